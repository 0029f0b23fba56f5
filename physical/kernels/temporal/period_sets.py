"""Sets of times, such as those that a commit has changed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import MIN_TICK, Ints
from physical.kernels.temporal.joins import cut_at


@dataclass(frozen=True, eq=False)
class PeriodSet:
    """Periods in order, which neither overlap nor meet."""

    start: Ints
    end: Ints

    @classmethod
    def covering(cls, start: Ints, end: Ints) -> "PeriodSet":
        """The union of the periods with these starts and ends."""
        order = np.flatnonzero(start < end)
        order = order[np.argsort(start[order], kind="stable")]
        start, reached = start[order], np.maximum.accumulate(end[order])
        return cls(start, reached)._closing(start[1:] <= reached[:-1])

    @classmethod
    def of(cls, periods: Iterable[Iterable[int]] = ()) -> "PeriodSet":
        """The union of these (start, end) pairs."""
        return cls.covering(*np.array(list(map(list, periods)), np.int64).reshape(-1, 2).T)

    def __len__(self) -> int:
        return len(self.start)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.start.tolist(), self.end.tolist(), strict=True)

    def __or__(self, other: "PeriodSet") -> "PeriodSet":
        return PeriodSet.of([*self, *other])

    def overlaps(self, start: int, end: int) -> bool:
        """Whether any time of the set lies in [start, end)."""
        return bool(((self.start < end) & (self.end > start)).any())

    def within(self, start: int, end: int) -> "PeriodSet":
        """The part of the set that lies in [start, end)."""
        return PeriodSet.covering(np.maximum(self.start, start), np.minimum(self.end, end))

    def at_most(self, count: int) -> "PeriodSet":
        """The set with its shortest gaps closed, so that at most `count` periods are left."""
        gaps = self.start[1:].astype(float) - self.end[:-1]
        is_closed = np.ones(len(gaps), bool)
        is_closed[np.argsort(-gaps, kind="stable")[: count - 1]] = False
        return self._closing(is_closed)

    def moved(self, move: Callable[[Ints, Ints], tuple[Ints, Ints]]) -> "PeriodSet":
        """The union of the periods that `move` maps this set's periods to.

        An unbounded start stays unbounded, and `move` is given a finite time in its place.
        """
        has_start = self.start != MIN_TICK
        start, end = move(np.where(has_start, self.start, np.minimum(self.end - 1, 0)), self.end)
        return PeriodSet.covering(np.where(has_start, start, MIN_TICK), end)

    def inside(self, table: pa.Table) -> pa.Table:
        """The parts of the table's rows that lie inside the set."""
        pieces, bounds_before = cut_at(table, self._bounds)
        return pieces.filter(bounds_before % 2 == 1)

    def outside(self, table: pa.Table) -> pa.Table:
        """The parts of the table's rows that lie outside the set."""
        pieces, bounds_before = cut_at(table, self._bounds)
        return pieces.filter(bounds_before % 2 == 0)

    @property
    def _bounds(self) -> Ints:
        return np.column_stack([self.start, self.end]).ravel()

    def _closing(self, is_closed: np.ndarray) -> "PeriodSet":
        """The set with the marked gaps between its periods closed."""
        if not len(self):
            return self
        return PeriodSet(
            self.start[np.append(True, ~is_closed)], self.end[np.append(~is_closed, True)]
        )
