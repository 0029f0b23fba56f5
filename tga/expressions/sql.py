"""Any valid SQL expression as a tree of its calls and operators, so that parts can be rewritten.

It checks nothing, and words that it does not know stay where they are.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from tga.errors import ArgumentError

_TOKEN = re.compile(
    r"""--[^\n]*|/\*.*?\*/|[rx]?(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")+|(?:`[^`]*`)+"""
    r"|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\w*|\w+|<=>|>>>|<<|>>|[<>!=]=|<>|[-=]>|\|\||::|\S",
    re.IGNORECASE | re.DOTALL,
)
_VARIABLE = re.compile(r"\$\{\S+?\}", re.ASCII)
COMPARISONS = "=", "==", "!=", "<>", "<", "<=", ">", ">=", "<=>"
LIKE = "like", "ilike", "rlike", "regexp"
_LEVELS = ("|",), ("^",), ("&",), ("<<", ">>", ">>>"), ("+", "-", "||"), ("*", "/", "%", "div")
_KEYWORDS = "and", "or", "not", "when", "then", "else", "from", "for", "in", "escape", "placing"
_TYPED_LITERALS = "date", "time", "timestamp", "timestamp_ltz", "timestamp_ntz"
_UNIT = re.compile(r"(year|month|week|day|hour|minute|(milli|micro)?second)s?|to")
_CLOSING = {"(": ")", "[": "]", "<": ">"}


