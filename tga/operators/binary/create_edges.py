"""Edge creation: a graph's vertices, with the edges of a table."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

from pyspark.sql import DataFrame

from physical.columns import PERIOD, RESERVED_PREFIX
from physical.dataflow.flow import Flow
from physical.distributed.row_counts import distinct_times
from physical.kernels.arrays.tables import START
from physical.primitives.resolve import resolve
from tga.catalog.grain_lookup import grains_of, property_grain
from tga.catalog.samples import sampled_rows
from tga.errors import ArgumentError
from tga.operators.binary.union_and_intersection import Merge
from tga.operators.occurrences import Presence
from tga.plan.base_graph import TGraphT, plan_of
from tga.plan.meanings import Origin
from tga.plan.measures import (
    AggregationRules,
    Aggregations,
    Measures,
    inputs_of,
    meanings_of,
    output_types,
    wanted,
)
from tga.plan.operator import Context, Names, NewTimes, Operator, Traits, Unary
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Schema, Side
from tga.plan.steps import DISJOINT, Primitive, Step
from tga.tables import dataframes
from tga.tables.dataframes import Table, relation_of
from tga.tables.validation import raise_on_malformed_rows
from tga.time.frames import in_ticks

_SINCE = f"{RESERVED_PREFIX}since"


def create_edges(
    self: TGraphT,
    edges: Table,
    other: TGraphT | None = None,
    edge_agg: Aggregations | None = None,
    vertex_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Replace the edges with those of a table. Each holds while both of its ends exist.

    Args:
        edges: A table of `src, dst, start, end`, and properties.
        other: A second graph, whose vertices are added.
        edge_agg: How to aggregate the values of rows that describe the same edge at the same time.
            Each key names a result: `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n":
            ("*", "count")}`.
        vertex_agg: How to aggregate the vertex properties that both graphs have, in the form of
            `edge_agg`.
        default: The aggregate function for the properties that `edge_agg` and `vertex_agg` do not
            name, or "drop" to leave them out. By default "set".

    Returns:
        A graph with these edges in place of the old ones.

    >>> g = tga.examples.tiny()
    >>> two_hops = tga.primitives.temporal_join(g.edges, g.edges, on={"dst": "src"})
    >>> shortcuts = two_hops.selectExpr("src", "dst_right AS dst", "start", "end")
    >>> g.create_edges(shortcuts).edges.sort("src", "start").show()
    +---+---+-----+---+
    |src|dst|start|end|
    +---+---+-----+---+
    |  a|  c|    3|  5|
    |  b|  a|    4|  6|
    |  c|  b|    4|  5|
    +---+---+-----+---+
    """
    node = self._node
    if other is not None:
        graphs = node, plan_of(other, "other")
        ours, theirs = map(Presence, graphs)
        node = Merge.of(ours, theirs, False, {VERTICES: vertex_agg, EDGES: None}, default)
    elif vertex_agg:
        raise ArgumentError("vertex_agg merges the vertices of two graphs: give other= as well.")
    return self._of(CreateEdges.of(node, edges, edge_agg, default))


@dataclass(frozen=True, eq=False)
class CreateEdges(Unary):
    """Replaces the child's edges with the rows of `frame`, whose periods are in ticks."""

    frame: DataFrame
    columns: Relation
    measures: Measures
    is_derived: bool
    """Whether the table was derived from each snapshot's edges, and so has their grain."""

    @classmethod
    def of(
        cls,
        node: Operator,
        edges: Table,
        named: Aggregations | None,
        default: str | None,
        is_derived: bool = False,
    ) -> Self:
        """Check a user's arguments, and build the operator."""
        schema, role = node.schema, "the table given to create_edges"
        frame = dataframes.as_frame(node.spark, edges, role, schema.time.zone, [*ENDS, *PERIOD])
        dataframes.check_times(frame, schema.time, role)
        dataframes.check_ids(frame, ENDS, role, schema.id_type)
        frame = dataframes.with_ids(
            raise_on_malformed_rows(frame, ENDS, role), ENDS, schema.id_type, schema.directed
        )
        given = relation_of(frame, EDGES)
        old = schema.edges if is_derived else given
        rules = AggregationRules(
            "edge_agg",
            given.types,
            given.properties,
            rule_of=lambda name: old.meaning(name).rule_at_one_time,
            lists=[name for name in old.lists if name in given.properties],
        )
        return cls(
            node, in_ticks(frame, schema.time), given, rules.measures(named, default), is_derived
        )

    @cached_property
    def schema(self) -> Schema:
        old, origin, meanings = self.child.schema.edges, Origin.STATES, {}
        if self.is_derived:
            origin = (
                Origin.GRAINS if old.origin.is_counted else old.origin.combined_with(Origin.STATES)
            )
            origin = Origin.LASTING if origin is Origin.MIXED else origin
            meanings = meanings_of(self.measures, old)
        schema = self.child.schema.with_relation(EDGES, replace(self.columns, origin=origin))
        outputs = output_types(self.measures, self.columns.types, schema.time.type)
        return schema.with_properties(EDGES, outputs, meanings)

    @property
    def traits(self) -> Traits:
        times = NewTimes(
            lambda _: distinct_times(Flow.of(self.frame)),
            lambda context: sampled_rows(context, self, EDGES).periods,
        )
        return Traits(
            commutes_with_slice=True,  # Its edges are constrained to its input's vertices.
            reads_periods=False,
            new_times=times,
            keeps_lifetime=True,
            keeps_implied_vertices=False,
        )

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)
        if self.is_derived:
            properties = {
                m.output: property_grain(context, self.child, EDGES, m.input) for m in self.measures
            }
            return before.with_properties(EDGES, properties)
        names = EXISTENCE, *self.schema.edges.properties
        return before.with_properties(EDGES, dict.fromkeys(names, PropertyGrain())).cut_by_table()

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES

    def sampled(self, context: Context, side: Side) -> SampledRows | None:
        return SampledRows.of_frame(self.frame, side) if side is EDGES else None

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        keys, measures = self.schema.edges.keys, wanted(self.measures, needed)
        names = {name: name for name in (*keys, *PERIOD, *sorted(inputs_of(measures)))}
        names |= {_SINCE: START} if measures else {}

        def scan() -> Flow:
            return Flow.of(self.frame).select(names)

        edges = context.converted(Step.scan("create_edges", "edges", scan, (self, side)))
        if measures:
            run = partial(resolve, keys=keys, measures=measures, order=[_SINCE])
            edges = edges.then("create_edges", Primitive.RESOLVE, run, DISJOINT)
        return context.constrained("create_edges", edges, self.child)
