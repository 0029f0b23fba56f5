"""Type-checking expressions with Spark's analyser, for operators and for pattern queries."""

from collections.abc import Mapping
from enum import Enum
from functools import lru_cache

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.columns import RESERVED_PREFIX, select, types_of
from tga.errors.spark import condition_of, without_spark_logging

Path = tuple[str, ...]
"""A column, or a struct and one of its fields."""
Scope = Mapping[Path, T.DataType]


class Fault(Enum):
    """Why Spark refuses an expression. Each value is the wording for an error message."""

    UNKNOWN_COLUMN = "reads an unknown column"
    UNKNOWN_FUNCTION = "calls an unknown function"
    FOREIGN_COLUMN = "is bound to a DataFrame"
    NOT_DETERMINISTIC = "is not deterministic"
    AGGREGATE = "aggregates over rows"
    GENERATOR = "makes several rows"
    WINDOW = "looks at other rows"
    OTHER = "is not valid"


NOT_ONE_VALUE = Fault.NOT_DETERMINISTIC, Fault.AGGREGATE, Fault.GENERATOR, Fault.WINDOW
_FAULTS = {
    "UNRESOLVED_COLUMN": Fault.UNKNOWN_COLUMN,
    "FIELD_NOT_FOUND": Fault.UNKNOWN_COLUMN,
    "UNRESOLVED_ROUTINE": Fault.UNKNOWN_FUNCTION,
    "MISSING_ATTRIBUTES": Fault.FOREIGN_COLUMN,
    "CANNOT_RESOLVE_DATAFRAME_COLUMN": Fault.FOREIGN_COLUMN,
    "AGGREGATE_FUNCTION_WITH_NONDETERMINISTIC_EXPRESSION": Fault.NOT_DETERMINISTIC,
    "NESTED_AGGREGATE_FUNCTION": Fault.AGGREGATE,
    "UNSUPPORTED_GENERATOR": Fault.GENERATOR,
    "WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE": Fault.WINDOW,
    "_LEGACY_ERROR_TEMP_1031": Fault.WINDOW,  # A window function inside an aggregate.
}


def checked_type(spark: SparkSession, value: Column, scope: Scope) -> T.DataType:
    """The expression's type. Spark raises unless it is deterministic and has one value per row."""
    with without_spark_logging():
        # An aggregate accepts only what is deterministic and has one value per row.
        rows = no_rows(spark, scope)
        (kind,) = types_of(rows.select(F.first(value.alias("value")))).values()
        backend_of(spark).check_one_value(rows, value)
    return kind


def fault_of(error: Exception) -> Fault:
    """The kind of mistake that Spark has raised this error for."""
    return _FAULTS.get(condition_of(error), Fault.OTHER)


def nested(columns: Mapping[Path, Column]) -> dict[str, Column]:
    """Top-level columns, with the longer paths gathered into structs."""
    result = {}
    for top in dict.fromkeys(path[0] for path in columns):
        fields = [value.alias(path[-1]) for path, value in columns.items() if path[0] == top]
        result[top] = columns[(top,)] if (top,) in columns else F.struct(*fields)
    return result


def no_rows(spark: SparkSession, scope: Scope) -> DataFrame:
    """An empty frame with these columns."""
    return _no_rows(spark, tuple(scope.items()))


@lru_cache(maxsize=64)
def _no_rows(spark: SparkSession, columns: tuple[tuple[Path, T.DataType], ...]) -> DataFrame:
    nulls = {path: F.lit(None).cast(kind) for path, kind in columns}
    return select(spark.range(0).toDF(f"{RESERVED_PREFIX}none"), nested(nulls))
