"""An index of rows by a small integer key and by time: the build side of repeated joins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.sorting import order_by, upper_bound
from physical.kernels.arrays.tables import Ints, changes, offsets_of, periods, pieces, with_columns
from physical.kernels.compilation.decorators import kernel

_PORTION_ROWS = 500_000


@dataclass(frozen=True)
class Lookup:
    """An index of rows by key and start. The periods of a key may overlap.

    The rows of key k are `order[offsets[k] : offsets[k + 1]]`.
    """

    rows: pa.Table
    order: Ints
    offsets: Ints
    start: Ints
    end: Ints
    latest_end: Ints
    """The running maximum of `end` within each key."""

    @classmethod
    def of(cls, rows: pa.Table, key: str, keys: int) -> Self:
        """Index the rows by the column `key`, whose values are integers below `keys`."""
        rows = rows.combine_chunks()
        numbers, (start, end) = rows[key].to_numpy().astype(np.int64, copy=False), periods(rows)
        order, offsets = order_by(numbers, start), offsets_of(np.bincount(numbers, None, keys))
        end = end[order]
        return cls(rows, order, offsets, start[order], end, _running_maxima(offsets, end))

    def join(self, table: pa.Table, key: str, names: Mapping[str, str]) -> pa.Table:
        """The inner temporal join. `names` maps each column to add to its name in `rows`."""
        rows, matches, start, end = _matches(
            *self._ranges(table, key), *periods(table), self.order, self.start, self.end
        )
        added = {new: self.rows[old].take(matches) for new, old in names.items()}
        return with_columns(pieces(table, rows, start, end), added)

    def portions(self, table: pa.Table, key: str, whole: str | None = None) -> Iterator[pa.Table]:
        """Split the table into one or more slices, each small enough for its join to fit in memory.

        Runs of equal values in the column `whole` are not cut.
        """
        if np.diff(self.offsets)[table[key].to_numpy()].sum() <= 4 * _PORTION_ROWS:
            yield table  # It fits even if every row matches all rows of its key.
            return
        first, stop = self._ranges(table, key)
        before = offsets_of(stop - first)
        indices = np.arange(table.num_rows)
        if whole is not None:
            indices = np.flatnonzero(changes(table[whole].to_numpy()))
        cuts = indices[changes(before[indices] // _PORTION_ROWS)]
        for lower, upper in pairwise([*cuts.tolist(), table.num_rows]):
            yield table.slice(lower, upper - lower)

    def _ranges(self, table: pa.Table, key: str) -> tuple[Ints, Ints]:
        keys = table[key].to_numpy().astype(np.int64, copy=False)
        return _ranges(keys, *periods(table), self.offsets, self.start, self.latest_end)


@kernel
def _running_maxima(offsets: Ints, values: Ints) -> Ints:
    """The running maximum of the values within each key."""
    maxima = values.copy()
    for key in range(len(offsets) - 1):
        for index in range(offsets[key] + 1, offsets[key + 1]):
            maxima[index] = max(maxima[index], maxima[index - 1])
    return maxima


@kernel
def _ranges(
    keys: Ints, start: Ints, end: Ints, offsets: Ints, own_start: Ints, latest_end: Ints
) -> tuple[Ints, Ints]:
    """For each row, the range of indices outside which nothing can match."""
    first, stop = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    for row, key in enumerate(keys):
        lower = upper_bound(latest_end, offsets[key], offsets[key + 1], start[row])
        first[row] = lower
        while lower < offsets[key + 1] and own_start[lower] < end[row]:
            lower += 1
        stop[row] = lower
    return first, stop


@kernel
def _matches(
    first: Ints, stop: Ints, start: Ints, end: Ints, order: Ints, own_start: Ints, own_end: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    found, count = np.empty((4, (stop - first).sum()), np.int64), 0
    for row in range(len(first)):
        for index in range(first[row], stop[row]):
            since, until = max(start[row], own_start[index]), min(end[row], own_end[index])
            if since < until:
                found[0, count], found[1, count] = row, order[index]
                found[2, count], found[3, count] = since, until
                count += 1
    return found[0, :count], found[1, :count], found[2, :count], found[3, :count]
