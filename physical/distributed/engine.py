"""Runs phases on Spark. Messages are shuffled as a DataFrame with one row per packed batch."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from physical.backends.cluster import parallelism, tasks_for
from physical.backends.detection import backend_of
from physical.backends.functions import opaque
from physical.columns import Types
from physical.dataflow.checkpoints import cached, checkpointed, release
from physical.dataflow.exchange import loaded, materialize
from physical.dataflow.flow import Flow, Stage
from physical.dataflow.workers import start_task
from physical.distributed.phases import Message, Phase, inbox_of
from physical.distributed.row_counts import count_rows, distinct_times
from physical.kernels.arrays.packing import pack, unpack
from physical.kernels.arrays.portions import in_batches
from physical.kernels.arrays.tables import Ints
from physical.partitioning.routers import partition_key

MAX_PARTITIONS = 8192
"""The limit on partitions. Each may send a batch to every other, so batches grow quadratically."""
_PARTITION_ROWS = 3_000_000
_FILL = 0.85
"""The fraction of a partition's capacity that is planned for, as hashing is not quite even."""
_MIN_PARTITION_ROWS = 30_000
"""Fewer rows are not worth a partition of their own."""
_PARTITIONS_PER_TASK = 4
_PACKED_BATCH_ROWS = 1_000_000
_MAX_ROUNDS_PER_JOB = 10

_COLUMNS = "partition int, name string, position long, rows long, data binary"
_SCHEMA = pa.schema(
    {
        "partition": pa.int32(),
        "name": pa.string(),
        "position": pa.int64(),
        "rows": pa.int64(),
        "data": pa.binary(),
    }
)


