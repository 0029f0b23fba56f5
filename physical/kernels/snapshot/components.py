"""Connected components over time, at a cost proportional to the changes in edges and results.

Every edge's end is known when it starts. That allows a forest in which each vertex points to a
lesser vertex that it stays connected to until a known period, and in which two vertices are
connected for exactly as long as all links on the path between them last. So when a link expires
there is no replacement to search for, and each root is the least vertex of its component.

Where edges hardly outlast a period, there is nothing to carry over, and a plain union-find for
each period is several times as fast.
"""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays.counting_sort import rows_by
from physical.kernels.arrays.tables import END, START, Ints
from physical.kernels.compilation.decorators import inner, kernel
from physical.kernels.snapshot.block import ABSENT, Block, new_log, record

# The columns of the forest. A link stores the number and expiry of the edge that it came from.
_PARENT, _EXPIRY, _EDGE, _CHILD, _NEXT, _PREVIOUS, _ATTACHED, _MARKED = range(8)
_NONE = -1
_SHORT_LIFE = 3
"""The mean edge lifetime, in periods, up to which a union-find per period is used."""

Links = NDArray[np.int32]


def components(block: Block, name: str) -> pa.Table:
    """The least id in each vertex's weakly connected component."""
    if len(block.times) == 2:
        alone = np.arange(len(block.ids), dtype=np.int32)
        least = block.ids.take(_in_one_period(block.src, block.dst, (alone,)))
        start, end = (np.full(len(least), time) for time in block.times)
        return pa.table({"id": block.ids, START: start, END: end, name: least})
    src, dst, first, stop = block.with_vertices_as_loops()
    sizes = len(block.ids), len(block.times)
    if (stop - first).sum() <= _SHORT_LIFE * len(src):
        states = _union_find_per_period(src, dst, first, stop, *sizes)
    else:
        states = _incremental_forest(src, dst, first, stop, *sizes)
    return block.table(states, name, block.ids.take(states[3::4]))


def roots(block: Block, name: str) -> pa.Table:
    """Link each vertex to a lesser or equal vertex, so that the links connect each component.

    The result equals `components`, unless all edges end at the same time. In that case a vertex
    keeps its first root, and only a root gets a further row, when it is merged into another.
    """
    if len(block.times) > 2 and block.stop.min() == block.stop.max():
        states = _first_roots(block.src, block.dst, block.first, len(block.ids), block.stop[0])
        return block.table(states, name, block.ids.take(states[3::4]))
    return components(block, name)


@kernel
def _in_one_period(src: Ints, dst: Ints, forest: tuple[Links]) -> Links:
    parent = forest[0]
    for edge in range(len(src)):
        a, b = _root(parent, src[edge]), _root(parent, dst[edge])
        parent[max(a, b)] = min(a, b)
    for vertex in range(len(parent)):
        # A parent has a lower number, so it already points to its root.
        parent[vertex] = parent[parent[vertex]]
    return parent


@kernel
def _first_roots(src: Ints, dst: Ints, first: Ints, vertices: int, stop: int) -> Ints:
    entering_at, entering = rows_by(first, stop)
    parent, since = np.arange(vertices, dtype=np.int32), np.full(vertices, _NONE, np.int32)
    states, used = np.empty(8 * vertices, np.int64), 0
    for period in range(stop):
        before = used
        for edge in entering[entering_at[period] : entering_at[period + 1]]:
            a, b = _root(parent, src[edge]), _root(parent, dst[edge])
            parent[max(a, b)] = min(a, b)
            for vertex in (a, b):
                is_new, has_joined = since[vertex] == _NONE, vertex > min(a, b)
                if is_new or (has_joined and since[vertex] != period):
                    states[used], since[vertex] = vertex, period
                    used += 4
        for state in range(before, used, 4):
            states[state + 1], states[state + 2] = period, stop
            states[state + 3] = _root(parent, states[state])
    return states[:used]


@kernel
def _union_find_per_period(
    src: Ints, dst: Ints, first: Ints, stop: Ints, vertices: int, times: int
) -> Ints:
    entering_at, entering = rows_by(first, times)
    shown, since, states = new_log(vertices)
    label, alive = np.full(vertices, ABSENT, np.int64), np.empty(len(src), np.int64)
    before, now = np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    used = staying = present = 0
    for period in range(times):
        before, now, earlier, present = now, before, present, 0
        for vertex in before[:earlier]:
            label[vertex] = ABSENT
        edges, staying = staying, 0
        for edge in entering[entering_at[period] : entering_at[period + 1]]:
            alive[edges] = edge
            edges += 1
        for edge in alive[:edges]:
            for vertex in (src[edge], dst[edge]):
                if label[vertex] == ABSENT:
                    label[vertex] = now[present] = vertex
                    present += 1
            a, b = _root(label, src[edge]), _root(label, dst[edge])
            label[max(a, b)] = min(a, b)
            if stop[edge] > period + 1:
                alive[staying] = edge
                staying += 1
        # Sort the present vertices, so that the passes below read memory sequentially.
        if 4 * present > vertices:
            present = 0
            for vertex in range(vertices):
                now[present] = vertex
                present += label[vertex] != ABSENT
        for vertex in now[:present]:
            label[vertex] = _root(label, vertex)
        states, used = record(period, before[:earlier], label, shown, since, states, used)
        states, used = record(period, now[:present], label, shown, since, states, used)
    return states[:used]


