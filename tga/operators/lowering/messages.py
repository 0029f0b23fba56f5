"""Messages along edges, which `aggregate` and `pregel` share."""

from typing import NamedTuple, Self

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.columns import PERIOD, RESERVED_PREFIX, column
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import START
from physical.kernels.formulas import Formula
from physical.kernels.temporal.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.groups import drop_nulls
from physical.primitives.resolve import resolve_onto, result_type
from tga.errors import check_choice
from tga.expressions.analysis import (
    Expression,
    ExpressionLike,
    analyze,
    condition,
    reads_of,
    triplet_scope,
)
from tga.expressions.formulas import formula_of
from tga.operators.lowering.triplets import Triplets
from tga.plan.measures import FUNCTIONS, ORDERED, check_function
from tga.plan.operator import Operator
from tga.plan.schema import DIRECTIONS, Direction, Schema

_MESSAGE = f"{RESERVED_PREFIX}message"


class Messaging(NamedTuple):
    """What each edge sends, in which direction, and how a vertex aggregates its messages."""

    message: Expression
    function: str
    direction: Direction
    where: Expression | None
    period: tuple[Expression, Expression] | None = None
    """The start and end of a message. By default it holds while the edge and its ends do."""

    @classmethod
    def of(
        cls,
        graph: Operator,
        message: ExpressionLike,
        agg: str,
        direction: Direction,
        where: ExpressionLike | None,
    ) -> Self:
        """Check a user's arguments, and analyse the expressions among them."""
        check_choice("agg", agg, FUNCTIONS)
        check_choice("direction", direction, DIRECTIONS)
        scope = triplet_scope(graph.schema, "vertex", "neighbor")
        sent = analyze(graph, message, scope, "The message")
        check_function(agg, sent.type, f"the message {sent.text!r}")
        only = None if where is None else condition(graph, where, scope, "The condition")
        return cls(sent, agg, direction if graph.schema.directed else "both", only)

    def result_type(self, schema: Schema) -> DataType:
        """The type of the resolved messages."""
        return result_type(self.function, self.message.type, schema.time.type)

    @property
    def expressions(self) -> list[Expression]:
        """The message, the condition and the period."""
        return [self.message, *filter(None, [self.where]), *(self.period or ())]


class Messenger:
    """Makes messages from triplets, and resolves them at the vertices."""

    def __init__(self, schema: Schema, messaging: Messaging) -> None:
        self.messaging, self._senders = messaging, []
        if messaging.function in ORDERED:
            self._senders = [("neighbor", "id"), *(("edge", key) for key in schema.edges.keys)]
        if messaging.period:
            self._senders = [
                ("neighbor", "id"),
                *(("edge", key) for key in (*schema.edges.keys, START)),
            ]
        paths = reads_of(messaging.expressions) | {("vertex", "id"), *self._senders}
        self.triplets = Triplets(schema, "vertex", "neighbor", paths, messaging.direction)

    def messages(self, rows: Flow) -> Flow:
        """Compute each `message` with its receiver's `id`, and any columns that name its sender."""
        message, _, _, where, period = self.messaging
        columns: dict[str, Column | Expression] = {"id": column("vertex", "id"), "message": message}
        columns |= {".".join(path): column(*path) for path in self._senders}
        sent = self.triplets.evaluated(rows, where, columns, period)
        sent = sent.where(F.col("message").isNotNull())
        # With `message_period`, the messages from the pieces of one edge may overlap. Equal ones
        # are coalesced, so that they count once.
        return coalesce(sent, list(columns)) if period else sent

    def formulas(self, spark: SparkSession) -> list[Formula] | None:
        """The message and any condition as kernel formulas, or None if they need Spark."""
        expressions = self.messaging.expressions
        if self.messaging.period or any(each.reads_time for each in expressions):
            return None
        scope = triplet_scope(self.triplets.schema, "vertex", "neighbor")
        formulas = [formula_of(spark, each, scope, ".".join) for each in expressions]
        return None if None in formulas else list(filter(None, formulas))

    def messages_in_arrow(self, rows: Flow, formulas: list[Formula]) -> Flow:
        """Compute the rows of `messages` from formulas in Arrow, without a trip through the JVM."""
        message, *conditions = formulas
        for keeps in conditions:
            rows = rows.keep_rows(keeps)
        rows = rows.with_column(_MESSAGE, self.messaging.message.type, message)
        names = {"id": "vertex.id", "message": _MESSAGE}
        names |= {name: name for name in (*map(".".join, self._senders), *PERIOD)}
        return drop_nulls(rows.select(names), ["message"])

    def deliver(self, vertices: Flow, messages: Flow, name: str) -> Flow:
        """The vertices with their resolved messages under this name."""
        measure = Measure(name, "message", self.messaging.function)
        return resolve_onto(vertices, messages, [measure], self.order)

    @property
    def order(self) -> list[str]:
        """The columns that say which message is first."""
        senders = [".".join(path) for path in self._senders]
        return [*senders, "message"] if self.messaging.period else senders
