"""Raising an error on integer overflow, for a backend whose `+`, `-` and `*` wrap around.

Each operation is computed a second time in doubles. A result that has wrapped around is far from
the result in doubles.
"""

import re
from collections.abc import Callable
from functools import partial, reduce
from operator import add, mul, or_, sub

from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.backends.base import Operation
from physical.backends.detection import active_backend
from physical.backends.functions import try_cast
from tga.expressions import trees
from tga.expressions.trees import Node, composed

_OPERATORS: dict[str, Callable[[Column, Column], Column]] = {
    "+": add,
    "-": sub,
    "*": mul,
}
_ROUNDING = {"tinyint": 0.0, "smallint": 0.0, "int": 0.0, "bigint": 1e9}
"""The tolerance for each integer type: above the rounding of doubles, but below a wrap-around."""
_MESSAGE = "tga: An integer overflows its type. Cast it to bigint, decimal(38, 0) or double."
_SMALL_CONSTANT = re.compile(r"\d{1,4}|\d*\.\d*\w*")


class UncheckableError(Exception):
    """The expression has SQL that cannot be parsed, and that may hold arithmetic."""


def may_overflow(tree: Node) -> bool:
    """Whether the expression may add, subtract or multiply."""
    is_unknown = tree.name == trees.UNPARSED and any(sign in tree.sql for sign in _OPERATORS)
    return is_unknown or tree.has(*_OPERATORS)


def without_wrapping(value: Column, through_text: bool) -> Column:
    """The Column with checks added, so that an integer overflow raises an error.

    With `through_text`, the checks cast operands to doubles by way of strings. That is slower, but
    works for operands of any type.
    """
    from tga.expressions.parser import tree_of  # sqlglot takes a tenth of a second to import.

    def in_sql(sql: str) -> str:
        if not may_overflow(tree := tree_of(sql)):
            return sql
        if tree.name == trees.UNPARSED:
            raise UncheckableError
        return _checked_sql(tree, through_text).sql

    in_column = partial(_checked_column, through_text=through_text)
    return active_backend().with_chains_replaced(value, _OPERATORS, in_column, in_sql)


def _checked_sql(node: Node, through_text: bool) -> Node:
    tests: list[str] = []

    def chain(part: Node) -> Node:
        """Collect the checks of chained operators in one CASE, as nested CASEs plan slowly."""
        if part.name not in _OPERATORS:
            return part.with_operands(partial(_checked_sql, through_text=through_text))
        has_interval = any(each.name == trees.INTERVAL for each in part.operands)
        if not (has_interval or all(_SMALL_CONSTANT.fullmatch(x.sql) for x in part.operands)):
            tests.append(_wraps(part, through_text))
        return part.with_operands(chain)

    value = chain(node)
    if not tests:
        return value
    template = f"CASE WHEN {{}} THEN raise_error('{_MESSAGE}') ELSE {{}} END"
    return composed("case", template, trees.literal(" OR ".join(tests)), value)


def _wraps(node: Node, through_text: bool) -> str:
    double = "try_cast(CAST({} AS string) AS double)" if through_text else "try_cast({} AS double)"
    left, right, result = (double.format(each.sql) for each in (*node.operands, node))
    limits = " ".join(f"WHEN '{kind}' THEN {limit}D" for kind, limit in _ROUNDING.items())
    return f"abs({left} {node.name} {right} - {result}) > CASE typeof({node.sql}) {limits} END"


def _checked_column(chain: Column, operations: list[Operation], through_text: bool) -> Column:
    def double(value: Column) -> Column:
        return try_cast(value.cast("string") if through_text else value, "double")

    def wraps(operator: str, left: Column, right: Column) -> Column:
        result = _OPERATORS[operator](left, right)
        error = F.abs(_OPERATORS[operator](double(left), double(right)) - double(result))
        kind = F.typeof(result)
        return error > F.when(kind == "bigint", _ROUNDING["bigint"]).when(kind.isin(*_ROUNDING), 0)

    any_wraps = reduce(or_, (wraps(*each) for each in operations))
    return F.when(any_wraps, F.raise_error(_MESSAGE)).otherwise(chain)
