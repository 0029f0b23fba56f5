"""One block of time of a graph, as the arrays that the analytics kernels take."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.buffers import ensure_capacity
from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.numbering import ranked
from physical.kernels.arrays.sorting import dense_rank, extent, pair_codes
from physical.kernels.arrays.tables import END, START, Floats, Ints, periods, renamed
from physical.kernels.compilation.decorators import helper
from physical.kernels.temporal.coalesce import merge_periods

ABSENT = -(2**63)
"""The value of a vertex that does not exist."""
WEIGHT = "__tga_weight"
_EDGE_FIELDS = "first", "stop", "src", "dst", "parallel", "weight"


@dataclass(frozen=True)
class Block:
    """A graph's vertices and edges during one block of time, as arrays.

    Vertices are numbered in id order, and the periods between changes in time order.

    Edge e exists from period first[e] up to stop[e], and may be listed more than once. A vertex
    exists while it has an edge, and from vertex_first up to vertex_stop of its entries in `vertex`.
    """

    ids: pa.Array
    times: Ints
    src: Ints
    dst: Ints
    first: Ints
    stop: Ints
    parallel: Ints
    """A code for each edge that tells it apart from parallel edges."""
    weight: Floats
    """Each edge's weight from the column `WEIGHT`, with NaN for null, or 1 without that column."""
    vertex: Ints
    vertex_first: Ints
    vertex_stop: Ints

    @classmethod
    def of(cls, edges: pa.Table, vertices: pa.Table | None = None) -> Self:
        """Build a block from edges and, optionally, vertices.

        `edges` may have only identity columns, a period and optionally `WEIGHT`.
        """
        count = edges.num_rows
        listed = renamed(edges.select(["src", START, END]).slice(0, 0), {"src": "id"})
        listed = listed if vertices is None else vertices
        ids, (src, dst, vertex) = ranked(edges["src"], edges["dst"], listed["id"])
        times, (first, stop, vertex_first, vertex_stop) = ranked_times(
            *periods(edges), *periods(listed)
        )
        identity = [name for name in edges.column_names if name not in ("src", "dst", START, END)]
        return cls(
            ids=ids,
            times=times,
            src=src,
            dst=dst,
            first=first,
            stop=stop,
            parallel=row_codes(edges, identity),
            weight=edges[WEIGHT].to_numpy() if WEIGHT in identity else np.broadcast_to(1.0, count),
            vertex=vertex,
            vertex_first=vertex_first,
            vertex_stop=vertex_stop,
        )

    def take(self, edges: Ints) -> Self:
        """The block with these edges alone."""
        return replace(self, **{name: getattr(self, name)[edges] for name in _EDGE_FIELDS})

    def with_reverse(self) -> Self:
        """The block with its edges followed by their reverses."""
        twice = self.take(np.tile(np.arange(len(self.src)), 2))
        return replace(
            twice,
            src=np.concatenate([self.src, self.dst]),
            dst=np.concatenate([self.dst, self.src]),
        )

    def without_loops(self) -> Self:
        """The block without self-loops. A vertex that exists only through a loop disappears too."""
        return self.take(np.flatnonzero(self.src != self.dst))

    def distinct(self) -> Self:
        """The block with each edge's periods coalesced, ordered by `dst` and `src`."""
        return self._merged(pair_codes(pair_codes(self.dst, self.src), self.parallel))

    def simple(self, symmetric: bool) -> Self:
        """Like `distinct`, but with parallel edges merged. `symmetric` adds the reverse edges."""
        block = self.with_reverse() if symmetric else self
        return block._merged(pair_codes(block.dst, block.src))

    def undirected(self) -> Self:
        """Like `simple`, but with a single edge for each pair of neighbours."""
        lesser, greater = np.minimum(self.src, self.dst), np.maximum(self.src, self.dst)
        return replace(self, src=lesser, dst=greater).simple(symmetric=False)

    def _merged(self, key: Ints) -> Self:
        rows, first, stop = merge_periods(key, self.first, self.stop)
        kept = {name: getattr(self, name)[rows] for name in _EDGE_FIELDS[2:]}
        return replace(self, first=first, stop=stop, **kept)

    def with_vertices_as_loops(self) -> tuple[Ints, Ints, Ints, Ints]:
        """`src`, `dst`, `first` and `stop` of the edges, followed by a loop per listed vertex."""
        if not len(self.vertex):
            return self.src, self.dst, self.first, self.stop
        return (
            np.concatenate([self.src, self.vertex]),
            np.concatenate([self.dst, self.vertex]),
            np.concatenate([self.first, self.vertex_first]),
            np.concatenate([self.stop, self.vertex_stop]),
        )

    def table(self, states: Ints, name: str, values: pa.Array) -> pa.Table:
        """Convert the states that `record` wrote to rows of `id`, period and the named value."""
        return pa.table(
            {
                "id": self.ids.take(states[0::4]),
                START: self.times[states[1::4]],
                END: self.times[states[2::4]],
                name: values,
            }
        )


def ranked_times(*bounds: Ints) -> tuple[Ints, list[Ints]]:
    """The distinct times in order, and each array as indices into them."""
    if all(extent(bound)[1] == 1 for bound in bounds):  # One period: broadcast, to save memory.
        times = np.unique(np.concatenate([bound[:1] for bound in bounds]))
        return times, [np.broadcast_to(np.searchsorted(times, b[:1]), len(b)) for b in bounds]
    ticks = np.concatenate(bounds)
    rank, examples = dense_rank(ticks)
    return ticks[examples], np.split(rank, np.cumsum([len(bound) for bound in bounds])[:-1])


@helper
def new_log(vertices: int) -> tuple[Ints, Ints, Ints]:
    """The arrays for `record`: each vertex's current value, its first period, and past states."""
    shown = np.full(vertices, ABSENT, np.int64)
    return shown, np.zeros(vertices, np.int64), np.empty(4 * vertices, np.int64)


@helper
def record(
    period: int, touched: Ints, value: Ints, shown: Ints, since: Ints, states: Ints, used: int
) -> tuple[Ints, int]:
    """Record the touched vertices' values from this period on.

    A value that changes appends its vertex, first period, stop and old value to `states`.
    """
    states = ensure_capacity(states, used + 4 * len(touched))
    for vertex in touched:
        if value[vertex] != shown[vertex]:
            if shown[vertex] != ABSENT:
                states[used], states[used + 1] = vertex, since[vertex]
                states[used + 2], states[used + 3] = period, shown[vertex]
                used += 4
            shown[vertex], since[vertex] = value[vertex], period
    return states, used
