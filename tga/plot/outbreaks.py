"""The curve of an outbreak, over many runs."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import to_arrow
from physical.columns import types_of
from physical.dataflow.checkpoints import checkpointed
from tga.errors import ArgumentError
from tga.plot import style
from tga.tables import dataframes
from tga.time.domain import TimeDomain, zone_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_POINTS = 200
_BAND = 5, 95


def outbreak(cases: DataFrame, *, timezone: str | None = None) -> "Figure":
    """Draw the number infected by each time: the median of the runs, and a band with 90% of them.

    Args:
        cases: The result of `spread`.
        timezone: The time zone of the time axis. By default, the session's.

    Returns:
        A Plotly figure.

    >>> cases = tga.examples.tiny().spread(["a"], start=1, probability=0.7, runs=50)
    >>> tga.plot.outbreak(cases).write_html("outbreak.html")
    """
    style.check_installed()
    spark = dataframes.session_of(cases)
    zone = zone_of(spark, timezone)
    frame = dataframes.as_frame(spark, cases, "The result of spread", zone, ["run", "time"])
    time = TimeDomain.of(types_of(frame)["time"], zone, "time")
    rows = checkpointed(frame.select("run", time.ticks(F.col("time")).alias("tick")))
    first, last = rows.agg(F.min("tick"), F.max("tick")).collect()[0]
    if first is None:
        raise ArgumentError("Nobody is infected, so there is nothing to draw.")
    width = max(1, -((first - last) // _POINTS))
    point = F.expr(f"(tick - ({first}) + {width - 1}) div {width}").alias("point")
    counts = to_arrow(rows.groupBy("run", point).count()).to_pandas()
    by_run = counts.pivot(index="run", columns="point", values="count")
    points = np.arange(counts["point"].max() + 1)
    totals = by_run.reindex(columns=points).fillna(0).to_numpy().cumsum(axis=1)
    low, median, high = np.percentile(totals, [_BAND[0], 50, _BAND[1]], axis=0)
    common: dict[str, Any] = {"type": "scatter", "mode": "lines"}
    common["x"] = style.on_axis(time, first + points * width)
    edge, color = common | {"line": {"width": 0, "shape": "hv"}}, style.color(0)
    traces = [
        edge | {"y": low, "name": f"{_BAND[0]}%"},
        edge
        | {
            "y": high,
            "name": f"{_BAND[1]}%",
            "fill": "tonexty",
            "fillcolor": style.faded(color, 0.2),
        },
        common
        | {"y": median, "name": "median", "line": {"color": color, "width": 2, "shape": "hv"}},
    ]
    note = f"The median of {len(totals):,} runs; the band holds 90% of them." * (len(totals) > 1)
    layout = {"showlegend": False, "yaxis_rangemode": "tozero"}
    return style.figure(traces, "Infected so far", note, **layout)
