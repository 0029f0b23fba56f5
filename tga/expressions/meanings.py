"""Deriving the `Meaning` of an expression (events, totals or states) from what it reads."""

from pyspark.sql import types as T

from physical.kernels.arrays.tables import END
from tga.expressions import trees
from tga.expressions.analysis import Expression, Graph
from tga.expressions.reads import reads_in
from tga.expressions.trees import Node
from tga.plan.meanings import Meaning, Origin
from tga.plan.schema import EDGES, Schema, Side


def reads_ends(schema: Schema, *expressions: Expression, side: Side = EDGES) -> bool:
    """Whether any of the expressions reads `end`, and so looks into the future.

    The `end` of an event does not count, as it follows from the event's start.
    """
    is_known = side is EDGES and schema.edges.origin is Origin.EVENTS
    known = {(END,), ("edge", END)} if is_known else set()
    return any(path[-1] == END and path not in known for e in expressions for path in e.reads)


def meaning_of(schema: Schema, value: Expression, side: Side) -> Meaning:
    """The meaning of an expression's values, derived from the properties that it reads."""
    meaning = Meaning.computed_from(own.meaning for _, own in reads_in(schema, value.reads, side))
    is_of_event = schema[side].origin is Origin.EVENTS and not meaning.is_balance
    return Meaning(Origin.EVENTS) if is_of_event else meaning


def kept_meaning(graph: Graph, value: Expression, side: Side) -> Meaning | None:
    """The meaning that an expression keeps by copying a property or scaling totals, or None."""
    read = {own.name.lower(): own.meaning for _, own in reads_in(graph.schema, value.reads, side)}
    ruled = [each for each in read.values() if each.rule and each.origin is not Origin.STATES]
    if not ruled or value.zoned:
        return None
    if (node := value.tree).name == trees.COLUMN:
        return read.get(node.path[-1])
    rule = _scaled_rule(node, read) if isinstance(value.type, T.NumericType) else None
    return Meaning(Meaning.computed_from(ruled).origin, rule) if rule else None


def _scaled_rule(node: Node, read: dict[str, Meaning]) -> str | None:
    """The aggregation rule, such as "sum", that still holds after the node scales or adds totals.

    Returns "" if the node reads no totals, and None if no rule holds for its result.
    """
    if node.name in (trees.UNPARSED, trees.STAR):
        return None
    if node.name == trees.COLUMN:
        meaning = read.get(node.path[-1], Meaning())
        if meaning.is_total or meaning.is_balance or meaning.rule in ("min", "max"):
            return meaning.rule if meaning.rule in ("sum", "min", "max") else None
        return ""
    rules = [_scaled_rule(operand, read) for operand in node.operands]
    if None in rules or not any(rules):
        return None if None in rules else ""
    is_zero = [operand.sql.rstrip("dDlL").strip("0.") == "" for operand in node.operands]
    is_positive = all(
        r or o.name == trees.LITERAL for r, o in zip(rules, node.operands, strict=True)
    )
    match node.name, rules:
        case ("*", ["sum", ""] | ["", "sum"]) | ("/", ["sum", ""]) | ("negative", ["sum"]):
            return "sum"
        case ("+" | "-", ["sum", "sum"]):
            return "sum"
        case ("*", [rule, ""] | ["", rule]) | ("/", [rule, ""]) if is_positive:
            return rule
        case "cast" | "double" | "bigint" | "int" | "round", [rule, *others] if not any(others):
            return rule
        case "coalesce" | "nvl" | "ifnull", ["sum", ""] if is_zero[1]:
            return "sum"
    return None
