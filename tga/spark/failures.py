"""Errors that tasks raise, as tga's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from physical.kernels.errors import TooMuchError
from tga.errors import ArgumentError, LimitError
from tga.spark.quiet import root_cause, without_spark_logging


@contextmanager
def own_errors() -> Iterator[None]:
    """Raises tga's error for one that a task or an expression has marked as such."""
    try:
        with without_spark_logging():
            yield
    except (TooMuchError, PySparkException, Py4JJavaError) as error:
        _, mark, message = root_cause(error).partition("tga: ")
        if not mark:
            raise
        kind = LimitError if "TooMuchError" in repr(type(error)) + str(error) else ArgumentError
        raise kind(message) from None
