"""The values that earlier clauses give a pattern, so that it is matched only around those."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from physical.columns import PERIOD
from tga.query.execution.driver_rows import DriverRows
from tga.query.execution.rows import Rows
from tga.query.joins.sources import Seed
from tga.query.patterns.bound_match import BoundMatch
from tga.query.syntax.expressions import Attribute, Expr, Op, attributes_in

_MOST_VALUES = 1_000_000
"""The most distinct values in a seed. The limit is needed because seeds are broadcast."""


def seeded_attributes(match: BoundMatch, conditions: Sequence[Expr]) -> dict[Attribute, Expr]:
    """The pattern's attributes that must equal a value of the earlier row."""
    found: dict[Attribute, Expr] = {}
    for condition in conditions:
        if isinstance(condition, Op) and condition.name == "=":
            for own, value in (condition.arguments, condition.arguments[::-1]):
                variable = match.variables.get(own.variable) if isinstance(own, Attribute) else None
                is_earlier = all(a.variable not in match.variables for a in attributes_in(value))
                if isinstance(own, Attribute) and variable and is_earlier:
                    found |= {} if variable.hops or own.name in PERIOD else {own: value}
    return found


def seeds_of(rows: Rows, values: Mapping[Attribute, Expr]) -> dict[Attribute, Seed]:
    """A seed for each attribute whose expression has few enough distinct values in `rows`.

    Counting them runs a job, so `rows` should be checkpointed.
    """
    columns = {attribute: rows.translate(value) for attribute, value in values.items()}
    counts = rows.frame.agg(*map(F.approx_count_distinct, columns.values())).collect()[0]
    return {
        attribute: Seed(rows.node.spark, rows.frame.select(value.alias("seed")).distinct(), count)
        for (attribute, value), count in zip(columns.items(), counts, strict=True)
        if count <= _MOST_VALUES
    }


def seeds_on_driver(
    rows: DriverRows, values: Mapping[Attribute, Expr]
) -> dict[Attribute, Seed] | None:
    """A seed for each attribute, or None if only Spark can compute one of them."""
    seeds = {}
    for attribute, e in values.items():
        if (found := rows.values(e)) is None or pa.types.is_nested(found.type):
            return None
        if len(distinct := pc.unique(found)) <= _MOST_VALUES:
            seeds[attribute] = Seed(rows.node.spark, distinct, len(distinct))
    return seeds
