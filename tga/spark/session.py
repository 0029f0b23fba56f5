"""A local Spark that suits this machine."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from tga.errors import SetupError
from tga.spark.gateway import cache_lookups
from tga.spark.graphframes import package
from tga.spark.java import check_java, without_startup_noise

_LOOPBACK = "127.0.0.1"
_MEMORY_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"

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


def session(conf: Mapping[str, str] | None = None, graphframes: bool = False) -> SparkSession:
    """Get the active Spark session, or else start a local one that is tuned to this machine.

    An active session is never changed. Under `spark-submit`, whatever was set there holds.

    Args:
        conf: Spark settings for a new session, such as `{"spark.driver.memory": "8g"}`.
        graphframes: Have a new session fetch the GraphFrames JAR, unless `conf` names JARs.

    Returns:
        The session.

    >>> tga.session().range(3).count()
    3
    """
    try:
        return SparkSession.active()
    except PySparkException:
        pass
    given = dict(conf or {})
    if "SPARK_REMOTE" in os.environ or "spark.remote" in given:
        return _started(given)
    if "PYSPARK_GATEWAY_PORT" in os.environ:  # spark-submit has started the JVM.
        SparkContext.setSystemProperty("tga.submitted", "true")  # Connects, so SparkConf sees it.
        given = dict(SparkConf().getAll()) | given
        return cache_lookups(_started(_defaults(given) | given))
    check_java()
    if graphframes and "spark.jars" not in given:
        given["spark.jars.packages"] = ",".join(
            filter(None, [given.get("spark.jars.packages"), package()])
        )
    given.setdefault("spark.master", f"local[{_cores()}]")
    quiet = f"-Dlog4j2.configurationFile={Path(__file__).with_name('log4j2.properties').as_uri()}"
    launch = {
        "spark.app.name": "tga",
        "spark.driver.memory": f"{_heap_megabytes()}m",
        "spark.driver.defaultJavaOptions": f"-XX:+UseParallelGC {quiet}",
    }
    with without_startup_noise():
        return cache_lookups(_started(launch | _defaults(given) | given))


def _defaults(given: Mapping[str, str]) -> dict[str, str]:
    if not given.get("spark.master", "local").startswith("local"):
        return dict(ENGINE_SETTINGS)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
    checkpoints = tempfile.mkdtemp(prefix="tga-checkpoints-")  # Any GraphFrame may need one.
    atexit.register(shutil.rmtree, checkpoints, ignore_errors=True)
    settings = ENGINE_SETTINGS | LOCAL_SETTINGS | {"spark.checkpoint.dir": checkpoints}
    has_executors = given.get("spark.master", "").startswith("local-cluster")
    return settings if has_executors else settings | _WITHOUT_EXECUTORS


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
