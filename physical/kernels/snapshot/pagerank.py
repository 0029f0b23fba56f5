"""PageRank of every snapshot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from physical.kernels.arrays.tables import Floats, Ints
from physical.kernels.compilation.decorators import kernel
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.snapshots import Snapshot, states_of

_FEW_CHANGES = 0.02
"""A snapshot starts from the previous ranks if less than this fraction of its edges changed."""


class Jumps(NamedTuple):
    """The ids that a personalized PageRank jumps to, and their weights."""

    ids: pa.Array
    shares: Floats


def jump_weights(jumps: Jumps | None, ids: pa.Array | pa.ChunkedArray) -> Floats:
    """The jump weight of each id: 1 without `jumps`, and 0 for an id that `jumps` does not list."""
    if jumps is None:
        return np.ones(len(ids))
    position = pc.index_in(ids, jumps.ids.cast(ids.type)).fill_null(-1)
    return np.append(jumps.shares, 0)[np.asarray(position)]


def pagerank(
    block: Block,
    name: str,
    directed: bool,
    damping: float,
    iterations: int,
    tolerance: float,
    is_weighted: bool = False,
    jumps: Jumps | None = None,
) -> pa.Table:
    """Each vertex's rank after `iterations`, or once an iteration moves less than `tolerance`.

    Sums are taken in id order, so a snapshot that is computed from scratch gets bit-identical ranks
    in any block.
    """
    jump, latest = jump_weights(jumps, block.ids), np.zeros(len(block.ids))

    before, edges_before = np.empty(0, np.int64), 0

    def rank_bits(graph: Snapshot) -> Ints:
        nonlocal before, edges_before
        has_same_edges = not graph.changed and len(graph.src) == edges_before
        if has_same_edges and np.array_equal(graph.vertices, before):
            # Reuse the ranks: more iterations would alter them slightly, and prevent coalescing.
            return latest[before].view(np.int64)
        before, edges_before = graph.vertices, len(graph.src)
        if not (own := jump[graph.vertices]).any():
            latest[before] = 0
            return np.zeros(len(own), np.int64)
        first = own = own / own.sum()
        # Personalized ranks never start from the previous ones: a vertex that has become
        # unreachable would only decay towards 0, whereas a fresh start gives exactly 0.
        if tolerance and jumps is None and 0 < graph.changed < _FEW_CHANGES * len(graph.src):
            first = np.maximum(latest[graph.vertices], (1 - damping) * own)
            first /= first.sum()
        weight = graph.weight if is_weighted else np.empty(0)
        shares = np.empty(0) if jumps is None else own
        ranks = _iterate(
            graph.src, graph.dst, weight, shares, first, damping, iterations, tolerance
        )
        latest[graph.vertices] = ranks
        return ranks.view(np.int64)

    arcs = _weighted_arcs(block, directed) if is_weighted else block.simple(symmetric=not directed)
    states = states_of(arcs, rank_bits)
    return block.table(states, name, pa.array(states[3::4].view(np.float64)))


def _weighted_arcs(block: Block, directed: bool) -> Block:
    block = replace(block, weight=np.nan_to_num(block.weight)).distinct()
    if directed:
        return block
    both, edges = block.with_reverse(), len(block.src)
    return both.take(np.append(np.arange(edges), edges + np.flatnonzero(block.src != block.dst)))


@kernel
def summed_shares(
    src: NDArray[np.int32], dst: NDArray[np.int32], weight: Floats, share: Floats
) -> Floats:
    """For each vertex, the weighted sum of its in-neighbours' `share`. `weight` may be empty."""
    received = np.zeros(len(share))
    for arc in range(len(src)):
        received[dst[arc]] += share[src[arc]] * weight[arc] if len(weight) else share[src[arc]]
    return received


@kernel
def _iterate(
    src: Ints,
    dst: Ints,
    weight: Floats,
    jump: Floats,
    first: Floats,
    damping: float,
    iterations: int,
    tolerance: float,
) -> Floats:
    """Run the power iteration from the ranks `first`. An empty `weight` or `jump` means uniform."""
    vertices = len(first)
    leaving = np.zeros(vertices)
    for edge, vertex in enumerate(src):
        leaving[vertex] += weight[edge] if len(weight) else 1.0
    divisor = np.where(leaving > 0, leaving, 1.0)
    rank, share, received = first.copy(), np.empty(vertices), np.empty(vertices)
    for _ in range(iterations):
        dangling = 0.0
        for vertex in range(vertices):
            share[vertex] = rank[vertex] / divisor[vertex]
            dangling += rank[vertex] * (leaving[vertex] == 0)
            received[vertex] = 0.0
        if len(weight):
            for edge in range(len(src)):
                received[dst[edge]] += share[src[edge]] * weight[edge]
        else:
            for edge in range(len(src)):
                received[dst[edge]] += share[src[edge]]
        jumping, moved = 1 - damping + damping * dangling, 0.0
        even = jumping / vertices
        for vertex in range(vertices):
            new = (jumping * jump[vertex] if len(jump) else even) + damping * received[vertex]
            moved += abs(new - rank[vertex])
            rank[vertex] = new
        if moved < tolerance:
            break
    return rank
