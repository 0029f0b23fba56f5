"""Vertex programs: rounds in which values travel along the arcs of a partitioned graph.

Values, arcs and messages all have periods, so a round serves every snapshot at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from physical.distributed.engine import Engine, PackedMessages, iterated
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
    routed,
    with_ids,
    with_own_numbers,
)
from physical.distributed.phases import RESULT, Inbox, Message, by_hash, delivered, fused, retained
from physical.kernels.arrays import END, START, Flags, Ints, is_among, periods, with_columns
from physical.kernels.block import ranked_times
from physical.kernels.coalesce import coalesce
from physical.kernels.codes import shared_codes
from physical.kernels.lookup import Lookup
from physical.kernels.numbering import numbered

VALUES = "values"
"""The values of a partition's own vertices."""
CHANGED = "changed"
"""The own vertices whose values the last round changed."""
COPIES = "copies"
"""By slot, the values that a program that pulls has sent to a partition."""
ACTIVE = "active"
"""The own vertices that such a program must update."""
_NEWS, _HEARD, _PARTIAL = "news", "heard", "partial"


class VertexProgram(ABC):
    """An algorithm as four kernels. Their tables have a `vertex` number and a period."""

    options = ArcOptions()
    pulls = False
    """Whether a vertex hears from all its neighbours whenever one changes. Partitions then keep
    copies of their values. Otherwise it hears only what is new."""
    splits_hubs_by: str | None = None
    """A column by which a hub's messages are split and resolved before they meet at its owner."""

    @abstractmethod
    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        """The values before the first round."""

    def sent(self, news: pa.Table) -> pa.Table:
        """The columns of the values that `messages` reads."""
        return news

    @abstractmethod
    def messages(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        """What the arcs carry, given values by slot. A message's `vertex` is its arc's `dst`."""

    def combine(self, messages: pa.Table) -> pa.Table:
        """Fewer messages with the same effect, for a part of those that a hub gets."""
        return self.resolve(messages)

    @abstractmethod
    def resolve(self, messages: pa.Table) -> pa.Table:
        """What each vertex hears, from all of its messages."""

    @abstractmethod
    def update(self, values: pa.Table, heard: pa.Table) -> tuple[pa.Table, pa.Table]:
        """These vertices' new values, and the news: if it `pulls`, all rows of the changed."""

    def result(self, vertices: pa.Table, values: pa.Table) -> pa.Table:
        """The values, with each vertex's `id` in place of its number."""
        return with_ids(values, vertices).drop_columns(VERTEX)


def revised(
    rows: pa.Table, name: str, new: pa.Array, whole_vertices: bool = True
) -> tuple[pa.Table, pa.Table]:
    """What `update` returns for a new value in each row. Pulling needs `whole_vertices`."""
    values = with_columns(rows, {name: new})
    before, after = shared_codes(rows, [name], values, [name])
    news, values = values.filter(before != after), coalesce(values, [VERTEX])
    if whole_vertices:
        news = values.filter(is_among(values[VERTEX].to_numpy(), news[VERTEX].to_numpy()))
    return values, news


def run(
    engine: Engine, graph: Graph, program: VertexProgram, most: float = math.inf
) -> PackedMessages:
    """The `RESULT`, once no value changes or after the `most` rounds.

    Its `sizes` also tell how many vertices were still `CHANGED` then.
    """
    partitioning, built = partitioned(engine, graph, program.options)
    rounds = Rounds(program, partitioning)
    with built.only(*TOPOLOGY).pinned(partitioning.partitions) as topology:
        last = rounds.on_engine(built, topology, most)
    ending = (last.only(VALUES) + built.only(VERTICES)).then(rounds.finish, partitioning.partitions)
    return ending.with_sizes(last.sizes)


def run_here(
    arcs: pa.Table, vertices: pa.Table | None, program: VertexProgram, most: int
) -> tuple[pa.Table, bool]:
    """The same for a graph that this task holds: the result, and whether it was still changing."""
    times, (arcs, *listed) = _with_ranked_times([arcs] if vertices is None else [arcs, vertices])
    partitioning, vertices = Partitioning.single(program.options), listed[0] if listed else None
    rounds, built = Rounds(program, partitioning), partitioning.built_here(arcs, vertices)
    state, one_round = delivered(rounds.start(0, built)), fused(rounds.gather, rounds.update)
    for _ in range(most):
        state = delivered(one_round(0, {**built, **state}))
        if not state[CHANGED].num_rows:
            break
    rows = program.result(built[VERTICES], state[VALUES])
    start, end = periods(rows)
    return with_columns(rows, {START: times[start], END: times[end]}), state[CHANGED].num_rows > 0


def _with_ranked_times(tables: list[pa.Table]) -> tuple[Ints, list[pa.Table]]:
    """The distinct times, and the tables with places among them, which sort faster."""
    times, ranks = ranked_times(*(bound for table in tables for bound in periods(table)))
    ranked = zip(tables, ranks[::2], ranks[1::2], strict=True)
    return times, [with_columns(t, {START: start, END: end}) for t, start, end in ranked]


@dataclass(frozen=True)
class Rounds:
    """The phases of a program. A round takes one shuffle, and one or two more if there are hubs."""

    program: VertexProgram
    partitioning: Partitioning

    def on_engine(
        self, built: PackedMessages, topology: PackedMessages, most: float
    ) -> PackedMessages:
        """The mail of the last round, materialized."""
        partitions = self.partitioning.partitions
        for_hubs = [self._resolve_parts] if self.program.splits_hubs_by else []
        phases = [self.gather, *for_hubs, self.update]
        one_round = partial(self.partitioning.one_round, topology, phases)
        first = built.only(VERTICES).then(self.start, partitions, topology.only(ROUTES))
        return iterated(first, one_round, CHANGED, most)

    def start(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Send the initial values."""
        values = self.program.initial(partition, inbox[VERTICES])
        news = routed(_NEWS, self.program.sent(values), inbox[ROUTES])
        yield news
        yield Message(COPIES, news.rows.slice(0, 0), partition)
        yield Message(VALUES, values, partition)
        yield Message(CHANGED, _distinct_vertices(values), partition)

    def gather(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Compute the messages that the news affects, and resolve those that are all here."""
        program, arcs, vertex_of = self.program, inbox[ARCS], inbox[SLOTS][VERTEX].to_numpy()
        if program.pulls:
            known, is_needed, active = self.pulled(inbox)
            yield Message(ACTIVE, active, partition)
        else:
            known = inbox[_NEWS]
            is_needed = is_among(arcs["src"].to_numpy(), known[SLOT].to_numpy())
        values = Lookup.of(known, SLOT, len(vertex_of))
        enters_hub = (vertex_of < 0)[arcs["dst"].to_numpy()]
        for part in values.portions(_chosen(arcs, is_needed & ~enters_hub), "src", "dst"):
            heard = program.resolve(program.messages(part, values))
            vertex = vertex_of[heard[VERTEX].to_numpy()]
            yield Message(_HEARD, with_columns(heard, {VERTEX: vertex}), partition)
        if self.partitioning.has_hubs:
            for part in values.portions(_chosen(arcs, is_needed & enters_hub), "src"):
                partial = program.combine(program.messages(part, values))
                yield self._to_hubs(partial, inbox[HUB_SLOTS])
        yield Message(COPIES, known if program.pulls else inbox[COPIES], partition)
        yield from retained(partition, inbox, VALUES)

    @staticmethod
    def pulled(inbox: Inbox) -> tuple[pa.Table, Flags, pa.Table]:
        """The copies after the news, the arcs that must send again, and the vertices to update.

        A hub's arcs always send, as one partition cannot know whether the others' do.
        """
        arcs, news, copies = inbox[ARCS], inbox[_NEWS], inbox[COPIES]
        slots, vertex_of = news[SLOT].to_numpy(), inbox[SLOTS][VERTEX].to_numpy()
        changed, dst = inbox[CHANGED][VERTEX].to_numpy(), arcs["dst"].to_numpy()
        is_active = (vertex_of < 0) | is_among(np.maximum(vertex_of, 0), changed)
        is_active[dst[is_among(arcs["src"].to_numpy(), slots)]] = True
        own = vertex_of[is_active & (vertex_of >= 0)]
        active = np.concatenate([changed, own, inbox[HUBS][VERTEX].to_numpy()])
        copies = copies.filter(~is_among(copies[SLOT].to_numpy(), slots))
        return pa.concat_tables([copies, news]), is_active[dst], pa.table({VERTEX: active})

    def update(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Compute the new values of the vertices that may have one, and send those that do."""
        values, heard = inbox[VALUES], inbox[_HEARD]
        if self.partitioning.has_hubs:
            partial = with_own_numbers(inbox[_PARTIAL], inbox[HUBS], ["id"])
            heard = pa.concat_tables(
                [heard, self.program.resolve(partial).select(heard.schema.names)]
            )
        active = (inbox[ACTIVE] if self.program.pulls else heard)[VERTEX].to_numpy()
        is_active = is_among(values[VERTEX].to_numpy(), active)
        updated, news = self.program.update(_chosen(values, is_active), heard)
        return self.published(partition, inbox, values.filter(~is_active), updated, news)

    def published(
        self, partition: int, inbox: Inbox, others: pa.Table, updated: pa.Table, news: pa.Table
    ) -> Iterator[Message]:
        """The mail that ends a round."""
        updated, news = (rows.select(others.column_names) for rows in (updated, news))
        yield Message(VALUES, pa.concat_tables([others, updated]), partition)
        yield Message(CHANGED, _distinct_vertices(news), partition)
        yield routed(_NEWS, self.program.sent(news), inbox[ROUTES])
        yield from retained(partition, inbox, COPIES)

    def finish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        """Give the program's result."""
        yield Message(RESULT, self.program.result(inbox[VERTICES], inbox[VALUES]), partition)

    def _to_hubs(self, messages: pa.Table, hub_slots: pa.Table) -> Message:
        places = np.searchsorted(hub_slots["slot"].to_numpy(), messages[VERTEX].to_numpy())
        rows = with_columns(messages.drop_columns(VERTEX), {"id": hub_slots["id"].take(places)})
        if column := self.program.splits_hubs_by:
            return by_hash(_PARTIAL, rows, ["id", column], self.partitioning.partitions)
        return Message(_PARTIAL, rows, self.partitioning.owners(rows))

    def _resolve_parts(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        ids, (vertex,) = numbered(inbox[_PARTIAL]["id"])
        rows = with_columns(inbox[_PARTIAL].drop_columns("id"), {VERTEX: vertex.astype(np.int64)})
        rows = self.program.resolve(rows)
        rows = with_columns(rows.drop_columns(VERTEX), {"id": ids.take(rows[VERTEX])})
        yield Message(_PARTIAL, rows, self.partitioning.owners(rows))
        yield from retained(partition, inbox, VALUES, COPIES, ACTIVE, _HEARD)


def addressed(arcs: pa.Table, **columns: pa.Array | Ints) -> pa.Table:
    """A message to each arc's `dst`, for its period."""
    vertex = arcs["dst"].to_numpy().astype(np.int64)
    return pa.table({VERTEX: vertex, START: arcs[START], END: arcs[END], **columns})


def _chosen(rows: pa.Table, mask: np.ndarray) -> pa.Table:
    return rows if mask.all() else rows.filter(mask)


def _distinct_vertices(rows: pa.Table) -> pa.Table:
    return pa.table({VERTEX: np.flatnonzero(np.bincount(rows[VERTEX].to_numpy()))})
