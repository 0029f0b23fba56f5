"""A graph's rows, held by Spark for the several passes that a picture takes."""

from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.columns import column
from physical.exchange import without_lineage
from physical.kernels.arrays import END, OPEN, START
from tga.catalog.changes import last_change_in
from tga.errors import ArgumentError, listed, nearest
from tga.graph import TGraph
from tga.plot.style import check_installed
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks

_OPEN_SHARE = 20
"""What is still there is drawn on for the lifetime over this."""


class Held(NamedTuple):
    """Rows in ticks, and their extent. An open end has become `end`."""

    rows: DataFrame
    start: int
    end: int
    is_open: bool


def time_of(graph: TGraph) -> TimeDomain:
    """The graph's kind of time. Every picture asks for it first."""
    if not isinstance(graph, TGraph):
        raise ArgumentError(f"A picture takes a TGraph, not {type(graph).__name__}.")
    check_installed()
    return graph._node.schema.time


def property_type(graph: TGraph, name: str) -> DataType:
    """The type of a vertex property that must exist."""
    known = graph._node.schema.vertices.properties
    if name not in known:
        hint = nearest(str(name), known, cutoff=0.6)
        raise ArgumentError(f"Vertices have no property {name!r}; they have {listed(known)}.{hint}")
    return known[name]


def vertex_values(graph: TGraph, name: str | None) -> DataFrame:
    """`id, start, end`, and the property, if any, as `value`."""
    value = F.lit(None).cast("string") if name is None else column(name)
    return graph.vertices.select("id", START, END, value.alias("value"))


def held(frame: DataFrame, time: TimeDomain, emptiness: str = "The graph is empty") -> Held:
    """Compute the rows once. `emptiness` begins the error if there are none."""
    rows = without_lineage(in_ticks(frame, time))
    start, end = rows.agg(F.min(START), F.max(END)).collect()[0]
    if start is None:
        raise ArgumentError(f"{emptiness}, so there is nothing to draw.")
    if end != OPEN:
        return Held(rows, start, end, False)
    last = last_change_in(rows).time
    end = last + max(1, (last - start) // _OPEN_SHARE)
    return Held(rows.withColumn(END, F.least(END, F.lit(end))), start, end, True)
