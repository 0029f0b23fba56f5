"""Translating users' expressions into formulas that kernels evaluate without Spark.

An expression is translated only if the formula is certain to agree with Spark. Spark confirms that
the parse tree is equivalent to the expression, and supplies the type of each part and the value of
each constant.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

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
from tga.expressions import trees
from tga.expressions.analysis import Expression
from tga.expressions.checker import Path, Scope, no_rows
from tga.expressions.trees import Node

_COMPARING = (*COMPARISONS, "<=>", "nullif", "in")
_NUMBERS = T.IntegralType, T.DoubleType
_ORDERED = (*_NUMBERS, T.BooleanType, T.DateType, T.TimestampType, T.TimestampNTZType)
_SYNONYMS = {trees.COLUMN: "column", "nvl": "coalesce", "ifnull": "coalesce", "if": "case"}
_SYNONYMS |= dict.fromkeys(["double", "bigint", "int"], "cast")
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
    """Translate the expression, cast to `kind`, into a formula; None if only Spark can run it."""
    if expression.zoned is not None:
        return None
    try:
        with without_spark_logging():
            rows = no_rows(spark, scope)
            node = _confirmed(rows, expression)
            formula = _Translation(rows, node, scope, column_of).cast(node, kind or expression.type)
            return replace(formula, text=expression.text)
    except (_UnsupportedError, *SPARK_ERRORS):
        return None


def _confirmed(rows: DataFrame, expression: Expression) -> Node:
    """A parse tree that Spark confirms to be equivalent to the expression. Raises if none is."""
    from tga.expressions.parser import tree_of  # sqlglot takes a tenth of a second to import.

    meant = rows.select(expression.column.alias("value"))
    # The name of a Column's result is closer to SQL than its text is.
    given = expression.tree, tree_of(rows.select(expression.column).columns[0])
    for tree in dict.fromkeys(each for own in given for each in (own, _with_doubles(own))):
        if tree.name == trees.UNPARSED or any(node.reads_clock for node in tree.walk()):
            continue
        for column in (F.expr(tree.sql), F.expr(tree.sql).cast(expression.type)):
            with suppress(*SPARK_ERRORS):
                if meant.sameSemantics(rows.select(column.alias("value"))):
                    return trees.without_between(tree)
    raise _UnsupportedError


def _with_doubles(node: Node) -> Node:
    """The tree with literals such as 0.5 read as doubles, as in Python, and not as decimals."""
    is_decimal = node.name == trees.LITERAL and re.fullmatch(r"\d*\.\d*", node.detail)
    return trees.literal(f"{node.detail}D") if is_decimal else node.with_operands(_with_doubles)


def _operator(node: Node) -> str:
    return _SYNONYMS.get(node.name, node.name)


def _is_constant(node: Node) -> bool:
    return not node.has(trees.COLUMN, trees.STAR)


class _Translation:
    def __init__(
        self, rows: DataFrame, node: Node, scope: Scope, column_of: Callable[[Path], str]
    ) -> None:
        self._spark, self._scope, self._column_of = rows.sparkSession, scope, column_of
        self._is_ansi = str(self._spark.conf.get("spark.sql.ansi.enabled")).lower() == "true"
        texts = list(dict.fromkeys(_typed_parts(node)))
        fields = nullable(rows.selectExpr(*texts).schema)
        self._types = {text: field.dataType for text, field in zip(texts, fields, strict=True)}

    def cast(self, node: Node, kind: T.DataType) -> Formula:
        own = self._types[node.sql]
        is_exact = isinstance(own, T.IntegralType) and isinstance(kind, _NUMBERS)
        is_number = isinstance(own, T.NumericType) and isinstance(kind, _NUMBERS)
        if _is_constant(node) and (own in (kind, T.NullType()) or is_number):
            value = to_arrow(self._spark.range(0, 1, 1, 1).select(F.expr(node.sql).cast(kind)))[0]
            return self._formula("constant", kind, value=value.cast(_in_arrow(kind))[0])
        if own == kind:
            return self._translated(node)
        if is_exact or (own, kind) == (T.FloatType(), T.DoubleType()):
            return self._formula("cast", kind, self._translated(node))
        raise _UnsupportedError

    def _translated(self, node: Node) -> Formula:
        operator, kind = _operator(node), self._types[node.sql]
        if operator == "column":
            return self._formula(operator, kind, value=self._column_of(self._path(node)))
        if operator == "cast":
            return self.cast(node.operands[0], kind)
        if operator == "case":
            return self._case(node.operands, kind)
        shared = self._operand_type(node)
        operands = [self.cast(operand, shared) for operand in node.operands]
        if operator != "nullif":
            return self._formula(operator, kind, *operands)
        equal = self._formula("=", T.BooleanType(), *operands)
        return self._formula("case", kind, equal, _null(kind), self.cast(node.operands[0], kind))

    def _operand_type(self, node: Node) -> T.DataType:
        operator, kind = _operator(node), self._types[node.sql]
        if operator in ("isnull", "isnotnull"):
            return self._types[node.operands[0].sql]
        if operator == "coalesce" or operator in _LOGICAL:
            return kind
        if operator in (*ARITHMETIC, *DIVISIONS, "sqrt") and isinstance(kind, _NUMBERS):
            is_whole = (isinstance(self._types[each.sql], T.IntegralType) for each in node.operands)
            if operator != "div" or all(is_whole):
                return kind
        if operator in (*_COMPARING, "least", "greatest"):
            kind = self._types[_common(node)] if operator in _COMPARING else kind
            if operator == "in" and kind == T.DoubleType():  # NaN and -0 are left to Spark.
                raise _UnsupportedError
            if isinstance(kind, _ORDERED) or kind == T.StringType():
                return kind
        raise _UnsupportedError

    def _case(self, nodes: tuple[Node, ...], kind: T.DataType) -> Formula:
        if len(nodes) < 2:
            return self.cast(nodes[0], kind) if nodes else _null(kind)
        branch = self.cast(nodes[0], T.BooleanType()), self.cast(nodes[1], kind)
        return self._formula("case", kind, *branch, self._case(nodes[2:], kind))

    def _path(self, node: Node) -> Path:
        paths = [path for path in self._scope if [name.lower() for name in path] == list(node.path)]
        if len(paths) != 1:
            raise _UnsupportedError
        return paths[0]

    def _formula(
        self, operator: str, kind: T.DataType, *operands: Formula, value: object = None
    ) -> Formula:
        return Formula(operator, _in_arrow(kind), operands, value, self._is_ansi)


def _typed_parts(node: Node) -> Iterator[str]:
    yield node.sql
    if not _is_constant(node):
        if _operator(node) in _COMPARING:
            yield _common(node)
        for operand in node.operands:
            yield from _typed_parts(operand)


def _common(node: Node) -> str:
    """SQL whose type is the one in which the operands are compared."""
    return f"coalesce({', '.join(operand.sql for operand in node.operands)})"


def _null(kind: T.DataType) -> Formula:
    return Formula("constant", _in_arrow(kind), value=pa.scalar(None, _in_arrow(kind)))


def _in_arrow(kind: T.DataType) -> pa.DataType:
    return arrow_schema({"value": kind}).field(0).type
