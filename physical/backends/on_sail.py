"""Expressions that Sail lacks or reads otherwise, and its errors in Spark's terms."""

import copy
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, cast

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, DecimalType

from physical.backends.cluster import is_sail
from physical.kernels.errors import RefusedError

# Sail's errors have only a text, and its plans are all that tells what an expression does.
_CONDITIONS = {
    r"cannot resolve attribute|missing or ambiguous field": "UNRESOLVED_COLUMN",
    r"^unknown function": "UNRESOLVED_ROUTINE",
    r"^Aggregate function calls cannot be nested": "NESTED_AGGREGATE_FUNCTION",
    r"^No data source found": "DATA_SOURCE_NOT_FOUND",
}
_NOT_ONE_VALUE = {
    r"\b(random|randn|uuid|shuffle|uniform|randstr)\(|MonotonicIdExec|PartitionIdExec": (
        "AGGREGATE_FUNCTION_WITH_NONDETERMINISTIC_EXPRESSION"
    ),
    r"\bUnnestExec": "UNSUPPORTED_GENERATOR",
    r"WindowAggExec": "WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE",
}


def is_active() -> bool:
    """Whether the expressions that are being made are for Sail."""
    return is_sail(SparkSession.active())


def condition_in(message: str) -> str | None:
    """Spark's name for the kind of one of Sail's errors."""
    if own := re.fullmatch(r"\[(\w+)\]", message):
        return own[1]
    return next((name for text, name in _CONDITIONS.items() if re.search(text, message)), None)


def check_one_value(values: DataFrame) -> None:
    """Raise, as Spark does within an aggregate, unless they are one fixed value for each row."""
    plan = cast(Any, values)._explain_string()
    for pattern, condition in _NOT_ONE_VALUE.items():
        if re.search(pattern, plan):
            raise AnalysisException(f"[{condition}]")


Operation = tuple[str, Column, Column]
"""A binary operator and its operands."""


def with_chains_replaced(
    value: Column,
    operators: Collection[str],
    replaced: Callable[[Column, list[Operation]], Column],
    replaced_sql: Callable[[str], str],
) -> Column:
    """A Column with another for each chain of these operators, and for each text of SQL in it.

    `replaced` gets the chain, and each of its operations as it was written.
    """
    from pyspark.sql.connect import expressions

    column_of: Any = type(value)

    def visit(part: Any, chain: list[Operation] | None = None) -> Any:
        if isinstance(part, list | tuple):
            return type(part)(map(visit, part))
        if isinstance(part, expressions.SQLExpression):
            return expressions.SQLExpression(replaced_sql(part._expr))
        if not isinstance(part, expressions.Expression):
            return part
        new: Any = copy.copy(part)
        if not (isinstance(part, expressions.UnresolvedFunction) and part._name in operators):
            vars(new).update({name: visit(each) for name, each in vars(part).items()})
            return new
        operations = [] if chain is None else chain
        left, right = map(column_of, part._args)
        operations.append((part._name, left, right))
        new._args = [visit(each, operations) for each in part._args]
        return cast(Any, replaced(column_of(new), operations))._expr if chain is None else new

    return column_of(visit(cast(Any, value)._expr))


def try_divide(dividend: Column, divisor: Column) -> Column:
    """The quotient, or null for a divisor of 0. Sail's own takes only integers."""
    if is_active():
        return dividend / F.when(divisor != 0, divisor)
    return F.try_divide(dividend, divisor)


def field_of_each(structs: Column, name: str) -> Column:
    """The array of one field of an array's structs. Sail takes the name for an index."""
    return F.transform(structs, lambda each: each[name]) if is_active() else structs[name]


def json_array(value: Column, kind: DataType, options: dict[str, str]) -> Column:
    """The JSON text of an array of one value. Sail's `to_json` rounds decimals to doubles."""
    if is_active() and isinstance(kind, DecimalType):
        return F.concat(F.lit("["), value.cast("string"), F.lit("]"))
    if is_active() and "decimal(" in kind.simpleString():
        raise RefusedError(
            f"Sail cannot tell apart values of {kind.simpleString()}, as it rounds their decimals. "
            "Cast those to text, or use Spark."
        )
    return F.to_json(F.array(value), options)


def json_object(frame: DataFrame, names: Iterable[str]) -> Column:
    """The JSON text of some plain columns. On Sail, decimals are quoted, so that they are exact."""

    def exact(name: str) -> Column:
        would_be_rounded = is_active() and isinstance(frame.schema[name].dataType, DecimalType)
        return F.col(name).cast("string").alias(name) if would_be_rounded else F.col(name)

    return F.to_json(F.struct(*map(exact, names)))


def opaque(frame: DataFrame) -> DataFrame:
    """The same rows, of which Sail's optimizer knows nothing. It fails on some that it knows."""
    if not is_sail(frame.sparkSession):
        return frame
    plain = frame.toDF(*(f"c{number}" for number in range(len(frame.columns))))
    return plain.mapInArrow(lambda batches: batches, plain.schema.toNullable()).toDF(*frame.columns)
