"""Reading Spark's errors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.logger import PySparkLogger

from physical.kernels.errors import KernelLimitError
from tga.errors import ArgumentError, LimitError

_LOGGERS = "SQLQueryContextLogger", "DataFrameQueryContextLogger"


@contextmanager
def without_spark_logging() -> Iterator[None]:
    """Silence PySpark, which logs a page of JSON for a failed query even if the error is caught."""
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
    in_python = [message for _, message in _python_errors(error)]
    line = (in_python or causes or text.splitlines()[:1] or [type(error).__name__])[-1]
    return re.sub(r"^(?:[\w$]+\.)+[\w$]+: |\s*SQLSTATE.*", "", line)


def condition_of(error: Exception) -> str:
    """Spark's name for the kind of an error, without its subclass; empty if it has none."""
    name = error.getCondition() if isinstance(error, PySparkException) else None
    if isinstance(error, Py4JJavaError):  # PySpark converts only some of Spark's errors.
        with suppress(Py4JError):
            name = error.java_exception.getCondition()
    return (name or "").partition(".")[0]


@contextmanager
def translate_task_errors() -> Iterator[None]:
    """Re-raise an error from a task or an expression as tga's, if its message starts "tga: "."""
    try:
        with without_spark_logging():
            yield
    except (KernelLimitError, PySparkException, Py4JJavaError) as error:
        _, mark, message = root_cause(error).partition("tga: ")
        if not mark:
            raise
        raised = {type(error).__name__, *(name for name, _ in _python_errors(error))}
        kind = LimitError if KernelLimitError.__name__ in raised else ArgumentError
        raise kind(message) from None


def _python_errors(error: Exception) -> list[tuple[str, str]]:
    """The class and message of what a Python task raised. Spark hands over only the traceback."""
    text = str(error)
    found = re.findall(r"^\s*(?:\w+\.)*(\w+Error): (.*)$", text, re.MULTILINE)
    return found if "Traceback" in text else []
