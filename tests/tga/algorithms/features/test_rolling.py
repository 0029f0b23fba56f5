from datetime import UTC, datetime

import pandas as pd
import pytest

import tga
from tests.support import lookback
from tests.support.compare import assert_same, tuples
from tests.support.graphs import AUTUMN, DATES, INTEGERS, SPRING, random_graph
from tests.support.logs import TOTAL, by_month, no_warning, values
from tests.support.lookback import ZONE, random_log, with_another_future
from tests.support.model_time import calendar_window

PLAIN = {"n": ("*", "count"), "sum": ("w", "sum"), "last": ("w", "last"), "all": ("w", "list")}
BY_LENGTH = {"mean": ("w", "weighted_mean"), "history": ("w", "history")}


@pytest.mark.parametrize(
    ("world", "size", "step", "agg"),
    [
        (INTEGERS, 5, 2, PLAIN),
        (INTEGERS, 1, 3, {"mean": ("w", "weighted_mean")}),
        (INTEGERS, 3, 1, BY_LENGTH),
        (INTEGERS, None, 4, PLAIN),
        (DATES, "1 month", "1 day", PLAIN),
        (DATES, "10 days", "1 month", BY_LENGTH),
        (SPRING, "2 days", "1 day", PLAIN | BY_LENGTH),
        (AUTUMN, "5 hours", "6 hours", PLAIN),
    ],
    ids=str,
)
def test_it_agrees_with_the_model(world, size, step, agg):
    graph, model = random_graph(3, world, open_ends="mean" not in agg, multi=True)
    count = {"1 day": 220 if world is DATES else 9, "1 month": 9}.get(step, 30)
    steps = list(lookback.steps_of(world.time(0), step, count, world.zone))
    states = {side: model.states(side) for side in ("vertices", "edges")}
    expected = lookback.rolling(states, size, steps, {"edges": agg}, "set", world.zone)
    rolled = graph.rolling(size, step, edge_agg=agg)
    assert_same(rolled.slice(None, steps[-1]), expected)
    for rows in (rolled.vertices, rolled.edges):  # The slice would hide an empty period.
        assert rows.where("start >= end").isEmpty()


@pytest.mark.parametrize(
    ("resolution", "size"), [("1 day", "10 days"), ("1 day", "1 month"), ("1 week", None)]
)
@pytest.mark.stress
def test_a_value_counts_for_each_grain_and_analytics_follow(resolution, size, small_blocks):
    log = random_log(1, 600).fillna(5)
    grains = log.time.map(lambda time: calendar_window(time.to_pydatetime(), resolution, ZONE))
    most = log.groupby(["src", "dst", grains]).amount.max()
    edges = [((a, b, None, None), *own, {"amount": int(x)}) for (a, b, own), x in most.items()]
    vertices = [(vertex, *period, {}) for key, *period, _ in edges for vertex in key[:2]]
    agg = {"amount": "sum", "grains": ("*", "count"), "mean": ("amount", "mean")}
    steps = list(lookback.steps_of(lookback.FIRST, "1 week", 16, ZONE))
    states = {"vertices": vertices, "edges": edges}
    expected = lookback.rolling(states, size, steps, {"edges": agg}, "set", ZONE)
    graph = tga.TGraph.from_events(
        log, resolution=resolution, edge_agg={"amount": "max"}, timezone=ZONE
    )
    with no_warning():
        rolled = graph.rolling(size, "1 week", edge_agg=agg)
        assert_same(rolled.degree("in").slice(None, steps[-1]), expected.degree("in"))
    for representation in ("rg", "og"):
        result = rolled.using(representation).filter_edges("grains > 2").degree()
        model = expected.filter("edges", lambda edge, _: edge.grains > 2).degree()
        assert_same(result.slice(None, steps[-1]), model, ["vertices"])


def test_later_events_change_nothing_up_to_the_end_of_their_step():
    log, monday = random_log(2), datetime(2020, 3, 15, 23, tzinfo=UTC)
    results = []
    for events in (log, with_another_future(log, monday)):
        graph = tga.TGraph.from_events(events, edge_agg=TOTAL, timezone=ZONE)
        rolled = graph.rolling("30 days", "1 week", edge_agg=TOTAL).degree(weight="amount")
        results.append([tuples(rolled.slice(None, end).vertices) for end in ("2020-03-23", None)])
    assert results[0][0] == results[1][0] != []
    assert results[0][1] != results[1][1]


@pytest.mark.parametrize("how", [{"default": "drop"}, {"edge_agg": {"amount": "max"}}])
def test_an_event_that_no_window_reads_leaves_no_row(how):
    """With a size below the step, the windows have gaps between them."""
    log = pd.DataFrame({"src": [1, 2, 2, 3], "dst": 4, "time": [1, 13, 19, 33], "amount": 5})
    rolled = tga.TGraph.from_events(log, default="last").rolling(2, 10, **how)
    assert tuples(rolled.edges.drop("amount")) == [(2, 4, 20, 30)]
    assert tuples(rolled.vertices) == [(2, 20, 30), (4, 20, 30)]
    assert rolled.lifetime == (20, 30)


def test_the_cost_follows_the_changes():
    """The window has a trillion steps."""
    log = pd.DataFrame({"src": 1, "dst": 2, "time": [0, 10, 10**13], "amount": [1, 2, 4]})
    rolled = tga.TGraph.from_events(log, edge_agg=TOTAL).rolling(10**12, 1, edge_agg=TOTAL)
    assert values(rolled.edges) == [1, 3, 2, 4]
    long = tga.TGraph(None, log.rename(columns={"time": "start"})[:1].assign(end=10**13))
    with pytest.raises(Exception, match="would change .* times.*longer steps"):
        long.rolling(10**12, 1, edge_agg={"amount": "history"}).edges.collect()


@pytest.mark.parametrize("options", [{}, {"duration": "forever"}])
def test_steps_must_not_cut_a_resolution(options):
    with pytest.raises(
        tga.ArgumentError, match="Steps of 1 week cut the graph's periods of 1 month"
    ):
        by_month(**options).rolling("2 months", "1 week")


def test_a_size_that_cuts_a_grain_is_refused():
    with pytest.raises(tga.ArgumentError, match=r"no whole number of .*grains \(1 month\)"):
        by_month().rolling("45 days", "1 month")


def test_a_total_that_never_stops_growing_is_refused():
    endless = by_month(duration="forever").window("1 month", edge_agg={"amount": "max"})
    assert values(endless.rolling("2 months", "1 month", edge_agg=TOTAL).edges)[-1] == 5400
    with pytest.raises(Exception, match="would change at every step for ever.*slice"):
        endless.rolling(None, "1 month", edge_agg=TOTAL).edges.collect()


@pytest.mark.parametrize(
    ("size", "step", "message"),
    [("0 days", "1 day", "size must be positive"), ("1 month", "1 hour", "give size in days")],
)
def test_mistakes(size, step, message):
    with pytest.raises(tga.ArgumentError, match=message):
        tga.TGraph.from_events(random_log(1), key=True).rolling(size, step)
