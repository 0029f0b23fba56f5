"""How often a value that was measured per grain counts in a window.

A grain is the unit of time at which values were recorded, such as a day. A row that lasts three
grains stands for three measurements. Their number is computed from the grid, without making a row
for each.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import is_present
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Flags, Ints, changes, combined
from physical.kernels.errors import KernelLimitError
from physical.kernels.temporal.calendar import DAY, Clock, Grid, ListedGrid, RegularGrid

_MAX_UNEVEN_WINDOWS = 20_000_000
_SAMPLED_BOUNDS = 400
_CENTURY = 36_525 * DAY


class Counting(NamedTuple):
    """The rules for counting grains. A grain counts once per key, in the window where it starts."""

    grain: Grid
    counts_late: bool = True
    """Whether a key that has no value at the start of a grain counts the grain once it gets one."""
    since: int = MIN_TICK
    """Grains that start before this time belong to a window that was not asked for."""

    def owned(self, since: Ints, until: Ints, seen: Ints) -> Ints:
        """The number of grains that count for each period from `since` to `until`.

        `seen` is the time until which the period's key last had a value.
        """
        touched, opening = _touched(self.grain, since, until)
        is_late = self.counts_late & (seen <= opening) & (opening >= self.since)
        return touched - ((opening < since) & ~is_late)

    def touched(self, since: Ints, until: Ints, seen: Ints, window_start: Ints) -> Ints:
        """The number of grains that each period is the first of its key and window to overlap."""
        touched, opening = _touched(self.grain, since, until)
        return touched - (seen > np.maximum(opening, window_start))


def previous_ends(key: Ints, start: Ints, end: Ints, has_value: Flags) -> Ints:
    """For each row with a value, the end of its key's previous row with a value, or MIN_TICK."""
    rows = np.flatnonzero(has_value)
    rows = rows[order_by(key[rows], start[rows])]
    ends = np.full(len(key), MIN_TICK)
    ends[rows] = np.where(changes(key[rows]), MIN_TICK, np.roll(end[rows], 1))
    return ends


def affects_totals(values: pa.ChunkedArray, function: str) -> Flags:
    """Whether repeating each value changes the total. A null never does, nor does 0 in a sum."""
    array = combined(values)
    if function != "sum":
        return is_present(array)
    return array.cast(pa.float64(), safe=False).fill_null(0).to_numpy() != 0


def are_bounds(grid: Grid, ticks: Ints) -> Flags:
    """Whether each tick is the start of one of the grid's windows."""
    return grid.bound(grid.number(ticks)) == ticks


def are_off_grid(grid: Grid, start: Ints, end: Ints) -> Flags:
    """Whether each period starts or ends strictly inside a window of the grid. Open ends do not."""
    return ~are_bounds(grid, start) | ~are_bounds(grid, np.where(end == OPEN, start, end))


def refines(fine: Grid, coarse: Grid) -> bool:
    """Whether each bound of `coarse` is one of `fine`. Calendars are compared on a sample."""
    if isinstance(coarse, ListedGrid):
        finite = coarse.bounds[(coarse.bounds != MIN_TICK) & (coarse.bounds != OPEN)]
        return bool(are_bounds(fine, finite).all())
    if isinstance(fine, ListedGrid):
        return False
    assert isinstance(fine, RegularGrid)
    assert isinstance(coarse, RegularGrid)
    if (clock := coarse.span.clock or fine.span.clock) is None:
        step = fine.span.amount
        return coarse.span.amount % step == (coarse.origin - fine.origin) % step == 0
    return bool(are_bounds(fine, coarse.bound(sampled_numbers(coarse, clock))).all())


def sampled_numbers(grid: RegularGrid, clock: Clock) -> Ints:
    """A sample of window numbers on which to compare two calendar grids.

    Consecutive numbers reveal lengths that do not divide each other. Numbers scattered over a
    century reveal changes of the clock.
    """
    reach = max(1, _CENTURY // clock.tick // grid.span.longest)
    scattered = np.linspace(0, reach, _SAMPLED_BOUNDS).astype(np.int64)
    return np.union1d(np.arange(min(reach, _SAMPLED_BOUNDS) + 1), scattered)


def have_equal_grain_counts(windows: Grid, grain: Grid) -> bool:
    """Whether all windows hold the same number of grains, as years do months."""
    if not (isinstance(windows, RegularGrid) and isinstance(grain, RegularGrid)):
        return False
    ours, theirs = windows.span, grain.span
    is_one_unit = (ours.clock, ours.in_months) == (theirs.clock, theirs.in_months)
    is_multiple = is_one_unit and ours.amount % theirs.amount == 0
    return is_multiple and (ours.clock is None or refines(grain, windows))


def uneven_windows(windows: Grid, grain: Grid, first: int, stop: int) -> Ints:
    """The windows between `first` and `stop` whose grain counts differ from the previous one's."""
    lower, upper = windows.bound(np.array([first, stop]))
    least, greatest = grain.number(np.array([lower, upper - 1]))
    if (count := min(stop - first, greatest - least)) > _MAX_UNEVEN_WINDOWS:
        raise KernelLimitError(
            f"tga: a row lasts {count:,} windows that hold different numbers of grains, and would "
            "be cut at each. Use a size that is a multiple of the graph's grain."
        )
    if stop - first == count:
        numbers = np.arange(first, stop)
    else:  # Most windows lie inside one grain, and are alike.
        holding = windows.number(grain.bound(np.arange(least + 1, greatest + 1)))
        numbers = np.union1d(holding, np.append(holding, first) + 1)
    numbers = numbers[(numbers > first) & (numbers < stop)]

    def counts(own: Ints) -> Ints:
        since = windows.bound(own)
        touched, opening = _touched(grain, since, windows.bound(own + 1))
        return 2 * touched + (opening < since)

    return numbers[counts(numbers) != counts(numbers - 1)]


def _touched(grain: Grid, since: Ints, until: Ints) -> tuple[Ints, Ints]:
    """How many grains each period reaches into, and the start of the first."""
    first = grain.number(since)
    return grain.number(until - 1) - first + 1, grain.bound(first)
