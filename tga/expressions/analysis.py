"""Checking a user's expression when it is given, and finding the columns that it reads."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.detection import backend_of
from physical.backends.errors import unresolved_name
from physical.columns import PERIOD, quoted, types_of
from physical.columns import column as column_named
from physical.dataflow.flow import Flow
from tga.errors import ArgumentError, SetupError
from tga.errors.spark import without_spark_logging
from tga.expressions import trees
from tga.expressions.checker import (
    NOT_ONE_VALUE,
    Fault,
    Path,
    Scope,
    checked_type,
    fault_of,
    no_rows,
)
from tga.expressions.overflow import UncheckableError, may_overflow, without_wrapping
from tga.expressions.reads import one_value_advice, reads_in
from tga.expressions.trees import Node
from tga.expressions.zones import sql, whole_expression
from tga.expressions.zones.whole_expression import Zoned
from tga.plan.schema import Schema, Side
from tga.time.wall_clock import has_instants, session_zone, skips_times

ExpressionLike = Column | str | bool | int | float
_NULL_TESTS = "isnull", "isnotnull"
PeriodLike = tuple[ExpressionLike, ExpressionLike | None]


class Graph(Protocol):
    """The parts of a graph that are needed to check an expression."""

    @property
    def spark(self) -> SparkSession:
        """The session that holds the data."""

    @property
    def schema(self) -> Schema:
        """The graph's schema, which has the time zone that date and time functions must use."""


@dataclass(frozen=True, eq=False)
class Expression:
    """A valid expression. It needs no column but those in `reads`."""

    column: Column
    type: T.DataType
    reads: frozenset[Path]
    text: str
    tree: Node
    """The parse tree. A tree made from a Column is only for analysis: its SQL must not be run."""
    zoned: Zoned | None = None
    """A helper column that evaluates the expression in the graph's time zone, if one is needed.

    `column` then reads that helper, so the frame must go through `prepared` first.
    """

    @property
    def reads_time(self) -> bool:
        """Whether the expression reads `start` or `end`, and so depends on where rows are cut."""
        return any(path[-1] in PERIOD for path in self.reads)

    @property
    def names(self) -> frozenset[str]:
        """The top-level columns that the expression reads."""
        return frozenset(path[0] for path in self.reads)


def row_scope(schema: Schema, side: Side) -> Scope:
    """The columns, with their types, that an expression on a vertex or an edge can read."""
    relation = schema[side]
    types = {**relation.types, **dict.fromkeys(PERIOD, schema.time.type)}
    return {(name,): types[name] for name in relation.columns(relation.properties)}


def triplet_scope(schema: Schema, near: str, far: str) -> Scope:
    """The columns that an expression can read on an edge and its ends, named `near` and `far`."""
    parts = {near: Side.VERTICES, "edge": Side.EDGES, far: Side.VERTICES}
    return {
        (part, *path): kind
        for part, side in parts.items()
        for path, kind in row_scope(schema, side).items()
    } | {(name,): schema.time.type for name in PERIOD}


def update_scope(schema: Schema, message: str, gathered: T.DataType) -> Scope:
    """The columns that Pregel's update can read: the message, and the vertex's own columns.

    The vertex's id and properties are also available as `vertex.*`.
    """
    plain = row_scope(schema, Side.VERTICES)
    inside = {("vertex", *path): kind for path, kind in plain.items() if path[0] not in PERIOD}
    is_taken = "vertex" in map(str.lower, schema.vertices.properties)
    return {**plain, **({} if is_taken else inside), (message,): gathered}


def with_zone_columns(frame: DataFrame, *expressions: Expression) -> DataFrame:
    """Add the time-zone helper columns that these expressions read."""
    for expression in expressions:
        if expression.zoned is not None:
            frame = expression.zoned.added_to(frame)
    return frame


def where(frame: DataFrame, conditions: Iterable[Expression]) -> DataFrame:
    """Filter by the conditions in order, so that each sees only rows that passed those before."""
    for each in conditions:
        frame = with_zone_columns(frame, each).where(each.column)
        frame = frame.drop(column_named(each.zoned.name)) if each.zoned else frame
    return frame


def flow_with_zone_columns(flow: Flow, *expressions: Expression) -> Flow:
    """Add to a flow the time-zone helper columns that these expressions read."""
    if not any(expression.zoned for expression in expressions):
        return flow
    return flow.transform(lambda frame: with_zone_columns(frame, *expressions))


