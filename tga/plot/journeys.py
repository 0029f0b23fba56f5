"""Drawing journeys as in a graphical timetable, with time across and the vertices down."""

from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tga.api.graph import TGraph
from tga.errors import ArgumentError, check_count
from tga.plot import style, tables

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def journey(graph: TGraph, journeys: DataFrame, k: int = 5) -> "Figure":
    """Draw journeys over time. Waits are dotted.

    Args:
        graph: The graph in which the journeys were found.
        journeys: The result of a search such as `fastest`, with `paths=True`.
        k: How many journeys to draw, taken from the first rows of `journeys`.

    Returns:
        A Plotly figure.

    >>> g = tga.examples.tiny()
    >>> tga.plot.journey(g, g.fastest(["a"], paths=True)).write_html("journeys.html")
    """
    time, k = tables.checked_time_domain(graph), check_count("k", k, 1)
    if not _has_journeys(journeys):
        raise ArgumentError("A journey's picture takes rows such as g.fastest([1], paths=True).")
    ticks = F.transform("edges", lambda e: F.array(time.ticks(e.departure), time.ticks(e.arrival)))
    rows = journeys.select("path", F.flatten(ticks)).limit(k + 1).collect()
    rows, has_more = [row for row in rows[:k] if None not in row[1]], len(rows) > k
    if not rows:
        raise ArgumentError("There is no journey with known times, so there is nothing to draw.")
    levels = {id: n for n, id in enumerate(dict.fromkeys(id for path, _ in rows for id in path))}
    traces: list[dict[str, Any]] = []
    for number, (path, times) in enumerate(rows):
        x = style.on_axis(time, times)
        y = [levels[id] for id in path for _ in range(2)][1:-1]
        name, color = style.text(f"{path[0]} to {path[-1]}"), style.color(number)
        common = {"type": "scatter", "name": name, "legendgroup": str(number)}
        on_edges = {"x": _in_pairs(x), "y": _in_pairs(y), "line": {"color": color, "width": 2.5}}
        waits = {"x": _in_pairs(x[1:-1]), "y": _in_pairs(y[1:-1]), "showlegend": False}
        traces += [
            common | on_edges | {"mode": "lines+markers"},
            common | waits | {"mode": "lines", "line": {"color": color, "dash": "dot"}},
        ]
    axis = {
        "tickvals": list(levels.values()),
        "ticktext": [*map(style.text, levels)],
        "title": {"text": "vertex"},
        "autorange": "reversed",
        "zeroline": False,
    }
    title = "Journeys" if len(rows) > 1 else f"A journey from {path[0]} to {path[-1]}"
    return style.figure(traces, title, f"Only the first {k}." if has_more else "", yaxis=axis)


def _has_journeys(frame: object) -> bool:
    if not isinstance(frame, DataFrame) or not {"path", "edges"} <= set(frame.columns):
        return False
    return "departure:" in frame.schema["edges"].dataType.simpleString()


def _in_pairs(values: list[Any]) -> list[Any]:
    """Insert None after every second value, where Plotly then breaks the line."""
    return [each for pair in zip(values[::2], values[1::2], strict=True) for each in (*pair, None)]
