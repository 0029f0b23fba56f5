"""Arcs partitioned by `src` and cached, so that paths can grow by one hop per superstep."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from physical.columns import Types
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import (
    ARCS,
    SLOT,
    VERTEX,
    ArcOptions,
    Graph,
    Partitioning,
    with_vertex_numbers,
)
from physical.distributed.phases import Inbox, Message
from physical.distributed.streams import bundle, streamed
from physical.kernels.arrays.numbering import numbered
from physical.kernels.arrays.tables import END, START, is_among, with_columns
from physical.kernels.journeys.arcs import reversed_arcs
from physical.kernels.temporal.row_index import Lookup

_TAILS, _ROWS = "tails", "rows"


@dataclass(frozen=True)
class LeavingArcs:
    """The cached arcs. A hub's out-arcs are spread, and rows for a hub go to all partitions."""

    engine: Engine
    partitioning: Partitioning
    pinned: PackedMessages
    types: Types

    def joined(self, rows: Flow, usable: Callable[[pa.Table], pa.Table] | None = None) -> Flow:
        """The temporal join of the arcs, or the `usable` ones, with the rows at their `src`."""

        def match(partition: int, inbox: Inbox) -> Iterator[Message]:
            own = with_vertex_numbers(inbox[_ROWS], inbox[_TAILS], ["id"])
            arcs = inbox[ARCS] if usable is None else usable(inbox[ARCS])
            arcs = arcs.filter(is_among(arcs[SLOT].to_numpy(), own[VERTEX].to_numpy()))
            yield bundle(partition, arcs, own)

        partitioning = self.partitioning
        sent = self.engine.scatter(rows, lambda table: partitioning.send_to_in_arcs(_ROWS, table))
        types = {name: kind for name, kind in rows.types.items() if name != "id"} | dict(self.types)
        return streamed(sent.then(match, partitioning.partitions, self.pinned), _join, types)


@contextmanager
def leaving_arcs(engine: Engine, arcs: Flow) -> Iterator[LeavingArcs]:
    """Partition arcs by `src`, and cache them for the duration of the `with` block."""
    graph = Graph.counted(engine, arcs.map(reversed_arcs, rewrites=("src", "dst")))
    partitioning = Partitioning.of(engine, graph, ArcOptions(merges=False))
    placed = engine.scatter(graph.edges, partitioning.send_arcs)
    placed = placed.then(_numbered, partitioning.partitions).materialized()
    with placed.pinned(partitioning.partitions) as pinned:
        yield LeavingArcs(engine, partitioning, pinned, arcs.types)


def _numbered(partition: int, inbox: Inbox) -> Iterator[Message]:
    arcs = reversed_arcs(inbox[ARCS])
    ids, (slot,) = numbered(arcs["src"])
    yield Message(ARCS, with_columns(arcs, {SLOT: slot}), partition)
    yield Message(_TAILS, pa.table({"id": ids, VERTEX: np.arange(len(ids))}), partition)


def _join(arcs: pa.Table, rows: pa.Table) -> Iterator[pa.Table]:
    lookup = Lookup.of(rows, VERTEX, 0)
    names = {name: name for name in rows.column_names if name not in (VERTEX, START, END)}
    return (lookup.join(part, SLOT, names) for part in lookup.portions(arcs, SLOT))
