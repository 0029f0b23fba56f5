"""`TGraph.cycles`."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType

from physical.columns import PERIOD, RESERVED_PREFIX, column, struct_of
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import Ints
from physical.kernels.patterns.cycles import cycle_rows, cycle_shape
from physical.kernels.patterns.shapes import Arcs
from tga.compiler.core import planning
from tga.errors import ArgumentError, check_count
from tga.expressions import analysis, trees
from tga.expressions.analysis import Expression, ExpressionLike
from tga.expressions.checker import Scope
from tga.expressions.trees import Node
from tga.operators.lowering.time_bounds import pattern_search
from tga.plan.base_graph import BaseGraph
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, Schema
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks, in_time, table_in_time
from tga.time.spans import Length, ticks_of

_LONGEST = 32
_EDGE, _PREVIOUS = "edge", "previous"
_MIRRORED = {"<": ">", "<=": ">=", "=": "=", "<>": "<>", ">=": "<=", ">": "<"}
_ARITHMETIC = "+", "-", "*", "negative", trees.COLUMN, trees.LITERAL
_ADVICE = "Shorten within, lower max_length, add a condition, or filter out the hubs"


def cycles(
    self: BaseGraph,
    within: Length,
    min_length: int = 2,
    max_length: int = 4,
    *,
    where: ExpressionLike | None = None,
) -> DataFrame:
    """Find cycles of distinct vertices whose edges start one after another.

    Each edge starts strictly later than the one before it. Each event is an edge, and so is
    each grain of a log with a `resolution`.

    Args:
        within: The longest time from the start of the first edge to the start of the last, such as
            "7 days".
        min_length: The fewest edges that a cycle may have. With 1, self-loops count.
        max_length: The most edges that a cycle may have: 4 by default, and at most 32.
        where: A condition on `edge.*` and `previous.*`, the edge before it, which every edge must
            meet. The first edge has no previous one, so it skips those AND-ed parts of the
            condition that read `previous`.

    Returns:
        A row for each cycle, with `path`, its ids with the first again at the end; `edges`, with
        all their columns; the `start` of the first edge; and the `end` of the last.

    >>> rings = tga.examples.tiny().cycles(3, where="edge.amount >= previous.amount")
    >>> rings.select("path", "edges.amount", "start", "end").show()
    +------------+------------+-----+---+
    |        path|      amount|start|end|
    +------------+------------+-----+---+
    |[a, b, c, a]|[10, 20, 30]|    1|  6|
    +------------+------------+-----+---+
    """
    node, schema = self._node, self._node.schema
    ticks = ticks_of(within, schema.time, "within")
    least = check_count("min_length", min_length, 1)
    most = check_count("max_length", max_length, least)
    if most > _LONGEST:
        raise ArgumentError(f"max_length can be at most {_LONGEST}, not {most}.")
    own = analysis.row_scope(schema, EDGES)
    scope: dict[tuple[str, ...], DataType] = {
        (part, name): kind for part in (_EDGE, _PREVIOUS) for (name,), kind in own.items()
    }
    on_each, on_pairs = _conditions(node, where, scope)
    with planning(node) as (context, plan):
        edges = context.occurrences(plan).flow
        edges, with_previous = _prepared(edges, schema, on_each, on_pairs, isinstance(where, str))
        shapes = [
            cycle_shape(length, ticks, not schema.directed, with_previous)
            for length in range(least, most + 1)
        ]
        search = pattern_search(context, plan, edges, shapes, "cycles", _ADVICE)
    edge = {name: kind for (name,), kind in own.items()}
    lists = {"path": ArrayType(schema.id_type), "edges": ArrayType(struct_of(edge))}
    types = {**lists, **dict.fromkeys(PERIOD, schema.time.type)}
    rows = search.rows(partial(_rows, list(edge), schema.time), types).frame
    return _with_each_pair(rows, on_pairs, most) if on_pairs else rows


def _conditions(
    node: Operator, where: ExpressionLike | None, scope: Scope
) -> tuple[Expression | None, Expression | None]:
    """The parts of `where` that read only the edge, and those that read the previous one too."""
    whole = None if where is None else analysis.condition(node, where, scope, "where")
    if whole is None or _PREVIOUS not in whole.names:
        return whole, None
    conjuncts = trees.conjuncts_of(whole.tree)
    if whole.tree.name == trees.UNPARSED or (conjuncts[1:] and not isinstance(where, str)):
        raise ArgumentError(
            "Write where as SQL text without a subquery, so that its parts on the edge alone can "
            "be told from those that read previous."
        )
    if not isinstance(where, str):
        return None, whole
    parts: dict[bool, list[str]] = {False: [], True: []}
    for part in (each.sql for each in conjuncts):
        parts[_PREVIOUS in analysis.condition(node, part, scope, "where").names].append(part)
    if not parts[False]:
        return None, whole
    texts = (" AND ".join(f"({part})" for part in own) for own in parts.values())
    on_each, on_pairs = (analysis.condition(node, text, scope, "where") for text in texts)
    return on_each, on_pairs


def _rows(columns: list[str], time: TimeDomain, arcs: Arcs, found: Ints) -> pa.Table:
    return cycle_rows(lambda edges: table_in_time(edges.select(columns), time), arcs, found)


def _prepared(
    edges: Flow,
    schema: Schema,
    on_each: Expression | None,
    on_pairs: Expression | None,
    is_sql: bool,
) -> tuple[Flow, list[tuple[str, str, str]]]:
    """Filter the edges by `on_each`, and find the comparisons in `on_pairs` that can prune.

    Returns the edges with a column for each operand, and the comparisons as (the edge's column, the
    sign, the previous edge's column).
    """
    operands: dict[str, Column] = {}
    with_previous = []
    can_prune = on_pairs is not None and is_sql and not on_pairs.zoned
    comparisons = _comparisons(on_pairs.tree) if on_pairs and can_prune else ()
    for number, (own, sign, previous) in enumerate(comparisons):
        names = [f"{RESERVED_PREFIX}{part}{number}" for part in (_EDGE, _PREVIOUS)]
        operands |= dict(zip(names, (F.expr(own.sql), F.expr(previous.sql)), strict=True))
        with_previous.append((names[0], sign, names[1]))
    if not (operands or on_each):
        return edges, []
    row = F.struct(*map(column, edges.types))
    frame = in_time(edges.frame, schema.time).select(row.alias(_EDGE), row.alias(_PREVIOUS))
    frame = analysis.where(frame, [on_each]) if on_each else frame
    frame = frame.select(f"{_EDGE}.*", *(value.alias(name) for name, value in operands.items()))
    return Flow.of(in_ticks(frame, schema.time), edges.stages), with_previous


def _comparisons(condition: Node) -> Iterator[tuple[Node, str, Node]]:
    """The parts of a condition that compare a value of the edge with one of the previous edge."""
    for part in trees.conjuncts_of(trees.without_between(condition)):
        if (sign := "<>" if part.name == "!=" else part.name) in _MIRRORED:
            left, right = part.operands
            if (_reads(left), _reads(right)) == ({_EDGE}, {_PREVIOUS}):
                yield left, sign, right
            elif (_reads(left), _reads(right)) == ({_PREVIOUS}, {_EDGE}):
                yield right, _MIRRORED[sign], left


def _reads(value: Node) -> set[str | None]:
    """Which of "edge" and "previous" a value reads.

    The set also has None if the value is more than plain arithmetic, as it could then fail on a row
    that another part of the condition rules out.
    """
    own: set[str | None] = set(value.path[:1])
    if value.name not in _ARITHMETIC:
        own.add(None)
    return own.union(*map(_reads, value.operands))


def _with_each_pair(rows: DataFrame, condition: Expression, longest: int) -> DataFrame:
    """The cycles in which each edge after the first meets the condition."""
    names, edges = rows.columns, F.col("edges")
    for index in range(1, longest):
        last = F.least(F.lit(index), F.size(edges) - 1)
        rows = rows.withColumns({_EDGE: F.get(edges, last), _PREVIOUS: F.get(edges, last - 1)})
        rows = analysis.with_zone_columns(rows, condition)
        rows = rows.where((F.size(edges) <= index) | condition.column).select(*names)
    return rows
