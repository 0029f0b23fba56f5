from collections import Counter
from datetime import datetime
from decimal import Decimal

import pandas as pd
import pytest
from pyspark.sql import functions as F

import tga
from physical.backends.functions import to_arrow
from tests.support import rings
from tests.support.compare import tuples

pytestmark = pytest.mark.usefixtures("spark")

EVENTS = [(f"u{src}", f"u{dst}", *rest) for src, dst, *rest in rings.random_events(1, 70)]


def graph_of(events, **options):
    log = pd.DataFrame(events, columns=["src", "dst", "time", "amount"])
    return tga.TGraph.from_events(log.astype({"amount": "Int64"}), key=True, **options)


def listed(cycles):
    edges = "transform(edges, e -> struct(e.src, e.dst, e.start, e.amount))"
    rows = tuples(cycles.selectExpr("path", edges, "start", "end"))
    assert all((start, end) == (e[0][2], e[-1][2] + 1) for _, e, start, end in rows)
    return Counter(row[:2] for row in rows)


def test_cycles_in_blocks_shorter_than_the_bound(small_blocks, setting):
    setting("spark.tga.maxTaskEdges", "10")
    expected = rings.cycles(EVENTS, 6, range(2, 5))
    assert {len(edges) for _, edges in expected} == {2, 3, 4}
    assert listed(graph_of(EVENTS).cycles(6)) == Counter(expected)


def test_an_undirected_cycle_is_listed_once():
    events = [(*sorted(event[:2]), *event[2:]) for event in EVENTS[:30]]
    expected = rings.cycles(events, 5, range(1, 4), directed=False)
    assert listed(graph_of(events, directed=False).cycles(5, 1, 3)) == Counter(expected)


@pytest.mark.parametrize(
    ("where", "holds"),
    [
        (
            "edge.amount BETWEEN 0.5 * previous.amount AND previous.amount",
            lambda a, b: b / 2 <= a <= b,
        ),
        ("previous.amount * 1.0 < edge.amount", lambda a, b: b < a),
        ("edge.amount != previous.amount", lambda a, b: a != b),
        (lambda: F.col("edge.amount") + F.col("previous.amount") < 5, lambda a, b: a + b < 5),
    ],
)
def test_a_condition_on_the_previous_edge(where, holds):
    def follows(edge, previous):
        return None not in (edge[3], previous[3]) and holds(edge[3], previous[3])

    expected = rings.cycles(EVENTS, 9, range(1, 5), follows=follows)
    found = graph_of(EVENTS).cycles(9, 1, where=where() if callable(where) else where)
    assert listed(found) == Counter(expected)


def test_a_condition_without_previous_holds_for_the_first_edge_too():
    large = [event for event in EVENTS if (event[3] or 0) > 1]
    found = graph_of(EVENTS).cycles(9, where="edge.amount > 1")
    assert listed(found) == Counter(rings.cycles(large, 9, range(2, 5)))


def test_amounts_that_differ_beyond_a_double_are_compared_exactly(spark):
    amount, rows = Decimal(10**20), []
    for pair, back in enumerate([amount - 1, amount, amount + 1]):
        rows += [(pair, 9, 1, amount), (9, pair, 2, back)]
    log = spark.createDataFrame(rows, "src long, dst long, time long, amount decimal(22, 0)")
    found = tga.TGraph.from_events(log).cycles(1, where="edge.amount > previous.amount * 1.0")
    assert tuples(found.select("path")) == [((2, 9, 2),)]


def test_motifs_in_all_and_by_vertex_and_window(small_blocks):
    graph, expected = graph_of(EVENTS), rings.motifs(EVENTS, 2)
    rows = graph.motifs(2).collect()
    assert len(rows) == 36 > len(expected)
    assert [row.motif for row in rows] == sorted(row.motif for row in rows)
    assert {(motif,): count for motif, count in rows if count} == expected
    rows = graph.motifs(6, per_vertex=True, every=5)
    assert rows.columns == ["id", "motif", "count", "start", "end"]
    expected = rings.motifs(EVENTS, 6, True, lambda time: (time // 5 * 5, time // 5 * 5 + 5))
    assert {(*row[:2], *row[3:]): row[2] for row in rows.collect()} == expected


def test_windows_and_conditions_follow_the_calendar_of_the_graph():
    times = [datetime(2024, 1, 31, 23), datetime(2024, 2, 1, 1), datetime(2024, 2, 7, 23)]
    events = [(a, b, time, 1) for a, b, time in zip("abc", "bca", times, strict=True)]
    graph = graph_of(events, timezone="America/New_York")
    (row,) = to_arrow(graph.motifs("7 days", every="1 month")).to_pylist()
    assert (row["motif"], row["start"].isoformat()) == ("ab bc ca", "2024-01-01T05:00:00+00:00")
    later_in_month = "month(edge.start) > month(previous.start) OR day(previous.start) = 1"
    assert graph.cycles("7 days", where=later_in_month).count() == 1
    assert graph.cycles("167 hours").count() == 0


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("edge.amount >= 500 AND edge.amount >= previous.amount", 0),
        ("(previous.end < 9 and (edge.amount BETWEEN 500 AND 600))", 0),
        ("edge.amount >= 500 AND previous.amount > 0 OR false", 1),
        ("edge.amount BETWEEN 500 AND 99 * previous.amount AND edge.src <> 'x AND y'", 1),
        ("CASE WHEN edge.end > 0 AND edge.amount > 500 THEN previous.amount > 0 END", 1),
    ],
)
def test_the_first_edge_must_meet_the_parts_on_itself(where, count):
    log = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "a"], "time": [1, 2], "amount": [10, 600]})
    assert tga.TGraph.from_events(log, key=True).cycles(5, where=where).count() == count


def test_a_search_that_would_explode_is_refused(setting):
    setting("spark.tga.maxMatchRows", "1e6")
    clique = [(n % 10, n // 10 % 10, n, 1) for n in range(2000)]
    with pytest.raises(tga.LimitError, match=r"cycles would make about .*lower max_length"):
        graph_of(clique).cycles(2000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.cycles("7 days"), "Time here is integers"),
        (lambda g: g.cycles(-1), "within cannot be negative"),
        (lambda g: g.cycles(5, 3, 2), "max_length must be a whole number from 3 up"),
        (lambda g: g.cycles(5, 2, 33), "at most 32"),
        (lambda g: g.cycles(5, where="amount > 1"), "not among: edge.src"),
        (lambda g: g.motifs(5, per_vertex="no"), "True or False"),
        (lambda g: tga.TGraph(None, g.edges, directed=False).motifs(5), "is undirected"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(tga.ArgumentError, match=message):
        call(tga.examples.tiny())
