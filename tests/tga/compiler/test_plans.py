"""The planner does less; the results of that are checked in `test_chains`."""

import re

import pandas as pd
import pytest
from pyspark.sql import functions as F

import tga
from tests.support import plans
from tests.support.graphs import random_graph
from tga import TGraph
from tga.expressions.analysis import analyze, row_scope, triplet_scope
from tga.plan.schema import VERTICES


@pytest.fixture(scope="module")
def g(spark):
    return random_graph(1)[0]


@pytest.fixture(scope="module")
def log(spark):
    events = pd.DataFrame({"src": [1], "dst": [2], "time": [0], "w": [1]})
    return TGraph.from_events(events, resolution=5)


def steps(graph, side="edges"):
    return [" ".join(step) for step in plans.steps(graph, side)]


def test_communities_read_only_the_topology_of_events(log):
    assert steps(tga.analyses.communities(log), "vertices")[:3] == [
        "from_events VE scan edges",
        "from_events HG convert from VE",
        "connected_components HG kernel per block",
    ]


def test_a_slice_reaches_the_sources(g, log):
    plan = steps(g.map_vertices(b="a + 1").union(log).degree().slice(0, 9).slice(2))
    assert all("sliced" in step for step in plan if "scan" in step)
    assert "slice VE clip" not in plan


@pytest.mark.parametrize("reads_time", [lambda g: g.map_vertices(b="start"), lambda g: g.window(3)])
def test_a_slice_stays_after_what_reads_time(g, reads_time):
    assert not any("sliced" in step for step in steps(reads_time(g).slice(0, 9)))


def test_a_slice_is_pushed_into_the_parquet_scan(spark, tmp_path):
    events = pd.DataFrame(
        {"src": [1], "dst": [2], "time": pd.to_datetime(["2020-05-05"], utc=True)}
    )
    events.to_parquet(tmp_path / "log.parquet", coerce_timestamps="us")
    events = spark.read.parquet(str(tmp_path / "log.parquet")).where("src > 0")  # Not PyArrow.
    edges = TGraph.from_events(events, resolution="1 day").slice("2020").edges
    assert re.search(
        r"PushedFilters: .*GreaterThanOrEqual\(time", edges._jdf.queryExecution().toString()
    )


def test_filters_move_before_maps_and_into_events(log):
    assert steps(log.map_edges(double="2 * w[0]").filter_edges("src < dst"))[-5:-1] == [
        "from_events VE scan edges, where src < dst",
        "from_events VE resolve",
        "from_events VE coalesce",
        "map_edges VE project double",
    ]


def test_a_property_that_nobody_reads_is_not_computed(g):
    assert not any("pagerank" in step for step in steps(g.pagerank().group_by(default="drop")))


def test_edges_are_constrained_only_where_that_can_remove_something(g, setting):
    def constrains(graph):
        return sum("constrain" in step for step in steps(graph)) // 2

    assert constrains(g.union(g).intersection(g).window(3, "most", "all")) == 0
    assert constrains(g.window(3, "all", "most")) == 1
    assert constrains(g.filter_vertices("a > 0").filter_vertices("s > ''")) == 1
    setting("spark.tga.optimize", "false")
    assert constrains(g.window(3, "most", "all")) == 2


def test_coalescing_is_left_to_the_end(g, setting):
    chain = g.map_vertices(a="a % 2").filter_vertices("a = 0").map_vertices(s=None)
    assert sum("coalesce" in step for step in steps(chain, "vertices")) == 1
    setting("spark.tga.optimize", "false")
    assert sum("coalesce" in step for step in steps(chain, "vertices")) == 4


def test_operators_start_no_job(g, spark):
    tracker = spark.sparkContext.statusTracker()
    before = max(tracker.getJobIdsForGroup(), default=None)
    g.degree().window("2 changes").filter_vertices("a is null").cache().pagerank().using("og")
    assert max(tracker.getJobIdsForGroup(), default=None) == before


def test_a_graph_that_is_used_twice_is_planned_once(g):
    for _ in range(12):
        g = g.union(g.map_vertices(a="a + 1"), default="max")
    assert len(steps(g.slice(0, 5))) < 100


@pytest.mark.parametrize(
    ("expression", "reads"),
    [
        ("case when a > 1 then 1 else 0 end", "a"),
        ("A * 2 + length(s)", "a s"),
        (lambda: F.col("end") - 1, "end"),
        ("hash(*)", "a end id s start"),
        ("identifier('st' || 'art')", "a end id s start"),
    ],
)
def test_what_an_expression_reads(g, expression, reads):
    given = expression() if callable(expression) else expression
    assert (
        sorted(analyze(g._node, given, row_scope(g._node.schema, VERTICES), "").names)
        == reads.split()
    )


def test_a_whole_struct_is_read_with_all_its_fields(g):
    scope = triplet_scope(g._node.schema, "src", "dst")
    assert analyze(g._node, "src.a + edge.src", scope, "").reads == {("src", "a"), ("edge", "src")}
    assert analyze(g._node, "concat(src.s, to_json(src))", scope, "").reads == set(scope)


def test_a_word_in_a_literal_is_not_a_struct(g):
    scope = triplet_scope(g._node.schema, "src", "dst")
    for condition in ("src.s = 'edge'", F.col("src.s") == "edge"):
        assert analyze(g._node, condition, scope, "").reads == {("src", "s")}


def test_a_condition_never_sees_rows_that_were_removed():
    edges = pd.DataFrame({"src": [0, 1], "dst": [1, 1], "start": 0, "end": 1})
    g = TGraph(None, edges, on_invalid="trust")
    assert g.filter_vertices("id <> 0").filter_edges("1 / src > 0").edges.count() == 1
    assert (
        g.difference(g.filter_vertices("id = 0")).filter_vertices("1 / id > 0").vertices.count()
        == 1
    )


def test_limits_count_the_periods_of_the_whole_graph():
    edges = pd.DataFrame({"src": [0], "dst": [0], "start": [0], "end": [10_000]})
    vertices = pd.DataFrame({"id": range(5000), "start": range(5000), "end": 10_000})
    plan = TGraph(vertices, edges, on_invalid="trust").using("og").degree().explain()
    assert "OG would have to number about 5,0" in plan
