"""The labels that a pattern's vertices and edges can have, given those that the graph joins."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tga.catalog.labels import Label, Statistics

Labels = frozenset[Label]


class Tie(NamedTuple):
    """An edge of a pattern, from the vertex named `src` to `dst` unless it goes either way."""

    src: str
    dst: str
    labels: Labels
    is_undirected: bool


def narrowed(
    vertices: Mapping[str, Labels], ties: Sequence[Tie], statistics: Statistics
) -> tuple[dict[str, Labels], list[Labels]]:
    """Without the labels that no match can use. A vertex has, at some time, one of those left."""
    at, along = dict(vertices), [tie.labels for tie in ties]
    while True:
        before = dict(at), list(along)
        for number, tie in enumerate(ties):
            links = [
                (src, label, dst)
                for label in along[number]
                for pair in statistics.edges[label].joined
                for src, dst in ({pair, pair[::-1]} if tie.is_undirected else [pair])
                if src in at[tie.src] and dst in at[tie.dst]
            ]
            along[number] = frozenset(label for _, label, _ in links)
            at[tie.src] &= {src for src, _, _ in links}
            at[tie.dst] &= {dst for _, _, dst in links}
        if (at, along) == before:
            return at, along
