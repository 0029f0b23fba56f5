"""Node creation by window."""

import numpy as np

from physical.flow import Flow
from physical.kernels.arrays import OPEN
from physical.kernels.calendar import ListedGrid, RegularGrid, Span
from physical.kernels.windows import EXISTS, Windows
from physical.primitives.split import widen
from physical.ve.window import summarize
from tga.compiler import statistics
from tga.compiler.core import Compiler, Names, lower, narrowed
from tga.compiler.steps import COALESCED, DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.measures import counts_states, inputs_of, wanted
from tga.plan.schema import EDGES, VERTICES, Side


@lower.register
def _window(node: n.Window, compiler: Compiler, side: Side, needed: Names) -> Step:
    step = _summarized(node, compiler, side, needed)
    if side is VERTICES:
        return step
    # An edge's ends exist for at least as long as it does.
    ends_may_fail = node.quantifiers[VERTICES] > node.quantifiers[EDGES]
    return compiler.constrained("window", step, node, ends_may_fail)


def _summarized(node: n.Window, compiler: Compiler, side: Side, needed: Names) -> Step:
    measures, quantifier = wanted(node.measures[side], needed), node.quantifiers[side]
    has_history = any(measure.function == "history" for measure in measures)
    relation = node.child.schema[side]

    def windows() -> Windows:
        return windows_of(compiler, node, has_history)

    if not measures and quantifier == EXISTS:
        rows = compiler.rows(node.child, side)
        return rows.then("window", "split", lambda flow: widen(flow, windows()), OVERLAPPING)

    def run(flow: Flow) -> Flow:
        return summarize(
            flow, relation.keys, windows(), quantifier, measures, node.schema.time.type
        )

    inputs = inputs_of(measures).intersection(relation.properties)
    if counts_states(measures):
        rows = compiler.states(node.child, side)
        rows = narrowed(rows, node.child, side, frozenset(relation.properties), inputs)
    else:
        rows = compiler.rows(node.child, side, inputs, DISJOINT)
    form = COALESCED if node.size == "lifetime" else DISJOINT
    return Step("window", "split, resolve", [rows], run, form, is_grouped=True)


def windows_of(compiler: Compiler, node: n.Window, has_history: bool) -> Windows:
    """The node's windows. A history differs in each, so they must end somewhere."""
    key = (compiler, "windows", has_history)
    return node.remember(key, lambda: _windows(node, compiler, has_history))


def _windows(node: n.Window, compiler: Compiler, has_history: bool) -> Windows:
    graph, size = node.child, node.size
    if isinstance(size, Span) and node.origin is not None and not has_history:
        return Windows(RegularGrid(size, node.origin))
    life = statistics.lifetime(compiler, graph)
    if life is None:
        return _between([0, 1])
    if isinstance(size, n.Changes):
        return _by_changes(statistics.change_points(compiler, graph), size.periods)
    if isinstance(size, Span):
        grid = RegularGrid(size, life.start if node.origin is None else node.origin)
        if not has_history or life.end != OPEN:
            return Windows(grid)
        return up_to_last_change(grid, statistics.last_change(compiler, graph).time)
    if life.end != OPEN:
        return _between([life.start, life.end])
    return _between([life.start, statistics.last_change(compiler, graph).horizon])


def up_to_last_change(grid: RegularGrid, last_change: int) -> Windows:
    """The first window that begins at or after the last change stands for all later ones."""
    return Windows(grid, int(grid.bound(grid.number(np.array([last_change - 1])) + 2)[0]))


def _by_changes(points: statistics.ChangePoints, periods: int) -> Windows:
    bounds = points.times[::periods]
    last = int(points.times[-1])
    if points.is_open and bounds[-1] == last:
        return _between(np.append(bounds, last + 1))
    return _between(bounds if bounds[-1] == last else np.append(bounds, points.last.horizon))


def _between(bounds: np.ndarray | list[int]) -> Windows:
    return Windows(ListedGrid(np.asarray(bounds, np.int64)), int(bounds[-1]), int(bounds[0]))