def analyze(graph: Graph, given: Any, scope: Scope, role: str) -> Expression:
    """Check a Column, SQL string or constant. `role` names it in errors."""
    spark, zone = graph.spark, graph.schema.time.zone
    each = analyze_per_list_value(graph, given, scope, role)
    try:
        expression = _analyzed(spark, given, scope, role)
    except ArgumentError:
        if each is None:
            raise
    else:
        # Some functions accept a list by casting it to text, which is a mistake here. It shows in a
        # result of the same type as for a single value.
        if each is None or each[0].type != expression.type or expression.tree.has(*_NULL_TESTS):
            return _for_graph(spark, zone, expression, given, scope, role)
    side = Side.VERTICES if ("id",) in scope and ("src",) not in scope else Side.EDGES
    raise ArgumentError(f"{role} {each[0].text!r} {one_value_advice(each[1], side)}")


def analyze_per_list_value(
    graph: Graph, given: Any, scope: Scope, role: str
) -> tuple[Expression, list[str]] | None:
    """Analyse an expression as if each list of event values that it reads were a single value.

    Returns that expression and the names of the lists. Returns None if the expression reads no such
    list, or is not valid on single values.
    """
    side = Side.EDGES if ("src",) in scope else Side.VERTICES
    lists = [path for path, read in reads_in(graph.schema, scope, side) if read.meaning.is_list]
    lists = [path for path in lists if isinstance(scope[path], T.ArrayType)]
    if not lists:
        return None
    single = {**scope, **{path: scope[path].elementType for path in lists}}  # type: ignore[attr-defined]
    try:
        expression = _analyzed(graph.spark, given, single, role)
    except ArgumentError:
        return None
    if not (names := sorted({path[-1] for path in lists if path in expression.reads})):
        return None
    return _for_graph(graph.spark, graph.schema.time.zone, expression, given, single, role), names


def _for_graph(
    spark: SparkSession, zone: str, expression: Expression, given: Any, scope: Scope, role: str
) -> Expression:
    read = {path: kind for path, kind in scope.items() if path in expression.reads}
    with without_spark_logging():
        expression = _in_zone(spark, expression, isinstance(given, str), read, zone, role)
        return _checking_overflow(spark, expression, read, role)


def _in_zone(
    spark: SparkSession, expression: Expression, is_sql: bool, scope: Scope, zone: str, role: str
) -> Expression:
    """Make the expression use the graph's time zone. `scope` has only the columns that it reads."""
    tree, kinds = expression.tree, list(scope.values())
    reads_calendar = whole_expression.reads_calendar(tree, kinds, expression.type)
    if not (reads_calendar or any(map(has_instants, kinds))):
        return expression
    if (theirs := session_zone(spark)) == zone:
        return expression
    rows = no_rows(spark, scope)
    may_read_zone = reads_calendar or T.StringType() in kinds
    text = sql.rewritten(tree, rows, zone, theirs) if is_sql and may_read_zone else None
    if text and _type_on(rows, F.expr(text)) == expression.type:
        return replace(expression, column=F.expr(text))
    if (rest := whole_expression.without_named_zones(tree)) != tree:
        others = [scope[path] for path in _named_in(rest, scope)]
        if not whole_expression.reads_calendar(rest, others, T.NullType()):
            return expression
        obstacle: str | None = "it names a zone for only some of its times"
    elif not (reads_calendar or whole_expression.compares_instant_with_text(tree, scope)):
        return expression
    else:
        tree = whole_expression.with_own_instants(tree, scope) if is_sql else tree
        obstacle = whole_expression.obstacle(tree, scope, zone, theirs)
    if obstacle is None:
        value = F.expr(tree.sql) if is_sql else expression.column
        zoned = Zoned(value, expression.type, expression.names, zone)
        with suppress(AnalysisException):
            types_of(zoned.added_to(rows))
            return replace(expression, column=column_named(zoned.name), zoned=zoned)
    if skips_times(theirs):
        advice = f"Set spark.sql.session.timeZone to {zone!r}."
    elif is_sql and tree.name == trees.UNPARSED:
        advice = "Put names that are keywords in backticks, and write it without a subquery."
    elif is_sql:
        advice = "Compute each time in a map of its own first, outside any lambda or CASE."
    else:
        advice = "Write it as a SQL string."
    raise ArgumentError(
        f"{role} {expression.text!r} cannot read the graph's time zone, {zone}, in a session in "
        f"{theirs}: {obstacle or 'one of its functions takes only instants'}. {advice}"
    )


