"""Merging of periods that meet or overlap."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import END, START, Flags, Ints, changes, periods, pieces
from physical.kernels.codes import row_codes, value_codes
from physical.kernels.compiled import kernel
from physical.kernels.sorting import order_by


def coalesce(table: pa.Table, keys: Sequence[str]) -> pa.Table:
    """Merge equal rows into maximal periods, ordered by key and start.

    Rows of one key that overlap must agree in the other columns; where they may not, pass every
    column as a key.
    """
    values = [name for name in table.column_names if name not in (*keys, START, END)]
    codes = [value_codes(table[name]) for name in values]
    return pieces(table, *merge_periods(row_codes(table, keys), *periods(table), codes))


def merge_periods(
    key: Ints, start: Ints, end: Ints, values: Sequence[Ints] = ()
) -> tuple[Ints, Ints, Ints]:
    """Maximal periods ordered by key and start: a row of each, its start and its end."""
    order = order_by(key, start)
    differs = changes(key[order])
    for codes in values:
        differs |= changes(codes[order])
    return _merge_sorted(order, differs, start, end)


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
