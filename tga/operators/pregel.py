"""Pregel's arguments."""

from dataclasses import replace

from pyspark.sql.types import DataType

from physical.distributed.pregel import MESSAGE
from physical.primitives.resolve import result_type
from tga.errors import ArgumentError, check_count
from tga.operators.unary import gathering_of, with_vertex_property
from tga.plan import nodes as n
from tga.plan.expressions import (
    Expression,
    ExpressionLike,
    analyse,
    period_of,
    row_scope,
    triplet_scope,
    update_scope,
)
from tga.plan.schema import VERTICES, common_type

PeriodLike = tuple[ExpressionLike, ExpressionLike | None]

_MOST_WIDENINGS = 4


def iterated(
    node: n.Node,
    name: str,
    initial: ExpressionLike,
    message: ExpressionLike,
    agg: str,
    update: ExpressionLike,
    direction: n.Direction,
    where: ExpressionLike | None,
    max_iterations: int,
    message_period: PeriodLike | None,
) -> n.Node:
    """The node for `pregel`. The property takes the type that holds every update."""
    limit = check_count("max_iterations", max_iterations, 1)
    first = analyse(node, initial, row_scope(node.schema, VERTICES), "The initial value")
    kind = first.type
    for _ in range(_MOST_WIDENINGS):
        start = _started(node, name, first, kind)
        gathering = gathering_of(start, message, agg, direction, where)
        gathered = result_type(agg, gathering.message.type, node.schema.time.type)
        step = analyse(node, update, update_scope(start.schema, MESSAGE, gathered), "The update")
        if message_period is not None:
            scope = triplet_scope(start.schema, "vertex", "neighbor")
            period = period_of(node, message_period, scope, "message_period")
            gathering = gathering._replace(period=period)
        for expression in [step] if gathering.period else [*gathering.expressions, step]:
            if expression.reads_time:
                raise ArgumentError(
                    f"{expression.text!r} reads a period, or all columns, but periods change with "
                    "every superstep. Copy start or end into a property first."
                )
        if (wider := common_type(kind, step.type)) == kind:
            return n.Pregel(start.schema, start, name, gathering, step, limit)
        if wider is None:
            break
        kind = wider
    raise ArgumentError(
        f"The update gives {step.type.simpleString()}, but {name!r} is {kind.simpleString()}. "
        "Cast one to the other."
    )


def _started(node: n.Node, name: str, first: Expression, kind: DataType) -> n.Node:
    schema = with_vertex_property(node.schema, name, kind)
    if MESSAGE in map(str.lower, schema.vertices.properties):
        raise ArgumentError(
            f"pregel needs the name {MESSAGE!r} for the messages. Rename that property."
        )
    typed = replace(first, column=first.column.cast(kind), type=kind)
    return n.Map(schema, node, VERTICES, {name: typed})
