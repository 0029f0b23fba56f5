"""One MATCH whose names are resolved: what the planner, the joins and the views work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from physical.columns import PERIOD
from tga.plan.schema import VERTICES, Side
from tga.query.syntax.clauses import Element, Hops, Mode
from tga.query.syntax.expressions import Attribute, Call, Expr, Name, attributes_in

SEPARATOR = "\0"
"""The separator in generated names. The parser rejects it, so no user's name can collide."""
LENGTH = f"{SEPARATOR}length"
"""The attribute of a variable-length path that is its number of edges."""


@dataclass
class Variable:
    """A vertex or an edge of a pattern, named or anonymous."""

    side: Side
    labels: list[tuple[Name, ...]] = field(default_factory=list)
    """The labels that the query asks for. The element must have one label from every tuple."""
    mentions: set[str] = field(default_factory=set)
    """The properties that the query mentions. They are constant in the period of a binding."""
    hops: Hops | None = None
    conditions: list[Expr] = field(default_factory=list)
    """The conditions on each hop of a variable-length path.

    In these, an attribute of the path is the value of one hop. Everywhere else it is an array.
    """
    spans_gaps: bool = False
    """Whether one binding of this vertex spans the times at which the vertex has no edge.

    This applies to graphs whose vertices exist only while they have an edge, such as event logs.
    """
    is_at_one_time: bool = False
    """Whether the variable's pattern is CONTINUOUS."""
    is_read_at_edge: bool = False
    """Whether this vertex of an event log is read as it was when its first matched edge began."""
    may_lack_labels: bool = False
    """Whether the query may name a label that the graph lacks without raising an error."""

    @property
    def is_inner(self) -> bool:
        """Whether the variable stands for the vertices inside a variable-length path."""
        return self.side is VERTICES and self.hops is not None


def inner_of(path: str) -> str:
    """The name of the variable for a variable-length path's inner vertices, in a named path."""
    return f"{path}{SEPARATOR}"


def previous_of(path: str) -> str:
    """The name by which a condition on each hop of a path reads the hop before it."""
    return f"{path}{SEPARATOR}previous"


def owner_of(name: str) -> str:
    """The variable that a generated name comes from."""
    return name.partition(SEPARATOR)[0]


class Duplicates(Enum):
    """How to treat matches that agree in all columns read later: list, count or ignore them."""

    LISTED = auto()
    COUNTED = auto()
    IGNORED = auto()


class Shortest(NamedTuple):
    """Asks for only the shortest matches of a variable-length path between each pair of ends."""

    variable: str
    keeps_ties: bool


@dataclass(frozen=True)
class BoundMatch:
    """A pattern in which every element has a name, and expressions read only its `Attribute`s."""

    mode: Mode
    paths: tuple[tuple[Element, ...], ...]
    variables: Mapping[str, Variable]
    conditions: tuple[Expr, ...]
    over_time: bool = False
    within: int | None = None
    """The bound of WITHIN: the most ticks between the starts of any two edges."""
    shortest: Shortest | None = None
    outputs: tuple[Attribute, ...] = ()
    """The attributes that later clauses read. The fields below say how the matches are used."""
    duplicates: Duplicates = Duplicates.LISTED
    aggregates: tuple[Call, ...] = ()
    minimized: frozenset[Attribute] = frozenset()
    """The outputs that later clauses use only to take a minimum."""
    stops_early: bool = False
    """Whether a LIMIT takes the first matches that it gets."""
    seeds: Mapping[Attribute, int] = field(default_factory=dict)
    """For each attribute that earlier clauses restrict to a set of values, the size of that set."""
    may_repeat: bool = False
    """Whether a match may come out once for each state of a vertex that passes the conditions.

    If so, the outputs identify a match, so that the repeats can be dropped.
    """

    def tested(self, name: str) -> frozenset[str]:
        """The properties of a variable that decide whether there is a match."""
        own = self.variables[name]
        per_hop = (each for variable in self.variables.values() for each in variable.conditions)
        read = {a.name for a in attributes_in(*self.conditions, *per_hop) if a.variable == name}
        # Any mentioned property may change where the period is cut.
        if not read.isdisjoint(PERIOD):
            return frozenset(own.mentions)
        return frozenset(own.mentions.intersection([*read, *["label"] * bool(own.labels)]))
