"""Rows in the order of an integer key and their start, and binary search among them."""

from typing import NamedTuple, Self

import numpy as np

from physical.index.lookups import StartBounds
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints, changes


class KeyOrder(NamedTuple):
    """The rows with the key `keys[k]` are `rows[offsets[k] : offsets[k + 1]]`."""

    keys: Ints
    offsets: Ints
    rows: Ints
    starts: Ints
    """The start of each of `rows`."""

    @classmethod
    def of(cls, keys: Ints, starts: Ints) -> Self:
        """Sort rows that have these keys and starts."""
        rows = order_by(keys, starts)
        keys = keys[rows]
        firsts = np.flatnonzero(changes(keys))
        return cls(keys[firsts], np.append(firsts, len(rows)), rows, starts[rows])

    def ranges(self, keys: Ints, starts: StartBounds | None) -> tuple[Ints, Ints]:
        """For each key, the range of `rows` that has this key and a start within its bounds."""
        if not len(self.keys):
            return np.zeros_like(keys), np.zeros_like(keys)
        found = np.clip(self._positions(keys), 0, len(self.keys) - 1)
        first = self.offsets[found]
        stop = np.where(self.keys[found] == keys, self.offsets[found + 1], first)
        if starts is None:
            return first, stop
        if starts.earliest.max(initial=MIN_TICK) > MIN_TICK:
            first = self._bisect(first, stop, starts.earliest, np.less)
        if starts.latest.min(initial=OPEN) < OPEN:
            stop = self._bisect(first, stop, starts.latest, np.less_equal)
        return first, stop

    def _positions(self, keys: Ints) -> Ints:
        if self.keys[0] == 0 and self.keys[-1] == len(self.keys) - 1:
            return keys
        # Searching in order keeps the way to the last key in the processor's cache.
        order, found = np.argsort(keys), np.empty_like(keys)
        found[order] = self.keys.searchsorted(keys[order])
        return found

    def _bisect(self, first: Ints, stop: Ints, ticks: Ints, is_before: np.ufunc) -> Ints:
        """In each range, the first position whose start is not before its tick.

        All ranges are halved at once. A kernel would have to be compiled for the first query.
        """
        first, stop = first.copy(), stop.copy()
        unsettled = np.flatnonzero(first < stop)
        while len(unsettled):
            middle = (first[unsettled] + stop[unsettled]) >> 1
            goes_up = is_before(self.starts[middle], ticks[unsettled])
            first[unsettled[goes_up]] = middle[goes_up] + 1
            stop[unsettled[~goes_up]] = middle[~goes_up]
            unsettled = unsettled[first[unsettled] < stop[unsettled]]
        return first
