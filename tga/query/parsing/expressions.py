"""Builds the expressions of the syntax tree, with a method for each rule of the grammar."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, TypeVar

from lark import Token, Transformer, v_args
from lark.tree import Meta

from tga.errors import ArgumentError, LimitError, nearest
from tga.query.parsing.parameters import without_numpy
from tga.query.syntax.clauses import Subquery
from tga.query.syntax.expressions import COMPARISONS, Call, Expr, Name, Op, Place, Value

DEEPEST_NESTING = 50
_MOST_OPERATORS = 50_000
_REPEATING = "slice range tointeger toboolean last tail labels keys properties isempty single in"
_REPEATING += " allen period percentilecont percentiledisc element round floor ceil ceiling"
_REPEATING += " log ln log10 isnan"
"""The operations whose Spark form repeats their operands, so nesting them multiplies the size."""
_ARITHMETIC = "+", "-", "*", "minus", "abs"
_ESCAPES = dict(zip("ntrbf\\'\"", "\n\t\r\b\f\\'\"", strict=True))
_QUANTIFIERS = "any", "all", "none", "single"
ONE_LABEL = "A vertex or an edge has one label at a time. For either of two, write :A|B."
_Node = TypeVar("_Node", Op, Call)


def check_unicode(text: str, what: str) -> None:
    """Raise if the text has surrogate code points, which a failed decoding leaves behind."""
    if re.search("[\ud800-\udfff]", text):
        raise ArgumentError(f"{what} is not valid Unicode; it was decoded with the wrong encoding.")


@v_args(inline=True, meta=True)
class ExpressionBuilder(Transformer):
    """Turns Lark's parse tree into expressions. A rule without a method gives its children."""

    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(visit_tokens=False)
        self._text, self._parameters = text, parameters
        self._sizes: dict[int, tuple[Expr, int]] = {}

    def _at(self, meta: Meta) -> Place:
        return Place(self._text, meta.line, meta.column)

    def _op(self, meta: Meta, name: str, *arguments: Expr) -> Op:
        return self._measured(Op(name, arguments, at=self._at(meta)))

    def _measured(self, e: _Node) -> _Node:
        """Record the size of `e` with its repeated operands written out.

        Raise if it is too large.
        """
        sizes = (self._sizes.get(id(each), (each, 1))[1] for each in e.arguments)
        size = sum(own * _copies(e, place) for place, own in enumerate(sizes))
        is_literal = e.name in ("in", "element") and isinstance(e.arguments[-1], Value | Op)
        size = 1 + size * (4 if e.name in _REPEATING.split() and not is_literal else 1)
        if size > _MOST_OPERATORS:
            message = (
                f"Written out, this has over {_MOST_OPERATORS:,} operators. Name parts with WITH."
            )
            raise LimitError(str(e.at.error(message)))
        self._sizes[id(e)] = e, size
        return e

    def __default__(self, data: str, children: list, meta: Meta) -> Any:
        return tuple(children)

    def any_of(self, meta: Meta, *operands: Expr) -> Expr:
        """`a OR b OR c`."""
        return self._op(meta, "or", *operands)

    def one_of(self, meta: Meta, left: Expr, right: Expr) -> Expr:
        """`a XOR b`."""
        return self._op(meta, "xor", left, right)

    def all_of(self, meta: Meta, *operands: Expr) -> Expr:
        """`a AND b AND c`."""
        return self._op(meta, "and", *operands)

    def negated(self, meta: Meta, operand: Expr) -> Expr:
        """`NOT a`."""
        return self._op(meta, "not", operand)

    def comparisons(self, meta: Meta, *parts: Any) -> Expr:
        """`a < b`, or `a < b <= c`, which is `a < b AND b <= c`."""
        pairs = [self.binary(meta, *parts[i : i + 3]) for i in range(0, len(parts) - 1, 2)]
        return pairs[0] if len(pairs) == 1 else self._op(meta, "and", *pairs)

    def binary(self, meta: Meta, left: Expr, sign: Token | tuple[Token, ...], right: Expr) -> Expr:
        """Any other operator between two operands."""
        name = " ".join(sign).casefold() if isinstance(sign, tuple) else str(sign)
        return self._op(meta, "<>" if name == "!=" else name, left, right)

    def not_in(self, meta: Meta, left: Expr, right: Expr) -> Expr:
        """`a NOT IN b`."""
        return self._op(meta, "not", self._op(meta, "in", left, right))

    def is_null(self, meta: Meta, operand: Expr) -> Expr:
        """`a IS NULL`."""
        return self._op(meta, "is null", operand)

    def is_not_null(self, meta: Meta, operand: Expr) -> Expr:
        """`a IS NOT NULL`."""
        return self._op(meta, "not", self._op(meta, "is null", operand))

    def minus(self, meta: Meta, operand: Expr) -> Expr:
        """`-a`."""
        if isinstance(operand, Value) and type(operand.value) in (int, float):
            return Value(-operand.value, at=self._at(meta))
        return self._op(meta, "minus", operand)

    def field(self, meta: Meta, owner: Expr, name: Name) -> Expr:
        """`a.name`."""
        return self._op(meta, "field", owner, Value(name.name, at=name.at))

    def element(self, meta: Meta, owner: Expr, index: Expr) -> Expr:
        """`a[i]`."""
        return self._op(meta, "element", owner, index)

    def slice(self, meta: Meta, owner: Expr, first: Expr | None, _: str, stop: Expr | None) -> Expr:
        """`a[i..j]`."""
        return self._op(meta, "slice", owner, first or Value(0), stop or Value(2**31 - 1))

    def labels(self, _: Meta, *labels: Expr) -> tuple[Name, ...]:
        """`:A|B`."""
        for label in labels:
            if not isinstance(label, Name) and not isinstance(getattr(label, "value", 0), str):
                raise label.at.error("A parameter for a label must be a string.")
        return tuple(Name(e.value, at=e.at) if isinstance(e, Value) else e for e in labels)  # type: ignore[misc]

    def label_test(self, meta: Meta, owner: Expr, *labels: Expr) -> Expr:
        """`a:A|B`."""
        if isinstance(owner, Op) and owner.name == "has label":
            raise labels[0].at.error(ONE_LABEL)
        names = (Value(each.name, at=each.at) for each in self.labels(meta, *labels))
        return self._op(meta, "has label", owner, *names)

    def variable(self, _: Meta, name: Name) -> Expr:
        """`a`."""
        return name

    def number(self, meta: Meta, token: Token) -> Expr:
        """`1`, `0x1F` or `1.5`."""
        if token.type == "FRACTION":
            return Value(float(token), at=self._at(meta))
        value = whole_number(token) if token.type == "INTEGER" else int(token, 0)
        if value > 2**63:
            raise self._at(meta).error("This number does not fit in 64 bits.")
        return Value(value, at=self._at(meta))

    def string(self, meta: Meta, token: str) -> Value:
        """Text in quotes."""

        def unescaped(found: re.Match[str]) -> str:
            if found[1] is None:
                return token[0]
            return chr(int(found[1][1:], 16)) if found[1][1:] else _ESCAPES.get(found[1], found[0])

        pattern = rf"\\(u[0-9a-fA-F]{{4}}|.)|{token[0] * 2}"
        text = re.sub(pattern, unescaped, token[1:-1], flags=re.S)
        try:  # Two escapes may be the halves of one character.
            text = text.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise self._at(meta).error("A \\u escape here is only half of a character.") from None
        return Value(text, at=self._at(meta))

    def truth(self, meta: Meta, word: str) -> Expr:
        """`true` or `false`."""
        return Value(word.upper() == "TRUE", at=self._at(meta))

    def null(self, meta: Meta) -> Expr:
        """`null`."""
        return Value(None, at=self._at(meta))

    def listing(self, meta: Meta, items: tuple[Expr, ...]) -> Expr:
        """`[a, b]`."""
        return self._op(meta, "list", *items)

    def map(self, meta: Meta, entries: tuple[tuple[Name, Expr], ...]) -> Expr:
        """`{key: a}`, which is a struct."""
        fields = {key.name: value for key, value in entries}
        return self._op(meta, "struct", *(e for k, v in fields.items() for e in (Value(k), v)))

    def comprehension(self, meta: Meta, head: Expr, where: Expr | None, value: Expr | None) -> Expr:
        """`[x IN xs WHERE a | b]` or `[p = (x)-->(y) WHERE a | b]`."""
        match head:
            case Op("in", (Name() as item, items)):
                if where is not None:
                    items = self._op(meta, "filter", items, item, where)
                return items if value is None else self._op(meta, "transform", items, item, value)
            case Subquery(is_pattern=True) if value is not None:
                return head.comprehension(None, where, value)
            case Op("=", (Name() as path, Subquery(is_pattern=True) as own)) if value is not None:
                return own.comprehension(path, where, value)
        raise head.at.error(
            "Write [x IN list WHERE ... | value], or [(a)-->(b) WHERE ... | value]."
        )

    def unfiltered_comprehension(self, meta: Meta, head: Expr, value: Expr) -> Expr:
        """`[x IN xs | b]`."""
        return self.comprehension(meta, head, None, value)

    def quantifier(self, meta: Meta, name: Name, distinct: Any, head: tuple, test: Expr) -> Expr:
        """`any(x IN xs WHERE a)`, and the like."""
        match name.name.lower(), head:
            case kind, (Op("in", (Name() as item, items)),) if (
                kind in _QUANTIFIERS and not distinct
            ):
                if kind == "single":
                    return self._op(meta, kind, self._op(meta, "transform", items, item, test))
                if kind == "none":
                    return self._op(meta, "all", items, item, self._op(meta, "not", test))
                return self._op(meta, kind, items, item, test)
        raise name.at.error("Only any, all, none and single take (x IN list WHERE condition).")

    def reduction(self, meta: Meta, name: Name, distinct: Any, head: tuple, step: Expr) -> Expr:
        """`reduce(total = a, x IN xs | b)`."""
        match name.name.lower(), head:
            case "reduce", (
                Op("=", (Name() as total, first)),
                Op("in", (Name() as item, items)),
            ) if not distinct:
                return self._op(meta, "reduce", items, item, total, first, step)
        raise name.at.error("Write reduce(total = 0, x IN list | total + x), or [x IN list | x].")

    def call(self, meta: Meta, name: Name, distinct: str | None, arguments: tuple) -> Expr:
        """`f(a, b)`."""
        if name.name.lower() == "count" and not arguments:
            raise self._at(meta).error("count needs an expression, or *.")
        if not re.fullmatch(r"\w+", name.name, re.ASCII):
            raise self._at(meta).error(f"A query cannot call {name.name!r}.")
        return self._measured(Call(name.name.lower(), arguments, bool(distinct), at=self._at(meta)))

    def call_on_rows(self, meta: Meta, name: Name) -> Expr:
        """`count(*)`."""
        if name.name.lower() != "count":
            raise self._at(meta).error("Only count takes *.")
        return Call("count", (), at=self._at(meta))

    def interval(self, meta: Meta, amount: Token | Expr, unit: str | None) -> Op:
        """`INTERVAL 3 DAYS` or `WITHIN 7 DAYS`."""
        if isinstance(amount, Token):
            amount = (self.string if amount.type == "STRING" else self.number)(meta, amount)
        if isinstance(amount, Op) and amount.name == "interval" and not unit:
            return amount
        value = getattr(amount, "value", None)
        return self._op(meta, "interval", Value(f"{value} {unit}" if unit else value))

    def typed_string(self, meta: Meta, kind: str, token: str) -> Expr:
        """`DATE '2012-07-01'`."""
        return self._op(
            meta, "date" if kind.upper() == "DATE" else "timestamp", self.string(meta, token)
        )

    def case(self, meta: Meta, subject: Expr | None, *rest: Any) -> Expr:
        """`CASE ... END`, with or without a subject."""
        *branches, otherwise = rest
        pairs = (
            (c if subject is None else self._op(meta, "=", subject, c), v) for c, v in branches
        )
        return self._op(
            meta, "case", *(e for pair in pairs for e in pair), otherwise or Value(None)
        )

    def parameter(self, meta: Meta, token: str) -> Expr:
        """`$name`."""
        if (name := token[1:]) not in self._parameters:
            hint = nearest(name, self._parameters)
            raise self._at(meta).error(f"No value was given for ${name}.{hint}")
        return _constant(self._parameters[name], self._at(meta))

    def name(self, meta: Meta, token: Token) -> Name:
        """A name, perhaps in backticks."""
        text = token[1:-1].replace("``", "`") if token.type == "QUOTED_NAME" else str(token)
        if not text:
            raise self._at(meta).error("A name cannot be empty.")
        return Name(text, at=self._at(meta))


