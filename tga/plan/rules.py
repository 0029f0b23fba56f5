"""Rewrites that give the same graph for less work.

Pruning, lazy coalescing and the omission of needless constrains depend on what is asked of a
node rather than on its shape, and are therefore the compiler's. No filter moves before an
operator that removes rows, as its condition could fail on those.
"""

from dataclasses import replace

from physical.kernels.arrays import MIN_TICK
from tga.plan import nodes as n
from tga.plan.expressions import Expression
from tga.plan.facts import reads_time, works_per_snapshot
from tga.plan.schema import EDGES, Side
from tga.time.domain import ALWAYS, Ticks


def merge_slices(node: n.Node) -> n.Node | None:
    """Two slices are one."""
    match node:
        case n.Slice(child=n.Slice() as inner):
            return _sliced(inner.child, inner.period.within(node.period))
    return None


def slice_before_operator(node: n.Node) -> n.Node | None:
    """An operator that works per snapshot commutes with a slice."""
    match node:
        case n.Slice(child=child, period=period) if works_per_snapshot(child):
            return child.with_inputs(lambda graph: _sliced(graph, period))
    return None


def slice_into_source(node: n.Node) -> n.Node | None:
    """A source skips the rows outside a slice."""
    match node:
        case n.Slice(child=n.Source() as source, period=period):
            return replace(source, period=source.period.within(period))
        case n.Slice(child=n.VertexTable() as table, period=period):
            edges = _sliced(table.child, period)
            return replace(table, child=edges, period=table.period.within(period))
    return None


def slice_end_before_since_first(node: n.Node) -> n.Node | None:
    """Vertices that stay depend on the edges before a slice, but not on those after it."""
    match node:
        case n.Slice(child=n.SinceFirst(child=n.Source() as source) as staying, period=period):
            if period.end < source.period.end:
                earlier = _sliced(source, Ticks(MIN_TICK, period.end))
                return replace(node, child=replace(staying, child=earlier))
    return None


def merge_filters(node: n.Node) -> n.Node | None:
    """Two filters on one side are one, and so constrain the edges once."""
    match node:
        case n.Filter(child=n.Filter() as inner) if inner.side is node.side:
            return _filtered(inner.child, node.side, inner.conditions + node.conditions)
    return None


def filter_before_map(node: n.Node) -> n.Node | None:
    """A filter that reads nothing that a map computes comes first."""
    match node:
        case n.Filter(child=n.Map() as mapping) if not (reads_time(node) or reads_time(mapping)):
            computed = mapping.assignments if mapping.side is node.side else {}
            if all(condition.names.isdisjoint(computed) for condition in node.conditions):
                return replace(mapping, child=_filtered(mapping.child, node.side, node.conditions))
    return None


def filter_before_union(node: n.Node) -> n.Node | None:
    """A filter on identity holds alike in both operands."""
    match node:
        case n.Filter(child=n.Merge(in_both=False) as union) if _reads_identity_only(node):
            return union.with_inputs(lambda graph: _filtered(graph, node.side, node.conditions))
    return None


def filter_into_events(node: n.Node) -> n.Node | None:
    """A filter on the identity of edges is one on their events."""
    match node:
        case n.Filter(child=n.Events() as events) if node.side is EDGES:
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


def rewritten(node: n.Node) -> n.Node:
    """The plan after the rules have been applied until none matches."""
    result = node.remember("rewritten", lambda: _rewrite(node))
    result.remember("rewritten", lambda: result)
    return result


def _rewrite(node: n.Node) -> n.Node:
    if isinstance(node, n.Cached):
        return node
    node = node.with_inputs(rewritten)
    for rule in RULES:
        if (better := rule(node)) is not None:
            return rewritten(better)
    return node


def _reads_identity_only(node: n.Filter) -> bool:
    identity = set(node.schema[node.side].identity)
    return all(condition.names <= identity for condition in node.conditions)


# A graph that is used twice gets the same new parent both times, and so stays shared.
def _sliced(node: n.Node, period: Ticks) -> n.Node:
    if period == ALWAYS:
        return node
    return node.remember(("slice", period), lambda: n.Slice(node.schema, node, period))


def _filtered(node: n.Node, side: Side, conditions: tuple[Expression, ...]) -> n.Node:
    return node.remember((side, conditions), lambda: n.Filter(node.schema, node, side, conditions))
