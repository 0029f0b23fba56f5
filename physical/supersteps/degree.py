"""Degrees."""

from physical.flow import Flow
from physical.primitives.coalesce import coalesce
from physical.supersteps.messages import for_all, neighbour_counts, pick
from physical.ve.edges import in_both_directions


def degree(edges: Flow, vertices: Flow, name: str, count_in: bool, count_out: bool) -> Flow:
    """How many edges enter, leave, or do either, at each vertex."""
    edges = coalesce(edges, [key for key in edges.types if key not in edges.layout.time])
    arcs = pick(edges, "src", "dst") if count_out else pick(edges, src="dst", dst="src")
    if count_in and count_out:
        arcs = in_both_directions(arcs, "src", "dst")
    return for_all(vertices, neighbour_counts(arcs, "value"), name, lambda _: 0)
