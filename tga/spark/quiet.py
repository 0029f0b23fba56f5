"""Spark's errors, without the pages that come with them."""

import re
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


def root_cause(error: Exception) -> str:
    """The line that matters in an error that came through the JVM."""
    text = str(error).strip()
    causes = re.findall(r"^(?:Caused by)?: (.*)$", text, re.MULTILINE)
    in_python = re.findall(r"^\s*[\w.]+Error: (.*)$", text, re.MULTILINE) * ("Traceback" in text)
    line = (in_python or causes or text.splitlines()[:1] or [type(error).__name__])[-1]
    return re.sub(r"^(?:[\w$]+\.)+[\w$]+: |\s*SQLSTATE.*", "", line)
