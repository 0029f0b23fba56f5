"""Aggregation: a vertex property gathered from the neighbourhood."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Number
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.columns import column, columns_named
from physical.dataflow.flow import Flow
from tga.catalog.grain_lookup import grains_of, message_grain
from tga.errors import ArgumentError
from tga.expressions.analysis import (
    Expression,
    ExpressionLike,
    analyze,
    flow_with_zone_columns,
    triplet_scope,
)
from tga.expressions.meanings import reads_ends
from tga.expressions.reads import reads_in
from tga.operators.lowering.messages import Messaging, Messenger
from tga.operators.occurrences import explode_event_lists, with_edges_of
from tga.plan.base_graph import TGraphT
from tga.plan.meanings import STATE, Meaning, Origin
from tga.plan.operator import Context, Names, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.schema import EDGES, VERTICES, Direction, Schema, Side, common_type
from tga.plan.steps import DISJOINT, Primitive, Step


def aggregate(
    self: TGraphT,
    name: str,
    message: ExpressionLike,
    agg: str,
    direction: Direction = "in",
    where: ExpressionLike | None = None,
    default: Any = None,
) -> TGraphT:
    """Add a vertex property that aggregates one message from each edge, at each time.

    Args:
        name: The name of the new vertex property.
        message: SQL or a Column on `vertex.*`, `neighbor.*` and `edge.*`. A null is not sent. An
            edge that lists the values of its events sends one message for each.
        agg: One of "count", "sum", "min", "max", "mean", "stddev", "any", "first", "last", "set"
            and "list".
        direction: A vertex receives along the edges that come "in", go "out", or "both".
        where: A condition on the same columns. Only the edges that meet it send a message.
        default: The value of a vertex that receives nothing.

    Returns:
        The graph with the new property.

    >>> g = tga.examples.tiny()
    >>> received = g.aggregate("received", "edge.amount", "sum", default=0)
    >>> received.vertices.where("id = 'c'").sort("start").show()
    +---+-----+---+----+--------+
    | id|start|end|team|received|
    +---+-----+---+----+--------+
    |  c|    1|  3|blue|       0|
    |  c|    3|  7|blue|      20|
    |  c|    7|  9|blue|       0|
    +---+-----+---+----+--------+
    """
    scope = triplet_scope(self._node.schema, "vertex", "neighbor")
    senders, _ = explode_event_lists(self._node, message, scope, "The message")
    messaging = Messaging.of(senders, message, agg, direction, where)
    fallback = None
    if default is not None:
        literal = F.lit(default) if isinstance(default, str | Column) else default
        fallback = analyze(self._node, literal, {}, "The default")
        kind = messaging.result_type(self._node.schema)
        if common_type(kind, fallback.type) is None:
            raise ArgumentError(
                f"The default {default!r} is {fallback.type.simpleString()}, but {agg!r} of the "
                f"messages is {kind.simpleString()}."
            )
    meaning = gathered_meaning(senders.schema, messaging)
    if fallback is not None and not (isinstance(default, Number) and default == 0):
        # With a default other than 0 the result is not a total, as the default would be added for
        # every grain in which a vertex receives nothing.
        meaning = meaning._replace(origin=Origin.STATES) if meaning.is_total else meaning
    gathered = Aggregate(senders, name, messaging, fallback, meaning)
    return self._of(with_edges_of(gathered, senders, self._node))


def gathered_meaning(schema: Schema, messaging: Messaging) -> Meaning:
    """The meaning of the aggregated messages. An aggregate of events or of totals is a total."""
    read = reads_in(schema, messaging.message.reads, EDGES)
    of_edges = [own.meaning for _, own in read if own.side is EDGES]
    if schema.edges.origin is Origin.EVENTS and messaging.function in ("sum", "count"):
        of_edges.append(Meaning(Origin.EVENTS))
    source = Meaning.computed_from(of_edges)
    return STATE if source.origin is Origin.STATES else source.made_by(messaging.function)


@dataclass(frozen=True, eq=False)
class Aggregate(Unary):
    """The child, with the resolved messages as the vertex property `name`."""

    name: str
    messaging: Messaging
    default: Expression | None
    meaning: Meaning = STATE

    @cached_property
    def schema(self) -> Schema:
        kind = self.messaging.result_type(self.child.schema)
        wider = None if self.default is None else common_type(kind, self.default.type)
        return self.child.schema.with_vertex_property(
            self.name, kind if wider is None else wider, self.meaning
        )

    @property
    def traits(self) -> Traits:
        return Traits.of_new_properties(any(e.reads_time for e in self.messaging.expressions))

    def grains(self, context: Context) -> Grains:
        measured = message_grain(context, self.child, self.messaging.message)
        after = grains_of(context, self.child).with_properties(VERTICES, {self.name: measured})
        return after.reading_ends(reads_ends(self.schema, *self.messaging.expressions))

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES or self.name not in needed

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        messenger, message = Messenger(self.child.schema, self.messaging), self.messaging.message
        formulas = self.cache.get("formulas", lambda: messenger.formulas(self.spark))

        def send(rows: Flow) -> Flow:
            if formulas is None or rows.stage is None:
                return messenger.messages(rows)
            return messenger.messages_in_arrow(rows, formulas)

        triplets = messenger.triplets.of(context, self.child, "aggregate", DISJOINT)
        messages = triplets.then("aggregate", Primitive.PROJECT, send, detail=message.text)
        messages = replace(messages, stays_in_arrow=formulas is not None)
        inputs = [context.rows(self.child, side, needed - {self.name}, DISJOINT), messages]
        deliver = partial(messenger.deliver, name=self.name)
        step = Step("aggregate", Primitive.RESOLVE_AND_JOIN, inputs, deliver, DISJOINT, True)
        if (default := self.default) is None:
            return step

        def fill(flow: Flow) -> Flow:
            kind = self.schema.vertices.properties[self.name]
            value = F.coalesce(column(self.name).cast(kind), default.column.cast(kind))
            columns = columns_named(self.schema.vertices.columns(needed))
            return flow_with_zone_columns(flow, default).compute(columns | {self.name: value})

        return step.then("aggregate", Primitive.FILL, fill)
