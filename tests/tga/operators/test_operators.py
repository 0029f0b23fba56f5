"""Each operator, function and option against the model. `test_chains` combines them."""

import random

import pandas as pd
import pyarrow as pa
import pytest

from physical.backends.functions import to_arrow
from tests.support import chains, model_time
from tests.support.compare import assert_same, frozen, table, tuples
from tests.support.graphs import (
    AUTUMN,
    DATES,
    INTEGERS,
    SPRING,
    edge_table,
    random_edges,
    random_graph,
)
from tests.support.model import Model
from tests.support.values import rank
from tga import TGraph
from tga.plan.measures import FUNCTIONS, WINDOW_FUNCTIONS


def all_of(functions, number, text=None):
    numeric = {f"{number}_{f}": (number, f) for f in functions}
    general = [f for f in functions if f != "sum" and not f.endswith(("mean", "stddev"))]
    return numeric | {f"{text}_{f}": (text, f) for f in general if text} | {"rows": ("*", "count")}


EVERY = {"vertex_agg": all_of(FUNCTIONS, "a", "s"), "edge_agg": all_of(FUNCTIONS, "w")}
EVERY_IN_WINDOWS = {
    "vertex_agg": all_of(WINDOW_FUNCTIONS, "a", "s"),
    "edge_agg": all_of(WINDOW_FUNCTIONS, "w"),
}


@pytest.mark.parametrize("world", [INTEGERS, AUTUMN], ids=repr)
def test_what_a_graph_shows(world):
    g, model = random_graph(1, world, multi=True)
    assert_same(g, model)
    assert tuple(map(frozen, g.lifetime)) == model.lifetime()
    assert tuples(g.timeline()) == model.timeline()
    assert any(row[2:] == (0, 0) for row in model.timeline())
    assert [frozen(row["start"]) for row in to_arrow(g.periods).to_pylist()] == list(model.snaps)
    assert g.edges.columns == ["src", "dst", "start", "end", "label", "key", "w"]


def test_triplets():
    g, model = random_graph(2)
    expected = set()
    for time, snap in model.snaps.items():
        for edge in snap.edges:
            t = model.triplet(edge, time, src=edge[0], dst=edge[1])
            src, dst = ((v.id, v.start, v.end, v.a, v.s) for v in (t.src, t.dst))
            expected.add(
                (src, (*edge[:2], t.edge.start, t.edge.end, t.edge.w), dst, t.start, t.end)
            )
    assert tuples(g.triplets) == sorted(expected, key=rank)


@pytest.mark.parametrize(("directed", "multi"), [(True, True), (False, False)])
def test_snapshot(directed, multi):
    g, model = random_graph(2, DATES, directed=directed, multi=multi)
    graph, snap = g.snapshot("2020-04").to_networkx(), model.at(pd.Timestamp("2020-04").date())
    assert (graph.is_directed(), graph.is_multigraph()) == (directed, multi)
    assert dict(graph.nodes(data=True)) == snap.vertices
    assert graph.number_of_edges() == len(snap.edges) > 0
    assert all(graph.has_edge(*edge[:2]) for edge in snap.edges)


@pytest.mark.parametrize("in_both", [False, True], ids=["union", "intersection"])
def test_set_operators_with_every_function(in_both):
    (g, ours), (h, theirs) = random_graph(3, multi=True), random_graph(4)
    g, ours = g.map_vertices(left="a"), ours.map("vertices", left=lambda v: v.a)
    result = (g.intersection if in_both else g.union)(h, **EVERY)
    assert_same(result, ours.merge(theirs, in_both, **EVERY, single=["left"]))


def test_chained_unions_give_one_flat_set():
    graphs, models = zip(*(random_graph(seed) for seed in (5, 6, 7)), strict=True)
    pairs = (
        models[0].merge(models[1], False),
        models[2].map("vertices", a=lambda v: None if v.a is None else (v.a,)),
    )
    nested = pairs[0].merge(pairs[1], False, {"a": "set"}, default="drop")
    expected = nested.map(
        "vertices", a=lambda v: v.a and tuple(sorted({x for part in v.a for x in part}))
    )
    result = graphs[0].union(graphs[1]).union(graphs[2]).map_vertices(s=None)
    assert_same(result, expected, ["vertices"])


@pytest.mark.parametrize("edges_only", [False, True])
def test_difference(edges_only):
    (g, ours), (h, theirs) = random_graph(3, multi=True), random_graph(4)
    assert_same(g.difference(h, edges_only), ours.difference(theirs, edges_only))


@pytest.mark.parametrize("properties", [(), ("a",), ("s", "a")], ids=repr)
def test_group_by_with_every_function(properties):
    g, model = random_graph(8, directed=len(properties) != 1, multi=True)
    how = EVERY | {"vertex_agg": EVERY["vertex_agg"] | {"members": ("id", "list")}}
    assert_same(g.group_by(*properties, **how), model.group_by(*properties, **how))


@pytest.mark.parametrize(
    ("world", "size", "origin", "open_ends"),
    [
        (INTEGERS, 3, None, True),
        (INTEGERS, "lifetime", None, True),
        (INTEGERS, "1 change", None, True),
        (DATES, "1 month", None, False),
        (DATES, "4 changes", None, False),
        (SPRING, "1 day", None, True),
        (AUTUMN, "1 day", 5, True),
    ],
    ids=repr,
)
def test_window_with_every_function(world, size, origin, open_ends):
    g, model = random_graph(9, world, open_ends)
    how = EVERY_IN_WINDOWS | {"origin": world.time(origin)}
    windows = g.window(size, **how | {"origin": world.time(origin) or "start"})
    assert_same(windows, model_time.window(model, size, **how, zone=world.zone))


