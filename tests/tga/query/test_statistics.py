"""The exact counts of labels, on which results depend, against plain Python."""

from collections import Counter

import pytest

from physical.partitioning.routers import ByKey
from tests.support.compare import tuples
from tests.support.matcher import labelled_graph
from tga.query.joins.scans import statistics_of


def lives(periods):
    starts, ends = ({(key, period[n]) for key, *period in periods} for n in (0, 1))
    return len(starts - ends)


@pytest.mark.parametrize("seed", [1, 2])
def test_counts_and_degrees(spark, seed, monkeypatch):
    monkeypatch.setattr(ByKey.__init__, "__defaults__", (3,))  # Several tables in each task.
    graph, _ = labelled_graph(seed, is_settled=seed == 2)
    found, keys = statistics_of(graph._node), graph._node.schema.edges.keys
    vertices = tuples(graph.vertices.selectExpr("label", "struct(id)", "start", "end"))
    edges = tuples(graph.edges.selectExpr("label", f"struct({', '.join(keys)})", "start", "end"))
    graph.unpersist()
    for rows, statistics in ((vertices, found.vertices), (edges, found.edges)):
        assert set(statistics) == {row[0] for row in rows}
        for label, own in statistics.items():
            states = [row[1:] for row in rows if row[0] == label]
            entities = {key for key, _, _ in states}
            loops = sum(key[:1] == key[1:2] for key in entities)
            counts = len(states), lives(states), len(entities), loops
            assert (own.states, own.lives, own.entities, own.loops) == counts
            assert own.starts[0] == min(start for _, start, _ in states)
    labelled = {(key[0], label) for label, key, _, _ in vertices}
    assert found.labels_are_fixed == (len(labelled) == len(dict(labelled)))
    for label, own in found.edges.items():
        expected = set()
        for place, end in enumerate(("src", "dst")):
            degrees = Counter(key[place] for kind, key, _, _ in edges if kind == label)
            for kind in found.vertices:
                if each := [count for v, count in degrees.items() if (v, kind) in labelled]:
                    expected.add((end, kind, sum(each), len(each), sum(n * n for n in each)))
        assert {(d.end, d.label, d.edges, d.vertices, d.squares) for d in own.degrees} == expected
