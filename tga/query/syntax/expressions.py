"""The expressions of a query. Their equality ignores their position in the text."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tga.errors import QueryError, warn

AGGREGATES = "count", "sum", "min", "max", "avg", "collect", "stdev", "stdevp", "collect sorted"
COMPARISONS = "=", "<>", "<", "<=", ">", ">="
LOOPS = "filter", "transform", "any", "all", "reduce"
"""The operators that loop over a list.

Their arguments are the list, the loop variable, and last the body. Before the body, `reduce` also
has its accumulator variable and the accumulator's initial value.
"""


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

    def warn(self, message: str) -> None:
        """Issue a warning that shows this position as an error does."""
        warn(str(self.error(message)))


@dataclass(frozen=True)
class Expr:
    """Any expression."""

    at: Place = field(default=Place(), compare=False, kw_only=True, repr=False)
    computed_as: Any = field(default=None, compare=False, kw_only=True, repr=False)
    """The Spark type to compute in, set only if the operation needs a check for overflow or NaN."""

    def parts(self) -> Iterator["Expr"]:
        """This expression and all of its subexpressions."""
        yield self
        for argument in getattr(self, "arguments", ()):
            yield from argument.parts()


@dataclass(frozen=True, eq=False)
class Value(Expr):
    """A constant or a parameter. A list is an `Op`."""

    value: Any

    def __eq__(self, other: object) -> bool:  # In Python, 1 == 1.0 == True.
        return isinstance(other, Value) and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(repr(self.value))


@dataclass(frozen=True)
class Name(Expr):
    """A variable, or the name of a returned item."""

    name: str


@dataclass(frozen=True)
class Attribute(Expr):
    """A column of the vertex or edge that a variable is bound to, or a value from a clause.

    `start` and `end` are in ticks.
    """

    variable: str
    name: str


@dataclass(frozen=True)
class Local(Expr):
    """A loop variable, numbered by its depth of nesting."""

    number: int


@dataclass(frozen=True)
class Op(Expr):
    """An operator of the language."""

    name: str
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class Call(Expr):
    """A function call. `count(*)` has no arguments."""

    name: str
    arguments: tuple[Expr, ...]
    distinct: bool = False


def op(name: str, *arguments: Expr) -> Op:
    """An `Op` with the text position of its first argument."""
    return Op(name, arguments, at=arguments[0].at if arguments else Place())


def call(name: str, *arguments: Expr) -> Call:
    """A `Call` with the text position of its first argument."""
    return Call(name, arguments, at=arguments[0].at if arguments else Place())


def struct(fields: Mapping[str, Expr], at: Place) -> Op:
    """A struct with these fields."""
    pairs = (each for name, value in fields.items() for each in (Value(name), value))
    return Op("struct", tuple(pairs), at=at)


def unless_null(owner: Expr, value: Expr) -> Expr:
    """An expression that is null where `owner` is null, and otherwise `value`."""
    return op("case", op("is null", owner), Value(None), value)


def with_arguments(e: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The expression with `change` applied to each of its arguments, if it has any."""
    return replace(e, arguments=tuple(map(change, e.arguments))) if isinstance(e, Op | Call) else e


def replaced(e: Expr, change: Callable[[Attribute], Expr]) -> Expr:
    """The expression with `change` applied to each attribute."""
    if isinstance(e, Attribute):
        return change(e)
    return with_arguments(e, lambda argument: replaced(argument, change))


def renamed(e: Expr, names: Mapping[str, str]) -> Expr:
    """The expression with its variables renamed as `names` says."""
    return replaced(e, lambda a: replace(a, variable=names.get(a.variable, a.variable)))


def conjuncts(condition: Expr) -> list[Expr]:
    """Split a condition at each AND, into the conditions that must all hold."""
    if isinstance(condition, Op) and condition.name == "and":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [condition]


def attributes_in(*expressions: Expr) -> list[Attribute]:
    """The distinct attributes that the expressions read."""
    parts = (part for expression in expressions for part in expression.parts())
    return list(dict.fromkeys(part for part in parts if isinstance(part, Attribute)))


def is_aggregate(expression: Expr) -> bool:
    """Whether the expression is a call of an aggregate function."""
    return isinstance(expression, Call) and expression.name in AGGREGATES


def aggregates_in(*expressions: Expr) -> list[Call]:
    """The distinct aggregate calls in the expressions."""
    parts = (part for expression in expressions for part in expression.parts())
    return list(dict.fromkeys(p for p in parts if isinstance(p, Call) and is_aggregate(p)))


def refuse_aggregates(*expressions: Expr) -> None:
    """Raise if any of the expressions contains an aggregate."""
    for found in aggregates_in(*expressions):
        raise found.at.error(
            "An aggregate can stand only after RETURN or WITH, and not in an aggregate. To filter "
            "by one, write WITH a, count(*) AS n WHERE n > 1."
        )


def is_time(e: Expr) -> bool:
    """Whether the expression is known to have the graph's time type."""
    match e:
        case Op("time"):
            return True
        case Op("+" | "-", (moment, Op("interval"))) | Op("+", (Op("interval"), moment)):
            return is_time(moment)
    return False