@pytest.mark.parametrize(
    "keep",
    [("exists", "exists"), ("all", "exists"), ("most", "most"), (0.5, "all"), ("most", 0.5)],
    ids=repr,
)
def test_window_quantifiers(keep):
    g, model = random_graph(10)
    expected = model_time.window(model, 4, *keep, default="drop")
    assert_same(g.window(4, *keep, default="drop"), expected)
    assert expected.states("edges")


@pytest.mark.parametrize("direction", ["in", "out", "both"])
def test_aggregate_with_every_function(direction):
    g, model = random_graph(11, multi=True)
    for function in FUNCTIONS[["in", "out", "both"].index(direction) :: 3]:
        g = g.aggregate(function, "neighbor.a * edge.w", function, direction)
        model = model.aggregate(
            function,
            lambda t: t.neighbor.a * t.edge.w if chains.known(t.neighbor.a, t.edge.w) else None,
            function,
            direction,
        )
    assert_same(g, model, ["vertices"])


def test_filters_by_table():
    g, model = random_graph(12, directed=False)
    wanted = [
        (v, start, end, {}) for v in range(-5, 5) for start, end in [(-4, 3), (1, 5), (7, None)]
    ]
    frame = table(wanted, "vertices", id=pa.int32(), start=pa.int32(), end=pa.int32())
    listed = Model.of(wanted, [])
    expected = model.filter("vertices", lambda v, t: v.id in listed.at(t).vertices, listed.snaps)
    assert_same(g.filter_vertices(frame), expected)
    pairs = sorted({row[0][:2] for row in model.states("edges")})[::2]
    reversed_pairs = pd.DataFrame(pairs, columns=["dst", "src"])
    expected = model.filter("edges", lambda e, _: (e.src, e.dst) in pairs)
    assert_same(g.filter_edges(reversed_pairs), expected, ["edges"])


def test_create_edges_between_two_graphs():
    (g, ours), (h, theirs) = random_graph(13, directed=False), random_graph(14, directed=False)
    rng = random.Random(0)
    rows = [row for _ in range(3) for row in random_edges(rng, INTEGERS, 16, 40, True, multi=True)]
    result = g.create_edges(edge_table(rows, INTEGERS, True), h, EVERY["edge_agg"], {"a": "sum"})
    expected = ours.merge(theirs, False, {"a": "sum"}).create_edges(rows, EVERY["edge_agg"])
    assert_same(result, expected)


@pytest.mark.parametrize(("world", "directed"), [(INTEGERS, True), (AUTUMN, False)], ids=repr)
def test_analytics_across_many_blocks(world, directed, small_blocks):
    results = [
        graph.degree("in", name="entering")
        .degree()
        .connected_components()
        .pagerank()
        .pagerank(0.6, iterations=2, name="early")
        for graph in random_graph(15, world, directed=directed, multi=True)
    ]
    assert_same(*results, ["vertices"])


def test_every_operator_on_an_empty_graph():
    g, model = random_graph(1, size=0)
    assert (g.lifetime, g.timeline().count(), g.triplets.count()) == (None, 0, 0)
    pair, rng = chains.Pair(g, model, INTEGERS), random.Random(1)
    for operator in sorted(chains.OPERATORS, key=lambda operator: operator is chains.union):
        pair = operator(pair, rng)
    assert pair.model.snaps, "the union comes last, and brings in another graph"
    assert_same(pair.graph, pair.model)
    for size in (3, "lifetime", "2 changes"):
        assert g.pagerank().window(size, default="history").vertices.count() == 0


def test_a_graph_without_edges():
    vertices = pd.DataFrame({"id": [1, 2], "start": [0, 3], "end": [5, None]})
    g = TGraph(vertices, edge_table([], INTEGERS)).degree().pagerank()
    assert tuples(g.vertices) == [
        (1, 0, 3, 0, 1.0),
        (1, 3, 5, 0, 0.5),
        (2, 3, 5, 0, 0.5),
        (2, 5, None, 0, 1.0),
    ]


def test_cache_and_repartition(nothing_is_cached):
    g, model = random_graph(16)
    spread = g.repartition(3)
    assert spread.edges.rdd.getNumPartitions() == 3
    assert spread.cache() is spread
    assert_same(spread.slice(0, 5), model.slice(0, 5))
    assert "InMemoryRelation" in spread.vertices._jdf.queryExecution().toString()
    assert not nothing_is_cached()
    spread.unpersist()
    assert nothing_is_cached()
    assert_same(spread, model, ["edges"])


@pytest.mark.parametrize(
    ("representation", "directed"),
    [("ve", True), ("rg", True), ("og", True), ("hg", True), ("auto", False)],
)
def test_reverse(representation, directed):
    g, model = random_graph(3, directed=directed, multi=True)
    assert (model.reverse().snaps != model.snaps) == directed
    assert_same(g.using(representation).reverse(), model.reverse(), ["edges"])
    # Between operators that shuffle by an end, and under a slice that the rules move.
    kept = g.using(representation).filter_vertices("a > 0").reverse().filter_vertices("s = 'p'")
    expected = model.filter("vertices", lambda v, _: (v.a or 0) > 0).reverse()
    expected = expected.filter("vertices", lambda v, _: v.s == "p")
    assert_same(kept.slice(2, 12), expected.slice(2, 12), ["edges"])
