"""Keeping PySpark from logging errors that tga catches."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.logger import PySparkLogger

_LOGGERS = "SQLQueryContextLogger", "DataFrameQueryContextLogger"


@contextmanager
def without_spark_logging() -> Iterator[None]:
    """PySpark logs every failed query as a page of JSON, before anyone can catch the error."""
    loggers = [PySparkLogger.getLogger(name) for name in _LOGGERS]
    before = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, before, strict=True):
            logger.disabled = disabled
