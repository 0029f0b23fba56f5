"""Array types, and the period columns that every table carries."""

from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

START, END = "start", "end"
OPEN = 2**63 - 1
"""The `end` value of a period that never ends."""
MIN_TICK = -(2**63)
"""A start before every time."""
_FEW_TIMES = 12


def combined(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column as one contiguous array."""
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def periods(table: pa.Table) -> tuple[Ints, Ints]:
    """The start and end ticks of each row."""
    return table[START].to_numpy(), table[END].to_numpy()


def with_columns(table: pa.Table, columns: dict[str, pa.Array | NDArray]) -> pa.Table:
    """The table with these columns replaced or added."""
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


def pieces(table: pa.Table, rows: Ints, start: Ints, end: Ints) -> pa.Table:
    """The given rows, with new periods. Columns keep their order, which `unpack` relies on."""
    period = {START: start, END: end}
    return pa.table(
        {n: period[n] if n in period else table[n].take(rows) for n in table.column_names}
    )


def clip(table: pa.Table, lower: int, upper: int) -> pa.Table:
    """The rows that overlap [lower, upper), with their periods cut to that range."""
    start, end = periods(table)
    start, end = np.maximum(start, lower), np.minimum(end, upper)
    return with_columns(table, {START: start, END: end}).filter(start < end)


def insertion_points(ticks: Ints, times: Ints, side: Literal["left", "right"] = "left") -> Ints:
    """`np.searchsorted(times, ticks)`, with a fast path for ticks that span few of the times.

    That case is common in logs that are sorted by time.
    """
    if len(ticks):
        first, last = times.searchsorted([ticks.min(), ticks.max()], side)
        if last - first <= _FEW_TIMES:
            passed = np.zeros(len(ticks), np.int8)
            for time in times[first:last]:
                passed += ticks > time if side == "left" else ticks >= time
            return np.add(passed, first, dtype=np.int64)
    return times.searchsorted(ticks, side)


def offsets_of(counts: Ints | Flags) -> Ints:
    """CSR offsets for runs of these lengths: where each begins, and where the last ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def expand(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, n) with first[i] <= n < stop[i], as two arrays."""
    counts = stop - first
    rows = np.repeat(np.arange(len(first)), counts)
    return rows, np.arange(len(rows)) + (first - offsets_of(counts)[:-1])[rows]


def covering_counts(first: Ints, stop: Ints, size: int, weights: NDArray | None = None) -> NDArray:
    """For each n below `size`, the number or the weight of the i with first[i] <= n < stop[i]."""
    steps = np.bincount(first, weights, size + 1) - np.bincount(stop, weights, size + 1)
    return np.cumsum(steps)[:-1]


def is_among(numbers: NDArray, chosen: NDArray) -> Flags:
    """Whether each number is in `chosen`. Both arrays must hold small, non-negative integers."""
    flags = np.zeros(max(numbers.max(initial=0), chosen.max(initial=0)) + 1, bool)
    flags[chosen] = True
    return flags[numbers]


def changes(values: NDArray) -> Flags:
    """Whether each value differs from the one before; the first always does."""
    differs = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def renamed(table: pa.Table, new_names: dict[str, str]) -> pa.Table:
    """The table with some columns under new names."""
    return table.rename_columns([new_names.get(name, name) for name in table.column_names])


def batch_of(columns: dict[str, Any]) -> pa.RecordBatch:
    """A batch with these arrays or lists as its columns."""
    return pa.record_batch(list(columns.values()), list(columns))
