"""The three analyses that motivate Portal's algebra, ready to run on any graph."""

from tga.api.graph import TGraph
from tga.errors import check_count

__all__ = ["centrality", "communities", "influence"]


def influence(graph: TGraph) -> TGraph:
    """Measure the mean and the variation of each vertex's in-degree over its lifetime.

    Args:
        graph: Any graph.

    Returns:
        A graph of one period. A vertex has the `mean` and `spread` of its in-degree, weighted by
        time, and their ratio in percent as `variation`.

    >>> result = tga.analyses.influence(tga.examples.tiny())
    >>> result.vertices.select("id", "mean").sort("id").show()
    +---+----+
    | id|mean|
    +---+----+
    |  a|0.25|
    |  b| 0.5|
    |  c| 0.5|
    |  d| 0.4|
    +---+----+
    """
    degree = {"mean": ("degree", "weighted_mean"), "spread": ("degree", "weighted_stddev")}
    return (
        graph.degree("in")
        .window("lifetime", vertex_agg=degree, default="drop")
        .map_vertices(variation="100 * (spread / nullif(mean, 0))")
    )


def centrality(graph: TGraph) -> TGraph:
    """Measure over time how much the graph centres on one vertex (Freeman's degree centralization).

    Args:
        graph: Any graph.

    Returns:
        A graph of one vertex, with the `top` and `total` in-degree of `n` vertices, and their
        `centrality`.

    >>> tga.analyses.centrality(tga.examples.tiny()).snapshot(3).vertices.show()
    +---+---+-----+---+----------+
    | id|top|total|  n|centrality|
    +---+---+-----+---+----------+
    |  0|  1|    2|  3|       0.5|
    +---+---+-----+---+----------+
    """
    degrees = {"top": ("degree", "max"), "total": ("degree", "sum"), "n": ("*", "count")}
    return (
        graph.degree("in")
        .group_by(vertex_agg=degrees, default="drop")
        .map_vertices(centrality="try_divide(top * n - total, n * n - 3 * n + 2)")
    )


def communities(graph: TGraph, min_size: int = 3) -> TGraph:
    """Follow the large connected components over time.

    Args:
        graph: Any graph.
        min_size: The fewest vertices in a component that is kept.

    Returns:
        A graph with one vertex, and its `size`, for each such component.

    >>> tga.analyses.communities(tga.examples.tiny()).vertices.sort("start").show()
    +---+-----+---+---------+----+
    | id|start|end|component|size|
    +---+-----+---+---------+----+
    |  a|    3|  6|        a|   3|
    +---+-----+---+---------+----+
    """
    return (
        graph.connected_components()
        .group_by("component", vertex_agg={"size": ("*", "count")}, default="drop")
        .filter_vertices(f"size >= {check_count('min_size', min_size, 1)}")
    )
