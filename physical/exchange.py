"""Shuffles of packed column buffers: Spark moves a few large rows instead of many small ones."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from physical.columns import Types
from physical.flow import Flow, Stage, arrow_schema, conform
from physical.kernels.arrays import Ints
from physical.kernels.hashing import buckets_of
from physical.kernels.packing import pack, unpack
from physical.workers import start_task

_PARCELS = "bucket long, side int, rows long, data binary"
_MOST_STAGES = 48
"""Beyond this, lineage is cut: a plan that uses its inputs twice doubles with each operator."""


class Router(ABC):
    """Decides which rows meet in one call of a kernel."""

    least_rows: int = 0
    """Buckets are joined until a call has this many rows."""

    @abstractmethod
    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The rows to send for a table of the given input, and the bucket of each."""

    @abstractmethod
    def distribute(self, parcels: DataFrame) -> DataFrame:
        """Bring each bucket's parcels into one partition."""


@dataclass(frozen=True)
class ByKey(Router):
    """Rows with equal keys meet. Each input has its own names for the keys."""

    keys: Sequence[Sequence[str]]
    buckets: int
    least_rows: int = 150_000

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The table itself, with the hash of each row's key."""
        return table, buckets_of(table, self.keys[side], self.buckets)

    def distribute(self, parcels: DataFrame) -> DataFrame:
        """Leaves the number of tasks to Spark's adaptive execution."""
        return parcels.repartition("bucket")


def shuffle_partitions(spark: SparkSession) -> int:
    """How many tasks the session wants after a shuffle."""
    setting = spark.conf.get("spark.sql.shuffle.partitions") or ""
    return int(setting) if setting.isdigit() else 200


def parallelism(spark: SparkSession) -> int:
    """About how many tasks can run at once."""
    for setting in ("spark.default.parallelism", "spark.master"):
        try:
            value = spark.conf.get(setting, None) or ""
        except PySparkException:  # A Spark Connect server may not tell.
            continue
        if given := re.fullmatch(r"(?:local\[)?(\d+|\*)(?:,\s*\d+)?\]?", value):
            return (os.cpu_count() or 1) if given[1] == "*" else int(given[1])
    return shuffle_partitions(spark)


def by_key(
    flows: Sequence[Flow],
    keys: Sequence[Sequence[str]],
    kernel: Callable[..., pa.Table],
    types: Types,
    combine: Callable[[pa.Table], pa.Table] | None = None,
) -> Flow:
    """Run a kernel on tables, one per flow, that hold all rows of their keys.

    The result keeps the first flow's keys. `combine` shrinks each table before it is sent.
    """
    first, *others = flows
    if not others and first.grouped_by is not None and first.grouped_by <= set(keys[0]):
        return (
            first.map(kernel, types)
            if combine is None
            else first.map(lambda table: kernel(combine(table)), types)
        )
    buckets = max(256, 2 * shuffle_partitions(first.source.sparkSession))
    return exchange(flows, ByKey(keys, buckets), kernel, types, combine, frozenset(keys[0]))


def exchange(
    flows: Sequence[Flow],
    router: Router,
    kernel: Callable[..., pa.Table],
    types: Types,
    combine: Callable[[pa.Table], pa.Table] | None = None,
    grouped_by: frozenset[str] | None = None,
) -> Flow:
    """Shuffle the flows together, and run a kernel on a table of each."""
    packed = [
        source.mapInArrow(partial(_send, stage, combine, router, side), _PARCELS)
        for side, (source, stage) in enumerate(flow.in_python() for flow in flows)
    ]
    parcels = router.distribute(reduce(DataFrame.union, packed)).sortWithinPartitions("bucket")
    stages = 1 + sum(flow.stages for flow in flows)
    if stages > _MOST_STAGES:
        parcels, stages = parcels.localCheckpoint(eager=False), 1
    inputs = [flow.arrow_schema for flow in flows]
    stage = partial(_receive, inputs, combine, router.least_rows, kernel, arrow_schema(types))
    return Flow(parcels, types, stage, grouped_by, stages)


def _send(
    stage: Stage,
    combine: Callable[[pa.Table], pa.Table] | None,
    router: Router,
    side: int,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    for table in stage(batches):
        if table.num_rows:
            buckets, rows, data = pack(*router.route(side, combine(table) if combine else table))
            sides = np.full(len(buckets), side, np.int32)
            yield pa.record_batch({"bucket": buckets, "side": sides, "rows": rows, "data": data})


def _receive(
    inputs: list[pa.Schema],
    combine: Callable[[pa.Table], pa.Table] | None,
    least_rows: int,
    kernel: Callable[..., pa.Table],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    def table_of(parcels: list[pa.Buffer], schema: pa.Schema) -> pa.Table:
        if parcels:
            return unpack(parcels)
        return combine(schema.empty_table()) if combine else schema.empty_table()

    pending: list[list[pa.Buffer]] = [[] for _ in inputs]
    rows, current = 0, None
    for batch in batches:
        headers = zip(
            *(batch[name].to_pylist() for name in ("bucket", "side", "rows")), strict=True
        )
        for (bucket, side, count), data in zip(headers, batch["data"], strict=True):
            if bucket != current and rows > least_rows:
                yield conform(kernel(*map(table_of, pending, inputs)), output)
                pending, rows = [[] for _ in inputs], 0
            pending[side].append(data.as_buffer())
            rows, current = rows + count, bucket
    if rows:
        yield conform(kernel(*map(table_of, pending, inputs)), output)
