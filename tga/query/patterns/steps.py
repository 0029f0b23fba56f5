"""A bound query, as a sequence of steps. Each step turns a table of rows into the next."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tga.plan.schema import Side
from tga.query.patterns.bound_match import SEPARATOR, BoundMatch, Variable
from tga.query.syntax.clauses import Item, SortKey
from tga.query.syntax.expressions import Attribute, Call, Expr, Name, Place

ROW = f"{SEPARATOR}row"
"""Under OVER TIME, the variable whose `start` and `end` are the period of a row."""


@dataclass(frozen=True)
class Matching:
    """Join each row with the matches of a pattern."""

    at: Place
    match: BoundMatch
    conditions: tuple[Expr, ...] = ()
    """The join conditions, which read both the incoming row and the match."""
    shared: tuple[tuple[str, str], ...] = ()
    """Earlier variables, each with the pattern's variable that must have the same binding."""
    ends: tuple[Attribute, ...] = ()
    """For a shortest path, the attributes that identify a pair of ends."""


@dataclass(frozen=True)
class Unwinding:
    """Repeat each row for each item of a list."""

    items: Expr
    item: Attribute


@dataclass(frozen=True)
class Filtering:
    """Keep the rows that meet all conditions."""

    conditions: tuple[Expr, ...]


@dataclass(frozen=True)
class Computing:
    """Add columns."""

    values: Mapping[Attribute, Expr]


@dataclass(frozen=True)
class Grouping:
    """One row for each group; without aggregates, the distinct rows."""

    keys: Mapping[Attribute, Expr]
    aggregates: Mapping[Attribute, Call] = field(default_factory=dict)
    entities: tuple[str, ...] = ()
    """Variables whose bindings are keys too."""
    has_empty_groups: bool = False
    """In a subquery, whether an outer row with no inner rows still gets a row of aggregates."""


@dataclass(frozen=True)
class Ordering:
    """ORDER BY, SKIP and LIMIT."""

    keys: tuple[SortKey, ...]
    skip: int | None
    limit: int | None


@dataclass(frozen=True)
class Applying:
    """A correlated left join: run `steps` for each row, and join the row with their result."""

    steps: tuple["Step", ...]
    correlated: tuple[Attribute, ...] = ()
    """The attributes of the outer row that the steps read."""


@dataclass(frozen=True)
class Returning:
    """The columns of the result."""

    items: tuple[Item, ...]


Step = Matching | Unwinding | Filtering | Computing | Grouping | Ordering | Applying | Returning


class BoundStatement(NamedTuple):
    """The steps of each part of a UNION."""

    parts: tuple[tuple[Step, ...], ...]
    keeps_duplicates: bool
    over_time: bool
    variables: Mapping[str, Variable]
    tested_labels: Sequence[tuple[tuple[Side, ...], Name]]
    """Labels that the query tests, each with the sides (vertices, edges) to look for it on.

    If the graph lacks such a label, the query gives a warning rather than an error.
    """


def each_step(steps: Sequence[Step]) -> Iterator[Step]:
    """The steps, and those inside them, in the order in which they run."""
    for step in steps:
        yield step
        if isinstance(step, Applying):
            yield from each_step(step.steps)


def expressions_of(step: Step) -> list[Expr]:
    """The expressions that a step evaluates on its rows, not counting nested steps."""
    match step:
        case Matching(conditions=conditions) | Filtering(conditions):
            return list(conditions)
        case Unwinding(items):
            return [items]
        case Computing(values):
            return list(values.values())
        case Grouping(keys, aggregates):
            return [*keys.values(), *aggregates.values()]
        case Ordering(keys):
            return [key.expression for key in keys]
        case Returning(items):
            return [item.expression for item in items]
    return []
