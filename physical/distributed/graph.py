"""A graph whose arcs are partitioned and numbered once, and are not shuffled again.

Each vertex is owned by one partition, by the hash of its id. An arc is stored with the owner of its
`dst`, unless `dst` is a hub, whose in-arcs are spread over all partitions: PowerLyra's hybrid cut.
A partition numbers the ends of its arcs as *slots*, and the vertices that it owns as `vertex`. The
owner's routing table lists the partitions and slots that need a replica of a vertex's value.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
from pyspark.sql.types import LongType

from physical.columns import RESERVED_PREFIX
from physical.dataflow.flow import Flow
from physical.distributed.engine import MAX_PARTITIONS, Engine, PackedMessages
from physical.distributed.phases import Inbox, Message, Phase, fused, inbox_of, retained
from physical.kernels.arrays.codes import row_codes, shared_codes
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.sorting import dense_rank, order_by, pair_codes, stable_order
from physical.kernels.arrays.tables import (
    END,
    START,
    Flags,
    Ints,
    changes,
    expand,
    offsets_of,
    periods,
    pieces,
    with_columns,
)
from physical.kernels.snapshot.block import WEIGHT
from physical.kernels.temporal.coalesce import coalesce, presence

VERTEX = f"{RESERVED_PREFIX}vertex"
"""The column with a vertex's number."""
SLOT = f"{RESERVED_PREFIX}slot"
"""The column with the slot that a replica of a value is for."""
ARCS = "arcs"
"""The table of arcs: `src` and `dst` as slots, the period and other columns, ordered by `dst`."""
SLOTS = "slots"
"""The table with each slot's `vertex`, or -1 unless this partition owns it and all its in-arcs."""
ROUTES = "routes"
"""The routing table, by `vertex`: `partition`, `slot` and the out-degree there (`leaving`)."""
HUB_SLOTS = "hub slots"
"""The `slot` and key of each hub that has some of its in-arcs in this partition."""
HUBS = "hubs"
"""The `vertex` and key of each hub that this partition owns."""
VERTICES = "vertices"
"""The owned vertices: `vertex`, `id`, period and any properties, ordered by `vertex`."""
TOPOLOGY = ARCS, SLOTS, ROUTES, HUB_SLOTS, HUBS

_ENDS = "ends"
_BUCKETS_PER_PARTITION = 64
_HEAVY_SHARE = 0.25
"""A bucket's arcs are spread if they would be more than this share of a partition's."""


class Graph(NamedTuple):
    """An algorithm's input. Periods are ticks, and rows of one edge or vertex may overlap."""

    edges: Flow
    vertices: Flow | None
    """The vertices, or None if a vertex exists exactly while it has an edge."""
    rows: float
    """An upper estimate of the number of rows in the flows."""

    @classmethod
    def counted(cls, engine: Engine, edges: Flow, vertices: Flow | None = None) -> "Graph":
        """The graph of these flows, with its rows counted."""
        edges = engine.repeatable(edges)
        vertices = None if vertices is None else engine.repeatable(vertices)
        counts = (engine.count(flow) for flow in (edges, vertices) if flow is not None)
        return cls(edges, vertices, max(counts))

    def with_arcs(self, arcs: Flow) -> "Graph":
        """The graph with `arcs` in place of its edges; each edge gave two arcs."""
        return Graph(arcs, self.vertices, 2 * self.rows)


@dataclass(frozen=True)
class ArcOptions:
    """What an algorithm needs of the partitions."""

    usable: Callable[[pa.Table], Flags] | None = None
    """Selects the numbered arcs to keep. The ends of a dropped arc still exist as vertices."""
    merges: bool = True
    """Whether arcs that agree in all columns are coalesced."""
    reads_dst: bool = False
    """Whether values are also replicated to the `dst` end of each arc."""
    by_snapshot: bool = False
    """Whether each row holds in one snapshot, and vertices are numbered per snapshot.

    The numbered arcs then need no periods, and out-degrees add up any `WEIGHT`.
    """

    @property
    def key(self) -> list[str]:
        """The columns that tell vertices apart."""
        return ["id", START] if self.by_snapshot else ["id"]


