"""A temporal relation as a DataFrame plus the kernels that are still to run on it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql.types import DataType

from physical.backends.installed import arrow_schema_of
from physical.columns import PERIOD, Types, column, quoted, select, struct_of, types_of
from physical.dataflow.row_order import in_fixed_order
from physical.dataflow.workers import start_task
from physical.kernels.arrays.portions import map_nonempty, portions
from physical.kernels.arrays.tables import START, Ints, with_columns
from physical.partitioning.time_index import TimeIndex
from physical.representations.hybrid_graph import HybridGraph
from physical.representations.layout import Layout
from physical.representations.ve import VE

T = TypeVar("T")
Stage = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.Table]]

_TABLE_ROWS, _TABLE_BYTES = 1_000_000, 128 << 20
_BATCH_ROWS = 65_536


@dataclass(frozen=True, eq=False)
class Flow:
    """Rows that hold at certain times, either as a DataFrame or as Arrow tables in Python tasks.

    Moving rows between the JVM and Python costs more than most kernels do. A flow therefore fuses
    kernels into one `stage` over its `source`, and goes back to Spark rows only for `frame`.
    """

    source: DataFrame
    types: Types
    stage: Stage | None = None
    """Makes the tables from one partition of the source; None if the source holds the rows."""
    grouped_by: frozenset[str] | None = None
    """The columns by which the rows are grouped, or None if no grouping is known.

    Rows that agree in these columns, and in their layout's period or block, are in one table.
    """
    stages: int = 0
    """The number of shuffles in the source's plan. A shared shuffle counts once for each use."""
    layout: Layout = field(default_factory=VE)
    """The representation of time. In a flow's methods, `start` and `end` mean its time columns."""
    is_repeatable: bool = False
    """Whether the flow can be read again without a shuffle, giving the same tables in order."""
    is_ordered: bool = True
    """Whether a retried task sees the source's rows in the same order, which a stage requires."""
    time_index: TimeIndex | None = None
    """The time range of each split, if the source's rows are split numbers.

    The stage can then read any split in any task.
    """
    in_spark: Callable[[], DataFrame] | None = None
    """Builds the same rows with Spark alone, so that `frame` need not go through Python."""

    @classmethod
    def of(cls, frame: DataFrame, stages: int = 0, is_ordered: bool = False) -> "Flow":
        """The rows of a DataFrame."""
        return cls(frame, types_of(frame), stages=stages, is_ordered=is_ordered)

    @classmethod
    def constant(cls, spark: SparkSession, table: pa.Table, types: Types) -> "Flow":
        """A small table, which is sent in the task's closure."""
        return cls(spark.range(0, 1, 1, 1), types, lambda batches: (table for _ in batches))

    @classmethod
    def given(cls, spark: SparkSession, types: Types) -> "Flow":
        """The rows that `on_driver` will be given. They are one table, so nothing shuffles."""
        return cls(spark.range(0), types, iter, grouped_by=frozenset())

    def on_driver(self, table: pa.Table) -> pa.Table:
        """Run the kernels of a flow that began as `given`, on this table and in this process."""
        assert self.stage is not None
        tables = list(self.stage(iter([table] if table.num_rows else [])))
        return pa.concat_tables(tables) if tables else self.arrow_schema.empty_table()

    @cached_property
    def arrow_schema(self) -> pa.Schema:
        """The schema of every table."""
        return arrow_schema(self.types)

    @property
    def is_in_blocks(self) -> bool:
        """Whether each table has all rows of one of HG's blocks."""
        return isinstance(self.layout, HybridGraph) and self.grouped_by == frozenset()

    @property
    def can_be_read_anywhere(self) -> bool:
        """Whether any task can read all of the flow's rows directly from its splits."""
        return self.time_index is not None and not self.stages

    @cached_property
    def frame(self) -> DataFrame:
        """The rows as a DataFrame."""
        if self.stage is None:
            return self.source
        if self.in_spark is not None:
            return self.in_spark()
        return self.source.mapInArrow(partial(_batches, self.stage), struct_of(self.types))

    def in_python(self) -> tuple[DataFrame, Stage]:
        """The source and the stage.

        A flow without a stage gets one that converts rows to tables.
        """
        if self.stage is not None:
            return self.source, self.stage
        plain = self.source.toDF(*(f"c{i}" for i in range(len(self.types))))
        plain = plain if self.is_ordered else in_fixed_order(plain)
        return plain, partial(_tables, self.arrow_schema)

    def map(
        self,
        kernel: Callable[[pa.Table], pa.Table],
        types: Types | None = None,
        rewrites: Iterable[str] = (),
        keeps_periods: bool = False,
    ) -> "Flow":
        """Run a kernel on each table. `rewrites` names the columns whose values it may change.

        `keeps_periods` promises that the output holds only at times at which the input does, so
        that the time index stays valid. In HG, a kernel must keep its rows within their block.
        """
        (source, stage), types = self.in_python(), types or self.types
        grouped_by = self.grouped_by
        if grouped_by is not None and not grouped_by <= set(types) - set(rewrites):
            grouped_by = None
        stage = partial(_mapped, stage, kernel, arrow_schema(types))
        index = self.time_index if keeps_periods or self.is_in_blocks else None
        flow = self._with(source, stage)
        return replace(flow, types=types, grouped_by=grouped_by, time_index=index)

    def flat_map(self, kernel: Callable[[pa.Table], Iterable[pa.Table]], types: Types) -> "Flow":
        """Run a kernel that yields any number of tables for each table, and stream its results."""
        source, stage = self.in_python()
        stage = partial(_flat_mapped, stage, kernel, arrow_schema(types))
        return replace(self._with(source, stage), types=types, grouped_by=None)

    def map_partitions(self, kernel: Callable[[Iterator[pa.Table]], Iterator[pa.Table]]) -> "Flow":
        """Run a kernel on the tables of each partition, in their order. The columns stay."""
        source, stage = self.in_python()
        return replace(self._with(source, lambda batches: kernel(stage(batches))), grouped_by=None)

    def in_portions(self, keys: Sequence[str], growth: Callable[[pa.Table], Ints]) -> "Flow":
        """Split the tables so that they fit in memory after each row has become `growth` rows.

        Rows with the same `keys`, if there are any, stay together.
        """
        grouped_by = frozenset(keys) if keys and self.grouped_by is not None else None
        flow = self.flat_map(
            lambda table: portions(table, keys, growth(table), _TABLE_ROWS), self.types
        )
        return replace(flow, grouped_by=grouped_by)

    def with_column(self, name: str, kind: DataType, values: Callable[[pa.Table], Any]) -> "Flow":
        """Add or replace a column, computed from each table."""
        types = {**self.types, name: kind}
        return self.map(
            lambda table: with_columns(table, {name: values(table)}),
            types,
            [name],
            name not in PERIOD,
        )

    def keep_rows(self, mask: Callable[[pa.Table], Any]) -> "Flow":
        """Keep the rows for which `mask`, which is called on each table, is true."""
        return self.map(lambda table: table.filter(mask(table)), keeps_periods=True)

    def to(self, layout: Layout) -> "Flow":
        """Convert the flow to another layout, by way of periods in ticks. This takes no shuffle."""
        old = self.layout
        if layout == old:
            return self
        grouped_by = self.grouped_by if old.routes_by_key and layout.routes_by_key else None
        if old.holds_ticks and layout.holds_ticks:
            return replace(self, grouped_by=grouped_by, layout=layout)
        types = {name: kind for name, kind in self.types.items() if name not in old.time}
        types |= layout.time
        flow = self.flat_map(lambda table: layout.from_ticks(old.to_ticks(table)), types)
        return replace(flow, grouped_by=grouped_by, layout=layout)

    def select(self, names: Mapping[str, str] | Sequence[str]) -> "Flow":
        """Select columns by name, or select and rename them with a mapping from new name to old."""
        old = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
        old = self._with_time(old, str)
        if list(old) == list(old.values()) == list(self.types):
            return self
        # Select by name, as each alias would take three calls to the JVM.
        if self.stage is None and list(old) == list(old.values()):
            return self._row_by_row(self.source.select(*map(quoted, old)))
        if self.stage is None:
            return self.compute({new: column(name) for new, name in old.items()})
        types = {new: self.types[name] for new, name in old.items()}
        keeps_periods = all(old.get(bound) == bound for bound in PERIOD)
        flow = self.map(partial(_selected, old), types, keeps_periods=keeps_periods)
        if self.in_spark is not None:
            flow = replace(flow, in_spark=lambda: Flow.of(self.frame).select(old).frame)
        new_name = {name: new for new, name in reversed(old.items())}
        if self.grouped_by is None or not self.grouped_by <= set(new_name):
            return replace(flow, grouped_by=None)
        return replace(flow, grouped_by=frozenset(new_name[name] for name in self.grouped_by))

    def transform(self, change: Callable[[DataFrame], DataFrame]) -> "Flow":
        """Apply DataFrame operations."""
        return replace(Flow.of(change(self.frame), self.stages), layout=self.layout)

    def compute(self, columns: Mapping[str, Column]) -> "Flow":
        """Replace all columns with these Spark expressions."""
        return self._row_by_row(select(self.frame, self._with_time(columns, column)))

    def where(self, condition: Column) -> "Flow":
        """The rows for which a Spark expression holds."""
        return self._row_by_row(self.frame.where(condition))

    def _row_by_row(self, frame: DataFrame) -> "Flow":
        return replace(Flow.of(frame, self.stages, self.is_ordered), layout=self.layout)

    def _with(self, source: DataFrame, stage: Stage) -> "Flow":
        return replace(
            self, source=source, stage=stage, is_ordered=True, time_index=None, in_spark=None
        )

    def _with_time(self, columns: Mapping[str, T], named: Callable[[str], T]) -> dict[str, T]:
        if START not in columns or START in self.layout.time:
            return dict(columns)
        timeless = {name: value for name, value in columns.items() if name not in PERIOD}
        return timeless | {name: named(name) for name in self.layout.time}


