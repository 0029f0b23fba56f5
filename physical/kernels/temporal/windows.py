"""Rows cut by a grid of windows, and summarized per window."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import is_present, row_codes
from physical.kernels.arrays.tables import (
    END,
    MIN_TICK,
    OPEN,
    START,
    Flags,
    Ints,
    combined,
    expand,
    periods,
    pieces,
    with_columns,
)
from physical.kernels.temporal import grain_counts
from physical.kernels.temporal.calendar import Grid
from physical.kernels.temporal.grain_counts import Counting
from physical.kernels.temporal.measures import TOTALS, Measure
from physical.kernels.temporal.resolve import Resolver

_SINCE, _UNTIL, _WEIGHT, _IS_OPEN = "__tga_since", "__tga_until", "__tga_weight", "__tga_open"
_REPEATS = "__tga_repeats"


Runs = tuple[Ints, Ints, Ints]
"""Runs of consecutive windows to which a row contributes the same: row, first window and stop."""


class Quantifier(NamedTuple):
    """Keeps what exists for at least this fraction of a window; if `strict`, for more than it."""

    fraction: float
    strict: bool

    def holds(self, covered: Ints, width: Ints) -> Flags:
        """Whether each covered duration is enough for its window."""
        if self.fraction == 1:  # Exact, also where the ticks are too many for a float.
            return covered == width
        return covered / width > self.fraction if self.strict else covered / width >= self.fraction


EXISTS = Quantifier(0.0, True)


@dataclass(frozen=True)
class Windows:
    """A grid of windows, with a `horizon` that replaces open ends where a finite end is needed."""

    grid: Grid
    horizon: int = OPEN
    earliest: int = MIN_TICK
    """The grid has no windows before this."""

    def extent(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The time that each of these windows reads."""
        return self.grid.bound(numbers), self.grid.bound(numbers + 1)

    def runs(
        self, table: pa.Table, measures: tuple[Measure, ...], counted: Mapping[Measure, Counting]
    ) -> Runs:
        """For each row, the runs of windows to which it contributes the same."""
        has_history = any(measure.function == "history" for measure in measures)
        return _each_window(table, self) if has_history else _alike_windows(table, self, counted)

    def may_cut_often(self, measures: tuple[Measure, ...], grids: Collection[Grid]) -> bool:
        """Whether a row may become many pieces, if values count for each grain of these grids."""
        is_uneven = not all(grain_counts.have_equal_grain_counts(self.grid, grid) for grid in grids)
        return is_uneven or any(measure.function == "history" for measure in measures)

    def cover(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """The first window that each period touches, and the one after its last, or OPEN."""
        end = np.minimum(end, self.horizon)
        endless = end == OPEN
        last = self.grid.number(np.where(endless, start, end - 1))
        return self.grid.number(start), np.where(endless, OPEN, last + 1)

    def touched(self, table: pa.Table) -> Ints:
        """How many windows each row touches; 1 for an open row, if there is no horizon."""
        first, stop = self.cover(*periods(table))
        return np.where(stop == OPEN, first + 1, stop) - first

    def bound(self, numbers: Ints, fallback: Ints) -> Ints:
        """The start of each window, or OPEN. `fallback` holds valid window numbers."""
        endless = numbers == OPEN
        return np.where(endless, OPEN, self.grid.bound(np.where(endless, fallback, numbers)))

    def widen(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """Each period, grown to the bounds of the windows that it touches."""
        first, stop = self.cover(start, end)
        return self.grid.bound(first), self.bound(np.where(end == OPEN, OPEN, stop), first)


class Pieces(NamedTuple):
    """Parts of rows. Each spans a run of windows to which its row contributes the same."""

    rows: Ints
    first: Ints
    stop: Ints
    """The window after the last, or OPEN."""
    since: Ints
    until: Ints
    """`since` and `until` bound the part of the row's period that lies in the first window."""


def widen(table: pa.Table, windows: Windows) -> pa.Table:
    """The rows with their periods grown to whole windows."""
    start, end = windows.widen(*periods(table))
    return with_columns(table, {START: start, END: end})


def split(table: pa.Table, windows: Windows) -> pa.Table:
    """One row for each window that a row touches. Open ends need a horizon."""
    rows, _, _, since, until = _pieces(table, windows, *_each_window(table, windows))
    stays_open = (periods(table)[1][rows] == OPEN) & (until == windows.horizon)
    return pieces(table, rows, since, np.where(stays_open, OPEN, until))


def summarize(
    table: pa.Table,
    windows: Windows,
    quantifier: Quantifier,
    resolver: Resolver,
    time: pa.DataType,
    countings: Mapping[str, Counting],
) -> pa.Table:
    """Each key's measures over each window in which it exists for long enough.

    The table holds all rows of its keys, without overlaps. `history` reports times as `time`.
    A row counts once in each window, but for the outputs in `countings` once for each grain.
    """
    counted = {m: countings[m.output] for m in resolver.measures if m.output in countings}
    has_history = any(measure.function == "history" for measure in resolver.measures)
    runs = windows.runs(table, resolver.measures, counted)
    rows, first, stop, since, until = cut = _pieces(table, windows, *runs)
    stays_open = (periods(table)[1][rows] == OPEN) & (windows.bound(stop, first) == windows.horizon)
    stays_open &= windows.horizon != OPEN
    extra = {_SINCE: since, _WEIGHT: np.maximum(until - since, 1), _IS_OPEN: stays_open}
    order: tuple[str, ...] = (_SINCE,)
    if has_history:
        extra |= {_SINCE: _as_time(since, None, time), _UNTIL: _as_time(until, stays_open, time)}
        order = (_SINCE, _UNTIL)
    repeats = {measure.output: f"{_REPEATS} {measure.output}" for measure in counted}
    for measure, counting in counted.items():
        extra[repeats[measure.output]] = _repeats(
            table, resolver.keys, windows, cut, measure, counting
        )
    parts = with_columns(pieces(table, rows, first, stop), extra)

    measures = resolver.measures
    if quantifier != EXISTS:
        measures += (Measure(_WEIGHT, _WEIGHT, "sum"),)
    if stays_open.any():
        measures += (Measure(_IS_OPEN, _IS_OPEN, "max"),)
    resolver = replace(resolver, schema=parts.schema, measures=measures)
    result = replace(resolver, order=order, weight=_WEIGHT, repeats=repeats)(parts)

    first, stop = periods(result)
    if stays_open.any():
        stop = np.where(result[_IS_OPEN].to_numpy(), OPEN, stop)
    start = windows.grid.bound(first)
    result = with_columns(result, {START: start, END: windows.bound(stop, first)})
    if quantifier != EXISTS:
        width = np.maximum(windows.grid.bound(first + 1) - start, 1)
        result = result.filter(quantifier.holds(result[_WEIGHT].to_numpy(), width))
    return result.select([name for name in result.column_names if name not in extra])


def _each_window(table: pa.Table, windows: Windows) -> Runs:
    rows, first = expand(*windows.cover(*periods(table)))
    return rows, first, first + 1


def _alike_windows(table: pa.Table, windows: Windows, counted: Mapping[Measure, Counting]) -> Runs:
    """Split each row's windows into runs: its first window, its last, and the windows between.

    The windows between are split further where they hold different numbers of grains.
    """
    first, stop = windows.cover(*periods(table))
    last = np.where(stop == OPEN, OPEN, stop - 1)
    middle = np.flatnonzero(last > first + 1)
    middle, lower, upper = _cut_where_uneven(
        table, windows.grid, counted, middle, first[middle] + 1, last[middle]
    )
    tail = np.flatnonzero((last > first) & (stop != OPEN))
    return (
        np.concatenate([np.arange(len(first)), middle, tail]),
        np.concatenate([first, lower, last[tail]]),
        np.concatenate([first + 1, upper, stop[tail]]),
    )


def _cut_where_uneven(
    table: pa.Table,
    grid: Grid,
    counted: Mapping[Measure, Counting],
    rows: Ints,
    first: Ints,
    stop: Ints,
) -> tuple[Ints, Ints, Ints]:
    """These runs of windows, cut wherever the number of grains changes for a value that counts."""
    for measure, (grain, _, _) in counted.items():
        if not len(rows) or grain_counts.have_equal_grain_counts(grid, grain):
            continue
        matters = grain_counts.affects_totals(table[measure.input or START], measure.function)[rows]
        matters &= stop != OPEN
        if not matters.any():
            continue
        cuts = grain_counts.uneven_windows(grid, grain, first[matters].min(), stop[matters].max())
        lowest = np.searchsorted(cuts, first, "right")
        highest = np.where(matters, np.searchsorted(cuts, stop), lowest)
        run, part = expand(lowest, highest + 1)
        limits = np.concatenate([[MIN_TICK], cuts, [OPEN]])
        rows, first = rows[run], np.maximum(first[run], limits[part])
        stop = np.where(part == highest[run], stop[run], limits[part + 1])
    return rows, first, stop


def _pieces(table: pa.Table, windows: Windows, rows: Ints, first: Ints, stop: Ints) -> Pieces:
    (start, end), (lower, upper) = periods(table), windows.extent(first)
    return Pieces(rows, first, stop, np.maximum(start[rows], lower), np.minimum(end[rows], upper))


def _repeats(
    table: pa.Table,
    keys: tuple[str, ...],
    windows: Windows,
    cut: Pieces,
    measure: Measure,
    counting: Counting,
) -> Ints:
    """How many grains each piece stands for in each of its windows."""
    start, end = periods(table)
    seen = np.where(cut.since > start[cut.rows], cut.since, MIN_TICK)
    if not grain_counts.are_bounds(counting.grain, start).all():
        has_value = is_present(combined(table[measure.input or START]))
        before = grain_counts.previous_ends(row_codes(table, keys), start, end, has_value)
        seen = np.maximum(seen, before[cut.rows])
    if measure.function in TOTALS:
        return counting.owned(cut.since, cut.until, seen)
    return counting.touched(cut.since, cut.until, seen, windows.extent(cut.first)[0])


def _as_time(ticks: Ints, absent: Flags | None, time: pa.DataType) -> pa.Array:
    array = pa.array(ticks, mask=absent)
    return (array.cast(pa.int32()) if pa.types.is_date(time) else array).cast(time)
