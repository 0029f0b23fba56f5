"""Functions on Columns and DataFrames that give the same result on every backend."""

from collections.abc import Iterable

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import active_backend, backend_of
from physical.backends.installed import plain_schema_of
from physical.kernels.errors import RefusedError


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collect the frame to the driver as an Arrow table."""
    return backend_of(frame.sparkSession).to_arrow(frame)


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """The table as a DataFrame."""
    if not table.num_rows:  # Spark Connect infers no schema from an empty table.
        return spark.createDataFrame([], plain_schema_of(table))
    return backend_of(spark).from_arrow(table)


def opaque(frame: DataFrame) -> DataFrame:
    """The frame behind an optimizer barrier, if the engine's optimizer could otherwise fail."""
    return backend_of(frame.sparkSession).opaque(frame)


def with_any_columns(frame: DataFrame, columns: dict[str, Column]) -> DataFrame:
    """Like `withColumns`, but also accepts no columns, which Spark Connect would reject."""
    return frame.withColumns(columns) if columns else frame


def try_cast(value: Column, kind: T.DataType | str) -> Column:
    """The value cast to `kind`, or null where the cast fails."""
    return active_backend().try_cast(value, kind)


def try_divide(dividend: Column, divisor: Column) -> Column:
    """The quotient, or null for a divisor of 0."""
    return active_backend().try_divide(dividend, divisor)


def try_mod(dividend: Column, divisor: Column) -> Column:
    """The remainder, or null for a divisor of 0."""
    return active_backend().try_mod(dividend, divisor)


def field_of_each(structs: Column, name: str) -> Column:
    """The array of one field of an array's structs."""
    return active_backend().field_of_each(structs, name)


def json_array(value: Column, kind: T.DataType, options: dict[str, str]) -> Column:
    """The JSON text of an array of one value, with all digits of a decimal."""
    backend = active_backend()
    if backend.keeps_decimals_in_json or "decimal(" not in kind.simpleString():
        return F.to_json(F.array(value), options)
    if isinstance(kind, T.DecimalType):
        return F.concat(F.lit("["), value.cast("string"), F.lit("]"))
    raise RefusedError(
        f"{backend.name} cannot tell apart values of {kind.simpleString()}, as it rounds their "
        "decimals. Cast those to text, or use Spark."
    )


def json_object(frame: DataFrame, names: Iterable[str]) -> Column:
    """The JSON text of some plain columns. A decimal is quoted where it would be rounded."""
    rounds = not backend_of(frame.sparkSession).keeps_decimals_in_json

    def exact(name: str) -> Column:
        is_quoted = rounds and isinstance(frame.schema[name].dataType, T.DecimalType)
        return F.col(name).cast("string").alias(name) if is_quoted else F.col(name)

    return F.to_json(F.struct(*map(exact, names)))
