"""The errors that each engine raises, and Spark's names for their kinds."""

import logging
import re
from typing import Any

from pyspark.errors import PySparkException

from physical.backends.installed import IS_SPARK_3

try:
    from py4j.protocol import Py4JError, Py4JJavaError
except ImportError:  # The package pyspark-client has no Py4J.
    Py4JError = Py4JJavaError = type("NoJavaError", (Exception,), {})

SPARK_ERRORS = PySparkException, Py4JJavaError
"""What a failed query raises. PySpark converts only some of the JVM's errors."""

# Sail's errors have no error condition, so it is inferred from the message.
_CONDITIONS_OF_SAIL = {
    r"cannot resolve attribute|missing or ambiguous field": "UNRESOLVED_COLUMN",
    r"^unknown function": "UNRESOLVED_ROUTINE",
    r"^Aggregate function calls cannot be nested": "NESTED_AGGREGATE_FUNCTION",
    r"^No data source found": "DATA_SOURCE_NOT_FOUND",
}


def condition_name(error: Any) -> str | None:
    """Spark's name for the kind of an error, which may be PySpark's or the JVM's."""
    message = str(error)
    if IS_SPARK_3:
        # Spark 3.5 has only a number for this error, and no name.
        is_nanoseconds = "Illegal Parquet type" in message
        return "PARQUET_TYPE_ILLEGAL" if is_nanoseconds else error.getErrorClass()
    if name := error.getCondition():
        return name
    if own := re.fullmatch(r"\[(\w+)\]", message):
        return own[1]
    found = (name for text, name in _CONDITIONS_OF_SAIL.items() if re.search(text, message))
    return next(found, None)


def unresolved_name(error: PySparkException) -> str | None:
    """The quoted name of the column or field that an error says is missing."""
    details = error.getMessageParameters() or {}
    in_text = ".".join(f"`{part}`" for part in re.findall(r'Identifier\("(.*?)"\)', str(error)))
    return details.get("objectName") or details.get("fieldName") or in_text or None


def query_loggers() -> list[logging.Logger]:
    """The loggers to which PySpark writes a page of JSON for each failed query."""
    if IS_SPARK_3:
        return []
    from pyspark.logger import PySparkLogger

    names = "SQLQueryContextLogger", "DataFrameQueryContextLogger"
    return [PySparkLogger.getLogger(name) for name in names]
