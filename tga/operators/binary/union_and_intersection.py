"""Union and intersection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import pyarrow as pa
from pyspark.sql import types as T

from physical.columns import Types
from physical.dataflow.exchange import concatenated
from physical.dataflow.flow import Flow
from physical.kernels.temporal.measures import Measure
from physical.primitives.events import EVENT
from physical.primitives.join import temporal_join
from physical.primitives.merge import merge
from physical.primitives.resolve import of_single_values
from tga.catalog.grain_lookup import grains_of, property_grain
from tga.catalog.samples import sampled_rows
from tga.errors import ArgumentError
from tga.operators.binary.align import Align, shared_schema, shared_type
from tga.operators.properties.provenance import makers_of
from tga.plan.base_graph import TGraphT, plan_of
from tga.plan.meanings import Meaning, Origin
from tga.plan.measures import (
    AGG_ARGUMENTS,
    AggregationRules,
    Aggregations,
    Measures,
    inputs_of,
    output_types,
    wanted,
)
from tga.plan.operator import Binary, Context, Names, Operator, Traits
from tga.plan.placement import Representation
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Relation, Schema, Side, common_type
from tga.plan.steps import COALESCED, DISJOINT, OVERLAPPING, Primitive, Step

_SAME = "any"
"""The aggregate function for a value that is never merged with a different value."""

_TWO_WAYS = (
    "The graphs make {name!r} in different ways, or an event may be in both values. Say what "
    "becomes of them: {argument}={{{name!r}: 'sum'}} for other events, and 'first' for the same."
)
_LIST_AND_VALUE = (
    "{name!r} lists the values of events in one graph, and is one value in the other. Read both "
    "with the same resolution= and {argument}, or combine the logs first and call window() last."
)


def union(
    self: TGraphT,
    other: TGraphT,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Keep, at each time, the vertices and edges that either graph has.

    A property that only one graph has stays as it is. A property that both have is aggregated. All
    events of two different logs are kept. If both graphs come from the same log, an event that is
    in both appears once.

    Args:
        other: The second graph.
        vertex_agg: How to aggregate the property values that are merged into one vertex. Each key
            names a result: `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*",
            "count")}`.
        edge_agg: How to aggregate edge properties, in the form of `vertex_agg`.
        default: The aggregate function for the properties that `vertex_agg` and `edge_agg` do not
            name, or "drop" to leave them out. By default, a total of events is combined by the
            function that made it, such as "sum", and the values of states become a "set".

    Returns:
        The union of the two graphs.

    Notes:
        For "first", "last" and "list", this graph's value comes before the other's. A set meets a
        plain value as one set, so that unions can be chained.

    >>> g = tga.examples.tiny()
    >>> g.slice(1, 4).union(g.slice(3, 5), default="max").edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    1|  5|    10|
    |  b|  c|    3|  5|    20|
    |  c|  a|    4|  5|    30|
    +---+---+-----+---+------+
    """
    named = {VERTICES: vertex_agg, EDGES: edge_agg}
    return self._of(Merge.of(self._node, plan_of(other, "other"), False, named, default))


