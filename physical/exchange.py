"""Shuffles of packed column buffers: Spark moves a few large rows instead of many small ones."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.cluster import can_lose_executors, has_checkpoint_folder, shuffle_partitions
from physical.columns import Types
from physical.flow import Flow, Stage, arrow_schema, conform
from physical.kernels.packing import pack, unpack
from physical.kernels.portions import in_slices, map_nonempty
from physical.routers import MIN_BUCKETS, Router, round_robin
from physical.workers import start_task

Kernel = Callable[[pa.Table], pa.Table]

_PACKED_COLUMNS = "bucket long, side int, rows long, data binary"
_SENT_ROWS = 1_000_000
_MOST_STAGES = 48
"""Beyond this many shuffles, checkpoint: a plan that uses its inputs twice doubles per operator."""


def by_key(
    flows: Sequence[Flow],
    keys: Sequence[Sequence[str]],
    kernel: Callable[..., pa.Table],
    types: Types,
    combine: Sequence[Kernel | None] | None = None,
) -> Flow:
    """Shuffle by key, and run a kernel on one table per flow, each with all rows of its keys.

    "All" is within what the flows' layout keeps together: a period, a block or all of time. The
    result keeps the first flow's keys. `combine` has a map-side combiner for each flow.
    """
    first, layout = flows[0], flows[0].layout
    combine = combine or [None] * len(flows)
    if len(flows) == 1 and first.grouped_by is not None and first.grouped_by <= set(keys[0]):
        shrink = combine[0]
        return first.map(kernel if shrink is None else lambda rows: kernel(shrink(rows)), types)
    assert all(flow.layout == layout for flow in flows), "convert the flows to one layout first"
    buckets = max(MIN_BUCKETS, 2 * shuffle_partitions(first.source.sparkSession))
    router = layout.router(keys, buckets)
    packed = [
        source.mapInArrow(partial(_send, stage, combine[side], router, side), _PACKED_COLUMNS)
        for side, (source, stage) in enumerate(flow.in_python() for flow in flows)
    ]
    shuffled = _sorted(router.distribute(reduce(DataFrame.union, packed)))
    stages = 1 + sum(flow.stages for flow in flows)
    if stages > _MOST_STAGES:
        shuffled, stages = checkpointed(shuffled), 1
    inputs = [flow.arrow_schema for flow in flows]
    stage = partial(_receive, inputs, combine, router.least_rows, kernel, arrow_schema(types))
    return Flow(shuffled, types, stage, layout.grouped_by(keys[0]), stages, layout)


def broadcast_to_tasks(
    flows: Sequence[Flow], tasks: int, kernel: Callable[..., Iterable[pa.Table]], types: Types
) -> Flow:
    """Broadcast the flows to several tasks, and run a kernel on each task's slice of the work."""
    parts = [flow.source if flow.stage is _load else _packed(flow) for flow in flows]
    packed = [part.selectExpr(f"{side} AS side", "data") for side, part in enumerate(parts)]
    copies = f"explode(sequence(0, {tasks - 1})) AS bucket"
    shuffled = _sorted(round_robin(reduce(DataFrame.union, packed).selectExpr("*", copies), tasks))
    inputs = [flow.arrow_schema for flow in flows]
    stage = partial(_receive_all, inputs, tasks, kernel, arrow_schema(types))
    return Flow(shuffled, types, stage, stages=1 + sum(flow.stages for flow in flows))


def materialize(flow: Flow, counting: Kernel | None = None) -> tuple[Flow, int]:
    """The flow, computed now and checkpointed; and how many rows `counting` selects.

    Spark frees the storage once nothing refers to the result.
    """
    packed = checkpointed(_packed(flow, counting))
    rows = packed.agg(F.sum("rows")).collect()[0][0]
    stored = replace(flow, source=packed.select("data"), stage=_load, stages=0)
    return replace(stored, is_repeatable=True, is_ordered=True), rows or 0


def loaded(packed: DataFrame, types: Types) -> Flow:
    """The rows that are packed in a column `data`."""
    return Flow(packed.select("data"), types, _load, stages=1)