@dataclass(frozen=True)
class Node:
    """A part of an expression that has a value."""

    name: str
    """An operator, a function in lower case, or "atom", "interval", "case", "cast" or "part"."""
    parts: tuple["Node | str", ...]

    @property
    def sql(self) -> str:
        """Its text."""
        words = [part if isinstance(part, str) else part.sql for part in self.parts]
        return ("" if self.name == "atom" else " ").join(words)

    @property
    def operands(self) -> list["Node"]:
        """The nodes directly below it."""
        return [part for part in self.parts if isinstance(part, Node)]

    def walk(self) -> Iterator["Node"]:
        """The node and all below it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def with_operands(self, change: Callable[["Node"], str]) -> str:
        """Its text, with other text for each operand."""
        parts = (part if isinstance(part, str) else change(part) for part in self.parts)
        return replace(self, parts=tuple(parts)).sql


def tree_of(sql: str) -> Node:
    """Parse an expression that Spark has accepted."""
    return Node("part", tuple(_Parser(sql).until("")))


def without_variables(sql: str) -> str:
    """The expression, written so that Spark replaces no `${env:HOME}` or its like in it."""

    def escaped(token: re.Match[str]) -> str:
        return token[0].replace("${", r"$\u007B") if token[0][0] in "'\"" else token[0]

    if not _VARIABLE.search(sql):
        return sql
    if found := _VARIABLE.search(safe := _TOKEN.sub(escaped, sql)):
        raise ArgumentError(
            f"Spark would replace {found[0]} in {sql!r} with a setting or an environment variable. "
            "Put it in plain quotes if it is text, or write the expression as a Column."
        )
    return safe


class _Parser:
    def __init__(self, sql: str) -> None:
        words = (word for word in _TOKEN.findall(sql) if not word.startswith(("--", "/*")))
        self._rest: list[str] = list(words)[::-1]

    def until(self, *stops: str) -> list[Node | str]:
        parts: list[Node | str] = []
        while self._rest:
            # `end` is also a column, and closes a CASE only after a value.
            is_after_value = bool(parts) and isinstance(parts[-1], Node)
            if self._next() in stops and (self._next() != "end" or is_after_value):
                break
            parts.append(self._predicate() if self._is_at_value() else self._take())
        return parts

    def _next(self, skipped: int = 0) -> str:
        return self._rest[-1 - skipped].lower() if skipped < len(self._rest) else ""

    def _take(self) -> str:
        return self._rest.pop() if self._rest else ""

    def _is_at_value(self) -> bool:
        word = self._next()
        return word not in (*_KEYWORDS, "->") and bool(re.match(r"""[\w'"`(+~-]|\.\d""", word))

    def _predicate(self) -> Node:
        node = self._binary()
        while self._next() in COMPARISONS:
            node = Node(self._next(), (node, self._take(), self._binary()))
        is_negated = self._next() == "not" and self._next(1) in ("between", "in", *LIKE)
        head = [node, self._take()] if is_negated else [node]
        word = self._next()
        if word == "between":
            return Node(word, (*head, self._take(), self._binary(), self._take(), self._binary()))
        if word == "in" and self._next(1) == "(":
            return Node(word, (*head, self._take(), *self._bracketed()))
        if word in LIKE:
            return Node("like", (*head, self._take(), self._binary()))
        if word != "is":
            return node
        words = [self._take() for _ in range(3 if self._next(1) == "not" else 2)]
        if words[-1].lower() == "distinct":
            return Node("<=>", (node, *words, self._take(), self._binary()))
        return Node(word, (node, *words))

    def _binary(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self._signed()
        node = self._binary(level + 1)
        while self._next() in _LEVELS[level]:
            node = Node(self._next(), (node, self._take(), self._binary(level + 1)))
        return node

    def _signed(self) -> Node:
        if self._next() in ("-", "+", "~"):
            return Node("part", (self._take(), self._signed()))
        node = self._primary()
        while True:
            if self._next() == "[":
                node = Node("part", (node, *self._bracketed()))
            elif self._next() == "." and node.name == "atom":
                node = Node("atom", (*node.parts, self._take(), self._take()))
            elif self._next() == ".":
                node = Node("part", (node, self._take(), self._take()))
            elif self._next() == "::":
                node = Node("cast", (node, self._take(), self._type()))
            else:
                return node

    def _primary(self) -> Node:
        word, following = self._next(), self._next(1)
        if word == "(":
            return Node("part", tuple(self._bracketed()))
        if word == "case":
            return Node(word, (self._take(), *self.until("end"), self._take()))
        if word == "interval" and re.match(r"""[\d'"+-]""", following):
            return self._interval()
        if word in _TYPED_LITERALS and following.startswith(("'", '"')):
            return Node("atom", (self._take(), " ", self._take()))
        if word in ("cast", "try_cast") and following == "(":
            value = self._take() + self._take(), *self.until("as")
            return Node("cast", (*value, self._take(), self._verbatim("(")))
        if following == "(":
            name, (opening, *inside) = self._take(), self._bracketed()
            return Node(word, (f"{name}{opening}", *inside))
        return Node("atom", (self._take(),))

    def _bracketed(self) -> list[Node | str]:
        opening = self._take()
        return [opening, *self.until(_CLOSING[opening]), self._take()]

    def _interval(self) -> Node:
        words = [self._take() for _ in range(3 if self._next(1) in ("-", "+") else 2)]
        while True:
            sign = int(self._next() in ("-", "+"))
            if _UNIT.fullmatch(self._next()):
                words.append(self._take())
            elif re.match(r"[\d']", self._next(sign)) and _UNIT.fullmatch(self._next(sign + 1)):
                words += [self._take() for _ in range(sign + 1)]
            else:
                return Node("interval", tuple(words))

    def _type(self) -> str:
        name = self._take()
        is_nested = name.lower() in ("array", "map", "struct")
        if self._next() != ("<" if is_nested else "("):
            return name
        opening = self._take()
        return name + opening + self._verbatim(opening)

    def _verbatim(self, opening: str) -> str:
        """The text up to and with the bracket that closes one that has been taken."""
        words, depth = [], 1
        while self._rest and depth > 0:
            words.append(word := self._take())
            depth += (word == opening) - (len(word) if set(word) == {_CLOSING[opening]} else 0)
        return " ".join(words)
