from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.graphs import INTEGERS, STEPS, random_graph
from tests.support.logs import TOTAL, by_month, payments
from tests.support.lookback import ZONE, random_log, with_another_future
from tests.support.values import rank

LOG = payments(("a", "b", "01-10", 1), ("a", "b", "02-20", 20), ("a", "b", "03-31", 300))


def amounts(graph, *days, **options):
    table = pd.DataFrame({"src": "a", "dst": "b", "time": [date(2024, *day) for day in days]})
    return [row.amount for row in graph.as_of(table, **options).sort("time").collect()]


@pytest.mark.parametrize("inclusive", [False, True])
def test_vertices_agree_with_the_model(inclusive):
    graph, model = random_graph(4)
    ids = [INTEGERS.id(number) for number in range(16)]
    rows = [(id, INTEGERS.time(step)) for id in ids for step in range(-1, STEPS + 2)] * 2
    expected = [(None, 3, None, None), (ids[0], None, None, None)]
    for id, time in rows:
        known = model.at(time if inclusive else time - 1).vertices.get(id, {})
        expected.append((id, time, known.get("a"), known.get("s")))
    table = graph._node.spark.createDataFrame([row[:2] for row in expected], "Who long, `a.t` int")
    found = graph.as_of(table, id="who", time="a.t", inclusive=inclusive)
    assert (found.columns, tuples(found)) == (["Who", "a.t", "a", "s"], sorted(expected, key=rank))


def test_undirected_edges_with_labels_agree_with_the_model(spark):
    graph, model = random_graph(5, directed=False, multi=True)
    keys = {key for key, *_ in model.states("edges")}
    expected = [
        (b, a, label, key, time, model.at(time - 1).edges.get((a, b, label, key), {}).get("w"))
        for a, b, label, key in keys
        for time in range(-5, 12, 3)
    ]
    columns = "src long, dst long, label string, key long, time long"
    table = spark.createDataFrame([row[:5] for row in expected], columns)
    assert tuples(graph.as_of(table)) == sorted(expected, key=rank)


def test_by_month_it_is_the_last_month_that_had_ended(tmp_path):
    days = (1, 31), (2, 1), (2, 29), (3, 31), (4, 30), (5, 1)
    by_month(LOG).save(tmp_path / "g")
    for graph in (by_month(LOG), tga.load(tmp_path / "g")):
        assert amounts(graph, *days) == [None, 1, 1, 20, 300, None]
    assert amounts(by_month(LOG), *days, inclusive=True) == [1, 20, 20, 300, None, None]
    assert amounts(by_month(LOG, duration="forever"), *days) == [None, 1, 1, 21, 321, 321]


def test_windows_that_cut_a_month_wait_for_its_end():
    weekly = by_month(LOG, edge_agg={"amount": "last"}).window("1 week", default="max")
    assert amounts(weekly, (2, 28), (3, 1)) == [1, 20]


def test_after_rolling_it_is_the_step_itself(tmp_path):
    rolled = by_month(LOG).rolling(None, "1 month", edge_agg=TOTAL)
    rolled.save(tmp_path / "g")
    for graph in (rolled, tga.load(tmp_path / "g")):
        assert amounts(graph, (1, 31), (2, 1), (3, 31), (4, 1)) == [None, 1, 21, 321]
    with_present = rolled.union(by_month(LOG), edge_agg={"amount": "max"})
    assert amounts(with_present, (3, 1)) == [20]


@pytest.mark.parametrize(
    "features",
    [
        lambda g: g.window("1 week", default="max", origin="calendar"),
        lambda g: g.rolling("10 days", "1 week", default="max"),
        lambda g: g.window("5 days", default="last").difference(g.slice(None, "2020-03")),
    ],
)
@pytest.mark.stress
def test_later_events_reach_no_row(features):
    log, now = random_log(6), datetime(2020, 3, 19, 11, tzinfo=UTC)
    table = pd.DataFrame({"id": ["hub", "u1", "u2", "u3"], "time": now})
    results = []
    for events in (log, with_another_future(log, now)):
        graph = tga.TGraph.from_events(events, resolution="1 day", edge_agg=TOTAL, timezone=ZONE)
        results.append(tuples(features(graph).degree(weight="amount").as_of(table)))
    assert results[0] == results[1]
    assert results[0][0][2] > 0


def test_dates_and_timestamps_meet_on_the_graphs_clock():
    late = datetime(2024, 1, 31, 23, 30, tzinfo=UTC)  # February has begun in Oslo.
    table = pd.DataFrame({"src": ["a"], "dst": "b", "time": late})
    assert by_month(LOG, timezone=ZONE).as_of(table).first().amount == 1
    timed = LOG.assign(time=pd.to_datetime(LOG.time))
    assert amounts(by_month(timed, timezone="America/Lima"), (1, 31), (2, 1)) == [None, 1]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"who": "a"}, {}, "no column 'id'.*id= and time="),
        ({"id": 1}, {}, "Ids must be of one kind"),
        ({"id": "a", "time": date(2024, 1, 1)}, {}, "Time here is bigint"),
        ({"id": "a", "team": 1}, {}, "already has 'team'.*prefix="),
        ({"id": "a", "src": "a", "dst": "b"}, {}, r"id=\('src', 'dst'\)"),
        ({"id": "a"}, {"inclusive": "no"}, "True or False"),
    ],
)
def test_mistakes(columns, options, message):
    with pytest.raises(tga.ArgumentError, match=message):
        tga.examples.tiny().as_of(pd.DataFrame([{"time": 3} | columns]), **options)


def test_the_instants_of_a_log_are_refused():
    table = pd.DataFrame({"id": ["hub"], "time": pd.Timestamp("2020-03-01")})
    log = tga.TGraph.from_events(random_log(1), timezone=ZONE).degree()
    with pytest.raises(tga.ArgumentError, match="only at the instants of their events"):
        log.as_of(table.assign(time=table.time.dt.tz_localize(ZONE)))


def test_a_row_that_matches_several_edges_is_an_error():
    graph = by_month(pd.concat([LOG, LOG]), key=True)
    with pytest.raises(Exception, match="matches several edges, which differ in 'key'"):
        amounts(graph, (2, 1))
