"""Divide a graph's lifetime into few enough steps to draw each."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.kernels.arrays.tables import END, START
from tga.plot.tables import MaterializedRows
from tga.time.domain import TimeDomain
from tga.time.spans import calendar_grid

_WITHIN_A_DAY = (
    *(f"{n} milliseconds" for n in (1, 10, 100)),
    *("1 second", "10 seconds", "1 minute", "5 minutes", "15 minutes", "1 hour", "6 hours"),
)
_DAYS_OR_MORE = "1 day", "1 week", "1 month", "1 quarter", "1 year"


@dataclass(frozen=True)
class TimeSteps:
    """Step i lasts from `bounds[i]` to `bounds[i + 1]`.

    Steps are windows of `length`, or if that is None, periods in which nothing changes.
    """

    bounds: list[int]
    length: str | None = None

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def overlapped(self) -> list[Column]:
        """The `first` and `last` step that a row's period overlaps."""
        ticks = {"first": START, "last": f"{END} - 1"}
        return [F.expr(self._search(tick, 0, len(self))).alias(n) for n, tick in ticks.items()]

    def _search(self, tick: str, low: int, high: int) -> str:
        if high - low == 1:
            return str(low)
        middle = (low + high) // 2
        before, after = self._search(tick, low, middle), self._search(tick, middle, high)
        return f"if({tick} < {self.bounds[middle]}, {before}, {after})"


def steps_of(materialized: MaterializedRows, time: TimeDomain, most: int) -> TimeSteps:
    """Up to `most` steps: periods without change or, if too many, the shortest round windows."""
    times = (
        materialized.rows.select(F.explode(F.array(START, END)))
        .distinct()
        .limit(most + 2)
        .collect()
    )
    if len(times) <= most + 1:
        return TimeSteps(sorted(tick for (tick,) in times))
    for length in _round_lengths(time):
        grid = calendar_grid(length, time, "A step")
        first, last = grid.number(np.array([materialized.start, materialized.end - 1]))
        if last - first < most:
            break
    return TimeSteps(grid.bound(np.arange(first, last + 2)).tolist(), length)


def _round_lengths(time: TimeDomain) -> Iterator[str]:
    numbers = (digit * 10**power for power in count() for digit in (1, 2, 5))
    if time.is_integer:
        yield from map(str, numbers)
    else:
        yield from _DAYS_OR_MORE if time.is_date else _WITHIN_A_DAY + _DAYS_OR_MORE
        yield from (f"{number} years" for number in numbers if number > 1)
