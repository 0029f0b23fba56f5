"""Drawing numbers over time as step charts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType

from physical.backends.functions import to_arrow
from physical.kernels.arrays.tables import END, START
from tga.api.graph import TGraph
from tga.errors import ArgumentError, check_count
from tga.plot import style, tables
from tga.plot.tables import MaterializedRows
from tga.time.domain import TimeDomain

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_STEPS = 1000
"""The most steps in a line, which is about the width of a picture in pixels."""


def timeline(graph: TGraph) -> "Figure":
    """Draw the numbers of vertices and edges over time.

    Args:
        graph: The graph to draw.

    Returns:
        A Plotly figure.

    Notes:
        Beyond 1,000 steps, a line shows the mean and the range in each of 1,000 slices of time.

    >>> g = tga.examples.tiny()
    >>> [line.name for line in tga.plot.timeline(g).data]
    ['vertices', 'edges']
    """
    time = tables.checked_time_domain(graph)
    return timeline_of(tables.materialize(graph.timeline(), time), time)


def timeline_of(periods: MaterializedRows, time: TimeDomain) -> "Figure":
    """The picture of the rows of `TGraph.timeline`."""
    both = "stack(2, 'vertices', double(vertices), 'edges', double(edges)) AS (id, value)"
    rows = periods.rows.selectExpr(START, END, both)
    traces, note = _lines(periods._replace(rows=rows), ["vertices", "edges"], time)
    return style.figure(traces, "Vertices and edges", note, yaxis_rangemode="tozero")


def top_vertices(graph: TGraph, name: str, k: int = 5) -> "Figure":
    """Draw a vertex property over time, for the vertices with the largest area under the curve.

    Args:
        graph: The graph to draw.
        name: A numeric vertex property.
        k: How many vertices to show.

    Returns:
        A Plotly figure.

    >>> g = tga.examples.tiny()
    >>> tga.plot.top_vertices(g.degree(), "degree", k=2).write_html("degrees.html")
    """
    time, k = tables.checked_time_domain(graph), check_count("k", k, 1)
    if not isinstance(kind := tables.property_type(graph, name), NumericType):
        raise ArgumentError(f"{name!r} is {kind.simpleString()}, and a line needs numbers.")
    values = tables.vertex_values(graph, name).withColumn("value", F.col("value").cast("double"))
    states = tables.materialize(
        values.where(F.abs("value") < np.inf), time, f"No vertex has a {name!r}"
    )
    areas = states.rows.groupBy("id").agg(F.expr("sum(value * (end - start)) AS area"))
    ids = [row.id for row in areas.orderBy(F.desc("area"), "id").limit(k).collect()]
    traces, note = _lines(states._replace(rows=states.rows.where(F.col("id").isin(ids))), ids, time)
    layout = {"legend_title_text": "vertex", "showlegend": True}
    return style.figure(traces, f"{name} of the top {len(ids)} vertices", note, **layout)


def _lines(
    series: MaterializedRows, ids: list[Any], time: TimeDomain
) -> tuple[list[dict[str, Any]], str]:
    """A line for each id, from rows of `id, start, end, value`, and a note for the subtitle."""
    most = _MOST_STEPS * len(ids)
    steps = to_arrow(series.rows.limit(most + 1)).to_pandas()
    notes = ["The last values still hold."] if series.is_open else []
    if len(steps) > most:
        steps = to_arrow(_in_slices(series)).to_pandas()
        notes += [f"Time is cut into up to {_MOST_STEPS:,} slices: each has its mean and range."]
    traces = []
    for number, each in enumerate(ids):
        own, color = steps[steps["id"] == each].sort_values(START), style.color(number)
        common: dict[str, Any] = {"type": "scatter", "mode": "lines", "legendgroup": str(number)}
        if "low" in own:
            band = {"fill": "toself", "fillcolor": style.faded(color, 0.2), "line": {"width": 0}}
            unnamed = {"showlegend": False, "hoverinfo": "skip"}
            traces.append(common | band | unnamed | _outline(own, time, "high", "low"))
        line = {"line": {"color": color, "width": 2}, "name": style.text(each)}
        traces.append(common | line | _outline(own, time, "value"))
    return traces, " ".join(notes)


def _in_slices(series: MaterializedRows) -> DataFrame:
    """Cut time into slices, and give each id's time-weighted mean, `low` and `high` in each."""
    origin, width = series.start, -((series.start - series.end) // _MOST_STEPS)
    first, last = (f"({tick} - ({origin})) div {width}" for tick in (START, f"{END} - 1"))
    pieces = series.rows.selectExpr("*", f"explode(sequence({first}, {last})) AS slice").selectExpr(
        "id",
        "slice",
        "value",
        f"greatest(start, {origin} + slice * {width}) AS start",
        f"least(end, {origin} + (slice + 1) * {width}) AS end",
    )
    return pieces.groupBy("id", "slice").agg(
        F.min(START).alias(START),
        F.max(END).alias(END),
        F.expr("sum(value * (end - start)) / sum(end - start) AS value"),
        F.min("value").alias("low"),
        F.max("value").alias("high"),
    )


def _outline(steps: pd.DataFrame, time: TimeDomain, forth: str, back: str = "") -> dict[str, list]:
    """The points of a step line along column `forth`, broken where there is no value.

    With `back`, the line returns along that column, and so encloses a band.
    """
    start, end = steps[START].to_numpy(), steps[END].to_numpy()
    x: list[Any] = []
    y: list[Any] = []
    for _, run in steps.groupby(np.cumsum(start != np.roll(end, 1))):
        corners = style.on_axis(time, run[[START, END]].to_numpy().ravel())
        x += [None, *corners]
        y += [None, *np.repeat(run[forth], 2)]
        if back:
            x += reversed(corners)
            y += [*np.repeat(run[back][::-1], 2)]
    return {"x": x[1:], "y": y[1:]}
