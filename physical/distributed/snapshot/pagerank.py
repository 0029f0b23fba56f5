"""PageRank. Each pair of vertex and snapshot gets a number, so a superstep is array arithmetic.

Ranks are stored multiplied by the sum of the vertices' jump weights, as the first superstep does
not know that sum yet. Without personalization, every jump weight is 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.types import DoubleType

from physical.distributed.engine import Engine, PackedMessages, run_supersteps
from physical.distributed.graph import (
    ARCS,
    HUB_SLOTS,
    HUBS,
    ROUTES,
    SLOTS,
    TOPOLOGY,
    VERTEX,
    VERTICES,
    ArcOptions,
    Graph,
    Partitioning,
    partitioned,
    with_vertex_numbers,
)
from physical.distributed.phases import RESULT, Inbox, Message, retained
from physical.kernels.arrays.tables import END, START, Floats, Ints, with_columns
from physical.kernels.snapshot.block import WEIGHT
from physical.kernels.snapshot.pagerank import Jumps, jump_weights, summed_shares
from physical.primitives.edges import in_both_directions
from physical.representations.representative_graph import RepresentativeGraph

_RANKS = "ranks"
"""The `rank` of each vertex that the partition owns, its `jump`, and the number of its `period`."""
_TOTALS = "totals"
"""The sums that every partition broadcasts for each `period`.

They are the jump weights (`jumps`), the rank in dangling vertices (`sunk`), and the change of rank
in the last superstep (`moved`).
"""
_SHARES, _RECEIVED, _PARTIAL, _MOVING = "shares", "received", "partial", "moving"


def pagerank(
    engine: Engine,
    graph: Graph,
    name: str,
    directed: bool,
    damping: float,
    iterations: int,
    tolerance: float,
    is_weighted: bool = False,
    jumps: Jumps | None = None,
) -> PackedMessages:
    """The PageRank of each vertex in each snapshot.

    As in the single-task kernel, a snapshot is frozen once an iteration changes its ranks by less
    than `tolerance`.
    """
    edges = engine.repeatable(graph.edges)
    listed = None if graph.vertices is None else engine.repeatable(graph.vertices)
    # There are few distinct times, because the total size of all snapshots is limited.
    times = [engine.times(flow) for flow in (edges, listed) if flow is not None]
    layout = RepresentativeGraph(np.unique(np.concatenate(times)))
    vertices = None if listed is None else listed.to(layout)
    if is_weighted:
        edges = edges.with_column(WEIGHT, DoubleType(), lambda rows: rows[WEIGHT].fill_null(0))
    arcs = edges if directed else in_both_directions(edges, "src", "dst")
    graph = Graph(arcs.to(layout), vertices, graph.rows if directed else 2 * graph.rows)
    partitioning, built = partitioned(engine, graph, ArcOptions(by_snapshot=True))
    partitions = partitioning.partitions
    supersteps = _Supersteps(partitioning, len(layout.times), damping, tolerance, jumps)

    def finish(partition: int, inbox: Inbox) -> Iterator[Message]:
        rank, period = (inbox[_RANKS][column].to_numpy() for column in ("rank", "period"))
        rows = layout.to_ticks(inbox[VERTICES].select(["id", START, END]))
        yield Message(
            RESULT, with_columns(rows, {name: rank / supersteps.scale(inbox)[period]}), partition
        )

    with built.only(*TOPOLOGY).pinned(partitions) as topology:
        phases = [supersteps.gather, supersteps.update]
        superstep = partial(partitioning.superstep, topology, phases)
        first = built.only(VERTICES).then(supersteps.start, partitions, topology.only(ROUTES))
        last = run_supersteps(first, superstep, _MOVING if tolerance else None, iterations)
    return (last.only(_RANKS, _TOTALS) + built.only(VERTICES)).then(finish, partitions)


@dataclass(frozen=True)
class _Supersteps:
    partitioning: Partitioning
    periods: int
    damping: float
    tolerance: float
    jumps: Jumps | None

    def start(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        period = inbox[VERTICES][START].to_numpy() // 2
        jump, moved = jump_weights(self.jumps, inbox[VERTICES]["id"]), np.full(len(period), np.inf)
        return self._sent(partition, inbox[ROUTES], period, jump, jump, moved)

    def gather(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        vertex_of, hubs = inbox[SLOTS][VERTEX].to_numpy(), inbox[HUB_SLOTS]
        share, own = np.zeros(len(vertex_of)), np.zeros(inbox[_RANKS].num_rows + 1)
        share[inbox[_SHARES]["slot"].to_numpy()] = inbox[_SHARES]["share"].to_numpy()
        arcs = inbox[ARCS]
        weight = arcs[WEIGHT].to_numpy() if WEIGHT in arcs.column_names else np.empty(0)
        received = summed_shares(arcs["src"].to_numpy(), arcs["dst"].to_numpy(), weight, share)
        own[vertex_of] = received  # Slots without a vertex (-1) land in the spare last cell.
        yield Message(_RECEIVED, pa.table({"received": own[:-1]}), partition)
        parts = with_columns(hubs, {"received": received[hubs["slot"].to_numpy()]})
        yield Message(_PARTIAL, parts, self.partitioning.owners(parts))
        yield from retained(partition, inbox, _RANKS, _TOTALS)

    def update(self, partition: int, inbox: Inbox) -> Iterator[Message]:
        old, jump, period = (inbox[_RANKS][name].to_numpy() for name in ("rank", "jump", "period"))
        parts = with_vertex_numbers(inbox[_PARTIAL], inbox[HUBS], self.partitioning.options.key)
        received = inbox[_RECEIVED]["received"].to_numpy()
        received = received + np.bincount(parts[VERTEX], parts["received"], len(old))
        count = self.scale(inbox)
        base = 1 - self.damping + self.damping * self.total(inbox, "sunk") / count
        is_moving = (self.total(inbox, "moved") / count >= self.tolerance)[period]
        new = np.where(is_moving, base[period] * jump + self.damping * received, old)
        yield Message(_MOVING, pa.table({"period": period[is_moving][:1]}), partition)
        yield from self._sent(partition, inbox[ROUTES], period, jump, new, np.abs(new - old))

    def scale(self, inbox: Inbox) -> Floats:
        jumps = self.total(inbox, "jumps")
        return np.where(jumps > 0, jumps, 1)

    def total(self, inbox: Inbox, name: str) -> Floats:
        sums = np.bincount(inbox[_TOTALS]["period"], inbox[_TOTALS][name], self.periods)
        return sums.astype(np.float64)

    def _sent(
        self,
        partition: int,
        routes: pa.Table,
        period: Ints,
        jump: Floats,
        rank: Floats,
        moved: Floats,
    ) -> Iterator[Message]:
        vertex = routes[VERTEX].to_numpy()
        leaving = np.bincount(vertex, routes["leaving"], len(rank))
        share = rank / np.where(leaving > 0, leaving, 1)
        shares = pa.table({"slot": routes["slot"], "share": share[vertex]})
        yield Message(_SHARES, shares, routes["partition"].to_numpy())
        yield Message(_RANKS, pa.table({"rank": rank, "jump": jump, "period": period}), partition)
        terms = {"jumps": jump, "sunk": rank * (leaving == 0), "moved": moved}
        sums = {name: np.bincount(period, term).astype(np.float64) for name, term in terms.items()}
        present = np.flatnonzero(np.bincount(period))
        rows = np.tile(present, self.partitioning.partitions)
        totals = pa.table({"period": rows} | {name: each[rows] for name, each in sums.items()})
        yield Message(_TOTALS, totals, np.repeat(range(self.partitioning.partitions), len(present)))
