"""Time is the user's, and an answer is finished: the right value, or an error."""

from datetime import date, datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

import tga
from physical.backends.installed import IS_SPARK_3
from tests.support.compare import tuples
from tests.support.platforms import PLATFORM
from tga import TGraph

pytestmark = pytest.mark.filterwarnings("error::tga.DataWarning")

BERLIN = "Europe/Berlin"
SHORT_NIGHT = pd.to_datetime(["2024-03-31 01:45", "2024-03-31 03:15"])


def written(table, tmp_path):
    table.to_parquet(tmp_path / "table.parquet", coerce_timestamps="us")
    return tmp_path / "table.parquet"


def length(g):
    start, end = g.lifetime
    return timedelta(seconds=round(end.timestamp() - start.timestamp()))


def test_the_zone_is_the_given_one_else_the_columns(tmp_path):
    log = pd.DataFrame(
        {"src": [1], "dst": [2], "time": pd.Timestamp("2024-02-01 00:30", tz=BERLIN)}
    )
    path, monthly = written(log, tmp_path), {"resolution": "1 month"}
    graphs = [TGraph.from_events(each, **monthly) for each in (log, pa.table(log))]
    for g in [*graphs, tga.read_events(path, **monthly)]:
        assert (g.timezone, g.lifetime.start.month) == (BERLIN, 2)
    assert tga.read_events(path, timezone="UTC", **monthly).lifetime.start.month == 1
    ties = log.rename(columns={"time": "start"}).assign(end=log.time + timedelta(1))
    assert TGraph(None, ties).timezone == tga.read_edges(written(ties, tmp_path)).timezone == BERLIN


def test_a_file_that_declares_no_zone_is_in_the_sessions(tmp_path, setting):
    log = pa.table({"src": [1], "dst": [2], "time": pa.array([0], pa.timestamp("us", "UTC"))})
    pq.write_table(log, tmp_path / "log.parquet", store_schema=False)
    setting("spark.sql.session.timeZone", BERLIN)
    assert tga.read_events(tmp_path / "log.parquet").timezone == BERLIN


def test_times_without_a_zone_are_read_in_the_graphs(tmp_path):
    path = written(pd.DataFrame({"src": 1, "dst": 2, "time": SHORT_NIGHT}), tmp_path)
    assert length(tga.read_events(path, timezone=BERLIN)) == timedelta(minutes=30)
    in_utc = tga.read_events(path)
    assert length(in_utc) == timedelta(minutes=90)
    assert "in Arrow" in in_utc.explain() or PLATFORM == "client"  # A client sees no files.


@pytest.mark.parametrize(("zone", "minutes"), [(BERLIN, 30), ("Asia/Tokyo", 90), ("UTC", 90)])
def test_tables_with_and_without_zones_meet(spark, zone, minutes):
    start, end = (f"timestamp_ntz '{time}'" for time in SHORT_NIGHT)
    naive = spark.sql(f"select 1 src, 2 dst, {start} as start, {end} as `end`")
    people = pd.DataFrame({"id": [1, 2], "start": SHORT_NIGHT[0], "end": SHORT_NIGHT[1]})
    g = TGraph(people, naive, timezone=zone)
    assert length(g) == timedelta(minutes=minutes)
    ties = people.head(1).rename(columns={"id": "src"}).assign(dst=2)
    assert tuples(g.filter_edges(ties).edges) == tuples(g.edges)
    h = TGraph(None, ties, timezone=zone)
    assert tuples(h.filter_edges(naive).edges) == tuples(h.edges) != []


