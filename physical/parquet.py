"""Parquet files read by PyArrow inside the tasks, so that their rows never pass through the JVM.

That takes a third of the time of Spark's scan followed by the conversion to Arrow. It is used only
where both readers are certain to agree; everything else is left to Spark.
"""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import unquote, urlparse

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import types as T

from physical.cluster import is_connect, parallelism
from physical.columns import Types, types_of
from physical.flow import Flow, arrow_schema

_MAX_FILES = 2000
"""The driver reads every footer."""
_DRIVER_ROWS = 2_000_000
_TASK_ROWS, _TABLE_ROWS = 4_000_000, 500_000
_NANOS = {"milliseconds": 10**6, "nanoseconds": 1}
_PLAIN = T.IntegralType, T.FloatType, T.DoubleType, T.BooleanType, T.StringType
_TIMES = T.DateType, T.TimestampType, T.TimestampNTZType


def checking_reader(spark: SparkSession) -> DataFrameReader:
    """Spark's reader, set to verify the checksums of the pages that have one."""
    return spark.read.option("parquet.page.verify-checksum.enabled", True)


@dataclass(frozen=True)
class RowGroup:
    """The part of a file that is read at once."""

    path: str
    number: int
    rows: int
    nulls: Mapping[str, int]
    bounds: Mapping[str, tuple[int, int]]
    """Of the columns of integers and times, in ticks."""


