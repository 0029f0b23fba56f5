"""Giving events an identity, and expanding merged events into a row per grain or per value."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.types import ArrayType, LongType

from physical.columns import RESERVED_PREFIX
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.hashing import row_hashes, scrambled
from physical.kernels.arrays.tables import (
    OPEN,
    START,
    Flags,
    Ints,
    combined,
    expand,
    periods,
    with_columns,
)
from physical.kernels.errors import KernelLimitError
from physical.kernels.temporal import windows
from physical.kernels.temporal.calendar import Grid
from physical.kernels.temporal.events import tie_ranks
from physical.kernels.temporal.grain_counts import affects_totals

EVENT = f"{RESERVED_PREFIX}event"
"""The column that tells an event from the others between the same vertices."""
_MOST_GRAINS = 10_000_000
"""The most grains into which one row may be split, as its pieces must fit in one task."""


def identified(events: Flow, by: Sequence[str], salt: int = 0) -> Flow:
    """Add `EVENT`: a hash of the columns `by`, plus a rank among the rows with the same hash.

    The value does not depend on the order of the rows, so every scan gives the same ids.
    """

    def numbered(table: pa.Table) -> pa.Table:
        hashes = table[EVENT].to_numpy()
        return with_columns(table, {EVENT: hashes + tie_ranks(table, hashes, table.column_names)})

    hashed = events.with_column(EVENT, LongType(), lambda table: row_hashes(table, by) ^ salt)
    return by_key([hashed], [[EVENT]], numbered, hashed.types)


def per_grain(rows: Flow, grid: Grid, totals: Sequence[str] | None = None) -> Flow:
    """Split each row into one row per grain of the grid.

    With `totals`, only the rows for which `has_total` holds are split. A row with an open end stays
    as it is.
    """
    grains = windows.Windows(grid)

    def pieces(table: pa.Table) -> Ints:
        counts = grains.touched(table)
        if totals is not None:
            counts = np.where(has_total(table, totals), counts, 1)
        if counts.max() > _MOST_GRAINS:
            raise KernelLimitError(
                f"tga: A row lasts {counts.max():,} grains, and would become a row for each; the "
                f"limit is {_MOST_GRAINS:,}. Use a coarser grain."
            )
        return counts

    def split(table: pa.Table) -> pa.Table:
        if not (is_long := pieces(table) > 1).any():
            return table
        parts = windows.split(table.filter(is_long), grains)
        return pa.concat_tables([table.filter(~is_long), parts])

    return rows.in_portions([], pieces).map(split)


def has_total(table: pa.Table, totals: Sequence[str]) -> Flags:
    """Whether each row has a finite end, and a non-null, non-zero value in one of these columns."""
    found = np.zeros(table.num_rows, bool)
    for name in totals:
        kind = table[name].type
        adds = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
        found |= affects_totals(table[name], "sum" if adds else "list")
    return found & (periods(table)[1] != OPEN)


def per_value(rows: Flow, name: str) -> Flow:
    """A row for each value of a column of lists. A row without values stays, with a null."""
    kind = rows.types[name]
    assert isinstance(kind, ArrayType)
    return rows.map(partial(_per_value, name), {**rows.types, name: kind.elementType}, [name])


def _per_value(name: str, table: pa.Table) -> pa.Table:
    lists = combined(table[name])
    lengths = lists.value_lengths().fill_null(0).to_numpy().astype(np.int64)
    first = np.cumsum(lengths) - lengths
    rows, index = expand(first, first + np.maximum(lengths, 1))
    values = lists.flatten().take(pa.array(index, mask=lengths[rows] == 0))
    return with_columns(table.drop_columns(name).take(rows), {name: values})


def numbered_ties(events: Flow, keys: Sequence[str]) -> Flow:
    """Add `EVENT`: a hash of the start, plus a rank among the events with that key and start."""

    def numbered(table: pa.Table) -> pa.Table:
        ranks = tie_ranks(table, row_codes(table, [*keys, START]), table.column_names)
        return with_columns(table, {EVENT: scrambled(table[START].to_numpy()) + ranks})

    return by_key([events], [keys], numbered, {**events.types, EVENT: LongType()})
