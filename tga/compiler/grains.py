"""What each operator does to a graph's grain, and to the basis of its values."""

from dataclasses import replace
from typing import TYPE_CHECKING

from physical.columns import PERIOD
from physical.kernels.arrays import MIN_TICK, OPEN
from physical.kernels.calendar import ListedGrid, RegularGrid
from physical.kernels.grains import Counting, are_even
from physical.kernels.measures import Measure
from tga.compiler import grids, statistics
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.facts import moves_messages
from tga.plan.grains import EXISTENCE, Basis, Cuts, Grains
from tga.plan.measures import COUNTS_GRAINS, Measures
from tga.plan.rules import rewritten
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.grain import Grain

if TYPE_CHECKING:
    from tga.compiler.core import Compiler

_KEEP_A_VALUE = "min", "max", "any", "first", "last"
_KEEP_TOTALS = "sum", *_KEEP_A_VALUE


def grains_of(compiler: "Compiler", node: n.Node) -> Grains:
    """Those of a graph. Windows without an origin take a job to be placed."""
    return node.remember((compiler.settings, "grains"), lambda: _grains(compiler, node))


def basis_of(compiler: "Compiler", node: n.Node, side: Side, name: str | None) -> Basis:
    """That of a property; an identity column, or None for the rows, has that of existence."""
    is_property = name in node.schema[side].properties
    return grains_of(compiler, node).of(side, str(name) if is_property else EXISTENCE)


def message_basis(compiler: "Compiler", node: n.Node, message: Expression) -> Basis:
    """That of what is gathered along the edges of a graph."""
    grains, read = grains_of(compiler, node), []
    for part, name in (path for path in message.reads if len(path) == 2):
        side = EDGES if part == "edge" else VERTICES
        if name in node.schema[side].properties:
            read.append((side, name))
    if all(side is VERTICES for side, _ in read):
        read.append((EDGES, EXISTENCE))
    return Basis.computed_from(grains.of(side, name) for side, name in read)


def countings_of(
    compiler: "Compiler", node: n.Window, side: Side, measures: Measures
) -> dict[str, Counting]:
    """For each of these measures of a window that counts a value once for each grain: how."""
    countings = {}
    for output, name, function in measures if node.counts_grains else ():
        if function not in COUNTS_GRAINS:
            continue
        if grain := basis_of(compiler, node.child, side, name).grain:
            # A value that has moved to another group has been counted in the first.
            counts_late = grains_of(compiler, node.child).cuts < Cuts.REGROUPING
            since = node.size.counts_from if isinstance(node.size, n.Stretch) else MIN_TICK
            countings[output] = Counting(grain.grid, counts_late, since)
    return countings


def differs_by_window(compiler: "Compiler", node: n.Window) -> bool:
    """Whether a property may differ from window to window, even where the input does not change."""
    if any(m.function == "history" for measures in node.measures.values() for m in measures):
        return True
    own = (countings_of(compiler, node, side, node.measures[side]).values() for side in Side)
    grains = [counting.grain for countings in own for counting in countings]
    return not all(are_even(grids.windows_of(compiler, node).grid, grain) for grain in grains)


def _grains(compiler: "Compiler", node: n.Node) -> Grains:
    match node:
        case n.Events():
            return _of_events(node).sliced(node.period)
        case n.EdgeTable():
            ends = {EXISTENCE: node.grains.of(EDGES, EXISTENCE)}
            return node.grains.with_bases(VERTICES, ends).sliced(node.period)
        case n.Window():
            return _of_window(compiler, node)
        case n.Merge():
            return _of_merge(compiler, node)
        case n.Difference():
            left, right = (grains_of(compiler, graph) for graph in (node.left, node.right))
            return left.cut_by(left.beside(right).cuts)
        case n.Cached() if compiler.settings.optimize:
            return grains_of(compiler, rewritten(node.child))
    assert isinstance(node, n.Unary), type(node).__name__
    return _of_unary(compiler, node, grains_of(compiler, node.child))


