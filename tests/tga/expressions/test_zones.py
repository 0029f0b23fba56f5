"""Functions of time read the graph's zone: as they would in a session of that zone."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from pyspark.sql import functions as F

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning
from tests.support.platforms import PLATFORM
from tga import TGraph

BERLIN = "Europe/Berlin"
# Just after midnight, before the clocks go forward, and in each of the two hours called 02:30.
TIMES = ["2024-01-31 23:30Z", "2024-03-30 23:30Z", "2024-10-27 00:30Z", "2024-10-27 01:30Z"]
CALENDAR = [
    "date_format({start}, 'yyyy-MM-dd')",
    "hour({start})",
    "dayofweek({paid})",
    "date_trunc('month', {start})",
    "to_date({start})",
    "left({start}, 7)",
    "{paid} >= '2024-02-01'",
    "{start} >= {due}",
    "date_trunc('day', {paid}) = '2024-03-31'",
    "{start} >= DATE '2024-02-01'",
    "hour({paid} + INTERVAL 1 DAY)",
    "hour({start}) * 10000000000 + unix_timestamp({start})",
]
INSTANTS = [
    "{start}",
    "{start} - {paid}",
    "unix_micros({start})",
    "to_timestamp(unix_timestamp({start}))",
    "{start} >= '2024-01-31T23:30:00Z'",
    "{start} >= TIMESTAMP '2024-10-27 01:30:00Z'",
    "hour(from_utc_timestamp({start}, 'Asia/Tokyo'))",
    "date_format({start}, 'HH:mm XXX')",
]


@pytest.fixture(autouse=True)
def _only_expected_warnings():
    with no_warning():
        yield


@pytest.fixture(scope="module")
def g(spark):
    times = pd.to_datetime(TIMES)
    log = pd.DataFrame({"src": range(4), "dst": 9, "time": times, "paid": times})
    graph = TGraph.from_events(log.assign(due=date(2024, 2, 1)), timezone=BERLIN).cache()
    yield graph
    graph.unpersist()


def format_length(expressions, prefix=""):
    names = {name: prefix + name for name in ("start", "paid", "due")}
    return {f"x{i}": text.format(**names) for i, text in enumerate(expressions)}


def in_spark(g, expressions):
    return tuples(g.edges.selectExpr("src", *(f"{e} AS {k}" for k, e in expressions.items())))


def in_match(g, expressions):
    items = ", ".join(f"{text} AS {name}" for name, text in expressions.items())
    return tuples(g.match(f"MATCH (a)-[e]->() RETURN a.id, {items}"))


@pytest.mark.parametrize("session", ["UTC", "America/New_York"])
def test_the_calendar_is_the_graphs(g, setting, session):
    setting("spark.sql.session.timeZone", BERLIN)
    expected = in_spark(g, format_length(CALENDAR))
    setting("spark.sql.session.timeZone", session)
    mapped = g.map_edges(**format_length(CALENDAR))
    assert tuples(mapped.edges.select("src", *format_length(CALENDAR))) == expected
    assert in_match(g, format_length(CALENDAR, "e.")) == expected


def test_instants_stay_instants(g):
    expected = in_spark(g, format_length(INSTANTS))
    assert (
        tuples(g.map_edges(**format_length(INSTANTS)).edges.select("src", *format_length(INSTANTS)))
        == expected
    )
    assert in_match(g, format_length(INSTANTS, "e.")) == expected


def test_february_in_berlin():
    log = pd.DataFrame({"src": [1], "dst": [2], "time": pd.to_datetime(["2024-02-10"])})
    g = TGraph.from_events(log, resolution="1 month", timezone=BERLIN)
    query = "MATCH ()-[e]->() WHERE month(e.start) = 2 RETURN date_format(min(e.start), 'yyyy-MM')"
    assert tuples(g.match(query)) == [("2024-02",)]


def test_every_kind_of_expression(g):
    def sources(graph):
        return [row[0] for row in tuples(graph.edges)]

    assert sources(g.filter_edges(F.month("start") == 2)) == [0]
    assert sources(g.filter_edges(F.col("start") < date(2024, 2, 1))) == []
    assert sources(g.filter_edges(F.col("start") < datetime(2024, 2, 1, tzinfo=UTC))) == [0]
    assert sources(g.filter_triplets("day(edge.start) = 31 AND hour(dst.start) = 0")) == [1]
    heard = g.aggregate("h", "hour(edge.paid)", "max", where="month(start) = 10")
    assert tuples(heard.vertices.where("h IS NOT NULL").select("h")) == [(2,), (2,)]
    started = g.map_vertices(since="start").slice(end="2024-03")
    month = started.pregel("m", 0, "month(edge.paid)", "max", "coalesce(msg, 0) + month(since)")
    assert tuples(month.vertices.select("m")) == [(2,), (4,)]
    paths = g.top_paths([0], [9], via="hour(edge.start) = 0", weight="month(edge.start)")
    assert tuples(paths.select("weight")) == [(2,)]
    faded = g.decay("1 day", "2024-02-01 00:30", weight="month(paid)")
    assert tuples(faded.edges.selectExpr("round(weight, 6)")) == [(2.0,)]


def test_text_and_epoch_times(g):
    texts = g.map_edges(local="'00:30'", n="unix_timestamp(paid)")
    query = """MATCH ({id: 0})-[e]->() RETURN from_unixtime(e.n) AS text,
        unix_timestamp('2024-02-01 00:30:00') = e.n AS a,
        to_timestamp('2024-01-31T23:30:00Z') = e.paid AS b"""
    assert tuples(texts.match(query)) == [("2024-02-01 00:30:00", True, True)]
    assert tuples(texts.filter_edges("cast(n AS timestamp) <> paid").edges) == []


MIXED = [
    "start >= to_timestamp(text)",
    "start >= text",
    "to_timestamp(text || 'Z')",
    "to_timestamp(left(text, 10), 'yyyy-MM-dd')",
    "cast(text AS timestamp)",
    "unix_timestamp(text) - n",
    "hour(timestamp_seconds(n))",
    "hour(cast(n AS timestamp))",
    "from_unixtime(n)",
    "cast(date_trunc('day', paid) AS long)",
    "date_trunc('hour', paid)",
    "hour(paid + INTERVAL 3 HOURS)",
    "extract(HOUR FROM start) + unix_seconds(coalesce(end, paid))",
    "CASE WHEN month(start) = 10 THEN end ELSE due END",
    "paid NOT BETWEEN due AND '2024-10-27 02:45' OR paid IN ('2024-02-01 00:30:00')",
    "paid > TIMESTAMP '2024-02-01 00:00' AND paid < TIMESTAMP '2024-10-27 01:00:00Z'",
    "string(paid) LIKE '2024-02%'",
]


def test_text_epoch_times_and_the_calendar_mix(spark, g, setting):
    texts = g.map_edges(text="'2024-02-01 00:15:00'", n="unix_timestamp(paid)")
    named = {f"x{i}": text for i, text in enumerate(MIXED)}
    found = tuples(texts.map_edges(**named).edges.select("src", *named))
    if PLATFORM == "sail":
        pytest.skip("Sail's own functions follow a session's zone only in part.")
    setting("spark.sql.session.timeZone", BERLIN)
    assert found == in_spark(texts, named)


def test_a_named_zone_holds_only_for_its_own_time(g):
    both = g.map_edges(x="month(start) * 100 + hour(from_utc_timestamp(start, 'Asia/Tokyo'))")
    assert tuples(both.edges.where("src = 0").select("x")) == [(208,)]
    in_tokyo = g.map_edges(x=F.hour(F.from_utc_timestamp("start", "Asia/Tokyo")))
    assert tuples(in_tokyo.edges.where("src = 0").select("x")) == [(8,)]


def test_what_cannot_read_the_graphs_zone_is_refused(g, setting):
    texts, start = g.map_edges(text="'2024-02-01'"), F.col("start")
    for column in (
        start >= F.to_timestamp("text"),
        start >= F.col("text"),
        F.when(F.month(start) == 3, F.col("paid") - start),
        F.date_trunc("hour", start),
        F.hour(start + timedelta(hours=3)),
        F.month(start) + F.hour(F.from_utc_timestamp("paid", "Asia/Tokyo")),
    ):
        with pytest.raises(tga.ArgumentError, match="Write it as a SQL string"):
            texts.map_edges(x=column)
    setting("spark.sql.session.timeZone", "America/New_York")
    for text in ("date_format(start, 'HH')", "start >= to_timestamp(text)"):
        with pytest.raises(tga.ArgumentError, match="timeZone to 'Europe/Berlin'"):
            texts.map_edges(x=text)


def test_an_as_of_join_on_the_graphs_wall_clock(spark):
    late = pd.Timestamp("2024-01-31 23:30")
    log = pd.DataFrame({"src": ["a"], "dst": ["b"], "time": [late], "amount": [7]})
    g = tga.TGraph.from_events(log, resolution="1 month", timezone="Europe/Berlin")
    events = log[["src"]].assign(start=late, end=late + pd.Timedelta("1us"))
    found = tga.primitives.temporal_join(events, g.edges, "src", "left", timezone=g.timezone)
    assert [row.amount for row in found.collect()] == [[7]]


def test_a_query_follows_the_same_rules_as_sql(g):
    shared = ["date_trunc('hour', {paid})", "coalesce({due}, {paid})"][
        : 1 if PLATFORM == "sail" else 2
    ]
    mapped = g.map_edges(**format_length(shared)).edges.select("src", *format_length(shared))
    assert in_match(g, format_length(shared, "e.")) == tuples(mapped)
    assert len({row[1] for row in tuples(mapped)}) == len(TIMES)
