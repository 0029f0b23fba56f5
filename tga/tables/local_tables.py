"""Tables in the driver's memory: pandas, Arrow, and whatever has Arrow's C stream interface."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from physical.backends.functions import from_arrow
from physical.backends.installed import from_arrow_schema
from physical.columns import Types, nullable
from physical.dataflow.driver_tables import in_scratch_file
from physical.kernels.arrays.tables import END
from tga.errors import ArgumentError, listed

_CHUNK_ROWS = 1 << 20
"""The most rows in one chunk, so that its strings stay within Arrow's limit of 2 GB a chunk."""


@runtime_checkable
class ArrowStream(Protocol):
    """An object that hands its rows to Arrow, as the tables of Polars and DuckDB do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def as_arrow(table: pd.DataFrame | ArrowStream, role: str) -> pa.Table:
    """The table in types that Spark has too. Timestamps keep their zone, or their lack of one."""
    with _refusals(role):
        if isinstance(table, pd.DataFrame):
            check_names(list(map(str, table.columns)), role)
            arrow = pa.Table.from_pandas(table, None, False)
        else:
            arrow = table if isinstance(table, pa.Table) else pa.table(table)
            check_names(arrow.column_names, role)
        chunked = pa.Table.from_batches(arrow.to_batches(_CHUNK_ROWS), arrow.schema)
        columns = zip(chunked.column_names, chunked.columns, strict=True)
        return pa.table({name: _plain(values, name.lower() == END) for name, values in columns})


def check_names(names: Sequence[str], role: str) -> None:
    """Raise if two columns differ only in their letter case, or not at all."""
    lowered = [name.lower() for name in names]
    if len(set(lowered)) < len(names):
        repeated = [name for name in names if lowered.count(name.lower()) > 1]
        raise ArgumentError(f"Spark cannot tell the columns {listed(repeated)} of {role} apart.")


def zone_in(table: pa.Table, name: str) -> str | None:
    """The zone of a column of timestamps, if it has one."""
    kinds = (field.type for field in table.schema if field.name.lower() == name.lower())
    return next((kind.tz for kind in kinds if pa.types.is_timestamp(kind)), None)


def with_instants(table: pa.Table, zone: str) -> pa.Table:
    """The table with all timestamps in UTC. Those without a zone are read on this wall clock."""
    for position, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type):
            times = table[position] if field.type.tz else as_instants(table[position], zone)
            table = table.set_column(position, field.name, times.cast(pa.timestamp("us", "UTC")))
    return table


def as_instants(wall: pa.Array | pa.ChunkedArray, zone: str) -> pa.Array | pa.ChunkedArray:
    """Convert local times in `zone` to UTC, as Spark does when it parses text.

    A time that a clock change skips gets the offset from before the change.
    """
    if zone != "UTC":
        before = pc.assume_timezone(wall, zone, ambiguous="earliest", nonexistent="earliest")
        wall = pc.add(before, pc.subtract(wall, pc.local_timestamp(before)))
    return wall.cast(pa.timestamp("us", "UTC"))


def spark_types(table: pa.Table, role: str) -> Types:
    """The types that the columns get in Spark."""
    with _refusals(role):
        return {field.name: field.dataType for field in nullable(from_arrow_schema(table.schema))}


def in_spark(spark: SparkSession, table: pa.Table, role: str) -> DataFrame:
    """The table as a DataFrame. Its timestamps must have a zone."""
    numbered = table.rename_columns([f"c{number}" for number in range(table.num_columns)])
    with _refusals(role):
        if (frame := in_scratch_file(spark, numbered, spark_types(numbered, role))) is not None:
            return frame.toDF(*table.column_names)
        return from_arrow(spark, numbered).toDF(*table.column_names)


@contextmanager
def _refusals(role: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, PySparkException, OverflowError) as error:
        raise ArgumentError(
            f"Spark cannot take {role}: {'; '.join(map(str, error.args)) or error}. Give that "
            "column one plain type, as with astype(str)."
        ) from None


def _plain(values: pa.ChunkedArray, is_end: bool) -> pa.ChunkedArray:
    kind = values.type
    if pa.types.is_dictionary(kind):
        chunks = [
            each.dictionary.cast(_plain_type(kind)).take(each.indices) for each in values.chunks
        ]
        return _plain(pa.chunked_array(chunks, _plain_type(kind)), is_end)
    if pa.types.is_unsigned_integer(kind):
        fits = (pc.max(values).as_py() or 0) < 2**63
        return values.cast(pa.int64() if fits else pa.decimal128(20, 0))
    if pa.types.is_timestamp(kind):
        return values.cast(pa.timestamp("us", kind.tz), safe=False)
    if pa.types.is_duration(kind):
        return values.cast(pa.duration("us"), safe=False)
    if is_end and pa.types.is_floating(kind):  # pandas holds integers with gaps as floats.
        numbers = values.to_numpy()
        is_open = np.isnan(numbers) | (numbers == np.inf)
        if is_open.all():
            return pa.chunked_array([pa.nulls(len(values))])
        if (numbers[~is_open] % 1 == 0).all():
            return pa.chunked_array([pa.array(numbers, mask=is_open).cast(pa.int64())])
    return values if _plain_type(kind) == kind else values.cast(_plain_type(kind))


def _plain_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return _plain_type(kind.value_type)
    if str(kind) in ("large_string", "string_view") or pa.types.is_time(kind):
        return pa.string()
    if str(kind) in ("large_binary", "binary_view"):
        return pa.binary()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(_plain_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct({field.name: _plain_type(field.type) for field in kind})
    return kind
