"""Merging of periods that meet or overlap."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import row_codes, value_codes
from physical.kernels.arrays.sorting import order_by, stable_order
from physical.kernels.arrays.tables import (
    END,
    MIN_TICK,
    OPEN,
    START,
    Flags,
    Ints,
    changes,
    periods,
    pieces,
)
from physical.kernels.compilation.decorators import kernel


def coalesce(table: pa.Table, keys: Sequence[str]) -> pa.Table:
    """Merge equal rows into maximal periods, ordered by key and start.

    Rows of one key that overlap must agree in the other columns; where they may not, pass every
    column as a key.
    """
    values = [name for name in table.column_names if name not in (*keys, START, END)]
    codes = [value_codes(table[name]) for name in values]
    return pieces(table, *merge_periods(row_codes(table, keys), *periods(table), codes))


def coalesce_across_gaps(table: pa.Table) -> pa.Table:
    """Merge each vertex's rows that follow each other with equal values, even after a gap."""
    start, end = periods(table)
    order = order_by(value_codes(table["id"]), start)
    values = [name for name in table.column_names if name not in (START, END)]
    firsts = np.flatnonzero(changes(row_codes(table, values)[order]))
    return pieces(
        table, order[firsts], start[order[firsts]], np.maximum.reduceat(end[order], firsts)
    )


def merge_periods(
    key: Ints, start: Ints, end: Ints, values: Sequence[Ints] = ()
) -> tuple[Ints, Ints, Ints]:
    """Merge each key's periods that meet or overlap, unless their `values` differ.

    Returns one input row, the start and the end of each merged period, ordered by key and start.
    """
    order = order_by(key, start)
    differs = changes(key[order])
    for codes in values:
        differs |= changes(codes[order])
    return _merge_sorted(order, differs, start, end)


def presence(number: Ints, start: Ints, end: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """The maximal periods of each number below `count`, in order. Every number must occur.

    A number whose rows all share an instant has a single period, which needs no sorting.
    """
    first_start, last_start, first_end, last_end = _extremes(number, start, end, count).T
    is_single = last_start <= first_end
    if is_single.all():
        return np.arange(count), first_start.copy(), last_end.copy()
    others, singles = np.flatnonzero(~is_single[number]), np.flatnonzero(is_single)
    rows, start, end = merge_periods(number[others], start[others], end[others])
    numbers = np.concatenate([singles, number[others[rows]]])
    order = stable_order(numbers)
    start, end = np.append(first_start[singles], start), np.append(last_end[singles], end)
    return numbers[order], start[order], end[order]


@kernel
def _extremes(number: Ints, start: Ints, end: Ints, count: int) -> Ints:
    extremes = np.empty((count, 4), np.int64)
    extremes[:, 0::2], extremes[:, 1::2] = OPEN, MIN_TICK
    for row, own in enumerate(number):
        extremes[own, 0] = min(extremes[own, 0], start[row])
        extremes[own, 1] = max(extremes[own, 1], start[row])
        extremes[own, 2] = min(extremes[own, 2], end[row])
        extremes[own, 3] = max(extremes[own, 3], end[row])
    return extremes


@kernel
def _merge_sorted(order: Ints, differs: Flags, start: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    rows, starts, ends = np.empty((3, len(order)), np.int64)
    count = 0
    for position, row in enumerate(order):
        if differs[position] or start[row] > ends[count - 1]:
            rows[count], starts[count], ends[count] = row, start[row], end[row]
            count += 1
        else:
            ends[count - 1] = max(ends[count - 1], end[row])
    return rows[:count], starts[:count], ends[:count]
