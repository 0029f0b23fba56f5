"""Type checks of a query's expressions, and the position of the one that Spark rejects."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, column
from tga.errors import ArgumentError, nearest
from tga.plan.checker import NOT_ONE_VALUE, Fault, Path, checked_type, fault_of
from tga.plan.operator import Operator
from tga.query.binding import BoundQuery, Variable
from tga.query.columns import Translator
from tga.query.syntax import Attribute, Call, Expr, Name, attributes_in, is_aggregate
from tga.spark.errors import root_cause, without_spark_logging


def _expressions(bound: BoundQuery) -> list[Expr]:
    """All subexpressions of the query, innermost first."""
    query = bound.query
    whole = [
        *bound.conditions,
        *(c for own in bound.variables.values() for c in own.conditions),
        *query.results,
    ]
    return [part for each in whole for part in reversed(list(each.parts()))]


def check_functions(node: Operator, bound: BoundQuery) -> None:
    """Reject unknown functions, and Spark's aggregates and generators, which change the rows."""
    for call in _expressions(bound):
        if isinstance(call, Call) and not is_aggregate(call):
            type_of(node, bound, call)


@contextmanager
def report_errors_at(node: Operator, bound: BoundQuery) -> Iterator[None]:
    """Turn an error from Spark into one that points at the offending expression."""
    try:
        with without_spark_logging():
            yield
    except (PySparkException, Py4JJavaError) as error:
        for each in _expressions(bound):
            type_of(node, bound, each)
        for each in bound.conditions:
            if (kind := type_of(node, bound, each)) not in (T.BooleanType(), None):
                message = f"A condition must be true or false, but this is {kind.simpleString()}."
                raise each.at.error(message) from None
        if not isinstance(error, AnalysisException):
            raise
        raise ArgumentError(f"The query is not valid: {_reason(error)}") from None


def type_of(node: Operator, bound: BoundQuery, e: Expr) -> Any:
    """The type of an expression on one match; None if it has an aggregate or a result's name."""
    if any(is_aggregate(part) or isinstance(part, Name) for part in e.parts()):
        return None
    names: dict[Expr, str] = {}
    scope: dict[Path, T.DataType] = {}
    for attribute in attributes_in(e):
        own = bound.variables[attribute.variable]
        kind = {**node.schema[own.side].types, **PERIOD}[attribute.name]
        names[attribute] = f"{attribute.name} {len(names)}"
        is_list = own.hops and not _is_per_hop(e, own)
        scope[names[attribute],] = T.ArrayType(kind) if is_list else kind

    def known(part: Expr) -> Column | None:
        return column(names[part]) if isinstance(part, Attribute) else None

    try:
        return checked_type(node.spark, Translator(node.schema.time, known)(e), scope)
    except (PySparkException, Py4JJavaError) as error:
        if fault_of(error) is Fault.UNKNOWN_FUNCTION and isinstance(e, Call):
            hint = nearest(e.name, (name for name in dir(F) if name.islower()))
            raise e.at.error(f"There is no function {e.name!r}.{hint}") from None
        if fault_of(error) in NOT_ONE_VALUE:
            raise e.at.error("A function must give one fixed value for each match.") from None
        raise e.at.error(_reason(error)) from None


def _is_per_hop(e: Expr, variable: Variable) -> bool:
    return any(part is e for condition in variable.conditions for part in condition.parts())


def _reason(error: Exception) -> str:
    return re.sub(
        r'^\[[\w.]+\] (Cannot resolve ".*" due to data type mismatch: )?', "", root_cause(error)
    )
