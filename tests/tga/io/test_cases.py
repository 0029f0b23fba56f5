"""Small inputs of the kinds that public files and exports have. Each has one right reading."""

from datetime import UTC, date, datetime

import duckdb
import pandas as pd
import polars as pl
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning
from tga import TGraph


@pytest.fixture(autouse=True)
def _no_guess_is_left_behind_a_warning():
    with no_warning():
        yield


def pairs(graph):
    return [row[:2] for row in tuples(graph.edges)]


def periods(graph):
    return [row[:4] for row in tuples(graph.edges)]


def ids(frame):
    return sorted({row.id for row in frame.collect()})


ZEEK = ["#separator \\x09", "#path\tdns", "#open\t2023-07-01-10-00-00"]
ZEEK += ["#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\trtt"]
ZEEK += ["#types\ttime\tstring\taddr\tport\taddr\tport\tinterval"]
ZEEK += [f"1688205600.{n}\tC{n}\t198.51.100.{n}\t4000{n}\t198.51.100.9\t53\t-" for n in (1, 2)]
HOSTS = [("198.51.100.1", "198.51.100.9"), ("198.51.100.2", "198.51.100.9")]
ZEEK_JSON = [
    f'{{"ts":1688205600.{n},"id.orig_h":"{a}","id.orig_p":4000,"id.resp_h":"{b}","id.resp_p":53}}'
    for n, (a, b) in enumerate(HOSTS)
]
ENDS = {
    "a header in a comment": ([*ZEEK, "#close\t2023-07-01-11-00-00"], HOSTS),
    "names with dots": (ZEEK_JSON, HOSTS),
    "steps": (["step,kind,nameOrig,nameDest", "1,DEBIT,K7,K8"], [("K7", "K8")]),
    "one name twice": (
        ["Timestamp,From Bank,Account,To Bank,Account", "2023/05/01 09:00,10,X1,20,X2"],
        [("X1", "X2")],
    ),
    "that name, as pandas writes it": (
        ["Timestamp,From Bank,Account,To Bank,Account.1", "2023/05/01 09:00,10,X1,20,X2"],
        [("X1", "X2")],
    ),
    "a knowledge graph": (["head,relation,tail,date", "x,cites,y,2020-01-20"], [("x", "y")]),
    "a rating between the ends and the time": (
        ["6,2,4,1289241911", "6,5,2,1289241941", "5,6,-1,1289243140"],
        [(5, 6), (6, 2), (6, 5)],
    ),
    "tabs, and spaces in names": (
        ["From\tTo\tSent date", "Unit 4\tDepot\t2014-01-20", "Depot\tUnit 4\t2014-01-21"],
        [("Depot", "Unit 4"), ("Unit 4", "Depot")],
    ),
    "any thing with a direction": (["SOURCE_FORUM,TARGET_FORUM,ts", "a,b,1"], [("a", "b")]),
    "users and films": (
        ["userId,movieId,rating,timestamp", "7,8,4.0,964982703", "8,7,2.5,964981247"],
        [("left:7", "right:8"), ("left:8", "right:7")],
    ),
    "customers and products that differ anyway": (
        ["order date,customer_id,product_id", "2020-01-20,c1,p1"],
        [("c1", "p1")],
    ),
}


@pytest.mark.parametrize("kind", ENDS)
def test_ends(file, kind):
    lines, expected = ENDS[kind]
    assert pairs(tga.read_events(file(*lines))) == expected


