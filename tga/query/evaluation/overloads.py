"""Chooses what each operator and function means for the types of its operands."""

import operator
import re
from dataclasses import replace
from decimal import Decimal

from pyspark.sql import types as T

from physical.columns import nullable
from tga.errors import nearest
from tga.plan.schema import labels_with_ids
from tga.query.evaluation.arithmetic import lets_integers_wrap
from tga.query.evaluation.comparisons import check_one_type, comparison, is_finite, membership
from tga.query.evaluation.functions import cypher_function, field, label_of, side_of
from tga.query.evaluation.guards import guarded
from tga.query.evaluation.types import FLOATS, Types
from tga.query.syntax.expressions import (
    COMPARISONS,
    LOOPS,
    Call,
    Expr,
    Op,
    Value,
    call,
    is_aggregate,
    op,
    unless_null,
)
from tga.query.syntax.given_ids import GIVEN_ID, given_id

_NULL, _TEXT = T.NullType(), T.StringType()
_ON_INTEGERS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ON_TEXT = "starts with", "ends with", "contains", "=~"
_ON_NUMBERS = "sum", "avg", "stdev", "stdevp", "collect sorted"


def resolved(e: Expr, types: Types) -> Expr:
    """Rewrite an expression to use only the translator's operators and Spark's functions."""
    match e:
        case Op("in", (item, Op("list") as listed)):  # Its items are compared, not converted.
            e = replace(
                e, arguments=(resolved(item, types), types.with_arguments(listed, resolved))
            )
        case Op("reduce"):
            return _reduction(e, types)
        case _:
            e = types.with_arguments(e, resolved)
    if isinstance(e, Op) and e.name == GIVEN_ID:
        return resolved(_with_given_id(e, types), types)
    if isinstance(e, Op | Call):
        _check_operands(e, types)
    if isinstance(e, Call) and not is_aggregate(e):
        e = replace(cypher_function(e, types), at=e.at)
        # This raises for Spark's aggregates and generators, which would change the number of rows.
        types.of(e)
    elif isinstance(e, Op):
        e = replace(_operation(_with_exact_constants(e, types), types), at=e.at)
    return e


def _with_given_id(e: Op, types: Types) -> Expr:
    owner, kind = e.arguments[0], types.of(e.arguments[0])
    fields = {each.name: each.dataType for each in kind} if isinstance(kind, T.StructType) else {}
    if not (labels := labels_with_ids(fields)):
        return replace(e, name="field")
    return replace(given_id(labels, fields, lambda name: field(owner, name)), at=e.at)


def _check_operands(e: Op | Call, types: Types) -> None:
    """Raise where Spark would read text as a number, or a number as text."""
    if e.name in ("coalesce", "nullif") and isinstance(e, Call):
        check_one_type(e.arguments, e.name, types)
    elif e.name in _ON_NUMBERS and types.of(e.arguments[0]) == _TEXT:
        raise e.at.error("This takes numbers, but was given text. Convert it with toFloat().")
    elif e.name in _ON_NUMBERS and isinstance(types.of(e.arguments[0]), T.ArrayType):
        raise e.at.error(
            "This takes one number from each row, but was given a list, such as a property of a "
            "path. UNWIND it first, or write reduce(total = 0, x IN list | total + x)."
        )
    elif e.name in _ON_TEXT:
        for each in e.arguments:
            if isinstance(kind := types.of(each), T.NumericType | T.BooleanType):
                raise each.at.error(
                    f"{e.name.upper()} takes text, but this is {kind.simpleString()}. "
                    "Convert it with toString()."
                )


def _with_exact_constants(e: Op, types: Types) -> Op:
    """Make a literal such as 0.30 a decimal if the other operand is, to keep money exact."""
    if e.name not in ("+", "-", "*", "%") or len(e.arguments) != 2:
        return e
    for place, (own, other) in enumerate([e.arguments, e.arguments[::-1]]):
        if isinstance(own, Value) and isinstance(own.value, float):
            is_short = re.fullmatch(r"-?\d{1,15}\.\d{1,6}", text := repr(own.value))
            if is_short and isinstance(types.of(other), T.DecimalType):
                exact = replace(own, value=Decimal(text))
                return replace(e, arguments=(other, exact) if place else (exact, other))
    return e


def _operation(e: Op, types: Types) -> Expr:
    match e.name, e.arguments:
        case "field" | "element", (owner, key):
            return _part(e, owner, key, types)
        case "+", (left, right) if not _has_interval(e):
            return _joined(left, right, types) or _arithmetic(e, types)
        case "-" | "*" | "/" | "%" | "^" | "minus", _ if not _has_interval(e):
            return _arithmetic(e, types)
        case "and" | "or", operands:
            return replace(e, arguments=tuple(guarded(operands, e.name)))
        case "in", _:
            return membership(e, types)
        case sign, _ if sign in COMPARISONS:
            return comparison(e, types)
        case "has label", (owner, *labels):
            return _label_test(owner, labels, types.of(owner))
        case "list", items:
            check_one_type(items, "A list", types)
        case "case", (*branches, otherwise):
            check_one_type([*branches[1::2], otherwise], "CASE", types)
        case name, (items, *_) if name in (*LOOPS, "slice", "single"):
            return Value(None) if _item_type(items, types) is None else e
    return e


def _item_type(items: Expr, types: Types) -> T.DataType | None:
    """The type of a list's items, or None if the list is always null. Raises if it is no list."""
    if (kind := types.of(items)) == _NULL:
        return None
    if not isinstance(kind, T.ArrayType):
        raise items.at.error(f"Expected a list here, but this is {kind.simpleString()}.")
    return kind.elementType