@inner
def _root(parent: NDArray, vertex: int) -> int:
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@kernel
def _incremental_forest(
    src: Ints, dst: Ints, first: Ints, stop: Ints, vertices: int, times: int
) -> Ints:
    entering_at, entering = rows_by(first, times)
    leaving_at, leaving = rows_by(stop, times)
    shown, since, states = new_log(vertices)
    forest = np.full((vertices, 8), _NONE, np.int32)
    forest[:, _ATTACHED] = 0
    holder = np.full(len(src), _NONE, np.int32)
    label = np.full(vertices, ABSENT, np.int64)
    # The vertices to look at in this period; the last cell holds their number.
    marked = np.zeros(vertices + 1, np.int64)
    stack = np.empty(vertices, np.int64)
    used = 0
    for period in range(times):
        marked[-1] = 0
        for edge in leaving[leaving_at[period] : leaving_at[period + 1]]:
            if holder[edge] != _NONE:
                _mark(forest, marked, holder[edge], period)
                _unlink(forest, holder, holder[edge])
            for vertex in (src[edge], dst[edge]):
                forest[vertex, _ATTACHED] -= 1
                _mark(forest, marked, vertex, period)
        for edge in entering[entering_at[period] : entering_at[period + 1]]:
            for vertex in (src[edge], dst[edge]):
                forest[vertex, _ATTACHED] += 1
                _mark(forest, marked, vertex, period)
            _connect(forest, holder, marked, src[edge], dst[edge], edge, stop[edge], period)
        for position in range(marked[-1]):
            _relabel(forest, label, marked, stack, marked[position], period)
        states, used = record(period, marked[: marked[-1]], label, shown, since, states, used)
    return states[:used]


@inner
def _connect(
    forest: Links, holder: Links, marked: Ints, a: int, b: int, edge: int, expiry: int, period: int
) -> None:
    while True:
        a = _climb(forest, holder, marked, a, expiry, period)
        b = _climb(forest, holder, marked, b, expiry, period)
        if a == b:
            return
        a, b = max(a, b), min(a, b)
        parent, old_edge, old_expiry = forest[a, _PARENT], forest[a, _EDGE], forest[a, _EXPIRY]
        _link(forest, holder, marked, a, b, edge, expiry, period)
        if parent == _NONE:
            return
        # The shorter-lived link that was replaced still connects the same two sets.
        a, b, edge, expiry = b, parent, old_edge, old_expiry


@inner
def _climb(
    forest: Links, holder: Links, marked: Ints, vertex: int, expiry: int, period: int
) -> int:
    """The least vertex that this one stays connected to until the expiry; shortens the path."""
    while forest[vertex, _EXPIRY] >= expiry:
        parent, lasts = forest[vertex, _PARENT], forest[vertex, _EXPIRY]
        if forest[parent, _EXPIRY] >= lasts:
            parent = forest[parent, _PARENT]
            _link(forest, holder, marked, vertex, parent, forest[vertex, _EDGE], lasts, period)
        vertex = parent
    return vertex


@inner
def _relabel(forest: Links, label: Ints, marked: Ints, stack: Ints, top: int, period: int) -> None:
    root = top
    while forest[root, _PARENT] != _NONE:
        root = forest[root, _PARENT]
    if forest[top, _ATTACHED] == 0:
        label[top] = ABSENT
    elif label[top] != root:
        stack[0], depth = top, 1
        while depth:
            depth -= 1
            vertex = stack[depth]
            label[vertex] = root
            _mark(forest, marked, vertex, period)
            child = forest[vertex, _CHILD]
            while child != _NONE:
                if label[child] != root:
                    stack[depth] = child
                    depth += 1
                child = forest[child, _NEXT]


@inner
def _link(
    forest: Links,
    holder: Links,
    marked: Ints,
    vertex: int,
    parent: int,
    edge: int,
    expiry: int,
    period: int,
) -> None:
    if forest[vertex, _PARENT] != _NONE:
        _unlink(forest, holder, vertex)
    sibling = forest[parent, _CHILD]
    forest[vertex, _PARENT], forest[vertex, _EXPIRY], forest[vertex, _EDGE] = parent, expiry, edge
    forest[vertex, _NEXT], forest[vertex, _PREVIOUS] = sibling, _NONE
    if sibling != _NONE:
        forest[sibling, _PREVIOUS] = vertex
    forest[parent, _CHILD] = holder[edge] = vertex
    _mark(forest, marked, vertex, period)


@inner
def _unlink(forest: Links, holder: Links, vertex: int) -> None:
    before, after = forest[vertex, _PREVIOUS], forest[vertex, _NEXT]
    if before == _NONE:
        forest[forest[vertex, _PARENT], _CHILD] = after
    else:
        forest[before, _NEXT] = after
    if after != _NONE:
        forest[after, _PREVIOUS] = before
    holder[forest[vertex, _EDGE]] = forest[vertex, _PARENT] = forest[vertex, _EXPIRY] = _NONE


@inner
def _mark(forest: Links, marked: Ints, vertex: int, period: int) -> None:
    if forest[vertex, _MARKED] != period:
        forest[vertex, _MARKED] = period
        marked[marked[-1]] = vertex
        marked[-1] += 1
