"""The temporal CSR: arcs in order of time, and each vertex's among them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays import MIN_TICK, Ints
from physical.kernels.compiled import inlined, kernel
from physical.kernels.journeys.arcs import DELAY, FIRST, LAST
from physical.kernels.numbering import numbered_as_met

Numbers = NDArray[np.int32]

HUB_DEGREE = 64
"""Below it, looking at every arc of a vertex is as quick as the index."""
_BLOCK = 32


class Network(NamedTuple):
    """An arc's number is its place in order of `first`."""

    src: Numbers
    dst: Numbers
    first: Ints
    last: Ints
    delay: Ints
    longest: int
    """The most by which `last` exceeds `first`."""
    offsets: Ints
    leaving: Numbers
    """From `offsets[v]` on, the arcs that leave v, in order."""
    leaving_last: Ints
    block_last: Ints
    """The time index: the greatest `leaving_last` in each block, and in each block of those."""
    section_last: Ints
    hub_degree: int
    found: Numbers
    """Where `open_arcs` puts its answer."""


class Indexed(NamedTuple):
    """A network, with the id of each vertex and the row that each arc came from."""

    network: Network
    ids: pa.Array
    rows: Ints


def indexed(arcs: pa.Table, hub_degree: int = HUB_DEGREE) -> Indexed:
    """The network of some arcs. Vertices with at least `hub_degree` of them use the time index."""
    rows = np.argsort(arcs[FIRST].to_numpy(), kind="stable")  # Quick on a log's sorted runs.
    ids, src, dst = numbered_as_met(arcs["src"], arcs["dst"], rows)
    first, last, delay = (arcs[name].to_numpy()[rows] for name in (FIRST, LAST, DELAY))
    network = network_of(src, dst, first, last, delay, vertices=len(ids), hub_degree=hub_degree)
    return Indexed(network, ids, rows)


def network_of(*arcs: NDArray, vertices: int, hub_degree: int) -> Network:
    """The network of `src`, `dst`, `first`, `last` and `delay`, which are in order of `first`."""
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
    """How many of the first `begun` arcs leave the vertex and can still be entered at this time."""
    if begun == 0 or network.first[begun - 1] + network.longest < time:
        return 0
    place, stop, count = network.offsets[vertex], network.offsets[vertex + 1], 0
    is_hub = stop - place >= network.hub_degree
    while place < stop and network.leaving[place] < begun:
        if is_hub and place % _BLOCK == 0 and network.block_last[place // _BLOCK] < time:
            section = place // _BLOCK**2
            is_over = network.section_last[section] < time
            place = (section + 1) * _BLOCK**2 if is_over else place + _BLOCK
            continue
        if network.leaving_last[place] >= time:
            network.found[count] = network.leaving[place]
            count += 1
        place += 1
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
    places, leaving = offsets[:-1].copy(), np.empty(len(src), np.int32)
    for arc, vertex in enumerate(src):
        leaving[places[vertex]] = arc
        places[vertex] += 1
    return offsets, leaving


@kernel
def _block_maxima(values: Ints) -> Ints:
    maxima = np.full(len(values) // _BLOCK + 1, MIN_TICK)
    for place, value in enumerate(values):
        maxima[place // _BLOCK] = max(maxima[place // _BLOCK], value)
    return maxima
