"""Union and intersection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

from pyspark.sql import types as T

from physical.columns import Types
from physical.kernels.measures import Measure
from physical.primitives.merge import merge
from tga.catalog.grains import grains_of, property_grain
from tga.catalog.sampling import sampled_rows
from tga.operators.align import Align, shared_schema, shared_type
from tga.plan.base_graph import TGraphT, plan_of
from tga.plan.grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.measures import (
    AGG_ARGUMENTS,
    PICK_A_VALUE,
    AggregationRules,
    Aggregations,
    Measures,
    inputs_of,
    output_types,
    wanted,
)
from tga.plan.operator import Binary, Context, Names, Operator, Traits
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side, common_type
from tga.plan.steps import COALESCED, DISJOINT, Primitive, Step

_KEEP_TOTALS = "sum", *PICK_A_VALUE


def union(
    self: TGraphT,
    other: TGraphT,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str = "set",
) -> TGraphT:
    """Keep, at each time, the vertices and edges that either graph has.

    A property that only one graph has stays as it is. One that both have is resolved.

    Args:
        other: The second graph.
        vertex_agg: What becomes of the values that meet in one vertex, by name of the result:
            `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*", "count")}`.
        edge_agg: The same for edges.
        default: The function for the properties that are not named, or "drop".

    Returns:
        The union of the two graphs.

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
    default: str = "set",
) -> TGraphT:
    """Keep, at each time, the vertices and edges that both graphs have.

    A property that only one graph has stays as it is. One that both have is resolved.

    Args:
        other: The second graph.
        vertex_agg: What becomes of the values that meet in one vertex, by name of the result:
            `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*", "count")}`.
        edge_agg: The same for edges.
        default: The function for the properties that are not named, or "drop".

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
    """The union or, if `in_both`, the intersection of two graphs that are aligned."""

    in_both: bool
    measures: Mapping[Side, Measures]

    @classmethod
    def of(
        cls,
        left: Operator,
        right: Operator,
        in_both: bool,
        named: Mapping[Side, Aggregations | None],
        default: str,
    ) -> Self:
        """From a user's arguments."""
        shared, measures, inputs = shared_schema(left.schema, right.schema), {}, {}
        for side in Side:
            both = left.schema[side].properties, right.schema[side].properties
            measures[side], inputs[side] = _measures(shared, side, *both, named[side], default)
        left, right = (Align.of(graph, shared, inputs) for graph in (left, right))
        return cls(left, right, in_both, measures)

    @cached_property
    def schema(self) -> Schema:
        schema = self.left.schema
        for side in Side:
            types = {**self.right.schema[side].types, **self.left.schema[side].types}
            outputs = output_types(self.measures[side], types, schema.time.type)
            schema = schema.with_properties(side, outputs)
        return schema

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
        after = grains_of(context, self.left).beside(grains_of(context, self.right))
        for side in Side:
            ours, theirs = (property_grain(context, graph, side, None) for graph in self.inputs)
            existence = (
                PropertyGrain.computed_from([ours, theirs]) if self.in_both else ours.either(theirs)
            )
            properties = {EXISTENCE: existence}
            for output, name, function in self.measures[side]:
                owners = [graph for graph in self.inputs if name in graph.schema[side].properties]
                own = [property_grain(context, graph, side, name) for graph in owners] or [
                    existence
                ]
                measured = own[0].either(own[-1])
                properties[output] = replace(
                    measured, is_total=measured.is_total and function in _KEEP_TOTALS
                )
            after = after.with_properties(side, properties)
        return after

    def sampled(self, context: Context, side: Side) -> SampledRows | None:
        if self.in_both:
            return None
        return sampled_rows(context, self.left, side).union(sampled_rows(context, self.right, side))

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        keys, measures = self.schema[side].keys, wanted(self.measures[side], needed)
        inputs = [context.rows(graph, side, inputs_of(measures)) for graph in self.inputs]
        primitive, form = Primitive.APPEND, COALESCED
        if measures:
            primitive, form = Primitive.RESOLVE, DISJOINT
        elif self.in_both:
            primitive, form = Primitive.JOIN, inputs[0].form
        run = partial(merge, keys=keys, measures=measures, in_both=self.in_both)
        name = "intersection" if self.in_both else "union"
        return Step(name, primitive, inputs, run, form, is_grouped=True, size_of=(self, side))


def _measures(
    schema: Schema, side: Side, ours: Types, theirs: Types, named: Aggregations | None, default: str
) -> tuple[Measures, Types]:
    """The measures of one side, and the type in which each property that they read is needed."""
    names = list({**ours, **theirs})
    shared = [name for name in names if name in ours and name in theirs]
    # A set from an earlier union takes in a plain value, so that unions can be chained.
    growing = {
        name: kind for name in shared if (kind := _set_and_element(ours[name], theirs[name]))
    }
    types = {**ours, **theirs} | {
        name: growing.get(name) or common_type(ours[name], theirs[name]) or ours[name]
        for name in shared
    }
    single = frozenset(names).difference(shared)
    rules = AggregationRules(
        AGG_ARGUMENTS[side], {**schema[side].identity, **types}, names, single=single
    )
    measures = []
    for measure in rules.measures(named, default):
        name = measure.input
        if name in growing and measure.function == "set":
            measure = Measure(measure.output, name, "merged_set")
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
