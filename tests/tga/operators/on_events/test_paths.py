"""A CONSECUTIVE path passes through a vertex between its events."""

import random
from itertools import permutations

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import payments
from tga import TGraph

RING = payments(("a", "b", "01-01", 9), ("b", "c", "01-05", 8), ("c", "a", "01-09", 7))
RINGS = "MATCH CONSECUTIVE (a)-[x]->(b)-[y]->(c)-[z]->(a) RETURN count(*)"


def rings(graph):
    return tuples(graph.match(RINGS))[0][0]


@pytest.mark.stress
def test_a_ring_closes_by_day_and_filtered_and_stored(tmp_path):
    g = TGraph.from_events(RING, resolution="1 day", edge_agg={"amount": "sum"})
    filtered = g.filter_edges("amount > 1").filter_vertices("id <> 'd'")
    filtered.save(tmp_path / "g")
    others = g.slice("2024", "2025").degree().window("2 days"), TGraph(None, g.edges)
    assert [rings(each) for each in (g, filtered, tga.load(tmp_path / "g"), *others)] == [1] * 5


def test_a_gap_in_a_table_of_vertices_is_real():
    g = TGraph.from_events(RING)
    assert rings(TGraph(g.vertices, g.edges)) == 0


def test_a_vertex_has_the_values_that_it_had_at_its_first_edge():
    g = TGraph.from_events(RING).aggregate("got", "edge.amount", "sum").cache()
    query = "MATCH CONSECUTIVE ({id: 'a'})-->(b)-[*0..1]->(c)-->(d) RETURN b.got, c.got, d.id"
    assert tuples(g.match(query)) == [(9, 8, "a"), (9, 9, "c")]
    g.unpersist()


def test_paths_agree_with_enumeration_with_and_without_views():
    rng = random.Random(0)
    events = [(rng.choice("abch"), rng.choice("abchhh"), rng.randrange(14)) for _ in range(22)]
    g = TGraph.from_events(pd.DataFrame(events, columns=["src", "dst", "time"]), key=True).cache()
    ends = pd.Series(
        (x[0], z[1])
        for x, y, z in permutations(events, 3)
        if (x[1], y[1]) == (y[0], z[0]) and x[2] < y[2] < z[2]
    )
    expected = sorted((*pair, count) for pair, count in ends.value_counts().items())
    query = "MATCH CONSECUTIVE (a)-[*3]->(b) RETURN a.id, b.id, count(*)"
    assert tuples(g.match(query)) == expected != []
    fast = g.with_views(c for c in tga.advise_views(g, [query]).candidates if c.hops == 3)
    assert "3-hop" in fast.explain_match(query)
    assert tuples(fast.match(query)) == expected
    g.unpersist()


@pytest.mark.parametrize("resolution", [None, "1 day"])
def test_a_path_takes_one_of_several_days_in_a_row(resolution):
    daily = payments(("a", "b", "01-01", 1), ("a", "b", "01-02", 1), ("b", "c", "01-02", 1))
    g = TGraph.from_events(daily, resolution=resolution, default="drop")
    assert tuples(g.match("MATCH CONSECUTIVE (a)-->()-->(c) RETURN a.id, c.id")) == [("a", "c")]
    assert tuples(g.earliest_arrival(["a"], traversal="trip").select("id")) == [("b",), ("c",)]
    assert g.top_paths(["a"], ["c"], kind="consecutive").count() == 1
    assert g.event_graph().vertices.count() == 3
