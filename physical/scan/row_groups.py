"""The row groups of a Parquet file: what its footer says of them, and their rows."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileSystem

from physical.scan.file_stamps import FileStamp

_TABLE_ROWS = 125_000
_NANOS = {"milliseconds": 10**6, "nanoseconds": 1}


@dataclass(frozen=True)
class RowGroup:
    """A row group of a Parquet file, with its statistics from the footer."""

    file: FileStamp
    number: int
    rows: int
    nulls: Mapping[str, int]
    bounds: Mapping[str, tuple[int, int]]
    """The least and greatest value of each integer or time column. Times are in ticks."""


def row_group(file: FileStamp, footer: pq.FileMetaData, schema: pa.Schema, number: int) -> RowGroup:
    """The row group with this number, as the file's footer describes it."""
    group, nulls, bounds = footer.row_group(number), {}, {}
    for chunk in map(group.column, range(group.num_columns)):
        name, statistics = chunk.path_in_schema, chunk.statistics
        if name in schema.names and not schema.field(name).nullable:
            nulls[name] = 0
        if statistics is None or name not in schema.names:
            continue
        if statistics.has_null_count:
            nulls[name] = statistics.null_count
        kind = schema.field(name).type
        is_integral = pa.types.is_signed_integer(kind) or pa.types.is_temporal(kind)
        if is_integral and statistics.has_min_max and chunk.physical_type in ("INT32", "INT64"):
            nanos = _NANOS.get(json.loads(statistics.logical_type.to_json()).get("timeUnit"), 1000)
            bounds[name] = statistics.min_raw * nanos // 1000, statistics.max_raw * nanos // 1000
    return RowGroup(file, number, group.num_rows, nulls, bounds)


def tables_of(
    file_system: FileSystem | None,
    groups: list[tuple[FileStamp, int]],
    columns: Mapping[str, str],
    schema: pa.Schema,
    table_rows: int = _TABLE_ROWS,
) -> Iterator[pa.Table]:
    """Read these row groups, each given as a file and a number, as tables with `schema`.

    `columns` maps each column of the schema to its name in the files.
    """

    def table_of(pending: list[pa.RecordBatch]) -> pa.Table:
        table = pa.Table.from_batches(pending).combine_chunks()
        return pa.table([as_type(table[columns[f.name]], f.type) for f in schema], schema=schema)

    pending, rows, names = [], 0, sorted(set(columns.values()))
    for stamp, number in groups:
        with opened(file_system, stamp) as file:
            for batch in file.iter_batches(table_rows, [number], names, use_threads=False):
                pending.append(batch)
                rows += batch.num_rows
                if rows >= table_rows:
                    yield table_of(pending)
                    pending, rows = [], 0
    if rows:
        yield table_of(pending)


@contextmanager
def opened(file_system: FileSystem | None, stamp: FileStamp) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file with checksum verification, and raise if it has changed.

    An I/O error gets the file's path added to its message.
    """
    options = {"coerce_int96_timestamp_unit": "us", "page_checksum_verification": True}
    path, is_remote = stamp.path, file_system is not None
    stamp.check(file_system)
    try:
        with pq.ParquetFile(path, filesystem=file_system, pre_buffer=is_remote, **options) as file:
            yield file
    except OSError as error:  # Arrow does not say which file it was.
        raise OSError(f"Cannot read {path}: {error}") from None


def has_old_calendar(footer: pq.FileMetaData) -> bool:
    """Whether the file's dates before 1582 are in the Julian calendar.

    Spark 2 wrote them that way, and so do later versions in legacy rebase mode.
    """
    version = spark_version(footer)
    is_legacy = any(b"spark.legacy" in key for key in footer.metadata or {})
    return is_legacy or bool(version and version < (3, 0))


def spark_version(footer: pq.FileMetaData) -> tuple[int, ...]:
    """The major and minor version of the Spark that has written the file; () for another writer."""
    version = (footer.metadata or {}).get(b"org.apache.spark.version", b"")
    return tuple(map(int, re.findall(rb"\d+", version)[:2]))


def int96_columns(footer: pq.FileMetaData) -> set[str]:
    """The columns stored as INT96, the legacy timestamp format of Impala, Hive and Spark."""
    return {each.path for each in footer.schema if each.physical_type == "INT96"}


def as_type(values: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """The values in this type. Times become their ticks."""
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us", values.type.tz), safe=False).cast(pa.int64())
    elif pa.types.is_date(values.type):
        values = values.cast(pa.date32()).cast(pa.int32())
    return values.cast(kind)
