"""Shortest paths, by relaxing from the vertices whose distance has just improved."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.distributed.engine import Engine, PackedMessages
from physical.distributed.graph import VERTEX, ArcOptions, Graph
from physical.distributed.programs import VertexProgram, messages_to_dst, run
from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.sorting import pair_codes
from physical.kernels.arrays.tables import END, START, Flags, renamed, with_columns
from physical.kernels.snapshot.block import WEIGHT
from physical.kernels.snapshot.distances import with_distance_maps
from physical.kernels.temporal.coalesce import coalesce
from physical.kernels.temporal.resolve import least_rows
from physical.kernels.temporal.row_index import Lookup
from physical.primitives.edges import in_both_directions


def shortest_paths(
    engine: Engine, graph: Graph, name: str, directed: bool, sources: pa.Array
) -> PackedMessages:
    """For each vertex, a map from each source that reaches it to the distance."""
    if not directed:
        graph = graph.with_arcs(in_both_directions(graph.edges, "src", "dst"))
    return run(engine, graph, _Distances(name, sources))


class LeastValues(VertexProgram):
    """Each vertex keeps, for each `source`, the least `value` that it has received."""

    def resolve(self, messages: pa.Table) -> pa.Table:
        """The least value per vertex and source."""
        return least_rows(messages, [VERTEX, "source"], value_codes(messages["value"]))

    def update(self, values: pa.Table, received: pa.Table) -> tuple[pa.Table, pa.Table]:
        """The new minima, and the rows that lowered a value."""
        rows = pa.concat_tables([values, received.select(values.column_names)])
        is_new = np.arange(rows.num_rows) >= values.num_rows
        order = pair_codes(value_codes(rows["value"]), is_new.astype(np.int64))
        least = least_rows(with_columns(rows, {"is_new": is_new}), [VERTEX, "source"], order)
        values = least.drop_columns("is_new")
        return coalesce(values, [VERTEX, "source"]), values.filter(least["is_new"])


class _Distances(LeastValues):
    def __init__(self, name: str, sources: pa.Array) -> None:
        self.name, self.sources = name, sources
        self.options = ArcOptions(usable=_has_weight)

    def initial(self, partition: int, vertices: pa.Table) -> pa.Table:
        rows = vertices.filter(pc.is_in(vertices["id"], self.sources))
        return with_columns(renamed(rows, {"id": "source"}), {"value": np.zeros(len(rows))})

    def messages(self, arcs: pa.Table, values: Lookup) -> pa.Table:
        rows = values.join(arcs, "src", {"source": "source", "value": "value"})
        weight = rows[WEIGHT] if WEIGHT in rows.column_names else 1.0
        offers = messages_to_dst(rows, source=rows["source"], value=pc.add(rows["value"], weight))
        return offers.filter(pc.is_finite(offers["value"]))

    def result(self, vertices: pa.Table, values: pa.Table) -> pa.Table:
        rows = with_distance_maps(vertices, renamed(values, {"value": "distance"}), VERTEX)
        return with_columns(rows.select(["id", START, END]), {self.name: rows["map"]})


def _has_weight(arcs: pa.Table) -> Flags:
    if WEIGHT not in arcs.column_names:
        return np.ones(arcs.num_rows, bool)
    return ~np.isnan(arcs[WEIGHT].to_numpy())