def intersection(
    self: TGraphT,
    other: TGraphT,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Keep, at each time, the vertices and edges that both graphs have.

    A property that only one graph has stays as it is. A property that both have is aggregated.

    Args:
        other: The second graph.
        vertex_agg: How to aggregate the property values that are merged into one vertex. Each key
            names a result: `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*",
            "count")}`.
        edge_agg: How to aggregate edge properties, in the form of `vertex_agg`.
        default: The aggregate function for the properties that `vertex_agg` and `edge_agg` do not
            name, or "drop" to leave them out. By default, a total of events is combined by the
            function that made it, such as "sum", and the values of states become a "set".

    Returns:
        The intersection of the two graphs.

    >>> g = tga.examples.tiny()
    >>> g.slice(1, 4).intersection(g.slice(3, 5), default="max").edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    3|  4|    10|
    |  b|  c|    3|  4|    20|
    +---+---+-----+---+------+
    """
    named = {VERTICES: vertex_agg, EDGES: edge_agg}
    return self._of(Merge.of(self._node, plan_of(other, "other"), True, named, default))


@dataclass(frozen=True, eq=False)
class Merge(Binary):
    """The union or, if `in_both`, the intersection of two graphs that have the same types."""

    in_both: bool
    measures: Mapping[Side, Measures]
    undecided: Mapping[tuple[Side, str], str]
    """For each property that the graphs compute differently, the error that reading it raises."""

    cuts_edges = True

    @classmethod
    def of(
        cls,
        left: Operator,
        right: Operator,
        in_both: bool,
        named: Mapping[Side, Aggregations | None],
        default: str | None,
    ) -> Self:
        """Check a user's arguments, and build the operator."""
        shared, measures, inputs = shared_schema(left.schema, right.schema), {}, {}
        undecided: dict[tuple[Side, str], str] = {}
        origins = {graph.schema.edges.origin for graph in (left, right)}
        if in_both and Origin.MIXED in origins and not share_events(left, right):
            raise ArgumentError(
                "One graph has both events and edges with periods. Intersect those one by one, and "
                "take the union() last."
            )

        def rule_of(side: Side, name: str) -> str | None:
            ours, theirs = (graph.schema[side].meaning(name) for graph in (left, right))
            if not (ours.rule_at_one_time or theirs.rule_at_one_time):
                return None
            if makers_of(left, side, name) == makers_of(right, side, name):
                return _SAME
            if ours.rule_at_one_time and theirs.rule_at_one_time and ours.is_list != theirs.is_list:
                undecided[side, name] = _LIST_AND_VALUE
                return None
            has_two_rules = ours.is_total and theirs.is_total and ours != theirs
            if left.logs & right.logs or has_two_rules:
                undecided[side, name] = _TWO_WAYS
            if side is EDGES and Origin.EVENTS in origins:
                return _SAME  # Events are never merged with each other.
            return ours.rule_at_one_time if ours == theirs else None

        for side in Side:
            both = left.schema[side], right.schema[side]
            measures[side], inputs[side] = _measures(
                shared, side, *both, named[side], default, partial(rule_of, side)
            )
        left, right = (Align.of(graph, shared, inputs) for graph in (left, right))
        return cls(left, right, in_both, measures, undecided)

    @cached_property
    def schema(self) -> Schema:
        schema = self.left.schema.with_edges_from(self._origin)
        for side in Side:
            types = {**self.right.schema[side].types, **self.left.schema[side].types}
            outputs = output_types(self.measures[side], types, schema.time.type)
            meanings = {each.output: self._meaning(side, each) for each in self.measures[side]}
            schema = schema.with_properties(side, outputs, meanings)
        return schema

    @property
    def _origin(self) -> Origin:
        ours, theirs = (graph.schema.edges.origin for graph in self.inputs)
        if self.in_both and Origin.EVENTS in (ours, theirs):
            return Origin.EVENTS
        return ours.combined_with(theirs)

    def _meaning(self, side: Side, measure: Measure) -> Meaning:
        if side is EDGES and self._origin is Origin.EVENTS:
            return Meaning(Origin.EVENTS)
        relations = [graph.schema[side] for graph in self.inputs]
        owners = [each for each in relations if measure.input in each.properties] or relations
        meaning, *others = {each.meaning(measure.input) for each in owners}
        if others:
            meaning = Meaning.computed_from([meaning, *others])
            meaning = Meaning(Origin.MIXED) if meaning.origin is Origin.EVENTS else meaning
        is_kept = measure.function == _SAME or meaning.origin is Origin.STATES
        return meaning if is_kept else meaning.made_by(measure.function)

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=True,
            reads_periods=False,
            new_times=None,
            keeps_lifetime=False,
            keeps_implied_vertices=not self.in_both,
        )

    def grains(self, context: Context) -> Grains:
        after = grains_of(context, self.left).combined_with(grains_of(context, self.right))
        for side in Side:
            ours, theirs = (property_grain(context, graph, side, None) for graph in self.inputs)
            existence = (
                PropertyGrain.computed_from([ours, theirs]) if self.in_both else ours.either(theirs)
            )
            properties = {EXISTENCE: existence}
            for output, name, _, _ in self.measures[side]:
                owners = [graph for graph in self.inputs if name in graph.schema[side].properties]
                own = [property_grain(context, graph, side, name) for graph in owners]
                properties[output] = own[0].either(own[-1]) if own else existence
            after = after.with_properties(side, properties)
        return after

    def sampled(self, context: Context, side: Side) -> SampledRows | None:
        if self.in_both:
            return None
        return sampled_rows(context, self.left, side).union(sampled_rows(context, self.right, side))

    def obstacle(
        self, context: Context, representation: Representation, side: Side, needed: Names
    ) -> str:
        return "has nothing to do for events" if self.schema[side].origin.has_events else ""

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        relation, measures = self.schema[side], wanted(self.measures[side], needed)
        self._check_values(context, side, needed)
        if relation.origin is Origin.EVENTS and not share_events(self.left, self.right):
            return self._events_of_separate_logs(context, measures, needed)
        apart = [EVENT] * relation.origin.has_events
        inputs = [self._rows(context, graph, side, measures, apart) for graph in self.inputs]
        primitive, form = Primitive.APPEND, COALESCED
        if measures:
            primitive, form = Primitive.RESOLVE, DISJOINT
        elif self.in_both:
            primitive, form = Primitive.JOIN, inputs[0].form
        keys = [*relation.keys, *apart]
        run = partial(merge, keys=keys, measures=measures, in_both=self.in_both)
        step = Step(self._name, primitive, inputs, run, form, is_grouped=True, size_of=(self, side))
        if not apart:
            return step
        return replace(step, form=DISJOINT).select(relation.columns(needed))

    @property
    def _name(self) -> str:
        return "intersection" if self.in_both else "union"

    def _rows(
        self, context: Context, graph: Operator, side: Side, measures: Measures, apart: list[str]
    ) -> Step:
        rows = context.rows(graph, side, inputs_of(measures).union(apart))
        if not apart or graph.schema[side].origin.has_events:
            return rows

        def as_no_events(flow: Flow) -> Flow:
            return flow.with_column(EVENT, T.LongType(), lambda table: pa.nulls(len(table)))

        return rows.then(self._name, None, as_no_events)

    def _events_of_separate_logs(self, context: Context, measures: Measures, needed: Names) -> Step:
        """The step for the edges when they are events, and the two graphs share no log."""
        relation, parts = self.schema.edges, []
        types = {name: relation.types_in_ticks[name] for name in relation.columns(needed)}
        on = {key: key for key in relation.keys}
        for graph, other in ((self.left, self.right), (self.right, self.left)):
            if graph.schema.edges.origin is not Origin.EVENTS:
                continue
            rows = context.rows(graph, EDGES, inputs_of(measures) | needed & {EVENT})
            if self.in_both:
                # An event gets the other graph's properties if that graph holds states, but not if
                # it holds events.
                theirs = inputs_of(measures).difference(graph.schema.edges.types)
                is_state = not other.schema.edges.origin.has_events
                beside = context.rows(other, EDGES, theirs if is_state else (), DISJOINT)
                run = partial(temporal_join, on=on, how="inner" if is_state else "semi")
                rows = Step(self._name, Primitive.JOIN, [rows, beside], run, OVERLAPPING)
            parts.append(
                rows.then(
                    self._name, None, partial(of_single_values, measures=measures, types=types)
                )
            )

        def run_all(*flows: Flow) -> Flow:
            return concatenated(flows)

        return Step(
            self._name, Primitive.APPEND, parts, run_all, OVERLAPPING, size_of=(self, EDGES)
        )

    def _check_values(self, context: Context, side: Side, needed: Names) -> None:
        for name in sorted(needed.intersection(self.schema[side].properties)):
            if (side, name) in self.undecided:
                reason = self.undecided[side, name]
                raise ArgumentError(reason.format(name=name, argument=AGG_ARGUMENTS[side]))
            is_mixed = property_grain(context, self, side, name).is_mixed
            if is_mixed and self.schema[side].meaning(name).is_total:
                raise ArgumentError(
                    f"{name!r} sums up events, but not for the same grain in both graphs. Give "
                    "them one, with the same resolution= or window(), or combine the logs first."
                )