@dataclass(frozen=True, eq=False)
class ParquetFiles:
    """The row groups behind a DataFrame, and the columns that PyArrow reads just as Spark does."""

    spark: SparkSession
    groups: Sequence[RowGroup]
    names: Mapping[str, str]
    """Each column's name in the files."""

    @classmethod
    def behind(cls, frame: DataFrame) -> "ParquetFiles | None":
        """For a frame straight from `spark.read.parquet`, if its files are local."""
        uris = [] if is_connect(frame.sparkSession) else sorted(frame.inputFiles())
        urls = [urlparse(uri) for uri in uris]
        paths = [unquote(url.path) for url in urls if url.scheme == "file"]
        if not 0 < len(urls) == len(paths) <= _MAX_FILES or not all(map(os.path.isfile, paths)):
            return None
        plain = [n for n, kind in types_of(frame).items() if isinstance(kind, _PLAIN + _TIMES)]
        groups, schemas = [], set()
        for path in paths:
            try:
                footer = pq.read_metadata(path)
            except (OSError, pa.ArrowException):
                return None
            if any(b"spark.legacy" in key for key in footer.metadata or {}):  # Another calendar.
                return None
            schema = footer.schema.to_arrow_schema()
            schemas.add(schema.remove_metadata())
            groups += [_row_group(path, footer, schema, i) for i in range(footer.num_row_groups)]
        if len(schemas) > 1:
            return None
        names = {name: name for name in plain if name in schema.names}
        return cls(frame.sparkSession, [group for group in groups if group.rows], names)

    def renamed(self, old_names: Mapping[str, str]) -> "ParquetFiles":
        """With the columns renamed, new name to old. Old names that it lacks are skipped."""
        names = {new: self.names[old] for new, old in old_names.items() if old in self.names}
        return replace(self, names=names)

    def has_no_nulls(self, names: Sequence[str]) -> bool:
        """Whether it has these columns, and the footers say that they have no nulls."""
        stored = [self.names.get(name, "") for name in names]
        return all(stored) and all(g.nulls.get(name) == 0 for g in self.groups for name in stored)

    def bounds(self, name: str) -> tuple[int, int] | None:
        """The least and greatest value of a column, if the footers tell."""
        name = self.names[name]
        if not self.groups or any(name not in group.bounds for group in self.groups):
            return None
        least, greatest = zip(*(group.bounds[name] for group in self.groups), strict=True)
        return min(least), max(greatest)

    def overlapping(self, name: str, lower: int, upper: int) -> "ParquetFiles":
        """Without the row groups in which this column never lies in [lower, upper)."""

        def may_overlap(group: RowGroup) -> bool:
            least, greatest = group.bounds.get(self.names[name], (lower, upper))
            return least < upper and greatest >= lower

        return replace(self, groups=list(filter(may_overlap, self.groups)))

    def sample(self, time: str, others: Sequence[str], size: int) -> pa.Table | None:
        """About `size` ticks, beside the other columns of some rows, without starting a job.

        The ticks are read if there are few, and else drawn between the bounds of each row group.
        That says little unless the groups are sorted by time, so it returns None if they are not.
        """
        rows, rng = np.array([group.rows for group in self.groups]), np.random.default_rng(0)
        if (extent := self.bounds(time)) is None:
            return None
        if rows.sum() <= _DRIVER_ROWS:
            whole = [(group.path, group.number) for group in self.groups]
            tables = _tables_of(whole, {time: self.names[time]}, pa.schema({time: pa.int64()}))
            ticks = np.concatenate([table[time].to_numpy() for table in tables])
            ticks = ticks[:: len(ticks) // size + 1]
        else:
            least, greatest = np.array([group.bounds[self.names[time]] for group in self.groups]).T
            if len(rows) < 4 or (greatest / 2 - least / 2).sum() > extent[1] - extent[0]:
                return None
            chosen = rng.choice(len(rows), size, p=rows / rows.sum())
            ticks = rng.integers(least[chosen], greatest[chosen], endpoint=True)
        middle, stored = self.groups[len(rows) // 2], [self.names[name] for name in others]
        with _opened(middle.path) as file:
            head = next(file.iter_batches(len(ticks), [middle.number], stored))
        head = head.take(np.arange(len(ticks)) % head.num_rows)
        return pa.table({time: ticks} | {name: head[self.names[name]] for name in others})

    @property
    def sample_error(self) -> int:
        """How many rows `sample` may miss in a range of time: a row group at either end."""
        rows = [group.rows for group in self.groups]
        return 0 if sum(rows) <= _DRIVER_ROWS else 2 * max(rows)

    def flow(self, types: Types) -> Flow:
        """These columns in these types; a time read as long gives its ticks."""
        rows = np.array([group.rows for group in self.groups], np.int64)
        cores = parallelism(self.spark)
        tasks = max(1, min(len(rows), cores * math.ceil(rows.sum() / cores / _TASK_ROWS)))
        task_of = (np.cumsum(rows) - rows / 2) * tasks // max(rows.sum(), 1)
        shares: list[list[tuple[str, int]]] = [[] for _ in range(tasks)]
        for task, group in zip(task_of.astype(int), self.groups, strict=True):
            shares[task].append((group.path, group.number))
        stage = partial(
            _read, shares, {name: self.names[name] for name in types}, arrow_schema(types)
        )
        return Flow(self.spark.range(0, tasks, 1, tasks), types, stage, is_repeatable=True)


def _row_group(path: str, footer: pq.FileMetaData, schema: pa.Schema, number: int) -> RowGroup:
    group, nulls, bounds = footer.row_group(number), {}, {}
    for chunk in map(group.column, range(group.num_columns)):
        name, statistics = chunk.path_in_schema, chunk.statistics
        if statistics is None or name not in schema.names:
            continue
        if statistics.has_null_count:
            nulls[name] = statistics.null_count
        kind = schema.field(name).type
        is_integral = pa.types.is_signed_integer(kind) or pa.types.is_temporal(kind)
        if is_integral and statistics.has_min_max and chunk.physical_type in ("INT32", "INT64"):
            nanos = _NANOS.get(json.loads(statistics.logical_type.to_json()).get("timeUnit"), 1000)
            bounds[name] = statistics.min_raw * nanos // 1000, statistics.max_raw * nanos // 1000
    return RowGroup(path, number, group.num_rows, nulls, bounds)


def _read(
    shares: list[list[tuple[str, int]]],
    columns: Mapping[str, str],
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    for task in [task for batch in batches for task in batch[0].to_pylist()]:
        yield from _tables_of(shares[task], columns, schema)


def _tables_of(
    groups: list[tuple[str, int]], columns: Mapping[str, str], schema: pa.Schema
) -> Iterator[pa.Table]:
    def table_of(pending: list[pa.RecordBatch]) -> pa.Table:
        table = pa.Table.from_batches(pending).combine_chunks()
        return pa.table([_as(table[columns[f.name]], f.type) for f in schema], schema=schema)

    pending, rows, names = [], 0, sorted(set(columns.values()))
    for path, number in groups:
        with _opened(path) as file:
            for batch in file.iter_batches(_TABLE_ROWS, [number], names, use_threads=False):
                pending.append(batch)
                rows += batch.num_rows
                if rows >= _TABLE_ROWS:
                    yield table_of(pending)
                    pending, rows = [], 0
    if rows:
        yield table_of(pending)


@contextmanager
def _opened(path: str) -> Iterator[pq.ParquetFile]:
    options = {"coerce_int96_timestamp_unit": "us", "page_checksum_verification": True}
    try:
        with pq.ParquetFile(path, **options) as file:
            yield file
    except OSError as error:  # Arrow does not say which file it was.
        raise OSError(f"Cannot read {path}: {error}") from None


def _as(values: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us", values.type.tz), safe=False).cast(pa.int64())
    elif pa.types.is_date(values.type):
        values = values.cast(pa.date32()).cast(pa.int32())
    return values.cast(kind)
