"""Core numbers over time.

Lowering any upper bounds to the h-index of the neighbours' bounds ends at the core numbers. After
a removal the old numbers are such bounds. After an insertion, they are once those that could have
risen are raised by one.
"""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import Ints
from physical.kernels.block import Block
from physical.kernels.compiled import inner, kernel
from physical.kernels.live import (
    Arcs,
    Log,
    Marks,
    Schedule,
    log_of,
    mark,
    no_arcs,
    no_marks,
    note,
    schedule,
    slots_of,
    switch,
)


def core_numbers(block: Block, name: str) -> pa.Table:
    """The greatest k for which each vertex is in a subgraph whose degrees are all k or more."""
    simple = block.without_loops().undirected()
    both = simple.with_reverse()
    edges = schedule(simple.first, simple.stop, len(block.times))
    states = _cores(log_of(block), edges, no_arcs(both.src, both.dst, len(block.ids)))
    return block.table(states, name, pa.array(states[3::4]))


@kernel
def _cores(log: Log, edges: Schedule, arcs: Arcs) -> Ints:
    vertices, pairs = len(log.shown), len(arcs.src) // 2
    core, tally = np.zeros(vertices, np.int64), np.zeros(vertices + 1, np.int64)
    doubtful, changed = no_marks(vertices), no_marks(vertices)
    states, used, alive = np.empty(4 * vertices, np.int64), 0, 0
    for period in range(len(edges.offsets) // 2):
        leaving, entering, last = edges.offsets[2 * period : 2 * period + 3]
        for edge in edges.rows[leaving:entering]:
            for arc in (edge, edge + pairs):
                switch(arcs, arc, False)
                mark(doubtful, arcs.src[arc])
        _lower(arcs, core, doubtful, changed, tally)
        alive += (last - entering) - (entering - leaving)
        budget = vertices + 2 * alive  # Beyond this, starting afresh is cheaper.
        for edge in edges.rows[entering:last]:
            switch(arcs, edge, True)
            switch(arcs, edge + pairs, True)
            if budget >= 0:
                budget -= _raise(arcs, core, edge, doubtful, changed)
                budget -= _lower(arcs, core, doubtful, changed, tally)
        if budget < 0:
            for vertex in range(vertices):
                core[vertex] = arcs.degree[vertex]
                mark(doubtful, vertex)
                mark(changed, vertex)
            _lower(arcs, core, doubtful, changed, tally)
        states, used = note(log, period, changed, core, states, used)
    return states[:used]


@inner
def _raise(arcs: Arcs, core: Ints, edge: int, doubtful: Marks, changed: Marks) -> int:
    """Raise what a new edge may lift: vertices of its lower core with enough such neighbours."""
    level = min(core[arcs.src[edge]], core[arcs.dst[edge]])
    for vertex in (arcs.src[edge], arcs.dst[edge]):
        if core[vertex] == level:
            mark(doubtful, vertex)
    position = work = 0
    while position < doubtful.size[0]:
        vertex, support = doubtful.items[position], 0
        position, work = position + 1, work + arcs.degree[vertex]
        for slot in slots_of(arcs, vertex):
            support += core[arcs.dst[arcs.slots[slot]]] >= level
        if support > level:
            core[vertex] = level + 1
            mark(changed, vertex)
            for slot in slots_of(arcs, vertex):
                if core[arcs.dst[arcs.slots[slot]]] == level:
                    mark(doubtful, arcs.dst[arcs.slots[slot]])
    return work


@inner
def _lower(arcs: Arcs, core: Ints, doubtful: Marks, changed: Marks, tally: Ints) -> int:
    """Lower bounds until each has the support of its neighbours.

    A pass visits each doubtful vertex once, so that a hub waits for many neighbours to settle.
    """
    work = 0
    while doubtful.size[0]:
        waiting = doubtful.size[0]
        for position in range(waiting):
            vertex = doubtful.items[position]
            work += arcs.degree[vertex]
            bound = _supported(arcs, core, vertex, tally)
            doubtful.has[vertex] = bound < core[vertex]
            if bound < core[vertex]:
                core[vertex] = bound
                mark(changed, vertex)
        lowered = 0
        for position in range(waiting):
            if doubtful.has[doubtful.items[position]]:
                doubtful.items[lowered] = doubtful.items[position]
                lowered += 1
        doubtful.size[0] = lowered
        for position in range(lowered):
            vertex = doubtful.items[position]
            for slot in slots_of(arcs, vertex):
                if core[arcs.dst[arcs.slots[slot]]] > core[vertex]:
                    mark(doubtful, arcs.dst[arcs.slots[slot]])
    return work


@inner
def _supported(arcs: Arcs, core: Ints, vertex: int, tally: Ints) -> int:
    bound = min(core[vertex], arcs.degree[vertex])
    for level in range(bound + 1):
        tally[level] = 0
    for slot in slots_of(arcs, vertex):
        tally[min(bound, core[arcs.dst[arcs.slots[slot]]])] += 1
    support = tally[bound]
    while support < bound:
        bound -= 1
        support += tally[bound]
    return bound
