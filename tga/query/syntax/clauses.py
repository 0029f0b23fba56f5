"""The syntax tree of a query, above its expressions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from tga.plan.schema import Direction
from tga.query.syntax.expressions import Expr, Name, Place

Mode = Literal["", "CONTINUOUS", "PAIRWISE", "CONSECUTIVE"]


class Hops(NamedTuple):
    """The least and the greatest length of a path. `most` is None if there is no upper bound."""

    least: int
    most: int | None


@dataclass(frozen=True)
class Element:
    """A vertex or an edge in a pattern."""

    at: Place
    name: str | None
    labels: tuple[Name, ...]
    properties: tuple[tuple[Name, Expr], ...]
    direction: Direction | None = None
    """The direction of an edge's arrow; None for a vertex."""
    hops: Hops | None = None
    where: Expr | None = None


class Path(NamedTuple):
    """A path in a pattern: alternating vertices and edges, with a vertex at each end."""

    elements: tuple[Element, ...]
    name: Name | None = None
    shortest: Literal["one", "all"] | None = None


class Item(NamedTuple):
    """A column of the result, or a value that WITH passes on."""

    expression: Expr
    name: str
    has_alias: bool = True


class SortKey(NamedTuple):
    """One expression after ORDER BY."""

    expression: Expr
    descending: bool


@dataclass(frozen=True)
class Match:
    """MATCH or OPTIONAL MATCH."""

    at: Place
    paths: tuple[Path, ...]
    where: Expr | None = None
    mode: Mode = ""
    within: Expr | None = None
    """The interval after WITHIN, if the clause has one."""
    is_optional: bool = False


@dataclass(frozen=True)
class Unwind:
    """UNWIND."""

    at: Place
    items: Expr
    name: Name


@dataclass(frozen=True)
class Projection:
    """WITH or RETURN."""

    at: Place
    items: tuple[Item, ...]
    distinct: bool = False
    everything: Place | None = None
    """The position of the `*` among the items, if the clause has one."""
    over_time: Place | None = None
    order: tuple[SortKey, ...] = ()
    skip: int | None = None
    limit: int | None = None
    where: Expr | None = None
    is_return: bool = True


Clause = Match | Unwind | Projection


@dataclass(frozen=True)
class Subquery(Expr):
    """Clauses inside an expression, which see the variables around them."""

    kind: Literal["exists", "count", "collect"]
    clauses: tuple[Clause, ...]
    is_pattern: bool = False
    """Whether the subquery is written as a bare pattern, which cannot introduce variables."""

    def comprehension(self, path: Name | None, where: Expr | None, value: Expr) -> "Subquery":
        """Turn this bare pattern into a subquery that collects `value` for each match."""
        (match,) = self.clauses
        assert isinstance(match, Match)
        named = replace(match, paths=(match.paths[0]._replace(name=path),), where=where)
        return Subquery("collect", (named, Projection(self.at, (Item(value, ""),))), at=self.at)


def has_subquery(e: Expr) -> bool:
    """Whether the expression contains a subquery."""
    return any(isinstance(part, Subquery) for part in e.parts())


@dataclass(frozen=True)
class Statement:
    """A parsed query: one or more sequences of clauses, with UNION between them."""

    parts: tuple[tuple[Clause, ...], ...]
    keeps_duplicates: bool = True
    written: tuple[str, Mapping[str, Any]] | None = field(default=None, compare=False, repr=False)
    """The text and the parameters that the statement was parsed from."""

    @property
    def result(self) -> Projection:
        """The last RETURN."""
        last = self.parts[-1][-1]
        assert isinstance(last, Projection)
        return last
