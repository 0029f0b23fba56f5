"""Degrees and triangles: the sums of what the single-task kernels count in each partition."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np
import pyarrow as pa

from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import Graph
from physical.distributed.phases import RESULT, Inbox, Message, by_hash
from physical.kernels.arrays.counting_sort import group_rows
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.tables import END, START, Flags, Ints, with_columns
from physical.kernels.snapshot import degree as degrees
from physical.kernels.snapshot import triangles as kernels
from physical.kernels.snapshot.block import Block
from physical.kernels.temporal.coalesce import coalesce
from physical.kernels.temporal.resolve import summed_counts

_EDGES, _COUNTS = "edges", "counts"
_BUCKETS = 256
"""Vertices are hashed to this many buckets, which are assigned to colours round-robin."""
_MAX_COLOURS = 128


def degree(
    engine: Engine, graph: Graph, name: str, count_in: bool, count_out: bool
) -> PackedMessages:
    """The in-degree, out-degree or total degree of each vertex."""
    partitions = engine.partitions_for(graph.rows)

    def spread(edges: pa.Table) -> Iterator[Message]:
        identity = [column for column in edges.column_names if column not in (START, END)]
        message = by_hash(_EDGES, edges, identity, partitions)
        # If the partitions are skewed, merge each edge's rows before the shuffle.
        if np.bincount(message.to).max(initial=0) > 1.1 * edges.num_rows / partitions:
            message = by_hash(_EDGES, coalesce(edges, identity), identity, partitions)
        yield message

    def count(_: int, inbox: Inbox) -> Iterator[Message]:
        counts = degrees.degree(Block.of(inbox[_EDGES]), name, count_in, count_out)
        yield by_hash(_COUNTS, counts, ["id"], partitions)

    counts = engine.scatter(graph.edges, spread).then(count, partitions)
    return _summed(engine, graph, counts, [name], lambda rows: rows)


def triangles(
    engine: Engine, graph: Graph, name: str, directed: bool, as_clustering: bool
) -> PackedMessages:
    """The triangles through each vertex, or the share of possible edges among its neighbours."""
    edges = engine.repeatable(graph.edges)
    colouring = _Colouring.fitting(engine.totals(edges, _bucket_counts), engine.partition_rows)
    owners = engine.partitions_for(graph.rows)

    def count(partition: int, inbox: Inbox) -> Iterator[Message]:
        block = Block.of(inbox[_EDGES])
        marks, is_counted = colouring.marks(partition, block.ids), colouring.counted(partition)
        found = kernels.counted_triangles(
            block, "found", directed, as_clustering, marks, is_counted
        )
        found = found.filter(found["found"].to_numpy() > 0)
        pairs = block.take(np.flatnonzero(is_counted[marks[block.src] | marks[block.dst]]))
        for counts in (found, _neighbours(pairs)):
            yield by_hash(_COUNTS, _with_counts(counts, ["found", "neighbours"]), ["id"], owners)

    def finish(rows: pa.Table) -> pa.Table:
        found, neighbours = rows["found"].to_numpy(), rows["neighbours"].to_numpy()
        value = kernels.clustering(found, neighbours) if as_clustering else found
        return with_columns(rows.select(["id", START, END]), {name: value})

    counts = engine.scatter(edges, colouring.send).then(count, len(colouring.triples))
    return _summed(engine, graph, counts, ["found", "neighbours"], finish)


@dataclass(frozen=True)
class _Colouring:
    """Suri and Vassilvitskii's partitions: one per triple of colours, with the edges among them.

    A triangle or edge with fewer than three colours is in several partitions. The first one counts
    it.
    """

    colours: int

    @classmethod
    def fitting(cls, bucket_counts: Ints, max_edges: int) -> "_Colouring":
        """The fewest colours with which no partition has more than `max_edges` edges."""
        for colours in range(3, _MAX_COLOURS + 1):
            colour_of = np.eye(colours)[np.arange(_BUCKETS) % colours]
            between = colour_of.T @ bucket_counts.reshape(_BUCKETS, _BUCKETS) @ colour_of
            triples = cls(colours).triples
            fullest = between[triples[:, :, None], triples[:, None, :]].sum(axis=(1, 2)).max()
            if fullest <= max_edges or math.comb(colours, 3) >= bucket_counts.sum():
                break
        return cls(colours)

    @property
    def triples(self) -> Ints:
        """Each partition's colours."""
        return _triples(self.colours)

    def send(self, edges: pa.Table) -> Iterator[Message]:
        """Send each edge to every partition that has the colours of both its ends."""
        edges = coalesce(edges, ["src", "dst"])
        src, dst = (buckets_of(edges, [end], _BUCKETS) % self.colours for end in ("src", "dst"))
        pair = np.minimum(src, dst) * self.colours + np.maximum(src, dst)
        offsets, rows = group_rows(pair, self.colours**2)
        yield Message(_EDGES, edges.slice(0, 0), 0)
        for number in np.flatnonzero(np.diff(offsets)).tolist():
            has = [(self.triples == colour).any(axis=1) for colour in divmod(number, self.colours)]
            part = edges.take(rows[offsets[number] : offsets[number + 1]])
            for partition in np.flatnonzero(has[0] & has[1]).tolist():
                yield Message(_EDGES, part, partition)

    def marks(self, partition: int, ids: pa.Array) -> Ints:
        """For each vertex, the bit that stands for its colour among the partition's three."""
        colour = buckets_of(pa.table({"id": ids}), ["id"], _BUCKETS) % self.colours
        return 1 << np.searchsorted(self.triples[partition], colour)

    def counted(self, partition: int) -> Flags:
        """For each OR of `marks`, whether this is the first partition with those colours."""
        triple, is_first = self.triples[partition].tolist(), np.zeros(8, bool)
        for bits in range(1, 8):
            needed = [colour for index, colour in enumerate(triple) if bits >> index & 1]
            others = [colour for colour in range(3) if colour not in needed]
            is_first[bits] = sorted(needed + others[: 3 - len(needed)]) == triple
        return is_first


