import gc
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import tga
from physical.backends.detection import backend_of
from tests.support.compare import tuples
from tests.support.platforms import PLATFORM
from tests.support.processes import ENVIRONMENT, ROOT

on_sail = pytest.mark.skipif(PLATFORM != "sail", reason="it is about Sail")
SECOND_CLIENT = """
import os, sys
from pyspark.sql.connect.session import SparkSession
spark = SparkSession(f"sc://127.0.0.1:{sys.argv[1]}")
spark.client.set_retry_policies([])
try:
    print(spark.range(3).count(), flush=True)
except Exception as error:
    print(error, file=sys.stderr, flush=True)
os._exit(0)  # A client without a server may hang as Python ends.
"""


@contextmanager
def own_session(work, temporary):
    command = [sys.executable, "-m", "tests.support.own_session", work]
    options = f"{ENVIRONMENT['JAVA_TOOL_OPTIONS']} -Djava.io.tmpdir={temporary}"
    environment = ENVIRONMENT | {"TMPDIR": str(temporary), "JAVA_TOOL_OPTIONS": options}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def eventually(holds):
    for _ in range(100):
        gc.collect()
        if holds():
            return True
        time.sleep(0.1)
    return False


@on_sail
def test_sail_takes_no_second_client(tmp_path_factory, tmp_path):
    (script := tmp_path / "second.py").write_text(SECOND_CLIENT)
    with own_session("wait_to_be_looked_at", tmp_path_factory.mktemp("t")) as process:
        listening, port = json.loads(process.stdout.readline())
        second = subprocess.run([sys.executable, script, port], capture_output=True, text=True)
        assert (listening, second.stdout, "Connection refused" in second.stderr) == ([], "", True)
        with pytest.raises(OSError, match="in use"):  # Nobody can pose as the server either.
            socket.create_server(("127.0.0.1", int(port)))
        assert process.communicate("\n")[0].strip().isdigit()


@on_sail
def test_a_client_that_slips_in_first_is_noticed():
    from tga.sessions.sail_channel import close_port  # It needs gRPC.

    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        code = f"import socket; s = socket.create_connection(('127.0.0.1', {port})); input()"
        with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as stranger:
            with server.accept()[0], pytest.raises(tga.SetupError, match="Another process"):
                close_port(port)
            stranger.communicate(b"\n")


@on_sail
def test_sail_goes_on_after_ctrl_c_in_a_kernel(tmp_path_factory):
    with own_session("be_interrupted", tmp_path_factory.mktemp("t")) as process:
        assert (process.communicate(timeout=300)[0], process.returncode) == ("4\n", 0)


@pytest.mark.skipif(PLATFORM == "client", reason="the server is not tga's")
@pytest.mark.parametrize("is_killed", [False, True] if PLATFORM == "sail" else [True])
@pytest.mark.stress
def test_temporary_data_is_private_and_is_removed(tmp_path_factory, is_killed):
    folder = tmp_path_factory.mktemp("t")
    with own_session("wait_to_be_looked_at", folder) as process:
        process.stdout.readline()
        (own,) = folder.iterdir()
        assert (own.stat().st_mode & 0o077, any(own.rglob("*/*"))) == (0, True)
        process.send_signal(signal.SIGKILL) if is_killed else process.communicate("\n")
    assert eventually(lambda: not os.listdir(folder))


@pytest.mark.skipif(PLATFORM in ("sail", "client"), reason="it looks into the driver's JVM")
def test_a_cached_graph_is_freed_with_its_last_user(nothing_is_cached):
    first, second = (tga.examples.tiny().cache() for _ in range(2))
    assert first.edges.count() == second.edges.count()
    derived = second.reverse()
    del first, second
    assert derived.edges.count() == 4
    gc.collect()
    assert "InMemoryRelation" in derived.edges._jdf.queryExecution().toString()
    del derived
    assert eventually(nothing_is_cached)


@on_sail
def test_sails_files_go_with_their_last_plan(spark, tmp_path):
    def files():
        # Unlike rglob, os.walk passes over a folder that is deleted meanwhile.
        walk = os.walk(backend_of(spark).temporary_folder)
        return {Path(folder, name) for folder, _, names in walk for name in names}

    (file := tmp_path / "log.csv").write_text("src,dst,time\n1,2,3\n")
    before = files()
    tga.read_events(file).edges.createTempView("payments")
    rows = tga.read_events(file).cache().edges
    gc.collect()
    assert tuples(rows) == tuples(spark.table("payments")) == [(1, 2, 3, 4)]
    assert files() - before
    spark.catalog.dropTempView("payments")
    del rows
    assert eventually(lambda: files() <= before)


def test_variables_in_users_text_stay_text():
    text = "${env:HOME} \\' ${system:user.name}${spark.master}"
    literal, plain = f"'{text}'", text.replace("\\", "")
    log = pd.DataFrame({"src": [1, 2], "dst": [2, 1], "time": [1, 2], "s": plain, plain: 7})
    graph = tga.TGraph.from_events(log)
    assert tuples(graph.map_edges(z=literal).edges.select("z")) == [(plain,)] * 2
    assert graph.filter_edges(f"s = {literal}").window(10).edges.columns[-1] == plain
    assert graph.cycles(5, where=f"edge.s = {literal} AND previous.s >= edge.s").count() == 1
    found = graph.match(
        f"MATCH ()-[e]->() WHERE e.s = {literal} RETURN sum(e.`{plain}`) AS `{plain}`"
    )
    assert found.first().asDict() == {plain: 14}
    for unsafe in ("${env:HOME}", "`${env:HOME}`", "r'${env:HOME}'"):
        with pytest.raises(tga.ArgumentError, match="would replace"):
            graph.map_edges(z=unsafe)
