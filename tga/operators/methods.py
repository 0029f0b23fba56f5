"""The methods of `TGraph` that compute a vertex property from each snapshot's topology."""

from collections.abc import Iterable
from typing import Self

from tga.operators import analytics
from tga.plan.expressions import ExpressionLike
from tga.plan.nodes import Direction
from tga.plan.planned import Planned


class Analytics(Planned):
    """Each adds or replaces the property `name`. Parallel edges count once, but in `degree`."""

    def degree(self, direction: Direction = "both", name: str = "degree") -> Self:
        """Add each vertex's number of edges; a self-loop counts once in each direction."""
        return self._of(analytics.with_degree(self._node, direction, name))

    def connected_components(self, name: str = "component") -> Self:
        """Add the least id in each vertex's weakly connected component."""
        return self._of(analytics.with_components(self._node, name, strong=False))

    def strongly_connected_components(self, name: str = "component") -> Self:
        """Add the least id among the vertices that each vertex reaches and is reached by."""
        return self._of(analytics.with_components(self._node, name, strong=True))

    def pagerank(
        self,
        damping: float = 0.85,
        iterations: int | None = None,
        tol: float = 1e-9,
        name: str = "pagerank",
    ) -> Self:
        """Add PageRank, which sums to 1 at each time: after exactly `iterations`, or once an
        iteration moves the ranks by less than `tol` in all."""
        return self._of(analytics.with_pagerank(self._node, damping, iterations, tol, name))

    def shortest_paths(
        self,
        sources: Iterable[int | str] | int,
        weight: ExpressionLike | None = None,
        name: str = "distance",
    ) -> Self:
        """Add a map from each source that reaches the vertex to its distance: in edges, or as the
        sum of `weight`, an edge property or expression. An edge with a null weight is not taken.

        >>> g.shortest_paths([1, 7], weight="km").vertices.selectExpr("id", "distance[7]")
        """
        return self._of(analytics.with_distances(self._node, sources, weight, name))

    def triangle_count(self, name: str = "triangles") -> Self:
        """Add the number of triangles through each vertex, whatever the edges' directions."""
        return self._of(analytics.with_triangles(self._node, name, as_clustering=False))

    def clustering_coefficient(self, name: str = "clustering") -> Self:
        """Add the share of the possible edges among each vertex's neighbours that exist."""
        return self._of(analytics.with_triangles(self._node, name, as_clustering=True))

    def label_propagation(self, iterations: int, name: str = "community") -> Self:
        """Add each vertex's label after it has taken its neighbours' commonest one, or the least
        of those, so many times. The first labels are the ids."""
        return self._of(analytics.with_labels(self._node, iterations, name))

    def core_number(self, name: str = "core") -> Self:
        """Add the greatest k for which the vertex is in a subgraph where all have k neighbours."""
        return self._of(analytics.with_cores(self._node, name))
