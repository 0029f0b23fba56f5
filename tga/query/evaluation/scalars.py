"""Cypher's functions of text and numbers that Spark has with another meaning."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from pyspark.sql import types as T

from tga.query.evaluation.arithmetic import lets_integers_wrap
from tga.query.evaluation.types import Types
from tga.query.syntax.expressions import Call, Expr, Op, Value, call, op, unless_null

WHITESPACE = Value(
    "".join(filter(str.isspace, map(chr, range(0x3001)))).translate(
        dict.fromkeys([0x85, 0xA0, 0x2007, 0x202F])
    )
)
"""The characters that Java counts as whitespace, which exclude the non-breaking spaces."""
_SPECIAL_IN_PATTERNS = "\\.+*?()|[]{}^$"
_MOST_DIGITS = 22
"""The greatest exponent for which a double holds a power of ten exactly."""


def cypher_scalar(e: Call, types: Types) -> Expr | None:
    """Rewrite a call to have Cypher's meaning; None if this module does not have the function."""
    if e.name not in _FUNCTIONS:
        return None
    function, counts, takes = _FUNCTIONS[e.name]
    if len(e.arguments) not in counts:
        raise e.at.error(f"{e.name} takes {takes}.")
    if (result := function(e, types)) is None:
        kinds = ", ".join(types.of(each).simpleString() for each in e.arguments)
        raise e.at.error(f"{e.name} takes {takes}, but was given {kinds}.")
    return result


def _cast(value: Expr, kind: T.DataType) -> Expr:
    return op("cast", value, Value(kind))


def _count(number: Expr, e: Call, plus: int = 0) -> Expr:
    """A position or length in a text, checked not to be negative.

    Spark would count a negative position from the end.
    """
    message = f"{e.name} takes no negative number. For the end of a text, write right(text, n)."
    most = 2**30  # Spark adds a position and a length in 32 bits.
    if isinstance(number, Value) and isinstance(number.value, int):
        if number.value < 0:
            raise number.at.error(message)
        return replace(number, value=min(number.value, most) + plus)
    cut = op("case", op(">", number, Value(most)), Value(most), number)
    failure = call("raise_error", Value(f"tga: {message}"))
    checked = op("case", op("<", number, Value(0)), failure, op("+", cut, Value(plus)))
    return _cast(checked, T.IntegerType())


def _part_of_text(e: Call, types: Types) -> Expr | None:
    text, first, *length = e.arguments
    if not all(isinstance(types.of(n), T.IntegralType | T.NullType) for n in (first, *length)):
        return None
    numbers = _count(first, e, plus=int(e.name == "substring")), *(_count(n, e) for n in length)
    return replace(e, arguments=(text, *numbers))


def _trimmed(e: Call, _: Types) -> Expr:
    text, characters = (*e.arguments, WHITESPACE)[:2]
    if e.name in ("ltrim", "rtrim"):
        return call(e.name, characters, text)
    return call("btrim", text, characters)


def _characters(text: Expr) -> Expr:
    return call("regexp_extract_all", text, Value("(?s)."), Value(0))


def _is_some_text(e: Expr) -> bool:
    return isinstance(e, Value) and isinstance(e.value, str) and e.value != ""


def _escaped(text: Expr) -> Expr:
    """The regular expression that matches just this text."""
    if isinstance(text, Value) and isinstance(text.value, str):
        return Value("".join("\\" * (c in _SPECIAL_IN_PATTERNS) + c for c in text.value))
    for special in _SPECIAL_IN_PATTERNS:
        text = call("replace", text, Value(special), Value("\\" + special))
    return text


def _split(e: Call, types: Types) -> Expr | None:
    text, separator = e.arguments
    match types.of(separator):
        case T.NullType():
            return Value(None)
        case T.ArrayType(elementType=T.StringType()):
            each, _ = types.with_new_local(T.StringType())
            kept = op("filter", separator, each, op("<>", each, Value("")))
            pattern: Expr = call(
                "array_join", op("transform", kept, each, _escaped(each)), Value("|")
            )
            is_empty = op("=", call("size", kept), Value(0))
        case T.StringType():
            pattern, is_empty = _escaped(separator), op("=", separator, Value(""))
        case _:
            return None
    parts = call("split", text, pattern)
    if _is_some_text(separator):
        return parts
    characters = op("case", op("=", text, Value("")), op("list", text), _characters(text))
    return op("case", is_empty, characters, parts)


