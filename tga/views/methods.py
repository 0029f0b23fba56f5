"""The methods of `TGraph` that make smaller graphs, and keep them for pattern queries."""

from collections.abc import Iterable
from typing import Self

from tga.errors import ArgumentError
from tga.plan.measures import Aggregations
from tga.plan.schema import EDGES, VERTICES
from tga.query.methods import Patterns
from tga.views import building, operators
from tga.views.advice import Advice, Candidate
from tga.views.operators import Names, PathKind


class Views(Patterns):
    """Connectors and summarizers."""

    @property
    def views(self) -> dict[str, int]:
        """The rows of each view that `match` may use. No operator passes them on."""
        return {view.name: view.rows for view in self._views}

    def with_views(self, advice: Advice | Iterable[Candidate]) -> Self:
        """The same graph, with the advised views or these candidates, which are computed now.

        Its `match` uses them where that is cheaper and gives the same rows; `save` stores them.

        >>> g.with_views(tga.advise_views(g, queries)).save("lineage.tga")
        """
        wanted = advice.views if isinstance(advice, Advice) else advice
        candidates = list(wanted) if isinstance(wanted, Iterable) else [wanted]
        if not all(isinstance(each, Candidate) for each in candidates):
            raise ArgumentError("with_views takes what advise_views returns, or its candidates.")
        budget = advice.budget_rows if isinstance(advice, Advice) else None
        graph, views = self._of(self._node), (each._view for each in candidates)
        graph._views = building.built(self._node, views, budget, self._views)
        return graph

    def connector(
        self,
        hops: int | tuple[int, int] = 2,
        vertex_label: str | None = None,
        *,
        edge_labels: Names = None,
        source_to_sink: bool = False,
        kind: PathKind = "continuous",
    ) -> Self:
        """An edge, with the number of `paths`, between the ends of paths of so many edges.

        The ends may have to have a `vertex_label`, or be a source and a sink; the edges may have to
        have `edge_labels`. A "continuous" path holds while all of its edges do. One of another
        kind, as in `match`, holds for its span, while both of its ends exist. The call computes
        the statistics that `match` needs.

        >>> g.connector(hops=2, vertex_label="Job")
        """
        arguments = hops, vertex_label, edge_labels, source_to_sink, kind
        return self._of(operators.connector(self._node, *arguments))

    def summarize(
        self,
        vertex_labels: Names = None,
        edge_labels: Names = None,
        *,
        drop_vertex_labels: Names = None,
        drop_edge_labels: Names = None,
        supervertices: Names = None,
        superedges: bool = False,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = "set",
    ) -> Self:
        """The graph with or without some labels; then with one vertex for each value of the
        properties in `supervertices`, and with `superedges` one edge for each pair of vertices.

        >>> g.summarize(["Job", "File"], supervertices="pipeline", edge_agg={"n": ("*", "count")})
        """
        kept = {VERTICES: vertex_labels, EDGES: edge_labels}
        dropped = {VERTICES: drop_vertex_labels, EDGES: drop_edge_labels}
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        return self._of(
            operators.summary(self._node, kept, dropped, supervertices, superedges, named, default)
        )
