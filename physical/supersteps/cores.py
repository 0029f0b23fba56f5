"""Core numbers, by lowering each degree to the h-index of the neighbours' until none moves."""

import pyarrow.compute as pc
from pyspark.sql.types import LongType

from physical.exchange import kept
from physical.flow import Flow
from physical.kernels.arrays import whole
from physical.kernels.cores import h_index
from physical.kernels.measures import Measure
from physical.primitives.coalesce import coalesce
from physical.primitives.resolve import resolve_onto
from physical.supersteps.messages import folded, for_all, messages, neighbour_counts, pick, simple

_LISTS = Measure("values", "value", "list"), Measure("counts", "count", "list")


def core_numbers(edges: Flow, vertices: Flow, name: str) -> Flow:
    """The greatest k for which each vertex is in a subgraph whose degrees are all k or more."""
    arcs, lowered = kept(simple(edges, symmetric=True))
    bounds = neighbour_counts(arcs, "value")
    while lowered:
        tally = folded(
            messages(arcs, bounds, "value"), ["id", "value"], Measure("count", None, "count")
        )
        heard = resolve_onto(pick(bounds, "id", old="value"), tally, _LISTS, order=["value"])
        heard = heard.with_column(
            "value", LongType(), lambda rows: h_index(whole(rows["values"]), whole(rows["counts"]))
        )
        bounds, lowered = kept(
            coalesce(pick(heard, "id", "value", "old"), ["id"]),
            lambda rows: rows.filter(pc.less(rows["value"], rows["old"])),
        )
        bounds = pick(bounds, "id", "value")
    return for_all(vertices, bounds, name, lambda _: 0)
