"""Communities over time: a stack of bars for each time, and ribbons where members go."""

from collections import Counter
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from physical.exchange import without_lineage
from tga.errors import check_count
from tga.graph import TGraph
from tga.plot import style, tables
from tga.plot.stages import Stages, stages_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_HALF_WIDTH = 0.13
_GAP = 0.015
"""Between two bars, as a share of the highest stack."""
_CURVE = np.linspace(0, 1, 13)


class Bar(NamedTuple):
    """One community at one time. Those beyond the largest share the last `rank` and no name."""

    stage: int
    rank: int
    name: str | None
    size: int


Key = tuple[int, int]
"""A bar's stage and rank."""


def communities(
    graph: TGraph, name: str | None = None, k: int = 8, max_times: int = 16
) -> "Figure":
    """Draw the largest groups of vertices at several times, and how their members move on.

    Args:
        graph: The graph to draw.
        name: The vertex property that a group shares. By default, groups are connected components.
        k: How many groups to show at each time.
        max_times: The most times to show.

    Returns:
        A Plotly figure.

    >>> g = tga.examples.tiny()
    >>> tga.plot.communities(g, "team").write_html("teams.html")
    """
    time, k = tables.time_of(graph), check_count("k", k, 1)
    most = check_count("max_times", max_times, 2)
    title = "Connected components" if name is None else f"Vertices by {name}"
    if name is None:
        graph, name = graph.connected_components(), "component"
    tables.property_type(graph, name)
    values = tables.vertex_values(graph, name).where("value IS NOT NULL")
    states = tables.held(values, time, f"No vertex has a {name!r}")
    stages = stages_of(states, time, most)
    stages = replace(stages, bounds=[max(tick, states.start) for tick in stages.bounds])
    ticks = stages.bounds[:-1]
    bars, moves = _bars_and_moves(states.rows, stages, k)
    notes = [f"Grey is all but the {k} largest."] * any(bar.name is None for bar in bars)
    if stages.length is not None:
        notes += [f"The graph is shown once in every {stages.length}."]
    labels = [style.label(time, tick) for tick in ticks]
    axis = {"tickvals": list(range(len(ticks))), "ticktext": labels, "showgrid": False}
    layout = {"xaxis": axis | {"zeroline": False}, "yaxis_title_text": "vertices"}
    return style.figure(_traces(bars, moves), title, " ".join(notes), showlegend=False, **layout)


def _bars_and_moves(
    states: DataFrame, stages: Stages, k: int
) -> tuple[list[Bar], list[tuple[int, int, int, int]]]:
    """At the start of each stage: the bars in order, and `stage, rank, next rank, vertices`."""
    members = (
        states.select("id", "start", F.col("value").cast("string"), *stages.touched())
        .selectExpr("*", "explode(sequence(first, last)) AS stage")
        .where(F.col("start") <= F.lit(stages.bounds)[F.col("stage")])
    )
    by_size = Window.partitionBy("stage").orderBy(F.desc("count"), "value")
    sizes = (
        members.groupBy("stage", "value").count().withColumn("rank", F.row_number().over(by_size))
    )
    largest = sizes.where(F.col("rank") <= k).withColumn("name", F.col("value"))
    ranked = without_lineage(
        members.join(F.broadcast(largest), ["stage", "value"], "left").select(
            "id", "stage", F.coalesce("rank", F.lit(k + 1)).alias("rank"), "name"
        )
    )
    later = ranked.selectExpr("id", "stage - 1 AS stage", "rank AS next")
    moves = ranked.join(later, ["id", "stage"]).groupBy("stage", "rank", "next").count()
    bars = ranked.groupBy("stage", "rank", "name").count()
    return sorted(Bar(*row) for row in bars.collect()), sorted(map(tuple, moves.collect()))


def _traces(bars: list[Bar], moves: list[tuple[int, int, int, int]]) -> list[dict[str, Any]]:
    heights: Counter[int] = Counter()
    for bar in bars:
        heights[bar.stage] += bar.size
    gap, top = _GAP * max(heights.values()), dict.fromkeys(heights, 0.0)
    bases: dict[Key, float] = {}
    for bar in bars:
        bases[bar.stage, bar.rank] = top[bar.stage]
        top[bar.stage] += bar.size + gap
    colors, leaving, arriving = _colors(bars, moves), dict(bases), dict(bases)
    traces = []
    for stage, rank, next_rank, size in moves:
        before, after = (stage, rank), (stage + 1, next_rank)
        traces.append(_ribbon(stage, leaving[before], arriving[after], size, colors[before]))
        leaving[before] += size
        arriving[after] += size
    names = ("the others" if bar.name is None else style.text(bar.name) for bar in bars)
    stacks = {
        "type": "bar",
        "x": [bar.stage for bar in bars],
        "y": [bar.size for bar in bars],
        "base": list(bases.values()),
        "width": 2 * _HALF_WIDTH,
        "marker": {"color": [colors[key] for key in bases], "line": {"width": 0}},
        "hovertext": [f"{name}: {bar.size:,}" for name, bar in zip(names, bars, strict=True)],
        "hoverinfo": "text",
    }
    return [*traces, stacks]


def _colors(bars: list[Bar], moves: list[tuple[int, int, int, int]]) -> dict[Key, str]:
    """A community passes its colour on with its largest group of members: its name may change."""
    named = {(bar.stage, bar.rank) for bar in bars if bar.name is not None}
    forebears: dict[Key, Key] = {}
    for stage, rank, next_rank, _ in sorted(moves, key=lambda move: -move[3]):
        before, after = (stage, rank), (stage + 1, next_rank)
        if {before, after} <= named and before not in forebears.values():
            forebears.setdefault(after, before)
    colors = {(bar.stage, bar.rank): style.GREY for bar in bars}
    palette = map(style.color, count())
    for key in sorted(named, key=lambda key: (key[0], key not in forebears, key[1])):
        taken = {color for other, color in colors.items() if other[0] == key[0]} - {style.GREY}
        free = (each for each in palette if each not in taken or len(taken) == len(style.COLORS))
        colors[key] = colors[forebears[key]] if key in forebears else next(free)
    return colors


def _ribbon(stage: int, left: float, right: float, size: int, color: str) -> dict[str, Any]:
    x = stage + _HALF_WIDTH + _CURVE * (1 - 2 * _HALF_WIDTH)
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
