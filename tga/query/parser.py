"""From the text of a query and its parameters to a tree."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
from lark import Lark, Token, Transformer, Tree, UnexpectedInput, v_args
from lark.exceptions import UnexpectedToken, VisitError
from lark.tree import Meta

from tga.errors import ArgumentError, LimitError, nearest
from tga.query.syntax import Call, Element, Expr, Item, Name, Op, Place, Query, SortKey, Value

MOST_CHARACTERS, DEEPEST_NESTING, MOST_HOPS = 20_000, 50, 16

_CHAINS = "any_of", "all_of"
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}
_TERMINAL_NAMES = {
    **dict.fromkeys(["NAME", "QUOTED_NAME"], "a name"),
    **dict.fromkeys(["INTEGER", "FRACTION"], "a number"),
    "STRING": "a string",
    "PARAMETER": "a $parameter",
    "MODE": "CONTINUOUS, PAIRWISE, CONSECUTIVE",
    "DIRECTION": "ASC, DESC",
    "UNIT": "a unit of time",
    "$END": "the end of the query",
}


def parse(text: str, parameters: Mapping[str, Any]) -> Query:
    """The syntax tree, with the parameters replaced by their values."""
    if not isinstance(text, str):
        raise ArgumentError(f"The query must be a string, not {type(text).__name__}.")
    if len(text) > MOST_CHARACTERS:
        raise LimitError(
            f"The query has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}. "
            "Pass long lists and strings as $parameters."
        )
    _check_text(text, "The query")
    if "\0" in text:
        raise ArgumentError("The query holds a NUL character. Pass such text as a $parameter.")
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise _syntax_error(error, text) from None
    _check_nesting(tree, text)
    try:
        return _Builder(text, parameters).transform(tree)
    except VisitError as error:
        raise error.orig_exc from None


@cache
def _parser() -> Lark:
    options = {"start": "query", "parser": "lalr", "propagate_positions": True}
    return Lark.open("grammar.lark", rel_to=__file__, **options)


def _syntax_error(error: UnexpectedInput, text: str) -> Exception:
    has_ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if has_ended else error.pos_in_stream or 0
    before, word = text[:position], re.match(r"\w{1,30}|.", text[position:], re.S)
    place = Place(text, before.count("\n") + 1, position - before.rfind("\n"))
    found = "the end of the query" if has_ended or not word else repr(word[0])
    if word and word[0] in "'\"`" and not isinstance(error, UnexpectedToken):
        return place.error(f"This {word[0]} is never closed.")
    return place.error(
        f"Expected {_describe_expected(error.interactive_parser.accepts())}, but found {found}."
    )


def _describe_expected(terminals: set[str]) -> str:
    """The expected terminals in words, for a syntax error."""
    groups = []
    for sign, group, members in (
        ("TRUTH", "an expression", "NAME QUOTED_NAME INTEGER FRACTION STRING PARAMETER TRUTH "
         "TIME_TYPE LPAR LSQB MINUS _NULL _NOT _CASE _INTERVAL"),
        ("PERCENT", "an operator", "COMPARISON LEFT RIGHT PLUS MINUS STAR SLASH PERCENT DOT LSQB "
         "LPAR __ANON_0 _IN _IS _NOT _LIKE _AND _OR _OVERLAPS _CONTAINS _EQUALS _IMMEDIATELY "
         "_PRECEDES _SUCCEEDS _STARTS _ENDS"),
    ):  # fmt: skip
        if sign in terminals:
            groups.append(group)
            terminals = terminals - set(members.split())
    literals = {
        t.name: repr(t.pattern.value) for t in _parser().terminals if t.pattern.type == "str"
    }
    names = {
        _TERMINAL_NAMES.get(name) or literals.get(name) or name.lstrip("_") for name in terminals
    }
    *others, last = [*groups, *sorted(names)]
    return f"{', '.join(others)} or {last}" if others else last


def _check_nesting(tree: Tree, text: str) -> None:
    """Limit the depth of expressions, because later passes and Spark recurse over them."""
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > DEEPEST_NESTING + 6:  # The clause above it, and a name at the bottom.
            place = Place(text, getattr(node.meta, "line", 1), getattr(node.meta, "column", 1))
            raise place.error(f"Operators and functions are nested over {DEEPEST_NESTING} deep.")
        is_wrapper = node.data == "arguments" or (node.data in _CHAINS and not node.children[1:])
        pending += [(c, depth + (not is_wrapper)) for c in node.children if isinstance(c, Tree)]


def _check_text(text: str, what: str) -> None:
    if re.search("[\ud800-\udfff]", text):
        raise ArgumentError(f"{what} is not valid Unicode; it was decoded with the wrong encoding.")


@v_args(inline=True, meta=True)
class _Builder(Transformer):
    """One method for each rule of the grammar."""

    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(visit_tokens=False)
        self._text, self._parameters = text, parameters

    def _at(self, meta: Meta) -> Place:
        return Place(self._text, meta.line, meta.column)

    def _op(self, meta: Meta, name: str, *arguments: Expr) -> Op:
        return Op(name, arguments, at=self._at(meta))

    def __default__(self, data: str, children: list, meta: Meta) -> Any:
        return tuple(children)

    def query(self, _: Meta, mode: str | None, *clauses: Any) -> Query:
        paths, where, distinct, items, over_time, order, limit = clauses
        rows = getattr(limit, "value", None)
        if limit is not None and not (type(rows) is int and 0 <= rows < 2**31):
            raise limit.at.error("LIMIT must be a whole number from 0 up to 2,147,483,647.")
        name: Any = (mode or "").upper()
        return Query(name, paths, where, bool(distinct), items, over_time, order or (), rows)

    def vertex(self, meta: Meta, name: Name | None, labels: Any, properties: Any) -> Element:
        return Element(self._at(meta), name.name if name else None, labels or (), properties or ())

    def edge(self, meta: Meta, left: str | None, details: Any, right: str | None) -> Element:
        name, labels, hops, properties = details or [None] * 4
        direction: Any = "both" if bool(left) == bool(right) else "in" if left else "out"
        own = name.name if name else None
        return Element(self._at(meta), own, labels or (), properties or (), direction, hops)

    def labels(self, _: Meta, *labels: Expr) -> tuple[Name, ...]:
        for label in labels:
            if not isinstance(label, Name) and not isinstance(getattr(label, "value", 0), str):
                raise label.at.error("A parameter for a label must be a string.")
        return tuple(Name(e.value, at=e.at) if isinstance(e, Value) else e for e in labels)  # type: ignore[misc]

    def hops(self, meta: Meta, least: str | None, dots: str | None, most: str | None) -> tuple:
        most = most if dots else least
        if most is None or _integer(most) > MOST_HOPS:
            message = (
                "The number of paths grows exponentially with their length, so give one of at most "
                f"{MOST_HOPS}, as in *1..4. For what is reachable at all, use shortest_paths()."
            )
            raise LimitError(str(self._at(meta).error(message)))
        if _integer(least or "1") > _integer(most):
            raise self._at(meta).error("The least length is greater than the greatest.")
        return _integer(least or "1"), _integer(most)

    def written(self, meta: Meta, expression: Expr) -> Item:
        return Item(expression, " ".join(self._text[meta.start_pos : meta.end_pos].split()))

    def item(self, _: Meta, written: Item, alias: Name | None) -> Item:
        return written if alias is None else Item(written.expression, alias.name)

    def over_time(self, meta: Meta) -> Place:
        return self._at(meta)

    def sort_key(self, _: Meta, expression: Expr, direction: str | None) -> SortKey:
        return SortKey(expression, (direction or "").upper().startswith("D"))

    def any_of(self, meta: Meta, *operands: Expr) -> Expr:
        return operands[0] if len(operands) == 1 else self._op(meta, "or", *operands)

    def all_of(self, meta: Meta, *operands: Expr) -> Expr:
        return operands[0] if len(operands) == 1 else self._op(meta, "and", *operands)

    def negated(self, meta: Meta, operand: Expr) -> Expr:
        return self._op(meta, "not", operand)

    def binary(self, meta: Meta, left: Expr, sign: Token | tuple[Token, ...], right: Expr) -> Expr:
        name = " ".join(sign).casefold() if isinstance(sign, tuple) else str(sign)
        return self._op(meta, "<>" if name == "!=" else name, left, right)

    def not_in(self, meta: Meta, left: Expr, right: Expr) -> Expr:
        return self._op(meta, "not", self._op(meta, "in", left, right))

    def is_null(self, meta: Meta, operand: Expr) -> Expr:
        return self._op(meta, "is null", operand)

    def is_not_null(self, meta: Meta, operand: Expr) -> Expr:
        return self._op(meta, "not", self._op(meta, "is null", operand))

    def minus(self, meta: Meta, operand: Expr) -> Expr:
        if isinstance(operand, Value) and type(operand.value) in (int, float):
            return Value(-operand.value, at=self._at(meta))
        return self._op(meta, "minus", operand)

    def field(self, meta: Meta, owner: Expr, name: Name) -> Expr:
        return self._op(meta, "field", owner, Value(name.name, at=name.at))

    def element(self, meta: Meta, owner: Expr, index: Expr) -> Expr:
        return self._op(meta, "element", owner, index)

    def variable(self, _: Meta, name: Name) -> Expr:
        return name

    def number(self, meta: Meta, digits: str) -> Expr:
        if digits.isdigit() and _integer(digits) > 2**63:
            raise self._at(meta).error("This number does not fit in 64 bits.")
        return Value(_integer(digits) if digits.isdigit() else float(digits), at=self._at(meta))

    def string(self, meta: Meta, token: str) -> Value:
        def unescaped(found: re.Match[str]) -> str:
            return token[0] if found[1] is None else _ESCAPES.get(found[1], found[0])

        text = re.sub(rf"\\(.)|{token[0] * 2}", unescaped, token[1:-1], flags=re.S)
        return Value(text, at=self._at(meta))

    def truth(self, meta: Meta, word: str) -> Expr:
        return Value(word.upper() == "TRUE", at=self._at(meta))

    def null(self, meta: Meta) -> Expr:
        return Value(None, at=self._at(meta))

    def listing(self, meta: Meta, items: tuple[Expr, ...]) -> Expr:
        return self._op(meta, "list", *items)

    def call(self, meta: Meta, name: Name, distinct: str | None, arguments: tuple) -> Expr:
        if name.name.lower() == "count" and not arguments:
            raise self._at(meta).error("count needs an expression, or *.")
        return Call(name.name.lower(), arguments, bool(distinct), at=self._at(meta))

    def call_on_rows(self, meta: Meta, name: Name) -> Expr:
        if name.name.lower() != "count":
            raise self._at(meta).error("Only count takes *.")
        return Call("count", (), at=self._at(meta))

    def interval(self, meta: Meta, amount: Token | Expr, unit: str | None) -> Expr:
        if isinstance(amount, Token):
            amount = (self.string if amount.type == "STRING" else self.number)(meta, amount)
        value = getattr(amount, "value", None)
        return self._op(meta, "interval", Value(f"{value} {unit}" if unit else value))

    def typed_string(self, meta: Meta, kind: str, token: str) -> Expr:
        return self._op(
            meta, "date" if kind.upper() == "DATE" else "timestamp", self.string(meta, token)
        )

    def case(self, meta: Meta, subject: Expr | None, *rest: Any) -> Expr:
        *branches, otherwise = rest
        pairs = (
            (c if subject is None else self._op(meta, "=", subject, c), v) for c, v in branches
        )
        return self._op(
            meta, "case", *(e for pair in pairs for e in pair), otherwise or Value(None)
        )

    def parameter(self, meta: Meta, token: str) -> Expr:
        if (name := token[1:]) not in self._parameters:
            hint = nearest(name, self._parameters)
            raise self._at(meta).error(f"No value was given for ${name}.{hint}")
        return _constant(self._parameters[name], self._at(meta))

    def name(self, meta: Meta, token: Token) -> Name:
        text = token[1:-1].replace("``", "`") if token.type == "QUOTED_NAME" else str(token)
        if not text:
            raise self._at(meta).error("A name cannot be empty.")
        return Name(text, at=self._at(meta))


def _integer(digits: str) -> int:
    return int(digits.lstrip("0")[:30] or 0)


def _constant(value: Any, at: Place, depth: int = 0) -> Expr:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]")
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        _check_text(value, "A parameter")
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
    raise at.error(f"A parameter is a number, string, time or list, not {type(value).__name__}.")
