import random
from dataclasses import asdict
from datetime import date, datetime, timedelta
from functools import cache

import pandas as pd
import pytest

import tga
from tests.support import journeys as model
from tests.support.compare import tuples
from tests.support.journeys import Way
from tga import TGraph
from tga.errors import ArgumentError

COLUMNS = ["src", "dst", "start", "end", "key"]
IN_TASKS, IN_ROUNDS = "1000000", "0"


@cache
def many_graphs(directed):
    """Small random graphs side by side."""
    rng = random.Random(directed)
    parts = [model.random_edges(rng, 5, 12, directed, first) for first in range(0, 60, 5)]
    edges = [edge for part in parts for edge in part]
    return TGraph(None, pd.DataFrame(edges, columns=COLUMNS), directed, "trust"), edges


@pytest.mark.parametrize("most", [IN_TASKS, IN_ROUNDS])
@pytest.mark.parametrize(
    ("method", "directed", "way"),
    [
        ("earliest_arrival", True, Way("trip", order="overlaps", start=-1)),
        ("latest_departure", False, Way(delay=0, max_wait=1)),
        ("fastest", True, Way(order="strictly_succeeds", max_wait=3, end=10)),
        ("shortest_travel", False, Way("trip", start=0, end=10)),
        ("fewest_hops", True, Way(delay=2)),
    ],
)
def test_journeys_agree_with_enumeration(setting, most, method, directed, way):
    setting("spark.tga.maxTaskEdges", most)
    g, edges = many_graphs(directed)
    rows = getattr(g, method)("id % 5 < 4", paths=True, **asdict(way)).collect()
    expected = model.best_values(edges, directed, way)[method]
    assert sorted((row[:2], row[2]) for row in rows) == sorted(
        (pair, value) for pair, value in expected.items() if pair[0] % 5 < 4
    )
    assert max(len(row.edges) for row in rows) > 1
    for row in rows:
        assert row.path == [row.edges[0].src, *(edge.dst for edge in row.edges)]
        model.check_journey(
            method, row[:2], row[2], list(map(tuple, row.edges)), edges, directed, way
        )


@pytest.mark.parametrize("most", [IN_TASKS, IN_ROUNDS])
def test_centralities_agree_with_enumeration(setting, most):
    setting("spark.tga.maxTaskEdges", most)
    (g, edges), way = many_graphs(False), Way(max_wait=2, end=7)
    sample = [v for v in range(60) if v % 3]
    present = {v for edge in edges if edge[2] < 7 for v in edge[:2]}
    between = dict.fromkeys(present, 0) | model.betweenness(edges, False, way, sample)
    assert dict(g.temporal_betweenness(sample, **asdict(way)).collect()) == pytest.approx(between)
    close = dict.fromkeys(present, 0)
    for (source, _), duration in model.best_values(edges, False, way)["fastest"].items():
        close[source] += 1 / duration
    assert dict(g.temporal_closeness(by="fastest", **asdict(way)).collect()) == pytest.approx(close)


@pytest.mark.parametrize(("method", "paths"), [("latest_departure", False), ("fastest", True)])
def test_a_log_too_large_for_a_task_is_searched_block_by_block(setting, monkeypatch, method, paths):
    setting("spark.tga.maxTaskEdges", "25")
    monkeypatch.setattr("physical.distributed.journeys.search.leaving_arcs", None)
    rng = random.Random(3)
    starts = [rng.randrange(12) for _ in range(60)]
    edges = [(rng.randrange(20), rng.randrange(20), t, t + 1, n) for n, t in enumerate(starts)]
    g = TGraph(None, pd.DataFrame(edges, columns=COLUMNS), on_invalid="trust")
    rows = getattr(g, method)(None, paths=paths).collect()
    expected = model.best_values(edges, True, Way())[method]
    assert sorted((row[:2], row[2]) for row in rows) == sorted(expected.items())


