"""Scripts in a process of their own that drive the tests' JVM, which saves starting another."""

import os
import subprocess
import sys
from pathlib import Path

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

_FOLDER = Path(__file__).parent


def run_in_this_jvm(spark, script, *arguments):
    """Run a script of this folder, which calls `borrowed_session`."""
    gateway = spark.sparkContext._gateway.gateway_parameters
    environment = os.environ | {
        "PYSPARK_GATEWAY_PORT": str(gateway.port),
        "PYSPARK_GATEWAY_SECRET": gateway.auth_token,
    }
    command = [sys.executable, "-m", f"tests.support.{script.removesuffix('.py')}", *arguments]
    return subprocess.run(
        command, cwd=_FOLDER.parents[1], env=environment, capture_output=True, text=True
    )


def borrowed_session():
    gateway = launch_gateway()
    jsc = gateway.jvm.JavaSparkContext(gateway.jvm.org.apache.spark.SparkContext.getOrCreate())
    return SparkSession(
        SparkContext(gateway=gateway, jsc=jsc, conf=SparkConf(_jconf=jsc.getConf()))
    )
