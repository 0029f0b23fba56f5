"""Label propagation and core numbers: each vertex takes a value that its neighbours vote for."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import VERTEX, ArcOptions, Graph, is_no_loop, with_reverses
from physical.distributed.programs import VertexProgram, messages_to_dst, run, with_new_values
from physical.kernels.arrays.tables import END, START, renamed, with_columns
from physical.kernels.snapshot import votes
from physical.kernels.temporal.joins import join
from physical.kernels.temporal.resolve import summed_counts
from physical.kernels.temporal.row_index import Lookup
from physical.primitives.edges import in_both_directions

_UNBOUNDED = 2**31 - 1


def label_propagation(
    engine: Engine, graph: Graph, name: str, directed: bool, iterations: int
) -> PackedMessages:
    """In each round all vertices take their neighbours' most common label; the least on a tie."""
    # In a directed graph a mutual neighbour votes twice.
    edges = graph.edges
    arcs = with_reverses(edges, "way") if directed else in_both_directions(edges, "src", "dst")
    return run(engine, graph.with_arcs(arcs), _Labels(name), iterations)


def core_numbers(engine: Engine, graph: Graph, name: str) -> PackedMessages:
    """Lowers each vertex's bound to the h-index of its neighbours' bounds until none changes."""
    arcs = in_both_directions(graph.edges, "src", "dst")
    return run(engine, graph.with_arcs(arcs), _Cores(name))


class _Voting(VertexProgram):
    options = ArcOptions(usable=is_no_loop)
    pulls = True

    def __init__(self, name: str) -> None:
        self.name = name

    def messages(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        rows = values.join(arcs.select(["src", "dst", START, END]), "src", {"value": "value"})
        return messages_to_dst(rows, value=rows["value"], votes=np.ones(rows.num_rows, np.int64))

    def combine(self, messages: pa.Table) -> pa.Table:
        return summed_counts(messages, [VERTEX, "value"], ["votes"])

    def update(self, values: pa.Table, received: pa.Table) -> tuple[pa.Table, pa.Table]:
        received = renamed(received.select([VERTEX, START, END, "value"]), {"value": "new"})
        rows = join(values, received, {VERTEX: VERTEX}, "left")
        return with_new_values(
            rows.drop_columns("new"), "value", pc.coalesce(rows["new"], self.alone(rows))
        )

    def alone(self, rows: pa.Table) -> pa.ChunkedArray | int:
        """The value of a vertex while it has no neighbours."""
        return rows["value"]

    def result(self, vertices: pa.Table, values: pa.Table) -> pa.Table:
        return renamed(super().result(vertices, values), {"value": self.name})


class _Labels(_Voting):
    splits_hubs_by = "value"  # At first each neighbour has a label of its own.

    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        return renamed(vertices, {"id": "value"})

    def resolve(self, messages: pa.Table) -> pa.Table:
        return votes.most_common(messages, VERTEX)


class _Cores(_Voting):
    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        bounds = np.full(vertices.num_rows, _UNBOUNDED)
        return with_columns(vertices.drop_columns("id"), {"value": bounds})

    def resolve(self, messages: pa.Table) -> pa.Table:
        return votes.h_index(messages, VERTEX)

    def alone(self, rows: pa.Table) -> int:
        return 0
