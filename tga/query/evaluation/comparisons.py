"""Cypher's comparisons and IN, for the types of their operands."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from pyspark.sql import types as T

from tga.plan.meanings import Origin
from tga.plan.schema import EDGES
from tga.query.evaluation.functions import field, identity, side_of
from tga.query.evaluation.types import FLOATS, Types
from tga.query.syntax.expressions import Expr, Op, Value, call, op, unless_null

_NULL = T.NullType()
_NESTED = T.ArrayType, T.StructType
_FAMILIES = {"text": T.StringType, "a number": T.NumericType, "a boolean": T.BooleanType}
_CONVERSIONS = {
    ("a number", "text"): (
        "Write both as text or both as numbers, as in '7' for 7, or convert one with toString(), "
        "toInteger() or toFloat()."
    ),
    ("a boolean", "text"): "Convert one with toString() or toBoolean().",
    ("a boolean", "a number"): "Convert one with toInteger() or toBoolean().",
}


def comparison(e: Op, types: Types) -> Expr:
    """Rewrite a comparison, such as `=` or `<`, to have Cypher's meaning for its operand types."""
    left, right = e.arguments
    ours, theirs = kinds = types.of(left), types.of(right)
    _check_comparable(left, ours, theirs)
    if any(isinstance(kind, FLOATS) for kind in kinds) and _NULL not in kinds:
        may_be_nan = (
            isinstance(k, FLOATS) and not is_finite(x)
            for x, k in zip(e.arguments, kinds, strict=True)
        )
        are_numbers = all(isinstance(kind, T.NumericType) for kind in kinds)
        return replace(e, computed_as=T.DoubleType()) if are_numbers and any(may_be_nan) else e
    if isinstance(ours, T.ArrayType) and isinstance(theirs, T.ArrayType):
        if e.name not in ("=", "<>"):
            return _list_order(e, types)
        if side_of(ours.elementType):
            return e
        same = _same_lists(left, right, types)
    elif isinstance(ours, T.StructType) and isinstance(theirs, T.StructType):
        if e.name not in ("=", "<>"):
            raise e.at.error(f"Vertices, edges and maps have no order. Use {e.name} on a property.")
        if side_of(ours) and side_of(ours) is side_of(theirs):
            check_has_identity(left, types)
            edges = types.node.schema.edges
            per_grain = side_of(ours) is EDGES and edges.origin is Origin.GRAINS
            own = identity(left, ours, per_grain), identity(right, theirs, per_grain)
            return op(e.name, own[0] or left, own[1] or right)
        if ours.names == theirs.names and not any(map(_is_written_map, e.arguments)):
            return e
        same = _same_maps(left, ours, right, theirs, types)
    else:
        return e
    return same if e.name == "=" else op("not", same)


def membership(e: Op, types: Types) -> Expr:
    """Rewrite `item IN items` to have Cypher's meaning for its operands' types."""
    item, items = e.arguments
    own = types.of(item)
    if isinstance(items, Op) and items.name == "list":
        for member in _one_of_each_shape(items.arguments):
            _check_comparable(member, own, types.of(member))
        may_be_nan = isinstance(own, FLOATS) and not all(map(is_finite, items.arguments))
        if not (items.arguments and (may_be_nan or isinstance(own, _NESTED))):
            return e
    if (kind := types.of(items)) == _NULL:
        return Value(None)
    if not isinstance(kind, T.ArrayType):
        raise items.at.error(f"Expected a list here, but this is {kind.simpleString()}.")
    _check_comparable(item, own, kind.elementType)
    if _NULL not in (own, kind.elementType) and not isinstance(own, (*_NESTED, *FLOATS)):
        return e
    local, inside = types.with_new_local(kind.elementType)
    return op("any", items, local, comparison(op("=", item, local), inside))


def check_one_type(values: Sequence[Expr], what: str, types: Types) -> None:
    """Raise if text, numbers and booleans are mixed. Spark would convert some to the others."""
    kinds = {types.of(value): value for value in _one_of_each_shape(values)}
    for ours, theirs in combinations(kinds, 2):
        if found := clash(ours, theirs):
            raise kinds[theirs].at.error(
                f"{what} has values of one type, but here {found[1]} stands beside {found[0]}. "
                f"{_CONVERSIONS[found]}"
            )


def clash(ours: T.DataType, theirs: T.DataType) -> tuple[str, str] | None:
    """The names of two clashing kinds (text, number, boolean) in these types, or else None.

    Lists are compared by their items, and structs by the fields that they share.
    """
    if isinstance(ours, T.ArrayType) and isinstance(theirs, T.ArrayType):
        return clash(ours.elementType, theirs.elementType)
    if isinstance(ours, T.StructType) and isinstance(theirs, T.StructType):
        shared = (name for name in ours.names if name in theirs.names)
        return next(
            filter(None, (clash(ours[n].dataType, theirs[n].dataType) for n in shared)), None
        )
    found = [n for n, own in _FAMILIES.items() if isinstance(ours, own) or isinstance(theirs, own)]
    return (min(found), max(found)) if len(found) == 2 else None


