"""The weight of an edge, for the operators that add weights up."""

import math

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import DayTimeIntervalType, NumericType

from physical.columns import column
from tga.errors import ArgumentError
from tga.expressions.analysis import Expression, ExpressionLike, row_scope, triplet_scope
from tga.expressions.checker import Scope
from tga.plan.schema import EDGES, Schema


def as_weight(
    schema: Schema, given: ExpressionLike, on_triplets: bool = False
) -> tuple[ExpressionLike, Scope]:
    """The weight as an expression, and its scope. `given` may be an edge property's bare name."""
    if isinstance(given, str) and given in schema.edges.properties:
        given = column("edge", given) if on_triplets else column(given)
    return given, triplet_scope(schema, "src", "dst") if on_triplets else row_scope(schema, EDGES)


def checked_number(weight: Expression) -> Column:
    """A weight as a double; an interval counts its seconds."""
    if isinstance(weight.type, DayTimeIntervalType):
        return weight.column.cast(DayTimeIntervalType()).cast("decimal(20,6)").cast("double")
    if not isinstance(weight.type, NumericType):
        raise ArgumentError(
            f"The weight {weight.text!r} must be a number, not {weight.type.simpleString()}."
        )
    return weight.column.cast("double")


def checked_weight(weight: Expression, operator: str, finite: bool) -> Column:
    """The weight as a double that raises if it is negative, NaN or (with `finite`) infinite."""
    number = checked_number(weight)
    weights = "finite weights" if finite else "weights"
    needed = f"tga: {operator} needs {weights} of 0 or more, but found "
    # Spark orders NaN above infinity.
    is_wrong = (number < 0) | (number >= (math.inf if finite else math.nan))
    return F.when(
        is_wrong, F.raise_error(F.concat(F.lit(needed), number.cast("string")))
    ).otherwise(number)
