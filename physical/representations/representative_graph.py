"""RG: each row belongs to one snapshot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import tables
from physical.kernels.arrays.tables import (
    END,
    START,
    Ints,
    expand,
    insertion_points,
    periods,
    pieces,
    with_columns,
)
from physical.partitioning.routers import ByKey, Router
from physical.representations.layout import Layout

_TABLE_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class RepresentativeGraph(Layout):
    """RG. A row belongs to one period p, and is combined only with rows of that period.

    The row's `start` and `end` are 2p and 2p + 1. Periods then never touch, so the temporal kernels
    work as a plain join, distinct and aggregation on each snapshot.
    """

    times: Ints
    """Every bound of a period, in order."""
    holds_ticks = routes_by_key = False

    def from_ticks(self, table: pa.Table) -> Iterator[pa.Table]:
        """A copy of each row for each of its periods, in tables of bounded size."""
        first, stop = (insertion_points(ticks, self.times) for ticks in periods(table))
        if 0 < len(table) <= _TABLE_ROWS and (stop - first == 1).all():
            yield with_columns(table, {START: 2 * first, END: 2 * first + 1})
            return
        part = np.cumsum(stop - first) // _TABLE_ROWS
        for lower, upper in pairwise([*np.flatnonzero(tables.changes(part)), len(part)]):
            rows, period = expand(first[lower:upper], stop[lower:upper])
            yield pieces(table, rows + lower, 2 * period, 2 * period + 1)

    def to_ticks(self, table: pa.Table) -> pa.Table:
        """The rows with the bounds of their periods."""
        period = table[START].to_numpy() // 2
        return with_columns(table, {START: self.times[period], END: self.times[period + 1]})

    def router(self, keys: Sequence[Sequence[str]], buckets: int) -> Router:
        """A router that hashes the key and the period, which spreads a hub over many tasks."""
        return ByKey([[*names, START] for names in keys], buckets)

    def clip(self, table: pa.Table, lower: int, upper: int) -> pa.Table:
        """Keep the rows of the snapshots between the ticks `lower` and `upper`."""
        return tables.clip(table, *(2 * np.searchsorted(self.times, [lower, upper])))