@pytest.mark.parametrize(
    ("lines", "options", "argument"),
    [
        (["Vale\tVisit\tFell\t2020-04-01", "Fell\tPraise\tWold\t2020-04-02"], {}, "src= and dst="),
        (["2;4;7001;7002;2021-06-01 10:00;5", "3;4;7002;7001;2021-06-02 10:00;9"], {}, "src= and"),
        (["src,dst,time", "a,b,1.5"], {"resolution": "5 minutes"}, "unit is unknown.*time_format="),
        (["src;dst;time;amount", "a;b;1;2.500"], {}, "decimal="),
        (["src,dst,time,amount", 'a,b,1,"2,500"'], {}, "decimal="),
        (["src,dst,time,date", "a,b,815,2020-01-20"], {}, "time="),
        (["src,dst,time", "a,b,45366"], {}, "time_format= to 'excel' or 'ticks'"),
        (["src;dst;time", "1.001;1.002;1"], {}, "as_text="),
        (["payer_account,payee_account,origin,destination,t", "1,2,DE,FR,3"], {}, "src= and dst="),
        (["src,dst,Year,SQLDATE", "a,b,2019,20190613"], {}, "time="),
        (['{"from": {"id": 1}, "to": 2, "time": 3}'], {}, "src= to one of 'from.id'"),
        (['{"status": "1", "result": [{"from": 1, "to": 2}]}'], {}, "its array 'result'"),
        (["src,dst,time", "NA,FRA,1"], {}, "as_text="),
    ],
)
def test_two_readings_are_refused(file, lines, options, argument):
    with pytest.raises(tga.Error, match=argument):
        tga.read_events(file(*lines), **options)


@pytest.mark.parametrize(("name", "encoding"), [("Ольга", "cp1251"), ("Żółć", "cp1250")])
def test_a_code_page_must_be_named(tmp_path, name, encoding):
    (path := tmp_path / "names.csv").write_bytes(f"src,dst,time\n{name},x,1\n".encode(encoding))
    with pytest.raises(tga.ReadError, match="Line 2 of .*names.csv is not UTF-8.*encoding="):
        tga.read_events(path)
    assert pairs(tga.read_events(path, encoding=encoding)) == [(name, "x")]


def test_an_edge_leaves_its_tail(file):
    path = file('"onset","terminus","tail","head"', "0,2,5,6")
    assert periods(tga.read_edges(path)) == [(5, 6, 0, 2)]


def test_dates_without_separators(file):
    path, days = file("src,dst,date", "a,b,20231231", "a,c,20240101"), [31, 1]
    for graph in (tga.read_events(path), TGraph.from_events(pd.read_csv(path))):
        assert [row[2].day for row in periods(graph)] == days
        assert graph.lifetime == (date(2023, 12, 31), date(2024, 1, 2))


def test_a_dot_is_a_missing_number(file):
    path = file("source,target,year,size", "a,b,1950,.", "b,c,1951,.", "c,a,1952,4")
    assert [row[4] for row in tuples(tga.read_events(path).edges)] == [None, None, 4]


def test_fractional_times_in_windows(file):
    path = file(
        "src,dst,time,n", "a,b,2.75,1", "a,b,2.25,2", "a,b,2.5,3", "b,c,4.99,4", "a,b,11.5,5"
    )
    assert tuples(tga.read_events(path, resolution=5).edges) == [
        ("a", "b", 0, 5, (2, 3, 1)),
        ("a", "b", 10, 15, (5,)),
        ("b", "c", 0, 5, (4,)),
    ]


def test_durations(file):
    assert periods(tga.read_edges(file("source,target,start,duration", "a,b,4,3", "b,c,9,"))) == [
        ("a", "b", 4, 7),
        ("b", "c", 9, None),
    ]
    calls = file("From,To,Datetime,Duration(seconds)", "1,2,20210304 0905,90")
    start, end = (datetime(2021, 3, 4, 9, *rest, tzinfo=UTC) for rest in [(5,), (6, 30)])
    assert tuples(tga.read_events(calls).edges)[0][2::2] == (start, 90)
    assert periods(tga.read_edges(calls)) == [(1, 2, start, end)]
    clocks = file("caller,callee,time,duration", "1,2,1614848700,0:01:30")
    assert periods(tga.read_edges(clocks)) == [(1, 2, start, end)]
    bare = file("caller,callee,time,duration", "1,2,2021-03-04 09:05,1.5")
    with pytest.raises(tga.ReadError, match="duration_unit="):
        tga.read_edges(bare)
    assert periods(tga.read_edges(bare, duration_unit="minutes")) == [(1, 2, start, end)]


@pytest.mark.parametrize("name", ["time", "start"])
def test_vertices_with_a_time_of_joining(file, name):
    log = file("source,target,time", "a,b,0", "c,a,4")
    g = tga.read_events(log, vertices=file(f"id,{name}", "a,0", "b,0", "c,3", name="nodes.csv"))
    assert [row[:3] for row in tuples(g.vertices)] == [
        ("a", 0, None),
        ("b", 0, None),
        ("c", 3, None),
    ]
    assert ids(g.snapshot(0).vertices) == ["a", "b"]