def concatenated(flows: Sequence[Flow]) -> Flow:
    """The rows of flows in VE that have the same columns, without a shuffle."""
    if len(flows) == 1:
        return flows[0]
    # The sources are united, each in a column of its own, so that results stay in Python.
    sources, stages = zip(*(flow.in_python() for flow in flows), strict=True)
    parts = [source.selectExpr(f"struct(*) AS part{n}") for n, source in enumerate(sources)]
    source = reduce(partial(DataFrame.unionByName, allowMissingColumns=True), parts)
    shuffles = sum(flow.stages for flow in flows)
    return Flow(source, flows[0].types, partial(_each_part, stages), stages=shuffles)


def collected(flow: Flow) -> Iterator[pa.Table]:
    """The rows in their order, on the driver, which holds one partition at a time."""
    return (unpack([pa.py_buffer(row.data)]) for row in _packed(flow).toLocalIterator())


def checkpointed(frame: DataFrame) -> DataFrame:
    """A reliable checkpoint if executors can be lost and a directory is set, else a local one."""
    if can_lose_executors(frame.sparkSession) and has_checkpoint_folder(frame.sparkSession):
        return frame.checkpoint(eager=True)  # A lazy one would be computed twice.
    return frame.localCheckpoint(eager=False)


def _sorted(shuffled: DataFrame) -> DataFrame:
    """Packed batches by bucket, and within one in an order that does not depend on arrival."""
    return shuffled.sortWithinPartitions("bucket", "data")


def _packed(flow: Flow, counting: Kernel | None = None) -> DataFrame:
    source, stage = flow.in_python()
    return source.mapInArrow(partial(_store, stage, counting), "rows long, data binary")


def _store(
    stage: Stage, counting: Kernel | None, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    def packed(table: pa.Table) -> pa.RecordBatch:
        _, _, data = pack(table, np.zeros(table.num_rows, np.int64))
        rows = (table if counting is None else counting(table)).num_rows
        return pa.record_batch({"rows": [rows], "data": data})

    start_task()
    return map_nonempty(packed, stage(batches))


def _load(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    for batch in batches:
        for data in batch["data"]:
            yield unpack([data.as_buffer()])


def _each_part(stages: Sequence[Stage], batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    parts = (
        (stage, pa.RecordBatch.from_struct_array(rows.drop_null()))
        for batch in batches
        for stage, rows in zip(stages, batch.columns, strict=True)
        if rows.null_count < len(rows)
    )
    for stage, own in groupby(parts, lambda part: part[0]):
        yield from stage(batch for _, batch in own)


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
        return pa.record_batch({"bucket": buckets, "side": sides, "rows": rows, "data": data})

    start_task()
    return map_nonempty(packed, in_slices(stage(batches), _SENT_ROWS))


def _receive(
    inputs: list[pa.Schema],
    combine: Sequence[Kernel | None],
    least_rows: int,
    kernel: Callable[..., pa.Table],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    def table_of(packed: list[pa.Buffer], schema: pa.Schema, shrink: Kernel | None) -> pa.Table:
        if not packed:
            return shrink(schema.empty_table()) if shrink else schema.empty_table()
        table = unpack(packed)
        packed.clear()  # Before the kernel runs, which needs the memory.
        return table

    pending: list[list[pa.Buffer]] = [[] for _ in inputs]
    rows, current = 0, None
    for batch in batches:
        headers = (batch[name].to_pylist() for name in ("bucket", "side", "rows"))
        for bucket, side, count, data in zip(*headers, batch["data"], strict=True):
            if bucket != current and rows > least_rows:
                yield conform(kernel(*map(table_of, pending, inputs, combine)), output)
                rows = 0
            pending[side].append(data.as_buffer())
            rows, current = rows + count, bucket
    if rows:
        yield conform(kernel(*map(table_of, pending, inputs, combine)), output)


def _receive_all(
    inputs: list[pa.Schema],
    tasks: int,
    kernel: Callable[..., Iterable[pa.Table]],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    packed: list[list[pa.Buffer]] = [[] for _ in inputs]
    task = None
    for batch in batches:
        for side, data in zip(batch["side"].to_pylist(), batch["data"], strict=True):
            packed[side].append(data.as_buffer())
            task = batch["bucket"][0].as_py()
    if task is None:
        return
    tables = [
        unpack(own) if own else schema.empty_table()
        for own, schema in zip(packed, inputs, strict=True)
    ]
    packed.clear()
    for table in kernel(slice(task, None, tasks), *tables):
        yield conform(table, output)
