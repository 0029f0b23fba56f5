"""Views of a graph with a separate edge for each event, grain or listed value."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pyspark.sql.types import LongType

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import START
from physical.primitives.events import EVENT, identified, per_value
from tga.catalog.grain_lookup import grains_of
from tga.errors import ArgumentError, listed
from tga.expressions.analysis import Expression, ExpressionLike, analyze, analyze_per_list_value
from tga.expressions.checker import Scope
from tga.expressions.weights import as_weight
from tga.plan.meanings import Meaning, Origin
from tga.plan.operator import Binary, Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.schema import EDGES, VERTICES, Relation, Schema, Side
from tga.plan.steps import COALESCED, DISJOINT, OVERLAPPING, Primitive, Step


@dataclass(frozen=True, eq=False)
class _EdgeView(Unary):
    """The base of the views that keep the child's vertices, and present its edges differently."""

    runs_only_in_ve = True

    @property
    def traits(self) -> Traits:
        return Traits.of_new_properties()

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES


def occurrences(node: Operator) -> Operator:
    """The graph in which each event, and each grain of an edge, has an identity of its own."""
    if node.schema.edges.origin in (Origin.STATES, Origin.LASTING):
        return node
    return node.cache.get("occurrences", lambda: Occurrences(node))


def identified_events(events: Flow, edges: Relation) -> Flow:
    """Add the `EVENT` of `occurrences` to events that have all their properties."""
    return identified(events, [*edges.keys, START])


@dataclass(frozen=True, eq=False)
class Occurrences(_EdgeView):
    """The child, with `EVENT` as one more key of its edges."""

    @cached_property
    def schema(self) -> Schema:
        edges = self.child.schema.edges
        identity = {**edges.identity, EVENT: LongType()}
        keyed = replace(edges, identity=identity, origin=Origin.LASTING, meanings={})
        return self.child.schema.with_relation(EDGES, keyed)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        edges = self.child.schema.edges
        if edges.origin is Origin.MIXED:
            return context.rows(self.child, EDGES, needed | {EVENT}, DISJOINT)
        rows = context.occurrences(self.child)
        if edges.origin is Origin.GRAINS:
            names = {name: name for name in edges.columns(needed)} | {EVENT: START}
            return replace(rows.select(names), form=COALESCED)

        def run(flow: Flow) -> Flow:
            return identified_events(flow, edges).select(self.schema.edges.columns(needed))

        return rows.then("events", Primitive.IDENTIFY, run, COALESCED)


@dataclass(frozen=True, eq=False)
class Presence(_EdgeView):
    """Reduces the child's edges to when they exist: no properties, and no separate events."""

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema.with_properties(EDGES, {}).with_edges_from(Origin.STATES)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        return replace(context.rows(self.child, EDGES), form=OVERLAPPING, is_grouped=False)


def explode_event_lists(
    node: Operator, given: Any, scope: Scope, role: str
) -> tuple[Operator, Expression | None]:
    """Expand the edges if an expression treats a list of event values as a single value.

    Returns the graph with an edge for each value of that list, and the expression analysed on that
    graph. If the expression uses no list in that way, returns the node itself and None.
    """
    if (found := analyze_per_list_value(node, given, scope, role)) is None:
        return node, None
    expression, names = found
    own = [path[-1] for path in expression.reads if len(path) == 1 or path[0] == "edge"]
    if not set(names) <= set(own):  # Only the lists of edges are expanded, not those of vertices.
        return node, None
    if len(names) > 1:
        raise ArgumentError(
            f"{role} {expression.text!r} reads the lists {listed(names)}, which do not say which "
            "of their values belong to one event. Compute it in a log without a resolution, and "
            "call window() on that."
        )
    return EachValue(node, names[0]), expression


def weighted(
    node: Operator, weight: ExpressionLike, on_triplets: bool = False
) -> tuple[Operator, Expression]:
    """Analyse a weight. Return a view of the graph with one weight per edge, and the weight."""
    given, scope = as_weight(node.schema, weight, on_triplets)
    view, expression = explode_event_lists(node, given, scope, "The weight")
    return view, expression or analyze(node, given, scope, "The weight")


@dataclass(frozen=True, eq=False)
class EachValue(_EdgeView):
    """The child, with a parallel edge for each value of the list `name`."""

    name: str

    @cached_property
    def schema(self) -> Schema:
        edges = self.child.schema.edges
        kind = edges.properties[self.name].elementType  # type: ignore[attr-defined]
        meanings = {name: edges.meaning(name) for name in edges.properties}
        is_balance = meanings[self.name].is_balance
        meanings[self.name] = (
            Meaning(Origin.LASTING, "sum") if is_balance else Meaning(Origin.EVENTS)
        )
        single = replace(edges, origin=Origin.EVENTS)
        single = single.with_properties({**edges.properties, self.name: kind}, meanings)
        return self.child.schema.with_relation(EDGES, single)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        edges = self.schema.edges

        def run(flow: Flow) -> Flow:
            flow = per_value(flow.select(edges.columns(needed - {EVENT} | {self.name})), self.name)
            flow = identified(flow, [*edges.keys, START]) if EVENT in needed else flow
            return flow.select(edges.columns(needed))

        rows = context.occurrences(self.child)
        return rows.then("each value", Primitive.SPLIT, run, OVERLAPPING, self.name)


def with_edges_of(result: Operator, view: Operator, node: Operator) -> Operator:
    """Combine the vertices of `result`, which was computed on `view`, with the edges of `node`."""
    return result if view is node else WithEdgesOf(node, result)


@dataclass(frozen=True, eq=False)
class WithEdgesOf(Binary):
    """Combines the left graph's edges with the right graph's vertices and their properties."""

    @cached_property
    def schema(self) -> Schema:
        return self.left.schema.with_relation(VERTICES, self.right.schema.vertices)

    @property
    def traits(self) -> Traits:
        return replace(Traits.of_new_properties(), row_by_row=(VERTICES, EDGES))

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.right)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        return context.rows(self.right, side, needed)