@cache
def _triples(colours: int) -> Ints:
    return np.array(list(combinations(range(colours), 3)))


def _bucket_counts(edges: pa.Table) -> Ints:
    src, dst = (buckets_of(edges, [end], _BUCKETS) for end in ("src", "dst"))
    return np.bincount(src * _BUCKETS + dst, minlength=_BUCKETS**2)


def _neighbours(block: Block) -> pa.Table:
    """The number of neighbours of each vertex; 0 for a vertex that has only a self-loop."""
    loops = block.take(np.flatnonzero(block.src == block.dst))
    pairs = block.without_loops().undirected()
    pairs = replace(pairs, vertex=loops.src, vertex_first=loops.first, vertex_stop=loops.stop)
    return degrees.degree(pairs, "neighbours", count_in=True, count_out=True)


def _with_counts(rows: pa.Table, names: Sequence[str]) -> pa.Table:
    zeros = np.zeros(rows.num_rows, np.int64)
    counts = {name: rows[name] if name in rows.column_names else zeros for name in names}
    return with_columns(rows.select(["id", START, END]), counts)


def _summed(
    engine: Engine,
    graph: Graph,
    counts: PackedMessages,
    names: Sequence[str],
    finish: Callable[[pa.Table], pa.Table],
) -> PackedMessages:
    partitions = engine.partitions_for(graph.rows)
    if graph.vertices is not None:
        counts += engine.scatter(
            graph.vertices,
            lambda rows: [by_hash(_COUNTS, _with_counts(rows, names), ["id"], partitions)],
        )

    def add(partition: int, inbox: Inbox) -> Iterator[Message]:
        yield Message(RESULT, finish(summed_counts(inbox[_COUNTS], ["id"], names)), partition)

    return counts.then(add, partitions)
