from collections import defaultdict

import pandas as pd
import pytest

import tga
from tests.support import matcher
from tests.support.compare import tuples
from tga import TGraph


@pytest.fixture(scope="module")
def layered(spark):
    graph, model = matcher.labelled_graph(4, True, is_acyclic=True)
    yield graph, model
    graph.unpersist()


@pytest.mark.parametrize(
    "options",
    [
        {"hops": 2},
        {"hops": (1, 2), "vertex_label": "B", "kind": "any"},
        {"hops": (1, 3), "edge_labels": "x", "source_to_sink": True},
    ],
)
def test_connectors_count_their_paths_at_each_time(layered, options):
    graph, model = layered
    hops, is_continuous = options["hops"], "kind" not in options
    pattern = matcher.Pattern("CONTINUOUS" * is_continuous)
    pattern.steps = [("a", "e", "out", "b", hops if isinstance(hops, tuple) else (hops, hops))]
    given = dict.fromkeys("ab", options.get("vertex_label")) | {"e": options.get("edge_labels")}
    pattern.labels = {name: label for name, label in given.items() if label}
    expected = defaultdict(set)
    for match in matcher.brute_force(model, pattern):
        span = min(e.start for e in match["e"]), max(e.end for e in match["e"])
        start, end = match["period"] if is_continuous else span
        for time in (t for t in matcher.TIMES if start <= t < end):
            a, b, snap = match["a"].id, match["b"].id, model.at(time)
            is_inner = any(key[2] == "x" and (key[1] == a or key[0] == b) for key in snap.edges)
            if {a, b} <= set(snap.vertices) and not (is_inner and "source_to_sink" in options):
                expected[a, b, time].add(tuple((e.id, e.start) for e in match["e"]))
    edges = graph.connector(**options).edges.collect()
    found = {(e.src, e.dst, t): e.paths for e in edges for t in range(e.start, e.end or 13)}
    assert found == {key: len(paths) for key, paths in expected.items()}
    assert len(found) > 5


def test_consecutive_paths_in_an_undirected_graph_count_once_from_either_end():
    rows = [(3, 2, 0, 1), (2, 1, 2, 3), (4, 5, 0, 1), (5, 6, 2, 3)]
    edges = pd.DataFrame(rows, columns=["src", "dst", "start", "end"])
    g = TGraph(pd.DataFrame({"id": range(1, 7)}), edges, directed=False, on_invalid="trust")
    single = [(min(a, b), max(a, b), *period, 1) for a, b, *period in rows]
    expected = sorted([*single, (1, 3, 0, 3, 1), (4, 6, 0, 3, 1)])
    assert tuples(g.connector((1, 2), kind="consecutive").edges) == expected


def test_a_path_counts_once_though_its_end_has_the_label_twice():
    rows = [(1, 0, 3, "Job"), (1, 3, 5, "Other"), (1, 5, 9, "Job"), (2, 0, 9, "Job")]
    vertices = pd.DataFrame(rows, columns=["id", "start", "end", "label"])
    edges = pd.DataFrame({"src": 1, "dst": 2, "start": 0, "end": 9, "label": ["x", "y", "z"]})
    g = TGraph(vertices, edges, on_invalid="trust")
    joined = g.connector(1, "Job", edge_labels=iter("xy"), source_to_sink=True, kind="any")
    assert tuples(joined.edges) == [(1, 2, 0, 3, 2), (1, 2, 5, 9, 2)]


def test_summarizers():
    vertices = pd.DataFrame({"id": range(4), "label": list("AABC"), "team": [1, 1, 2, 2]})
    rows = [(0, 2, 0, 6, "x", 1), (0, 2, 3, 9, "y", 2), (1, 2, 0, 9, "y", 4), (2, 3, 0, 9, "x", 8)]
    edges = pd.DataFrame(rows, columns=["src", "dst", "start", "end", "label", "w"])
    g = TGraph(vertices, edges, on_invalid="trust")
    assert tuples(g.summarize(["A", "B"], drop_edge_labels="y").edges) == rows[:1]
    merged = g.summarize(drop_vertex_labels="C", superedges=True, edge_agg={"w": "sum"})
    assert tuples(merged.edges) == [
        (0, 2, 0, 3, 1),
        (0, 2, 3, 6, 3),
        (0, 2, 6, 9, 2),
        (1, 2, 0, 9, 4),
    ]
    teams = g.summarize(supervertices="team", superedges=True, edge_agg={"w": "sum"})
    assert tuples(teams.edges) == [
        (1, 2, 0, 3, 5),
        (1, 2, 3, 6, 7),
        (1, 2, 6, 9, 6),
        (2, 2, 0, 9, 8),
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.connector(0), "hops must be a whole number from 1"),
        (lambda g: g.connector(2, "D"), "no label 'D'"),
        (lambda g: g.connector(edge_labels=[]), "edge_labels is empty"),
        (lambda g: g.summarize(edge_agg={"w": "sum"}), "needs supervertices"),
        (lambda g: g.with_views(["x"]), "what advise_views returns"),
        (lambda g: tga.advise_views(g, [3]), "A query is a string"),
        (lambda g: tga.advise_views(g, [], -1), "budget_rows must be"),
    ],
)
def test_mistakes_are_named(layered, call, message):
    with pytest.raises(tga.Error, match=message):
        call(layered[0])


def test_labels_may_come_from_an_iterator():
    edges = pd.DataFrame({"src": 1, "dst": 2, "start": 0, "end": 1, "label": ["x", "y"]})
    g = tga.TGraph(None, edges, on_invalid="trust")
    assert tuples(g.summarize(edge_labels=iter(["x"])).edges) == [(1, 2, 0, 1, "x")]
