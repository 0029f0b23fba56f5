"""The temporal CSR: arcs sorted by time, with an index of each vertex's out-arcs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays.numbering import numbered_by_first_seen
from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import inlined, kernel
from physical.kernels.journeys.arcs import DELAY, FIRST, LAST

Numbers = NDArray[np.int32]

HUB_DEGREE = 64
"""Below this degree, scanning all arcs of a vertex is as quick as using the time index."""
_BLOCK = 32


class Network(NamedTuple):
    """The arcs as arrays, sorted by `first`. An arc's number is its index in them."""

    src: Numbers
    dst: Numbers
    first: Ints
    last: Ints
    delay: Ints
    longest: int
    """The most by which `last` exceeds `first`."""
    offsets: Ints
    leaving: Numbers
    """The arcs that leave vertex v are `leaving[offsets[v] : offsets[v + 1]]`, in time order."""
    leaving_last: Ints
    block_last: Ints
    """The time index: the greatest `leaving_last` in each block of `_BLOCK` arcs.

    `section_last` is its second level: the greatest `block_last` in each `_BLOCK` blocks.
    """
    section_last: Ints
    hub_degree: int
    found: Numbers
    """The buffer to which `open_arcs` writes the arcs that it finds."""


class Indexed(NamedTuple):
    """A network, with the id of each vertex and the row that each arc came from."""

    network: Network
    ids: pa.Array
    rows: Ints


def indexed(arcs: pa.Table, hub_degree: int = HUB_DEGREE) -> Indexed:
    """Build the network of the arcs. Vertices of out-degree `hub_degree` or more use the index."""
    rows = np.argsort(arcs[FIRST].to_numpy(), kind="stable")  # Quick on a log's sorted runs.
    ids, src, dst = numbered_by_first_seen(arcs["src"], arcs["dst"], rows)
    first, last, delay = (arcs[name].to_numpy()[rows] for name in (FIRST, LAST, DELAY))
    network = network_of(src, dst, first, last, delay, vertices=len(ids), hub_degree=hub_degree)
    return Indexed(network, ids, rows)


def network_of(*arcs: NDArray, vertices: int, hub_degree: int) -> Network:
    """Build a network from the arrays `src`, `dst`, `first`, `last`, `delay`, sorted by `first`."""
    src, dst, first, last, delay = arcs
    offsets, leaving = _by_vertex(src, vertices)
    leaving_last = last[leaving]
    block_last = _block_maxima(leaving_last)
    return Network(
        src,
        dst,
        first,
        last,
        delay,
        _longest(first, last),
        offsets,
        leaving,
        leaving_last,
        block_last,
        _block_maxima(block_last),
        hub_degree,
        np.empty(np.diff(offsets).max(initial=0), np.int32),
    )


@inlined
def open_arcs(network: Network, vertex: int, begun: int, time: int) -> int:
    """Find the vertex's out-arcs, among the first `begun` arcs, that are still open at `time`.

    Writes them to `network.found`, and returns how many there are.
    """
    if begun == 0 or network.first[begun - 1] + network.longest < time:
        return 0
    index, stop, count = network.offsets[vertex], network.offsets[vertex + 1], 0
    is_hub = stop - index >= network.hub_degree
    while index < stop and network.leaving[index] < begun:
        if is_hub and index % _BLOCK == 0 and network.block_last[index // _BLOCK] < time:
            section = index // _BLOCK**2
            is_over = network.section_last[section] < time
            index = (section + 1) * _BLOCK**2 if is_over else index + _BLOCK
            continue
        if network.leaving_last[index] >= time:
            network.found[count] = network.leaving[index]
            count += 1
        index += 1
    return count


@kernel
def _longest(first: Ints, last: Ints) -> int:
    longest = 0
    for arc in range(len(first)):
        longest = max(longest, last[arc] - first[arc])
    return longest


@kernel
def _by_vertex(src: Numbers, vertices: int) -> tuple[Ints, Numbers]:
    degrees = np.zeros(vertices + 1, np.int64)
    for vertex in src:
        degrees[vertex + 1] += 1
    offsets = np.cumsum(degrees)
    indices, leaving = offsets[:-1].copy(), np.empty(len(src), np.int32)
    for arc, vertex in enumerate(src):
        leaving[indices[vertex]] = arc
        indices[vertex] += 1
    return offsets, leaving


def _block_maxima(values: Ints) -> Ints:
    return np.maximum.reduceat(values, np.arange(0, len(values), _BLOCK))
