"""Journeys, searched block by block in time order. Each block's arcs are read once.

A journey that reaches a vertex can continue only in a later block that has the vertex. So a label
is sent straight to the next such block, and no task sees the labels of all vertices. Groups of
sources search a block in parallel.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import ArrayType

from physical.columns import Types
from physical.dataflow.flow import Flow
from physical.distributed.engine import MAX_PARTITIONS, Engine, PackedMessages
from physical.distributed.graph import ARCS
from physical.distributed.phases import RESULT, Inbox, Message, by_hash
from physical.distributed.streams import bundle, streamed
from physical.kernels.arrays.codes import row_codes, value_codes
from physical.kernels.arrays.numbering import numbered_by_first_seen
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import END, START, Ints, changes, combined, with_columns
from physical.kernels.journeys import legs, relay
from physical.kernels.journeys.arcs import FAR, FIRST, LAST
from physical.kernels.journeys.relay import NO_BLOCK, TimeBlock
from physical.kernels.journeys.single_task import JourneyQuery
from physical.kernels.temporal.joins import cut_at

_IDS, _APPEARANCES, _NEXT, _SOURCES, _LABELS = "ids", "appearances", "next", "sources", "labels"
_LAST_PARTITION = 2**31 - 1
_LABELS_PER_TASK = 4_000_000
_SOURCES_PER_WORD = 48
"""With this many sources per group on average, a group rarely needs a second 64-bit word."""
_FAN_OUT = 8
"""The number of ranges into which the blocks are split at each level of the recursion.

