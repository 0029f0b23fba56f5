"""Runs phases on Spark. Their mail travels as the rows of a DataFrame, one for each parcel."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count
from typing import Self

import numpy as np
import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from physical.cluster import parallelism, tasks_for
from physical.columns import Types
from physical.distributed.phases import Message, Phase, delivered
from physical.distributed.row_counts import count_rows, distinct_times
from physical.exchange import loaded, materialize, without_lineage
from physical.flow import Flow, Stage
from physical.kernels.arrays import Ints
from physical.kernels.packing import pack, unpack
from physical.kernels.portions import in_batches
from physical.routers import label_of
from physical.workers import start_task

MOST_PARTITIONS = 8192
"""Every partition may send a parcel to every other, so their number grows with the square."""
_PARTITION_ROWS = 3_000_000
_FILL = 0.85
"""Partitions are planned this full, as a hash does not spread rows quite evenly."""
_LEAST_ROWS = 30_000
"""Fewer are not worth a partition of their own."""
_PARTITIONS_PER_TASK = 4
_PARCEL_ROWS = 1_000_000
_MOST_ROUNDS_PER_JOB = 10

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
    """Where an algorithm starts: it turns flows into parcels."""

    spark: SparkSession
    max_task_edges: int
    """0 sends all work to the engine, and leaves the size of its partitions to it."""

    @property
    def partition_rows(self) -> int:
        """The most edges that a partition should hold."""
        return min(self.max_task_edges or _PARTITION_ROWS, _PARTITION_ROWS)

    @cached_property
    def cores(self) -> int:
        """How many tasks run at once."""
        return parallelism(self.spark)

    def partitions_for(self, rows: float) -> int:
        """Enough partitions to hold so many rows, and to keep the cores busy."""
        needed = max(1, math.ceil(rows / (_FILL * self.partition_rows)))
        in_full_waves = self.cores * math.ceil(needed / self.cores)
        return min(MOST_PARTITIONS, max(needed, min(in_full_waves, int(rows // _LEAST_ROWS))))

    def repeatable(self, flow: Flow) -> Flow:
        """The flow in a form that is cheap to read again, and then gives the same tables."""
        return flow if flow.is_repeatable else materialize(flow)[0]

    def totals(self, flow: Flow, counts: Callable[[pa.Table], Ints]) -> Ints:
        """The sum over all tables of `counts`, which gives arrays of one length."""
        return count_rows(flow, counts).totals

    def times(self, flow: Flow) -> Ints:
        """Every start and end, in order."""
        return distinct_times(flow)

    def count(self, flow: Flow) -> int:
        """How many rows the flow has."""
        return int(self.totals(flow, lambda rows: np.array([rows.num_rows]))[0])

    def scatter(
        self, flow: Flow, send: Callable[[pa.Table], Iterable[Message]]
    ) -> "PackedMessages":
        """The mail that `send` makes of the flow's rows, taken in partition-sized tables."""
        source, stage = flow.in_python()
        run = partial(_scattered, stage, self.partition_rows, send)
        schemas = _schemas_of(send(flow.arrow_schema.empty_table()))
        return PackedMessages(source.mapInArrow(run, _COLUMNS), schemas)


