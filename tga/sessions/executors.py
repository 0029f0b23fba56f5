"""Checking that the executors have the driver's version of tga, before a real task fails."""

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from physical.backends.cluster import can_lose_executors
from physical.backends.detection import backend_of
from physical.backends.errors import SPARK_ERRORS
from physical.kernels.compilation.cache import source_digest
from tga.errors import SetupError
from tga.errors.spark import root_cause, without_spark_logging

_REMEDY = (
    "Install the same tga on every node, or ship an environment that has it with --archives, as "
    "docs/clusters.md shows."
)


def check_executors(spark: SparkSession) -> None:
    """Raise unless the executors have the driver's tga. This runs one small job per session."""
    if backend_of(spark).has_checked_executors:
        return
    if can_lose_executors(spark) and (problem := _problem(spark, source_digest())):
        raise SetupError(f"The executors' Python {problem}. {_REMEDY}")
    backend_of(spark).has_checked_executors = True


def _problem(spark: SparkSession, digest: str) -> str:
    # `look` is pickled by value. It must use nothing from this module, which the executors may
    # lack.
    def look(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        import importlib.util

        try:
            found = importlib.util.find_spec("physical")
            if found is None or importlib.util.find_spec("tga") is None:
                problem = "lacks tga"
            elif importlib.util.find_spec("physical.kernels") is None:
                problem = f"finds another package called 'physical' before tga's, in {found.origin}"
            else:
                theirs = importlib.import_module("physical.kernels.compilation.cache")
                is_same = getattr(theirs, "source_digest", str)() == digest
                problem = "" if is_same else "has another version of tga"
        except ImportError as error:
            is_ours = (error.name or "").startswith("physical.")
            problem = "has another version of tga" if is_ours else f"lacks what tga needs ({error})"
        for _ in batches:
            yield pa.record_batch([[problem]], ["problem"])

    try:
        with without_spark_logging():
            return spark.range(0, 1, 1, 1).mapInArrow(look, "problem string").collect()[0][0]
    except SPARK_ERRORS as error:
        return f"cannot run a task with PyArrow ({root_cause(error)})"
