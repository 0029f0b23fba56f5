from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

import tga
from tests.support.compare import is_close, tuples
from tests.support.graphs import INTEGERS, STEPS, random_graph
from tests.support.logs import TOTAL, by_month
from tests.support.lookback import FIRST, ZONE, random_log, with_another_future
from tests.support.model_time import later
from tests.support.values import State, rank, resolved

FUNCTIONS = "sum", "count", "max", "mean", "last", "set"


def expected_row(edges, lives, vertex, lower, upper, directed, agg):
    """Each of the edges' rows counts once in the aggregates, and each of `lives` as an edge."""

    def seen(rows, end):
        return [
            (key, start, own)
            for key, start, stop, own in rows
            if vertex in (key[end : end + 1] if directed else key[:2])
            and start < upper
            and (lower is None or stop is None or stop > lower)
        ]

    ways = []
    for end in (1, 0):
        found = seen(edges, end)
        results = resolved([State(start, own) for _, start, own in found], agg, "drop")
        neighbors = {frozenset(key[:2]) for key, *_ in found}
        ways.append([len(seen(lives, end)), len(neighbors), *map(results.get, agg)])
    return (vertex, upper, *(value for pair in zip(*ways, strict=True) for value in pair))


def assert_rows(frame, expected):
    for ours, right in zip(tuples(frame), sorted(expected, key=rank), strict=True):
        assert is_close(ours, right), (ours, right)


@pytest.mark.parametrize(
    ("size", "directed"), [("1 month", True), ("3 days", False), ("12 hours", True), (None, True)]
)
def test_a_log_agrees_with_the_model(size, directed):
    """The last days of March, at several hours, look back to the same day."""
    log, agg = random_log(7, 400), {name: ("amount", name) for name in FUNCTIONS}
    times = [FIRST + timedelta(hours=6 * n - 1) for n in (0, 1, 2, *range(140, 170))]
    rows = [(vertex, time) for vertex in ("hub", "u1", "nobody", "hub") for time in times]
    edges = [
        (
            (src, dst),
            time,
            time + timedelta(microseconds=1),
            {} if x is pd.NA else {"amount": int(x)},
        )
        for src, dst, time, x in log.itertuples(index=False)
    ]
    graph = tga.TGraph.from_events(log, key=True, directed=directed, timezone=ZONE)
    found = graph.activity(pd.DataFrame(rows, columns=["id", "time"]), size, edge_agg=agg)
    assert found.columns[2:7] == [
        "in_edges",
        "out_edges",
        "in_neighbors",
        "out_neighbors",
        "in_sum",
    ]
    bounds = [(vertex, size and later(time, size, -1, ZONE), time) for vertex, time in rows]
    assert_rows(found, [expected_row(edges, edges, *own, directed, agg) for own in bounds])


@pytest.mark.parametrize("functions", [(), FUNCTIONS])
def test_edges_with_periods_agree_with_the_model(functions):
    graph, model = random_graph(8, multi=True)
    agg = {name: ("w", name) for name in functions}
    edges, lives = model.states("edges"), model.map("edges", w=None).states("edges")
    rows = [(INTEGERS.id(n), INTEGERS.time(step)) for n in range(14) for step in range(STEPS + 4)]
    found = graph.activity(pd.DataFrame(rows, columns=["id", "time"]), 4, edge_agg=agg)
    assert_rows(found, [expected_row(edges, lives, v, t - 4, t, True, agg) for v, t in rows])


def test_equal_events_in_a_row_all_count():
    table = pd.DataFrame(
        {"id": ["b", "b", None], "time": [date(2024, 4, 1), date(2024, 5, 1), None]}
    )
    found = by_month().activity(table, "2 months", edge_agg=TOTAL, prefix="x_")
    columns = found.select("x_in_edges", "x_in_neighbors", "x_in_amount")
    assert tuples(columns) == [(None, None, None), (1, 1, 900), (2, 1, 1800)]


def test_a_value_that_changes_inside_a_grain_counts_once():
    stays = [("a", date(2024, 1, 1), date(2024, 1, 10)), ("a", date(2024, 1, 20), None)]
    people = pd.DataFrame([*stays, ("b", date(2024, 1, 1), None)], columns=["id", "start", "end"])
    sliced = tga.TGraph(None, by_month().edges, grain="1 month").filter_vertices(people)
    table = pd.DataFrame({"id": ["b"], "time": date(2024, 3, 1)})
    row = sliced.activity(table, None, edge_agg=TOTAL).first()
    assert (row.in_edges, row.in_amount) == (2, 1800)


def test_later_events_reach_no_row():
    log, now = random_log(9), datetime(2020, 3, 19, 11, tzinfo=UTC)
    table = pd.DataFrame({"id": sorted(set(log.src)), "time": now})
    graphs = (tga.TGraph.from_events(x, key=True) for x in (log, with_another_future(log, now)))
    before, after = (tuples(graph.activity(table, "9 days", edge_agg=TOTAL)) for graph in graphs)
    assert before == after
    assert before[0][2] > 0


@pytest.mark.stress
def test_a_hub_with_many_rows_costs_no_square(spark):
    """There are 4e10 pairs of a row and an edge in its window."""
    log = spark.range(400_000).selectExpr("id % 1000 + 1 AS src", "0L AS dst", "id AS time")
    table = log.selectExpr("dst AS id", "time")
    found = tga.TGraph.from_events(log).activity(table, 100_000, edge_agg={"top": ("src", "max")})
    wrong = "in_edges <> least(time, 100000) OR in_neighbors <> least(time, 1000)"
    assert found.where(f"{wrong} OR in_top <> in_neighbors").count() == 0


def test_what_would_mislead_is_refused():
    for day, size in ((date(2024, 3, 15), None), (date(2024, 3, 1), "10 days")):
        with pytest.raises(tga.ArgumentError, match="inside the graph's periods of 1 month"):
            by_month().activity(pd.DataFrame({"id": ["b"], "time": day}), size)
    table = pd.DataFrame({"id": ["b"], "time": date(2024, 3, 1)})
    with pytest.raises(tga.ArgumentError, match="windows overlap"):
        by_month().rolling("2 months", "1 month").activity(table, None)
