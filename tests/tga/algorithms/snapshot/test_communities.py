"""Weights, Leiden and tracks, through Spark."""

from datetime import UTC, datetime

import networkx as nx
import pandas as pd
import pytest

import tga
from tests.support.compare import assert_same, is_close, states, tuples
from tests.support.graphs import DATES, random_graph
from tests.support.lookback import random_log, with_another_future
from tests.support.model import Model
from tests.support.tracks import tracks_of
from tests.support.values import rank


def weighted_graph(snap, directed):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(snap.vertices)
    graph.add_weighted_edges_from((*key[:2], own.get("w", 0)) for key, own in snap.edges.items())
    return graph


@pytest.mark.parametrize("directed", [True, False])
def test_a_weighted_degree_is_that_of_networkx(directed):
    graph, model = random_graph(1, DATES, directed=directed, multi=True)

    def strengths(_, snap):
        own = weighted_graph(snap, directed)
        return {v: 2 * x for v, x in (own.in_degree if directed else own.degree)(weight="weight")}

    assert_same(graph.degree("in", weight="2 * w"), model.with_property("degree", strengths))


@pytest.mark.parametrize(
    ("directed", "weight", "sources"),
    [(True, "w", None), (False, "w", {"7": 1, "é": 3, "nobody": 9}), (True, None, ["007", "Z"])],
)
@pytest.mark.parametrize("limit", [None, pytest.param("400", marks=pytest.mark.stress)])
def test_pagerank_is_that_of_networkx(directed, weight, sources, limit, setting, small_blocks):
    graph, model = random_graph(2, DATES, directed=directed, multi=True)
    if limit:
        setting("spark.tga.maxTaskEdges", limit)
        graph = graph.using("ve")
    jumps = dict.fromkeys(sources, 1) if isinstance(sources, list) else sources

    def ranks(_, snap):
        own = weighted_graph(snap, directed) if weight else model.networkx(snap)
        if jumps and own.nodes.isdisjoint(jumps):
            return dict.fromkeys(own, 0.0)
        return nx.pagerank(own, 0.3, jumps, tol=1e-13)

    result = graph.pagerank(0.3, weight=weight, sources=sources)
    assert_same(result, model.with_property("pagerank", ranks))


def test_on_fine_time_pagerank_converges_from_the_period_before():
    log = pd.DataFrame({"src": range(300), "dst": [n * n % 37 for n in range(300)], "time": 0})
    log.loc[280:, "time"] = range(1, 21)
    graph = tga.TGraph.from_events(log, duration="forever")
    model = Model.of(None, states(graph.edges, "edges"))
    assert_same(graph.pagerank(), model.pagerank(), ["vertices"])


def test_vertices_that_come_back_without_their_edges_get_new_ranks():
    vertices = pd.DataFrame({"id": [1, 2] * 2, "start": [0, 0, 2, 2], "end": [1, 1, 3, 3]})
    graph = tga.TGraph(vertices, pd.DataFrame({"src": [1], "dst": 2, "start": 0, "end": 1}))
    assert tuples(graph.pagerank().vertices.where("start = 2")) == [(1, 2, 3, 0.5), (2, 2, 3, 0.5)]


def weekly(log):
    return tga.TGraph.from_events(log, resolution="1 week", edge_agg={"amount": "sum"})


@pytest.mark.parametrize("lasting", [{"resolution": "1 week"}, {"duration": "5 days"}])
@pytest.mark.stress
def test_weighted_ranks_and_degrees_do_not_depend_on_later_events(lasting):
    log, monday = random_log(4), datetime(2020, 3, 16, tzinfo=UTC)

    def ranked(events):
        graph = tga.TGraph.from_events(events, edge_agg={"amount": "sum"}, **lasting)
        graph = graph.pagerank(weight="amount", sources=["hub"]).degree(weight="amount")
        return Model.of(states(graph.vertices, "vertices"), [])

    ours, other = ranked(log), ranked(with_another_future(log, monday))
    times = [time for time in {*ours.snaps, *other.snaps} if time < monday]
    assert len(times) > 2
    for time in times:
        assert is_close(ours.at(time).vertices, other.at(time).vertices)
    assert not is_close(ours.at(monday).vertices, other.at(monday).vertices)


@pytest.mark.parametrize("weight", [None, "amount"])
@pytest.mark.stress
def test_leiden_depends_neither_on_later_events_nor_on_the_cuts(weight, request):
    log, monday = random_log(3), datetime(2020, 3, 16, tzinfo=UTC)

    def until_monday(graph):
        rows = states(graph.leiden(weight=weight, seed=5).track().vertices, "vertices")
        return Model.of(rows, []).slice(None, monday).states("vertices")

    whole = sorted(until_monday(weekly(log)))
    request.getfixturevalue("small_blocks")
    assert sorted(until_monday(weekly(with_another_future(log, monday)))) == whole
    assert sorted(until_monday(weekly(log).using("rg"))) == whole
    assert len({own["community"] for *_, own in whole}) > 1


def test_leiden_ignores_directions_and_says_what_it_cannot_hold(setting):
    graph = weekly(random_log(4))
    assert tuples(graph.leiden().vertices) == tuples(graph.reverse().leiden().vertices)
    setting("spark.tga.maxTaskEdges", "5")
    with pytest.raises(tga.LimitError, match="leiden needs each snapshot in one task"):
        graph.leiden().vertices.collect()


@pytest.mark.parametrize("property", ["s", "component"])
def test_tracks_agree_with_the_model(property):
    graph, model = (each.connected_components() for each in random_graph(5, DATES))
    snaps = {
        time: {v: own[property] for v, own in snap.vertices.items() if property in own}
        for time, snap in model.snaps.items()
    }
    tracks, events = tracks_of(snaps, 0.4)
    expected = model.with_property("t", lambda t, _: {v: tracks[t][x] for v, x in snaps[t].items()})
    assert_same(graph.track(property, name="t", threshold=0.4), expected)
    assert tuples(graph.track_events(property, threshold=0.4)) == sorted(events, key=rank)


def test_the_ribbons_mark_the_events():
    edges = [(1, 2, 0, 4), (3, 4, 0, 3), (2, 3, 1, 2), (5, 6, 1, 4)]
    graph = tga.TGraph(None, pd.DataFrame(edges, columns=["src", "dst", "start", "end"]))
    parts = graph.connected_components(name="community")
    figure = tga.plot.communities(parts.track(), "track", events=parts.track_events())
    marks = {trace.name: trace.hovertext for trace in figure.data if trace.name}
    assert marks == {
        "birth": ("2: birth",),
        "merge": ("1: merge into 0",),
        "split": ("3: split from 0",),
        "death": ("3: death",),
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.leiden(resolution="1 month"), "that of modularity"),
        (lambda g: g.leiden(seed=-1), "seed must be a whole number"),
        (lambda g: g.leiden(weight="src"), "must be a number"),
        (lambda g: g.track(), r"no property 'community'.*Call leiden\(\)"),
        (lambda g: g.track("team", threshold=2), "from 0 to 1"),
        (lambda g: g.pagerank(sources=[]), "at least one id"),
        (lambda g: g.pagerank(sources={"a": -1}), "from 0 up"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(tga.ArgumentError, match=message):
        call(tga.examples.tiny())
