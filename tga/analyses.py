"""The three analyses that motivate Portal's algebra, ready to run on any graph."""

from tga.errors import check_count
from tga.graph import TGraph

__all__ = ["centrality", "communities", "influence"]


def influence(graph: TGraph) -> TGraph:
    """Each vertex's in-degree over its life: its `mean`, `spread` and `variation` in percent."""
    degree = {"mean": ("degree", "weighted_mean"), "spread": ("degree", "weighted_stddev")}
    return (
        graph.degree("in")
        .window("lifetime", vertex_agg=degree, default="drop")
        .map_vertices(variation="100 * try_divide(spread, mean)")
    )


def centrality(graph: TGraph) -> TGraph:
    """One vertex with the `top` and `total` in-degree of `n` vertices, and their `centrality`."""
    degrees = {"top": ("degree", "max"), "total": ("degree", "sum"), "n": ("*", "count")}
    return (
        graph.degree("in")
        .group_by(vertex_agg=degrees, default="drop")
        .map_vertices(centrality="try_divide(top * n - total, n * n - 3 * n + 2)")
    )


def communities(graph: TGraph, min_size: int = 3) -> TGraph:
    """One vertex, with its `size`, for each connected component of at least `min_size`."""
    return (
        graph.connected_components()
        .group_by("component", vertex_agg={"size": ("*", "count")}, default="drop")
        .filter_vertices(f"size >= {check_count('min_size', min_size, 1)}")
    )
