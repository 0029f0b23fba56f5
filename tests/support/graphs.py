"""Seeded random graphs, each as a TGraph and as a model."""

import random
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pyarrow as pa

from tests.support.compare import table
from tests.support.model import Model
from tga import TGraph

STEPS = 16


@dataclass(frozen=True)
class World:
    """A kind of time and of ids. Graphs change at `time(0)` to `time(STEPS)`."""

    name: str
    time_type: pa.DataType
    first: object
    step: object
    sizes: tuple
    zone: str = "UTC"
    text_ids: bool = False

    def time(self, step):
        return None if step is None else self.first + step * self.step

    def id(self, number):
        if self.text_ids:
            return ["007", "7", "", "é", "Z", "a b"][number] if number < 6 else f"v{number}"
        return [-(2**63), 2**63 - 1, 2**53 + 1, 2**53][number] if number < 4 else number - 9

    @property
    def id_type(self):
        return pa.string() if self.text_ids else pa.int64()

    def __repr__(self):
        return self.name


_INSTANT = pa.timestamp("us", "UTC")
INTEGERS = World("integers", pa.int64(), -5, 1, (1, 3, 4, 7))
DATES = World(
    "dates",
    pa.date32(),
    date(2020, 1, 31),
    timedelta(10),
    ("1 month", "2 weeks", 25),
    text_ids=True,
)
# In Oslo, 02:00 became 03:00 on 29 March 2020, and 03:00 became 02:00 on 25 October.
SPRING = World(
    "spring",
    _INSTANT,
    datetime(2020, 3, 27, 1, 30, tzinfo=UTC),
    timedelta(hours=6),
    ("1 day", "14 hours"),
    "Europe/Oslo",
)
AUTUMN = World(
    "autumn",
    _INSTANT,
    datetime(2020, 10, 23, 0, 30, tzinfo=UTC),
    timedelta(hours=7),
    ("1 day", "2 days"),
    "Europe/Oslo",
    True,
)
WORLDS = [INTEGERS, DATES, SPRING, AUTUMN]


def random_periods(rng, open_ends):
    """Periods in order, which meet or leave gaps."""
    cuts = sorted(rng.sample(range(STEPS + 1), rng.randint(2, 6)))
    periods = [period for period in pairwise(cuts) if rng.random() < 0.8]
    if open_ends and rng.random() < 0.4:
        periods.append((cuts[-1], None))
    return periods


def random_edges(rng, world, ids, count, open_ends, directed=True, multi=False):
    """Valid among themselves, but not coalesced."""
    keys = set()
    for _ in range(count):
        near = rng.randrange(ids)
        ends = [world.id(near), world.id((near + rng.choice([0, 1, 1, 2, -1, 5])) % ids)]
        qualifiers = (
            (rng.choice(["x", "y", None]), rng.choice([1, None])) if multi else (None, None)
        )
        keys.add((*(ends if directed else sorted(ends)), *qualifiers))
    return [
        (key, world.time(start), world.time(end), {"w": rng.choice([None, 1, 1, 2, 5])})
        for key in sorted(keys, key=repr)
        for start, end in random_periods(rng, open_ends)
    ]


def edge_table(rows, world, multi=False):
    ids, time = world.id_type, world.time_type
    qualifiers = {"label": pa.string(), "key": pa.int64()} if multi else {}
    return table(rows, "edges", src=ids, dst=ids, start=time, end=time, **qualifiers, w=pa.int64())


def random_graph(
    seed, world=INTEGERS, open_ends=True, directed=True, multi=False, size=14, density=4
):
    """Vertices have an integer `a` and a string `s`, edges an integer `w`; any may be null."""
    rng = random.Random(seed)
    vertices = [
        (
            world.id(number),
            world.time(start),
            world.time(end),
            {"a": rng.choice([None, 0, 1, 1, 2, 7]), "s": rng.choice([None, "p", "p", "q", 'r"'])},
        )
        for number in range(size)
        for start, end in random_periods(rng, open_ends)
    ]
    loose = Model.of(
        vertices, random_edges(rng, world, size, density * size, open_ends, directed, multi)
    )
    gap = world.time(9), world.time(10)
    valid = loose.each(
        lambda t, snap: type(snap)() if t == gap[0] and seed % 2 else snap.constrained(), gap
    )
    model = Model(valid.snaps, directed)
    ids, time = world.id_type, world.time_type
    rows = {side: _uncoalesced(rng, model.states(side), world) for side in ("vertices", "edges")}
    if not directed:
        rows["edges"] = [
            ((k[1], k[0], *k[2:]) if rng.random() < 0.5 else k, *r) for k, *r in rows["edges"]
        ]
    graph = TGraph(
        table(
            rows["vertices"], "vertices", id=ids, start=time, end=time, a=pa.int64(), s=pa.string()
        ),
        edge_table(rows["edges"], world, multi),
        directed,
        on_invalid="trust",
        timezone=world.zone,
    )
    return graph, model


def _uncoalesced(rng, rows, world):
    """The same facts, some cut in two, repeated or overlapping."""
    result = []
    for key, start, end, own in rows:
        middle = start + world.step
        if (end is None or middle < end) and rng.random() < 0.4:
            result += [(key, start, rng.choice([middle, end]), own), (key, middle, end, own)]
        else:
            result.append((key, start, end, own))
    rng.shuffle(result)
    return result
