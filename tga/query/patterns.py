"""A pattern with fixed path lengths, as tables to join and conditions on their columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from tga.catalog.labels import Label
from tga.plan.schema import Direction, Schema, Side
from tga.query.labels import Labels
from tga.query.syntax import Attribute, Call, Expr, Mode, Op, op

NEAR, FAR = "<near>", "<far>"
"""The ends of an edge that matches in either direction, in the order of the pattern."""
_SEPARATOR = "\0"
"""The parser rejects this character, so generated names cannot collide with a user's."""


@dataclass(frozen=True)
class Leaf:
    """The scan for one vertex or edge. Two leaves join on the columns that they share."""

    name: str
    side: Side
    labels: frozenset[Label]
    mentions: frozenset[str]
    ends: tuple[str, ...] = ()
    """An edge's vertices: those at `src` and `dst`, or if `is_undirected`, at `NEAR` and `FAR`."""
    is_undirected: bool = False
    is_written_backwards: bool = False
    is_timed: bool = True
    """Whether its period must be checked against those of the other leaves."""
    connectors: tuple[str, ...] = ()
    """The connector views that it reads in place of a chain of edges."""
    is_counted: bool = False
    """Whether each row of those connectors is weighted by its number of paths."""
    summarizer: str = ""
    """The summarizer view that it reads in place of the whole graph."""

    @property
    def variable(self) -> str:
        """The query's variable that it comes from. All hops of a path have the same."""
        return self.name.partition(_SEPARATOR)[0]

    @property
    def display_name(self) -> str:
        """Its name in `explain_match`: `e#2` for a hop, and `e#2'` for the vertex after it."""
        return self.name.replace(_SEPARATOR, "#", 1).replace(_SEPARATOR, "'")

    @property
    def ids(self) -> tuple[Attribute, ...]:
        """The attributes that hold the ids of the pattern's vertices."""
        names = (NEAR, FAR) if self.is_undirected else self.side.ids
        return tuple(Attribute(self.name, name) for name in names)


class Step(NamedTuple):
    """An edge between two vertices, from left to right."""

    left: str
    edge: Leaf
    right: str

    @property
    def direction(self) -> Direction:
        """Where its arrow points."""
        if self.edge.is_undirected:
            return "both"
        return "in" if self.edge.is_written_backwards else "out"


@dataclass(frozen=True)
class FixedPattern:
    """A query's pattern in which each variable-length path is unrolled to one length."""

    leaves: tuple[Leaf, ...]
    vertices: tuple[str, ...]
    """The vertex variables, including those that need no leaf because their edges imply them."""
    equal: tuple[tuple[Attribute, Attribute], ...]
    """The equi-join conditions."""
    explicit: tuple[Expr, ...]
    """The conditions that the query states."""
    implied: tuple[Expr, ...]
    """The conditions that follow from the mode, and that each edge overlaps its vertices."""
    distinct_edges: tuple[tuple[Leaf, Leaf], ...]
    """The pairs of leaves that could match the same edge, and must not."""
    repeats_edges: bool
    """Whether `distinct_edges` omits pairs, because a repeated edge cannot change the result."""
    outputs: Mapping[Attribute, Expr]
    """What the result reads, in terms of the leaves."""
    mode: Mode
    lengths: tuple[int, ...]
    chains: tuple[tuple[Step, ...], ...]
    aliases: tuple[tuple[str, str], ...]
    """The pairs of variables that are the same vertex, because a path of length 0 joins them."""
    vertex_labels: Mapping[str, Labels | None]
    """Each vertex's possible labels. If labels can change: those in the query, or else None."""
    has_fixed_labels: bool

    @property
    def conditions(self) -> tuple[Expr, ...]:
        """The explicit and the implied conditions."""
        return self.explicit + self.implied

    @property
    def is_continuous(self) -> bool:
        """Whether everything must hold at one time."""
        return self.mode == "CONTINUOUS"

    @property
    def is_possible(self) -> bool:
        """False if label inference shows that nothing can match."""
        return all(leaf.labels for leaf in self.leaves)

    @property
    def views(self) -> list[str]:
        """The names of the views that it reads."""
        return sorted({n for x in self.leaves for n in (*x.connectors, x.summarizer)} - {""})


def hop_name(variable: str, index: int) -> str:
    """The name of one edge of a variable-length path."""
    return f"{variable}{_SEPARATOR}{index + 1}"


def vertex_after(hop: str) -> str:
    """The name of the inner vertex that follows a hop."""
    return f"{hop}{_SEPARATOR}"


def same_edge(a: Leaf, b: Leaf, schema: Schema) -> list[Expr]:
    """The conditions under which two leaves match the same edge."""
    return [op("<=>", Attribute(a.name, key), Attribute(b.name, key)) for key in schema.edges.keys]


def replaced(e: Expr, change: Callable[[Attribute], Expr]) -> Expr:
    """The expression with `change` applied to each attribute."""
    if isinstance(e, Op | Call):
        return replace(e, arguments=tuple(replaced(each, change) for each in e.arguments))
    return change(e) if isinstance(e, Attribute) else e
