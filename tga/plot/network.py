"""Vertices as dots and edges as lines."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType

from tga.api.graph import TGraph
from tga.errors import check_count, optional_import
from tga.plot import style, tables
from tga.plot.excerpt import Excerpt, excerpt_of
from tga.plot.steps import TimeSteps
from tga.time.domain import TimeLike
from tga.time.frames import in_ticks

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_GROUPS = "component", "community", "track"
"""The numeric properties that are coloured as categories, not on a scale."""
_MOST_NAMED, _MOST_ARROWS = 40, 150
_HIDDEN_AXIS = {"visible": False, "range": [-1.1, 1.1]}
CANVAS: dict[str, Any] = {"xaxis": _HIDDEN_AXIS, "yaxis": _HIDDEN_AXIS, "showlegend": False}


def snapshot(
    graph: TGraph, t: TimeLike, color: str | None = None, max_vertices: int = 200
) -> "Figure":
    """Draw the network at one time.

    Args:
        graph: The graph to draw.
        t: The time.
        color: A vertex property to colour by.
        max_vertices: The most vertices to show. The ones with the most neighbours are kept.

    Returns:
        A Plotly figure.

    Notes:
        Parallel edges are one line, and self-loops none. Up to 150 lines have arrows, and up to 40
        vertices show their ids.

    >>> g = tga.examples.tiny()
    >>> tga.plot.snapshot(g, 4, color="team").write_html("network.html")
    """
    time, most = tables.checked_time_domain(graph), check_count("max_vertices", max_vertices, 1)
    tick = time.tick_of(t, "The time of a snapshot")
    then, when = TGraph._of(graph.snapshot(t)._node), style.label(time, tick)
    if_empty = f"The graph has no vertex at {when}"
    vertices = tables.materialize(colored(then, color), time, if_empty).rows
    edges = in_ticks(then.edges.select("src", "dst", "start", "end"), time)
    excerpt = excerpt_of(vertices, edges, TimeSteps([tick, tick + 1]), most)
    traces = Drawing(excerpt, color, graph.directed).traces(0)
    title = f"The graph at {when}" + (f", coloured by {color}" if color else "")
    return style.figure(traces, title, excerpt.note, height=640, **CANVAS)


def colored(graph: TGraph, color: str | None) -> DataFrame:
    """The vertices, with the `value` that colours them: a double, or a string for a category."""
    is_number = color is not None and isinstance(tables.property_type(graph, color), NumericType)
    kind = "double" if is_number and color not in _GROUPS else "string"
    return tables.vertex_values(graph, color).withColumn("value", F.col("value").cast(kind))


class Drawing:
    """Draws an excerpt. Positions and colours stay the same across time steps."""

    def __init__(self, excerpt: Excerpt, color: str | None, directed: bool) -> None:
        self._excerpt, self._color, self._directed = excerpt, color, directed
        self._places = _places(excerpt)

    def traces(self, step: int) -> list[dict[str, Any]]:
        """The lines, the arrowheads and the dots of one time step."""
        vertices, pairs = (
            rows[rows["step"] == step] for rows in (self._excerpt.vertices, self._excerpt.pairs)
        )
        src, dst = (self._places.loc[pairs[end]].to_numpy() for end in ("src", "dst"))
        degrees = pd.concat([pairs["src"], pairs["dst"]]).value_counts()
        degrees = degrees.reindex(vertices["id"], fill_value=0).to_numpy()
        gray = style.faded("#6b7685", max(0.12, min(0.7, 8 / np.sqrt(len(pairs) + 1))))
        line = {"mode": "lines", "line": {"color": gray, "width": 1}}
        traces = [_path([src, dst]) | line]
        if self._directed and len(pairs) <= _MOST_ARROWS:
            sizes = np.tile(np.array([0, 9, 0], np.int8), len(pairs))
            head = {"symbol": "arrow", "angleref": "previous", "size": sizes, "color": gray}
            traces.append(_path([src, 0.4 * src + 0.6 * dst]) | {"mode": "markers", "marker": head})
        return [*traces, self._dots(vertices, degrees)]

    def _dots(self, vertices: pd.DataFrame, degrees: np.ndarray) -> dict[str, Any]:
        names = [style.text(each) for each in vertices["id"]]
        values = [
            "" if pd.isna(value) else f"<br>{style.text(self._color)}: {style.text(value)}"
            for value in vertices["value"]
        ]
        x, y = self._places.loc[vertices["id"]].to_numpy().T
        outline = {"line": {"color": "white", "width": 1}, "opacity": 1}
        sizes = (7 + 2 * np.sqrt(degrees)).astype(np.float32)
        return {
            "type": "scatter",
            "mode": "markers+text" if len(names) <= _MOST_NAMED else "markers",
            "x": x,
            "y": y,
            "text": names,
            "textposition": "top center",
            "hovertext": [name + value for name, value in zip(names, values, strict=True)],
            "hoverinfo": "text",
            "marker": {"size": sizes} | outline | self._colors(vertices["value"]),
        }

    def _colors(self, values: pd.Series) -> dict[str, Any]:
        everywhere = self._excerpt.vertices["value"]
        if self._color is None:
            return {"color": style.color(0)}
        if everywhere.dtype.kind == "f":
            finite = everywhere[np.isfinite(everywhere)]
            scale = {"cmin": finite.min(), "cmax": finite.max()} if len(finite) else {}
            bar = {"title": {"text": style.text(self._color)}, "thickness": 12, "len": 0.6}
            return {"color": values.to_numpy(), "colorscale": "Viridis", "colorbar": bar} | scale
        commonest = (
            everywhere.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        )
        palette = dict(zip(commonest.index, style.COLORS, strict=False))
        return {"color": [palette.get(value, style.GREY) for value in values]}


def _path(points: list[np.ndarray]) -> dict[str, Any]:
    """One trace of separate lines. Line i goes through row i of each array in `points`."""
    x, y = np.stack([*points, np.full_like(points[0], np.nan)], axis=1).reshape(-1, 2).T
    return {"type": "scatter", "x": x, "y": y, "hoverinfo": "skip"}


def _places(excerpt: Excerpt) -> pd.DataFrame:
    """Two coordinates within the unit circle for each id."""
    networkx = optional_import("networkx", extra="plot")
    union = networkx.Graph()
    union.add_nodes_from(excerpt.vertices["id"])
    union.add_edges_from(zip(excerpt.pairs["src"], excerpt.pairs["dst"], strict=True))
    hops = dict(networkx.all_pairs_shortest_path_length(union))
    apart = max(3, 0.6 * max(max(own.values()) for own in hops.values()))
    wanted = {vertex: dict.fromkeys(union, apart) | own for vertex, own in hops.items()}
    start = networkx.spring_layout(union, seed=0)
    points = np.array(list(networkx.kamada_kawai_layout(union, wanted, start).values()))
    points -= np.median(points, axis=0)
    # A dense core would be one blot, so spread the distances from the middle evenly.
    distance = np.hypot(*points.T)
    even = np.sqrt((distance.argsort().argsort() + 0.5) / len(points))
    points *= (even / np.maximum(distance, 1e-12))[:, None]
    return pd.DataFrame(points.astype(np.float32), index=list(union))
