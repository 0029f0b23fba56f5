"""How a relation holds time. The primitives are written once, against this interface."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import pyarrow as pa

from physical.columns import PERIOD, Types
from physical.kernels.arrays import tables
from physical.kernels.temporal import joins
from physical.kernels.temporal.coalesce import coalesce
from physical.partitioning.routers import ByKey, Router


class Layout:
    """The base of the representations. By default a row has a period in ticks, and rows are
    shuffled by key."""

    time: ClassVar[Types] = PERIOD
    """The columns that say when a row holds."""
    holds_ticks: ClassVar[bool] = True
    routes_by_key: ClassVar[bool] = True
    """Whether a shuffle brings together a key's rows from all of time."""

    def from_ticks(self, table: pa.Table) -> Iterator[pa.Table]:
        """Convert rows whose periods are in ticks to this layout."""
        yield table

    def to_ticks(self, table: pa.Table) -> pa.Table:
        """Convert rows in this layout to rows whose periods are in ticks."""
        return table

    def ranges(self, table: pa.Table) -> pa.Table:
        """The rows with `start` and `end` in some numbering of time, for kernels that sweep."""
        return table

    def from_ranges(self, table: pa.Table) -> pa.Table:
        """The reverse of `ranges`."""
        return table

    def router(self, keys: Sequence[Sequence[str]], buckets: int) -> Router:
        """A router that brings together at least the rows that have equal keys and overlap."""
        return ByKey(keys, buckets)

    def grouped_by(self, keys: Sequence[str]) -> frozenset[str]:
        """The columns by which the rows are grouped after a shuffle with `router`."""
        return frozenset(keys)

    def coalesce(self, table: pa.Table, keys: Sequence[str]) -> pa.Table:
        """Merge equal rows into as few as this layout allows."""
        return coalesce(table, keys)

    def join(
        self, left: pa.Table, right: pa.Table, on: Mapping[str, str], how: joins.How
    ) -> pa.Table:
        """A join at every time point."""
        return joins.join(left, right, on, how)

    def clip(self, table: pa.Table, lower: int, upper: int) -> pa.Table:
        """Cut the rows to the ticks in [lower, upper)."""
        return tables.clip(table, lower, upper)
