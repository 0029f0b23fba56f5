import shutil
from datetime import date, timedelta

import pandas as pd
import pytest
from pyspark.sql import functions as F

import tga
from tests.support.compare import tuples
from tests.support.doomed_commit import paid
from tests.support.matcher import labelled_graph
from tga.compiler.core import planning
from tga.query.joins.scans import statistics_of
from tga.query.parsing.parser import parse
from tga.query.rewriting.definitions import Matches, View
from tga.query.views import advisor
from tga.store.commits.fingerprints import OpaqueError, fingerprint

SUM = {"edge_agg": {"amount": "sum"}}
stress = pytest.mark.stress


@pytest.fixture
def derive(store, tmp_path, capsys):
    def computed(function):
        found = store.derive(tmp_path / "derived", function)
        assert tuples(found.vertices) == tuples(function(store.graph()).vertices)
        return capsys.readouterr().err.strip().partition("computed ")[2].removesuffix(".")

    store.merge(paid(*((n, n + 1, 10 * n, n) for n in range(1, 20))))
    return computed


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda g: g.connected_components(), "[30, 40), [150, 160)"),
        pytest.param(lambda g: g.window(50, default="max"), "[10, 60), [110, 160)", marks=stress),
        pytest.param(lambda g: g.rolling(30, 10, **SUM), "[40, 70), [160, 190)", marks=stress),
        pytest.param(lambda g: g.rolling(None, 10, **SUM), "from 40 on", marks=stress),
        pytest.param(
            lambda g: g.connected_components().track("component"),
            "everything, as a change may reach any time in its step Track",
            marks=stress,
        ),
    ],
)
def test_what_a_late_batch_reaches(store, derive, function, expected):
    assert derive(function) == "everything, as it is the first time"
    store.merge(paid((1, 2, 33, 1), (1, 2, 155, 1)), **SUM)
    assert derive(function) == expected
    assert derive(function) == "nothing, as it is up to date"


@stress
def test_it_reads_no_file_of_another_time(store, small_files, tmp_path):
    store.merge(paid(*((n, n + 1, time, time) for time in range(0, 100, 10) for n in range(12))))
    store.derive(tmp_path / "derived", tga.TGraph.degree)
    store.merge(paid((1, 5, 95, 1)))
    expected = tuples(store.graph().degree().vertices)
    for file in (tmp_path / "store").glob("edges/1-*/*.parquet"):
        file.write_bytes(bytes(file.stat().st_size))
    assert tuples(store.derive(tmp_path / "derived", tga.TGraph.degree).vertices) == expected


@stress
def test_what_makes_it_compute_everything(store, derive, tmp_path):
    def windows(g):
        return g.window(50, default="max")

    derive(windows)
    store.merge(paid((1, 2, 3, 1)))  # The windows begin with the graph.
    assert "have changed" in derive(windows)
    shutil.copytree(tmp_path / "store", tmp_path / "copy")
    store.merge(paid((7, 9, 50, 1)))
    assert derive(windows) == "[50, 100)"
    shutil.rmtree(tmp_path / "store")
    shutil.copytree(tmp_path / "copy", tmp_path / "store")
    store.merge(paid((7, 9, 150, 1)))
    assert "another store" in derive(windows)


@stress
def test_it_changes_no_graph_but_its_own(store, derive, tmp_path):
    derive(tga.TGraph.degree)
    with pytest.raises(tga.StorageError, match="is kept by derive"):
        tga.Store(tmp_path / "derived").merge(paid((1, 2, 3, 1)))
    with pytest.raises(tga.ArgumentError, match="folder of its own"):
        store.derive(tmp_path / "store", tga.TGraph.degree)
    with pytest.raises(tga.ArgumentError, match="must be a TGraph, not DataFrame"):
        store.derive(tmp_path / "new", lambda g: g.edges)
    paid((1, 2, 3, 1)).save(tmp_path / "saved")
    with pytest.raises(tga.StorageError, match=r"derive\(\) has not made"):
        store.derive(tmp_path / "saved", tga.TGraph.degree)


def fingerprint_of(function):
    graph = tga.examples.tiny()
    with planning(result := function(graph)._node) as (context, _):
        return fingerprint(context, result, graph._node)