def test_a_stored_graph_on_a_wall_clock_opens_and_grows(tmp_path, monkeypatch):
    def log(time):
        return written(pd.DataFrame({"src": [1], "dst": 2, "time": time}), tmp_path)

    with monkeypatch.context() as patch:
        patch.setattr(tga.tables.dataframes, "has_clock_changes", lambda _: False)
        tga.read_events(log(SHORT_NIGHT[0]), timezone=BERLIN).save(tmp_path / "g")
    tga.read_events(log(SHORT_NIGHT[1]), timezone="UTC").save(tmp_path / "g", mode="append")
    g = tga.load(tmp_path / "g")
    assert (g.timezone, tuples(g.edges.select("start"))) == (BERLIN, [(t,) for t in SHORT_NIGHT])
    later = pd.DataFrame({"src": [1], "dst": 2, "start": SHORT_NIGHT[1], "end": None})
    assert tuples(g.filter_edges(later).edges.select("start")) == [(SHORT_NIGHT[1],)]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (date(2022, 1, 1), date(9999, 12, 31)),
        (datetime(2022, 1, 1), datetime(9999, 12, 31, 23, 59, 59)),
        (datetime(2022, 1, 1), datetime(9999, 1, 1)),
    ],
)
def test_an_end_in_9999_is_open(start, end, tmp_path):
    ends = [end, start.replace(year=2024)]
    ties = pa.table({"src": [1, 2], "dst": [2, 3], "start": [start] * 2, "end": ends})
    pq.write_table(ties, tmp_path / "ties.parquet")
    (tmp_path / "ties.csv").write_text(f"src,dst,start,end\n1,2,{start},{end}\n")
    g = TGraph(None, ties, timezone=BERLIN)
    assert g.lifetime.end is None
    assert g.by_period("1 month").edges.where("src = 1").count() == 25
    for name in ("ties.parquet", "ties.csv"):
        assert tga.read_edges(tmp_path / name, timezone="America/New_York").lifetime.end is None


def test_text_is_parsed_in_the_graphs_zone():
    dues = ["2024-02-01 00:15:00", "2024-02-01T00:15:00Z"]
    log = pd.DataFrame({"src": [1, 2], "dst": 3, "time": datetime(2024, 2, 1, 0, 30), "due": dues})
    late = TGraph.from_events(log, timezone=BERLIN).filter_edges("start >= to_timestamp(due)")
    assert tuples(late.edges.select("src")) == [(1,)]


def chain(length, **properties):
    ties = {"src": range(length - 1), "dst": range(1, length), "start": 0, "end": 1}
    return TGraph(None, pd.DataFrame(ties | properties), on_invalid="trust")


def test_pregel_runs_until_it_is_finished(spark):
    if PLATFORM == "sail":
        pytest.skip("Each superstep is a job on Sail.")
    least = chain(150).pregel("least", "id", "neighbor.least", "min", "least(least, msg)")
    assert tuples(least.vertices.select("least").distinct()) == [(0,)]
    with pytest.raises(tga.LimitError, match="still changing.*max_iterations"):
        chain(2).pregel("x", 0, "1", "count", "x + 1").vertices.collect()


def test_pregel_does_not_round_decimals():
    small = chain(2).pregel("x", "1.0", "1", "count", "x * 0.001", max_iterations=3)
    assert small.vertices.first().x == pytest.approx(1e-9, rel=1e-12, abs=0)


def test_an_integer_never_wraps(setting):
    if IS_SPARK_3:  # The tests' own session has it off.
        setting("spark.sql.ansi.enabled", "true")
    g, amount = chain(2, amount=2**62), F.col("amount")
    for text in ("amount * 2", amount + amount, "transform(array(amount), x -> -x - x - 1)"):
        with pytest.raises(Exception, match="(?i)overflow"):
            g.map_edges(x=text).edges.collect()
    with pytest.raises(Exception, match="(?i)overflow"):
        g.filter_edges("int(dst) * 2000000000 * 2 < 0").edges.collect()
    fits = g.map_edges(x="amount - 1 + amount", y="if(src = 0, 1, amount * 2)", z=amount * 2.0)
    assert tuples(fits.edges.select("x", "y", "z")) == [(2**63 - 1, 1, 2.0**63)]
