"""From a placement to the layout that its rows have."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from physical.distributed.census import distinct_times
from physical.flow import Flow
from physical.kernels.arrays import MIN_TICK, OPEN, Ints
from physical.kernels.balance import balanced_cuts
from physical.representations.hybrid_graph import HybridGraph
from physical.representations.layout import Layout
from physical.representations.one_graph import OneGraph
from physical.representations.representative_graph import RepresentativeGraph
from physical.representations.ve import VE
from tga.compiler import grids, sampling
from tga.compiler.grains import differs_by_window
from tga.compiler.scans import rows_in_period
from tga.plan import nodes as n
from tga.plan.facts import deciding_graph, edges_imply_vertices, moves_messages
from tga.plan.rules import rewritten
from tga.plan.schema import EDGES, VERTICES

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

_MOST_LISTED_WINDOWS = 100_000


def layout_of(compiler: "Compiler") -> Layout:
    """The layout of the compiler's placement; the same object each time."""
    name, node, _ = compiler.placement
    if node is None:
        return VE()

    def make() -> Layout:
        if name == "HG":
            return HybridGraph(cuts_of(compiler))
        return (RepresentativeGraph if name == "RG" else OneGraph)(bounds_of(compiler.at(), node))

    return node.remember((compiler, "layout"), make)


def cuts_of(compiler: "Compiler") -> Ints:
    """The times at which the blocks of the compiler's placement begin."""
    _, node, per_snapshot = compiler.placement
    assert node is not None

    def cuts() -> Ints:
        busier = sampling.busier_side(compiler, deciding_graph(node))
        times = balanced_cuts(busier.sample, compiler.settings.cores, per_snapshot)
        if not isinstance(node, n.Window):
            return times
        # A window must lie in one block, and so must the last one with all that stays open.
        windows = grids.windows_of(compiler, node, differs_by_window(compiler, node))
        times = times[(times >= windows.earliest) & (times < windows.horizon)]
        return np.unique(windows.grid.bound(windows.grid.number(times)))

    return node.remember((compiler, "cuts"), cuts)


def bounds_of(compiler: "Compiler", node: n.Node) -> Ints:
    """At least the times at which a graph, or anything that it is made from, changes; then OPEN."""

    def bounds() -> Ints:
        times = np.union1d(_own_times(compiler, node), [OPEN]).astype(np.int64)
        for graph in [] if isinstance(node, n.Window) else _inputs(node):
            times = np.union1d(times, bounds_of(compiler, graph))
        return times[times != MIN_TICK]

    return node.remember((compiler, "bounds"), bounds)


def estimated_bounds(compiler: "Compiler", node: n.Node) -> float:
    """About how many times `bounds_of` would give, without listing them."""
    return max(1.0, sum(_contributions(compiler, node).values()))


def _contributions(compiler: "Compiler", node: n.Node) -> dict[n.Node, float]:
    """By node, so that one that is used twice counts once."""

    def counts() -> dict[n.Node, float]:
        match node:
            case n.Events() if (listed := _from_calendar(node)) is not None:
                own: float = len(np.unique(listed))
            case n.Source() | n.CreateEdges():
                own = sampling.shape(compiler, node, EDGES).periods
            case n.VertexTable():
                own = sampling.shape(compiler, node, VERTICES).periods
            case n.Pregel() if moves_messages(node):
                own = sampling.shape(compiler, node, EDGES).periods
            case n.FilterByTable():
                own = sampling.of_table(node.frame, node.side).periods
            case n.Window() if differs_by_window(compiler, node):
                first, stop = _covered_windows(compiler, node)
                return {node: float(stop.max()) - float(first.min()) if len(first) else 0}
            case n.Window():
                return {node: 2 * sampling.shape(compiler, node, VERTICES).periods}
            case _:
                own = 0
        inherited = (_contributions(compiler, graph).items() for graph in _inputs(node))
        return {node: own} | dict(chain.from_iterable(inherited))

    return node.remember("contributions to bounds", counts)


def _covered_windows(compiler: "Compiler", node: n.Window) -> tuple[Ints, Ints]:
    start, end, _ = sampling.shape(compiler, node, VERTICES).sample
    windows = grids.windows_of(compiler, node, must_end=True)
    return windows.cover(start, end)


def _inputs(node: n.Node) -> list[n.Node]:
    """The rules stop at a cache, but what fills it is rewritten."""
    return [rewritten(node.child)] if isinstance(node, n.Cached) else list(node.inputs.values())


def snapshot_copies(compiler: "Compiler", node: n.Node) -> float:
    """About how many of RG's periods an edge lasts."""
    shape = sampling.shape(compiler, node, EDGES)
    return shape.span * max(1.0, estimated_bounds(compiler, node) / max(shape.periods, 1))


def are_bounds_free(node: n.Node) -> bool:
    """Whether `bounds_of` takes no pass over the data."""

    def is_free() -> bool:
        if isinstance(node, n.Events):
            return node.holding.windows is not None
        has_table = isinstance(node, n.EdgeTable | n.VertexTable | n.FilterByTable | n.CreateEdges)
        return not (has_table or moves_messages(node)) and all(map(are_bounds_free, _inputs(node)))

    return node.remember("are bounds free", is_free)


def _own_times(compiler: "Compiler", node: n.Node) -> Ints:
    match node:
        case n.Events() if (listed := _from_calendar(node)) is not None:
            return listed
        case n.Source():  # An edge that a source filters out still gives life to its ends.
            side = EDGES if edges_imply_vertices(node) else VERTICES
            return distinct_times(compiler.rows(node, side).flow)
        case n.VertexTable():
            return np.clip(distinct_times(Flow.of(rows_in_period(node))), *node.period)
        case n.FilterByTable() | n.CreateEdges():
            return distinct_times(Flow.of(node.frame))
        case n.Pregel() if moves_messages(node):
            return distinct_times(compiler.rows(node, VERTICES, [node.name]).flow)
        case n.Slice():
            return np.array(node.period, np.int64)
        case n.Window():
            return _window_bounds(compiler, node)
    return np.empty(0, np.int64)


def _from_calendar(node: n.Events) -> Ints | None:
    grid = node.holding.windows
    if grid is None or not (profile := node.profile()).rows:
        return None
    first, last = grid.number(np.array([profile.earliest, profile.latest]))
    if last - first > _MOST_LISTED_WINDOWS:
        return None
    periods = node.holding.periods(grid.bound(np.arange(first, last + 1)))
    return np.clip(np.concatenate(periods), *node.period)


def _window_bounds(compiler: "Compiler", node: n.Window) -> Ints:
    """Most results change only at the bounds of a window in which the input does."""
    windows = grids.windows_of(compiler, node, differs_by_window(compiler, node))
    times = bounds_of(compiler, node.child)
    numbers = windows.grid.number(times[(times >= windows.earliest) & (times < windows.horizon)])
    if differs_by_window(compiler, node) and len(numbers):
        numbers = np.arange(numbers[0], numbers[-1] + 1)
    bounds = windows.grid.bound(np.union1d(numbers, numbers + 1))
    return np.append(bounds, windows.horizon)
