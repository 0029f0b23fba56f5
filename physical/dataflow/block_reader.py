"""Building HG's blocks without a shuffle: each task reads the splits that overlap its time range.

Logs and stored graphs are mostly in time order, so few splits are read by more than one task.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.columns import Types
from physical.dataflow.flow import Flow, Stage, arrow_schema, conform
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints, batch_of, changes, clip, periods
from physical.kernels.temporal.joins import cut_at
from physical.partitioning.time_index import TimeIndex
from physical.representations.hybrid_graph import HybridGraph

_MOST_STAGES = 6
"""Inputs with more stages than this in total are shuffled rather than read by block.

Reading by block recomputes an input each time that it is used, whereas a shuffle's output is
reused.
"""


class _Input(NamedTuple):
    stage: Stage
    splits: TimeIndex
    schema: pa.Schema
    is_in_blocks: bool


def can_read_by_block(flows: Sequence[Flow]) -> bool:
    """Whether the flows are in HG, and their splits are about in time order."""
    layout = flows[0].layout
    if not isinstance(layout, HybridGraph) or sum(flow.stages for flow in flows) > _MOST_STAGES:
        return False
    return all(flow.time_index and flow.time_index.suits(layout.seams) for flow in flows)


def read_by_block(flows: Sequence[Flow], kernel: Callable[..., pa.Table], types: Types) -> Flow:
    """Run a kernel on each block. The kernel gets one table per flow, with the block's rows."""
    layout = flows[0].layout
    assert isinstance(layout, HybridGraph)
    inputs = []
    for flow in flows:
        assert flow.stage is not None
        assert flow.time_index is not None
        inputs.append(_Input(flow.stage, flow.time_index, flow.arrow_schema, flow.is_in_blocks))
    bounds, tasks = np.concatenate([[MIN_TICK], layout.seams, [OPEN]]), len(layout.seams) + 1
    return Flow(
        flows[0].source.sparkSession.range(0, tasks, 1, tasks),
        types,
        partial(_results, inputs, layout.cuts, bounds, kernel, arrow_schema(types)),
        grouped_by=frozenset(),
        stages=1 + sum(flow.stages for flow in flows),
        layout=layout,
        time_index=TimeIndex(bounds[:-1], bounds[1:], np.ones(tasks, np.int64)),
    )


def whole_reader(flow: Flow) -> Callable[[], pa.Table]:
    """A function with which a task reads all splits of a flow."""
    assert flow.stage is not None
    assert flow.time_index is not None
    stage, schema, splits = flow.stage, flow.arrow_schema, np.arange(len(flow.time_index.rows))
    return lambda: as_one_table(list(stage(iter([batch_of({"split": splits})]))), schema)


def _results(
    inputs: list[_Input],
    cuts: Ints,
    task_bounds: Ints,
    kernel: Callable[..., pa.Table],
    output: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.Table]:
    for task in [task for batch in batches for task in batch[0].to_pylist()]:
        lower, upper = task_bounds[task : task + 2]
        own_cuts = cuts[(cuts > lower) & (cuts < upper)]
        readers = [_blocks(each, lower, own_cuts, upper) for each in inputs]
        for _ in range(len(own_cuts) + 1):
            tables = [next(reader) for reader in readers]
            if any(map(len, tables)):
                # The list is emptied, so that the kernel can free its inputs.
                yield conform(kernel(*(tables.pop(0) for _ in inputs)), output)


def _blocks(source: _Input, lower: int, cuts: Ints, upper: int) -> Iterator[pa.Table]:
    """Yield a table for each block in [lower, upper), reading splits only as they are needed."""
    splits = source.splits.overlapping(lower, upper)
    starts = source.splits.first_start[splits]
    pending: dict[int, list[pa.Table]] = defaultdict(list)
    tables: Iterator[pa.Table] = iter(())
    for block, own in enumerate(np.split(splits, starts.searchsorted(cuts))):
        if len(own):
            tables = _checked(source, own)
        while not (source.is_in_blocks and pending) and (table := next(tables, None)) is not None:
            for number, piece in _pieces(table, lower, cuts, upper):
                pending[number].append(piece)
        table = None
        yield as_one_table(pending.pop(block, []), source.schema)


def _checked(source: _Input, splits: Ints) -> Iterator[pa.Table]:
    """Yield the rows of these splits, and raise if a period lies outside their time index.

    The task that is responsible for that time would not read the split, and would miss the row.
    """
    first, last = source.splits.first_start[splits].min(), source.splits.last_end[splits].max()
    for table in source.stage(iter([batch_of({"split": splits})])):
        start, end = periods(table)
        if start.min(initial=first) < first or end.max(initial=last) > last:
            raise OSError("tga: A Parquet file has times that its own statistics rule out.")
        yield table


def _pieces(table: pa.Table, lower: int, cuts: Ints, upper: int) -> Iterator[tuple[int, pa.Table]]:
    start, end = periods(table)
    if start.min(initial=lower) < lower or end.max(initial=upper) > upper:
        table = clip(table, lower, upper)
    table, block = cut_at(table, cuts)
    if (block[1:] < block[:-1]).any():
        order = stable_order(block)
        table, block = table.take(order), block[order]
    firsts = np.flatnonzero(changes(block))
    for first, count in zip(firsts, np.diff(firsts, append=len(block)), strict=True):
        yield int(block[first]), table.slice(first, count)


def as_one_table(pieces: list[pa.Table], schema: pa.Schema) -> pa.Table:
    """The rows of any number of tables with this schema, in contiguous columns."""
    return pa.concat_tables(pieces).combine_chunks() if pieces else schema.empty_table()
