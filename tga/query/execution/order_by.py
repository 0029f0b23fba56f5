"""The order of rows: ORDER BY, SKIP and LIMIT, and the order that UNWIND gives."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import opaque
from tga.query.evaluation.lists import sort_key
from tga.query.evaluation.types import FLOATS
from tga.query.execution.rows import ORDER, Rows
from tga.query.patterns.steps import Ordering
from tga.query.syntax.expressions import Attribute, Expr, Value, op

_NUMBER = "number"


def ordered(rows: Rows, step: Ordering, within: Sequence[Attribute], is_last: bool) -> Rows:
    """Apply ORDER BY, SKIP and LIMIT; in a subquery, to each group of the columns `within`."""
    keys = [_in_direction(rows, key.expression, key.descending) for key in step.keys]
    keys += [F.col(ORDER)] * (rows.has_order and bool(keys or within or rows.is_shuffled))
    skip, is_sorted = step.skip or 0, rows.is_sorted or bool(step.keys)
    if within:
        window = Window.partitionBy(*map(rows.name_of, within)).orderBy(*keys or [F.lit("any")])
        frame = rows.frame.withColumn(_NUMBER, F.row_number().over(window))
        frame = frame.where(F.col(_NUMBER) > skip)
        frame = frame if step.limit is None else frame.where(F.col(_NUMBER) <= skip + step.limit)
        frame = frame.withColumn(ORDER, F.array(F.col(_NUMBER).cast("long"))).drop(_NUMBER)
        return replace(rows.with_frame(frame), has_order=True, is_shuffled=True)
    frame = opaque(rows.frame).orderBy(*keys) if keys else rows.frame
    frame = frame.offset(skip) if skip else frame
    frame = frame if step.limit is None else frame.limit(min(step.limit, 2**31 - 1 - skip))
    if step.keys and not is_last:
        frame = frame.withColumn(ORDER, F.array(F.monotonically_increasing_id()))
        rows = replace(rows, has_order=True)
    return replace(rows.with_frame(frame), is_sorted=is_sorted, is_shuffled=False)


def _in_direction(rows: Rows, e: Expr, is_descending: bool) -> Column:
    """The sort column for an expression, in which null counts as the greatest value."""
    # Spark would take a bare number, such as a returned constant, for a position.
    value = F.coalesce(sort_key(rows.translate(e), kind := rows.types.of(e)))
    if isinstance(kind, FLOATS):
        value += F.lit(0).cast(kind)  # This turns -0.0 into 0.0, which Sail would tell apart.
    return value.desc_nulls_first() if is_descending else value.asc_nulls_last()


def in_order(rows: Rows) -> Rows:
    """The rows in the order of an earlier ORDER BY, if there was one."""
    if not (rows.has_order and rows.is_sorted and rows.is_shuffled):
        return rows
    return rows.with_frame(opaque(rows.frame).orderBy(ORDER))


def unwound(rows: Rows, items: Expr, item: Attribute, keeps_order: bool) -> Rows:
    """A row for each item of a list. Null is the empty list, and any other value a list of one."""
    kind, name = rows.types.of(items), next(rows.unused_names())
    if not isinstance(kind, T.ArrayType):
        items = op("case", op("is null", items), Value(None), op("list", items))
    frame = rows.frame.select("*", F.posexplode(rows.translate(items)).alias(_NUMBER, name))
    has_order = rows.has_order or (keeps_order and not rows.has_period)
    if has_order:
        position = F.array(F.col(_NUMBER).cast("long"))
        frame = frame.withColumn(ORDER, F.concat(ORDER, position) if rows.has_order else position)
    return replace(rows.with_frame(frame.drop(_NUMBER), {item: name}), has_order=has_order)
