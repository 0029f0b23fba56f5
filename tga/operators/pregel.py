"""Pregel's arguments."""

from dataclasses import replace

from pyspark.sql.types import DataType, DecimalType

from physical.distributed.pregel import MESSAGE
from physical.primitives.resolve import result_type
from tga.errors import ArgumentError, check_count, warn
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

    def typed(kind: DataType, narrow: bool = False) -> tuple[n.Node, n.Gathering, Expression]:
        start = _started(node, name, first, _narrowest(kind) if narrow else kind)
        gathering = gathering_of(start, message, agg, direction, where)
        gathered = result_type(agg, gathering.message.type, node.schema.time.type)
        scope = update_scope(start.schema, MESSAGE, _narrowest(gathered) if narrow else gathered)
        return start, gathering, analyse(node, update, scope, "The update")

    kind = first.type
    for _ in range(_MOST_WIDENINGS):
        start, gathering, step = typed(kind)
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
            if isinstance(kind, DecimalType):
                _warn_of_rounding(name, kind, needed=typed(kind, narrow=True)[2].type)
            return n.Pregel(start.schema, start, name, gathering, step, limit)
        if wider is None:
            break
        kind = wider
    raise ArgumentError(
        f"The update gives {step.type.simpleString()}, but {name!r} is {kind.simpleString()}. "
        "Cast one to the other."
    )


def _warn_of_rounding(name: str, kind: DecimalType, needed: DataType) -> None:
    if isinstance(needed, DecimalType) and needed.scale > kind.scale:
        warn(
            f"pregel({name!r}) rounds its values in every superstep, as they are "
            f"{kind.simpleString()}: in SQL a number like 0.5 is a decimal. Make the initial value "
            "a double (1D), or say how to round with round() in the update."
        )


def _narrowest(kind: DataType) -> DataType:
    """Spark drops decimal places only from wide decimals, so a narrow one shows those needed."""
    return DecimalType(max(kind.scale, 1), kind.scale) if isinstance(kind, DecimalType) else kind


def _started(node: n.Node, name: str, first: Expression, kind: DataType) -> n.Node:
    schema = with_vertex_property(node.schema, name, kind)
    if MESSAGE in map(str.lower, schema.vertices.properties):
        raise ArgumentError(
            f"pregel needs the name {MESSAGE!r} for the messages. Rename that property."
        )
    typed = replace(first, column=first.column.cast(kind), type=kind)
    return n.Map(schema, node, VERTICES, {name: typed})
