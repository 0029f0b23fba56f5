import json
import random
from collections import defaultdict
from dataclasses import asdict

import pandas as pd
import pytest

from tests.support import journeys as model
from tests.support.compare import tuples
from tests.support.journeys import Way
from tga import TGraph

COLUMNS = ["src", "dst", "start", "end", "key"]


def graph(directed):
    edges = model.random_edges(random.Random(5), 6, 40, directed)
    return TGraph(None, pd.DataFrame(edges, columns=COLUMNS), directed, "trust"), edges


def test_flatten_gives_one_period():
    g, edges = graph(True)
    inside = {
        (a, b, 2, 5, key)
        for a, b, start, end, key in edges
        if start < 5 and (end or 9) > 2 and end != 0
    }
    assert tuples(g.flatten(2, 5).edges) == sorted(inside)
    last = max(max(start + 1, end or 0) for _, _, start, end, _ in edges)
    assert tuples(g.flatten().periods) == [(min(edge[2] for edge in edges), last)]


@pytest.mark.parametrize(
    ("directed", "way"),
    [
        (False, Way(delay=0, max_wait=1, order="strictly_succeeds")),
        (True, Way("trip", order="overlaps", start=0)),
    ],
)
def test_the_event_graph_joins_what_can_follow(directed, way):
    g, edges = graph(directed)
    legs, waits = way.legs(edges, directed, model.HORIZON), defaultdict(list)
    for before in legs:
        for after in legs:
            if before[1] == after[0] and before[2] != after[2] and way.can_follow(before, after):
                waits[before[2], after[2]].append(max(after[3] - before[4], 0))
    events = g.event_graph(**asdict(way))
    by_id = {v.id: (v.src, v.dst, v.since, v.until, v.key) for v in events.vertices.collect()}
    assert set(by_id.values()) == {leg[2] for leg in legs}
    assert all(json.loads(name)["start"] == edge[2] for name, edge in by_id.items())
    found = [((by_id[e.src], by_id[e.dst]), e.wait) for e in events.edges.collect()]
    assert dict(found) == {pair: min(each) for pair, each in waits.items()}
    assert len(found) == len(waits) > 5


def test_decay_halves_every_tick():
    g, edges = graph(True)
    expected = defaultdict(float)
    for src, dst, start, end, key in edges:
        for tick in range(start, 7 if end is None else min(end, 7)):
            expected[src, dst, 6, 7, key] += (key + 1) * 0.5 ** ((6 - tick) / 3)
    found = g.decay(3, at=6, weight="key + 1").edges.collect()
    assert {row[:5]: row.weight for row in found} == pytest.approx(expected)


def test_decay_counts_states_that_weigh_the_same():
    edges = pd.DataFrame({"src": 1, "dst": 2, "start": [0, 1], "end": [1, 2], "state": [2, 1]})
    assert TGraph(None, edges).decay(1, 1, "state").edges.first().weight == pytest.approx(2)
