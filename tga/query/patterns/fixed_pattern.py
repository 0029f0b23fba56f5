"""A pattern with fixed path lengths, as tables to join and conditions on their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from physical.columns import PERIOD
from physical.kernels.arrays.tables import END, START
from physical.primitives.events import EVENT
from tga.catalog.labels import Label
from tga.plan.schema import Direction, Schema, Side
from tga.query.patterns.bound_match import SEPARATOR, owner_of
from tga.query.patterns.labels import Labels
from tga.query.syntax.clauses import Hops, Mode
from tga.query.syntax.expressions import Attribute, Expr, Place, attributes_in, op, struct
from tga.query.syntax.periods import Span

NEAR, FAR = "<near>", "<far>"
"""The attribute names for the two ends of an undirected edge, in the order of the pattern."""

# The attributes of a path that is found by expansion, beside its ends and its length.
FIRST, LAST, EDGE_LIST, INNER_LIST = (
    f"{SEPARATOR}{x} " for x in ("first", "last", "edge", "inner")
)
"""Prefixes that turn a column's name into an attribute of an expanded path.

They select the value of its leftmost edge, the value of its rightmost edge, the array over its
edges, and the array over its inner vertices.
"""
EARLIEST, LATEST = f"{SEPARATOR}earliest", f"{SEPARATOR}latest"
"""The attributes for the earliest and the latest start among an expanded path's edges."""
TRAIL = f"{SEPARATOR}trail"
"""The attribute for the array of the identities of an expanded path's edges."""
_TICKS = {*PERIOD, EARLIEST, LATEST, *(edge + bound for edge in (FIRST, LAST) for bound in PERIOD)}


class PathRetention(Enum):
    """Which of the paths with the same ends an expansion keeps. `explain` prints the values."""

    TRAILS = "listing every path"
    FIRST = "breadth first"
    TIES = "breadth first, with ties"
    EACH_LENGTH = "without repeats in each round"


@dataclass(frozen=True)
class Expansion:
    """A path that is too long to unroll, and is found one hop per round."""

    hops: Hops
    conditions: tuple[Expr, ...]
    """The conditions on each hop. They may compare the hop with the previous one."""
    inner: "Leaf | None"
    """The leaf for the path's inner vertices, or None if their table is not needed."""
    inner_conditions: tuple[Expr, ...]
    mode: Mode
    within: int | None
    allows_gaps: bool
    reads_at_start: bool
    """Whether an inner vertex is read at the start of the edge to its left."""
    keeping: PathRetention = PathRetention.TRAILS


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
    """Whether the leaf's period must be checked against the periods of the other leaves."""
    connectors: tuple[str, ...] = ()
    """The connector views that the leaf reads in place of a chain of edges."""
    is_counted: bool = False
    """Whether each row of the leaf's connectors is weighted by its number of paths."""
    summarizer: str = ""
    """The summarizer view that the leaf reads in place of the whole graph."""
    spans_gaps: bool = False
    expansion: Expansion | None = field(default=None, compare=False)

    @property
    def variable(self) -> str:
        """The query's variable that the leaf comes from. All hops of a path share one."""
        return owner_of(self.name)

    @property
    def display_name(self) -> str:
        """The leaf's name in `explain_match`: `e#2` for a hop, `e#2'` for the vertex after it."""
        return self.name.replace(SEPARATOR, "#", 1).replace(SEPARATOR, "'")

    @property
    def ids(self) -> tuple[Attribute, ...]:
        """The attributes that hold the ids of the pattern's vertices."""
        names = (NEAR, FAR) if self.is_undirected else self.side.ids
        return tuple(Attribute(self.name, name) for name in names)

    def span_at(self, edge: str) -> Span:
        """The leaf's period; for an expansion, the period of its `FIRST` or `LAST` edge."""
        prefix = edge if self.expansion else ""
        return Span(Attribute(self.name, prefix + START), Attribute(self.name, prefix + END))


class ChainEdge(NamedTuple):
    """An edge between two vertices, from left to right."""

    left: str
    edge: Leaf
    right: str

    @property
    def direction(self) -> Direction:
        """The direction of the edge's arrow, read from left to right."""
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
    """The conditions that the mode implies, and those that make each edge overlap its vertices."""
    distinct_edges: tuple[tuple[Leaf, Leaf], ...]
    """The pairs of leaves that could match the same edge, and must not."""
    repeats_edges: bool
    """Whether `distinct_edges` omits pairs, because a repeated edge cannot change the result."""
    outputs: Mapping[Attribute, Expr]
    """What the result reads, in terms of the leaves."""
    mode: Mode
    lengths: tuple[int | None, ...]
    """The length of each variable-length path; None for a path that is found by expansion."""
    chains: tuple[tuple[ChainEdge, ...], ...]
    aliases: tuple[tuple[str, str], ...]
    """The pairs of variables that are the same vertex, because a path of length 0 joins them."""
    vertex_labels: Mapping[str, Labels | None]
    """Each vertex's possible labels.

    If labels can change over time, these are the labels that the query names, or None if it names
    none.
    """
    has_fixed_labels: bool
    gaps: Mapping[tuple[Attribute, Attribute], int]
    """For each pair of times, the most ticks by which the second may be later than the first."""
    gap_conditions: frozenset[Expr]
    """The conditions that `gaps` is derived from."""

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
    def expansions(self) -> list[Leaf]:
        """The paths that are not unrolled."""
        return [leaf for leaf in self.leaves if leaf.expansion]

    @property
    def tells_events_apart(self) -> bool:
        """Whether it matters which of several equal events an edge is."""
        read = attributes_in(*self.conditions, *self.outputs.values())
        return bool(self.distinct_edges or self.expansions) or any(a.name == EVENT for a in read)

    @property
    def views(self) -> list[str]:
        """The names of the views that the pattern reads."""
        return sorted({n for x in self.leaves for n in (*x.connectors, x.summarizer)} - {""})


def hop_name(variable: str, index: int) -> str:
    """The name of one edge of a variable-length path."""
    return f"{variable}{SEPARATOR}{index + 1}"


def vertex_after(hop: str) -> str:
    """The name of the inner vertex that follows a hop."""
    return f"{hop}{SEPARATOR}"


def life_of(vertex: str) -> str:
    """The name of the extra leaf that checks that a vertex exists from one edge to the next."""
    return f"{vertex}{SEPARATOR}life"


def is_tick(attribute: Attribute) -> bool:
    """Whether the attribute is a time in ticks."""
    return attribute.name in _TICKS


def same_edge(a: Leaf, b: Leaf, schema: Schema) -> list[Expr]:
    """The conditions under which two leaves match the same edge, or have one in common."""
    keys = schema.edges.occurrence_keys
    if not (a.expansion or b.expansion):
        # If both leaves have the same single label, comparing it would only widen every join's
        # rows.
        told = (key for key in keys if key != "label" or len(a.labels | b.labels) != 1)
        return [op("<=>", Attribute(a.name, key), Attribute(b.name, key)) for key in told]

    def trail(leaf: Leaf) -> Expr:
        single = op("list", struct({key: Attribute(leaf.name, key) for key in keys}, Place()))
        return Attribute(leaf.name, TRAIL) if leaf.expansion else single

    return [op("overlap", trail(a), trail(b))]
