"""Rows that give one key different values at one time."""

from collections.abc import Sequence

import pyarrow as pa

from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import END, START, covering_counts, offsets_of, periods, pieces
from physical.kernels.temporal.coalesce import merge_periods
from physical.kernels.temporal.segments import Segments


def conflicting_rows(table: pa.Table, keys: Sequence[str]) -> pa.Table:
    """The rows that overlap a row with the same key and other values."""
    segments = Segments.of(row_codes(table, keys), *periods(table))
    content = row_codes(table, [name for name in table.column_names if name not in (START, END)])
    _, first, stop = merge_periods(content, segments.first, segments.stop)
    variants = covering_counts(first, stop, len(segments))
    disputed_before = offsets_of(variants > 1)
    return table.filter(disputed_before[segments.stop] > disputed_before[segments.first])


def latest_rows(table: pa.Table, keys: Sequence[str], position: str) -> pa.Table:
    """For each key and time, the row that started last. Ties go to the greatest `position`."""
    start, end = periods(table)
    segments = Segments.of(row_codes(table, keys), start, end)
    winner = segments.first_of(order_by(start, table[position].to_numpy())[::-1])
    return pieces(table, winner, segments.start, segments.end)
