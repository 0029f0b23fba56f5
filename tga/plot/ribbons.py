"""Communities over time: a stack of bars for each time, and ribbons where members go."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.dataflow.checkpoints import checkpointed
from tga.api.graph import TGraph
from tga.errors import ArgumentError, check_count
from tga.plot import style, tables
from tga.plot.steps import TimeSteps, steps_of
from tga.tables.dataframes import as_frame

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_HALF_WIDTH = 0.13
_GAP = 0.015
"""The gap between two bars, as a share of the highest stack."""
_CURVE = np.linspace(0, 1, 13)
_SYMBOLS = {"birth": "star", "split": "triangle-left", "merge": "triangle-right", "death": "x"}
_ENDINGS = "merge", "death"


class Bar(NamedTuple):
    """One community at one time step.

    All communities but the k largest share one bar, which has the last `rank` and no name.
    """

    step: int
    rank: int
    name: str | None
    size: int


Key = tuple[int, int]
"""A bar's step and rank."""


class Mark(NamedTuple):
    """A marker beside a bar, for the birth, split, merge or death of a tracked community."""

    bar: Key
    event: str
    text: str


def communities(
    graph: TGraph,
    name: str | None = None,
    k: int = 8,
    max_times: int = 16,
    *,
    events: DataFrame | None = None,
) -> "Figure":
    """Draw the largest groups of vertices at several times, and how their members move on.

    Args:
        graph: The graph to draw.
        name: The vertex property that a group shares. By default, groups are connected components.
        k: How many groups to show at each time.
        max_times: The most times to show.
        events: The result of `track_events`. `name` must then be the property that `track` added,
            with the same threshold. Each track keeps its colour, and marks show where it begins and
            ends.

    Returns:
        A Plotly figure.

    >>> g = tga.examples.tiny()
    >>> tga.plot.communities(g, "team").write_html("teams.html")
    """
    time, k = tables.checked_time_domain(graph), check_count("k", k, 1)
    most = check_count("max_times", max_times, 2)
    title = "Connected components" if name is None else f"Vertices by {name}"
    if name is None:
        graph, name = graph.connected_components(), "component"
    tables.property_type(graph, name)
    values = tables.vertex_values(graph, name).where("value IS NOT NULL")
    states = tables.materialize(values, time, f"No vertex has a {name!r}")
    steps = steps_of(states, time, most)
    steps = replace(steps, bounds=[max(tick, states.start) for tick in steps.bounds])
    ticks = steps.bounds[:-1]
    bars, moves = _bars_and_moves(states.rows, steps, k)
    notes = []
    if any(bar.name is None for bar in bars):
        notes += [f"Grey is all but the {k} largest."]
    if steps.length is not None:
        notes += [f"The graph is shown once in every {steps.length}."]
    labels = [style.label(time, tick) for tick in ticks]
    axis = {"tickvals": list(range(len(ticks))), "ticktext": labels, "showgrid": False}
    layout = {"xaxis": axis | {"zeroline": False}, "yaxis_title_text": "vertices"}
    marks = None if events is None else _marks(events, graph, name, bars, ticks)
    traces = _traces(bars, moves, marks)
    return style.figure(traces, title, " ".join(notes), showlegend=bool(marks), **layout)


def _marks(
    events: DataFrame, graph: TGraph, name: str, bars: list[Bar], ticks: list[int]
) -> list[Mark]:
    """Make a mark for each event whose track has a bar just after it begins or before it ends."""
    if not isinstance(tables.property_type(graph, name), LongType):
        raise ArgumentError(f"With events, name must be the property from track(), not {name!r}.")
    time, columns = tables.checked_time_domain(graph), ["time", "event", "track", "other"]
    events = as_frame(graph._node.spark, events, "events", time.zone, columns)
    ranks = {(bar.step, int(bar.name)): bar.rank for bar in bars if bar.name is not None}
    shown = events.where(F.col("track").isin(sorted({track for _, track in ranks})))
    marks = []
    for tick, event, track, other in shown.select(
        time.ticks(F.col("time")), *columns[1:]
    ).collect():
        step = bisect_left(ticks, tick) - (event in _ENDINGS)
        if tick > ticks[0] and (step, track) in ranks:
            partner = "" if other is None else f" {'into' if event == 'merge' else 'from'} {other}"
            marks.append(Mark((step, ranks[step, track]), event, f"{track}: {event}{partner}"))
    return sorted(marks)


