"""Computing the bounds of the windows for the `window` operator."""

from typing import Literal, NamedTuple

import numpy as np

from physical.kernels.arrays.tables import OPEN
from physical.kernels.temporal.calendar import ListedGrid, RegularGrid, Span
from physical.kernels.temporal.windows import Windows
from tga.catalog.changes import ChangePoints, change_points, last_change, lifetime
from tga.catalog.statistic import statistic
from tga.plan.operator import Context, Operator
from tga.time.domain import Ticks


class Changes(NamedTuple):
    """A window size given as a number of periods, in each of which the graph does not change."""

    periods: int


class SingleWindow(NamedTuple):
    """The one window of `flatten`. The child holds nothing outside it."""

    period: Ticks
    counts_from: int
    """A grain that starts earlier belongs to the window before."""
    open_end: int
    """The end that the child's open rows were given, or OPEN."""


WindowSize = Span | Changes | SingleWindow | Literal["lifetime"]


@statistic
def windows_of(
    context: Context, graph: Operator, size: WindowSize, origin: int | None, must_end: bool
) -> Windows:
    """The windows of this size over a graph.

    With `must_end`, their number is finite even if the graph is open-ended. That is needed when the
    result may differ in every window.
    """
    if isinstance(size, SingleWindow):
        return _between([size.period.start, max(size.period.end, size.period.start + 1)])
    if isinstance(size, Span) and origin is not None and not must_end:
        return Windows(RegularGrid(size, origin))
    life = lifetime(context, graph)
    if life is None:
        return _between([0, 1])
    if isinstance(size, Changes):
        return _by_changes(change_points(context, graph, size.periods))
    if isinstance(size, Span):
        grid = RegularGrid(size, life.start if origin is None else origin)
        return finite_windows(context, graph, grid) if must_end else Windows(grid)
    if life.end != OPEN:
        return _between([life.start, life.end])
    return _between([life.start, last_change(context, graph).horizon])


def finite_windows(context: Context, graph: Operator, grid: RegularGrid) -> Windows:
    """The grid's windows, limited to a finite number if the graph is open-ended."""
    life = lifetime(context, graph)
    if life is None or life.end != OPEN:
        return Windows(grid)
    return up_to_last_change(grid, last_change(context, graph).time)


def up_to_last_change(grid: RegularGrid, time: int) -> Windows:
    """The grid's windows, up to the first that begins at or after the last change, at `time`.

    That window stands for all later ones.
    """
    return Windows(grid, int(grid.bound(grid.number(np.array([time - 1])) + 2)[0]))


def _by_changes(points: ChangePoints) -> Windows:
    bounds, last = points.times, points.latest
    if points.is_open and bounds[-1] == last:
        return _between(np.append(bounds, last + 1))
    return _between(bounds if bounds[-1] == last else np.append(bounds, points.last.horizon))


def _between(bounds: np.ndarray | list[int]) -> Windows:
    return Windows(ListedGrid(np.asarray(bounds, np.int64)), int(bounds[-1]), int(bounds[0]))