def share_events(left: Operator, right: Operator) -> bool:
    """Whether one event may be an edge of both graphs."""
    are_events = all(graph.schema.edges.origin.has_events for graph in (left, right))
    return are_events and bool(left.logs & right.logs)


def _measures(
    schema: Schema,
    side: Side,
    left: Relation,
    right: Relation,
    named: Aggregations | None,
    default: str | None,
    rule_of: Callable[[str], str | None],
) -> tuple[Measures, Types]:
    """The measures of one side, and the type in which each property that they read is needed."""
    ours, theirs = left.properties, right.properties
    names = list({**ours, **theirs})
    shared = [name for name in names if name in ours and name in theirs]
    # A plain value is added to the set from an earlier union, so that unions can be chained.
    growing = {
        name: kind for name in shared if (kind := _set_and_element(ours[name], theirs[name]))
    }
    types = {**ours, **theirs} | {
        name: growing.get(name) or common_type(ours[name], theirs[name]) or ours[name]
        for name in shared
    }
    single = frozenset(names).difference(shared)
    rules = AggregationRules(
        AGG_ARGUMENTS[side],
        {**schema[side].identity, **types},
        names,
        single=single,
        rule_of=rule_of,
        lists=[*left.lists, *right.lists],
        label_rule="only",
    )
    measures = []
    for measure in rules.measures(named, default):
        name = measure.input
        if name in growing and measure.function == "set":
            measure = Measure(measure.output, name, "merged_set")
        elif name not in growing and measure.function == _SAME and name == measure.output:
            shared_type(name, ours.get(name), theirs.get(name))
            measure = measure._replace(takes_each=measure.takes_each and name in (named or {}))
        elif name is not None and name in shared:
            shared_type(name, ours[name], theirs[name])
        measures.append(measure)
    read = {measure.input for measure in measures}
    return tuple(measures), {name: kind for name, kind in types.items() if name in read}


def _set_and_element(a: T.DataType, b: T.DataType) -> T.DataType | None:
    if common_type(a, b) is None:
        for values, value in ((a, b), (b, a)):
            if isinstance(values, T.ArrayType) and (
                both := common_type(values, T.ArrayType(value))
            ):
                return both
    return None
