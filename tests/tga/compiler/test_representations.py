"""Every operator and analytic, under every representation that has it."""

import random

import pandas as pd
import pytest

import tga
from tests.support import chains, model_time
from tests.support.compare import assert_same, tuples
from tests.support.graphs import INTEGERS, SPRING, edge_table, random_edges, random_graph
from tests.support.plans import steps, work_of

ALL = ["ve", "rg", "og", "hg"]
pytestmark = pytest.mark.usefixtures("small_blocks")

NEW_EDGES = random_edges(random.Random(1), INTEGERS, 14, 50, open_ends=True)
LISTED = pd.DataFrame({"id": range(-5, 3)})
SUMS = {"vertex_agg": {"a": "sum"}, "edge_agg": {"w": "list"}}
BARE = {"default": "drop"}
PREGEL = "reach", "a", "neighbor.reach + edge.w", "min", "least(reach, msg)"

# The operator's name in the plan, then what it does to two graphs and to their models.
OPERATORS = {
    "slice": ("slice", lambda g, _: g.slice(-2, 7), lambda m, _: m.slice(-2, 7)),
    "filter_vertices": (
        "filter_vertices",
        lambda g, _: g.filter_vertices("a < 7").filter_vertices(LISTED),
        lambda m, _: m.filter(
            "vertices", lambda v, _: chains.known(v.a) and v.a < 7 and -5 <= v.id < 3
        ),
    ),
    "filter_edges": (
        "filter_edges",
        lambda g, _: g.filter_edges("w = 1"),
        lambda m, _: m.filter("edges", lambda e, _: e.w == 1),
    ),
    "filter_triplets": (
        "filter_triplets",
        lambda g, _: g.filter_triplets("src.s <=> dst.s"),
        lambda m, _: m.filter_triplets(lambda t: t.src.s == t.dst.s),
    ),
    "map_vertices": (
        "map_vertices",
        lambda g, _: g.map_vertices(a="s = 'p'"),
        lambda m, _: m.map("vertices", a=lambda v: v.s and v.s == "p"),
    ),
    "map_edges": (
        "map_edges",
        lambda g, _: g.map_edges(w="w > 1"),
        lambda m, _: m.map("edges", w=lambda e: e.w and e.w > 1),
    ),
    "aggregate on topology": (
        "aggregate",
        lambda g, _: g.aggregate("n", "neighbor.id", "list", "both"),
        lambda m, _: m.aggregate("n", lambda t: t.neighbor.id, "list", "both"),
    ),
    "aggregate on properties": (
        "aggregate",
        lambda g, _: g.aggregate("n", "neighbor.a", "sum", default=0),
        lambda m, _: m.aggregate("n", lambda t: t.neighbor.a, "sum", default=0),
    ),
    "union": ("union", lambda g, h: g.union(h, **SUMS), lambda m, o: m.merge(o, False, **SUMS)),
    "union of topology": (
        "union",
        lambda g, h: g.union(h, **BARE),
        lambda m, o: m.merge(o, False, **BARE),
    ),
    "intersection": (
        "intersection",
        lambda g, h: g.intersection(h, **SUMS),
        lambda m, o: m.merge(o, True, **SUMS),
    ),
    "intersection of topology": (
        "intersection",
        lambda g, h: g.intersection(h, **BARE),
        lambda m, o: m.merge(o, True, **BARE),
    ),
    "difference": ("difference", lambda g, h: g.difference(h), lambda m, o: m.difference(o)),
    "difference of edges": (
        "difference",
        lambda g, h: g.difference(h, True),
        lambda m, o: m.difference(o, True),
    ),
    "group_by": (
        "group_by",
        lambda g, _: g.group_by("s", **SUMS),
        lambda m, _: m.group_by("s", **SUMS),
    ),
    "create_edges": (
        "create_edges",
        lambda g, _: g.create_edges(edge_table(NEW_EDGES, INTEGERS)),
        lambda m, _: m.create_edges(NEW_EDGES),
    ),
    "pregel": (
        "pregel",
        lambda g, _: g.pregel(*PREGEL),
        lambda m, _: m.pregel(
            "reach",
            lambda v: v.a,
            lambda t: (
                t.neighbor.reach + t.edge.w if chains.known(t.neighbor.reach, t.edge.w) else None
            ),
            "min",
            lambda v: min((x for x in (v.reach, v.msg) if x is not None), default=None),
        ),
    ),
}
ANALYTICS = {
    "degree": (),
    "connected_components": (),
    "strongly_connected_components": (),
    "pagerank": (0.85, 2),
    "shortest_paths": ([-4, 1, 99], "w"),
    "triangle_count": (),
    "clustering_coefficient": (),
    "label_propagation": (2,),
    "core_number": (),
}


