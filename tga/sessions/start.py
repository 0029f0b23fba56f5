"""A local Spark that suits this machine."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from physical.backends.detection import backend_of
from physical.backends.installed import HAS_JVM
from tga.errors import SetupError, check_choice
from tga.sessions import sail
from tga.sessions.environment import environment
from tga.sessions.graphframes import package
from tga.sessions.java import java_problem, without_startup_noise
from tga.sessions.private_folder import private_folder

ENGINES = "spark", "sail"
_ONLY_A_CLIENT = (
    "The package pyspark-client can only connect to Spark. Set SPARK_REMOTE to a server, as in "
    "sc://HOST:15002, or install pyspark in its place."
)
_LOOPBACK = "127.0.0.1"
_MEMORY_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"

_ANSI = {"spark.sql.ansi.enabled": "true"}
"""Without it, an integer that overflows wraps around. It is off by default in Spark 3.5."""
ENGINE_SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.optimizer.canChangeCachedPlanOutputPartitioning": "true",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.cleaner.referenceTracking.cleanCheckpoints": "true",
    "spark.buffer.size": "1048576",
}
LOCAL_SETTINGS = {
    "spark.driver.host": _LOOPBACK,
    "spark.driver.bindAddress": _LOOPBACK,
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.shuffle.compress": "false",
    "spark.buffer.pageSize": "4m",  # Each join, sort and aggregate clears a page (else 64 MB).
    # With 64 MB, a shuffle often makes one task more than there are cores.
    "spark.sql.adaptive.advisoryPartitionSizeInBytes": "20m",
}
_WITHOUT_EXECUTORS = {
    # These checksums detect a retried task with other output, and one JVM loses no output.
    "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",
    "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": "false",
}


def session(
    conf: Mapping[str, str] | None = None, graphframes: bool = False, *, engine: str | None = None
) -> SparkSession:
    """Get the active Spark session, or else start a local one that is tuned to this machine.

    An active session is never changed. Under `spark-submit`, whatever was set there holds.

    Args:
        conf: Spark settings for a new session, such as `{"spark.driver.memory": "8g"}`.
        graphframes: Have a new session fetch the GraphFrames JAR, unless `conf` names JARs.
        engine: "spark", or "sail", which needs no Java. By default what the environment variable
            `TGA_ENGINE` says, or else Spark where it can run, and Sail where it cannot.

    Returns:
        The session.

    >>> tga.session().range(3).count()
    3
    """
    if engine is not None:
        check_choice("engine", engine, ENGINES)
    try:
        active = SparkSession.active()
    except PySparkException:
        return _new(dict(conf or {}), graphframes, engine)
    if engine and backend_of(active).name.lower() != engine:
        raise SetupError(f"The active session does not run on {engine.title()}. Stop it first.")
    return active


def _new(given: dict[str, str], graphframes: bool, engine: str | None) -> SparkSession:
    is_remote = "SPARK_REMOTE" in os.environ or "spark.remote" in given
    if is_remote and engine != "sail":
        return _started(_ANSI | given)
    is_submitted = "PYSPARK_GATEWAY_PORT" in os.environ  # spark-submit has started the JVM.
    if is_submitted and engine != "sail":
        pyspark.SparkContext.setSystemProperty("tga.submitted", "true")  # It connects to the JVM.
        given = dict(pyspark.SparkConf().getAll()) | given
        return _in_jvm(_ANSI | _defaults(given) | given)
    if _engine_to_start(engine, graphframes) == "sail":
        return sail.start(given, _cores())
    if graphframes and "spark.jars" not in given:
        given["spark.jars.packages"] = ",".join(
            filter(None, [given.get("spark.jars.packages"), package()])
        )
    given.setdefault("spark.master", f"local[{_cores()}]")
    quiet = f"-Dlog4j2.configurationFile={Path(__file__).with_name('log4j2.properties').as_uri()}"
    temporary = f"-Djava.io.tmpdir={Path(private_folder()).as_posix()}"
    launch = {
        "spark.app.name": "tga",
        "spark.driver.memory": f"{_heap_megabytes()}m",
        "spark.driver.defaultJavaOptions": f'-XX:+UseParallelGC {quiet} "{temporary}"',
    }
    with without_startup_noise():
        return _in_jvm(launch | _ANSI | _defaults(given) | given)


def _engine_to_start(asked: str | None, graphframes: bool) -> str:
    if asked is None and (asked := os.environ.get("TGA_ENGINE") or None):
        check_choice("TGA_ENGINE", asked, ENGINES)
    if asked == "sail":
        if graphframes:
            raise SetupError("Sail cannot run GraphFrames, which needs Spark and Java.")
        return asked
    if not (obstacle := java_problem() if HAS_JVM else _ONLY_A_CLIENT):
        return "spark"
    if asked or graphframes:
        raise SetupError(obstacle)
    if not sail.is_installed():
        raise SetupError(f"{obstacle} Or do without Java: {sail.HOW_TO_INSTALL}.")
    return "sail"


def _defaults(given: Mapping[str, str]) -> dict[str, str]:
    if not given.get("spark.master", "local").startswith("local"):
        return dict(ENGINE_SETTINGS)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
    # Any GraphFrame may need a folder for checkpoints.
    checkpoints = {"spark.checkpoint.dir": f"file:{private_folder()}"}
    settings = ENGINE_SETTINGS | LOCAL_SETTINGS | checkpoints
    has_executors = given.get("spark.master", "").startswith("local-cluster")
    return settings if has_executors else settings | _WITHOUT_EXECUTORS


def _in_jvm(settings: Mapping[str, str]) -> SparkSession:
    from physical.backends.gateway import (
        cache_lookups,
    )  # It needs Py4J, which pyspark-client lacks.

    variables = {}
    if settings.get("spark.master", "local").startswith("local"):
        # Spark lets anyone read its block files. The variable overrules the setting.
        given = os.environ.get("SPARK_LOCAL_DIRS") or settings.get("spark.local.dir")
        folders = map(private_folder, given.split(",")) if given else [private_folder()]
        variables["SPARK_LOCAL_DIRS"] = ",".join(folders)
        settings = {**settings, "spark.local.dir": variables["SPARK_LOCAL_DIRS"]}
    with environment(variables):
        spark = cache_lookups(_started(settings))
    backend_of(spark).use_checkpoint_setting()
    return spark


def _started(settings: Mapping[str, str]) -> SparkSession:
    try:
        return SparkSession.builder.config(map=dict(settings)).getOrCreate()
    except Exception as error:  # Py4J's errors have no base in common with PySpark's.
        cause = str(getattr(error, "java_exception", error)).strip().splitlines()[0]
        raise SetupError(f"Spark did not start: {cause}") from error


def _cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quota, _, period = _text_of("/sys/fs/cgroup/cpu.max").partition(" ")
    return min(cores, max(1, round(int(quota) / int(period)))) if quota.isdigit() else cores


def _heap_megabytes() -> int:
    """A third of the memory: the kernels run outside the heap, in Python workers."""
    memory = (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if hasattr(os, "sysconf")
        else 8 << 30
    )
    limits = [int(limit) for limit in map(_text_of, _MEMORY_LIMITS) if limit.isdigit()]
    return max(1024, min(memory, *limits, 90 << 30) // 3 >> 20)


def _text_of(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""