@stress
def test_fingerprints_tell_functions_apart(spark):
    def listed(*ids):
        return pd.DataFrame({"id": ids})

    functions = [
        lambda g: g.degree(),
        lambda g: g.degree("in"),
        lambda g: g.degree(name="other"),
        lambda g: g.degree(weight="amount"),
        lambda g: g.pagerank(),
        lambda g: g.pagerank(sources=["a"]),
        lambda g: g.pagerank(sources=["b"]),
        lambda g: g.leiden(seed=1),
        lambda g: g.leiden(seed=2),
        lambda g: g.shortest_paths(["a"]),
        lambda g: g.label_propagation(2).core_number().triangle_count().clustering_coefficient(),
        lambda g: g.strongly_connected_components().reverse().using("hg").repartition(2),
        lambda g: g.filter_edges("amount > 10"),
        lambda g: g.filter_edges(F.col("amount").isin(10, 20) & F.col("amount").isNotNull()),
        lambda g: g.filter_edges("amount IN (10, 30) AND NOT (abs(amount) > 5)"),
        lambda g: g.filter_vertices(listed("a", "b")),
        lambda g: g.filter_vertices(listed("a", "c")),
        lambda g: g.filter_triplets("src.team = dst.team"),
        lambda g: g.aggregate("x", "edge.amount", "sum"),
        lambda g: g.aggregate("x", "edge.amount", "sum", default=1),
        lambda g: g.pregel("x", "id", "neighbor.x", "min", "least(x, msg)"),
        lambda g: g.group_by("team", default="max"),
        lambda g: g.window(2, origin=0),
        lambda g: g.window(2, origin=1),
        lambda g: g.rolling(2, 2).slice(3),
        lambda g: g.union(tga.TGraph.from_events(listed("x").assign(src="a", dst="b", time=1))),
        lambda g: g.map_edges(current_balance=1).filter_edges("current_balance > 0"),
        lambda g: g.create_edges(g.edges),
    ]
    first, again = (list(map(fingerprint_of, functions)) for _ in range(2))
    assert first == again
    assert len(set(first)) == len(functions)


def test_what_may_change_unseen_has_no_fingerprint(spark):
    def length(text):
        return 1

    spark.udf.register("own_length", length)
    expressions = [F.udf(length)("id"), "own_length(id)", "year(current_date)", "(SELECT 1)"]
    if spark.version >= "4":
        spark.sql("DECLARE OR REPLACE VARIABLE own_rate = 2")
        expressions.append("length(id) * own_rate")
    for expression in expressions:
        with pytest.raises(OpaqueError):
            fingerprint_of(lambda g, x=expression: g.map_vertices(x=x))


@stress
def test_statistics_and_views_follow_every_commit(store, tmp_path, monkeypatch):
    monkeypatch.setattr(advisor, "_LEAST_JOINED_ROWS", 0)
    graph, _ = labelled_graph(1, is_settled=False)
    query = "MATCH (a)-[e]->(b)-[f]->(c) WHERE a.id <> c.id + $n RETURN a.id AS a, count(*) AS n"
    store.merge(graph.slice(None, 8))
    store.set_views(tga.advise_views(store.graph(), [(query, {"n": 1})]).candidates)
    kinds = {view.definition.kind for view in store.graph()._views}
    assert {"connector", "matches"} <= kinds
    store.merge(graph.slice(8))
    store.remove(vertices=graph.vertices.where("id = 3"))
    store.compact()
    store.vacuum()
    stored = tga.load(tmp_path / "store")
    plain = tga.TGraph(stored.vertices, stored.edges)
    assert {view.definition.kind for view in stored._views} == kinds
    for view in stored._views:
        (fresh,) = tga.query.views.materialization.built(plain._node, [view], None, [])
        assert (view.rows, view.paths) == (fresh.rows, fresh.paths)
    assert tuples(stored.match(query, n=1)) == tuples(plain.match(query, n=1))
    assert stored._node.stored.statistics is not None
    ours, right = (statistics_of(g._node).edges for g in (stored, plain))
    assert {k: (v.states, v.degrees) for k, v in ours.items()} == {
        k: (v.states, v.degrees) for k, v in right.items()
    }
    store.set_views([])
    assert store.graph().views == {}


def test_a_view_keeps_the_parameters_of_its_query():
    given = {"p": [date(2024, 1, 2), timedelta(hours=1), {"x": 1.5}, b"\0", None], "unused": print}
    query = parse("MATCH (a) RETURN $p AS p", given)
    view = View("v", Matches("key", "(a)", (), False, query=query), 0)
    assert View.from_json(view.to_json(), {}).definition.query == query
