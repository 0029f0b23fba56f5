"""Core numbers over time.

Repeatedly lowering upper bounds to the h-index of the neighbours' bounds converges to the core
numbers. After an edge is removed, the old core numbers are upper bounds. After an insertion, they
are upper bounds once those that could have risen are raised by one.
"""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import inner, kernel
from physical.kernels.snapshot import live_graph
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.live_graph import Arcs, Log, Marks, Schedule


def core_numbers(block: Block, name: str) -> pa.Table:
    """The greatest k for which each vertex is in a subgraph whose degrees are all k or more."""
    simple = block.without_loops().undirected()
    both = simple.with_reverse()
    edges = live_graph.schedule(simple.first, simple.stop, len(block.times))
    states = _cores(
        live_graph.log_of(block),
        edges,
        live_graph.empty_adjacency(both.src, both.dst, len(block.ids)),
    )
    return block.table(states, name, pa.array(states[3::4]))


@kernel
def _cores(log: Log, edges: Schedule, arcs: Arcs) -> Ints:
    vertices, pairs = len(log.shown), len(arcs.src) // 2
    core, tally = np.zeros(vertices, np.int64), np.zeros(vertices + 1, np.int64)
    dirty, changed = live_graph.empty_set(vertices), live_graph.empty_set(vertices)
    states, used, alive = np.empty(4 * vertices, np.int64), 0, 0
    for period in range(len(edges.offsets) // 2):
        leaving, entering, last = edges.offsets[2 * period : 2 * period + 3]
        for edge in edges.rows[leaving:entering]:
            for arc in (edge, edge + pairs):
                live_graph.toggle_arc(arcs, arc, False)
                live_graph.mark(dirty, arcs.src[arc])
        _lower(arcs, core, dirty, changed, tally)
        alive += (last - entering) - (entering - leaving)
        budget = vertices + 2 * alive  # Beyond this much work, recomputing from scratch is cheaper.
        for edge in edges.rows[entering:last]:
            live_graph.toggle_arc(arcs, edge, True)
            live_graph.toggle_arc(arcs, edge + pairs, True)
            if budget >= 0:
                budget -= _raise(arcs, core, edge, dirty, changed)
                budget -= _lower(arcs, core, dirty, changed, tally)
        if budget < 0:
            for vertex in range(vertices):
                core[vertex] = arcs.degree[vertex]
                live_graph.mark(dirty, vertex)
                live_graph.mark(changed, vertex)
            _lower(arcs, core, dirty, changed, tally)
        states, used = live_graph.end_period(log, period, changed, core, states, used)
    return states[:used]


@inner
def _raise(arcs: Arcs, core: Ints, edge: int, dirty: Marks, changed: Marks) -> int:
    """Raise by one the bounds that a new edge may lift, and return the work done.

    A vertex may rise if its core number is the lower of the core numbers of the edge's ends, and it
    has enough neighbours at or above that number.
    """
    level = min(core[arcs.src[edge]], core[arcs.dst[edge]])
    for vertex in (arcs.src[edge], arcs.dst[edge]):
        if core[vertex] == level:
            live_graph.mark(dirty, vertex)
    position = work = 0
    while position < dirty.size[0]:
        vertex, support = dirty.items[position], 0
        position, work = position + 1, work + arcs.degree[vertex]
        for slot in live_graph.slots_of(arcs, vertex):
            support += core[arcs.dst[arcs.slots[slot]]] >= level
        if support > level:
            core[vertex] = level + 1
            live_graph.mark(changed, vertex)
            for slot in live_graph.slots_of(arcs, vertex):
                if core[arcs.dst[arcs.slots[slot]]] == level:
                    live_graph.mark(dirty, arcs.dst[arcs.slots[slot]])
    return work


@inner
def _lower(arcs: Arcs, core: Ints, dirty: Marks, changed: Marks, tally: Ints) -> int:
    """Lower each bound to the h-index of its neighbours' bounds, and return the work done.

    A pass visits each dirty vertex once, so that a hub waits for many neighbours to settle.
    """
    work = 0
    while dirty.size[0]:
        waiting = dirty.size[0]
        for position in range(waiting):
            vertex = dirty.items[position]
            work += arcs.degree[vertex]
            bound = _h_index(arcs, core, vertex, tally)
            dirty.has[vertex] = bound < core[vertex]
            if bound < core[vertex]:
                core[vertex] = bound
                live_graph.mark(changed, vertex)
        lowered = 0
        for position in range(waiting):
            if dirty.has[dirty.items[position]]:
                dirty.items[lowered] = dirty.items[position]
                lowered += 1
        dirty.size[0] = lowered
        for position in range(lowered):
            vertex = dirty.items[position]
            for slot in live_graph.slots_of(arcs, vertex):
                if core[arcs.dst[arcs.slots[slot]]] > core[vertex]:
                    live_graph.mark(dirty, arcs.dst[arcs.slots[slot]])
    return work


@inner
def _h_index(arcs: Arcs, core: Ints, vertex: int, tally: Ints) -> int:
    bound = min(core[vertex], arcs.degree[vertex])
    for level in range(bound + 1):
        tally[level] = 0
    for slot in live_graph.slots_of(arcs, vertex):
        tally[min(bound, core[arcs.dst[arcs.slots[slot]]])] += 1
    support = tally[bound]
    while support < bound:
        bound -= 1
        support += tally[bound]
    return bound