def _bars_and_moves(
    states: DataFrame, steps: TimeSteps, k: int
) -> tuple[list[Bar], list[tuple[int, int, int, int]]]:
    """The sorted bars at the start of each step, and the moves of vertices between bars.

    A move is `step, rank, next rank, size`: `size` vertices go to a bar of the next step.
    """
    members = (
        states.select("id", "start", F.col("value").cast("string"), *steps.overlapped())
        .selectExpr("*", "explode(sequence(first, last)) AS step")
        .where(F.col("start") <= F.get(F.lit(steps.bounds), F.col("step").cast("int")))
    )
    by_size = Window.partitionBy("step").orderBy(F.desc("count"), "value")
    sizes = (
        members.groupBy("step", "value").count().withColumn("rank", F.row_number().over(by_size))
    )
    largest = sizes.where(F.col("rank") <= k).withColumn("name", F.col("value"))
    ranked = checkpointed(
        members.join(F.broadcast(largest), ["step", "value"], "left").select(
            "id", "step", F.coalesce("rank", F.lit(k + 1)).alias("rank"), "name"
        )
    )
    later = ranked.selectExpr("id", "step - 1 AS step", "rank AS next")
    moves = ranked.join(later, ["id", "step"]).groupBy("step", "rank", "next").count()
    bars = ranked.groupBy("step", "rank", "name").count()
    return sorted(Bar(*row) for row in bars.collect()), sorted(map(tuple, moves.collect()))


def _traces(
    bars: list[Bar], moves: list[tuple[int, int, int, int]], marks: list[Mark] | None
) -> list[dict[str, Any]]:
    heights: Counter[int] = Counter()
    for bar in bars:
        heights[bar.step] += bar.size
    gap, top = _GAP * max(heights.values()), dict.fromkeys(heights, 0.0)
    bases: dict[Key, float] = {}
    for bar in bars:
        bases[bar.step, bar.rank] = top[bar.step]
        top[bar.step] += bar.size + gap
    colors, leaving, arriving = _colors(bars, moves), dict(bases), dict(bases)
    if marks is not None:
        named = [bar for bar in bars if bar.name is not None]
        tracks = list(dict.fromkeys(bar.name for bar in named))
        colors |= {(bar.step, bar.rank): style.color(tracks.index(bar.name)) for bar in named}
    traces = []
    for step, rank, next_rank, size in moves:
        before, after = (step, rank), (step + 1, next_rank)
        traces.append(_ribbon(step, leaving[before], arriving[after], size, colors[before]))
        leaving[before] += size
        arriving[after] += size
    names = ("the others" if bar.name is None else style.text(bar.name) for bar in bars)
    stacks = {
        "type": "bar",
        "x": [bar.step for bar in bars],
        "y": [bar.size for bar in bars],
        "base": list(bases.values()),
        "width": 2 * _HALF_WIDTH,
        "marker": {"color": [colors[key] for key in bases], "line": {"width": 0}},
        "hovertext": [f"{name}: {bar.size:,}" for name, bar in zip(names, bars, strict=True)],
        "hoverinfo": "text",
    }
    middles = {(bar.step, bar.rank): bases[bar.step, bar.rank] + bar.size / 2 for bar in bars}
    shapes = [trace | {"showlegend": False} for trace in (*traces, stacks)]
    return [*shapes, *_mark_traces(marks or [], middles)]


def _mark_traces(marks: list[Mark], middles: dict[Key, float]) -> Iterator[dict[str, Any]]:
    for event, symbol in _SYMBOLS.items():
        offset = _HALF_WIDTH if event in _ENDINGS else -_HALF_WIDTH
        if own := [mark for mark in marks if mark.event == event]:
            yield {
                "type": "scatter",
                "mode": "markers",
                "name": event,
                "x": [mark.bar[0] + offset for mark in own],
                "y": [middles[mark.bar] for mark in own],
                "marker": {"symbol": symbol, "size": 10, "color": "#223"},
                "hovertext": [mark.text for mark in own],
                "hoverinfo": "text",
            }


def _colors(bars: list[Bar], moves: list[tuple[int, int, int, int]]) -> dict[Key, str]:
    """Colour the bars. A bar inherits the colour of the earlier bar that sends it most members.

    Names cannot decide the colour, because a community's name may change between steps.
    """
    named = {(bar.step, bar.rank) for bar in bars if bar.name is not None}
    predecessors: dict[Key, Key] = {}
    for step, rank, next_rank, _ in sorted(moves, key=lambda move: -move[3]):
        before, after = (step, rank), (step + 1, next_rank)
        if {before, after} <= named and before not in predecessors.values():
            predecessors.setdefault(after, before)
    colors = {(bar.step, bar.rank): style.GREY for bar in bars}
    palette = map(style.color, count())
    for key in sorted(named, key=lambda key: (key[0], key not in predecessors, key[1])):
        taken = {color for other, color in colors.items() if other[0] == key[0]} - {style.GREY}
        free = (each for each in palette if each not in taken or len(taken) == len(style.COLORS))
        colors[key] = colors[predecessors[key]] if key in predecessors else next(free)
    return colors


def _ribbon(step: int, left: float, right: float, size: int, color: str) -> dict[str, Any]:
    x = step + _HALF_WIDTH + _CURVE * (1 - 2 * _HALF_WIDTH)
    y = left + (right - left) * _CURVE**2 * (3 - 2 * _CURVE)
    return {
        "type": "scatter",
        "mode": "none",
        "x": np.r_[x, x[::-1]],
        "y": np.r_[y, y[::-1] + size],
        "fill": "toself",
        "fillcolor": style.faded(color, 0.3),
        "text": f"{size:,} vertices",
        "hoverinfo": "text",
    }
