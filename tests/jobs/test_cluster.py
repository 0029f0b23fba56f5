"""The three analyses on separate executor processes, and through Spark Connect."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import tga
from jobs.benchmark.servers import wait_until
from tests.support.processes import ENVIRONMENT, ROOT, connect_server, submitted
from tga.cli import main

pytestmark = pytest.mark.stress

CLIENT = Path(sys.prefix, "client", "bin", "python")
"""It has pyspark-client and no Py4J. `make stress` installs it."""
ANALYSES = "communities", "centrality", "influence"


@pytest.fixture(scope="module")
def expected(spark, collegemsg, tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    for analysis in ANALYSES:
        with pytest.raises(SystemExit, match="0"):
            main(
                [
                    analysis,
                    str(collegemsg),
                    "--resolution",
                    "1 month",
                    "-o",
                    f"{folder}/{analysis}.csv",
                ]
            )
    assert pd.read_csv(folder / "communities.csv")["size"].max() == 1429
    return folder


def assert_same_results(folder, expected):
    for analysis in ANALYSES:
        assert (folder / f"{analysis}.csv").read_text() == (
            expected / f"{analysis}.csv"
        ).read_text()


def executors_of(process):
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * any("ExecutorBackend" in word for word in child.cmdline())
    return found


def test_spark_submit_to_executors_one_of_which_is_killed(expected, collegemsg, tmp_path):
    events = tmp_path / "events"
    events.mkdir()
    settings = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": events.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
        "spark.sql.shuffle.partitions": "4",
    }
    options = [word for pair in settings.items() for word in ("--conf", "=".join(pair))]
    job = ROOT / "tests/support/cluster_job.py", collegemsg, tmp_path

    def history():
        return "".join(path.read_text() for path in events.glob("[!.]*"))

    with submitted(tmp_path, "--master", "local-cluster[2,1,2048]", *options, *job) as process:
        # Each job names the executor that holds a shuffle which it has yet to read.
        for moment in ("analysis", "rounds"):
            note = tmp_path / f"kill during {moment}"
            victim = int(wait_until(lambda note=note: note.exists() and note.read_text(), process))
            assert victim in [executor.pid for executor in executors_of(process)]
            os.kill(victim, signal.SIGKILL)
        assert process.wait(300) == 0
    assert_same_results(tmp_path, expected)
    assert history().count('"SparkListenerExecutorRemoved"') >= 2


def test_retried_tasks_shuffle_the_same_bytes_and_give_the_same_rows(tmp_path):
    logging = tmp_path / "log4j2.properties"
    tracker = "logger.maps.name = org.apache.spark.ShuffleStatus\nlogger.maps.level = info\n"
    logging.write_text((ROOT / "conf/log4j2.properties").read_text() + tracker)
    settings = {
        "spark.driver.extraJavaOptions": f"-Dlog4j2.configurationFile={logging}",
        "spark.sql.shuffle.partitions": "4",
        "spark.default.parallelism": "4",
        # Or the last stage would have one task, which Spark can simply run again.
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.shuffle.io.maxRetries": "0",
    }
    options = [word for pair in settings.items() for word in ("--conf", "=".join(pair))]
    job = ROOT / "tests/support/retry_job.py", tmp_path
    with submitted(tmp_path, "--master", "local-cluster[2,1,2048]", *options, *job) as process:
        assert process.wait(900) == 0
    assert len(list(tmp_path.glob("*/killed"))) == 9
    assert "Checksum of map output" not in (tmp_path / "log").read_text()


def test_spark_connect(expected, collegemsg, tmp_path):
    with connect_server(tmp_path, {"spark.sql.shuffle.partitions": "4"}) as address:
        for job in (["connect_job.py", collegemsg, tmp_path], ["locked_down_job.py", tmp_path]):
            subprocess.run(
                [CLIENT, ROOT / "tests/support" / job[0], *job[1:]],
                env=ENVIRONMENT | {"SPARK_REMOTE": address},
                check=True,
            )
    assert_same_results(tmp_path, expected)
    assert tga.Store(tmp_path / "vacuumed").history().count() == 1
    assert not list(tmp_path.glob("scratch/*/*.parquet"))


def test_streams_through_spark_connect():
    """With pyspark-client, the tests start a real server."""
    tests = "tests/tga/store/commits/test_streams.py", "-k", "query"
    environment = {name: value for name, value in ENVIRONMENT.items() if "PYTEST" not in name}
    subprocess.run([CLIENT, "-m", "pytest", "-q", *tests], cwd=ROOT, env=environment, check=True)
