"""Earliest arrivals from 64 sources at once, with a bit per source. Waiting must be unlimited."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import inlined, kernel
from physical.kernels.journeys import labels as L
from physical.kernels.journeys.labels import QUEUED, Pool
from physical.kernels.journeys.network import Network, open_arcs

WIDTH = 64
ROWS = 1 << 15
_NONE = np.empty(0, np.int64)


def bits_at(sources: Ints, vertices: int) -> Ints:
    """A bit mask for each vertex: bit i for source i, and 0 for every other vertex."""
    bits = np.zeros(vertices, np.int64)
    bits[sources] = np.int64(1) << np.arange(len(sources))
    return bits


def arrivals(
    network: Network, reached: Ints, gap: int, coming: tuple[Ints, Ints, Ints] = (_NONE,) * 3
) -> Iterator[Ints]:
    """Batches of arrivals, each as three arrays: the sources' bits, the vertex and the time.

    `reached` marks the sources that have already reached each vertex, and is overwritten. `coming`
    has the arrivals that are still under way: their bits, vertices and ready times.
    """
    pool = Pool.of(2 * len(network.found) + 1 + len(coming[0]), 0, False)
    bits, begun = np.empty(len(pool.labels), np.int64), np.zeros(1, np.int64)
    _enqueue_coming(pool, (bits,), *coming)
    while begun[0] < len(network.first) or pool.sizes[QUEUED]:
        if len(bits) - pool.sizes[QUEUED] <= len(network.found):
            labels, queue, bits = (
                np.resize(a, 2 * len(a)) for a in (pool.labels, pool.queue, bits)
            )
            pool = pool._replace(labels=labels, queue=queue)
        rows = np.empty((3, ROWS), np.int64)
        count = _advance(network, pool, gap, (reached, bits, begun, rows))
        yield rows[:, :count]


def names_at_bits(bits: Ints, names: pa.Array) -> pa.ListArray:
    """For each bit mask, the list of the `names` at its set bits."""
    is_integer = pa.types.is_integer(names.type)
    offsets, chosen = _members(bits, names.to_numpy() if is_integer else np.arange(len(names)))
    values = chosen if is_integer else names.take(chosen)
    return pa.ListArray.from_arrays(offsets.astype(np.int32), values)


@kernel
def _enqueue_coming(pool: Pool, state: tuple[Ints], bits: Ints, vertex: Ints, ready: Ints) -> None:
    for row in range(len(bits)):
        state[0][_queued(pool, vertex[row], ready[row])] = bits[row]


@kernel
def _members(bits: Ints, values: Ints) -> tuple[Ints, Ints]:
    """For each bit mask, the `values` at its set bits, as list offsets and flat elements."""
    offsets = np.zeros(len(bits) + 1, np.int64)
    chosen = np.empty(len(bits) * len(values) + 1, np.int64)
    count = 0
    for row, word in enumerate(bits):
        for index in range(len(values)):
            chosen[count] = values[index]
            count += (word >> index) & 1
        offsets[row + 1] = count
    return offsets, chosen[:count]


@kernel
def _advance(network: Network, pool: Pool, gap: int, state: tuple[Ints, ...]) -> int:
    return _run(network, pool, gap, state[0], state[1], state[2], state[3])


@inlined
def _run(
    network: Network, pool: Pool, gap: int, reached: Ints, bits: Ints, cursor: Ints, rows: Ints
) -> int:
    """Search until the arcs end, or `rows` or the pool might overflow. Returns the row count."""
    begun, count = cursor[0], 0
    while count < ROWS and len(bits) - pool.sizes[QUEUED] > len(network.found):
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
            for index in range(open_arcs(network, vertex, begun, ready)):
                arc = network.found[index]
                sent = new & ~reached[network.dst[arc]]
                if sent:
                    bits[_queued(pool, network.dst[arc], ready + network.delay[arc] + gap)] = sent
        elif begun == len(network.first):
            break
        else:
            vertex = network.dst[begun]
            sent = reached[network.src[begun]] & ~reached[vertex]
            if sent:
                ready = network.first[begun] + network.delay[begun] + gap
                bits[_queued(pool, vertex, ready)] = sent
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