def _of_unary(compiler: "Compiler", node: n.Unary, before: Grains) -> Grains:
    match node:
        case n.Filter() | n.FilterTriplets() | n.Conform():
            return before
        case n.Using() | n.Repartition() | n.Cached():
            return before
        case n.Slice():
            return before.sliced(node.period)
        case n.FilterByTable():
            return before.cut_by(Cuts.PERIODS) if node.has_periods else before
        case n.SinceFirst():
            return before.with_bases(VERTICES, {EXISTENCE: Basis()})
        case n.VertexTable():
            names = EXISTENCE, *node.schema.vertices.properties
            own = {name: node.grains.of(VERTICES, name) for name in names}
            return before.with_bases(VERTICES, own).cut_by(node.grains.cuts).sliced(node.period)
        case n.Map():
            bases = {name: _of_value(node, before, e) for name, e in node.assignments.items()}
            return before.with_bases(node.side, bases)
        case n.Aggregate(gathering=gathering):
            basis = message_basis(compiler, node.child, gathering.message)
            of_edges = (p[1] for p in gathering.message.reads if p[0] == "edge" and p[1:])
            adds_amounts = not node.schema.edges.properties.keys().isdisjoint(of_edges)
            is_total = gathering.function == "sum" and adds_amounts
            return before.with_bases(VERTICES, {node.name: replace(basis, is_total=is_total)})
        case n.Pregel():
            heard = message_basis(compiler, node.child, node.gathering.message)
            basis = Basis.computed_from([heard, before.of(VERTICES, node.name)])
            after = before.with_bases(VERTICES, {node.name: basis})
            return after.cut_by(Cuts.PERIODS) if moves_messages(node) else after
        case n.Analytic():
            topology = Basis.computed_from([before.of(EDGES, EXISTENCE)])
            return before.with_bases(VERTICES, {node.name: topology})
        case n.GroupBy():
            return _of_groups(compiler, node, before)
        case n.CreateEdges() if node.is_derived:
            bases = {m.output: _resolved(compiler, node.child, EDGES, m) for m in node.measures}
            return before.with_bases(EDGES, bases)
        case n.CreateEdges():
            names = EXISTENCE, *node.schema.edges.properties
            return before.with_bases(EDGES, dict.fromkeys(names, Basis())).cut_by(Cuts.PERIODS)
    raise NotImplementedError(type(node).__name__)


def _of_events(node: n.Events) -> Grains:
    bases = {(side, EXISTENCE): Basis(node.grain) for side in Side}
    for measure in node.measures:
        last_of = frozenset([(node, measure.output)] if measure.output in node.unasked else [])
        is_total = measure.function in ("sum", "count")
        bases[EDGES, measure.output] = Basis(node.grain, False, is_total, last_of)
    return Grains(node.grain, bases, Cuts.NONE)


def _of_value(node: n.Map, before: Grains, value: Expression) -> Basis:
    read = value.names.intersection(node.child.schema[node.side].properties)
    if not read and not value.names.isdisjoint(PERIOD):
        return Basis()  # It describes a whole coalesced row, as `end - start` does.
    return Basis.computed_from(before.of(node.side, name) for name in read or [EXISTENCE])


def _resolved(compiler: "Compiler", graph: n.Node, side: Side, measure: Measure) -> Basis:
    """That of a measure over several vertices or edges at one time."""
    basis = basis_of(compiler, graph, side, measure.input)
    is_amount = side is EDGES and measure.input in graph.schema.edges.properties
    return replace(basis, is_total=measure.function == "sum" and (basis.is_total or is_amount))


def _of_groups(compiler: "Compiler", node: n.GroupBy, before: Grains) -> Grains:
    keys = [before.of(VERTICES, name) for name in node.properties]
    after = before.with_bases(
        VERTICES, {EXISTENCE: Basis.computed_from([before.of(VERTICES, EXISTENCE), *keys])}
    )
    for side in Side:
        for measure in node.measures[side]:
            basis = _resolved(compiler, node.child, side, measure)
            if side is VERTICES and basis == Basis():  # Who is in a group may still go by grain.
                basis = Basis.computed_from(keys)
            after = after.with_bases(side, {measure.output: basis})
    may_regroup = node.properties and before.cuts >= Cuts.PERIODS
    return after.cut_by(Cuts.REGROUPING) if may_regroup else after


def _of_window(compiler: "Compiler", node: n.Window) -> Grains:
    grid = grids.windows_of(compiler, node).grid
    if isinstance(grid, RegularGrid):
        grain = Grain.regular(grid, node.name, node.schema.time)
    else:
        assert isinstance(grid, ListedGrid)
        life = (
            None if isinstance(node.size, n.Stretch) else statistics.lifetime(compiler, node.child)
        )
        stays_open = life is not None and life.end == OPEN
        grain = Grain.between(grid.bounds[:-1] if stays_open else grid.bounds, node.name)
    bases = {(side, EXISTENCE): Basis(grain) for side in Side}
    for side, measures in node.measures.items():
        for output, name, function in measures:
            basis = Basis(grain, is_total=function in ("sum", "count"))
            if function in _KEEP_A_VALUE:  # It may yet be added up.
                before = basis_of(compiler, node.child, side, name)
                basis = replace(basis, last_of=before.last_of, lacks_repeats=before.lacks_repeats)
            bases[side, output] = basis
    return Grains(grain, bases, Cuts.NONE)


def _of_merge(compiler: "Compiler", node: n.Merge) -> Grains:
    graphs = node.left, node.right
    after = grains_of(compiler, node.left).beside(grains_of(compiler, node.right))
    for side in Side:
        ours, theirs = (basis_of(compiler, graph, side, None) for graph in graphs)
        existence = Basis.computed_from([ours, theirs]) if node.in_both else ours.either(theirs)
        bases = {EXISTENCE: existence}
        for output, name, function in node.measures[side]:
            owners = [graph for graph in graphs if name in graph.schema[side].properties]
            own = [basis_of(compiler, graph, side, name) for graph in owners] or [existence]
            basis = own[0].either(own[-1])
            bases[output] = replace(basis, is_total=basis.is_total and function in _KEEP_TOTALS)
        after = after.with_bases(side, bases)
    return after
