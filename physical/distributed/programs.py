"""Vertex programs: supersteps in which values travel along the arcs of a partitioned graph.

Values, arcs and messages all have periods, so one superstep serves every snapshot at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from physical.distributed.engine import Engine, PackedMessages, run_supersteps
from physical.distributed.graph import (
    ARCS,
    HUB_SLOTS,
    HUBS,
    ROUTES,
    SLOT,
    SLOTS,
    TOPOLOGY,
    VERTEX,
    VERTICES,
    ArcOptions,
    Graph,
    Partitioning,
    partitioned,
    to_replicas,
    with_ids,
    with_vertex_numbers,
)
from physical.distributed.phases import RESULT, Inbox, Message, by_hash, fused, inbox_of, retained
from physical.kernels.arrays.codes import shared_codes
from physical.kernels.arrays.numbering import numbered
from physical.kernels.arrays.tables import END, START, Flags, Ints, is_among, periods, with_columns
from physical.kernels.snapshot.block import ranked_times
from physical.kernels.temporal.coalesce import coalesce
from physical.kernels.temporal.row_index import Lookup

VALUES = "values"
"""The values of the vertices that a partition owns."""
CHANGED = "changed"
"""The owned vertices whose values changed in the last superstep."""
REPLICAS = "replicas"
"""A partition's replicas of vertex values, by slot. Only a program that `pulls` keeps them."""
ACTIVE = "active"
"""The owned vertices that a program that `pulls` must update."""
_UPDATES, _RECEIVED, _PARTIAL = "updates", "received", "partial"


