"""A pattern of one length, as tables to join and conditions on their columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from tga.catalog.labels import Label
from tga.plan.schema import Direction, Schema, Side
from tga.query.labels import Labels
from tga.query.syntax import Attribute, Call, Expr, Mode, Op, op

NEAR, FAR = "<near>", "<far>"
"""The ends of an edge that matches in either direction, in the order of the pattern."""


@dataclass(frozen=True)
class Leaf:
    """One vertex or edge. Two leaves join where they have a column in common."""

    name: str
    side: Side
    labels: frozenset[Label]
    mentions: frozenset[str]
    ends: tuple[str, ...] = ()
    """An edge's vertices: those at `src` and `dst`, or if `is_undirected`, at `NEAR` and `FAR`."""
    is_undirected: bool = False
    is_written_backwards: bool = False
    is_timed: bool = True
    """Its period may narrow the time at which everything holds."""
    connectors: tuple[str, ...] = ()
    """The views whose rows stand for several edges here; each for many paths, if `is_counted`."""
    is_counted: bool = False
    summarizer: str = ""
    """The view that it is read from, in place of the whole graph."""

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
class Shape:
    """What to join."""

    leaves: tuple[Leaf, ...]
    vertices: tuple[str, ...]
    """Also those without a leaf, about which their edges say everything."""
    equal: tuple[tuple[Attribute, Attribute], ...]
    asked: tuple[Expr, ...]
    implied: tuple[Expr, ...]
    """The conditions that are not written out: of the mode, and that edges overlap their ends."""
    rivals: tuple[tuple[Leaf, Leaf], ...]
    """The edges that could be bound to one, and must not."""
    repeats_edges: bool
    """Some that could are left out of `rivals`, as it makes no difference to the result."""
    outputs: Mapping[Attribute, Expr]
    """What the result reads, in terms of the leaves."""
    mode: Mode
    lengths: tuple[int, ...]
    chains: tuple[tuple[Step, ...], ...]
    aliases: tuple[tuple[str, str], ...]
    """The vertices that a length of 0 makes one."""
    stops: Mapping[str, Labels | None]
    """The labels that each vertex can have; unless they are fixed, those that it is given."""
    has_fixed_labels: bool

    @property
    def conditions(self) -> tuple[Expr, ...]:
        """All of them."""
        return self.asked + self.implied

    @property
    def is_continuous(self) -> bool:
        """Whether everything must hold at one time."""
        return self.mode == "CONTINUOUS"

    @property
    def is_possible(self) -> bool:
        """Whether the graph has edges that join such labels."""
        return all(leaf.labels for leaf in self.leaves)

    @property
    def views(self) -> list[str]:
        """The names of those that it reads."""
        return sorted({n for x in self.leaves for n in (*x.connectors, x.summarizer)} - {""})


def same_edge(a: Leaf, b: Leaf, schema: Schema) -> list[Expr]:
    """The conditions under which both are bound to one edge."""
    return [op("<=>", Attribute(a.name, key), Attribute(b.name, key)) for key in schema.edges.keys]


def replaced(e: Expr, change: Callable[[Attribute], Expr]) -> Expr:
    """The expression with each attribute changed."""
    if isinstance(e, Op | Call):
        return replace(e, arguments=tuple(replaced(each, change) for each in e.arguments))
    return change(e) if isinstance(e, Attribute) else e
