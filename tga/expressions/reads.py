"""The properties that an expression reads, and what they stand for."""

from collections.abc import Iterator
from typing import NamedTuple

from tga.errors import listed
from tga.expressions.checker import Path, Scope
from tga.plan.meanings import Meaning
from tga.plan.schema import EDGES, VERTICES, Schema, Side

_EDGE_PARTS = "edge", "previous"


class Read(NamedTuple):
    """A property that an expression reads."""

    side: Side
    name: str
    meaning: Meaning


def reads_in(
    schema: Schema, paths: frozenset[Path] | Scope, side: Side
) -> Iterator[tuple[Path, Read]]:
    """Yield the paths that name properties. An unqualified name is a property of `side`."""
    for path in paths:
        own = side if len(path) == 1 else EDGES if path[0] in _EDGE_PARTS else VERTICES
        if path[-1] in schema[own].properties:
            yield path, Read(own, path[-1], schema[own].meaning(path[-1]))


def one_value_advice(names: list[str], side: Side) -> str:
    """The end of the error message for an expression that treats these lists as single values."""
    return (
        f"takes {listed(names)} for one value, but that lists the values of all events that met "
        "there. To ask about single events, read the log without a resolution, and call window() "
        "last. Or make one value of the list where they meet, as in "
        f"{'edge' if side is EDGES else 'vertex'}_agg={ {names[0]: 'max'}!r}."
    )