class VertexProgram(ABC):
    """An algorithm as four kernels. Their tables have a `vertex` number and a period."""

    options = ArcOptions()
    pulls = False
    """Whether a vertex gets messages from all its neighbours whenever one changes. Partitions then
    keep replicas of the values. Otherwise only changed values are pushed."""
    splits_hubs_by: str | None = None
    """A column by which a hub's messages are split and resolved before they go to its owner."""

    @abstractmethod
    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        """The values before the first superstep."""

    def sent(self, updates: pa.Table) -> pa.Table:
        """The columns of the values that `messages` reads."""
        return updates

    @abstractmethod
    def messages(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        """The messages along the arcs, given values by slot. A message's `vertex` is its `dst`."""

    def combine(self, messages: pa.Table) -> pa.Table:
        """The combiner: pre-aggregate some of a hub's messages before the shuffle."""
        return self.resolve(messages)

    @abstractmethod
    def resolve(self, messages: pa.Table) -> pa.Table:
        """Aggregate all the messages of each vertex."""

    @abstractmethod
    def update(self, values: pa.Table, received: pa.Table) -> tuple[pa.Table, pa.Table]:
        """Return the new values, and the rows that changed.

        A program that `pulls` must return all rows of each changed vertex.
        """

    def result(self, vertices: pa.Table, values: pa.Table) -> pa.Table:
        """The values, with each vertex's `id` in place of its number."""
        return with_ids(values, vertices).drop_columns(VERTEX)


def with_new_values(
    rows: pa.Table, name: str, new: pa.Array, whole_vertices: bool = True
) -> tuple[pa.Table, pa.Table]:
    """The pair that `update` returns, given each row's `new` value for the column `name`.

    With `whole_vertices`, which a program that `pulls` needs, the changed rows include all rows of
    each changed vertex.
    """
    values = with_columns(rows, {name: new})
    before, after = shared_codes(rows, [name], values, [name])
    updates, values = values.filter(before != after), coalesce(values, [VERTEX])
    if whole_vertices:
        updates = values.filter(has_vertex_in(values, updates))
    return values, updates


def run(
    engine: Engine, graph: Graph, program: VertexProgram, max_rounds: float = math.inf
) -> PackedMessages:
    """Run a program until no value changes or for `max_rounds` supersteps; return its `RESULT`.

    The result's `sizes[CHANGED]` is the number of vertices that changed in the last superstep.
    """
    partitioning, built = partitioned(engine, graph, program.options)
    supersteps = Supersteps(program, partitioning)
    with built.only(*TOPOLOGY).pinned(partitioning.partitions) as topology:
        last = supersteps.on_engine(built, topology, max_rounds)
    inputs = last.only(VALUES) + built.only(VERTICES)
    return inputs.then(supersteps.finish, partitioning.partitions).with_sizes(last.sizes)


def run_locally(
    arcs: pa.Table, vertices: pa.Table | None, program: VertexProgram, max_rounds: int
) -> tuple[pa.Table, bool]:
    """Like `run`, within this task. Returns the result, and whether values were still changing."""
    times, (arcs, *listed) = _with_ranked_times([arcs] if vertices is None else [arcs, vertices])
    partitioning, vertices = Partitioning.single(program.options), listed[0] if listed else None
    supersteps = Supersteps(program, partitioning)
    built = partitioning.built_locally(arcs, vertices)
    state = inbox_of(supersteps.start(0, built))
    superstep = fused(supersteps.gather, supersteps.update)
    for _ in range(max_rounds):
        state = inbox_of(superstep(0, {**built, **state}))
        if not state[CHANGED].num_rows:
            break
    rows = program.result(built[VERTICES], state[VALUES])
    start, end = periods(rows)
    return with_columns(rows, {START: times[start], END: times[end]}), state[CHANGED].num_rows > 0


def _with_ranked_times(tables: list[pa.Table]) -> tuple[Ints, list[pa.Table]]:
    """The distinct times, and the tables with times replaced by ranks, which sort faster."""
    times, ranks = ranked_times(*(bound for table in tables for bound in periods(table)))
    ranked = zip(tables, ranks[::2], ranks[1::2], strict=True)
    return times, [with_columns(t, {START: start, END: end}) for t, start, end in ranked]


@dataclass(frozen=True)
class Supersteps:
    """A program's phases. A superstep takes one shuffle, and one or two more if there are hubs."""

    program: VertexProgram
    partitioning: Partitioning

    def on_engine(
        self, built: PackedMessages, topology: PackedMessages, max_rounds: float
    ) -> PackedMessages:
        """Run the supersteps, and return the last one's messages, materialized."""
        partitions = self.partitioning.partitions
        for_hubs = [self._resolve_parts] if self.program.splits_hubs_by else []
        phases = [self.gather, *for_hubs, self.update]
        superstep = partial(self.partitioning.superstep, topology, phases)
        first = built.only(VERTICES).then(self.start, partitions, topology.only(ROUTES))
        return run_supersteps(first, superstep, CHANGED, max_rounds)

    def start(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Send the initial values."""
        values = self.program.initial(partition, inbox[VERTICES])
        updates = to_replicas(_UPDATES, self.program.sent(values), inbox[ROUTES])
        yield updates
        yield Message(REPLICAS, updates.rows.slice(0, 0), partition)
        yield Message(VALUES, values, partition)
        yield Message(CHANGED, _distinct_vertices(values), partition)

    def gather(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Compute the messages that the changes affect. Resolve them, or combine those for hubs."""
        program, arcs, vertex_of = self.program, inbox[ARCS], inbox[SLOTS][VERTEX].to_numpy()
        if program.pulls:
            known, is_needed, active = self.pulled(inbox)
            yield Message(ACTIVE, active, partition)
        else:
            known = inbox[_UPDATES]
            is_needed = is_among(arcs["src"].to_numpy(), known[SLOT].to_numpy())
        values = Lookup.of(known, SLOT, len(vertex_of))
        enters_hub = (vertex_of < 0)[arcs["dst"].to_numpy()]
        for part in values.portions(_chosen(arcs, is_needed & ~enters_hub), "src", "dst"):
            received = program.resolve(program.messages(part, values))
            vertex = vertex_of[received[VERTEX].to_numpy()]
            yield Message(_RECEIVED, with_columns(received, {VERTEX: vertex}), partition)
        if self.partitioning.has_hubs:
            for part in values.portions(_chosen(arcs, is_needed & enters_hub), "src"):
                partial = program.combine(program.messages(part, values))
                yield self._to_hubs(partial, inbox[HUB_SLOTS])
        yield Message(REPLICAS, known if program.pulls else inbox[REPLICAS], partition)
        yield from retained(partition, inbox, VALUES)

    @staticmethod
    def pulled(inbox: Inbox) -> tuple[pa.Table, Flags, pa.Table]:
        """The updated replicas, the arcs that must send again, and the vertices to update.

        A hub's in-arcs always send, as a partition cannot know whether those in other partitions
        do.
        """
        arcs, updates, replicas = inbox[ARCS], inbox[_UPDATES], inbox[REPLICAS]
        slots, vertex_of = updates[SLOT].to_numpy(), inbox[SLOTS][VERTEX].to_numpy()
        changed, dst = inbox[CHANGED][VERTEX].to_numpy(), arcs["dst"].to_numpy()
        is_active = (vertex_of < 0) | is_among(np.maximum(vertex_of, 0), changed)
        is_active[dst[is_among(arcs["src"].to_numpy(), slots)]] = True
        own = vertex_of[is_active & (vertex_of >= 0)]
        active = np.concatenate([changed, own, inbox[HUBS][VERTEX].to_numpy()])
        replicas = replicas.filter(~is_among(replicas[SLOT].to_numpy(), slots))
        return pa.concat_tables([replicas, updates]), is_active[dst], pa.table({VERTEX: active})

    def update(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Compute the new values of the active vertices, and send those that changed."""
        values, received = inbox[VALUES], inbox[_RECEIVED]
        if self.partitioning.has_hubs:
            partial = with_vertex_numbers(inbox[_PARTIAL], inbox[HUBS], ["id"])
            received = pa.concat_tables(
                [received, self.program.resolve(partial).select(received.schema.names)]
            )
        is_active = has_vertex_in(values, inbox[ACTIVE] if self.program.pulls else received)
        new_values, updates = self.program.update(_chosen(values, is_active), received)
        return self.published(partition, inbox, values.filter(~is_active), new_values, updates)

    def published(
        self,
        partition: int,
        inbox: Inbox,
        others: pa.Table,
        new_values: pa.Table,
        updates: pa.Table,
    ) -> Iterator[Message]:
        """The messages that end a superstep."""
        new_values, updates = (rows.select(others.column_names) for rows in (new_values, updates))
        yield Message(VALUES, pa.concat_tables([others, new_values]), partition)
        yield Message(CHANGED, _distinct_vertices(updates), partition)
        yield to_replicas(_UPDATES, self.program.sent(updates), inbox[ROUTES])
        yield from retained(partition, inbox, REPLICAS)

    def finish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Give the program's result."""
        yield Message(RESULT, self.program.result(inbox[VERTICES], inbox[VALUES]), partition)

    def _to_hubs(self, messages: pa.Table, hub_slots: pa.Table) -> Message:
        indices = np.searchsorted(hub_slots["slot"].to_numpy(), messages[VERTEX].to_numpy())
        rows = with_columns(messages.drop_columns(VERTEX), {"id": hub_slots["id"].take(indices)})
        if column := self.program.splits_hubs_by:
            return by_hash(_PARTIAL, rows, ["id", column], self.partitioning.partitions)
        return Message(_PARTIAL, rows, self.partitioning.owners(rows))

    def _resolve_parts(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        ids, (vertex,) = numbered(inbox[_PARTIAL]["id"])
        rows = with_columns(inbox[_PARTIAL].drop_columns("id"), {VERTEX: vertex.astype(np.int64)})
        rows = self.program.resolve(rows)
        rows = with_columns(rows.drop_columns(VERTEX), {"id": ids.take(rows[VERTEX])})
        yield Message(_PARTIAL, rows, self.partitioning.owners(rows))
        yield from retained(partition, inbox, VALUES, REPLICAS, ACTIVE, _RECEIVED)


def messages_to_dst(arcs: pa.Table, **columns: pa.Array | Ints) -> pa.Table:
    """A message to each arc's `dst`, for its period."""
    vertex = arcs["dst"].to_numpy().astype(np.int64)
    return pa.table({VERTEX: vertex, START: arcs[START], END: arcs[END], **columns})


def has_vertex_in(rows: pa.Table, others: pa.Table) -> Flags:
    """Whether each row's `vertex` occurs in the other table."""
    return is_among(rows[VERTEX].to_numpy(), others[VERTEX].to_numpy())


def _chosen(rows: pa.Table, mask: np.ndarray) -> pa.Table:
    return rows if mask.all() else rows.filter(mask)


def _distinct_vertices(rows: pa.Table) -> pa.Table:
    return pa.table({VERTEX: np.flatnonzero(np.bincount(rows[VERTEX].to_numpy()))})
