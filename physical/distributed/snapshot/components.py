"""Weakly connected components, by graph contraction. No partition reads its edges twice.

Each batch of edges is reduced to the roots of its local components. A vertex that is in several
batches links its roots from those batches, and the links form a smaller graph with the same
components. A root is the least id. If that shrinks the graph too little, as along a chain of
ascending ids, roots are chosen in hash order, which shrinks it by a factor whatever the diameter.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa

from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import VERTICES, Graph
from physical.distributed.phases import RESULT, Inbox, Message, by_hash
from physical.distributed.snapshot.relabel import (
    LABELS,
    apply_replies,
    label_requests,
    relabelled,
    relabelled_by_least_id,
)
from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.sorting import dense_rank, pair_codes
from physical.kernels.arrays.tables import (
    END,
    START,
    Ints,
    combined,
    periods,
    pieces,
    renamed,
    with_columns,
)
from physical.kernels.snapshot import components as kernels
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.contraction import contracted
from physical.kernels.temporal.coalesce import coalesce, merge_periods
from physical.kernels.temporal.joins import join

_ROOTS, _LINKS = "roots", "links"
_REQUIRED_SHRINKAGE = 0.6


def components(engine: Engine, graph: Graph, name: str) -> PackedMessages:
    """The least id in each vertex's component."""
    partitions = engine.partitions_for(graph.rows)
    roots = engine.scatter(
        engine.repeatable(graph.edges), lambda edges: [_roots(edges, False, partitions)]
    )
    if graph.vertices is not None:
        roots += engine.scatter(
            graph.vertices, lambda rows: [by_hash(VERTICES, rows, ["id"], partitions)]
        )

    def finish(partition: int, inbox: Inbox) -> Iterator[Message]:
        yield Message(RESULT, renamed(apply_replies(inbox), {"label": name}), partition)

    return _labels(engine, roots, partitions, graph.rows, shuffled=False).then(finish, partitions)


def _labels(
    engine: Engine, roots: PackedMessages, partitions: int, edges: float, shuffled: bool
) -> PackedMessages:
    """Inputs for `apply_replies`: one label per component, its least id unless `shuffled`."""
    level = roots.then(partial(_contract, shuffled, partitions), partitions).materialized()
    if not (count := level.sizes[_LINKS]):
        return level.only(LABELS)
    fewer = 1 if count <= engine.partition_rows else min(partitions, engine.partitions_for(count))
    links = level.only(_LINKS).regrouped(fewer)

    def to_owners(labels: pa.Table) -> list[Message]:
        return [by_hash(LABELS, labels, ["id"], partitions)]

    if fewer == 1:
        solved = links.then(lambda _, inbox: to_owners(_solved(inbox[_LINKS])), 1)
    else:
        shuffles = shuffled or count > _REQUIRED_SHRINKAGE * edges
        roots = links.then(lambda _, inbox: [_roots(inbox[_LINKS], shuffles, fewer)], fewer)
        labels = _labels(engine, roots, fewer, count, shuffles)
        labels = labels if shuffles == shuffled else relabelled_by_least_id(labels, fewer)
        solved = labels.then(lambda _, inbox: to_owners(apply_replies(inbox)), fewer).materialized()
    return relabelled(level, solved, partitions)


def _solved(edges: pa.Table) -> pa.Table:
    return kernels.components(Block.of(edges), "label")


def _roots(edges: pa.Table, shuffled: bool, partitions: int) -> Message:
    block = Block.of(edges)
    if shuffled:
        number, order = dense_rank(_order_of(block.ids, shuffled))
        ids, src, dst = block.ids.take(order), number[block.src], number[block.dst]
        block = replace(block, ids=ids, src=src, dst=dst)
    return by_hash(_ROOTS, kernels.roots(block, "label"), ["id"], partitions)


def _contract(shuffled: bool, partitions: int, partition: int, inbox: Inbox) -> Iterator[Message]:
    """Label each vertex with one of its roots, and link the others to that one."""
    roots = inbox[_ROOTS]
    order = _order_of(combined(roots["label"]), shuffled)
    kept, (greater, lesser, start, end) = contracted(
        value_codes(roots["id"]), order, *periods(roots)
    )
    rows, start, end = merge_periods(pair_codes(order[greater], order[lesser]), start, end)
    ends = {"src": roots["label"].take(greater[rows]), "dst": roots["label"].take(lesser[rows])}
    yield by_hash(_LINKS, pa.table(ends | {START: start, END: end}), ["src"], partitions)

    labels = pieces(roots, *kept)
    if VERTICES in inbox:
        alone = join(coalesce(inbox[VERTICES], ["id"]), labels, {"id": "id"}, "anti")
        alone = with_columns(alone, {"label": alone["id"]}).select(labels.column_names)
        labels = pa.concat_tables([labels, alone])
    yield Message(LABELS, labels, partition)
    yield label_requests(partition, labels, partitions)


def _order_of(ids: pa.Array, shuffled: bool) -> Ints:
    if not shuffled:
        return value_codes(ids)
    # Hashed twice, so that the order has nothing to do with the partitions.
    return pair_codes(buckets_of(pa.table({"id": ids}), ["id", "id"], 2**31), value_codes(ids))