@pytest.fixture(scope="module")
def pairs(spark):
    return random_graph(21), random_graph(22)


def assert_ran_in(representation, graph, operator):
    assert {on for on, _ in work_of(graph, operator)} == {representation.upper()}, graph.explain()


@pytest.mark.parametrize("representation", ALL)
@pytest.mark.parametrize("case", OPERATORS)
def test_operator(pairs, case, representation):
    (g, model), (other, other_model) = pairs
    operator, on_graph, on_model = OPERATORS[case]
    result = on_graph(g.using(representation), other)
    assert_ran_in(representation, result, operator)
    adds_a_property = operator in ("aggregate", "pregel", "map_vertices")
    assert_same(
        result, on_model(model, other_model), ["vertices", *["edges"] * (not adds_a_property)]
    )


@pytest.mark.parametrize("representation", ["ve", "og", "hg"])
@pytest.mark.parametrize(
    ("size", "keep"),
    [
        ("1 day", ("exists", "exists")),
        ("14 hours", ("all", "most")),
        ("3 changes", (0.4, "exists")),
        ("lifetime", (0.3, 0.3)),
    ],
    ids=str,
)
def test_window(size, keep, representation):
    g, model = random_graph(23, SPRING)
    how = BARE if representation == "og" else {"default": "history"}
    result = g.using(representation).window(size, *keep, **how, origin="start")
    assert_ran_in(representation, result, "window")
    assert_same(result, model_time.window(model, size, *keep, **how, zone=SPRING.zone))


@pytest.mark.parametrize("representation", ALL)
@pytest.mark.parametrize("analytic", ANALYTICS)
@pytest.mark.stress
def test_analytic(analytic, representation):
    directed = representation in ("ve", "hg") or analytic.startswith("strongly")
    g, model = random_graph(24, directed=directed, multi=True, size=8, density=8)
    arguments = ANALYTICS[analytic]
    result = getattr(g.using(representation), analytic)(*arguments, name="flow")
    assert_ran_in(representation, result, analytic)
    how = {
        "ve": "distributed",
        "og": "distributed",
        "rg": "kernel per snapshot",
        "hg": "kernel per block",
    }
    assert (representation.upper(), how[representation]) in work_of(result, analytic)
    assert_same(result, getattr(model, analytic)(*arguments, name="flow"), ["vertices"])


@pytest.mark.parametrize("representation", ["auto", "hg", "rg"])
def test_a_snapshot_too_large_for_a_task_goes_to_the_engine(pairs, setting, representation):
    (g, model), _ = pairs
    result = g.using(representation).connected_components()
    assert any(what.startswith("kernel") for _, what in work_of(result, "connected_components"))
    setting("spark.tga.maxTaskEdges", "12")
    assert any(
        what.startswith("distributed") for _, what in work_of(result, "connected_components")
    )
    assert_same(result, model.connected_components(), ["vertices"])


def test_the_engine_stops_each_snapshot_where_the_kernel_does(pairs):
    (g, _), _ = pairs
    kernel, distributed = (g.using(r).pagerank(0.5, tol=0.02).vertices for r in ("hg", "ve"))
    for ours, theirs in zip(tuples(kernel), tuples(distributed), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-12)


@pytest.mark.stress
def test_each_representation_converts_to_each_other(pairs):
    (g, model), _ = pairs
    tour = ["ve", "rg", "og", "hg", "ve", "og", "rg", "hg", "og", "ve", "hg", "rg", "ve"]
    for representation in tour:
        g, model = (
            g.using(representation).map_edges(w="w + 1"),
            model.map("edges", w=lambda e: e.w and e.w + 1),
        )
    assert len({step[1:] for step in steps(g) if step[2].startswith("convert")}) == 12
    assert_same(g, model, ["edges"])


def test_explain_says_where_a_representation_has_no_implementation(pairs):
    (g, _), _ = pairs
    assert "using('rg') does not apply, as RG has no windows" in g.using("rg").window(3).explain()
    assert "OG has no windows over properties" in g.using("og").window(3).explain()
    assert "estimated HG" in g.using("og").using("auto").degree().explain()
    with pytest.raises(tga.Error, match="'ve', 'rg', 'og', 'hg', 'auto'"):
        g.using("fast")
