"""PageRank of every snapshot."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays import Floats, Ints
from physical.kernels.block import Block
from physical.kernels.compiled import kernel
from physical.kernels.snapshots import Snapshot, states_of


def pagerank(
    block: Block, name: str, directed: bool, damping: float, iterations: int, tolerance: float
) -> pa.Table:
    """Ranks after that many iterations, or after the first that moves less than `tolerance`.

    Each snapshot starts from uniform ranks and adds in id order. Starting from the snapshot before
    would be faster, but the last digits would then depend on where the blocks were cut.
    """

    def rank_bits(graph: Snapshot) -> Ints:
        ranks = _iterate(graph.src, graph.dst, len(graph.vertices), damping, iterations, tolerance)
        return ranks.view(np.int64)

    states = states_of(block.simple(symmetric=not directed), rank_bits)
    return block.table(states, name, pa.array(states[3::4].view(np.float64)))


@kernel
def summed_shares(src: NDArray[np.int32], dst: NDArray[np.int32], share: Floats) -> Floats:
    """For each vertex, the sum of the shares of those that have an arc to it."""
    received = np.zeros(len(share))
    for arc in range(len(src)):
        received[dst[arc]] += share[src[arc]]
    return received


@kernel
def _iterate(
    src: Ints, dst: Ints, vertices: int, damping: float, iterations: int, tolerance: float
) -> Floats:
    leaving = np.zeros(vertices)
    for vertex in src:
        leaving[vertex] += 1
    rank, share, received = np.full(vertices, 1 / vertices), np.empty(vertices), np.empty(vertices)
    for _ in range(iterations):
        dangling = 0.0
        for vertex in range(vertices):
            share[vertex] = rank[vertex] / max(leaving[vertex], 1.0)
            dangling += rank[vertex] * (leaving[vertex] == 0)
            received[vertex] = 0.0
        for edge in range(len(src)):
            received[dst[edge]] += share[src[edge]]
        base, moved = (1 - damping + damping * dangling) / vertices, 0.0
        for vertex in range(vertices):
            new = base + damping * received[vertex]
            moved += abs(new - rank[vertex])
            rank[vertex] = new
        if moved < tolerance:
            break
    return rank
