"""Strongly connected components, by propagating the least colour forward and backward.

Colours are random. A vertex whose forward and backward colours are equal is in that colour's
component. An edge whose ends differ in either colour lies in no component, and is dropped before
the next pass. Once the remaining edges fit in one task, the single-task kernel finishes.
"""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import (
    ARCS,
    ROUTES,
    SLOT,
    SLOTS,
    TOPOLOGY,
    VERTEX,
    VERTICES,
    ArcOptions,
    Graph,
    is_no_loop,
    partitioned,
    to_replicas,
    with_ids,
    with_reverses,
)
from physical.distributed.phases import RESULT, Inbox, Message, by_hash, retained
from physical.distributed.programs import VALUES, Supersteps, messages_to_dst
from physical.distributed.snapshot.distances import LeastValues
from physical.distributed.snapshot.relabel import LABELS, apply_replies, relabelled_by_least_id
from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.hashing import scrambled
from physical.kernels.arrays.tables import END, START, renamed, with_columns
from physical.kernels.snapshot import strong_components as kernels
from physical.kernels.snapshot.block import Block
from physical.kernels.temporal.joins import join
from physical.kernels.temporal.resolve import least_rows
from physical.kernels.temporal.row_index import Lookup

_EDGES, _UNDECIDED, _FOUND = "edges", "undecided", "found"
_FORWARD, _BACKWARD = range(2)


def strong_components(engine: Engine, graph: Graph, name: str) -> PackedMessages:
    """Label each vertex with the least id in its strongly connected component."""
    owners, types = engine.partitions_for(graph.rows), graph.edges.types

    def found_in(labels: pa.Table) -> list[Message]:
        return [by_hash(_FOUND, labels.select(["id", START, END, "label"]), ["id"], owners)]

    def as_singletons(_: int, inbox: Inbox) -> list[Message]:
        return found_in(with_columns(inbox[VERTICES], {"label": inbox[VERTICES]["id"]}))

    def in_one_task(_: int, inbox: Inbox) -> list[Message]:
        return found_in(kernels.strong_components(Block.of(inbox[_EDGES]), "label"))

    def finish(partition: int, inbox: Inbox) -> Iterator[Message]:
        least = least_rows(inbox[_FOUND], ["id"], value_codes(inbox[_FOUND]["label"]))
        yield Message(RESULT, renamed(least, {"label": name}), partition)

    found = None
    while True:
        partitions, built, left = _one_pass(engine, graph)
        if found is None:
            found = built.only(VERTICES).then(as_singletons, partitions)
        named = relabelled_by_least_id(left.only(LABELS), partitions)
        labelled = named.then(lambda _, inbox: found_in(apply_replies(inbox)), partitions)
        found += labelled.materialized()
        if left.sizes[_EDGES] <= engine.partition_rows:
            break
        graph = Graph(left.flow(_EDGES, types), None, left.sizes[_EDGES])
    return (found + left.only(_EDGES).regrouped(1).then(in_one_task, 1)).then(finish, owners)


class _Colours(LeastValues):
    """Propagates the least colour both ways. `source` holds the direction of travel."""

    options = ArcOptions(usable=is_no_loop, reads_dst=True)

    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        colours = scrambled(vertices[VERTEX].to_numpy() + (partition << 32))
        rows = with_columns(vertices.drop_columns("id"), {"value": colours})
        return pa.concat_tables(
            with_columns(rows, {"source": np.full(len(rows), way)}) for way in (_FORWARD, _BACKWARD)
        )

    def messages(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        rows = values.join(arcs, "src", {"source": "source", "value": "value"})
        rows = rows.filter(pc.equal(rows["way"], rows["source"]))
        return messages_to_dst(rows, source=rows["source"], value=rows["value"])


def _one_pass(engine: Engine, graph: Graph) -> tuple[int, PackedMessages, PackedMessages]:
    """The partition count, the partitioned graph, and the labels found with the edges left."""
    program = _Colours()
    arcs = graph.with_arcs(with_reverses(graph.edges, "way"))
    partitioning, built = partitioned(engine, arcs, program.options)
    partitions = partitioning.partitions
    with built.only(*TOPOLOGY).pinned(partitions) as topology:
        last = Supersteps(program, partitioning).on_engine(built, topology, math.inf)
        colours = last.only(VALUES)
        decided = (colours + built.only(VERTICES)).then(_decide, partitions, topology.only(ROUTES))
        return partitions, built, decided.then(_prune, partitions, topology).materialized()


def _decide(partition: int, inbox: Inbox) -> Iterator[Message]:
    values = inbox[VALUES]
    above, below = (
        renamed(
            values.filter(pc.equal(values["source"], way)).drop_columns("source"), {"value": name}
        )
        for way, name in ((_FORWARD, "label"), (_BACKWARD, "below"))
    )
    rows = with_ids(join(above, below, {VERTEX: VERTEX}, "inner"), inbox[VERTICES])
    is_found = pc.equal(rows["label"], rows["below"])
    yield Message(LABELS, rows.filter(is_found).select(["id", START, END, "label"]), partition)
    yield to_replicas(_UNDECIDED, rows.filter(pc.invert(is_found)), inbox[ROUTES])


def _prune(partition: int, inbox: Inbox) -> Iterator[Message]:
    colours = Lookup.of(inbox[_UNDECIDED], SLOT, inbox[SLOTS].num_rows)
    arcs = inbox[ARCS].filter(pc.equal(inbox[ARCS]["way"], _FORWARD)).drop_columns("way")
    for part in colours.portions(arcs, "src"):
        rows = colours.join(part, "src", {"src": "id", "label": "label", "below": "below"})
        rows = colours.join(rows, "dst", {"dst": "id", "far label": "label", "far below": "below"})
        alike = (pc.equal(rows[name], rows[f"far {name}"]) for name in ("label", "below"))
        yield Message(_EDGES, rows.filter(pc.and_(*alike)).select(arcs.column_names), partition)
    yield from retained(partition, inbox, LABELS)
