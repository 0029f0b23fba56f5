"""Shuffles of packed column buffers: Spark moves a few large rows instead of many small ones."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby, repeat
from operator import itemgetter

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.cluster import shuffle_partitions
from physical.backends.detection import backend_of
from physical.backends.functions import to_arrow
from physical.columns import Types
from physical.dataflow.block_reader import (
    as_one_table,
    can_read_by_block,
    read_by_block,
    whole_reader,
)
from physical.dataflow.checkpoints import checkpointed, uses_scratch_folder
from physical.dataflow.flow import Flow, Stage, arrow_schema, conform
from physical.dataflow.parcels import PARCEL_COLUMNS, ParcelReader, shuffle_parcels
from physical.dataflow.workers import start_task
from physical.kernels.arrays.packing import pack, unpack
from physical.kernels.arrays.portions import in_slices, map_nonempty
from physical.kernels.arrays.tables import batch_of
from physical.partitioning.routers import MIN_BUCKETS, Router, round_robin

Kernel = Callable[[pa.Table], pa.Table]

SENT_ROWS = 1_000_000
"""The most rows in one packed value. It is limited, as the JVM copies each value several times."""


def by_key(
    flows: Sequence[Flow],
    keys: Sequence[Sequence[str]],
    kernel: Callable[..., pa.Table],
    types: Types,
    combine: Sequence[Kernel | None] | None = None,
    uncombined: Callable[..., pa.Table] | None = None,
) -> Flow:
    """Shuffle by key, and run a kernel on one table per flow, each with all rows of its keys.

    A key's rows are brought together only as far as the flows' layout does so: within a period,
    within a block, or over all of time. The result keeps the first flow's keys. `combine` has a
    map-side combiner for each flow. If no shuffle is needed, the combiners are skipped, and
    `uncombined`, if given, runs in place of the kernel.
    """
    first, layout = flows[0], flows[0].layout
    assert all(flow.layout == layout for flow in flows), "convert the flows to one layout first"
    in_place = uncombined or kernel
    if len(flows) == 1 and first.grouped_by is not None and first.grouped_by <= set(keys[0]):
        return first.map(in_place, types)
    if can_read_by_block(flows):
        return read_by_block(flows, in_place, types)
    router = layout.router(keys, bucket_count(first))
    flow = shuffled(flows, router, kernel, types, combine)
    return replace(flow, grouped_by=layout.grouped_by(keys[0]))


def bucket_count(flow: Flow) -> int:
    """How many buckets a shuffle by key has."""
    return max(MIN_BUCKETS, 2 * shuffle_partitions(flow.source.sparkSession))


def shuffled(
    flows: Sequence[Flow],
    router: Router,
    kernel: Callable[..., pa.Table],
    types: Types,
    combine: Sequence[Kernel | None] | None = None,
) -> Flow:
    """Shuffle the flows with a router, and run a kernel on the buckets that each task receives.

    Each call gets one table per flow, with all rows of one or more buckets.
    """
    combine = combine or [None] * len(flows)
    packed = [
        source.mapInArrow(partial(_send, stage, combine[side], router, side), PARCEL_COLUMNS)
        for side, (source, stage) in enumerate(flow.in_python() for flow in flows)
    ]
    union, stages = reduce(DataFrame.union, packed), 1 + sum(flow.stages for flow in flows)
    most_stages = backend_of(union.sparkSession).most_stages
    if stages > most_stages and uses_scratch_folder(union.sparkSession):
        union, stages = checkpointed(union), 1  # Files would not keep the shuffle's partitions.
    source, parcels = shuffle_parcels(union, router.distribute, router.groups, router.group_of)
    if stages > most_stages:
        source, stages = checkpointed(source), 1
    inputs = [flow.arrow_schema for flow in flows]
    stage = partial(_receive, inputs, combine, router, parcels, kernel, arrow_schema(types))
    return Flow(source, types, stage, stages=stages, layout=flows[0].layout)


def broadcast_to_tasks(
    flows: Sequence[Flow], tasks: int, kernel: Callable[..., Iterable[pa.Table]], types: Types
) -> Flow:
    """Broadcast the flows to several tasks, and run a kernel on each task's slice of the work."""
    if all(flow.can_be_read_anywhere for flow in flows):
        source = flows[0].source.sparkSession.range(0, tasks, 1, tasks)
        readers = [whole_reader(flow) for flow in flows]
        return Flow(source, types, partial(_read_all, readers, tasks, kernel, arrow_schema(types)))
    parts = [flow.source if flow.stage is _load else _packed(flow) for flow in flows]
    packed = [
        part.selectExpr(f"{side} AS side", "0L AS rows", "data") for side, part in enumerate(parts)
    ]
    copies = f"explode(sequence(0, {tasks - 1})) AS bucket"
    union = reduce(DataFrame.union, packed).selectExpr("*", copies)
    source, parcels = shuffle_parcels(union, partial(round_robin, tasks=tasks), tasks, int)
    inputs = [flow.arrow_schema for flow in flows]
    stage = partial(_receive_all, inputs, tasks, parcels, kernel, arrow_schema(types))
    return Flow(source, types, stage, stages=1 + sum(flow.stages for flow in flows))


