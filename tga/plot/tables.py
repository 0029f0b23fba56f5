"""A graph's rows, materialized for the several passes that a picture takes."""

from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.columns import column
from physical.dataflow.checkpoints import checkpointed
from physical.kernels.arrays.tables import END, OPEN, START
from tga.api.graph import TGraph
from tga.catalog.changes import last_change_in
from tga.errors import ArgumentError, listed, nearest
from tga.plot.style import check_installed
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks

_OPEN_SHARE = 20
"""An open period is drawn past the last change by the lifetime divided by this number."""


class MaterializedRows(NamedTuple):
    """Checkpointed rows with times in ticks, and their first `start` and last `end`.

    `is_open` says that some rows had no end, and were given `end` so that they can be drawn.
    """

    rows: DataFrame
    start: int
    end: int
    is_open: bool


def checked_time_domain(graph: TGraph) -> TimeDomain:
    """Check the argument and the plotting packages, and return the graph's time domain."""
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
    """The vertices as `id, start, end, value`. The value is the property `name`, or null."""
    value = F.lit(None).cast("string") if name is None else column(name)
    return graph.vertices.select("id", START, END, value.alias("value"))


def materialize(
    frame: DataFrame, time: TimeDomain, empty_message: str = "The graph is empty"
) -> MaterializedRows:
    """Compute the rows once. `empty_message` begins the error if there are none."""
    rows = checkpointed(in_ticks(frame, time))
    start, end = rows.agg(F.min(START), F.max(END)).collect()[0]
    if start is None:
        raise ArgumentError(f"{empty_message}, so there is nothing to draw.")
    if end != OPEN:
        return MaterializedRows(rows, start, end, False)
    last = last_change_in(rows).time
    end = last + max(1, (last - start) // _OPEN_SHARE)
    return MaterializedRows(rows.withColumn(END, F.least(END, F.lit(end))), start, end, True)
