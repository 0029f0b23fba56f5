"""Which times each split of a source holds, so that a task can read just those that it needs."""

from typing import NamedTuple

import numpy as np

from physical.kernels.arrays.tables import Ints

MOST_READS = 2.5
"""Reading each row up to this many times on average is cheaper than shuffling it once."""


class TimeIndex(NamedTuple):
    """For each split, the time range that covers all its rows, and about how many rows it has."""

    first_start: Ints
    last_end: Ints
    rows: Ints

    def overlapping(self, lower: int, upper: int) -> Ints:
        """The splits that may hold something during [lower, upper), the earliest first."""
        found = np.flatnonzero((self.first_start < upper) & (self.last_end > lower))
        return found[np.argsort(self.first_start[found], kind="stable")]

    def suits(self, cuts: Ints) -> bool:
        """Whether reading splits is cheaper than a shuffle, if tasks divide time at these cuts."""
        reads = 1 + cuts.searchsorted(self.last_end) - cuts.searchsorted(self.first_start, "right")
        return bool((reads * self.rows).sum() <= MOST_READS * self.rows.sum())

    def within(self, lower: int, upper: int) -> "TimeIndex":
        """The index of the rows after they have been clipped to [lower, upper)."""
        start, end = (np.clip(bound, lower, upper) for bound in (self.first_start, self.last_end))
        return TimeIndex(start, end, self.rows)
