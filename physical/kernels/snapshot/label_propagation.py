"""Label propagation over time. Every round's labels are kept, and recomputed only near a change."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import inner, kernel
from physical.kernels.snapshot import live_graph
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.live_graph import Arcs, Log, Schedule


def label_propagation(block: Block, name: str, directed: bool, iterations: int) -> pa.Table:
    """In each round all vertices take their neighbours' most common label; the least on a tie."""
    simple = block.without_loops().simple(symmetric=not directed)
    voters = simple.with_reverse() if directed else simple  # A mutual neighbour votes twice.
    arcs = live_graph.empty_adjacency(voters.src, voters.dst, len(block.ids))
    edges = live_graph.schedule(voters.first, voters.stop, len(block.times))
    states = _propagate(live_graph.log_of(block), edges, arcs, iterations)
    return block.table(states, name, block.ids.take(states[3::4]))


@kernel
def _propagate(log: Log, edges: Schedule, arcs: Arcs, iterations: int) -> Ints:
    vertices = len(log.shown)
    labels = np.empty((iterations + 1, vertices), np.int32)
    for round_, vertex in np.ndindex(labels.shape):
        labels[round_, vertex] = vertex
    value, votes = np.arange(vertices), np.zeros(vertices, np.int64)
    rewired, stale = live_graph.empty_set(vertices), live_graph.empty_set(vertices)
    changed = live_graph.empty_set(vertices)
    states, used = np.empty(4 * vertices, np.int64), 0
    for period in range(len(edges.offsets) // 2):
        for event in range(edges.offsets[2 * period], edges.offsets[2 * period + 2]):
            live_graph.toggle_arc(arcs, edges.rows[event], event >= edges.offsets[2 * period + 1])
            live_graph.mark(rewired, arcs.src[edges.rows[event]])
        for round_ in range(iterations):
            for vertex in rewired.items[: rewired.size[0]]:
                live_graph.mark(stale, vertex)
            while changed.size[0]:
                for slot in live_graph.slots_of(arcs, live_graph.pop_vertex(changed)):
                    live_graph.mark(stale, arcs.dst[arcs.slots[slot]])
            while stale.size[0]:
                vertex = live_graph.pop_vertex(stale)
                label = _winner(arcs, vertex, labels, round_, votes)
                if label != labels[round_ + 1, vertex]:
                    labels[round_ + 1, vertex] = label
                    live_graph.mark(changed, vertex)
        while rewired.size[0]:
            live_graph.pop_vertex(rewired)
        for vertex in changed.items[: changed.size[0]]:
            value[vertex] = labels[iterations, vertex]
        states, used = live_graph.end_period(log, period, changed, value, states, used)
    return states[:used]


@inner
def _winner(arcs: Arcs, vertex: int, labels: np.ndarray, round_: int, votes: Ints) -> int:
    best, most = vertex, 0
    for slot in live_graph.slots_of(arcs, vertex):
        label = labels[round_, arcs.dst[arcs.slots[slot]]]
        votes[label] += 1
        if votes[label] > most or (votes[label] == most and label < best):
            best, most = label, votes[label]
    for slot in live_graph.slots_of(arcs, vertex):
        votes[labels[round_, arcs.dst[arcs.slots[slot]]]] = 0
    return best