@dataclass(frozen=True, eq=False)
class PackedMessages:
    """Mail on its way. Like any DataFrame it is computed each time, unless `materialized`."""

    frame: DataFrame
    schemas: Mapping[str, pa.Schema]
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The number of rows under each name, once they are materialized."""

    def __add__(self, other: Self) -> Self:
        return type(self)(self.frame.union(other.frame), {**self.schemas, **other.schemas})

    def with_sizes(self, sizes: Mapping[str, int]) -> Self:
        """The same mail, with the sizes of some that came before it."""
        return replace(self, sizes=sizes)

    def only(self, *names: str) -> Self:
        """The mail with these names."""
        schemas = {name: self.schemas[name] for name in names}
        return replace(self, frame=self.frame.where(F.col("name").isin(*names)), schemas=schemas)

    def between(self, first: int, stop: int) -> Self:
        """The mail for this range of partitions."""
        frame = self.frame.where(F.col("partition").between(first, stop - 1))
        return type(self)(frame, self.schemas)

    def copied(self, copies: int) -> Self:
        """The mail for each partition p, now for p and the `copies` - 1 partitions after it."""
        partitions = F.expr(f"explode(sequence(partition, partition + {copies - 1}))")
        return type(self)(self.frame.withColumn("partition", partitions), self.schemas)

    def regrouped(self, partitions: int) -> Self:
        """The same mail, dealt to fewer partitions."""
        frame = self.frame.withColumn("partition", F.col("partition") % partitions)
        return type(self)(frame, self.schemas)

    def then(self, phase: Phase, partitions: int, pinned: Self | None = None) -> Self:
        """The mail that a phase gives, run on each partition that has mail or pinned rows."""
        inputs = {**(pinned.schemas if pinned else {}), **self.schemas}
        schemas = _schemas_of(phase(0, {name: s.empty_table() for name, s in inputs.items()}))
        groups = self._placed(partitions).groupBy("label")
        if pinned is None:
            frame = groups.applyInArrow(lambda mail: _run(phase, inputs, mail), _COLUMNS)
        else:
            # Spark tells the columns of the two sides apart by their ids, which an alias renews.
            own = pinned.frame.select(*(F.col(name).alias(name) for name in pinned.frame.columns))
            frame = groups.cogroup(own.groupBy("label")).applyInArrow(
                lambda mail, rows: _run(phase, inputs, mail, rows), _COLUMNS
            )
        return type(self)(frame, schemas)

    def materialized(self) -> Self:
        """The mail, computed now and without its lineage."""
        frame = without_lineage(self.frame)
        sizes = frame.groupBy("name").agg(F.sum("rows")).collect()
        return type(self)(frame, self.schemas, dict.fromkeys(self.schemas, 0) | dict(sizes))

    @contextmanager
    def pinned(self, partitions: int) -> Iterator[Self]:
        """The mail, cached at its partitions, so that phases can read it without a shuffle."""
        frame = self._placed(partitions).sortWithinPartitions("label")
        frame = frame.persist(StorageLevel.MEMORY_AND_DISK_DESER)
        try:
            frame.count()  # Spark knows how a cache is partitioned only once it is filled.
            yield replace(self, frame=frame)
        finally:
            frame.unpersist()

    def flow(self, name: str, types: Types) -> Flow:
        """The rows under this name, whatever their partitions."""
        return loaded(self.only(name).frame, types).map(lambda rows: rows)  # It conforms them.

    def collected(self, name: str) -> pa.Table:
        """The rows under this name, on the driver."""
        parcels = [pa.py_buffer(row.data) for row in self.only(name).frame.select("data").collect()]
        return unpack(parcels) if parcels else self.schemas[name].empty_table()

    def _placed(self, partitions: int) -> DataFrame:
        tasks = tasks_for(self.frame.sparkSession, partitions, _PARTITIONS_PER_TASK)
        # Two sides are grouped without a new shuffle only if partitioned by their very key.
        label = label_of(F.col("partition"), partitions, tasks)
        return self.frame.withColumn("label", label).repartition(tasks, "label")


def iterated(
    parcels: PackedMessages,
    one_round: Callable[[PackedMessages], PackedMessages],
    until_no: str | None,
    most: float,
) -> PackedMessages:
    """The materialized mail after the `most` rounds, or once none has the name `until_no`.

    Several rounds run in one job, so a round after the last must change nothing.
    """
    done = 0
    while True:
        rounds = int(min(2 + done // 2 if until_no else most, _MOST_ROUNDS_PER_JOB, most - done))
        for _ in range(rounds):
            parcels = one_round(parcels)
        parcels, done = parcels.materialized(), done + rounds
        if done == most or (until_no and not parcels.sizes[until_no]):
            return parcels


def _schemas_of(mails: Iterable[Message]) -> dict[str, pa.Schema]:
    return {name: rows.schema for name, rows in delivered(mails).items()}


def _scattered(
    stage: Stage,
    most_rows: int,
    send: Callable[[pa.Table], Iterable[Message]],
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    for table in in_batches(stage(batches), most_rows):
        yield from _packed(0, send(table))


def _run(phase: Phase, schemas: Mapping[str, pa.Schema], *sides: pa.Table) -> pa.Table:
    start_task()
    parcels = defaultdict(list)
    for side in sides:
        names, data = side["name"].to_pylist(), side["data"]
        for row in np.argsort(side["position"].to_numpy()).tolist():
            parcels[names[row]].append(data[row].as_buffer())
    inbox = {
        name: unpack(parcels[name]) if name in parcels else schema.empty_table()
        for name, schema in schemas.items()
    }
    partition = next(side["partition"][0].as_py() for side in sides if side.num_rows)
    return pa.Table.from_batches(_packed(partition, phase(partition, inbox)), _SCHEMA)


def _packed(sender: int, mails: Iterable[Message]) -> Iterator[pa.RecordBatch]:
    positions = count(sender << 32)
    for name, rows, to in mails:
        partitions = np.broadcast_to(np.asarray(to, np.int64), rows.num_rows)
        for first in range(0, rows.num_rows, _PARCEL_ROWS):
            part = slice(first, first + _PARCEL_ROWS)
            receivers, sizes, data = pack(rows[part], partitions[part])
            headers = [pa.repeat(value, len(sizes)) for value in (name, next(positions))]
            yield pa.record_batch([receivers.astype(np.int32), *headers, sizes, data], _SCHEMA)