def _checking_overflow(
    spark: SparkSession, expression: Expression, scope: Scope, role: str
) -> Expression:
    """Add ANSI mode's overflow checks to the expression, on a backend that leaves them out."""
    if backend_of(spark).checks_overflow or not may_overflow(expression.tree):
        return expression
    if str(spark.conf.get("spark.sql.ansi.enabled")).lower() != "true":
        return expression
    rows, zoned = no_rows(spark, scope), expression.zoned
    for through_text in (False, True):
        with suppress(PySparkException, UncheckableError):
            if zoned is None:
                checked = replace(
                    expression, column=without_wrapping(expression.column, through_text)
                )
            else:
                value = without_wrapping(zoned.value, through_text)
                checked = replace(expression, zoned=replace(zoned, value=value))
            values = with_zone_columns(rows, checked).select(checked.column.alias("value"))
            if types_of(values)["value"] == expression.type:
                return checked
    raise SetupError(
        f"{role} {expression.text!r} cannot be checked for overflow on {backend_of(spark).name}. "
        "Compute its sums and products in a map of their own, or use Spark."
    )


def _type_on(rows: DataFrame, value: Column) -> T.DataType | None:
    try:
        return types_of(rows.select(value.alias("value")))["value"]
    except PySparkException:
        return None


def _analyzed(spark: SparkSession, given: Any, scope: Scope, role: str) -> Expression:
    from tga.expressions import parser  # sqlglot takes a tenth of a second to import.

    if isinstance(given, str):
        tree = parser.tree_of(text := parser.without_variables(given))
    elif isinstance(given, Column):
        text = backend_of(spark).text_of(given)
        tree = parser.tree_of_column(text, {name for path in scope for name in path})
    else:
        tree = trees.literal(text := str(given))
    with without_spark_logging():
        try:
            column = F.expr(text) if isinstance(given, str) else F.lit(given)
            # Spark confirms that the expression needs no other columns than its tree names.
            if (named := _named_in(tree, scope)) != list(scope):
                with suppress(AnalysisException):
                    kind = checked_type(spark, column, {path: scope[path] for path in named})
                    return Expression(column, kind, frozenset(named), text, tree)
            kind = checked_type(spark, column, scope)
            return Expression(column, kind, frozenset(scope), text, tree)
        except Exception as error:  # F.lit reports a wrong type through Py4J.
            raise ArgumentError(f"{role} {text!r} {_complaint(error, scope)}") from None


def condition(graph: Graph, given: Any, scope: Scope, role: str) -> Expression:
    """Check an expression that must be true or false."""
    expression = analyze(graph, given, scope, role)
    if expression.type != T.BooleanType():
        raise ArgumentError(
            f"{role} {expression.text!r} must be true or false, but is "
            f"{expression.type.simpleString()}."
        )
    return expression


def period_of(graph: Graph, given: Any, scope: Scope, role: str) -> tuple[Expression, Expression]:
    """Check a pair of expressions for a start and an end; an end of None is open."""
    if not isinstance(given, tuple | list) or len(given) != 2 or given[0] is None:
        raise ArgumentError(f"{role} must be a pair of a start and an end, not {given!r}.")
    start, end = (analyze(graph, each, scope, role) for each in given)
    time = graph.schema.time
    for bound in (start, end):
        if not time.accepts(bound.type):
            raise ArgumentError(
                f"Time here is {time.type.simpleString()}, but {bound.text!r} in {role} is "
                f"{bound.type.simpleString()}."
            )
    return start, end


def reads_of(expressions: Iterable[Expression]) -> frozenset[Path]:
    """All the columns that any of the expressions reads."""
    return frozenset().union(*(expression.reads for expression in expressions))


def _named_in(tree: Node, scope: Scope) -> list[Path]:
    """The columns of the scope that the tree may read.

    A `*` or a whole struct counts as reading all columns, as Spark would not notice a missing one.
    """
    if tree.name == trees.UNPARSED:
        text = tree.sql.lower().replace("``", "`")
        return [path for path in scope if "*" in text or path[0].lower() in text]
    named = {node.path for node in tree.walk() if node.path}
    structs = {(path[0].lower(),) for path in scope if len(path) > 1}
    if tree.has(trees.STAR) or named & structs:
        return list(scope)
    prefixes = {path[:length] for path in named for length in (1, 2)}
    return [path for path in scope if tuple(name.lower() for name in path) in prefixes]


def _as_written(path: tuple[str, ...]) -> str:
    return ".".join(name if name.isidentifier() else quoted(name) for name in path)


def _complaint(error: Exception, scope: Scope) -> str:
    fault = fault_of(error)
    if fault is Fault.FOREIGN_COLUMN:
        return f"{fault.value}. Write F.col('name') instead of frame['name']."
    if fault is Fault.UNKNOWN_COLUMN:
        assert isinstance(error, PySparkException)
        name = unresolved_name(error) or "a name"
        return f"reads {name}, which is not among: {', '.join(map(_as_written, scope))}."
    if fault in NOT_ONE_VALUE:
        return f"{fault.value}; it must give one fixed value for each row."
    first_line = re.split(r"\s*SQLSTATE|\n", str(error).strip())[0]
    return f"is not valid: {first_line}"
