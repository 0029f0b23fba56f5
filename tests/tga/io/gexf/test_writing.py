"""What `to_gexf` writes is the graph again."""

import random
from datetime import date, datetime, timedelta
from decimal import Decimal

import networkx as nx
import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import TOTAL, by_month, values

TIMES = {
    "ticks": lambda n: n - 3,
    "dates": lambda n: date(2024, 2, 27) + timedelta(n),
    "timestamps": lambda n: datetime(2024, 3, 28, 1, 0, 0, 7) + timedelta(n),
}


@pytest.mark.parametrize("time", TIMES)
def test_a_random_graph_comes_back(spark, tmp_path, time):
    rng, at = random.Random(time), TIMES[time]
    ids = ["007", "7", 'a "b" <c> & d', "é\n\t"] if time != "ticks" else [-1, 0, 2**62, 5]

    def states(**choices):
        for step in range(8):
            values = {name: rng.choice(options) for name, options in choices.items()}
            yield {"start": at(step), "end": at(step + 1) if step < 7 else None, **values}

    choices = {"ok": [True, False, None], "sum": [Decimal("0.10"), Decimal("1e20")]}
    vertices = [{"id": id, "label": f"n{id}"} | row for id in ids for row in states(**choices)]
    edges = [
        {"src": src, "dst": dst, "label": label} | row
        for src in ids[:2]
        for dst in ids[2:]
        for label in ("x", "y")
        for row in states(weight=[0.1, 0.1, float("inf"), None])
        if rng.random() < 0.7
    ]
    g = tga.TGraph(
        pd.DataFrame(vertices), pd.DataFrame(edges), time == "dates", timezone="Europe/Oslo"
    )
    g.to_gexf(tmp_path / "g.gexf")
    back = tga.read_gexf(tmp_path / "g.gexf")
    assert (tuples(back.vertices), tuples(back.edges)) == (tuples(g.vertices), tuples(g.edges))
    assert back.directed == g.directed
    assert back.timezone == ("Europe/Oslo" if time == "timestamps" else "UTC")


def test_another_reader_takes_it(spark, tmp_path):
    log = pd.DataFrame(
        {"src": "a", "dst": "b", "time": [1, 1], "weight": [2, 3], "tags": [["x"], []]}
    )
    tga.TGraph.from_events(log, duration=4, key="weight").to_gexf(tmp_path / "g.gexf")
    edges = nx.read_gexf(tmp_path / "g.gexf", version="1.3").edges(data=True)
    assert [(e["tags"], e["spells"]) for _, _, e in edges] == [
        ('["x"]', [(1, 4)]),
        ("[]", [(1, 4)]),
    ]


def test_what_cannot_be_written_leaves_no_file(spark, tmp_path, setting):
    g = tga.TGraph.from_events(pd.DataFrame({"src": ["a\x07"], "dst": "b", "time": 1}))
    with pytest.raises(tga.ArgumentError, match="control character"):
        g.to_gexf(tmp_path / "g.gexf")
    setting("spark.tga.maxDriverRows", "1")
    with pytest.raises(tga.LimitError, match="to_gexf would hold"):
        g.to_gexf(tmp_path / "g.gexf")
    assert not list(tmp_path.iterdir())


def test_totals_come_back_with_their_grain(spark, tmp_path):
    by_month().to_gexf(tmp_path / "rent.gexf")
    back = tga.read_gexf(tmp_path / "rent.gexf")
    assert (back.grain, values(back.edges)) == ("1 month", [900] * 3)
    assert values(back.window("lifetime", edge_agg=TOTAL).edges) == [2700]
