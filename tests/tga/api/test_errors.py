"""A wrong argument is refused at the call, with what to change."""

import pandas as pd
import pytest
from pyspark.sql import functions as F

import tga
from tests.support.graphs import DATES, SPRING, random_graph
from tga import TGraph

EDGES = pd.DataFrame({"src": [1], "dst": [2], "start": [0], "end": [1]})
EVENTS = pd.DataFrame({"src": [1], "dst": [2], "time": [0]})

MISTAKES = [
    (lambda g: TGraph(None, [1]), "must be a path, or a table of Spark.*not list"),
    (lambda g: TGraph(None, EDGES.drop(columns="end")), "No column looks like the end"),
    (lambda g: TGraph(None, EDGES.assign(src=1.5)), "Ids are integers or strings"),
    (lambda g: TGraph(None, EDGES.assign(src="a")), "of one kind"),
    (lambda g: TGraph(None, EDGES.assign(start="x")), "Cannot read the times, such as 'x'"),
    (lambda g: TGraph(None, EDGES.assign(a=1, A=2)), "cannot tell the columns 'a', 'A'"),
    (lambda g: TGraph(None, EDGES, on_invalid="fix"), "'raise', 'repair', 'trust'"),
    (lambda g: TGraph(None, EDGES, timezone="Mars"), "Unknown time zone 'Mars'"),
    (lambda g: TGraph(None, EDGES, directed="no"), "True or False"),
    (lambda g: TGraph.from_events(EVENTS, resolution="1 day"), "unit is unknown"),
    (lambda g: TGraph.from_events(EVENTS, duration="3 fortnights"), "the units are"),
    (lambda g: TGraph.from_events(EVENTS, duration=0), "must be positive"),
    (lambda g: TGraph.from_events(EVENTS.assign(end=3)), "'end' is part of the identity"),
    (lambda g: g.slice("2015-02"), "integers, so start cannot be '2015-02'"),
    (lambda g: g.slice(5, 2), "after its end"),
    (
        lambda g: g.filter_vertices("age > 2"),
        "reads `age`, which is not among: id, start, end, a, s",
    ),
    (lambda g: g.filter_vertices("a"), "must be true or false, but is bigint"),
    (lambda g: g.filter_vertices("a >"), "is not valid.*Syntax error"),
    (lambda g: g.filter_vertices(g.vertices["a"] > 1), "bound to a DataFrame"),
    (lambda g: g.filter_vertices(lambda v: True), "is not valid"),
    (lambda g: g.filter_edges(F.rand() < 0.5), "not deterministic"),
    (lambda g: g.filter_triplets("src.age > 1"), "not among: src.id"),
    (lambda g: g.map_vertices(x="sum(a)"), "aggregates over rows"),
    (lambda g: g.map_vertices(x="explode(array(a))"), "makes several rows"),
    (lambda g: g.map_vertices(x="lag(a) over (order by start)"), "looks at other rows"),
    (lambda g: g.map_vertices(id="a"), "no map can change it"),
    (lambda g: g.map_edges(label="'x'"), "no map can change it"),
    (lambda g: g.map_vertices(A="a"), "cannot tell the columns 'a' and 'A'"),
    (lambda g: g.map_vertices(b=None), "Cannot drop 'b'"),
    (lambda g: g.aggregate("x", "neighbor.s", "sum"), "'sum' needs numbers"),
    (lambda g: g.aggregate("x", "1", "sum", default="none"), "The default 'none' is string"),
    (lambda g: g.shortest_paths("a > 1"), "a list of ids, not a condition"),
    (lambda g: g.shortest_paths(EDGES), "a list of ids, not a condition or a table"),
    (lambda g: g.group_by("aa"), "Did you mean 'a'"),
    (lambda g: g.group_by(default="sum"), "property 's' .by default=. is string"),
    (lambda g: g.group_by(vertex_agg={"x": ("a", "history")}), "cannot be 'history'"),
    (lambda g: g.group_by(vertex_agg={"x": ("*", "max")}), "'count' only"),
    (lambda g: g.group_by(vertex_agg={"id": ("a", "max")}), "'id' is part of the identity"),
    (lambda g: g.window(2, keep_edges=1.5), "from 0 to 1"),
    (lambda g: g.window("lifetime", origin=1), "cannot have an origin"),
    (lambda g: random_graph(1, SPRING)[0].window(3), "needs a unit"),
    (lambda g: random_graph(1, DATES)[0].window("3 hours"), "Time here is dates"),
    (lambda g: g.union(random_graph(1, SPRING)[0]), "bigint and the other's is timestamp"),
    (lambda g: g.union(random_graph(1, directed=False)[0]), "directed and the other is not"),
    (lambda g: g.union(g.map_vertices(a="s")), "'a' is bigint in one graph and string"),
    (lambda g: g.difference(EDGES), "must be a TGraph"),
    (lambda g: g.degree("up"), "'in', 'out', 'both'"),
    (lambda g: g.degree(name="start"), "cannot be a property"),
    (lambda g: g.pagerank(damping=2), "from 0 to 1"),
    (lambda g: g.repartition(0), "from 1 up"),
]


@pytest.fixture(scope="module")
def g(spark):
    return random_graph(1)[0]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[row[1] for row in MISTAKES])
def test_a_mistake_is_named(g, mistake, message):
    with pytest.raises(tga.Error, match=message):
        mistake(g)
