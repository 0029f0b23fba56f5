"""Split: rows are cut at the bounds of windows.

A row of ten years has 315 million pieces of one second. So where the pieces would only be merged
again, split is fused with the next primitive, and the pieces are never built.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from pyspark.sql.types import DataType

from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow, arrow_schema
from physical.kernels.temporal import bitsets, windows
from physical.kernels.temporal.grain_counts import Counting
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver
from physical.kernels.temporal.rolling import RollingWindows
from physical.partitioning.time_index import TimeIndex
from physical.primitives.resolve import resolved_types
from physical.representations.one_graph import OneGraph


def split(flow: Flow, grid: windows.Windows) -> Flow:
    """One row for each window that a row touches."""
    return flow.in_portions([], grid.touched).map(partial(windows.split, windows=grid))


def split_and_coalesce(flow: Flow, grid: windows.Windows) -> Flow:
    """Each row, grown to the bounds of the windows that it touches."""
    return flow.map(partial(windows.widen, windows=grid))


def roll(flow: Flow, grid: RollingWindows) -> Flow:
    """`split_and_coalesce` for rolling windows, after which files can still be read by block."""
    rolled, before = flow.map(grid.rolled), flow.time_index
    if before is None or not flow.can_be_read_anywhere:
        return rolled
    start, end = grid.widen(before.first_start, before.last_end)
    # Rolling only moves times later. An earlier bound means that a time has overflowed, in a row
    # that was filtered out, so the index is dropped.
    if (start < before.first_start).any() or (end < before.last_end).any():
        return rolled
    return replace(rolled, time_index=TimeIndex(start, end, before.rows))


def split_and_resolve(
    flow: Flow,
    keys: Sequence[str],
    grid: windows.Windows,
    quantifier: windows.Quantifier,
    measures: Sequence[Measure],
    time: DataType,
    countings: Mapping[str, Counting],
) -> Flow:
    """Each key's measures per window. The rows of a key must not overlap.

    The outputs in `countings` count a row once for each of its grains.
    """
    kernel = partial(
        windows.summarize,
        windows=grid,
        quantifier=quantifier,
        resolver=Resolver(flow.arrow_schema, tuple(keys), tuple(measures)),
        time=arrow_schema({"time": time}).types[0],
        countings=countings,
    )
    if grid.may_cut_often(tuple(measures), [counting.grain for counting in countings.values()]):
        gathered = by_key([flow], [keys], lambda table: table, flow.types)
        flow = gathered.in_portions(keys, grid.touched)
    return by_key([flow], [keys], kernel, resolved_types(flow, keys, measures, time))


def split_bits(
    flow: Flow, grid: windows.Windows, quantifier: windows.Quantifier, result: OneGraph
) -> Flow:
    """`split_and_coalesce` in OG: a bit for each window that a row is in for long enough."""
    given = flow.layout
    assert isinstance(given, OneGraph)
    overlaps = bitsets.Overlaps.of(given.times, result.times, grid, quantifier)
    kernel = partial(bitsets.window, overlaps=overlaps, words=given.words, new_words=result.words)
    return replace(flow.map(kernel), layout=result)
