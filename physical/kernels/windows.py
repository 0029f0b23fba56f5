"""Rows cut by a grid of windows, and summarized per window."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import (
    DAWN,
    END,
    OPEN,
    START,
    Flags,
    Ints,
    expand,
    periods,
    pieces,
    with_columns,
)
from physical.kernels.calendar import Grid
from physical.kernels.measures import Measure
from physical.kernels.resolve import Resolver

_SINCE, _UNTIL, _WEIGHT, _IS_OPEN = "__tga_since", "__tga_until", "__tga_weight", "__tga_open"


class Quantifier(NamedTuple):
    """Keeps what exists for at least, or if `strict` for over, this fraction of a window."""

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
    """A grid, and the bound that stands in for open ends where they cannot stay as they are."""

    grid: Grid
    horizon: int = OPEN
    earliest: int = DAWN
    """The grid has no windows before this."""

    def cover(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """The first window that each period touches, and the one after its last, or OPEN."""
        end = np.minimum(end, self.horizon)
        endless = end == OPEN
        last = self.grid.number(np.where(endless, start, end - 1))
        return self.grid.number(start), np.where(endless, OPEN, last + 1)

    def touched(self, table: pa.Table) -> Ints:
        """How many windows each row touches. Open ends need a horizon."""
        first, stop = self.cover(*periods(table))
        return stop - first

    def bound(self, numbers: Ints, fallback: Ints) -> Ints:
        """The start of each window, or OPEN. `fallback` holds valid window numbers."""
        endless = numbers == OPEN
        return np.where(endless, OPEN, self.grid.bound(np.where(endless, fallback, numbers)))

    def widen(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """Each period, grown to the bounds of the windows that it touches."""
        first, stop = self.cover(start, end)
        return self.grid.bound(first), self.bound(np.where(end == OPEN, OPEN, stop), first)


def widen(table: pa.Table, windows: Windows) -> pa.Table:
    """The rows with their periods grown to whole windows."""
    start, end = windows.widen(*periods(table))
    return with_columns(table, {START: start, END: end})


def split(table: pa.Table, windows: Windows) -> pa.Table:
    """One row for each window that a row touches. Open ends need a horizon."""
    rows, _, _, since, until = _pieces(table, windows, every_window=True)
    stays_open = (periods(table)[1][rows] == OPEN) & (until == windows.horizon)
    return pieces(table, rows, since, np.where(stays_open, OPEN, until))


def summarize(
    table: pa.Table, windows: Windows, quantifier: Quantifier, resolver: Resolver, time: pa.DataType
) -> pa.Table:
    """Each key's measures over each window in which it exists for long enough.

    The table holds all rows of its keys, without overlaps. `history` reports times as `time`.
    """
    has_history = any(measure.function == "history" for measure in resolver.measures)
    rows, first, stop, since, until = _pieces(table, windows, every_window=has_history)
    stays_open = (periods(table)[1][rows] == OPEN) & (windows.bound(stop, first) == windows.horizon)
    extra = {_SINCE: since, _WEIGHT: np.maximum(until - since, 1), _IS_OPEN: stays_open}
    order: tuple[str, ...] = (_SINCE,)
    if has_history:
        extra |= {_SINCE: _as_time(since, None, time), _UNTIL: _as_time(until, stays_open, time)}
        order = (_SINCE, _UNTIL)
    parts = with_columns(pieces(table, rows, first, stop), extra)

    measures = resolver.measures
    if quantifier != EXISTS:
        measures += (Measure(_WEIGHT, _WEIGHT, "sum"),)
    if stays_open.any():
        measures += (Measure(_IS_OPEN, _IS_OPEN, "max"),)
    resolver = replace(resolver, schema=parts.schema, measures=measures)
    result = replace(resolver, order=order, weight=_WEIGHT)(parts)

    first, stop = periods(result)
    if stays_open.any():
        stop = np.where(result[_IS_OPEN].to_numpy(), OPEN, stop)
    start = windows.grid.bound(first)
    result = with_columns(result, {START: start, END: windows.bound(stop, first)})
    if quantifier != EXISTS:
        width = np.maximum(windows.grid.bound(first + 1) - start, 1)
        result = result.filter(quantifier.holds(result[_WEIGHT].to_numpy(), width))
    return result.select([name for name in result.column_names if name not in extra])


def _pieces(
    table: pa.Table, windows: Windows, every_window: bool
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Row, first window, window after the last, and the row's period within that first window.

    The windows between a row's first and last are all alike, so one piece can stand for them.
    """
    start, end = periods(table)
    first, stop = windows.cover(start, end)
    if every_window:
        rows, first = expand(first, stop)
        stop = first + 1
    else:
        last = np.where(stop == OPEN, OPEN, stop - 1)
        middle = np.flatnonzero(last > first + 1)
        tail = np.flatnonzero((last > first) & (stop != OPEN))
        rows = np.concatenate([np.arange(len(start)), middle, tail])
        stop = np.concatenate([first + 1, last[middle], stop[tail]])
        first = np.concatenate([first, first[middle] + 1, last[tail]])
    since = np.maximum(start[rows], windows.grid.bound(first))
    return rows, first, stop, since, np.minimum(end[rows], windows.grid.bound(first + 1))


def _as_time(ticks: Ints, absent: Flags | None, time: pa.DataType) -> pa.Array:
    array = pa.array(ticks, mask=absent)
    return (array.cast(pa.int32()) if pa.types.is_date(time) else array).cast(time)