The recursion saves each job from scanning all blocks to find its own.
"""


def best_journeys(
    engine: Engine, question: JourneyQuery, arcs: Flow, cuts: Ints, sources: Flow, types: Types
) -> Flow:
    """Like `single_task.best_journeys`, but searches one block of time after another.

    An arc's period is the instants at which it can be entered. The arcs between any two consecutive
    cuts must fit in a task.
    """
    blocks = len(cuts) + 1
    owners = min(blocks, MAX_PARTITIONS)
    numbered = engine.scatter(arcs, partial(_to_blocks, cuts))
    numbered = numbered.then(partial(_number, question.with_legs, owners), blocks).materialized()
    listed = engine.scatter(
        sources, lambda rows: [by_hash(_SOURCES, _distinct(rows), ["id"], owners)]
    )
    linked = (numbered.only(_APPEARANCES) + listed).then(_link, owners).materialized()

    vertices, count = numbered.sizes[_IDS], linked.sizes[_SOURCES]
    per_group = _SOURCES_PER_WORD
    if not question.groups_sources:
        per_group = max(
            1, min(_LABELS_PER_TASK * blocks // max(vertices, 1), count // engine.cores)
        )
    groups = min(MAX_PARTITIONS, max(1, math.ceil(count / per_group)))
    relayed = _Relay(question, cuts, groups, engine.partitions_for(count * vertices))
    first = linked.only(_SOURCES).then(partial(relayed.start, arcs.arrow_schema), owners)
    found = relayed.through(numbered.only(ARCS, _IDS) + linked.only(_NEXT), first, 0, blocks)

    if question.groups_sources:
        return streamed(found, relay.as_lists, {**types, "source": ArrayType(types["source"])})
    best = found.only(RESULT).regrouped(relayed.owners).then(relayed.finish, relayed.owners)
    return best.flow(RESULT, types)


def _to_blocks(cuts: Ints, arcs: pa.Table) -> Iterator[Message]:
    arcs, block = cut_at(arcs, cuts)
    arcs = with_columns(arcs, {FIRST: arcs[START], LAST: arcs[END].to_numpy() - 1})
    yield Message(ARCS, arcs.drop_columns([START, END]), block)


def _number(with_legs: bool, owners: int, block: int, inbox: Inbox) -> Iterator[Message]:
    arcs = inbox[ARCS]
    if with_legs:  # Which of two equal journeys is found must not depend on the order of arrival.
        arcs = arcs.take(np.argsort(row_codes(arcs, arcs.column_names)))
    order = np.argsort(arcs[FIRST].to_numpy(), kind="stable")
    ids, src, dst = numbered_by_first_seen(arcs["src"], arcs["dst"], order)
    arcs = with_columns(arcs.drop_columns(["src", "dst"]).take(order), {"src": src, "dst": dst})
    yield Message(ARCS, arcs.select(inbox[ARCS].column_names), block)
    yield Message(_IDS, pa.table({"id": ids}), block)
    rows = {"id": ids, "block": np.full(len(ids), block), "vertex": np.arange(len(ids))}
    yield by_hash(_APPEARANCES, pa.table(rows), ["id"], owners)


def _link(partition: int, inbox: Inbox) -> Iterator[Message]:
    """Tell each block the next block in which each of its vertices appears."""
    rows = inbox[_APPEARANCES]
    codes, block = value_codes(rows["id"]), rows["block"].to_numpy()
    order = order_by(codes, block)
    again = np.flatnonzero(~changes(codes[order]))
    earlier, later = order[again - 1], order[again]
    links = pa.table({"vertex": rows["vertex"].take(earlier), "block": block[later]})
    yield Message(_NEXT, links, block[earlier])
    yield Message(_SOURCES, _distinct(inbox[_SOURCES]), partition)


def _distinct(rows: pa.Table) -> pa.Table:
    return pa.table({"id": pc.unique(rows["id"]).sort()})


@dataclass(frozen=True)
class _Relay:
    """Runs the searches in block order, and passes labels from each block to later ones.

    Messages for a group in a block go to partition block * groups + group. Results go to partitions
    after all of those.
    """

    question: JourneyQuery
    cuts: Ints
    groups: int
    owners: int
    """The number of partitions that compare the blocks' best journeys to each vertex."""

    def through(
        self, blocks: PackedMessages, messages: PackedMessages, first: int, stop: int
    ) -> PackedMessages:
        """Search the blocks from `first` up to `stop`, and return the messages that they send."""
        if stop - first == 1:
            inputs = blocks.regrouped(1).copied(self.groups) + messages.regrouped(self.groups)
            return inputs.then(partial(self.search, first), self.groups).materialized()
        sent = None
        for lower, upper in pairwise(np.unique(np.linspace(first, stop, _FAN_OUT + 1, dtype=int))):
            own = blocks.between(int(lower), int(upper))
            waiting = messages if sent is None else messages + sent
            waiting = waiting.between(int(lower) * self.groups, int(upper) * self.groups)
            if upper - lower > 1:
                own, waiting = own.materialized(), waiting.materialized()
            onward = self.through(own, waiting, int(lower), int(upper))
            if upper - lower > 1:
                onward = onward.between(int(upper) * self.groups, _LAST_PARTITION).materialized()
            sent = onward if sent is None else sent + onward
        assert sent is not None
        return sent

    def start(self, arcs: pa.Schema, _: int, inbox: Inbox) -> Iterator[Message]:
        yield by_hash(_SOURCES, inbox[_SOURCES], ["id"], self.groups)
        yield Message(_LABELS, relay.no_labels(self.question, arcs), 0)

    def search(self, number: int, group: int, inbox: Inbox) -> Iterator[Message]:
        ids, sources = combined(inbox[_IDS]["id"]), combined(inbox[_SOURCES]["id"]).sort()
        following = np.full(len(ids), NO_BLOCK)
        following[inbox[_NEXT]["vertex"].to_numpy()] = inbox[_NEXT]["block"].to_numpy()
        stop = int(self.cuts[number]) if number < len(self.cuts) else 2 * FAR
        block = TimeBlock.of(self.question, inbox[ARCS], ids, following, stop)
        beyond = (len(self.cuts) + 1) * self.groups
        search = block.arrivals if self.question.groups_sources else block.best_journeys
        for names, found, labels, to in search(sources, inbox[_LABELS]):
            yield Message(_LABELS, labels, to * self.groups + group)
            if self.question.groups_sources:
                yield bundle(beyond, found, pa.table({"id": names}))
            else:
                message = by_hash(RESULT, found, ["source", "id"], self.owners)
                yield message._replace(to=message.to + beyond)
        yield Message(_SOURCES, inbox[_SOURCES], (number + 1) * self.groups + group)

    def finish(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        rows = inbox[RESULT]
        pair = row_codes(rows, ["source", "id"])
        order = order_by(pair, row_codes(rows, ["value", "entry"]))
        rows = rows.take(order[changes(pair[order])])
        yield Message(
            RESULT,
            legs.with_final_departures(rows, self.question.rules, self.question.traversal),
            partition,
        )