def test_counterparties_that_the_vertices_lack(file):
    log = file("from_account,to_account,time,amount", "a,shop,1,5", "a,b,3,6")
    accounts = file("account_id,risk", "a,low", "b,high", name="accounts.csv")
    g = tga.read_events(log, vertices=accounts)
    assert pairs(g) == [("a", "b"), ("a", "shop")]
    assert tuples(g.vertices) == [("a", 1, 4, "low"), ("b", 1, 4, "high"), ("shop", 1, 4, None)]


@pytest.mark.parametrize("time", ["2021-06-01 10:30:00", "1622543400.0", "1622543400.5"])
def test_a_dataframe_is_understood_as_its_file(file, spark, time):
    path = file("Sender,Recipient,When,Amount", f'a,b,{time},"$1,250.50"', ",,,", f"b,c,{time},$3")
    expected, frame = tuples(tga.read_events(path).edges), pd.read_csv(path)
    assert [str(row[4]) for row in expected] == ["1250.50", "3.00"]
    for table in (frame, spark.createDataFrame(frame.dropna())):
        assert tuples(TGraph.from_events(table).edges) == expected


def test_tables_with_arrows_stream_interface():
    columns = {"src": ["a"], "dst": ["b"], "start": [date(2024, 1, 1)], "end": [date(2024, 2, 1)]}
    frame = pl.DataFrame(columns).with_columns(pl.col("dst").cast(pl.Categorical))
    relation = duckdb.sql("SELECT 'a' src, 'b' dst, DATE '2024-01-01' AS start, start + 31 AS end")
    expected = [tuple(values[0] for values in columns.values())]
    assert tuples(TGraph(None, frame).edges) == tuples(TGraph(None, relation).edges) == expected


def test_a_field_of_an_object(file):
    path = file(
        '{"actor": {"id": 5, "login": "x"}, "repo": {"id": 7}, "at": {"day": "2015-01-20"}}'
    )
    g = tga.read_events(path, "actor.login", "repo.id", "at.day")
    assert periods(g) == [("x", "7", date(2015, 1, 20), date(2015, 1, 21))]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time", "20190613,1456"),
        ("date,time,half", "6/13/2019,2:56,PM"),
        ("DateTime (UTC)", "2019-06-13 12:56"),
    ],
)
def test_what_other_columns_and_the_header_say_of_a_time(file, header, cells):
    g = tga.read_events(file(f"src,dst,{header}", f"a,b,{cells}"), timezone="Europe/Berlin")
    assert periods(g)[0][2] == datetime(2019, 6, 13, 12, 56, tzinfo=UTC)


def test_which_column_has_the_ids_of_vertices(file):
    log = pd.DataFrame({"src": [1], "dst": [2], "time": [5]}).set_index("time")
    with pytest.raises(tga.ReadError, match="Either of 'record_id', 'staff_id'"):
        tga.read_events(log, vertices=file("record_id,staff_id", "1,2", "2,1"))
    with pytest.raises(tga.ReadError, match="may name its columns, or be data"):
        tga.read_events(log, vertices=file("badge,team", "a,red"))
    people = pd.DataFrame({"id": [1, 2], "team": "red"}).set_index("id")
    assert tuples(TGraph.from_events(log, vertices=people).vertices)[0] == (1, 5, 6, "red")


def test_times_beside_a_column_of_zones(file):
    path = file("src,dst,time,TimeZone", "a,b,2024-06-01 14:05,Europe/Oslo")
    with pytest.raises(
        tga.ReadError, match="'TimeZone' has zones such as 'Europe/Oslo'.*timezone="
    ):
        tga.read_events(path)
    noon = pd.Timestamp("2024-06-01 12:05Z")
    assert tuples(tga.read_events(path, timezone="Europe/Oslo").edges)[0][2] == noon
    for row in ("2024-06-01 12:05,UTC", "2024-06-01 14:05+02:00,Europe/Oslo"):
        assert tuples(tga.read_events(file("src,dst,time,tz", f"a,b,{row}")).edges)[0][2] == noon
