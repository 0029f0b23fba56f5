"""No money goes missing: after any chain, totals are those of pandas on the raw rows.

TGA_CHAINS=200 runs more chains.
"""

import os
import random
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tga
from physical.backends.functions import to_arrow
from tests.support.logs import TOTAL
from tga import TGraph

CHAINS = int(os.environ.get("TGA_CHAINS", 8))
PERIODS = {"1 day": "D", "1 week": "W", "1 month": "M", "1 quarter": "Q", "1 year": "Y"}
CITIES = {"ann": "Oslo", "bo": "Oslo", "cy": "Rome", "di": "Rome", "hub": "Quay"}


@dataclass(frozen=True)
class Books:
    """A graph, and the raw rows with the ends and the start of the grain that they now have."""

    graph: TGraph
    rows: pd.DataFrame
    folder: Path
    size: str | None
    has_got: bool = False


def random_log(rng):
    """Standing orders, which coalesce, among payments of few amounts at tied times."""
    people = list(CITIES)
    months = pd.date_range("2023-11-01", periods=rng.randint(3, 7), freq="MS")
    days = pd.date_range("2024-03-20", periods=rng.randint(5, 45))
    rows = [("ann", "hub", time, 900) for time in months] + [("cy", "bo", t, 5) for t in days]
    times = [*months, *days[:3], *pd.to_datetime(["2023-12-31 23:30", "2024-03-31 03:30"])]
    for _ in range(30):
        ends = rng.choice(people), rng.choice([*people, "hub", "hub"])
        rows += [(*ends, rng.choice(times), rng.choice([5, 900, -5]))] * rng.choice([1, 1, 2])
    return pd.DataFrame(rows, columns=["src", "dst", "time", "amount"])


def floored(rows, size):
    return rows.assign(time=rows.time.dt.to_period(PERIODS[size]).dt.start_time)


def read(rng, folder):
    log, size = random_log(rng), rng.choice([None, "1 day", "1 day", "1 week", "1 month"])
    options = rng.choice([{"edge_agg": TOTAL}, {}, {"key": True}])
    vertices = rng.choice(["active", "since_first", pd.DataFrame({"id": list(CITIES)})])
    zone = rng.choice(["UTC", "Europe/Berlin", "America/Sao_Paulo"])
    graph = TGraph.from_events(log, resolution=size, vertices=vertices, timezone=zone, **options)
    return Books(graph, floored(log, size) if size else log, folder, size)


def divides(old, new):
    """Whether windows of the new size cut those of the old."""
    order = ["1 month", "1 quarter", "1 year", "lifetime"]
    if old in (None, "1 day", new) or new == "lifetime":
        return False
    return "1 week" in (old, new) or order.index(old) > order.index(new)


def sums(books):
    return {"edge_agg": TOTAL, "vertex_agg": {"got": "sum"} if books.has_got else None}


def window(books, rng):
    size = rng.choice([each for each in list(PERIODS)[1:] if not divides(books.size, each)] or [0])
    if not size:
        return books
    graph = books.graph.window(size, origin="calendar", default="drop", **sums(books))
    return replace(books, graph=graph, rows=floored(books.rows, size), size=size)


def flatten(books, rng):
    """From a Monday that starts a year, so that no grain begins before it and is left out."""
    graph = books.graph.flatten("2018-01-01", "2026", default="drop", **sums(books))
    return replace(
        books, graph=graph, rows=books.rows.assign(time=pd.Timestamp("2018-01-01")), size="lifetime"
    )


def group_by(books, rng):
    cases = " ".join(f"WHEN '{person}' THEN '{city}'" for person, city in CITIES.items())
    placed = books.graph.map_vertices(city=f"CASE id {cases} ELSE id END")
    graph = placed.group_by("city", default="drop", **sums(books))
    return replace(books, graph=graph, rows=books.rows.replace({"src": CITIES, "dst": CITIES}))


def aggregate(books, rng):
    graph = books.graph.aggregate("got", "edge.amount", "sum", default=rng.choice([None, 0]))
    return replace(books, graph=graph, has_got=True)


def save(books, rng):
    path = books.folder / f"{rng.random()}.tga"
    books.graph.save(path)
    return replace(books, graph=tga.load(path))


def by_start(frame, zone, keys, name):
    rows = to_arrow(frame).to_pandas()
    start = rows.start.dt.tz_convert(zone).dt.tz_localize(None)
    assert (
        not rows.assign(start=start)
        .duplicated(["start", *rows.columns.intersection(["id", "src", "dst", "key"])])
        .any()
    )
    values = rows[name].map(
        lambda value: np.sum(value or 0) if np.ndim(value) == 0 else value.sum()
    )
    totals = values.groupby([*(rows[key] for key in keys), start]).sum()
    return totals[totals != 0].to_dict()


@pytest.mark.parametrize("seed", range(CHAINS))
def test_totals_equal_those_of_pandas(seed, tmp_path):
    rng, steps = random.Random(seed), [window, group_by, aggregate, flatten, save]
    books = read(rng, tmp_path)
    chain = [steps[seed % len(steps)], *rng.choices(steps, [4, 2, 2, 0.5, 1], k=2)]
    rng.shuffle(chain)
    for step in chain:
        books = step(books, rng)
    if divides(books.size, "1 quarter"):
        with pytest.raises(tga.ArgumentError, match="Cannot divide"):
            _ = books.graph.by_period("1 quarter", default="drop", **sums(books)).edges
    size = None if divides(books.size, "1 quarter") else "1 quarter"
    tables = books.graph.by_period(size, **({"default": "drop", **sums(books)} if size else {}))
    zone, rows = books.graph.timezone, floored(books.rows, size) if size else books.rows
    paid = by_start(tables.edges, zone, ["src", "dst"], "amount")
    got = by_start(tables.vertices, zone, ["id"], "got") if books.has_got else None

    def expected(*keys):
        totals = rows.groupby([*keys, "time"]).amount.sum()
        return totals[totals != 0].to_dict()

    assert paid == expected("src", "dst"), [step.__name__ for step in chain]
    assert got in (None, expected("dst")), [step.__name__ for step in chain]