def arrow_schema(types: Types) -> pa.Schema:
    """The Arrow schema for Spark columns."""
    return arrow_schema_of(struct_of(types))


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with exactly the schema's columns and types."""
    table = table.select(schema.names)
    return table if table.schema.equals(schema) else table.cast(schema)


def _tables(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    def table_of(pending: list[pa.RecordBatch]) -> pa.Table:
        table = pa.Table.from_batches(pending).rename_columns(schema.names)
        for number, own in enumerate(schema):  # Sail may compute `null + 1` in another type.
            if pa.types.is_null(own.type) and table[number].null_count == len(table):
                table = table.set_column(number, own, pa.nulls(len(table)))
        return conform(table.combine_chunks(), schema)

    pending, rows, size = [], 0, 0
    for batch in batches:
        pending.append(batch)
        rows, size = rows + batch.num_rows, size + batch.get_total_buffer_size()
        if rows >= _TABLE_ROWS or size >= _TABLE_BYTES:
            yield table_of(pending)
            pending, rows, size = [], 0, 0
    if rows:
        yield table_of(pending)


def _mapped(
    stage: Stage,
    kernel: Callable[[pa.Table], pa.Table],
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    return map_nonempty(lambda table: conform(kernel(table), schema), stage(batches))


def _flat_mapped(
    stage: Stage,
    kernel: Callable[[pa.Table], Iterable[pa.Table]],
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    parts = chain.from_iterable(map_nonempty(kernel, stage(batches)))
    return map_nonempty(lambda table: conform(table, schema), parts)


def _selected(names: Mapping[str, str], table: pa.Table) -> pa.Table:
    return pa.table({new: table[old] for new, old in names.items()})


def _batches(stage: Stage, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    start_task()
    return chain.from_iterable(map_nonempty(lambda t: t.to_batches(_BATCH_ROWS), stage(batches)))