@dataclass(frozen=True)
class Engine:
    """The entry point of a distributed algorithm: it turns flows into `PackedMessages`."""

    spark: SparkSession
    max_task_edges: int
    """The most edges that a task may hold.

    With 0, all work runs on the distributed engine, in partitions of the default size.
    """

    @property
    def partition_rows(self) -> int:
        """The most edges that a partition should hold."""
        return min(self.max_task_edges or _PARTITION_ROWS, _PARTITION_ROWS)

    @cached_property
    def cores(self) -> int:
        """How many tasks run at once."""
        return parallelism(self.spark)

    def partitions_for(self, rows: float) -> int:
        """Enough partitions to hold this many rows, and to keep the cores busy."""
        needed = max(1, math.ceil(rows / (_FILL * self.partition_rows)))
        in_full_waves = self.cores * math.ceil(needed / self.cores)
        worthwhile = min(in_full_waves, int(rows // _MIN_PARTITION_ROWS))
        return min(MAX_PARTITIONS, max(needed, worthwhile))

    def repeatable(self, flow: Flow) -> Flow:
        """The flow, materialized unless it is already cheap and deterministic to read again."""
        return flow if flow.is_repeatable else materialize(flow)[0]

    def totals(self, flow: Flow, counts: Callable[[pa.Table], Ints]) -> Ints:
        """Apply `counts` to each table of the flow, and add up the equally long arrays."""
        return count_rows(flow, counts).totals

    def times(self, flow: Flow) -> Ints:
        """The distinct starts and ends, sorted."""
        return distinct_times(flow)

    def count(self, flow: Flow) -> int:
        """How many rows the flow has."""
        return int(self.totals(flow, lambda rows: np.array([rows.num_rows]))[0])

    def scatter(
        self, flow: Flow, send: Callable[[pa.Table], Iterable[Message]]
    ) -> "PackedMessages":
        """The messages that `send` yields for the flow's rows, given in partition-sized tables."""
        source, stage = flow.in_python()
        run = partial(_scattered, stage, self.partition_rows, send)
        schemas = _schemas_of(send(flow.arrow_schema.empty_table()))
        return PackedMessages(source.mapInArrow(run, _COLUMNS), schemas)


@dataclass(frozen=True, eq=False)
class PackedMessages:
    """Messages between two phases. Like any DataFrame they are recomputed unless `materialized`."""

    frame: DataFrame
    schemas: Mapping[str, pa.Schema]
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The number of rows under each name, once they are materialized."""

    def __add__(self, other: Self) -> Self:
        return type(self)(self.frame.union(other.frame), {**self.schemas, **other.schemas})

    def with_sizes(self, sizes: Mapping[str, int]) -> Self:
        """A copy with these `sizes`, so that a result can report an earlier phase's row counts."""
        return replace(self, sizes=sizes)

    def only(self, *names: str) -> Self:
        """The messages with these names."""
        schemas = {name: self.schemas[name] for name in names}
        return replace(self, frame=self.frame.where(F.col("name").isin(*names)), schemas=schemas)

    def between(self, first: int, stop: int) -> Self:
        """The messages for this range of partitions."""
        frame = self.frame.where(F.col("partition").between(first, stop - 1))
        return type(self)(frame, self.schemas)

    def copied(self, copies: int) -> Self:
        """Each message for partition p, sent to p and the `copies` - 1 partitions after it."""
        partitions = F.expr(f"explode(sequence(partition, partition + {copies - 1}))")
        return type(self)(self.frame.withColumn("partition", partitions), self.schemas)

    def regrouped(self, partitions: int) -> Self:
        """The same messages, with their partitions taken modulo `partitions`."""
        frame = opaque(self.frame).withColumn("partition", F.col("partition") % partitions)
        return type(self)(frame, self.schemas)

    def then(self, phase: Phase, partitions: int, pinned: Self | None = None) -> Self:
        """Shuffle, and run a phase on each partition that has messages or pinned rows."""
        inputs = {**(pinned.schemas if pinned else {}), **self.schemas}
        schemas = _schemas_of(phase(0, {name: s.empty_table() for name, s in inputs.items()}))
        groups: Any = self._placed(partitions).groupBy("label")
        if pinned is not None:
            # Spark tells the columns of the two sides apart by their ids, which an alias renews.
            own = pinned.frame.select(*(F.col(name).alias(name) for name in pinned.frame.columns))
            groups = groups.cogroup(own.groupBy("label"))
        sides = 1 if pinned is None else 2
        backend = backend_of(self.frame.sparkSession)
        frame = backend.apply_in_arrow(groups, partial(_run, phase, inputs), _SCHEMA, sides)
        return type(self)(frame, schemas)

    def materialized(self) -> Self:
        """The messages, computed now and checkpointed, with their `sizes`."""
        frame = checkpointed(self.frame)
        sizes = frame.groupBy("name").agg(F.sum("rows")).collect()
        return type(self)(frame, self.schemas, dict.fromkeys(self.schemas, 0) | dict(sizes))

    @contextmanager
    def pinned(self, partitions: int) -> Iterator[Self]:
        """The messages, cached in their partitions, so that phases read them without a shuffle."""
        frame = self._placed(partitions).sortWithinPartitions("label")
        frame = cached(frame, StorageLevel.MEMORY_AND_DISK_DESER)
        try:
            frame.count()  # Spark knows how a cache is partitioned only once it is filled.
            yield replace(self, frame=frame)
        finally:
            release(frame)

    def flow(self, name: str, types: Types) -> Flow:
        """The rows under this name, whatever their partitions."""
        # `map` selects and casts the columns to `types`, even though its kernel does nothing.
        return loaded(self.only(name).frame, types).map(lambda rows: rows)

    def collected(self, name: str) -> pa.Table:
        """The rows under this name, on the driver."""
        packed = [pa.py_buffer(row.data) for row in self.only(name).frame.select("data").collect()]
        return unpack(packed) if packed else self.schemas[name].empty_table()

    def _placed(self, partitions: int) -> DataFrame:
        tasks = tasks_for(self.frame.sparkSession, partitions, _PARTITIONS_PER_TASK)
        # A cogroup avoids a new shuffle only if both sides are partitioned by the grouping key.
        label = partition_key(F.col("partition"), partitions, tasks)
        return self.frame.withColumn("label", label).repartition(tasks, "label")


def run_supersteps(
    messages: PackedMessages,
    superstep: Callable[[PackedMessages], PackedMessages],
    until_empty: str | None,
    max_rounds: float,
) -> PackedMessages:
    """Run `max_rounds` supersteps, or until no rows are sent as `until_empty`; then materialize.

    Several supersteps run in one job, so a superstep after convergence must change nothing.
    """
    done = 0
    while True:
        wanted = 2 + done // 2 if until_empty else max_rounds
        rounds = int(min(wanted, _MAX_ROUNDS_PER_JOB, max_rounds - done))
        for _ in range(rounds):
            messages = superstep(messages)
        messages, done = messages.materialized(), done + rounds
        if done == max_rounds or (until_empty and not messages.sizes[until_empty]):
            return messages


def _schemas_of(messages: Iterable[Message]) -> dict[str, pa.Schema]:
    return {name: rows.schema for name, rows in inbox_of(messages).items()}


def _scattered(
    stage: Stage,
    max_rows: int,
    send: Callable[[pa.Table], Iterable[Message]],
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    for table in in_batches(stage(batches), max_rows):
        yield from _packed(0, send(table))


def _run(phase: Phase, schemas: Mapping[str, pa.Schema], *sides: pa.Table) -> pa.Table:
    start_task()
    packed = defaultdict(list)
    for side in sides:
        names, data = side["name"].to_pylist(), side["data"]
        # Scattered messages share their positions, and their order must not depend on arrival.
        order = pc.sort_indices(side, [("position", "ascending"), ("data", "ascending")])
        for row in order.to_pylist():
            packed[names[row]].append(data[row].as_buffer())
    inbox = {
        name: unpack(packed[name]) if name in packed else schema.empty_table()
        for name, schema in schemas.items()
    }
    partition = next(side["partition"][0].as_py() for side in sides if side.num_rows)
    return pa.Table.from_batches(_packed(partition, phase(partition, inbox)), _SCHEMA)


def _packed(sender: int, messages: Iterable[Message]) -> Iterator[pa.RecordBatch]:
    positions = count(sender << 32)
    for name, rows, to in messages:
        partitions = np.broadcast_to(np.asarray(to, np.int64), rows.num_rows)
        for first in range(0, rows.num_rows, _PACKED_BATCH_ROWS):
            part = slice(first, first + _PACKED_BATCH_ROWS)
            receivers, sizes, data = pack(rows[part], partitions[part])
            headers = [pa.repeat(value, len(sizes)) for value in (name, next(positions))]
            yield pa.record_batch([receivers.astype(np.int32), *headers, sizes, data], _SCHEMA)