def _copies(e: Op | Call, place: int) -> int:
    """How often the checks for overflow, division by zero and NaN may repeat an operand."""
    operand = e.arguments[place]
    match e.name, e.arguments:
        case "/" | "%", (_, Value()):
            return 1
        case "/" | "%", _:
            return 4
        case "substring" | "left" | "right" | "split" | "replace", (_, *others):
            return 1 if all(isinstance(x, Value) and x.value != "" for x in others) else 4
        case name, _ if name in _ARITHMETIC:
            return 1 if isinstance(operand, Op | Call) and operand.name in _ARITHMETIC else 2
    return 2 if e.name in COMPARISONS else 1


def whole_number(digits: str) -> int:
    """Parse digits as an integer. Only the first 30 count, which is still too large for any use."""
    return int(digits.lstrip("0")[:30] or 0)


def _constant(value: Any, at: Place, depth: int = 0) -> Expr:
    value = without_numpy(value)
    if isinstance(value, str):
        check_unicode(value, "A parameter")
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise at.error("This parameter does not fit in 64 bits.")
    if isinstance(value, timedelta):
        return Op("interval", (Value(value),), at=at)
    if value is None or isinstance(value, int | float | str | bytes | Decimal | date):
        return Value(value, at=at)
    is_list = (
        isinstance(value, list | tuple | set | frozenset | range) or getattr(value, "ndim", 0) == 1
    )
    if is_list and isinstance(value, Iterable) and depth < DEEPEST_NESTING:
        return Op("list", tuple(_constant(each, at, depth + 1) for each in value), at=at)
    is_map = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
    if is_map and depth < DEEPEST_NESTING:
        parts = (_constant(each, at, depth + 1) for entry in value.items() for each in entry)
        return Op("struct", tuple(parts), at=at)
    raise at.error(
        "A parameter is a number, string, time, list, or dict with strings for keys, not "
        f"{type(value).__name__}."
    )
