"""The rows of a Spark DataFrame, or of a table in the driver's memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.cluster import parallelism
from physical.backends.functions import to_arrow
from physical.columns import Types, column, types_of
from physical.dataflow import driver_tables
from physical.dataflow.scratch_folders import has_local_temp_folder
from physical.dataflow.workers import start_task
from physical.scan.parquet import PLAIN_TYPES, ParquetFiles
from tga.io.rows.batches import SAMPLE_ROWS, Batch, Rows, Share, Split, Task
from tga.tables import local_tables

_BATCH_ROWS = 125_000


@dataclass(frozen=True, eq=False)
class FrameRows(Rows):
    """The rows of a Spark DataFrame."""

    spark: SparkSession
    frame: DataFrame

    @cached_property
    def types(self) -> Types:
        return types_of(self.frame)

    def first_batch(self) -> Batch:
        return self._first_batch

    @cached_property
    def _first_batch(self) -> Batch:
        names = [name for name, kind in self.types.items() if _is_usual(kind)]
        files = ParquetFiles.from_frame(self.frame)
        if files is not None and files.groups and set(names) <= set(files.names):
            cells = files.head({name: self.types[name] for name in names}, SAMPLE_ROWS)
        else:
            cells = to_arrow(self.frame.select(*map(column, names)).limit(SAMPLE_ROWS))
        return _batch(cells, 0)

    def in_tasks(self, task: Task, schema: T.StructType) -> DataFrame:
        columns = (column(name).alias(f"c{number}") for number, name in enumerate(self.types))
        numbered = self.frame.select(*columns, F.spark_partition_id().alias("partition"))
        return numbered.mapInArrow(partial(_on_partition, task, list(self.types)), schema)

    def unchanged(self) -> DataFrame:
        return self.frame


@dataclass(frozen=True, eq=False)
class LocalRows(Rows):
    """The rows of an Arrow table on the driver, whose types Spark has too."""

    spark: SparkSession
    table: pa.Table
    source: str

    @cached_property
    def types(self) -> Types:
        return local_tables.spark_types(self.table, self.source)

    @property
    def line_name(self) -> str:
        return "row"

    def first_batch(self) -> Batch:
        return _batch(self.table.slice(0, SAMPLE_ROWS), 0)

    def probes(self) -> list[Batch]:
        step = len(self.table) // SAMPLE_ROWS
        starts = range(SAMPLE_ROWS, len(self.table), max(step * 100, SAMPLE_ROWS))
        return [_batch(self.table.slice(start, 100), start) for start in starts]

    def in_tasks(self, task: Task, schema: T.StructType) -> DataFrame:
        raise AssertionError("The driver reads its own tables.")

    def on_driver(self) -> list[Share]:
        starts = np.arange(0, max(len(self.table), 1), _BATCH_ROWS)
        shares = np.array_split(starts, min(len(starts), parallelism(self.spark)))
        return [partial(self._batches, share.tolist()) for share in shares]

    def unchanged(self) -> DataFrame | None:
        if len(self.table) >= driver_tables.MANY_ROWS and has_local_temp_folder(self.spark):
            return None
        return local_tables.in_spark(self.spark, self.table, self.source)

    @property
    def may_have_blank_rows(self) -> bool:
        return all(values.null_count for values in self.table.columns)

    def in_zone(self, zone: str) -> Rows:
        return LocalRows(self.spark, local_tables.with_instants(self.table, zone), self.source)

    def _batches(self, starts: list[int]) -> Iterator[Batch]:
        return (_batch(self.table.slice(start, _BATCH_ROWS), start) for start in starts)


def without_blank_rows(batch: Batch) -> Batch:
    """The batch with only the rows that have some value."""
    if not batch.cells.num_columns or not all(values.null_count for values in batch.cells.columns):
        return batch
    are_filled = (pc.is_valid(each).to_numpy(zero_copy_only=False) for each in batch.cells.columns)
    return batch.taken(np.logical_or.reduce(list(are_filled)))


def _is_usual(kind: T.DataType) -> bool:
    kind = kind.elementType if isinstance(kind, T.ArrayType) else kind
    return isinstance(kind, (*PLAIN_TYPES, T.DecimalType, T.DayTimeIntervalType, T.NullType))


def _batch(cells: pa.Table, start: int) -> Batch:
    return Batch(cells.combine_chunks(), np.arange(1, len(cells) + 1), Split("", start), len(cells))


def _on_partition(
    task: Task, names: list[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    start_task()
    filled = (batch for batch in batches if batch.num_rows)
    return task(_batch(pa.table(b.columns[:-1], names), b.columns[-1][0].as_py()) for b in filled)