def check_has_identity(value: Expr, types: Types) -> None:
    """Raise if the value is an event or a path of events that cannot be told from an equal one."""
    edges = types.node.schema.edges
    if not edges.origin.has_events or "key" in edges.types:
        return
    kind = types.of(value)
    if side_of(kind) is EDGES or getattr(kind, "names", None) == ["nodes", "edges"]:
        raise value.at.error(
            "An event from a list or a path cannot be told from an equal one. Compare the "
            "variables of the pattern, or write WITH DISTINCT before collect(); or read the log "
            "with key=."
        )


def is_finite(e: Expr) -> bool:
    """Whether the expression is a constant number other than NaN and the infinities."""
    return isinstance(e, Value) and isinstance(e.value, int | float) and e.value - e.value == 0


def _check_comparable(e: Expr, ours: T.DataType, theirs: T.DataType) -> None:
    for one, other in ((ours, theirs), (theirs, ours)):
        if isinstance(one, T.ArrayType) and not isinstance(other, T.ArrayType | T.NullType):
            raise e.at.error(
                "This compares a list with one value, which are never equal. Write value IN list, "
                "or for the edges of a path all(x IN e WHERE ...). A window or a union makes a "
                "list of each property, unless vertex_agg or edge_agg chooses one value."
            )
        if isinstance(one, T.DayTimeIntervalType) and isinstance(other, T.NumericType):
            raise e.at.error(
                "This compares a length of time with a number. Write a length of time as "
                "INTERVAL 60 MINUTES."
            )
    if not (isinstance(ours, T.StructType) and side_of(ours)) and (found := clash(ours, theirs)):
        raise e.at.error(
            f"This compares {found[1]} with {found[0]}, which are never equal and have no order. "
            f"{_CONVERSIONS[found]}"
        )


def _one_of_each_shape(values: Sequence[Expr]) -> list[Expr]:
    """One value of each shape, so that Spark is not asked for the types of thousands of items."""

    def shape(e: Expr) -> object:
        match e:
            case Value(value):
                return type(value)
            case Op("list" | "struct" | "date" | "timestamp" | "time" as name, arguments):
                return name, *map(shape, arguments)
        return e

    return list({shape(value): value for value in values}.values())


def _is_written_map(e: Expr) -> bool:
    """Whether `e` is a map literal.

    In other maps, such as the result of `properties`, a null stands for a missing key.
    """
    return isinstance(e, Op) and e.name == "struct"


def _same_maps(
    left: Expr, ours: T.StructType, right: Expr, theirs: T.StructType, types: Types
) -> Expr:
    """The condition that two maps are equal key by key. Spark compares structs by position."""
    is_written = _is_written_map(left) or _is_written_map(right)
    tests: list[Expr] = [Value(True)]
    for name in dict.fromkeys([*ours.names, *theirs.names]):
        if name in ours.names and name in theirs.names:
            pair = field(left, name), field(right, name)
            tests.append(comparison(op("=", *pair), types) if is_written else op("<=>", *pair))
        else:
            owner = left if name in ours.names else right
            tests.append(
                Value(False) if _is_written_map(owner) else op("is null", field(owner, name))
            )
    return unless_null(left, unless_null(right, op("and", *tests)))


def _positions(items: Expr) -> Expr:
    return op("range", Value(0), op("-", call("size", items), Value(1)), Value(1))


def _at(sign: str, left: Expr, right: Expr, position: Expr, types: Types) -> Expr:
    items = (
        op("element", each, op("cast", position, Value(T.IntegerType()))) for each in (left, right)
    )
    return comparison(op(sign, *items), types)


def _same_lists(left: Expr, right: Expr, types: Types) -> Expr:
    """The condition that two lists are equal.

    Two null items make the result null, as in Cypher. Spark would take them to be equal.
    """
    position, inside = types.with_new_local(T.LongType())
    same_items = op("all", _positions(left), position, _at("=", left, right, position, inside))
    return op("and", op("=", call("size", left), call("size", right)), same_items)


def _list_order(e: Op, types: Types) -> Expr:
    """Order two lists by their first items that are not known to be equal, or else by size."""
    left, right = e.arguments
    position, inside = types.with_new_local(T.LongType())
    are_equal = op("coalesce", _at("=", left, right, position, inside), Value(False))
    decides = op("and", op("<", position, call("size", right)), op("not", are_equal))
    first = op("element", op("filter", _positions(left), position, decides), Value(0))
    by_size = op(e.name, call("size", left), call("size", right))
    return op("case", op("is null", first), by_size, _at(e.name, left, right, first, types))
