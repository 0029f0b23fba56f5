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
"""The parser rejects this character, so generated names cannot collide with a user's."""
LENGTH = f"{SEPARATOR}length"
"""The attribute of a variable-length path that is its number of edges."""


@dataclass
class Variable:
    """A vertex or an edge of a pattern, named or anonymous."""

    side: Side
    labels: list[tuple[Name, ...]] = field(default_factory=list)
    """Each tuple lists alternatives, and the element must have a label from every tuple."""
    mentions: set[str] = field(default_factory=set)
    """The properties that the query mentions. They are constant in the period of a binding."""
    hops: Hops | None = None
    conditions: list[Expr] = field(default_factory=list)
    """What each hop of a variable-length path must meet. Elsewhere its attributes are arrays."""
    spans_gaps: bool = False
    """Whether this vertex of a log is one binding across the times at which it has no edge."""
    is_at_one_time: bool = False
    """Whether its pattern is CONTINUOUS."""
    is_read_at_edge: bool = False
    """Whether this vertex of a log is read as it was when the first edge beside it began."""
    may_lack_labels: bool = False
    """Whether a label that the graph does not have is no error."""

    @property
    def is_inner(self) -> bool:
        """Whether it stands for the vertices inside a variable-length path."""
        return self.side is VERTICES and self.hops is not None


def inner_of(path: str) -> str:
    """The variable for the vertices inside a variable-length path, which a named path has."""
    return f"{path}{SEPARATOR}"


def previous_of(path: str) -> str:
    """The name by which a condition on each hop of a path reads the hop before it."""
    return f"{path}{SEPARATOR}previous"


def owner_of(name: str) -> str:
    """The variable that a generated name comes from."""
    return name.partition(SEPARATOR)[0]


class Duplicates(Enum):
    """What the result needs of matches that agree in all the columns that it reads."""

    LISTED = auto()
    COUNTED = auto()
    IGNORED = auto()


class Shortest(NamedTuple):
    """Only the shortest matches of this variable-length path count, for each pair of its ends."""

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
    """The most ticks between the starts of two edges."""
    shortest: Shortest | None = None
    outputs: tuple[Attribute, ...] = ()
    """What later clauses read. The fields from here on say how they use the matches."""
    duplicates: Duplicates = Duplicates.LISTED
    aggregates: tuple[Call, ...] = ()
    minimized: frozenset[Attribute] = frozenset()
    """The outputs of which only the least value counts."""
    stops_early: bool = False
    """Whether a LIMIT takes the first matches that it gets."""
    seeds: Mapping[Attribute, int] = field(default_factory=dict)
    """The attributes for which earlier clauses allow only some values, and how many those are."""
    may_repeat: bool = False
    """Whether a match comes once for each state of a vertex that passes the conditions. The outputs
    then tell all different matches apart."""

    def tested(self, name: str) -> frozenset[str]:
        """The properties of a variable that decide whether there is a match."""
        own = self.variables[name]
        per_hop = (each for variable in self.variables.values() for each in variable.conditions)
        read = {a.name for a in attributes_in(*self.conditions, *per_hop) if a.variable == name}
        if not read.isdisjoint(PERIOD):  # Every mention may move its period.
            return frozenset(own.mentions)
        return frozenset(own.mentions.intersection([*read, *["label"] * bool(own.labels)]))
