"""Label inference: which labels a pattern can match, given the labels that edges connect."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tga.catalog.labels import Label, Statistics

Labels = frozenset[Label]


class PatternEdge(NamedTuple):
    """An edge of a pattern between two named vertices, from `src` to `dst` if it is directed."""

    src: str
    dst: str
    labels: Labels
    is_undirected: bool


def narrowed(
    vertices: Mapping[str, Labels], edges: Sequence[PatternEdge], statistics: Statistics
) -> tuple[dict[str, Labels], list[Labels]]:
    """The labels of each vertex and each edge, without those that no match can use.

    A matched vertex has one of its remaining labels at some time.
    """
    vertex_labels, edge_labels = dict(vertices), [edge.labels for edge in edges]
    while True:
        before = dict(vertex_labels), list(edge_labels)
        for number, edge in enumerate(edges):
            links = [
                (src, label, dst)
                for label in edge_labels[number]
                for pair in statistics.edges[label].joined
                for src, dst in ({pair, pair[::-1]} if edge.is_undirected else [pair])
                if src in vertex_labels[edge.src] and dst in vertex_labels[edge.dst]
            ]
            edge_labels[number] = frozenset(label for _, label, _ in links)
            vertex_labels[edge.src] &= {src for src, _, _ in links}
            vertex_labels[edge.dst] &= {dst for _, _, dst in links}
        if (vertex_labels, edge_labels) == before:
            return vertex_labels, edge_labels
