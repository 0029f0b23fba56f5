"""The methods of `TGraph` that follow paths through time."""

from typing import Literal, Self, Unpack

from pyspark.sql import DataFrame

from tga.paths import centrality, plain, top
from tga.paths.journeys import best_journeys
from tga.paths.options import JourneyOptions, Passing
from tga.paths.selection import Selection
from tga.plan.expressions import ExpressionLike
from tga.plan.measures import Aggregations
from tga.plan.planned import Planned
from tga.plan.schema import EDGES, VERTICES
from tga.time.domain import TimeLike
from tga.time.spans import Length


class Paths(Planned):
    """Journeys, top paths, and the plain graphs that stand for a stretch of time."""

    def earliest_arrival(
        self, sources: Selection, *, paths: bool = False, **options: Unpack[JourneyOptions]
    ) -> DataFrame:
        """`source, id, arrival` for every other vertex that a journey from a source reaches.

        `sources` is a list of ids, a condition or a table with an `id`. `paths` adds one best
        journey, as `path` and `edges`. All journeys take these options:

        - `start`, `end`: leave no earlier, and arrive no later.
        - `max_wait`: the longest stay at a vertex on the way.
        - `traversal`: with "presence", an edge can be entered whenever it is there, and takes
          `delay`, by default one tick. A "trip" leaves at its start and arrives at its end.
        - `order`: an edge "succeeds", "strictly_succeeds" or "overlaps" the one before.

        >>> g.earliest_arrival([1, 7], start="2004-06", max_wait="2 days")
        """
        return best_journeys(self._node, "earliest_arrival", sources, paths, options)

    def latest_departure(
        self, targets: Selection, *, paths: bool = False, **options: Unpack[JourneyOptions]
    ) -> DataFrame:
        """`target, id, departure`: the last time to leave `id` and still reach the target. It is
        null if that stays possible. The options are those of `earliest_arrival`."""
        return best_journeys(self._node, "latest_departure", targets, paths, options)

    def fastest(
        self, sources: Selection, *, paths: bool = False, **options: Unpack[JourneyOptions]
    ) -> DataFrame:
        """`source, id, duration`: the least time from departure to arrival. The options are those
        of `earliest_arrival`."""
        return best_journeys(self._node, "fastest", sources, paths, options)

    def shortest_travel(
        self, sources: Selection, *, paths: bool = False, **options: Unpack[JourneyOptions]
    ) -> DataFrame:
        """`source, id, duration`: the least time on edges, without the waits. The options are those
        of `earliest_arrival`."""
        return best_journeys(self._node, "shortest_travel", sources, paths, options)

    def fewest_hops(
        self, sources: Selection, *, paths: bool = False, **options: Unpack[JourneyOptions]
    ) -> DataFrame:
        """`source, id, hops`: the fewest edges. The options are those of `earliest_arrival`."""
        return best_journeys(self._node, "fewest_hops", sources, paths, options)

    def temporal_closeness(
        self,
        sources: Selection = None,
        *,
        by: Literal["fewest_hops", "fastest", "shortest_travel"] = "fewest_hops",
        **options: Unpack[JourneyOptions],
    ) -> DataFrame:
        """`id, closeness` of each source, or of all vertices: the sum of 1 / distance over those
        that it reaches. A duration counts in seconds if time is timestamps, else in ticks."""
        return centrality.closeness(self._node, sources, by, options)

    def temporal_betweenness(
        self, sources: Selection = None, **options: Unpack[JourneyOptions]
    ) -> DataFrame:
        """`id, betweenness` of all vertices: over all pairs of a source and another vertex, the sum
        of the shares of their journeys with the fewest hops that pass through it."""
        return centrality.betweenness(self._node, sources, options)

    def top_paths(
        self,
        source: Selection,
        target: Selection,
        via: ExpressionLike | None = None,
        kind: top.Kind = "continuous",
        weight: ExpressionLike = 1,
        min_length: int = 1,
        max_length: int = 4,
        k: int = 10,
        simple: bool = False,
    ) -> DataFrame:
        """The k lightest paths, found now: `weight, source, target, start, end, path, edges`.

        `source` and `target` are vertex conditions, or ids. `via` and `weight` see `src.*`,
        `edge.*` and `dst.*`. All edges of a "continuous" path hold at one time, neighbouring ones
        of a "pairwise" path do, and each of a "consecutive" path has ended when the next starts.
        Ties go to the shorter path, then by its ids. Vertices may repeat, unless `simple`.

        >>> g.top_paths("city = 'Oslo'", "city = 'Bergen'", weight="1 / edge.messages", k=5)
        """
        limits = top.Limits(min_length, max_length, k, simple)
        return top.top_paths(self._node, source, target, via, kind, weight, limits)

    def flatten(
        self,
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = "set",
    ) -> Self:
        """All that exists at some time in `[start, end)`, as a graph with that one period.

        For a missing bound, the call finds the lifetime at once, as do `event_graph` and `decay`.

        >>> g.flatten("2004-05", "2004-08").core_number()
        """
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        return self._of(plain.flattened(self._node, start, end, named, default))

    def event_graph(self, max_wait: Length | None = None, **options: Unpack[Passing]) -> Self:
        """A one-period graph with a vertex for each row of `edges`, and an edge, with the least
        `wait`, where a journey can take one after the other.

        >>> g.event_graph("1 hour").connected_components()
        """
        return self._of(plain.event_graph(self._node, {**options, "max_wait": max_wait}))

    def decay(
        self, half_life: Length, at: TimeLike, weight: ExpressionLike = 1, name: str = "weight"
    ) -> Self:
        """All that has existed up to `at`, as a graph that holds then. Every tick of an edge adds
        `weight` to its property `name`, halved for each `half_life` that has passed since.

        >>> g.decay("30 days", at="2004-10").snapshot("2004-10").to_graphframe()
        """
        return self._of(plain.decayed(self._node, half_life, at, weight, name))