def _replaced(e: Call, _: Types) -> Expr:
    """Implement `replace`. As in Cypher, an empty `old` matches before and after each character."""
    text, old, new = e.arguments
    if _is_some_text(old):
        return e
    blank = op("list", Value(""))
    everywhere = call("array_join", op("||", blank, _characters(text), blank), new)
    return op("case", op("=", old, Value("")), unless_null(text, everywhere), e)


def _on_number(
    function: Callable[[Call, Expr, T.DataType], Expr | None],
) -> Callable[[Call, Types], Expr | None]:
    def checked(e: Call, types: Types) -> Expr | None:
        kind = types.of(number := e.arguments[0])
        return function(e, number, kind) if isinstance(kind, T.NumericType | T.NullType) else None

    return checked


def _of_double(e: Call, number: Expr, _: T.DataType) -> Expr:
    return op(e.name, _cast(number, T.DoubleType()))


def _logarithm(e: Call, number: Expr, kind: T.DataType) -> Expr:
    return e if e.arguments[1:] else _of_double(e, number, kind)


def _whole(e: Call, number: Expr, kind: T.DataType) -> Expr:
    if isinstance(kind, T.DecimalType) or e.arguments[1:]:
        return e
    return op("floor" if e.name == "floor" else "ceil", _cast(number, T.DoubleType()))


def _rounded(e: Call, number: Expr, kind: T.DataType) -> Expr | None:
    match (*e.arguments, Value(0))[1]:
        case Value(None):
            return Value(None)
        case Value(0) if isinstance(kind, T.DecimalType):
            return call("floor", op("+", number, Value(Decimal("0.5"))))
        case Value(int(digits)) if isinstance(kind, T.DecimalType) or abs(digits) > _MOST_DIGITS:
            return e
        case Value(int()) as digits:
            return Op("round", (_cast(number, T.DoubleType()), digits), at=e.at)
    return None


def _sign(e: Call, types: Types) -> Expr:
    signum = call("nanvl", call("signum", *e.arguments), Value(0.0))
    return _cast(signum, T.LongType())


def _absolute(e: Call, types: Types) -> Expr | None:
    kind = types.of(e.arguments[0])
    if isinstance(kind, T.IntegralType) and lets_integers_wrap(types.node.spark):
        return replace(e, computed_as=kind)
    return None if kind == T.StringType() else e


_TRIMS = _trimmed, (1, 2), "a text, and perhaps the characters to remove"
_FUNCTIONS: dict[str, tuple[Callable[[Call, Types], Expr | None], tuple[int, ...], str]] = {
    "substring": (_part_of_text, (2, 3), "a text, a position from 0, and perhaps a length"),
    **dict.fromkeys(["left", "right"], (_part_of_text, (2,), "a text and a whole number")),
    "trim": (_trimmed, (1,), "one text. For other characters than blanks, write btrim(text, 'xy')"),
    **dict.fromkeys(["btrim", "ltrim", "rtrim"], _TRIMS),
    "split": (_split, (2,), "a text, and a separator or a list of them"),
    "replace": (_replaced, (3,), "a text, what to find in it, and what to put there"),
    "round": (_on_number(_rounded), (1, 2), "a number, and perhaps a constant number of digits"),
    **dict.fromkeys(["floor", "ceil", "ceiling"], (_on_number(_whole), (1, 2), "a number")),
    "log": (_on_number(_logarithm), (1, 2), "a number"),
    **dict.fromkeys(["ln", "log10", "isnan"], (_on_number(_of_double), (1,), "a number")),
    "sign": (_sign, (1,), "a number"),
    "abs": (_absolute, (1,), "a number"),
}
