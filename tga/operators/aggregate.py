"""Aggregation: a vertex property gathered from the neighbourhood."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.columns import column, columns_named
from physical.flow import Flow
from tga.catalog.grains import grains_of, message_grain
from tga.errors import ArgumentError
from tga.lowering.data_loss import warn_of_counted_repeats, warn_of_shared_starts
from tga.lowering.messages import Messaging, Messenger
from tga.plan.base_graph import TGraphT
from tga.plan.expressions import Expression, ExpressionLike, analyze, prepared_flow
from tga.plan.grains import Grains
from tga.plan.measures import COUNTS_GRAINS
from tga.plan.operator import Context, Names, Traits, Unary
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
        name: The name of the property.
        message: SQL or a Column on `vertex.*`, `neighbor.*` and `edge.*`. A null is not sent.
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
    messaging = Messaging.of(self._node, message, agg, direction, where)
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
    return self._of(Aggregate(self._node, name, messaging, fallback))


@dataclass(frozen=True, eq=False)
class Aggregate(Unary):
    """The child, with the resolved messages as the vertex property `name`."""

    name: str
    messaging: Messaging
    default: Expression | None

    @cached_property
    def schema(self) -> Schema:
        kind = self.messaging.result_type(self.child.schema)
        wider = None if self.default is None else common_type(kind, self.default.type)
        return self.child.schema.with_vertex_property(self.name, kind if wider is None else wider)

    @property
    def traits(self) -> Traits:
        return Traits.of_new_properties(any(e.reads_time for e in self.messaging.expressions))

    def grains(self, context: Context) -> Grains:
        message = self.messaging.message
        of_edges = (path[1] for path in message.reads if path[0] == "edge" and path[1:])
        adds_amounts = not self.schema.edges.properties.keys().isdisjoint(of_edges)
        is_total = self.messaging.function == "sum" and adds_amounts
        measured = replace(message_grain(context, self.child, message), is_total=is_total)
        return grains_of(context, self.child).with_properties(VERTICES, {self.name: measured})

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES or self.name not in needed

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        messenger, message = Messenger(self.child.schema, self.messaging), self.messaging.message
        formulas = self.cache.get("formulas", lambda: messenger.formulas(self.spark))

        def send(rows: Flow) -> Flow:
            warn_of_shared_starts(context, self.child, EDGES, self.messaging.expressions)
            if self.messaging.function in COUNTS_GRAINS:
                measured = message_grain(context, self.child, message)
                warn_of_counted_repeats(measured, message.text.removeprefix("edge."))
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
            return prepared_flow(flow, default).compute(columns | {self.name: value})

        return step.then("aggregate", Primitive.FILL, fill)
