"""The snapshots of a block as static graphs, each built from the previous one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from physical.kernels.arrays.counting_sort import group_rows
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import Floats, Ints, changes
from physical.kernels.compilation.decorators import kernel
from physical.kernels.snapshot.block import ABSENT, Block, new_log, record


@dataclass(frozen=True)
class Snapshot:
    """A static graph whose vertices are numbered from 0, in id order."""

    vertices: Ints
    """Each vertex's number in the block."""
    src: Ints
    dst: Ints
    weight: Floats
    changed: int
    """How many edges have come or gone since the snapshot before."""


def snapshots(block: Block) -> Iterator[Snapshot]:
    """The graph of each period, and the empty graph that follows the last."""
    times = len(block.times)
    edge_at, new_edges = group_rows(block.first, times)
    by_number = stable_order(block.vertex)
    vertex_at, new_listed = group_rows(block.vertex_first[by_number], times)
    listed_vertex, listed_stop = block.vertex[by_number], block.vertex_stop[by_number]
    edges = listed = np.empty(0, np.int64)
    number = np.empty(len(block.ids), np.int64)
    for period in range(times):
        entering = new_edges[edge_at[period] : edge_at[period + 1]]
        before, edges = len(edges), _advance(edges, entering, block.stop, period)
        changed = 2 * len(entering) + before - len(edges)
        entering = new_listed[vertex_at[period] : vertex_at[period + 1]]
        listed = _advance(listed, entering, listed_stop, period)
        src, dst = block.src[edges], block.dst[edges]
        vertices = np.concatenate([src, dst, listed_vertex[listed]])
        vertices.sort()
        vertices = vertices[changes(vertices)]
        number[vertices] = np.arange(len(vertices))
        yield Snapshot(vertices, number[src], number[dst], block.weight[edges], changed)


def states_of(block: Block, values_of: Callable[[Snapshot], Ints]) -> Ints:
    """Call `values_of` on every snapshot, and return the states as `record` writes them."""
    shown, since, states = new_log(len(block.ids))
    value, before, used = shown.copy(), np.empty(0, np.int64), 0
    for period, snapshot in enumerate(snapshots(block)):
        value[before] = ABSENT
        if len(snapshot.vertices):
            value[snapshot.vertices] = values_of(snapshot)
        touched = np.concatenate([before, snapshot.vertices])
        states, used = record(period, touched, value, shown, since, states, used)
        before = snapshot.vertices
    return states[:used]


@kernel
def _advance(alive: Ints, entering: Ints, stop: Ints, period: int) -> Ints:
    """Merge two ascending lists of rows, without the rows that have ended."""
    merged, count, taken = np.empty(len(alive) + len(entering), np.int64), 0, 0
    for position in range(len(alive) + 1):
        row = alive[position] if position < len(alive) else len(stop)
        while taken < len(entering) and entering[taken] < row:
            merged[count] = entering[taken]
            count, taken = count + 1, taken + 1
        if row < len(stop) and stop[row] > period:
            merged[count] = row
            count += 1
    return merged[:count]
