"""Windows that reach back from each step of a grid, and so may overlap."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints, expand, periods
from physical.kernels.errors import KernelLimitError
from physical.kernels.temporal.calendar import Grid, RegularGrid, Span
from physical.kernels.temporal.grain_counts import Counting, have_equal_grain_counts
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.windows import Runs, Windows, widen

READ_LENGTHS = "weighted_mean", "weighted_stddev", "history"
"""The functions for which it matters how much of a row lies in a window."""
_MOST_RUNS = 20_000_000
_SPARE_STEPS = 5
"""Extra windows to search on each side, as a month before 28 to 31 March can be the same day."""


@dataclass(frozen=True)
class RollingWindows(Windows):
    """Window n reads the `size` of time before the grid's period n. Its result holds in period n.

    The size must be such that a later window never begins earlier. A size of None reads all of the
    past.
    """

    size: Span | None = None

    def extent(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The time that each of these windows reads."""
        upper = self.grid.bound(numbers)
        if self.size is None:
            return np.full(len(numbers), MIN_TICK), upper
        if len(numbers) and (count := np.ptp(numbers) + 1) < len(numbers):  # Calendars are slow.
            lower = self.extent(numbers.min() + np.arange(count))[0]
            return lower[numbers - numbers.min()], upper
        return self.size.after(upper, -1), upper

    def cover(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """The first window that reads each period, and the one after its last, or OPEN.

        Both are equal if none reads it: a size below the step leaves gaps between the windows.
        """
        return self.grid.number(start) + 1, self._first_from(end)

    def rolled(self, table: pa.Table) -> pa.Table:
        """The rows that some window reads, each lasting while those windows' results hold."""
        table = widen(table, self)
        is_read = np.less(*periods(table))
        return table if is_read.all() else table.filter(is_read)

    def runs(
        self, table: pa.Table, measures: tuple[Measure, ...], counted: Mapping[Measure, Counting]
    ) -> Runs:
        """For each row, the runs of windows to which it contributes the same.

        A row has a single run, unless it matters how much of the row a window reads. In that case,
        each window that the row is entering or leaving is a run of its own.
        """
        start, end = periods(table)
        (first, stop), rows = self.cover(start, end), np.arange(len(start))
        functions = {measure.function for measure in measures}
        if not counted and functions.isdisjoint(READ_LENGTHS):
            return rows, first, stop
        entered, leaving = self._entered_and_leaving(start, end)
        lower, upper = np.minimum(entered, leaving), np.maximum(entered, leaving)
        # From `lower` to `upper`, either the window contains the row, or the row the window.
        is_alike = (entered <= leaving) | ("history" not in functions and self._are_even(counted))
        lower = np.where(is_alike, lower, upper)
        if ((lower == OPEN) & (entered == OPEN)).any():
            raise KernelLimitError(
                "tga: In rolling, the result for a row without an end would change at every step "
                "for ever. Give the graph an end first, with slice()."
            )
        count = (lower - first).sum(dtype=np.float64) + (stop - upper).sum(dtype=np.float64)
        if count > _MOST_RUNS:
            raise KernelLimitError(
                f"tga: In rolling, the results of one task would change {count:,.0f} times, and "
                f"the limit is {_MOST_RUNS:,}. Take longer steps."
            )
        is_run = lower < upper
        parts = [(rows[is_run], lower[is_run], upper[is_run])]
        for since, until in ((first, lower), (upper, stop)):
            own, numbers = expand(since, until)
            parts.append((own, numbers, numbers + 1))
        rows, first, stop = map(np.concatenate, zip(*parts, strict=True))
        return rows, first, stop

    def touched(self, table: pa.Table) -> Ints:
        """About how many runs each row has, if it matters how much of it a window reads."""
        start, end = periods(table)
        entered, leaving = self._entered_and_leaving(start, end)
        until = np.where(end == OPEN, leaving, entered)
        return np.where(until == OPEN, 1, 2 * (until - self.grid.number(start)) - 1)

    def may_cut_often(self, measures: tuple[Measure, ...], grids: Collection[Grid]) -> bool:
        """Whether a row may become many pieces, if values count for each grain of these grids."""
        return bool(grids) or any(measure.function in READ_LENGTHS for measure in measures)

    def _entered_and_leaving(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """The first window to reach each row's end, and the first to begin after its start."""
        entered = np.where(end == OPEN, OPEN, self._first_until(np.where(end == OPEN, start, end)))
        return entered, self._first_from(start + 1)

    def _are_even(self, counted: Mapping[Measure, Counting]) -> bool:
        assert isinstance(self.grid, RegularGrid)
        if self.size is None:
            return True
        back_to_back = RegularGrid(self.size, self.grid.origin)
        return all(
            have_equal_grain_counts(back_to_back, counting.grain) for counting in counted.values()
        )

    def _first_until(self, ticks: Ints) -> Ints:
        """The first window that ends at each time or later."""
        return self.grid.number(ticks - 1) + 1

    def _first_from(self, ticks: Ints) -> Ints:
        """The first window that begins at each time or later; OPEN if there is none."""
        found, is_finite = np.full(len(ticks), OPEN), ticks != OPEN
        if self.size is None or not is_finite.any():
            return found
        ticks = ticks[is_finite]
        if self.size.clock is None:
            found[is_finite] = self._first_until(self.size.after(ticks))
            return found
        least, greatest = self._first_until(self.size.after(np.array([ticks.min(), ticks.max()])))
        numbers = np.arange(least - _SPARE_STEPS, greatest + _SPARE_STEPS)
        found[is_finite] = numbers[0] + self.extent(numbers)[0].searchsorted(ticks)
        return found
