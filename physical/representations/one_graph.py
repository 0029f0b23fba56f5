"""OG: each row has a bitset, with a bit for each period."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pyarrow as pa
from pyspark.sql.types import BinaryType

from physical.columns import Types
from physical.kernels.arrays.tables import END, START, Ints, periods, with_columns
from physical.kernels.temporal import bitsets, joins
from physical.representations.layout import Layout


@dataclass(frozen=True, eq=False)
class OneGraph(Layout):
    """OG.

    A coalesced entity has one row for each distinct value, or just one without properties.
    """

    times: Ints
    """Every bound of a period, in order."""
    time: ClassVar[Types] = {bitsets.BITS: BinaryType()}
    holds_ticks = False

    @property
    def words(self) -> int:
        """The length of each bitset, in 64-bit words."""
        return len(self.times) // 64 + 1

    def from_ticks(self, table: pa.Table) -> Iterator[pa.Table]:
        """Replace each row's period with a bitset of the periods that it covers."""
        first, stop = (np.searchsorted(self.times, ticks) for ticks in periods(table))
        yield bitsets.from_ranges(with_columns(table, {START: first, END: stop}), self.words)

    def to_ticks(self, table: pa.Table) -> pa.Table:
        """A row for each run of set bits, with the run's period in ticks."""
        runs = self.ranges(table)
        first, stop = periods(runs)
        return with_columns(runs, {START: self.times[first], END: self.times[stop]})

    def ranges(self, table: pa.Table) -> pa.Table:
        """A row for each run of set bits, with period numbers as its `start` and `end`."""
        return bitsets.to_ranges(table, self.words)

    def from_ranges(self, table: pa.Table) -> pa.Table:
        """One row for all ranges with the same values."""
        return bitsets.union(bitsets.from_ranges(table, self.words), self.words)

    def coalesce(self, table: pa.Table, keys: Sequence[str]) -> pa.Table:
        """Merge equal rows by taking the OR of their bitsets."""
        return bitsets.union(table, self.words)

    def join(
        self, left: pa.Table, right: pa.Table, on: Mapping[str, str], how: joins.How
    ) -> pa.Table:
        """Join by taking the AND, or the AND NOT, of the bitsets of matching rows."""
        return bitsets.join(left, right, on, how, self.words)

    def clip(self, table: pa.Table, lower: int, upper: int) -> pa.Table:
        """Clear the bits of the periods outside [lower, upper)."""
        mask = next(self.from_ticks(pa.table({START: [lower], END: [upper]})))
        return self.join(table, mask, {}, "semi")