def test_results_come_in_the_graphs_kind_of_time(spark):
    day = timedelta(days=1)
    for first, delay in ((date(2020, 2, 28), day), (datetime(2020, 2, 28), timedelta(hours=2))):
        rows = [("a", "b", first, first + day), ("b", "c", first + 3 * day, None)]
        kind = "timestamp_ntz" if isinstance(first, datetime) else "date"
        frame = spark.createDataFrame(rows, f"src string, dst string, start {kind}, end {kind}")
        g = TGraph(None, frame, on_invalid="trust")
        assert tuples(g.earliest_arrival(pd.DataFrame({"id": ["a", "a", "x"]}), delay=delay)) == [
            ("a", "b", first + delay),
            ("a", "c", first + 3 * day + delay),
        ]
        travel = g.shortest_travel(["a"], delay=delay, max_wait="3 days")
        assert tuples(travel) == [("a", "b", delay), ("a", "c", 2 * delay)]


def test_nothing_to_search_gives_no_rows():
    g, _ = many_graphs(True)
    assert g.fastest([], paths=True).collect() == []
    assert g.latest_departure([1], end=-50).collect() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"traversal": "trips"}, "Did you mean 'trip'"),
        ({"traversal": "trip", "delay": 1}, "can have no delay"),
        ({"order": "overlaps"}, "add traversal='trip'"),
        ({"delay": -1}, "cannot be negative"),
        ({"max_wait": "2 days"}, "Time here is integers"),
        ({"maxwait": 2}, "Did you mean 'max_wait'"),
        ({"start": 5, "end": 2}, "after its end"),
        ({"sources": "17"}, r"for one id, write \[17\]"),
        ({"sources": ["alice"]}, "64-bit integers"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ArgumentError, match=message):
        many_graphs(True)[0].earliest_arrival(**{"sources": [1]} | options)


@pytest.mark.stress
def test_collegemsg_agrees_with_tglib(collegemsg, tmp_path):
    tglib = pytest.importorskip("pytglib")
    g = tga.read_events(collegemsg)
    log = g.edges.selectExpr("src", "dst", "unix_seconds(start) AS t").toPandas().sort_values("t")
    log.to_csv(tmp_path / "log", sep=" ", header=False, index=False)
    stream = tglib.load_ordered_edge_list(str(tmp_path / "log"))
    lists, number = tglib.to_incident_lists(stream), dict(stream.getNodeMap())
    sources = random.Random(0).sample(sorted(set(log.src)), 100)
    for method, value, theirs in (
        ("earliest_arrival", "unix_seconds(arrival)", tglib.earliest_arrival_times),
        ("fastest", "cast(duration AS long)", tglib.minimum_durations),
        ("fewest_hops", "hops", tglib.minimum_hops),
    ):
        rows = getattr(g, method)(sources, delay="1 second").selectExpr("source", "id", value)
        expected = {}
        for source in sources:
            values = list(theirs(lists, number[source], stream.getTimeInterval()))
            expected |= {(source, v): values[n] for v, n in number.items() if v != source}
        expected = {pair: value for pair, value in expected.items() if value < 2**62}
        assert {(s, v): x for s, v, x in rows.toPandas().to_numpy().tolist()} == expected
        assert len(expected) > 100_000


def test_a_cached_graph_keeps_no_edges_that_another_search_would_misread(spark):
    """Two trips in a row are one period of presence."""
    edges = pd.DataFrame({"src": 1, "dst": 2, "start": [0, 5], "end": [5, 9], "fare": [1, 2]})
    plain, cached = tga.TGraph(None, edges), tga.TGraph(None, edges).cache()
    for search in (
        lambda g: g.temporal_betweenness(),
        lambda g: g.earliest_arrival([1], traversal="trip"),
        lambda g: g.earliest_arrival([1], traversal="trip", start=3),
        lambda g: g.earliest_arrival([1], paths=True),
    ):
        assert tuples(search(cached)) == tuples(search(plain))
    cached.unpersist()
