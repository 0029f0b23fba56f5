"""The values that earlier clauses give a pattern, so that it is matched only around those."""

from collections.abc import Mapping, Sequence

from pyspark.sql import functions as F

from physical.columns import PERIOD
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
        attribute: Seed(rows.frame.select(value.alias("seed")).distinct(), count)
        for (attribute, value), count in zip(columns.items(), counts, strict=True)
        if count <= _MOST_VALUES
    }