def materialize(flow: Flow, counting: Kernel | None = None) -> tuple[Flow, int]:
    """Compute and checkpoint a flow. Return it with the number of rows that `counting` keeps.

    Spark frees the storage once nothing refers to the result.
    """
    packed = checkpointed(_packed(flow, counting))
    rows = packed.agg(F.sum("rows")).collect()[0][0]
    stored = replace(flow, source=packed.select("data"), stage=_load, stages=0, time_index=None)
    if flow.is_in_blocks and uses_scratch_folder(packed.sparkSession):
        stored = replace(stored, grouped_by=None)  # A task's blocks no longer follow each other.
    return replace(stored, is_repeatable=True, is_ordered=True, in_spark=None), rows or 0


def loaded(packed: DataFrame, types: Types) -> Flow:
    """A flow that unpacks the tables in the binary column `data` of a DataFrame."""
    return Flow(packed.select("data"), types, _load, stages=1)


def concatenated(flows: Sequence[Flow]) -> Flow:
    """The union of flows in VE that have the same columns. It takes no shuffle."""
    if len(flows) == 1:
        return flows[0]
    source, stages = _united(flows)

    def stage(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
        return map(itemgetter(1), _each_part(stages, batches))

    return Flow(source, flows[0].types, stage, stages=sum(flow.stages for flow in flows))


def in_one_task(flows: Sequence[Flow], kernel: Callable[..., pa.Table], types: Types) -> Flow:
    """Run a kernel on all rows of the flows in one task, which also computes them: no shuffle."""
    (source, stages), schemas = _united(flows), [flow.arrow_schema for flow in flows]
    output = arrow_schema(types)

    def stage(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
        parts: list[list[pa.Table]] = [[] for _ in schemas]
        for number, table in _each_part(stages, batches):
            parts[number].append(table)
        tables = list(map(as_one_table, parts, schemas))
        parts.clear()
        yield conform(kernel(*tables), output)

    return Flow(source.coalesce(1), types, stage, stages=sum(flow.stages for flow in flows))


def collected(flow: Flow) -> Iterator[pa.Table]:
    """Stream a flow's tables to the driver in order, one partition at a time if the engine can."""
    if not backend_of(flow.source.sparkSession).keeps_sorts_below_python:
        source, stage = flow.in_python()
        return stage(iter(to_arrow(source).to_batches()))
    return (unpack([pa.py_buffer(row.data)]) for row in _packed(flow).toLocalIterator())


def _packed(flow: Flow, counting: Kernel | None = None) -> DataFrame:
    source, stage = flow.in_python()
    return source.mapInArrow(partial(_store, stage, counting), "rows long, data binary")


def _store(
    stage: Stage, counting: Kernel | None, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    def packed(table: pa.Table) -> pa.RecordBatch:
        _, _, data = pack(table, np.zeros(table.num_rows, np.int64))
        rows = (table if counting is None else counting(table)).num_rows
        return batch_of({"rows": [rows], "data": data})

    start_task()
    return map_nonempty(packed, stage(batches))


def _load(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    for batch in batches:
        for data in batch["data"]:
            yield unpack([data.as_buffer()])


def _united(flows: Sequence[Flow]) -> tuple[DataFrame, Sequence[Stage]]:
    """The union of the flows' sources, each as its own struct column, and the flows' stages.

    The stages can then run after the union, so that their results stay in Python.
    """
    if not backend_of(flows[0].source.sparkSession).keeps_partitions_in_unions:
        flows = [loaded(_packed(flow), flow.types) for flow in flows]
    sources, stages = zip(*(flow.in_python() for flow in flows), strict=True)
    parts = [source.selectExpr(f"struct(*) AS part{n}") for n, source in enumerate(sources)]
    return reduce(partial(DataFrame.unionByName, allowMissingColumns=True), parts), stages


def _each_part(
    stages: Sequence[Stage], batches: Iterator[pa.RecordBatch]
) -> Iterator[tuple[int, pa.Table]]:
    parts = (
        (number, pa.RecordBatch.from_struct_array(rows.drop_null() if rows.null_count else rows))
        for batch in batches
        for number, rows in enumerate(batch.columns)
        if rows.null_count < len(rows)
    )
    for number, own in groupby(parts, lambda part: part[0]):
        yield from zip(repeat(number), stages[number](batch for _, batch in own))


def _send(
    stage: Stage,
    combine: Kernel | None,
    router: Router,
    side: int,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    def packed(table: pa.Table) -> pa.RecordBatch:
        buckets, rows, data = pack(*router.route(side, combine(table) if combine else table))
        sides = np.full(len(buckets), side, np.int32)
        return batch_of({"bucket": buckets, "side": sides, "rows": rows, "data": data})

    start_task()
    return map_nonempty(packed, in_slices(stage(batches), SENT_ROWS))


def _receive(
    inputs: list[pa.Schema],
    combine: Sequence[Kernel | None],
    router: Router,
    parcels: ParcelReader,
    kernel: Callable[..., pa.Table],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    def table_of(packed: list[pa.Buffer], schema: pa.Schema, shrink: Kernel | None) -> pa.Table:
        if not packed:
            return shrink(schema.empty_table()) if shrink else schema.empty_table()
        table = unpack(packed)
        packed.clear()  # Free the buffers before the kernel runs, as it needs the memory.
        return table

    pending: list[list[pa.Buffer]] = [[] for _ in inputs]
    rows, current = 0, None
    for bucket, side, count, data in parcels(batches):
        if rows > (router.most_rows if bucket == current else router.least_rows):
            yield conform(kernel(*map(table_of, pending, inputs, combine)), output)
            rows = 0
        pending[side].append(data)
        rows, current = rows + count, bucket
    if rows:
        yield conform(kernel(*map(table_of, pending, inputs, combine)), output)


def _receive_all(
    inputs: list[pa.Schema],
    tasks: int,
    parcels: ParcelReader,
    kernel: Callable[..., Iterable[pa.Table]],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    # An engine that hashes differently from Spark may put several tasks' copies in one partition.
    for task, own in groupby(parcels(batches), itemgetter(0)):
        packed: list[list[pa.Buffer]] = [[] for _ in inputs]
        for _, side, _, data in own:
            packed[side].append(data)
        tables = [
            unpack(parts) if parts else schema.empty_table()
            for parts, schema in zip(packed, inputs, strict=True)
        ]
        packed.clear()
        for table in kernel(slice(task, None, tasks), *tables):
            yield conform(table, output)


def _read_all(
    readers: list[Callable[[], pa.Table]],
    tasks: int,
    kernel: Callable[..., Iterable[pa.Table]],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    for task in [task for batch in batches for task in batch[0].to_pylist()]:
        for table in kernel(slice(task, None, tasks), *(read() for read in readers)):
            yield conform(table, output)
