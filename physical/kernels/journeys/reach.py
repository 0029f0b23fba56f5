"""Earliest arrivals from 64 sources at once, when waiting is free: a bit for each source."""

from collections.abc import Iterator

import numpy as np

from physical.kernels.arrays import Ints
from physical.kernels.compiled import inlined, kernel
from physical.kernels.journeys import labels as L
from physical.kernels.journeys.labels import QUEUED, Pool
from physical.kernels.journeys.network import Network, open_arcs

WIDTH = 64
_ROWS = 1 << 15


def arrivals(network: Network, sources: Ints, gap: int) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Portions of three columns: a bit for each source that arrives, the vertex, the time."""
    reached = np.zeros(len(network.offsets) - 1, np.int64)
    reached[sources] = np.int64(1) << np.arange(len(sources))
    pool, begun = Pool.of(2 * len(network.found) + 1, 0, False), np.zeros(1, np.int64)
    bits = np.empty(len(pool.labels), np.int64)
    while begun[0] < len(network.first) or pool.sizes[QUEUED]:
        if len(bits) - pool.sizes[QUEUED] <= len(network.found):
            labels, queue, bits = (
                np.resize(a, 2 * len(a)) for a in (pool.labels, pool.queue, bits)
            )
            pool = pool._replace(labels=labels, queue=queue)
        rows = np.empty((3, _ROWS), np.int64)
        count = _advance(network, pool, gap, (reached, bits, begun, rows))
        yield rows[0, :count], rows[1, :count], rows[2, :count]


@kernel
def members(bits: Ints, values: Ints) -> tuple[Ints, Ints]:
    """For each word, the values at its set bits: the offsets of these lists, and the lists."""
    offsets, chosen = (
        np.zeros(len(bits) + 1, np.int64),
        np.empty(len(bits) * len(values) + 1, np.int64),
    )
    count = 0
    for row, word in enumerate(bits):
        for place in range(len(values)):
            chosen[count] = values[place]
            count += (word >> place) & 1
        offsets[row + 1] = count
    return offsets, chosen[:count]


@kernel
def _advance(network: Network, pool: Pool, gap: int, state: tuple[Ints, ...]) -> int:
    return _run(network, pool, gap, state[0], state[1], state[2], state[3])


@inlined
def _run(
    network: Network, pool: Pool, gap: int, reached: Ints, bits: Ints, cursor: Ints, rows: Ints
) -> int:
    """Go on until the arcs end, or the rows or the pool might overflow."""
    begun, count = cursor[0], 0
    while count < _ROWS and len(bits) - pool.sizes[QUEUED] > len(network.found):
        if L.is_due(pool, network.first, begun):
            first = pool.labels[pool.queue[0]]
            vertex, ready, new = first.vertex, first.ready, 0
            while pool.sizes[QUEUED] and (first.vertex, first.ready) == (vertex, ready):
                number = L.dequeue(pool)
                new |= bits[number] & ~reached[vertex]
                L.release(pool, number)
                first = pool.labels[pool.queue[0]]
            if not new:
                continue
            reached[vertex] |= new
            rows[0, count], rows[1, count], rows[2, count] = new, vertex, ready - gap
            count += 1
            for place in range(open_arcs(network, vertex, begun, ready)):
                arc = network.found[place]
                news = new & ~reached[network.dst[arc]]
                if news:
                    bits[_queued(pool, network.dst[arc], ready + network.delay[arc] + gap)] = news
        elif begun == len(network.first):
            break
        else:
            vertex = network.dst[begun]
            news = reached[network.src[begun]] & ~reached[vertex]
            if news:
                ready = network.first[begun] + network.delay[begun] + gap
                bits[_queued(pool, vertex, ready)] = news
            begun += 1
    cursor[0] = begun
    return count


@inlined
def _queued(pool: Pool, vertex: int, ready: int) -> int:
    number = L.allocate(pool)
    label = pool.labels[number]
    label.vertex, label.ready = vertex, ready
    label.rank = label.cost = label.departure = label.until = label.behind = 0
    L.enqueue(pool, number)
    return number
