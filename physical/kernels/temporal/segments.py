"""The intervals between one key's change points, and folds of the rows that cover them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from physical.kernels.arrays.sorting import dense_rank, pair_codes, stable_order
from physical.kernels.arrays.tables import Ints, expand, offsets_of
from physical.kernels.compilation.decorators import kernel

_MAX_MEMBERS = 200_000_000
"""The most values that one task's sets or lists may hold, which take about 6 GB."""


@dataclass(frozen=True)
class Segments:
    """The maximal intervals in which a key has rows and none of them starts or ends.

    Segments are numbered in order of key and time, so row i covers first[i] up to stop[i].
    """

    first: Ints
    stop: Ints
    row: Ints
    """For each segment, some row of its key."""
    start: Ints
    end: Ints

    @classmethod
    def of(cls, key: Ints, start: Ints, end: Ints) -> Self:
        """The segments of rows with these key codes and periods."""
        count = len(key)
        times = np.concatenate([start, end])
        point, example = dense_rank(pair_codes(np.concatenate([key, key]), times))
        first, stop = point[:count], point[count:]
        is_covered = _running_totals(first, stop, np.ones(count, np.int64), len(example)) > 0
        number = offsets_of(is_covered)
        covered = np.flatnonzero(is_covered)
        opening = example[covered]
        row = np.where(opening < count, opening, opening - count)
        return cls(number[first], number[stop], row, times[opening], times[example[covered + 1]])

    def __len__(self) -> int:
        return len(self.row)

    def total(self, values: Ints) -> Ints:
        """For each segment, the sum of the values of the rows that cover it."""
        return _running_totals(self.first, self.stop, values, len(self))

    def first_of(self, rows: Ints) -> Ints:
        """For each segment, the first of these rows that covers it, or -1."""
        return _first_covering(rows, self.first, self.stop, len(self))


def members(first: Ints, stop: Ints, segments: int) -> tuple[Ints, Ints]:
    """The ranges that cover each segment, in their given order: offsets, and range numbers."""
    check_members(int((stop - first).sum()))
    ranges, segment = expand(first, stop)
    return offsets_of(np.bincount(segment, minlength=segments)), ranges[stable_order(segment)]


def check_members(count: int) -> None:
    """Raise if one task's sets or lists would hold too many values."""
    if count > _MAX_MEMBERS:
        raise OverflowError(
            f"tga: the sets or lists of one task would hold {count:,} values, and the limit is "
            f"{_MAX_MEMBERS:,}. Resolve with another function or default='drop', or make the "
            "periods fewer first, with window()."
        )


@kernel
def _running_totals(first: Ints, stop: Ints, values: Ints, segments: int) -> Ints:
    totals = np.zeros(segments + 1, np.int64)
    for row in range(len(first)):
        totals[first[row]] += values[row]
        totals[stop[row]] -= values[row]
    for segment in range(1, segments):
        totals[segment] += totals[segment - 1]
    return totals[:segments]


@kernel
def _first_covering(rows: Ints, first: Ints, stop: Ints, segments: int) -> Ints:
    winner = np.full(segments, -1, np.int64)
    skip_to = np.arange(segments + 1)  # Leads past segments that already have their winner.
    for row in rows:
        segment = first[row]
        while segment < stop[row]:
            if skip_to[segment] == segment:
                winner[segment] = row
                skip_to[segment] = segment + 1
            skip_to[segment] = skip_to[skip_to[segment]]
            segment = skip_to[segment]
    return winner