@dataclass(frozen=True, eq=False)
class Partitioning:
    """Where arcs and vertices go, and the phases that number them there."""

    options: ArcOptions
    partitions: int
    is_heavy: Flags
    """For each hash bucket of vertices, whether their in-arcs are spread over all partitions."""

    @classmethod
    def of(cls, engine: Engine, graph: Graph, options: ArcOptions) -> Self:
        """Count the arcs, and choose enough partitions that none exceeds `partition_rows`."""
        partitions = engine.partitions_for(graph.rows)
        buckets, key = _BUCKETS_PER_PARTITION * partitions, ["dst", *options.key[1:]]
        loads = engine.totals(
            graph.edges, lambda arcs: np.bincount(buckets_of(arcs, key, buckets), None, buckets)
        )
        partitions = max(partitions, engine.partitions_for(loads.sum()))
        while True:
            is_heavy = (loads > _HEAVY_SHARE * loads.sum() / partitions) & (partitions > 1)
            spread = loads[is_heavy].sum() / partitions
            fullest = np.bincount(np.arange(buckets) % partitions, loads * ~is_heavy).max()
            fullest += spread + 5 * math.sqrt(spread)  # Five standard deviations.
            if fullest <= engine.partition_rows or partitions >= min(MAX_PARTITIONS, loads.sum()):
                return cls(options, partitions, is_heavy)
            partitions = min(MAX_PARTITIONS, math.ceil(1.2 * partitions))

    @classmethod
    def single(cls, options: ArcOptions) -> Self:
        """The partitioning with one partition, for a graph that fits in one task."""
        return cls(options, 1, np.zeros(1, bool))

    @property
    def has_hubs(self) -> bool:
        """Whether the in-arcs of some vertex are spread over several partitions."""
        return bool(self.is_heavy.any())

    def owners(self, vertices: pa.Table) -> Ints:
        """The partition that owns each vertex."""
        return self._buckets(vertices) % self.partitions

    def built(self, engine: Engine, graph: Graph) -> PackedMessages:
        """The `TOPOLOGY` and `VERTICES` of each partition."""
        numbered = engine.scatter(graph.edges, self.send_arcs).then(self._number, self.partitions)
        if graph.vertices is not None:
            numbered += engine.scatter(
                graph.vertices, lambda rows: [Message(VERTICES, rows, self.owners(rows))]
            )
        return numbered.then(self._link, self.partitions)

    def built_locally(self, arcs: pa.Table, vertices: pa.Table | None) -> Inbox:
        """Like `built`, for a `single` partition and without Spark."""
        listed = {} if vertices is None else {VERTICES: vertices}
        return inbox_of(self._link(0, inbox_of(self._number(0, {ARCS: arcs})) | listed))

    def superstep(
        self, topology: PackedMessages, phases: Sequence[Phase], messages: PackedMessages
    ) -> PackedMessages:
        """Run one superstep: the first phase gathers along arcs, and the last updates vertices.

        Without hubs, the first and last phases are fused and take one shuffle, and the phases
        between them are skipped.
        """
        gather, *for_hubs, update = phases
        if not self.has_hubs:
            return messages.then(fused(gather, update), self.partitions, topology)
        messages = messages.then(gather, self.partitions, topology)
        for phase in for_hubs:
            messages = messages.then(phase, self.partitions)
        return messages.then(update, self.partitions, topology.only(ROUTES, HUBS))

    def send_to_in_arcs(self, name: str, rows: pa.Table) -> Iterator[Message]:
        """Send each row to every partition that may hold in-arcs of its `id`."""
        buckets = self._buckets(rows)
        is_spread = self.is_heavy[buckets]
        yield Message(name, rows.filter(~is_spread), buckets[~is_spread] % self.partitions)
        at_hubs = rows.filter(is_spread)
        yield from (Message(name, at_hubs, partition) for partition in range(self.partitions))

    def send_arcs(self, arcs: pa.Table) -> Iterator[Message]:
        """Send each arc to its partition."""
        buckets = self._buckets(arcs, "dst")
        is_spread = self.is_heavy[buckets]
        if is_spread.any():
            spread, identity = arcs.filter(is_spread), _identity(arcs)
            if self.options.merges:
                spread = coalesce(spread, identity)
            if self.options.by_snapshot or not self.options.merges:
                identity.append(START)
            yield Message(ARCS, spread, buckets_of(spread, identity, self.partitions))
            arcs, buckets = arcs.filter(~is_spread), buckets[~is_spread]
        yield Message(ARCS, arcs, buckets % self.partitions)

    def _buckets(self, rows: pa.Table, end: str = "id") -> Ints:
        return buckets_of(rows, [end, *self.options.key[1:]], len(self.is_heavy))

    def _number(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        arcs, options = inbox[ARCS], self.options
        ends = pa.concat_tables(
            arcs.select([end, START, END]).rename_columns(["id", START, END])
            for end in ("src", "dst")
        ).combine_chunks()
        slot, examples = dense_rank(row_codes(ends, options.key))
        keys = ends.select(options.key).take(examples)
        present, start, end = presence(slot, *periods(ends), len(examples))

        src, dst = np.split(slot.astype(np.int32), 2)
        arcs = with_columns(arcs, {"src": src, "dst": dst})
        if options.usable is not None:
            arcs = arcs.filter(options.usable(arcs))
        arcs = coalesce(arcs, _identity(arcs)) if options.merges else arcs.take(_by_dst(arcs))
        weights = [WEIGHT] if options.by_snapshot and WEIGHT in arcs.column_names else []
        amounts = arcs[WEIGHT].to_numpy() if weights else None
        leaving = np.bincount(arcs["src"].to_numpy(), amounts, len(examples))
        # `bincount` gives integers if there are no arcs, even with weights.
        leaving = leaving.astype(np.float64) if weights else leaving
        entering = np.bincount(arcs["dst"].to_numpy(), minlength=len(examples))
        buckets = self._buckets(keys)
        owner = buckets % self.partitions
        hubs = np.flatnonzero(self.is_heavy[buckets] & (entering > 0))
        kept = ["src", "dst", *weights] if options.by_snapshot else arcs.column_names
        yield Message(ARCS, arcs.select(kept), partition)
        yield Message(SLOTS, pa.table({VERTEX: np.full(len(examples), -1)}), partition)
        yield Message(HUB_SLOTS, with_columns(keys.take(hubs), {"slot": hubs}), partition)
        columns = {"id": keys["id"].take(present), START: start, END: end, "slot": present}
        columns |= {"partition": np.full(len(present), partition), "leaving": leaving[present]}
        yield Message(_ENDS, pa.table(columns), owner[present])

    def _link(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        ends, key = inbox[_ENDS], self.options.key
        listed = inbox.get(VERTICES, ends.select(["id", START, END]).slice(0, 0))
        numbers, _ = dense_rank(np.concatenate(shared_codes(ends, key, listed, key)))
        vertex = numbers[: ends.num_rows]
        if VERTICES in inbox:
            vertices = coalesce(with_columns(listed, {VERTEX: numbers[len(vertex) :]}), key)
        else:
            vertices = _vertices_at(ends, vertex)
        firsts = vertices.filter(changes(vertices[VERTEX].to_numpy()))
        hubs = firsts.select([VERTEX, *key]).filter(self.is_heavy[self._buckets(firsts)])

        slot, sender, leaving = (ends[n].to_numpy() for n in ("slot", "partition", "leaving"))
        vertex_of_slot = np.full(inbox[SLOTS].num_rows, -1)
        vertex_of_slot[slot[sender == partition]] = vertex[sender == partition]
        vertex_of_slot[inbox[HUB_SLOTS]["slot"].to_numpy()] = -1
        is_route = changes(pair_codes(sender, slot)) & ((leaving > 0) | self.options.reads_dst)
        rows = np.flatnonzero(is_route)
        rows = rows[stable_order(vertex[rows])]
        routes = ends.select(["partition", "slot", "leaving"]).take(rows)

        yield from retained(partition, inbox, ARCS, HUB_SLOTS)
        yield Message(SLOTS, pa.table({VERTEX: vertex_of_slot}), partition)
        yield Message(ROUTES, with_columns(routes, {VERTEX: vertex[rows]}), partition)
        yield Message(HUBS, hubs, partition)
        yield Message(VERTICES, vertices, partition)


def partitioned(
    engine: Engine, graph: Graph, options: ArcOptions
) -> tuple[Partitioning, PackedMessages]:
    """How a graph is partitioned, and its materialized partitions."""
    graph = graph._replace(edges=engine.repeatable(graph.edges))
    partitioning = Partitioning.of(engine, graph, options)
    return partitioning, partitioning.built(engine, graph).materialized()


def to_replicas(name: str, values: pa.Table, routes: pa.Table) -> Message:
    """Send each row to every route of its `vertex`, with the route's slot instead of `vertex`."""
    vertex = values[VERTEX].to_numpy()
    counts = np.bincount(routes[VERTEX].to_numpy(), minlength=vertex.max(initial=0) + 1)
    offsets = offsets_of(counts)
    rows, route = expand(offsets[vertex], offsets[vertex + 1])
    copies = with_columns(
        values.drop_columns(VERTEX).take(rows), {SLOT: routes["slot"].take(route)}
    )
    return Message(name, copies, routes["partition"].to_numpy()[route])


def with_ids(rows: pa.Table, vertices: pa.Table) -> pa.Table:
    """The rows with the `id` of each one's `vertex`."""
    numbers = vertices[VERTEX].to_numpy()
    indices = np.flatnonzero(changes(numbers))[rows[VERTEX].to_numpy()]
    return with_columns(rows, {"id": vertices["id"].take(indices)})


def with_vertex_numbers(rows: pa.Table, own: pa.Table, key: list[str]) -> pa.Table:
    """The rows whose key is in the table `own`, with its `vertex` in place of their `id`."""
    wanted, known = shared_codes(rows, key, own, key)
    numbers, distinct = dense_rank(np.concatenate([wanted, known]))
    vertex_of = np.full(len(distinct), -1)
    vertex_of[numbers[len(wanted) :]] = own[VERTEX].to_numpy()
    vertex = vertex_of[numbers[: len(wanted)]]
    return with_columns(rows.drop_columns("id"), {VERTEX: vertex}).filter(vertex >= 0)


def slot_count(arcs: pa.Table) -> int:
    """At least one more than the greatest slot of these arcs."""
    return 1 + max(int(arcs[end].to_numpy().max(initial=0)) for end in ("src", "dst"))


def is_no_loop(arcs: pa.Table) -> Flags:
    """Whether each numbered arc joins two different vertices."""
    return arcs["src"].to_numpy() != arcs["dst"].to_numpy()


def with_reverses(edges: Flow, way: str) -> Flow:
    """Each edge with 0 in the new column `way`, and its reverse with 1."""
    return edges.map(partial(_with_reverses, way), {**edges.types, way: LongType()})


def _with_reverses(way: str, edges: pa.Table) -> pa.Table:
    forth = with_columns(edges, {way: np.zeros(edges.num_rows, np.int64)})
    back = {"src": edges["dst"], "dst": edges["src"], way: np.ones(edges.num_rows, np.int64)}
    return pa.concat_tables([forth, with_columns(edges, back)])


def _identity(arcs: pa.Table) -> list[str]:
    return ["dst", *(name for name in arcs.column_names if name not in ("dst", START, END))]


def _by_dst(arcs: pa.Table) -> Ints:
    return order_by(*(arcs[end].to_numpy().astype(np.int64) for end in ("dst", "src")))


def _vertices_at(ends: pa.Table, vertex: Ints) -> pa.Table:
    count = int(vertex.max(initial=-1)) + 1
    present, start, end = presence(vertex, *periods(ends), count)
    examples = np.empty(count, np.int64)
    examples[vertex] = np.arange(len(vertex))
    rows = pieces(ends.select(["id", START, END]), examples[present], start, end)
    return with_columns(rows, {VERTEX: present})
