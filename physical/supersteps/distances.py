"""Shortest paths, by relaxing from the vertices whose distance has just improved."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.types import DataType, DoubleType

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.block import WEIGHT
from physical.kernels.distances import LISTS, as_map
from physical.primitives.coalesce import coalesce
from physical.primitives.resolve import resolve_onto
from physical.supersteps.messages import least_reachable, pick
from physical.ve.edges import in_both_directions


def shortest_paths(
    edges: Flow, vertices: Flow, name: str, directed: bool, sources: pa.Array, kind: DataType
) -> Flow:
    """For each vertex, a map of this kind from each source that reaches it to the distance."""
    if WEIGHT not in edges.types:
        edges = edges.with_column(WEIGHT, DoubleType(), lambda rows: np.ones(len(rows)))
    arcs = pick(edges.keep_rows(lambda rows: rows[WEIGHT].is_valid()), "src", "dst", WEIGHT)
    arcs = arcs if directed else in_both_directions(arcs, "src", "dst")
    arcs, _ = kept(coalesce(arcs, ["src", "dst", WEIGHT]))
    start = pick(vertices.keep_rows(lambda rows: pc.is_in(rows["id"], sources)), "id", source="id")
    start = start.with_column("value", DoubleType(), lambda rows: np.zeros(len(rows)))
    reached = least_reachable(arcs, start, ["id", "source"])
    reached = reached.keep_rows(lambda rows: pc.is_finite(rows["value"]))
    lists = resolve_onto(
        vertices, pick(reached, "id", "source", distance="value"), LISTS, ["source"]
    )
    return pick(lists.with_column("value", kind, as_map), "id", **{name: "value"})
