import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import tga
from tga import TGraph, plot
from tga.plot import series


def graph_of(edges, vertices=None):
    frame = pd.DataFrame(edges, columns=["src", "dst", "start", "end"])
    return TGraph(vertices, frame, on_invalid="trust")


@pytest.fixture(scope="module")
def small(spark):
    graph = graph_of([(1, 2, 0, 4), (1, 3, 2, 4), (4, 5, 2, 4), (1, 2, 6, None), (2, 5, 6, None)])
    yield graph.cache()
    graph.unpersist()


def points(trace):
    return list(zip(trace.x, trace.y, strict=True))


def note(figure):
    return figure.layout.title.subtitle.text


def test_the_timeline_has_every_step_and_draws_on_what_is_open(small):
    figure = plot.timeline(small)
    vertices, edges = figure.data
    assert list(vertices.x) == list(edges.x) == [0, 2, 2, 4, 4, 6, 6, 7]
    assert list(vertices.y[::2]) == [2, 5, 0, 3]
    assert list(edges.y[::2]) == [1, 3, 0, 2]
    assert note(figure) == "The last values still hold."


def test_a_long_series_keeps_its_means_and_extremes(small, monkeypatch):
    monkeypatch.setattr(series, "_MOST_STEPS", 2)
    figure = plot.timeline(small)
    band, line = figure.data[:2]
    assert points(line) == [(0, 3.5), (4, 3.5), (4, 1), (7, 1)]
    assert list(band.y) == [5, 5, 3, 3, 0, 0, 2, 2]
    assert "2 slices" in note(figure)


def test_the_line_of_a_vertex_breaks_while_it_is_gone(small):
    first, second = plot.top_vertices(small.degree(), "degree", k=2).data
    assert (first.name, second.name) == ("1", "2")
    assert points(first) == [(0, 1), (2, 1), (2, 2), (4, 2), (None, None), (6, 1), (7, 1)]


def test_times_are_on_the_wall_clock_of_the_graph():
    log = pd.DataFrame({"src": [1], "dst": [2], "time": [pd.Timestamp("2020-03-01 20:00Z")]})
    g = TGraph.from_events(log, resolution="1 day", timezone="Asia/Tokyo")
    assert list(plot.timeline(g).data[0].x) == [datetime(2020, 3, 2), datetime(2020, 3, 3)]


def test_communities_pass_their_colour_on_with_their_members(small):
    *ribbons, bars = plot.communities(small).data
    assert points(bars) == [(0, 2), (1, 3), (1, 2), (3, 3)]
    assert [ribbon.text for ribbon in ribbons] == ["2 vertices"]
    first, grown, other, _ = bars.marker.color
    assert first == grown != other
    figure = plot.communities(small, k=1, max_times=2)
    assert points(figure.data[-1]) == [(0, 2)]
    assert "once in every 5" in note(figure)


def test_a_snapshot_joins_the_right_dots_and_says_what_it_leaves_out(small):
    lines, _, dots = plot.snapshot(small.degree(), 3, color="degree").data
    at = dict(zip(points(dots), dots.text, strict=True))
    ends = np.array(points(lines)).reshape(-1, 3, 2)
    assert sorted(at[tuple(a)] + at[tuple(b)] for a, b, _ in ends) == ["12", "13", "45"]
    assert list(dots.marker.color) == [2, 1, 1, 1, 1]
    figure = plot.snapshot(small, 3, max_vertices=1)
    assert list(figure.data[-1].text) == ["1"]
    assert note(figure) == "The 1 of 5 vertices with the most neighbours."


def test_a_journey_has_its_edges_and_its_waits(small):
    on_edges, waits = plot.journey(
        small, small.earliest_arrival([1], paths=True).where("id=5")
    ).data
    assert points(on_edges)[:5] == [(3, 0), (4, 1), (None, None), (6, 1), (7, 2)]
    assert points(waits)[:2] == [(4, 1), (6, 1)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: plot.timeline(g.edges), "takes a TGraph, not DataFrame"),
        (lambda g: plot.timeline(g.slice(4, 5)), "is empty, so there is nothing to draw"),
        (lambda g: plot.snapshot(g, 5), "no vertex at 5"),
        (lambda g: plot.top_vertices(g.degree(), "degre"), "Did you mean 'degree'"),
        (lambda g: plot.top_vertices(g.map_vertices(a="'x'"), "a"), "a line needs numbers"),
        (lambda g: plot.journey(g, g.fewest_hops([1])), "paths=True"),
        (lambda g: plot.explore(g, "no/such/page.html"), "there is no folder"),
    ],
)
def test_mistakes_are_named(small, call, message):
    with pytest.raises(tga.ArgumentError, match=message):
        call(small)


def test_a_missing_library_names_the_extra(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(tga.SetupError, match=r"pip install 'tga-spark\[plot\]'"):
        plot.timeline(small)
