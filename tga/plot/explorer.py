"""One web page with a time slider over the network."""

import html
from importlib.resources import files
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.flow import Flow
from physical.distributed.timeline import timeline
from tga.api.graph import TGraph
from tga.errors import check_count, optional_import
from tga.io.output_files import check_writable, whole_file
from tga.plot import style, tables
from tga.plot.excerpt import excerpt_of
from tga.plot.network import CANVAS, Drawing, colored
from tga.plot.series import timeline_of
from tga.plot.steps import TimeSteps, steps_of
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks, in_time


def explore(
    graph: TGraph,
    path: str | PathLike[str],
    color: str | None = None,
    max_vertices: int = 200,
    max_times: int = 100,
    title: str = "A graph over time",
) -> None:
    """Write a web page with a time slider over the network and the timeline. It works offline.

    The page holds the ids of the vertices that it shows, so share it as you would the data.

    Args:
        graph: The graph to draw.
        path: The HTML file to write.
        color: A vertex property to colour by.
        max_vertices: The most vertices to show. The ones with the largest share of the edges are
            kept.
        max_times: The most steps of the slider. More periods are merged into windows.
        title: The page's heading.

    Notes:
        The page shows at most 15 pairs for each of `max_vertices`: those that are joined in the
        most steps. The timeline is always that of the whole graph. Of the values of `color`,
        numbers get a scale, and otherwise the ten commonest get a colour.

    >>> g = tga.examples.tiny()
    >>> tga.plot.explore(g, "page.html", color="team")
    """
    time, most = tables.checked_time_domain(graph), check_count("max_vertices", max_vertices, 1)
    most_times = check_count("max_times", max_times, 2)
    check_writable(Path(path))
    vertices = checkpointed(in_ticks(colored(graph, color), time))
    edges = checkpointed(in_ticks(graph.edges.select("src", "dst", "start", "end"), time))
    counts = timeline(Flow.of(vertices), Flow.of(edges)).frame.drop("number", "is_last")
    periods = tables.materialize(in_time(counts, time), time)
    steps = steps_of(periods, time, most_times)
    excerpt = excerpt_of(vertices, edges, steps, most)
    drawing = Drawing(excerpt, color, graph.directed)
    network = style.figure([], "", margin=dict.fromkeys("lrtb", 0), uirevision=1, **CANVAS)
    data = {
        "layout": network.to_dict()["layout"],
        "timeline": timeline_of(periods, time).to_dict(),
        "steps": [
            _step(drawing, steps, number, time, periods.is_open) for number in range(len(steps))
        ],
    }
    notes = excerpt.note or "Every vertex is shown.", _about(steps, time), _about_colors(color)
    page = Template(files(__package__).joinpath("explorer.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        notes=html.escape(" ".join(notes)),
        # Plotly escapes "<", so no id can end the script.
        data=optional_import("plotly.io.json", extra="plot").to_json_plotly(data),
        plotly=optional_import("plotly.offline", extra="plot").get_plotlyjs(),
    )
    with whole_file(Path(path)) as draft:
        draft.write_text(page, "utf-8")


def _step(
    drawing: Drawing, steps: TimeSteps, number: int, time: TimeDomain, is_open: bool
) -> dict[str, Any]:
    bounds = steps.bounds[number : number + 2]
    start, end = (style.label(time, tick) for tick in bounds)
    traces = drawing.traces(number)
    shown = f"{len(traces[-1]['x']):,} vertices and {len(traces[0]['x']) // 3:,} connections shown"
    has_no_end = is_open and number == len(steps) - 1
    return {
        "label": f"from {start} on" if has_no_end else f"{start} to {end}",
        "shown": shown,
        "period": style.on_axis(time, bounds),
        "traces": style.figure(traces, "").to_dict()["data"],  # Plotly packs the arrays here.
    }


def _about(steps: TimeSteps, time: TimeDomain) -> str:
    if steps.length is None:
        return "Each step of the slider is a period in which nothing changes."
    length = f"{steps.length} ticks" if time.is_integer else steps.length
    return f"Each step of the slider shows all that exists at some time in a window of {length}."


def _about_colors(color: str | None) -> str:
    size = "A dot's size is its number of connections"
    return f"{size}." if color is None else f"{size}, and its colour is {color}."
