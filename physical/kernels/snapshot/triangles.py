"""Triangles and clustering over time. An edge change costs the lesser degree of its two ends."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.sorting import dense_rank, pair_codes
from physical.kernels.arrays.tables import Flags, Floats, Ints
from physical.kernels.compilation.decorators import inner, kernel
from physical.kernels.snapshot import live_graph
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.live_graph import Arcs, Log, Marks, Schedule

_COUNTS, _LINKS, _SHARES = range(3)


def triangles(block: Block, name: str, directed: bool, as_clustering: bool) -> pa.Table:
    """The triangles through each vertex, or the share of possible edges among its neighbours."""
    measure = _SHARES if as_clustering else _COUNTS
    marks = np.zeros(len(block.ids), np.int64)
    states = _states(block, directed, measure, marks, np.ones(1, bool))
    values = states[3::4].view(np.float64) if as_clustering else states[3::4]
    return block.table(states, name, pa.array(values))


def counted_triangles(
    block: Block, name: str, directed: bool, as_links: bool, marks: Ints, is_counted: Flags
) -> pa.Table:
    """Each vertex's triangles, or its `links` for `clustering`, over the counted triangles only.

    A triangle is counted if `is_counted` is true at the bitwise OR of its three corners' `marks`.
    """
    states = _states(block, directed, _LINKS if as_links else _COUNTS, marks, is_counted)
    return block.table(states, name, pa.array(states[3::4]))


def _states(block: Block, directed: bool, measure: int, marks: Ints, is_counted: Flags) -> Ints:
    simple = block.without_loops().simple(symmetric=not directed)
    src, dst = np.concatenate([simple.src, simple.dst]), np.concatenate([simple.dst, simple.src])
    arc, rows = dense_rank(pair_codes(src, dst))
    return _triangles(
        live_graph.log_of(block),
        live_graph.schedule(simple.first, simple.stop, len(block.times)),
        live_graph.empty_adjacency(src[rows], dst[rows], len(block.ids)),
        arc[: len(simple.src)],
        arc[len(simple.src) :],
        measure,
        marks,
        is_counted,
    )


def clustering(links: Ints, neighbours: Ints) -> Floats:
    """The local clustering coefficient of each vertex.

    `links` counts the edges among a vertex's neighbours, once for each direction.
    """
    return links / np.maximum(neighbours * (neighbours - 1), 1)


@kernel
def _triangles(
    log: Log,
    edges: Schedule,
    arcs: Arcs,
    forward: Ints,
    backward: Ints,
    measure: int,
    marks: Ints,
    is_counted: Flags,
) -> Ints:
    vertices = len(log.shown)
    # For each pair of vertices, how many of its two directions currently have an edge.
    directions = np.zeros(len(arcs.src), np.int64)
    counts, links = np.zeros(vertices, np.int64), np.zeros(vertices, np.int64)
    shares = np.zeros(vertices)
    value = (counts, links, shares.view(np.int64))[measure]
    changed, states, used = live_graph.empty_set(vertices), np.empty(4 * vertices, np.int64), 0
    for period in range(len(edges.offsets) // 2):
        for event in range(edges.offsets[2 * period], edges.offsets[2 * period + 2]):
            sign = 1 if event >= edges.offsets[2 * period + 1] else -1
            there, back = forward[edges.rows[event]], backward[edges.rows[event]]
            is_whole_pair = directions[there] == (0 if sign > 0 else 1)
            _count(
                arcs,
                directions,
                there,
                sign,
                is_whole_pair,
                counts,
                links,
                changed,
                marks,
                is_counted,
            )
            for arc in (there, back):
                directions[arc] += sign
                live_graph.mark(changed, arcs.src[arc])
                if is_whole_pair:
                    live_graph.toggle_arc(arcs, arc, sign > 0)
        for vertex in changed.items[: changed.size[0]]:
            shares[vertex] = links[vertex] / max(arcs.degree[vertex] * (arcs.degree[vertex] - 1), 1)
        states, used = live_graph.end_period(log, period, changed, value, states, used)
    return states[:used]


@inner
def _count(
    arcs: Arcs,
    directions: Ints,
    arc: int,
    sign: int,
    is_whole_pair: bool,
    counts: Ints,
    links: Ints,
    changed: Marks,
    marks: Ints,
    is_counted: Flags,
) -> None:
    """Update the counts at each common neighbour when an edge is added or removed."""
    near, far = arcs.src[arc], arcs.dst[arc]
    if arcs.degree[near] > arcs.degree[far]:
        near, far = far, near
    for slot in live_graph.slots_of(arcs, near):
        third = arcs.dst[arcs.slots[slot]]
        closing = _find(arcs, third, far)
        if closing < 0 or not directions[closing]:
            continue
        if is_counted[marks[near] | marks[far] | marks[third]]:
            links[third] += sign
            live_graph.mark(changed, third)
            if is_whole_pair:
                links[near] += sign * directions[closing]
                links[far] += sign * directions[arcs.slots[slot]]
                for vertex in (near, far, third):
                    counts[vertex] += sign


@inner
def _find(arcs: Arcs, src: int, dst: int) -> int:
    """The number of an arc, or -1. Arcs are numbered in the order of their ends."""
    lower, upper = arcs.first[src], arcs.first[src + 1]
    while lower < upper:
        middle = (lower + upper) // 2
        if arcs.dst[middle] == dst:
            return middle
        lower, upper = (middle + 1, upper) if arcs.dst[middle] < dst else (lower, middle)
    return -1
