"""Label propagation."""

import pyarrow.compute as pc
from pyspark.sql.types import LongType

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.supersteps.messages import folded, for_all, messages, pick, simple
from physical.ve.edges import in_both_directions


def label_propagation(
    edges: Flow, vertices: Flow, name: str, directed: bool, iterations: int
) -> Flow:
    """In each round all vertices take their neighbours' commonest label, or the least of those."""
    arcs = simple(edges, symmetric=not directed)
    arcs, _ = kept(in_both_directions(arcs, "src", "dst") if directed else arcs)
    labels = pick(vertices, "id", value="id")
    for _ in range(iterations):
        votes = folded(
            messages(arcs, labels, "value"), ["id", "value"], Measure("votes", None, "count")
        )
        ranked = votes.with_column("place", LongType(), lambda rows: pc.negate(rows["votes"]))
        labels, _ = kept(
            folded(ranked, ["id"], Measure("value", "value", "first"), order=["place"])
        )
    return for_all(vertices, labels, name, lambda rows: rows["id"])
