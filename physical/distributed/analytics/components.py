"""Weakly connected components, by contraction. No partition needs its edges twice.

Each batch of edges is reduced to the roots of its own components. A vertex that is in several
batches links its roots there, and those links are a smaller graph with the same components. With
roots chosen in a random order, it shrinks by a factor at each level, whatever the diameter.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from physical.distributed.analytics.relabel import (
    LABELS,
    answered,
    named_by_least,
    questions,
    relabelled,
)
from physical.distributed.engine import Engine, Parcels
from physical.distributed.graph import VERTICES, Graph
from physical.distributed.phases import RESULT, Inbox, Mail, by_hash
from physical.kernels import components as kernels
from physical.kernels.arrays import END, START, Ints, with_columns
from physical.kernels.block import Block
from physical.kernels.coalesce import coalesce
from physical.kernels.codes import value_codes
from physical.kernels.hashing import buckets_of
from physical.kernels.lookup import Lookup
from physical.kernels.numbering import numbered
from physical.kernels.overlap import join
from physical.kernels.resolve import least_rows
from physical.kernels.sorting import dense_rank, pair_codes

_ROOTS, _LINKS = "roots", "links"


def components(engine: Engine, graph: Graph, name: str) -> Parcels:
    """The least id in each vertex's component."""
    partitions = engine.partitions_for(graph.rows)
    roots = engine.scatter(
        engine.repeatable(graph.edges), lambda edges: [_roots(edges, False, partitions)]
    )
    if graph.vertices is not None:
        roots += engine.scatter(
            graph.vertices, lambda rows: [by_hash(VERTICES, rows, ["id"], partitions)]
        )

    def finish(partition: int, inbox: Inbox) -> Iterator[Mail]:
        yield Mail(RESULT, answered(inbox).rename_columns({"label": name}), partition)

    return _labels(engine, roots, partitions, shuffled=False).then(finish, partitions)


def _labels(engine: Engine, roots: Parcels, partitions: int, shuffled: bool) -> Parcels:
    """What `answered` takes to give each component one label: unless `shuffled`, its least id."""
    contracted = roots.then(partial(_contract, shuffled, partitions), partitions).materialized()
    if not (count := contracted.sizes[_LINKS]):
        return contracted.only(LABELS)
    fewer = 1 if count <= engine.partition_rows else min(partitions, engine.partitions_for(count))
    links = contracted.only(_LINKS).regrouped(fewer)

    def to_owners(labels: pa.Table) -> list[Mail]:
        return [by_hash(LABELS, labels, ["id"], partitions)]

    if fewer == 1:
        solved = links.then(lambda _, inbox: to_owners(_own_labels(inbox[_LINKS], False)), 1)
    else:
        roots = links.then(lambda _, inbox: [_roots(inbox[_LINKS], True, fewer)], fewer)
        labels = _labels(engine, roots, fewer, shuffled=True)
        labels = labels if shuffled else named_by_least(labels, fewer)
        solved = labels.then(lambda _, inbox: to_owners(answered(inbox)), fewer).materialized()
    return relabelled(contracted, solved, partitions)


def _own_labels(edges: pa.Table, shuffled: bool) -> pa.Table:
    block = Block.of(edges)
    if shuffled:
        number, order = dense_rank(_order_of(block.ids, shuffled))
        ids, src, dst = block.ids.take(order), number[block.src], number[block.dst]
        block = replace(block, ids=ids, src=src, dst=dst)
    return kernels.components(block, "label")


def _roots(edges: pa.Table, shuffled: bool, partitions: int) -> Mail:
    return by_hash(_ROOTS, _own_labels(edges, shuffled), ["id"], partitions)


def _contract(shuffled: bool, partitions: int, partition: int, inbox: Inbox) -> Iterator[Mail]:
    """Label each vertex with the first of its roots, and link the others to that one."""
    ids, (vertex,) = numbered(inbox[_ROOTS]["id"])
    names, (root,) = numbered(inbox[_ROOTS]["label"])
    roots = with_columns(inbox[_ROOTS], {"id": vertex, "label": root})
    is_shared = np.bincount(vertex)[vertex] > 1
    shared = roots.filter(is_shared)
    first = least_rows(shared, ["id"], _order_of(names, shuffled)[root[is_shared]])

    rows, matches, start, end = Lookup.of(first, "id", len(ids)).matches(shared, "id")
    src, dst = root[is_shared][rows], first["label"].to_numpy()[matches]
    links = pa.table({"src": src, "dst": dst, START: start, END: end}).filter(src != dst)
    links = coalesce(links, ["src", "dst"])
    links = with_columns(links, {side: names.take(links[side]) for side in ("src", "dst")})
    yield by_hash(_LINKS, links, ["src"], partitions)

    labels = pa.concat_tables([roots.filter(~is_shared), first])
    labels = with_columns(
        labels, {"id": ids.take(labels["id"]), "label": names.take(labels["label"])}
    )
    if VERTICES in inbox:
        alone = join(coalesce(inbox[VERTICES], ["id"]), labels, {"id": "id"}, "anti")
        alone = with_columns(alone, {"label": alone["id"]}).select(labels.column_names)
        labels = pa.concat_tables([labels, alone])
    yield Mail(LABELS, labels, partition)
    yield questions(partition, labels, partitions)


def _order_of(ids: pa.Array, shuffled: bool) -> Ints:
    if not shuffled:
        return value_codes(ids)
    # Hashed twice, so that the order has nothing to do with the partitions.
    return pair_codes(buckets_of(pa.table({"id": ids}), ["id", "id"], 2**31), value_codes(ids))
