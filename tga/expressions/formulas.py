"""Users' expressions as formulas for kernels, where those are certain to agree with Spark.

Spark confirms that the parsed term means the expression, and tells the type of each part and the
value of each constant.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.errors import SPARK_ERRORS
from physical.backends.functions import to_arrow
from physical.columns import nullable
from physical.dataflow.flow import arrow_schema
from physical.kernels.formulas import ARITHMETIC, COMPARISONS, DIVISIONS, Formula
from tga.errors.spark import without_spark_logging
from tga.expressions.analysis import Expression
from tga.expressions.checker import Path, Scope, no_rows
from tga.expressions.terms import Term, parsed

_COMPARING = (*COMPARISONS, "<=>", "nullif", "in")
_NUMBERS = T.IntegralType, T.DoubleType
_ORDERED = (*_NUMBERS, T.BooleanType, T.DateType, T.TimestampType, T.TimestampNTZType)
_LOGICAL = "and", "or", "not"


class _UnsupportedError(Exception):
    pass


def formula_of(
    spark: SparkSession,
    expression: Expression,
    scope: Scope,
    column_of: Callable[[Path], str],
    kind: T.DataType | None = None,
) -> Formula | None:
    """The expression, cast to `kind`, on tables with these columns; None if it needs Spark."""
    if expression.zoned is not None:
        return None
    try:
        with without_spark_logging():
            rows = no_rows(spark, scope)
            term = _confirmed(rows, expression)
            formula = _Translation(rows, term, scope, column_of).cast(term, kind or expression.type)
            return replace(formula, text=expression.text)
    except (_UnsupportedError, *SPARK_ERRORS):
        return None


def _confirmed(rows: DataFrame, expression: Expression) -> Term:
    texts = expression.text, rows.select(expression.column).columns[0]
    meant = rows.select(expression.column.alias("value"))
    for term in dict.fromkeys(parsed(*each) for each in product(texts, (False, True))):
        if term is None:
            continue
        for column in (F.expr(term.sql), F.expr(term.sql).cast(expression.type)):
            if meant.sameSemantics(rows.select(column.alias("value"))):
                return term
    raise _UnsupportedError


class _Translation:
    def __init__(
        self, rows: DataFrame, term: Term, scope: Scope, column_of: Callable[[Path], str]
    ) -> None:
        self._spark, self._scope, self._column_of = rows.sparkSession, scope, column_of
        self._is_ansi = str(self._spark.conf.get("spark.sql.ansi.enabled")).lower() == "true"
        texts = list(dict.fromkeys(_typed_parts(term)))
        fields = nullable(rows.selectExpr(*texts).schema)
        self._types = {text: field.dataType for text, field in zip(texts, fields, strict=True)}

    def cast(self, term: Term, kind: T.DataType) -> Formula:
        own = self._types[term.sql]
        is_exact = isinstance(own, T.IntegralType) and isinstance(kind, _NUMBERS)
        is_number = isinstance(own, T.NumericType) and isinstance(kind, _NUMBERS)
        if term.is_constant and (own in (kind, T.NullType()) or is_number):
            value = to_arrow(self._spark.range(0, 1, 1, 1).select(F.expr(term.sql).cast(kind)))[0]
            return self._formula("constant", kind, value=value.cast(_in_arrow(kind))[0])
        if own == kind:
            return self._translated(term)
        if is_exact or (own, kind) == (T.FloatType(), T.DoubleType()):
            return self._formula("cast", kind, self._translated(term))
        raise _UnsupportedError

    def _translated(self, term: Term) -> Formula:
        operator, kind = term.operator, self._types[term.sql]
        if operator == "column":
            return self._formula(operator, kind, value=self._column_of(self._path(term)))
        if operator == "cast":
            return self.cast(term.operands[0], kind)
        if operator == "case":
            return self._case(term.operands, kind)
        shared = self._operand_type(term)
        operands = [self.cast(operand, shared) for operand in term.operands]
        if operator != "nullif":
            return self._formula(operator, kind, *operands)
        equal = self._formula("=", T.BooleanType(), *operands)
        return self._formula("case", kind, equal, _null(kind), self.cast(term.operands[0], kind))

    def _operand_type(self, term: Term) -> T.DataType:
        operator, kind = term.operator, self._types[term.sql]
        if operator in ("isnull", "isnotnull"):
            return self._types[term.operands[0].sql]
        if operator == "coalesce" or operator in _LOGICAL:
            return kind
        if operator in (*ARITHMETIC, *DIVISIONS, "sqrt") and isinstance(kind, _NUMBERS):
            is_whole = (isinstance(self._types[each.sql], T.IntegralType) for each in term.operands)
            if operator != "div" or all(is_whole):
                return kind
        if operator in (*_COMPARING, "least", "greatest"):
            kind = self._types[_common(term)] if operator in _COMPARING else kind
            if operator == "in" and kind == T.DoubleType():  # NaN and -0 are left to Spark.
                raise _UnsupportedError
            if isinstance(kind, _ORDERED) or kind == T.StringType():
                return kind
        raise _UnsupportedError

    def _case(self, terms: tuple[Term, ...], kind: T.DataType) -> Formula:
        if len(terms) < 2:
            return self.cast(terms[0], kind) if terms else _null(kind)
        branch = self.cast(terms[0], T.BooleanType()), self.cast(terms[1], kind)
        return self._formula("case", kind, *branch, self._case(terms[2:], kind))

    def _path(self, term: Term) -> Path:
        lower = [name.lower() for name in term.path]
        paths = [path for path in self._scope if [name.lower() for name in path] == lower]
        if len(paths) != 1:
            raise _UnsupportedError
        return paths[0]

    def _formula(
        self, operator: str, kind: T.DataType, *operands: Formula, value: object = None
    ) -> Formula:
        return Formula(operator, _in_arrow(kind), operands, value, self._is_ansi)


def _typed_parts(term: Term) -> Iterator[str]:
    yield term.sql
    if not term.is_constant:
        if term.operator in _COMPARING:
            yield _common(term)
        for operand in term.operands:
            yield from _typed_parts(operand)


def _common(term: Term) -> str:
    """SQL whose type is the one in which the operands are compared."""
    return f"coalesce({', '.join(operand.sql for operand in term.operands)})"


def _null(kind: T.DataType) -> Formula:
    return Formula("constant", _in_arrow(kind), value=pa.scalar(None, _in_arrow(kind)))


def _in_arrow(kind: T.DataType) -> pa.DataType:
    return arrow_schema({"value": kind}).field(0).type
