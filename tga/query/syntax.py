"""The syntax tree of a query. Equality of expressions ignores their position in the text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from tga.errors import QueryError
from tga.plan.schema import Direction

Mode = Literal["", "CONTINUOUS", "PAIRWISE", "CONSECUTIVE"]
AGGREGATES = "count", "sum", "min", "max", "avg", "collect"


class Place(NamedTuple):
    """A position in the text of a query, counted from 1."""

    text: str = ""
    line: int = 1
    column: int = 1

    def error(self, message: str) -> QueryError:
        """An error with this message, the line of the query, and a caret under this position."""
        line = self.text.split("\n")[self.line - 1].replace("\t", " ").rstrip("\r")
        first = max(0, self.column - 60)
        return QueryError(
            f"Line {self.line}, column {self.column}: {message}\n"
            f"  {line[first : first + 100]}\n  {' ' * (self.column - 1 - first)}^",
            self.line,
            self.column,
        )


@dataclass(frozen=True)
class Expr:
    """Any expression."""

    at: Place = field(default=Place(), compare=False, kw_only=True, repr=False)

    def parts(self) -> Iterator["Expr"]:
        """This expression and all of its subexpressions."""
        yield self
        for argument in getattr(self, "arguments", ()):
            yield from argument.parts()


@dataclass(frozen=True, eq=False)
class Value(Expr):
    """A constant or a parameter. A list is an `Op`."""

    value: Any

    def __eq__(self, other: object) -> bool:  # Python takes 1, 1.0 and True for equal.
        return isinstance(other, Value) and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(repr(self.value))


@dataclass(frozen=True)
class Name(Expr):
    """A variable, or the name of a returned item."""

    name: str


@dataclass(frozen=True)
class Attribute(Expr):
    """A column of the vertex or edge that a variable is bound to; `start` and `end` in ticks."""

    variable: str
    name: str


@dataclass(frozen=True)
class Op(Expr):
    """An operator of the language."""

    name: str
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class Call(Expr):
    """A function. `count(*)` has no arguments."""

    name: str
    arguments: tuple[Expr, ...]
    distinct: bool = False


def op(name: str, *arguments: Expr) -> Op:
    """An `Op` with the text position of its first argument."""
    return Op(name, arguments, at=arguments[0].at if arguments else Place())


def attributes_in(*expressions: Expr) -> list[Attribute]:
    """The distinct attributes that the expressions read."""
    parts = (part for expression in expressions for part in expression.parts())
    return list(dict.fromkeys(part for part in parts if isinstance(part, Attribute)))


def is_aggregate(expression: Expr) -> bool:
    """Whether it is a call of an aggregate function."""
    return isinstance(expression, Call) and expression.name in AGGREGATES


def aggregates_in(*expressions: Expr) -> list[Call]:
    """The distinct aggregate calls in the expressions."""
    parts = (part for expression in expressions for part in expression.parts())
    return list(dict.fromkeys(p for p in parts if isinstance(p, Call) and is_aggregate(p)))


@dataclass(frozen=True)
class Element:
    """A vertex or an edge in a pattern."""

    at: Place
    name: str | None
    labels: tuple[Name, ...]
    properties: tuple[tuple[Name, Expr], ...]
    direction: Direction | None = None
    """None for a vertex."""
    hops: tuple[int, int] | None = None
    """The minimum and maximum length of a variable-length path."""


class Item(NamedTuple):
    """A column of the result."""

    expression: Expr
    name: str


class SortKey(NamedTuple):
    """One expression after ORDER BY."""

    expression: Expr
    descending: bool


@dataclass(frozen=True)
class Query:
    """A parsed query. Each path alternates vertices and edges, and begins with a vertex."""

    mode: Mode
    paths: tuple[tuple[Element, ...], ...]
    where: Expr | None
    distinct: bool
    items: tuple[Item, ...]
    over_time: Place | None
    order: tuple[SortKey, ...]
    limit: int | None

    @property
    def results(self) -> list[Expr]:
        """The expressions of RETURN and ORDER BY."""
        return [*(item.expression for item in self.items), *(key.expression for key in self.order)]
