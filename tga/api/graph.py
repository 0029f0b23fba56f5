"""The class `TGraph`, with its constructors and the methods that read its results.

Each operator's method is defined in that operator's module, and only attached here.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import tzinfo
from os import PathLike
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

import tga.algorithms.community_tracks
import tga.algorithms.features.activity
import tga.algorithms.features.as_of
import tga.algorithms.features.rolling
import tga.algorithms.journeys.centrality
import tga.algorithms.journeys.optimal_journeys
import tga.algorithms.journeys.top_paths
import tga.algorithms.outbreaks
import tga.algorithms.patterns.cycles
import tga.algorithms.patterns.motifs
import tga.algorithms.snapshot.components
import tga.algorithms.snapshot.cores
import tga.algorithms.snapshot.degree
import tga.algorithms.snapshot.label_propagation
import tga.algorithms.snapshot.leiden
import tga.algorithms.snapshot.pagerank
import tga.algorithms.snapshot.shortest_paths
import tga.algorithms.snapshot.strong_components
import tga.algorithms.snapshot.triangles
import tga.algorithms.static_graphs
import tga.operators.binary.create_edges
import tga.operators.binary.difference
import tga.operators.binary.union_and_intersection
import tga.operators.hints
import tga.operators.node_creation.group_by
import tga.operators.node_creation.window
import tga.operators.properties.aggregate
import tga.operators.properties.map
import tga.operators.properties.pregel
import tga.operators.reverse
import tga.operators.subgraph.filter
import tga.operators.subgraph.filter_triplets
import tga.operators.subgraph.slice
import tga.query.match
import tga.query.views.advisor
import tga.query.views.operators
from physical.columns import PERIOD
from physical.kernels.arrays.tables import OPEN
from physical.kernels.temporal.timeline import COUNTS
from tga.api import notebook
from tga.api.by_period import ByPeriod
from tga.api.snapshot import Snapshot
from tga.catalog.changes import lifetime, timeline_of
from tga.catalog.grain_lookup import grains_of
from tga.compiler import results
from tga.compiler.core import planning
from tga.compiler.explain import explain
from tga.expressions.analysis import triplet_scope
from tga.io import graphframes as bridge
from tga.io import networkx as nx
from tga.io.gexf.writer import write_gexf
from tga.io.options import ColumnRef, ReadOptions
from tga.io.readers.edges import read_period_table
from tga.io.readers.events import read_event_table, vertex_rule, vertex_source
from tga.io.readers.many_tables import EdgeSource, read_many_tables
from tga.io.table_spec import Source, TableSpec
from tga.operators.lowering.triplets import Triplets
from tga.plan.base_graph import BaseGraph
from tga.plan.measures import Aggregations
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES, Side
from tga.sources.events import EventOptions
from tga.store.commits.save import SaveMode, save
from tga.tables.closed_periods import Closed
from tga.tables.keys import Key
from tga.tables.validation import OnInvalid
from tga.time.domain import Period, Time, TimeLike
from tga.time.frames import in_time
from tga.time.spans import Length

if TYPE_CHECKING:
    import networkx
    from graphframes import GraphFrame


class TGraph(BaseGraph):
    """A graph that changes over time. An operator returns a new graph, which is not yet computed.

    A table may be a path, or a table of Spark, pandas, Polars, DuckDB or Arrow. Its columns are
    detected and parsed as in `tga.read_edges`; wrap it in `tga.table` to name them yourself. Times
    are integers, dates or timestamps. A row holds from `start` up to but not including `end`, and a
    null `end` means that the row has not ended.

    Args:
        vertices: A table of `id`, perhaps `start` and `end`, and properties. With None, a vertex
            exists while it has an edge.
        edges: A table of `src, dst, start, end`, perhaps a `label`, and properties.
        directed: Whether edges have a direction. By default they do, unless the table declares
            itself undirected.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
        timezone: The time zone for calendar windows, and for times that have no zone. By default,
            the time column's zone, or else the Spark session's.
        key: The column, by name or position, that tells parallel edges apart; or True to make
            every row an edge of its own.
        grain: The period for which each value was measured, such as "1 month". Sums over time then
            count a value once for each such period.
        closed: "both" if an `end` in the tables is the last time at which its row holds.

    Notes:
        Properties may have any name, and any type that Arrow holds. Null means absent. Values are
        compared by value, so NaN equals NaN and the order of a map's entries does not matter. An
        edge is identified by `src`, `dst`, `label` and `key`, and an undirected one is stored with
        `src <= dst`. Equal rows may overlap, and are then one. Vertices without periods last as
        long as the edges do.

        The keys of `key=True` are 63-bit hashes, which are the same in every run while the columns
        and their types are. Computing them takes a shuffle in every query, so cache or store such a
        graph. Without `key`, a column called "key" is taken.

        A time without a zone is read on the graph's wall clock. In a repeated hour it is the first
        of the two. In a skipped hour, a row's 02:30 is 03:30, and a bound's is 03:00. A
        `timestamp_ntz` keeps its type only in a zone whose clocks have not changed since 1970.
        PySpark turns a naive `datetime` in a Column into an instant in the machine's zone, so write
        such a time as text.

        In expressions, `end - start` is elapsed time, and text with an offset keeps it. What
        `from_utc_timestamp`, `to_utc_timestamp` and `convert_timezone` give is left to Spark, and
        so is a `date_format` with an offset in its pattern. Spark replaces no `${…}` within quotes,
        and outside them it is refused.

    >>> import pandas as pd
    >>> edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "start": [0, 3], "end": [5, 8]})
    >>> tga.TGraph(None, edges).vertices.sort("id").show()
    +---+-----+---+
    | id|start|end|
    +---+-----+---+
    |  1|    0|  5|
    |  2|    0|  8|
    |  3|    3|  8|
    +---+-----+---+
    """

    # The algebra.
    slice = tga.operators.subgraph.slice.slice
    filter_vertices = tga.operators.subgraph.filter.filter_vertices
    filter_edges = tga.operators.subgraph.filter.filter_edges
    filter_triplets = tga.operators.subgraph.filter_triplets.filter_triplets
    map_vertices = tga.operators.properties.map.map_vertices
    map_edges = tga.operators.properties.map.map_edges
    reverse = tga.operators.reverse.reverse
    aggregate = tga.operators.properties.aggregate.aggregate
    pregel = tga.operators.properties.pregel.pregel
    union = tga.operators.binary.union_and_intersection.union
    intersection = tga.operators.binary.union_and_intersection.intersection
    difference = tga.operators.binary.difference.difference
    group_by = tga.operators.node_creation.group_by.group_by
    window = tga.operators.node_creation.window.window
    rolling = tga.algorithms.features.rolling.rolling
    create_edges = tga.operators.binary.create_edges.create_edges

    # Caching, partitioning and the choice of representation.
    cache = tga.operators.hints.cache
    unpersist = tga.operators.hints.unpersist
    repartition = tga.operators.hints.repartition
    using = tga.operators.hints.using

    # Analytics.
    degree = tga.algorithms.snapshot.degree.degree
    connected_components = tga.algorithms.snapshot.components.connected_components
    strongly_connected_components = (
        tga.algorithms.snapshot.strong_components.strongly_connected_components
    )
    pagerank = tga.algorithms.snapshot.pagerank.pagerank
    shortest_paths = tga.algorithms.snapshot.shortest_paths.shortest_paths
    triangle_count = tga.algorithms.snapshot.triangles.triangle_count
    clustering_coefficient = tga.algorithms.snapshot.triangles.clustering_coefficient
    label_propagation = tga.algorithms.snapshot.label_propagation.label_propagation
    core_number = tga.algorithms.snapshot.cores.core_number
    leiden = tga.algorithms.snapshot.leiden.leiden
    track = tga.algorithms.community_tracks.track
    track_events = tga.algorithms.community_tracks.track_events

    # Tables of features.
    as_of = tga.algorithms.features.as_of.as_of
    activity = tga.algorithms.features.activity.activity

    # Paths through time.
    earliest_arrival = tga.algorithms.journeys.optimal_journeys.earliest_arrival
    latest_departure = tga.algorithms.journeys.optimal_journeys.latest_departure
    fastest = tga.algorithms.journeys.optimal_journeys.fastest
    shortest_travel = tga.algorithms.journeys.optimal_journeys.shortest_travel
    fewest_hops = tga.algorithms.journeys.optimal_journeys.fewest_hops
    temporal_closeness = tga.algorithms.journeys.centrality.temporal_closeness
    temporal_betweenness = tga.algorithms.journeys.centrality.temporal_betweenness
    top_paths = tga.algorithms.journeys.top_paths.top_paths
    spread = tga.algorithms.outbreaks.spread
    flatten = tga.algorithms.static_graphs.flatten
    event_graph = tga.algorithms.static_graphs.event_graph
    decay = tga.algorithms.static_graphs.decay

    # Pattern queries and views.
    match = tga.query.match.match
    explain_match = tga.query.match.explain_match
    cycles = tga.algorithms.patterns.cycles.cycles
    motifs = tga.algorithms.patterns.motifs.motifs
    with_views = tga.query.views.advisor.with_views
    connector = tga.query.views.operators.connector
    summarize = tga.query.views.operators.summarize

    def __init__(
        self,
        vertices: Source | None,
        edges: Source,
        directed: bool | None = None,
        on_invalid: OnInvalid = "raise",
        timezone: str | tzinfo | None = None,
        *,
        key: Key = None,
        grain: Length | None = None,
        closed: Closed = "left",
    ) -> None:
        options = ReadOptions(
            timezone=timezone,
            on_invalid=on_invalid,
            directed=directed,
            key=key,
            split=False,
            closed=closed,
        )
        self._node = read_period_table(TableSpec.of(edges), vertex_source(vertices), options, grain)

    @classmethod
    def from_events(
        cls,
        events: Source,
        src: ColumnRef = None,
        dst: ColumnRef = None,
        time: ColumnRef = None,
        resolution: Length | None = None,
        duration: Length | None = None,
        vertices: Source = "active",
        edge_agg: Aggregations | None = None,
        default: str | None = None,
        directed: bool | None = None,
        on_invalid: OnInvalid = "raise",
        timezone: str | tzinfo | None = None,
        *,
        key: Key = None,
    ) -> "TGraph":
        """Make a graph from a table of timestamped edges, such as messages or payments.

        Args:
            events: The table of events, which is read as in `tga.read_events`. That function takes
                tables too, and has more arguments. Other columns become edge properties.
            src: The column of the sender. By default, it is detected by its name.
            dst: The column of the receiver.
            time: The column of the time.
            resolution: An event holds for its calendar window of this length, such as "1 month".
            duration: How long an event holds, or "forever", counted from its time or its window's
                start. With neither `resolution` nor `duration`, an event holds for one tick.
            vertices: With "active", a vertex exists while it has an edge; with "since_first", from
                its first edge on. The argument may also be a table of `id` and properties.
            edge_agg: How to aggregate the events that fall on one edge at the same time, keyed by
                the result's name: `{"amount": "sum"}` or `{"messages": ("*", "count")}`.
            default: The aggregate function for the columns that `edge_agg` does not name, or
                "drop". By default, such a column lists the values of all the merged events.
            directed: Whether edges have a direction. By default they do, unless the table declares
                itself undirected.
            on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
                warning, or "trust" the input and skip the checks.
            timezone: The time zone for calendar windows, and for times that have no zone. By
                default, the time column's zone, or else the Spark session's.
            key: The column, by name or position, that tells parallel edges apart; or True to make
                every row an edge of its own.

        Returns:
            The graph. Each row is an edge, unless a `resolution`, a `duration` or an aggregate
            merges the events that hold at the same time between the same two vertices.

        Notes:
            Weeks start on Monday, and multiples of a unit count from 1970, or from 0. A month after
            31 January is February's last day. With a `key`, an event's values are not listed, and
            two events with one key that meet on an edge need an `edge_agg`.

        >>> import pandas as pd
        >>> log = pd.DataFrame({"src": "a", "dst": "b", "time": [1, 2, 12], "amount": [5, 7, 1]})
        >>> g = tga.TGraph.from_events(log, resolution=10, edge_agg={"amount": "sum"})
        >>> g.edges.sort("start").show()
        +---+---+-----+---+------+
        |src|dst|start|end|amount|
        +---+---+-----+---+------+
        |  a|  b|    0| 10|    12|
        |  a|  b|   10| 20|     1|
        +---+---+-----+---+------+
        """
        options = ReadOptions(timezone=timezone, on_invalid=on_invalid, directed=directed, key=key)
        log = TableSpec.of(events, src=src, dst=dst, time=time)
        how = EventOptions(resolution, duration, edge_agg, default)
        return graph_of(read_event_table(log, vertex_rule(vertices), how, options))

    @classmethod
    def from_tables(
        cls,
        vertices: Mapping[str, Source | None],
        edges: Mapping[str, EdgeSource | Sequence[EdgeSource]],
        *,
        directed: bool = True,
        on_invalid: OnInvalid = "raise",
        timezone: str | tzinfo | None = None,
    ) -> "TGraph":
        """Make a graph with several kinds of vertex and edge, from a table for each.

        A table is a path or a DataFrame, or a `tga.table` that names its columns. It may have
        events, periods, rows that hold until they are replaced, or no time at all.

        Args:
            vertices: For each vertex label, its table, or None if those vertices have no
                properties.
            edges: For each edge label, a tuple of its table, the label of its sources and the label
                of its targets; or a list of such tuples.
            directed: Whether edges have a direction.
            on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
                warning, or "trust" the input and skip the checks.
            timezone: The time zone for calendar windows, and for times that have no zone. By
                default, the zone of the first time column that has one, or else the Spark
                session's.

        Returns:
            The graph, in which the id of a vertex is made of its label and its given id.
            Person 1 has the id `Person:1`, and keeps the 1 in the property `Person:id`, which a
            query reads as `p.id`.

        Notes:
            Edges with only a start need `per=` if a vertex has different partners at different
            times, unless the start is named like "since" or "joined". An edge without an end of its
            own lasts while both its vertices do, and any other edge outside their lives is invalid.

            If one table has timestamps, the dates of the others are their midnights. Columns of one
            name are one property, and must have one type, though integers and doubles give doubles.
            A table's own column `label` becomes `label_`. In a query, the `id` of a variable
            without a label is text, unless all tables have integers.

        >>> import pandas as pd
        >>> people = pd.DataFrame({"id": [1], "name": ["Ada"]})
        >>> owners = pd.DataFrame({"person": [1], "account": [1], "start": [3], "end": [9]})
        >>> g = tga.TGraph.from_tables(
        ...     vertices={"Person": people, "Account": None},
        ...     edges={"owns": (owners, "Person", "Account")},
        ... )
        >>> tuple(g.match("MATCH (p:Person {id: 1})-[:owns]->(a) RETURN p.name, a.id").first())
        ('Ada', 1)
        """
        options = ReadOptions(timezone=timezone, on_invalid=on_invalid, directed=directed)
        return graph_of(read_many_tables(vertices, edges, options))

    @classmethod
    def from_networkx(
        cls,
        graphs: "Sequence[networkx.Graph] | Mapping[Time, networkx.Graph]",
        times: Sequence[Time] | None = None,
        end: Time | None = None,
        timezone: str | tzinfo | None = None,
    ) -> "TGraph":
        """Make a graph from NetworkX snapshots, each of which holds until the next.

        Args:
            graphs: A list of graphs, or a dict of them by time.
            times: When each snapshot begins. By default the keys of the dict; or else the
                attributes `start` and `end` that `to_networkx` sets; or else 0, 1, 2 and so on, for
                one tick each.
            end: When the last snapshot ends. By default, never.
            timezone: The time zone for calendar windows, and for times that have no zone. By
                default, the Spark session's.

        Returns:
            The graph, with the attributes as properties.

        Notes:
            The keys of a multigraph become `key`, unless the attributes `label` and `key` tell its
            edges apart.

        >>> import networkx as nx
        >>> snapshots = {2019: nx.path_graph(2), 2021: nx.path_graph(3)}
        >>> tga.TGraph.from_networkx(snapshots).edges.sort("src").show()
        +---+---+-----+----+
        |src|dst|start| end|
        +---+---+-----+----+
        |  0|  1| 2019|NULL|
        |  1|  2| 2021|NULL|
        +---+---+-----+----+
        """
        return graph_of(nx.from_snapshots(graphs, times, end, timezone))

    @property
    def vertices(self) -> DataFrame:
        """The vertices as a Spark DataFrame: `id, start, end`, then the properties.

        Rows are coalesced: each is a longest period in which a vertex does not change.

        >>> g = tga.examples.tiny()
        >>> g.vertices.sort("id", "start").show()
        +---+-----+---+----+
        | id|start|end|team|
        +---+-----+---+----+
        |  a|    1|  9| red|
        |  b|    1|  5| red|
        |  b|    5|  9|blue|
        |  c|    1|  9|blue|
        |  d|    4|  9|blue|
        +---+-----+---+----+
        """
        return results.states(self._node, VERTICES, must_add_up=True)

    @property
    def edges(self) -> DataFrame:
        """The edges as a Spark DataFrame: `src, dst, start, end`, then the properties.

        Each event has its own row, and a total such as a monthly sum has a row for each period of
        its grain. Other rows are coalesced: each is a longest period in which an edge does not
        change.

        >>> g = tga.examples.tiny()
        >>> g.edges.sort("start").show()
        +---+---+-----+---+------+
        |src|dst|start|end|amount|
        +---+---+-----+---+------+
        |  a|  b|    1|  5|    10|
        |  b|  c|    3|  7|    20|
        |  c|  a|    4|  6|    30|
        |  c|  d|    7|  9|    40|
        +---+---+-----+---+------+
        """
        return results.states(self._node, EDGES)

    @property
    def triplets(self) -> DataFrame:
        """A DataFrame of structs `src`, `edge` and `dst`, with the `start` and `end` they share.

        >>> g = tga.examples.tiny()
        >>> g.triplets.where("edge.amount = 20").select("src.team", "start").sort("start").show()
        +----+-----+
        |team|start|
        +----+-----+
        | red|    3|
        |blue|    5|
        +----+-----+
        """
        schema = self._node.schema
        joined = Triplets(schema, "src", "dst", frozenset(triplet_scope(schema, "src", "dst")))
        with planning(self._node) as (context, plan):
            return joined.view(joined.of(context, plan, "triplets").flow).frame

    @property
    def directed(self) -> bool:
        """Whether edges have a direction.

        >>> g = tga.examples.tiny()
        >>> g.directed
        True
        """
        return self._node.schema.directed

    @property
    def timezone(self) -> str:
        """The name of the time zone for calendar windows, and for times given without a zone.

        >>> g = tga.examples.tiny()
        >>> g.timezone
        'UTC'
        """
        return self._node.schema.time.zone

    @property
    def grain(self) -> str | int | None:
        """The period for which values were measured, such as "1 month"; None if there is none.

        If the windows are not aligned to the calendar, the name includes their origin, as in
        "1 month from 2024-01-20".

        >>> g = tga.examples.tiny()
        >>> g.window(4, origin=0).grain
        4
        """
        with planning(self._node) as (context, plan):
            own = grains_of(context, plan).grain
        return None if own is None else own.name

    @property
    def lifetime(self) -> Period | None:
        """The period from the graph's first start to its last end; None for an empty graph.

        The period's `end` is None if some vertex never ends.

        >>> g = tga.examples.tiny()
        >>> g.lifetime
        Period(start=1, end=9)
        """
        with planning(self._node) as (context, plan):
            life, time = lifetime(context, plan), plan.schema.time
        if life is None:
            return None
        end = None if life.end == OPEN else time.time_of(life.end)
        return Period(time.time_of(life.start), end)

    @property
    def periods(self) -> DataFrame:
        """A DataFrame with the `start` and `end` of each period of no change, in order.

        >>> g = tga.examples.tiny()
        >>> g.slice(1, 5).periods.show()
        +-----+---+
        |start|end|
        +-----+---+
        |    1|  3|
        |    3|  4|
        |    4|  5|
        +-----+---+
        """
        return self.timeline().select(*PERIOD)

    @property
    def views(self) -> dict[str, int]:
        """The number of rows of each materialized view that `match` may use, by name.

        >>> g = tga.examples.tiny()
        >>> g.views
        {}
        """
        return {view.name: view.rows for view in self._views}

    def timeline(self) -> DataFrame:
        """Count the vertices and edges over time.

        Returns:
            `start, end, vertices, edges` for each period of no change, in order.

        >>> g = tga.examples.tiny()
        >>> g.slice(1, 5).timeline().show()
        +-----+---+--------+-----+
        |start|end|vertices|edges|
        +-----+---+--------+-----+
        |    1|  3|       3|    1|
        |    3|  4|       3|    2|
        |    4|  5|       4|    3|
        +-----+---+--------+-----+
        """
        with planning(self._node) as (context, plan):
            rows = timeline_of(context, plan).flow.select([*PERIOD, *COUNTS])
        return in_time(rows.frame, plan.schema.time)

    def snapshot(self, t: TimeLike) -> Snapshot:
        """Take the static graph as of one time.

        Args:
            t: The time, such as 4 or "2015-02-01".

        Returns:
            A `Snapshot`, whose tables have no periods.

        >>> g = tga.examples.tiny()
        >>> g.snapshot(3).edges.sort("src").show()
        +---+---+------+
        |src|dst|amount|
        +---+---+------+
        |  a|  b|    10|
        |  b|  c|    20|
        +---+---+------+
        """
        return Snapshot(self._node, t)

    def by_period(
        self,
        size: Length | None = None,
        *,
        vertex_agg: Aggregations | None = None,
        edge_agg: Aggregations | None = None,
        default: str | None = None,
    ) -> ByPeriod:
        """Get plain tables with one row for each vertex or edge and period, ready to be added up.

        Args:
            size: The length of the periods, which follow the calendar. By default, the `grain`.
            vertex_agg: How to aggregate a vertex's values within one period, as in `window`.
            edge_agg: How to aggregate an edge's values within one period, as in `window`.
            default: The aggregate function for the other properties. By default a total, such as a
                sum, keeps the function that made it, the values of events are listed, and any other
                property takes its last value.

        Returns:
            A `ByPeriod`, whose `vertices` and `edges` are not coalesced.

        >>> g = tga.examples.tiny()
        >>> g.by_period(2).edges.where("src = 'a'").sort("start").show()
        +---+---+-----+---+------+
        |src|dst|start|end|amount|
        +---+---+-----+---+------+
        |  a|  b|    0|  2|    10|
        |  a|  b|    2|  4|    10|
        |  a|  b|    4|  6|    10|
        +---+---+-----+---+------+
        """
        return ByPeriod(self._node, size, {VERTICES: vertex_agg, EDGES: edge_agg}, default)

    def to_networkx(
        self, times: Iterable[TimeLike] | None = None, max_snapshots: int = 1000
    ) -> "list[networkx.Graph]":
        """Collect snapshots on the driver, as NetworkX graphs.

        Args:
            times: The times to take. By default, one in each period of no change.
            max_snapshots: Without `times`, a graph with more periods than this raises a
                `LimitError`.

        Returns:
            A list of graphs. Without `times`, each graph has the `start` and `end` of its period as
            graph attributes.

        >>> g = tga.examples.tiny()
        >>> [len(each.edges) for each in g.to_networkx([1, 4])]
        [1, 3]
        """
        return nx.to_snapshots(self._node, times, max_snapshots)

    def to_gexf(self, path: str | PathLike[str]) -> None:
        """Write the graph as dynamic GEXF, which plays on Gephi's timeline.

        The rows pass through the driver, which accepts at most `spark.tga.maxDriverRows` rows of
        vertices, and as many of edges.

        Args:
            path: The file to write, on this machine. It is written atomically.

        Notes:
            A numeric `weight` is Gephi's weight. A property that never changes is static, so that
            Gephi can colour by it, and nested values are JSON. The file's description notes the
            grain and the rules of totals, which `read_gexf` restores.

        >>> tga.examples.tiny().to_gexf("tiny.gexf")
        >>> tga.read_gexf("tiny.gexf").edges.count()
        4
        """
        write_gexf(self._node, path)

    def save(self, path: str | PathLike[str], mode: SaveMode = "error") -> None:
        """Store the graph in a folder of Parquet files, for `tga.load`. The save is atomic.

        Args:
            path: A folder, or any URI that Spark can write to.
            mode: What to do about a graph that is there already: raise an "error", "overwrite"
                it, or "append" this one, as `Store.merge` does.

        Notes:
            A path means what it means to Hadoop, so one without a scheme is on `fs.defaultFS`. A
            graph may overwrite the one that it was made from. An overwrite deletes the old files at
            once, and ends a store with its versions.

        >>> g = tga.examples.tiny()
        >>> g.save("tiny.tga", mode="overwrite")
        >>> tga.load("tiny.tga").edges.count()
        4
        """
        self._node, self._views = save(self._node, self._views, path, mode)

    def explain(self) -> str:
        """Show the plan. This may sample the sources, but computes no result.

        Returns:
            A table of the primitives and the representation of each operator, with the reasons.

        >>> g = tga.examples.tiny()
        >>> print(g.slice(2, 4).explain())
        step  operator  on  primitive              from
        1     TGraph    VE  scan vertices, sliced
        2     TGraph    VE  coalesce               1
        => vertices: step 2
        3     TGraph    VE  scan edges, sliced
        4     TGraph    VE  coalesce               3
        => edges: step 4
        """
        with planning(self._node) as (context, plan):
            return explain({side.value: context.states(plan, side) for side in Side})

    def run_graphframes(
        self, algorithm: "Callable[[GraphFrame], DataFrame | GraphFrame]", max_snapshots: int = 1000
    ) -> "TGraph":
        """Run a GraphFrames algorithm now, once for each period of no change.

        It needs a session with the GraphFrames JAR: `tga.session(graphframes=True)`.

        Args:
            algorithm: A function that takes a `GraphFrame`, and returns a `GraphFrame` or a
                DataFrame with an `id` column.
            max_snapshots: A graph with more periods than this raises a `LimitError`.

        Returns:
            The graph, with the new columns of the results as vertex properties.

        >>> g = tga.examples.tiny()
        >>> counted = g.slice(1, 3).run_graphframes(lambda graphframe: graphframe.inDegrees)
        >>> counted.vertices.where("inDegree > 0").show()
        +---+-----+---+----+--------+
        | id|start|end|team|inDegree|
        +---+-----+---+----+--------+
        |  b|    1|  3| red|       1|
        +---+-----+---+----+--------+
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


def graph_of(node: Operator) -> TGraph:
    """Wrap a plan in a `TGraph`."""
    return TGraph._of(node)
