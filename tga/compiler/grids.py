"""Where the windows of a `window` lie."""

from typing import TYPE_CHECKING

import numpy as np

from physical.kernels.arrays import OPEN
from physical.kernels.calendar import ListedGrid, RegularGrid, Span
from physical.kernels.windows import Windows
from tga.compiler import statistics
from tga.plan import nodes as n

if TYPE_CHECKING:
    from tga.compiler.core import Compiler


def windows_of(compiler: "Compiler", node: n.Window, must_end: bool = False) -> Windows:
    """The node's windows. They `must_end` somewhere for a result that may differ in each."""
    key = (compiler.settings, "windows", must_end)
    return node.remember(key, lambda: _windows(node, compiler.at(), must_end))


def _windows(node: n.Window, compiler: "Compiler", must_end: bool) -> Windows:
    graph, size = node.child, node.size
    if isinstance(size, n.Stretch):
        return _between([size.period.start, max(size.period.end, size.period.start + 1)])
    if isinstance(size, Span) and node.origin is not None and not must_end:
        return Windows(RegularGrid(size, node.origin))
    life = statistics.lifetime(compiler, graph)
    if life is None:
        return _between([0, 1])
    if isinstance(size, n.Changes):
        return _by_changes(statistics.change_points(compiler, graph, size.periods))
    if isinstance(size, Span):
        grid = RegularGrid(size, life.start if node.origin is None else node.origin)
        if not must_end or life.end != OPEN:
            return Windows(grid)
        return up_to_last_change(grid, statistics.last_change(compiler, graph).time)
    if life.end != OPEN:
        return _between([life.start, life.end])
    return _between([life.start, statistics.last_change(compiler, graph).horizon])


def up_to_last_change(grid: RegularGrid, last_change: int) -> Windows:
    """The first window that begins at or after the last change stands for all later ones."""
    return Windows(grid, int(grid.bound(grid.number(np.array([last_change - 1])) + 2)[0]))


def _by_changes(points: statistics.ChangePoints) -> Windows:
    bounds, last = points.times, points.latest
    if points.is_open and bounds[-1] == last:
        return _between(np.append(bounds, last + 1))
    return _between(bounds if bounds[-1] == last else np.append(bounds, points.last.horizon))


def _between(bounds: np.ndarray | list[int]) -> Windows:
    return Windows(ListedGrid(np.asarray(bounds, np.int64)), int(bounds[-1]), int(bounds[0]))
