"""Predicates on periods, as comparisons of their ticks. An open end is the greatest tick."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from physical.kernels.arrays.tables import END, START
from tga.query.syntax.expressions import Attribute, Expr, Value, op


class Span(NamedTuple):
    """The expressions for the ticks at which a period starts and ends."""

    start: Expr
    end: Expr

    @classmethod
    def of(cls, variable: str) -> "Span":
        """The period that a variable is bound to."""
        return cls(Attribute(variable, START), Attribute(variable, END))


RELATIONS: dict[str, Callable[[Span, Span], Expr]] = {
    "overlaps": lambda a, b: op("and", op("<", a.start, b.end), op("<", b.start, a.end)),
    "contains": lambda a, b: op("and", op("<=", a.start, b.start), op("<=", b.end, a.end)),
    "equals": lambda a, b: op("and", op("=", a.start, b.start), op("=", a.end, b.end)),
    "precedes": lambda a, b: op("<=", a.end, b.start),
    "succeeds": lambda a, b: op("<=", b.end, a.start),
    "immediately precedes": lambda a, b: op("=", a.end, b.start),
    "immediately succeeds": lambda a, b: op("=", b.end, a.start),
    "starts before": lambda a, b: op("<", a.start, b.start),
    "starts after": lambda a, b: op("<", b.start, a.start),
}


def holds_at_start(vertex: Span, edge: Span) -> Expr:
    """The condition that a vertex's state holds at the time when an edge starts."""
    return op("and", op("<=", vertex.start, edge.start), op("<", edge.start, vertex.end))


def is_state_shown_for_edges(vertex: Span, edges: Sequence[Span]) -> Expr:
    """The condition that picks the state of a vertex to show beside its edges.

    A state passes if it overlaps all of the edges. If no state does, the state in which the
    earliest edge ends passes.
    """
    has_begun = (op("<", vertex.start, edge.end) for edge in edges)
    reaches_all = op("and", *(op("<", edge.start, vertex.end) for edge in edges))
    outlasts_one = (op("<=", edge.end, vertex.end) for edge in edges)
    return op("and", *has_begun, op("or", reaches_all, *outlasts_one))


NEIGHBOURS = {"PAIRWISE": RELATIONS["overlaps"], "CONSECUTIVE": RELATIONS["precedes"]}
"""For each of these modes, the condition between one edge of a path and the next."""

# For periods that overlap: how the starts compare, how the ends do, and Allen's name for that.
_OVERLAPPING = (
    ("<", "<", "overlaps"),
    ("<", "=", "finished_by"),
    ("<", ">", "contains"),
    ("=", "<", "starts"),
    ("=", "=", "equals"),
    ("=", ">", "started_by"),
    (">", "<", "during"),
    (">", "=", "finishes"),
    (">", ">", "overlapped_by"),
)


def allen(a: Span, b: Span) -> Expr:
    """An expression that names which of Allen's 13 interval relations holds."""
    branches = [
        (op("<", a.end, b.start), "before"),
        (op("=", a.end, b.start), "meets"),
        (op("<", b.end, a.start), "after"),
        (op("=", b.end, a.start), "met_by"),
        *(
            (op("and", op(starts, a.start, b.start), op(ends, a.end, b.end)), name)
            for starts, ends, name in _OVERLAPPING
        ),
    ]
    return op("case", *(e for test, name in branches for e in (test, Value(name))), Value(None))
