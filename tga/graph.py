"""`TGraph`: a thin front whose methods add nodes to a plan."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import tzinfo
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from pyspark.sql import DataFrame

from tga import bridge, notebook, nx, results
from tga.by_period import ByPeriod
from tga.errors import ArgumentError, check_choice, check_count
from tga.inputs.events import EventOptions, VertexRule, from_events
from tga.inputs.graphs import from_tables
from tga.inputs.keys import Key
from tga.inputs.tables import Table
from tga.inputs.validation import OnInvalid
from tga.operators import pregel, sets, summaries, unary
from tga.operators.methods import Analytics
from tga.operators.summaries import Keep
from tga.paths.methods import Paths
from tga.plan.expressions import ExpressionLike
from tga.plan.measures import LAST, Aggregations
from tga.plan.nodes import Cached, Direction, Node, Repartition, Using
from tga.plan.schema import EDGES, VERTICES
from tga.snapshot import Snapshot
from tga.storage.saving import SaveMode, save
from tga.time.domain import Period, Time, TimeLike
from tga.time.spans import Length
from tga.views.methods import Views

if TYPE_CHECKING:
    import networkx
    from graphframes import GraphFrame


class TGraph(Analytics, Paths, Views):
    """A graph that changes over time. An operator returns a new graph, which is not yet computed.

    `vertices` has `id, start, end` and `edges` has `src, dst, start, end`, then properties, as
    Spark, pandas or Arrow tables. With `vertices=None`, a vertex exists while it has an edge.
    Invalid rows raise an `IntegrityError`, unless `on_invalid` is "repair" or "trust". `key`
    tells parallel edges apart, as in `from_events`. `grain`, such as "1 month", says that the
    values in tables with periods were measured for each such period, so that sums count them all.

    >>> g = TGraph(None, pd.DataFrame({"src": [1], "dst": [2], "start": [0], "end": [5]}))
    >>> g.degree("in").vertices.show()
    """

    def __init__(
        self,
        vertices: Table | None,
        edges: Table,
        directed: bool = True,
        on_invalid: OnInvalid = "raise",
        timezone: str | tzinfo | None = None,
        *,
        key: Key = None,
        grain: Length | None = None,
    ) -> None:
        self._node = from_tables(vertices, edges, directed, on_invalid, timezone, "", key, grain)

    @classmethod
    def from_events(
        cls,
        events: Table,
        src: str = "src",
        dst: str = "dst",
        time: str = "time",
        resolution: Length | None = None,
        duration: Length | None = None,
        vertices: VertexRule = "active",
        edge_agg: Aggregations | None = None,
        default: str = LAST,
        directed: bool = True,
        on_invalid: OnInvalid = "raise",
        timezone: str | tzinfo | None = None,
        *,
        key: Key = None,
    ) -> "TGraph":
        """A graph from timestamped edges.

        An event holds for its calendar window of `resolution`, for `duration` (or "forever")
        from its time or its window's start, or else for one tick. `vertices` is "active",
        "since_first" or a table of `id` and properties.

        Events between the same vertices at one time are one edge, whose properties `edge_agg` and
        `default` resolve. `key` keeps them apart: it is a column's name or position, or True to
        make every row an edge of its own.

        >>> TGraph.from_events(log, resolution="1 month", edge_agg={"sent": ("*", "count")})
        """
        options = EventOptions(
            resolution, duration, vertices, edge_agg, default, directed, on_invalid, timezone, key
        )
        return graph_of(from_events(events, src, dst, time, options))

    @classmethod
    def from_networkx(
        cls,
        graphs: "Sequence[networkx.Graph] | Mapping[Time, networkx.Graph]",
        times: Sequence[Time] | None = None,
        end: Time | None = None,
        timezone: str | tzinfo | None = None,
    ) -> "TGraph":
        """A graph from snapshots, each of which holds until the next; the last one until `end`.

        Their times are `times` or the keys of a mapping, else the graph attributes `start` and
        `end` that `to_networkx` sets, else 0, 1, 2 and so on, for one tick each.

        >>> TGraph.from_networkx({2019: before, 2021: after})
        """
        return graph_of(nx.from_snapshots(graphs, times, end, timezone))

    @property
    def vertices(self) -> DataFrame:
        """`id, start, end`, then the properties; coalesced."""
        return results.states(self._node, VERTICES)

    @property
    def edges(self) -> DataFrame:
        """`src, dst, start, end`, then the properties; coalesced."""
        return results.states(self._node, EDGES)

    @property
    def triplets(self) -> DataFrame:
        """Structs `src`, `edge` and `dst`, with the `start` and `end` that they share."""
        return results.triplets(self._node)

    @property
    def directed(self) -> bool:
        """Whether edges have a direction."""
        return self._node.schema.directed

    @property
    def timezone(self) -> str:
        """The zone of calendar arithmetic, and of times that are given without one."""
        return self._node.schema.time.zone

    @property
    def grain(self) -> str | int | None:
        """The periods for which values were measured, such as "1 month"; None if there are none.

        Windows that do not follow the calendar are like "1 month from 2024-01-20".
        """
        return results.grain(self._node)

    @property
    def lifetime(self) -> Period | None:
        """The first start and the last end, which is None if open. None for an empty graph."""
        return results.lifetime(self._node)

    @property
    def periods(self) -> DataFrame:
        """`start` and `end` of each period of no change, in order."""
        return results.periods(self._node)

    def timeline(self) -> DataFrame:
        """Each period of no change, in order, with its numbers of `vertices` and `edges`."""
        return results.timeline(self._node)

    def snapshot(self, t: TimeLike) -> Snapshot:
        """The plain graph at one time."""
        return Snapshot(self._node, t)

    def by_period(
        self,
        size: Length | None = None,
        *,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = LAST,
    ) -> ByPeriod:
        """`.vertices` and `.edges` with one row for each element and period, not coalesced.

        Args:
            size: The length of the periods, which follow the calendar. By default, the `grain`.
            vertex_agg: What becomes of a vertex's values in one period, as in `window`.
            edge_agg: The same for edges.
            default: The function for the other properties. Unless it is given, sums and counts
                per grain are added up, and anything else has its last value.

        >>> rent = pd.DataFrame({"src": "a", "dst": "b", "time": [1, 2, 3], "amount": 900})
        >>> TGraph.from_events(rent).by_period().edges.count()
        3
        """
        return ByPeriod(self._node, size, {VERTICES: vertex_agg, EDGES: edge_agg}, default)

    def to_networkx(
        self, times: Iterable[TimeLike] | None = None, max_snapshots: int = 1000
    ) -> "list[networkx.Graph]":
        """A NetworkX graph for each period of no change, or for each of `times`, on the driver.

        That of a period has its `start` and `end` as graph attributes.
        """
        return nx.to_snapshots(self._node, times, max_snapshots)

    def save(self, path: str | PathLike[str], mode: SaveMode = "error") -> None:
        """Store the graph in a folder, for `tga.load`. It is there whole, or not at all.

        `mode` says what to do about a graph that is there already: raise an "error", "overwrite"
        it, or "append" this one, which must not start before the other's last start.

        >>> g.save("talk.tga", mode="append")
        """
        self._node, self._views = save(self._node, self._views, path, mode)

    def explain(self) -> str:
        """The primitives and the representation that each operator runs as, and why."""
        return results.plan_text(self._node)

    def cache(self) -> "TGraph":
        """Have Spark keep each side once it is computed. Returns this graph, as in Spark."""
        if isinstance(self._node, Cached) and self._node.is_released:  # By one with its views.
            self._node = self._node.child
        if not isinstance(self._node, Cached):
            self._node = Cached(self._node.schema, self._node)
        return self

    def unpersist(self) -> "TGraph":
        """Free what `cache` kept. Returns this graph."""
        if isinstance(self._node, Cached):
            self._node.release()
            self._node = self._node.child
        return self

    def repartition(self, n: int) -> "TGraph":
        """The same graph, with each side in `n` partitions."""
        return graph_of(Repartition(self._node.schema, self._node, check_count("n", n, 1)))

    def using(self, representation: Literal["ve", "rg", "og", "hg", "auto"]) -> "TGraph":
        """The same graph; the operators that follow run in this representation where they can."""
        check_choice("The representation", representation, ("ve", "rg", "og", "hg", "auto"))
        name = None if representation == "auto" else representation.upper()
        return graph_of(Using(self._node.schema, self._node, name))

    def slice(self, start: TimeLike | None = None, end: TimeLike | None = None) -> "TGraph":
        """The graph, clipped to `[start, end)`.

        >>> g.slice("2015-02", "2015-06")
        """
        return graph_of(unary.sliced(self._node, start, end))

    def filter_vertices(self, cond: ExpressionLike | Table) -> "TGraph":
        """The vertices that meet a condition or are in a table of `id[, start, end]`, with the
        edges among them."""
        return graph_of(unary.filtered(self._node, VERTICES, cond))

    def filter_edges(self, cond: ExpressionLike | Table) -> "TGraph":
        """The edges that meet a condition or are in a table of `src, dst[, start, end]`."""
        return graph_of(unary.filtered(self._node, EDGES, cond))

    def filter_triplets(self, cond: ExpressionLike) -> "TGraph":
        """The edges that meet a condition on `src.*`, `edge.*` and `dst.*`.

        >>> g.filter_triplets("src.school = dst.school")
        """
        return graph_of(unary.filtered_by_triplets(self._node, cond))

    def map_vertices(self, /, **exprs: ExpressionLike | None) -> "TGraph":
        """Add or replace vertex properties; None drops one. A string is SQL.

        >>> g.map_vertices(initial="left(name, 1)", name=None)
        """
        return graph_of(unary.mapped(self._node, VERTICES, exprs))

    def map_edges(self, /, **exprs: ExpressionLike | None) -> "TGraph":
        """Add or replace edge properties; None drops one. A string is SQL."""
        return graph_of(unary.mapped(self._node, EDGES, exprs))

    def aggregate(
        self,
        name: str,
        message: ExpressionLike,
        agg: str,
        direction: Direction = "in",
        where: ExpressionLike | None = None,
        default: Any = None,
    ) -> "TGraph":
        """Add the property `name`: `agg` of one message per edge, or `default` without any.

        `message` and `where` see `vertex.*`, `neighbor.*` and `edge.*`.

        >>> g.aggregate("received", "edge.amount", "sum", default=0)
        """
        gathering = unary.gathering_of(self._node, message, agg, direction, where)
        return graph_of(unary.aggregated(self._node, name, gathering, default))

    def pregel(
        self,
        name: str,
        initial: ExpressionLike,
        message: ExpressionLike,
        agg: str,
        update: ExpressionLike,
        direction: Direction = "in",
        where: ExpressionLike | None = None,
        max_iterations: int = 100,
        message_period: pregel.PeriodLike | None = None,
    ) -> "TGraph":
        """Add the property `name`: `initial`, then `update` again and again until it stays.

        Each superstep gathers messages as `aggregate` does. `update` sees the vertex and their
        `agg` as `msg`, which is null without any. A message holds while its triplet does, or for
        `message_period`, a pair of expressions such as `("edge.end", None)`.

        >>> g.pregel("root", "id", "neighbor.root", "min", "least(root, msg)", direction="both")
        """
        arguments = initial, message, agg, update, direction, where, max_iterations, message_period
        return graph_of(pregel.iterated(self._node, name, *arguments))

    def union(
        self,
        other: "TGraph",
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = "set",
    ) -> "TGraph":
        """What either graph has. Properties that both have are resolved."""
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        return graph_of(sets.merged(self._node, _node_of(other), False, named, default))

    def intersection(
        self,
        other: "TGraph",
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = "set",
    ) -> "TGraph":
        """What both graphs have. Properties that both have are resolved."""
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        return graph_of(sets.merged(self._node, _node_of(other), True, named, default))

    def difference(self, other: "TGraph", edges_only: bool = False) -> "TGraph":
        """The vertices that `other` lacks, with their edges; or just the edges that it lacks."""
        return graph_of(sets.difference(self._node, _node_of(other), edges_only))

    def group_by(
        self,
        *properties: str,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = "set",
    ) -> "TGraph":
        """One vertex for each combination of the properties' values, or one in all.

        >>> g.group_by("school", vertex_agg={"size": ("*", "count")})
        """
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        return graph_of(summaries.grouped(self._node, properties, named, default))

    def window(
        self,
        size: Length,
        keep_vertices: Keep = "exists",
        keep_edges: Keep = "exists",
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str = "set",
        origin: TimeLike | None = None,
    ) -> "TGraph":
        """One state for each vertex or edge and window of "3 months", "3 changes", a number of
        ticks or "lifetime". Kept is what "exists" in a window, or is there for "most", "all" or
        a fraction of it. Windows start with the graph or at `origin`; with "calendar" they are
        calendar weeks, months, quarters or years. A value that was measured per `grain` counts
        once for each grain.

        >>> g.window("1 year", origin="calendar", edge_agg={"amount": "sum"})
        """
        keep = {VERTICES: keep_vertices, EDGES: keep_edges}
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        return graph_of(summaries.windowed(self._node, size, keep, named, default, origin))

    def create_edges(
        self,
        edges: Table,
        other: "TGraph | None" = None,
        edge_agg: Aggregations | None = None,
        vertex_agg: Aggregations | None = None,
        default: str = "set",
    ) -> "TGraph":
        """The vertices of this graph and `other`, with these edges in place of the old ones."""
        named = {VERTICES: vertex_agg, EDGES: edge_agg}
        second = None if other is None else _node_of(other)
        return graph_of(sets.with_created_edges(self._node, edges, second, named, default))

    def run_graphframes(
        self, algorithm: "Callable[[GraphFrame], DataFrame | GraphFrame]", max_snapshots: int = 1000
    ) -> "TGraph":
        """Run a GraphFrames algorithm on the graph of each period, now; add what it gives as
        vertex properties.

        >>> g.run_graphframes(lambda gf: gf.labelPropagation(maxIter=5))
        """
        return graph_of(bridge.run_per_snapshot(self._node, algorithm, max_snapshots))

    def __repr__(self) -> str:
        schema = self._node.schema
        vertices, edges = (
            ", ".join(f"{name}: {kind.simpleString()}" for name, kind in relation.types.items())
            for relation in (schema.vertices, schema.edges)
        )
        direction = "directed" if schema.directed else "undirected"
        time = schema.time.type.simpleString()
        return f"TGraph({direction}, time: {time}, vertices[{vertices}], edges[{edges}])"

    def _repr_html_(self) -> str:
        return notebook.summary_html(self._node, self.views)


def graph_of(node: Node) -> TGraph:
    """The graph that a plan stands for."""
    return TGraph._of(node)


def _node_of(other: object) -> Node:
    if not isinstance(other, TGraph):
        raise ArgumentError(f"other must be a TGraph, not {type(other).__name__}.")
    return other._node