def _label_test(owner: Expr, labels: list[Expr], kind: T.DataType) -> Expr:
    if kind == _NULL:
        return Value(None)
    if not side_of(kind):
        raise owner.at.error(
            f"Only vertices and edges have labels, but this is {kind.simpleString()}."
        )
    test = op("in", label_of(owner, kind), op("list", *labels))
    return unless_null(owner, op("coalesce", test, Value(False)))


def _part(e: Op, owner: Expr, key: Expr, types: Types) -> Expr:
    kind = types.of(owner)
    if _NULL in (kind, types.of(key)):
        return Value(None)
    match kind, key:
        case T.StructType(names=names), Value(str(name)):
            is_in_other_case = name.lower() in map(str.lower, names)
            if name in names or (is_in_other_case and side_of(kind)):
                return e
            message = f"This has no {name!r}.{nearest(name, names)}"
            if names == ["id"]:
                message += " The end of an edge from a list has only its id: MATCH the vertex."
            if side_of(kind) or names == ["id"] or is_in_other_case:
                raise key.at.error(message)
            key.at.warn(f"{message} It is null.")
            return Value(None)
        case T.StructType(names=names), _ if types.of(key) == T.StringType():
            branches = (x for n in names for x in (op("=", key, Value(n)), field(owner, n)))
            check_one_type([field(owner, name) for name in names], "A key that varies", types)
            return op("case", *branches, Value(None)) if names else Value(None)
        case T.MapType(), _:
            return call("try_element_at", owner, key)
        case T.ArrayType(), Value(int(index)) if 0 <= index < 2**31 - 1:
            return e
        case T.ArrayType(), _ if isinstance(types.of(key), T.IntegralType):
            return op("item", owner, key)
        case T.ArrayType(), _ if not isinstance(key, Value) or not isinstance(key.value, str):
            raise key.at.error("An index must be a whole number. Convert it with toInteger().")
        case T.DateType() | T.TimestampType() | T.TimestampNTZType(), Value(str(name)):
            raise key.at.error(f"A time has no fields. Write a function, as in {name}(e.start).")
    return e


def _has_interval(e: Op) -> bool:
    return any(isinstance(each, Op) and each.name == "interval" for each in e.arguments)


def _joined(left: Expr, right: Expr, types: Types) -> Expr | None:
    """Rewrite `+` on lists or text as concatenation; None for other operands."""
    ours, theirs = kinds = types.of(left), types.of(right)
    if isinstance(ours, T.ArrayType) or isinstance(theirs, T.ArrayType):
        if _NULL in kinds:
            return Value(None)
        if not isinstance(ours, T.ArrayType):
            left = op("list", left)
        elif not isinstance(theirs, T.ArrayType) or ours.elementType == theirs:
            right = op("list", right)
        check_one_type([left, right], "A list", types)
        return op("||", left, right)
    if _TEXT in kinds and all(
        isinstance(kind, T.StringType | T.NumericType | T.BooleanType | T.NullType)
        for kind in kinds
    ):
        return op("||", *(x if types.of(x) == _TEXT else call("string", x) for x in (left, right)))
    return None


def _arithmetic(e: Op, types: Types) -> Expr:
    kinds = list(map(types.of, e.arguments))
    if not all(isinstance(kind, T.NumericType | T.StringType) for kind in kinds):
        return e
    if _TEXT in kinds:
        raise e.arguments[kinds.index(_TEXT)].at.error(
            "Arithmetic takes numbers, but this is text. Convert it with toInteger() or toFloat()."
        )
    if e.name in ("/", "%"):
        return _division(e, any(isinstance(kind, FLOATS) for kind in kinds))
    if e.name == "^" or not all(isinstance(kind, T.IntegralType) for kind in kinds):
        return e
    match e.arguments:
        case Value(a), Value(b):  # Spark would compute with small constants in 32 bits.
            if not -(2**63) <= (result := _ON_INTEGERS[e.name](a, b)) < 2**63:
                raise e.at.error("This overflows 64 bits. Convert an operand with toFloat().")
            return Value(result)
    return replace(e, computed_as=types.of(e)) if lets_integers_wrap(types.node.spark) else e


def _division(e: Op, has_float: bool) -> Expr:
    dividend, divisor = e.arguments
    if isinstance(divisor, Value) and is_finite(divisor) and divisor.value:
        return e
    if has_float:
        return op(f"float {e.name}", *(op("cast", x, Value(T.DoubleType())) for x in e.arguments))
    return op(e.name, dividend, op("divisor", dividend, divisor))


def _reduction(e: Op, types: Types) -> Expr:
    """Resolve `reduce`, casting its initial value and its step to one type, as Spark requires."""
    items, item, total, first, written = e.arguments
    items, first = resolved(items, types), resolved(first, types)
    if (member := _item_type(items, types)) is None:
        return Value(None, at=e.at)
    inside, kind = types.with_local(item, member), types.of(first)
    kind = T.LongType() if isinstance(kind, T.IntegralType) else kind
    assumed = inside.with_local(total, kind)
    step = resolved(written, assumed)
    check_one_type([total, step], "reduce", assumed)
    if (found := assumed.of(step)) != kind:
        # Each step would add a digit to a decimal.
        kind = T.DecimalType(38, found.scale) if isinstance(found, T.DecimalType) else found
        step = resolved(written, inside.with_local(total, kind))
    wanted = Value(nullable(kind))
    return replace(
        e, arguments=(items, item, total, op("cast", first, wanted), op("cast", step, wanted))
    )
