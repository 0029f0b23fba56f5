"""Rewrites that give the same graph for less work.

Column pruning, lazy coalescing and the omission of needless constrains are done by the compiler, as
they depend on what is asked of a node rather than on the plan's shape. No filter is pushed below an
operator that removes rows, as its condition could raise an error on the removed rows.
"""

from dataclasses import replace

from physical.kernels.arrays.tables import MIN_TICK
from tga.expressions.analysis import Expression
from tga.operators.binary.union_and_intersection import Merge
from tga.operators.hints import Cached
from tga.operators.leaves.events import Events
from tga.operators.leaves.since_first import SinceFirst
from tga.operators.leaves.source import Source
from tga.operators.leaves.tables import VertexTable
from tga.operators.properties.map import Map
from tga.operators.subgraph.filter import Filter
from tga.operators.subgraph.slice import Slice, within
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, Side
from tga.time.domain import ALWAYS, Ticks


def merge_slices(node: Operator) -> Operator | None:
    """Merge two nested slices into one, for the intersection of their periods."""
    match node:
        case Slice(child=Slice() as inner):
            return _sliced(inner.child, inner.period.within(node.period))
    return None


def slice_before_operator(node: Operator) -> Operator | None:
    """Push a slice below an operator that works snapshot by snapshot."""
    match node:
        case Slice(child=child, period=period) if child.traits.commutes_with_slice:
            return child.with_inputs(lambda graph: _sliced(graph, period))
    return None


def slice_into_source(node: Operator) -> Operator | None:
    """Push a slice into a source, which then skips the rows outside the period."""
    match node:
        case Slice(child=Source() as source, period=period):
            return replace(source, period=source.period.within(period))
        case Slice(child=VertexTable() as table, period=period):
            edges = _sliced(table.child, period)
            return replace(table, child=edges, period=table.period.within(period))
    return None


def slice_end_before_since_first(node: Operator) -> Operator | None:
    """Push the end of a slice, but not its start, below `SinceFirst`.

    A vertex that exists from its first edge on depends on the edges before the slice, but not on
    those after it.
    """
    match node:
        case Slice(child=SinceFirst(child=Source() as source) as staying, period=period):
            if period.end < source.period.end:
                earlier = _sliced(source, Ticks(MIN_TICK, period.end))
                return replace(node, child=replace(staying, child=earlier))
    return None


def merge_filters(node: Operator) -> Operator | None:
    """Merge two filters on the same side into one, so that the edges are constrained only once."""
    match node:
        case Filter(child=Filter() as inner) if inner.side is node.side:
            return _filtered(inner.child, node.side, inner.conditions + node.conditions)
    return None


def filter_before_map(node: Operator) -> Operator | None:
    """Push a filter below a map, if it reads no property that the map computes."""
    match node:
        case Filter(child=Map() as mapping):
            if node.traits.reads_periods or mapping.traits.reads_periods:
                return None
            computed = mapping.assignments if mapping.side is node.side else {}
            if all(condition.names.isdisjoint(computed) for condition in node.conditions):
                return replace(mapping, child=_filtered(mapping.child, node.side, node.conditions))
    return None


def filter_before_union(node: Operator) -> Operator | None:
    """Push a filter that reads only identity columns into both operands of a union."""
    match node:
        case Filter(child=Merge(in_both=False) as union) if _reads_identity_only(node):
            return union.with_inputs(lambda graph: _filtered(graph, node.side, node.conditions))
    return None


def filter_into_events(node: Operator) -> Operator | None:
    """Push a filter that reads only the edges' identity columns into the scan of their events."""
    match node:
        case Filter(child=Events() as events) if node.side is EDGES:
            if _reads_identity_only(node) and events.period == ALWAYS:
                return replace(events, conditions=events.conditions + node.conditions)
    return None


RULES = (
    merge_slices,
    slice_before_operator,
    slice_into_source,
    slice_end_before_since_first,
    merge_filters,
    filter_before_map,
    filter_before_union,
    filter_into_events,
)


def rewritten(node: Operator) -> Operator:
    """The plan after the rules have been applied until none matches."""
    result = node.cache.get("rewritten", lambda: _rewrite(node))
    result.cache.get("rewritten", lambda: result)
    return result


def _rewrite(node: Operator) -> Operator:
    if isinstance(node, Cached):
        return node
    node = node.with_inputs(rewritten)
    for rule in RULES:
        if (better := rule(node)) is not None:
            return rewritten(better)
    return node


def _reads_identity_only(node: Filter) -> bool:
    identity = set(node.schema[node.side].identity)
    return all(condition.names <= identity for condition in node.conditions)


# A graph that is used twice gets the same new parent both times, and so stays shared.
def _sliced(node: Operator, period: Ticks) -> Operator:
    return node.cache.get(("slice", period), lambda: within(node, period))


def _filtered(node: Operator, side: Side, conditions: tuple[Expression, ...]) -> Operator:
    return node.cache.get((side, conditions), lambda: Filter(node, side, conditions))
