"""Reading Spark's errors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from physical.backends.detection import backend_of
from physical.backends.errors import (
    SPARK_ERRORS,
    Py4JError,
    Py4JJavaError,
    condition_name,
    query_loggers,
)
from physical.kernels.errors import KernelLimitError, RefusedError
from physical.scan.file_stamps import ChangedFileError
from tga.errors import ArgumentError, LimitError, ReadError, SetupError

FAILURES = OSError, *SPARK_ERRORS
"""What the disk or Spark raises."""
_TASK_ERRORS = {KernelLimitError.__name__: LimitError, ChangedFileError.__name__: ReadError}


@contextmanager
def without_spark_logging() -> Iterator[None]:
    """Silence PySpark, which logs a page of JSON for a failed query even if the error is caught."""
    loggers = query_loggers()
    before = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, before, strict=True):
            logger.disabled = disabled


def unsupported(spark: SparkSession, work: str) -> SetupError:
    """The error for work that the session's backend cannot do."""
    name = backend_of(spark).name
    return SetupError(f"{name} cannot {work}. Use Spark for that, which needs Java.")


def root_cause(error: Exception) -> str:
    """The one-line message of the innermost cause of an error that came through the JVM."""
    text = str(error).strip()
    causes = re.findall(r"^(?:Caused by)?: (.*)$", text, re.MULTILINE)
    in_python = [message for _, message in _python_errors(error)]
    line = (in_python or causes or text.splitlines()[:1] or [type(error).__name__])[-1]
    return re.sub(r"^(?:[\w$]+\.)+[\w$]+: |\s*SQLSTATE.*", "", line)


def cause_of(error: Exception) -> str:
    """Why the disk or Spark has failed, in one line."""
    return str(error.strerror or error) if isinstance(error, OSError) else root_cause(error)


def condition_of(error: Exception) -> str:
    """Spark's name for the kind of an error, without its subclass; empty if it has none."""
    name = condition_name(error) if isinstance(error, PySparkException) else None
    if isinstance(error, Py4JJavaError):
        with suppress(Py4JError):
            cause = error.java_exception
            name = condition_name(cause)
            # Spark 3.5 may wrap a task's error in an error for the job, which has no condition.
            while not name and (cause := cause.getCause()):
                name = condition_name(cause)
    return (name or "").partition(".")[0]


@contextmanager
def translate_task_errors(lead: str = "") -> Iterator[None]:
    """Re-raise an error from a task or an expression as tga's, if its message starts "tga: ".

    `lead` begins the new message.
    """
    try:
        with without_spark_logging():
            yield
    except RefusedError as error:
        raise SetupError(str(error)) from error.__cause__
    except (KernelLimitError, ArgumentError, *SPARK_ERRORS) as error:
        _, mark, message = root_cause(error).partition("tga: ")
        if not mark or (isinstance(error, ArgumentError) and not str(error).startswith(mark)):
            raise
        raised = {type(error).__name__, *(name for name, _ in _python_errors(error))}
        kinds = (kind for name, kind in _TASK_ERRORS.items() if name in raised)
        raise next(kinds, ArgumentError)(lead + message) from None


def _python_errors(error: Exception) -> list[tuple[str, str]]:
    """The class and message of what a Python task raised. Spark hands over only the traceback."""
    text = str(error)
    found = re.findall(r"^\s*(?:\w+\.)*(\w+Error): (.*)$", text, re.MULTILINE)
    return found if "Traceback" in text else []
