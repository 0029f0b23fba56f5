"""Local Parquet files as a DataFrame that PyArrow reads, for a backend without exact readers.

Sail's own reader verifies no checksums, refuses nanoseconds and dictionaries, takes some file names
for globs, and does not report which file a row is from.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

from physical.backends.base import ParquetScan
from physical.backends.cluster import tasks_for
from physical.backends.detection import backend_of
from physical.columns import Types, struct_of
from physical.dataflow.flow import arrow_schema
from physical.scan.file_stamps import FileStamp
from physical.scan.row_groups import has_old_calendar, int96_columns, opened, spark_version

_BATCH_ROWS = 65_536


def scanned_by_arrow(
    spark: SparkSession,
    paths: Sequence[str],
    types: Types,
    constants: Sequence[Mapping[str, Any]] | None = None,
    row_number: str | None = None,
) -> DataFrame:
    """The rows, in the order of the files. A column that a file lacks is null.

    `constants` gives, for each file, the values of extra columns. `row_number` names a column that
    gets each row's position in its file.
    """
    groups = []
    for path, own in zip(paths, constants or [{}] * len(paths), strict=True):
        stamp, footer, first = FileStamp.of(path), pq.read_metadata(path), 0
        for number in range(footer.num_row_groups):
            groups.append((stamp, number, first, own))
            first += footer.row_group(number).num_rows
    tasks = tasks_for(spark, max(len(groups), 1), max(len(groups), 1))
    read = partial(_rows, groups, arrow_schema(types), row_number)
    frame = spark.range(0, len(groups), 1, tasks).mapInArrow(read, struct_of(types))
    added = {row_number, *(name for own in constants or () for name in own)}
    stored = {name: name for name in types if name not in added}
    uris = [Path(path).absolute().as_uri() for path in paths]
    backend_of(spark).note_scan(frame, ParquetScan(uris, stored))
    return frame


def _rows(
    groups: Sequence[tuple[FileStamp, int, int, Mapping[str, Any]]],
    schema: pa.Schema,
    row_number: str | None,
    numbers: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    for group in [group for batch in numbers for group in batch[0].to_pylist()]:
        stamp, number, first, constants = groups[group]
        with opened(None, stamp) as file:
            for batch in _checked_batches(stamp.path, file, [number]):
                added = {name: pa.repeat(value, len(batch)) for name, value in constants.items()}
                if row_number:
                    added[row_number] = pa.array(np.arange(first, first + len(batch)))
                first += len(batch)
                yield _conformed(batch, schema, added)


def read_file(path: str, schema: pa.Schema) -> pa.Table:
    """All rows of a local file, in this process. A column that the file lacks is null."""
    with opened(None, FileStamp.of(path)) as file:
        batches = _checked_batches(path, file, range(file.num_row_groups))
        return pa.Table.from_batches([_conformed(each, schema, {}) for each in batches], schema)


def _checked_batches(
    path: str, file: pq.ParquetFile, groups: Sequence[int]
) -> Iterator[pa.RecordBatch]:
    julian = _julian_columns(file)
    for batch in file.iter_batches(_BATCH_ROWS, list(groups), use_threads=False):
        _check_calendar(path, julian, batch)
        yield batch


def _conformed(
    batch: pa.RecordBatch, schema: pa.Schema, added: Mapping[str, pa.Array]
) -> pa.RecordBatch:
    columns = *zip(batch.schema.names, batch.columns, strict=True), *added.items()
    found, nulls = {name.lower(): values for name, values in columns}, pa.nulls(len(batch))
    arrays = [_cast(found.get(field.name.lower(), nulls), field.type) for field in schema]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def _julian_columns(file: pq.ParquetFile) -> set[str]:
    """The columns in which Spark may have written old dates and times in a Julian calendar."""
    if has_old_calendar(file.metadata):
        return set(file.schema_arrow.names)
    return int96_columns(file.metadata) if spark_version(file.metadata) == (3, 0) else set()


def _check_calendar(path: str, julian: set[str], batch: pa.RecordBatch) -> None:
    """Raise for old dates or times in the `julian` columns, which only Spark can convert."""
    for name in (name for name in batch.schema.names if name in julian):
        is_time = pa.types.is_timestamp(kind := batch[name].type)
        if is_time or pa.types.is_date(kind):
            earliest = pc.min(pc.year(batch[name])).as_py()
            if earliest is not None and earliest < (1900 if is_time else 1583):
                raise ValueError(
                    f"tga: Sail cannot read the year {earliest} in {name!r} of {path}, which an "
                    "old Spark wrote in another calendar. Use Spark for that, which needs Java."
                )


def _cast(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_null(values.type):
        return pa.nulls(len(values), kind)
    # Only timestamps may be cast with a loss, which drops their nanoseconds.
    return values.cast(kind, safe=not pa.types.is_timestamp(values.type))
