"""Tables as the format stores them."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from physical.columns import Types, column, types_of


def storable(types: Types) -> Types:
    """The columns that are written. Before Spark 4.1, Parquet cannot store the null type."""
    return {name: kind for name, kind in types.items() if kind != T.NullType()}


def write_parquet(frame: DataFrame, uri: str, **options: Any) -> None:
    """Write the storable columns, in the same way whatever the session's settings."""
    options |= {"spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS"}
    options |= {"parquet.page.write-checksum.enabled": True}
    written = frame.select(*map(column, storable(types_of(frame))))
    written.write.options(compression="zstd", **options).parquet(uri)


def types_in(schema: dict[str, Any]) -> Types:
    """The columns of a schema in Spark's JSON."""
    return {field.name: field.dataType for field in T.StructType.fromJson(schema)}
