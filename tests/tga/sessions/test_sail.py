import os
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from pyspark.errors import PySparkException

import tga
from tests.support.compare import tuples
from tests.support.platforms import PLATFORM
from tests.support.processes import ENVIRONMENT
from tga.cli import engine

on_sail = pytest.mark.skipif(PLATFORM != "sail", reason="it is about Sail")


@on_sail
def test_without_java_a_command_runs_on_sail(tmp_path):
    (tmp_path / "log.csv").write_text("src,dst,time\na,b,1\nb,c,1\n")
    environment = {k: v for k, v in ENVIRONMENT.items() if k != "TGA_ENGINE"}
    environment["JAVA_HOME"] = str(tmp_path)

    def run(*options):
        command = [sys.executable, "-m", "tga", "communities", tmp_path / "log.csv", *options]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    result = run()
    assert (result.stdout.split()[-4:], result.stderr) == (["1", "2", "a", "3"], "")
    assert run("--engine", "spark").returncode == 1


@on_sail
def test_a_command_on_small_local_files_chooses_sail(tmp_path, monkeypatch):
    def chosen(*paths, **variables):
        monkeypatch.setattr(os, "environ", variables)
        with engine.chosen_engine(None, paths or None):
            return variables.get("TGA_ENGINE")

    (tmp_path / "a.csv").write_text("x" * 60)
    (tmp_path / "b.csv").write_text("x" * 60)
    small = str(tmp_path / "a.csv")
    monkeypatch.setattr(engine, "_MODEST_BYTES", 100)
    assert chosen(small) is None, "a session is active"
    monkeypatch.setattr(engine.SparkSession, "active", Mock(side_effect=PySparkException("none")))
    assert chosen(small, str(tmp_path / "new")) == "sail"
    assert chosen(small, TGA_ENGINE="spark") == "spark"
    large = [chosen(str(tmp_path)), chosen(str(tmp_path / "*.csv"))]
    remote = [chosen(), chosen(small, "s3a://bucket/g"), chosen(small, MASTER="yarn")]
    (tmp_path / "spark-defaults.conf").touch()
    assert {*large, *remote, chosen(small, SPARK_CONF_DIR=str(tmp_path))} == {None}


@on_sail
def test_what_sail_cannot_do_is_refused_by_name(spark, tmp_path):
    graph = tga.examples.tiny()
    for work, what in [
        (lambda: tga.read_events("s3a://bucket/log.csv"), "s3a://bucket/log.csv"),
        (lambda: graph.save("s3a://bucket/graph"), "s3a://bucket/graph"),
        (lambda: tga.Store(tmp_path).sink(tga.TGraph.from_events), "stream"),
        (lambda: graph.snapshot(3).to_graphframe(), "GraphFrames"),
        (lambda: graph.map_vertices(m="array(1.5)").group_by("m").vertices, "decimals"),
    ]:
        with pytest.raises(tga.SetupError, match=f"Sail cannot .*{what}"):
            work()


def test_another_engine_than_the_active_one_is_refused(spark):
    with pytest.raises(tga.SetupError, match="Stop it first"):
        tga.session(engine="spark" if PLATFORM == "sail" else "sail")
    with pytest.raises(tga.ArgumentError, match="sail"):
        tga.session(engine="sial")


@on_sail
def test_the_order_of_rows_holds_beyond_one_batch(spark, tmp_path):
    """Of an edge's additions at one time, the last in the file gives its value."""
    size = 200_000
    log = pd.DataFrame({"src": np.arange(size) % 997, "dst": 0, "time": 1, "op": "add"})
    log["row"] = np.arange(size)
    log.to_csv(tmp_path / "log.csv", index=False)
    edges = tga.read_changes(tmp_path / "log.csv").edges
    assert dict(tuples(edges.select("src", "row"))) == log.groupby("src")["row"].max().to_dict()


def test_a_sum_in_a_query_never_wraps(spark):
    edges = pd.DataFrame({"src": [1, 2], "dst": 0, "start": 0, "end": 1, "n": 2**62})
    graph = tga.TGraph(None, edges)
    assert tuples(graph.match("MATCH ()-[e]->() RETURN sum(e.n - 1)")) == [(2**63 - 2,)]
    with pytest.raises(Exception, match="64 bits|ARITHMETIC_OVERFLOW"):
        graph.match("MATCH ()-[e]->() RETURN sum(e.n)").collect()


@on_sail
def test_decimals_that_json_would_round_are_not_written(spark, tmp_path):
    log = spark.sql("SELECT 1 AS src, 2 AS dst, 3 AS time, array(0.12345678901234567891) AS parts")
    with pytest.raises(tga.SetupError, match="decimals inside 'parts'"):
        tga.TGraph.from_events(log).to_gexf(tmp_path / "g.gexf")


@on_sail
def test_a_long_chain_of_joins_ends(spark):
    edges = pd.DataFrame({"src": range(21), "dst": range(1, 22), "start": 0, "end": 5})
    graph = tga.TGraph(pd.DataFrame({"id": range(22), "x": range(22)}), edges)
    for number in range(20):
        graph = graph.filter_triplets(f"src.x + dst.x != {2 * number + 1}")
    assert graph.edges.count() == 1
