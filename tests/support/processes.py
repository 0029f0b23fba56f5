"""Scripts in a process of their own: with a JVM of their own, or with the tests' to save time."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

from jobs.benchmark.servers import free_ports, is_listening, started, wait_until
from physical.backends.installed import HAS_JVM
from tga.sessions.start import ENGINE_SETTINGS, LOCAL_SETTINGS

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SPARK_BIN = BIN if HAS_JVM else BIN.parents[1] / "bin"
"""The environment of pyspark-client lies inside the one that has Spark."""
ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "SPARK_LOCAL_IP": "127.0.0.1",
    "SPARK_SCALA_VERSION": "2.13",
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
}
ENVIRONMENT.pop("PYSPARK_GATEWAY_PORT", None)


def run_in_this_jvm(spark, script, *arguments):
    """Run a script of this folder, which calls `borrowed_session`."""
    gateway = spark.sparkContext._gateway.gateway_parameters
    environment = os.environ | {
        "PYSPARK_GATEWAY_PORT": str(gateway.port),
        "PYSPARK_GATEWAY_SECRET": gateway.auth_token,
    }
    command = [sys.executable, "-m", f"tests.support.{script.removesuffix('.py')}", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def borrowed_session():
    from pyspark.java_gateway import launch_gateway  # pyspark-client has none.

    gateway = launch_gateway()
    jsc = gateway.jvm.JavaSparkContext(gateway.jvm.org.apache.spark.SparkContext.getOrCreate())
    return SparkSession(
        pyspark.SparkContext(gateway=gateway, jsc=jsc, conf=pyspark.SparkConf(_jconf=jsc.getConf()))
    )


@contextmanager
def submitted(folder, *arguments):
    """spark-submit, and whatever it starts, for as long as the block lasts."""
    command = [SPARK_BIN / "spark-submit", "--properties-file", "conf/laptop.conf", *arguments]
    environment = ENVIRONMENT | {"PATH": f"{SPARK_BIN}{os.pathsep}{os.environ['PATH']}"}
    try:
        with started(command, folder / "log", cwd=ROOT, env=environment) as process:
            yield process
    finally:
        print((folder / "log").read_text()[-5000:])


@contextmanager
def connect_server(folder, settings):
    """A Spark Connect server. Yields its address."""
    (port,) = free_ports(1)
    settings = ENGINE_SETTINGS | LOCAL_SETTINGS | settings
    settings["spark.connect.grpc.binding.address"] = "127.0.0.1"
    settings["spark.connect.grpc.binding.port"] = port
    options = [f"--conf={name}={value}" for name, value in settings.items() if value]
    server = "org.apache.spark.sql.connect.service.SparkConnectServer"
    with submitted(folder, *options, "--class", server, "spark-internal") as process:
        wait_until(lambda: is_listening(port), process)
        yield f"sc://127.0.0.1:{port}"
