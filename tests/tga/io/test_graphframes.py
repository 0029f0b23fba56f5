"""Against the real GraphFrames, whose JARs `make test` fetches."""

import pytest
from pyspark.sql import functions as F

import tga
from physical.backends.detection import backend_of
from tests.support.compare import assert_same, tuples
from tests.support.graphs import DATES, random_graph
from tga.sessions import graphframes as installation

graphframes = pytest.importorskip("graphframes", reason="GraphFrames needs a JVM in the driver")


@pytest.fixture
def jar(spark):
    if not spark.conf.get("spark.jars", ""):
        pytest.skip("the GraphFrames JARs have not been fetched")


def test_a_snapshot_as_a_graphframe(jar):
    g, model = random_graph(2, directed=False)
    in_degrees = dict(tuples(g.snapshot(2).to_graphframe().inDegrees))
    assert in_degrees == {v: d for v, d in model.networkx(model.at(2)).in_degree if d} != {}


@pytest.mark.stress
def test_an_algorithm_on_every_representative_graph(jar):
    g, model = random_graph(2, DATES)
    period = DATES.time(5), DATES.time(7)

    def least_ids(graph):
        parts = graph.connectedComponents()
        least = parts.groupBy("component").agg(F.min("id").alias("least"))
        return parts.join(least, "component").select("id", "least")

    assert_same(
        g.slice(*period).run_graphframes(least_ids),
        model.slice(*period).connected_components("least"),
    )


def test_vertices_without_a_result_stay_and_open_ends_stay_open(jar, nothing_is_cached):
    g, model = random_graph(4)
    expected = (
        model.slice(8)
        .degree("out", "outDegree")
        .map("vertices", outDegree=lambda v: v.outDegree or None)
    )
    assert_same(g.slice(8).run_graphframes(lambda graph: graph.outDegrees), expected, ["vertices"])
    assert nothing_is_cached()


def test_mistakes(jar):
    g, _ = random_graph(4)
    with pytest.raises(tga.Error, match="once for each of 1\\d periods.*max_snapshots"):
        g.run_graphframes(lambda graph: graph.degrees, max_snapshots=2)
    with pytest.raises(tga.Error, match="one row for each `id`"):
        g.run_graphframes(lambda graph: graph.edges)


def test_a_mismatched_jar_gets_one_line(jar, monkeypatch):
    monkeypatch.setattr(graphframes, "__version__", "9.9")
    with pytest.raises(tga.Error, match=r"^This Spark session has GraphFrames 0.*spark._2.1.:9.9$"):
        random_graph(4)[0].snapshot(0).to_graphframe()


def test_a_missing_jar_gets_one_line(monkeypatch):
    monkeypatch.setattr(installation, "_jar_version", lambda _: None)
    with pytest.raises(
        tga.Error, match=r"^This Spark session lacks .* tga.session\(graphframes=True\).*$"
    ):
        random_graph(4)[0].snapshot(0).to_graphframe()


def test_a_session_without_a_checkpoint_folder_needs_none(spark, jar, monkeypatch):
    monkeypatch.setattr(backend_of(spark), "checkpoint_folder", lambda: None)
    graph = random_graph(4)[0].snapshot(0).to_graphframe()
    assert graph.connectedComponents.keywords == {"use_local_checkpoints": True}
