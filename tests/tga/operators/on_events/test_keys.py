from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import TOTAL, by_month, payments, values
from tga import TGraph

TWICE = payments(("a", "b", "01-03", 900), ("a", "b", "01-03", 900), ("a", "b", "01-04", 5))
TRIPS = "Trip ID,from,to,start,end,fare\n1.10,Mill,Quay,0,12,3\n1.1,Mill,Quay,5,15,4\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize("key", ["ref", "REF", 4])
def test_a_column_becomes_the_key(key):
    g = by_month(TWICE.assign(ref=[7, 8, 9], key="x"), edge_agg=None, key=key)
    rows = tuples(g.edges.select("key", "amount", "key_"))
    assert rows == [(7, 900, "x"), (8, 900, "x"), (9, 5, "x")]


def test_every_row_is_an_edge_with_the_same_key_in_every_run(spark):
    log = spark.createDataFrame(TWICE).selectExpr("*", "map('k', amount) AS tags")
    edges = tuples(by_month(log, edge_agg=None, key=True).edges)
    assert sorted(edge[5] for edge in edges) == [5, 900, 900]
    assert len({edge[4] for edge in edges}) == 3
    shuffled = log.repartition(3).sortWithinPartitions("amount")
    assert tuples(by_month(shuffled, edge_agg=None, key=True).edges) == edges
    # Stored graphs hold these, and a batch that is sent again must get the same.
    keys = [2907394148798129750, 5895502324476963280, 6728727986849483370]
    assert values(by_month(TWICE, key=True).edges, "key") == keys


def test_rows_that_differ_only_in_where_their_null_is():
    log = pa.table({"src": [1, 1], "dst": [2, 2], "time": [0, 0], "x": [3, None], "y": [None, 3]})
    keys = [TGraph.from_events(log[i : i + 1], key=True).edges.first().key for i in range(2)]
    assert keys[0] != keys[1]


def test_batches_do_not_share_keys(tmp_path):
    by_month(TWICE[:2], key=True).save(tmp_path / "g")
    by_month(TWICE[2:], key=True).save(tmp_path / "g", "append")
    merged = tga.load(tmp_path / "g").flatten().group_by(edge_agg={"n": ("*", "count")})
    assert values(merged.edges, "n") == [3]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("nothing", "no column 'nothing' for key="),
        (9, "no column 9"),
        ("src", "must be different columns"),
        (["a"], "one column's"),
    ],
)
def test_a_key_that_cannot_be(key, message):
    with pytest.raises(tga.ArgumentError, match=message):
        by_month(key=key)


def test_files_of_events():
    log = TWICE.assign(ref=["007", "7", None])
    log.to_csv("log.csv", index=False)
    log.assign(key=1).to_parquet("log.parquet")
    for path, key in [("log.csv", "ref"), ("log.csv", 4), ("log.parquet", "ref")]:
        g = tga.read_events(path, resolution="1 month", key=key)
        assert tuples(g.edges.select("key", "amount")) == [(None, 5), ("007", 900), ("7", 900)]
    each = tga.read_events("log.parquet", resolution="1 month", key=True)
    assert values(each.group_by(edge_agg=TOTAL, default="drop").edges) == [1805]
    rounded = written("bank.csv", "ref,src,dst,time\n1.23457E+11,a,b,1\n")
    with pytest.raises(tga.ReadError, match="'ref'.*rounded"):
        tga.read_events(rounded, key="ref")


def test_trips_that_overlap():
    with pytest.raises(tga.IntegrityError, match="with key=, or pass key=True"):
        tga.read_edges(written("trips.csv", TRIPS))
    with pytest.warns(tga.DataWarning, match="later row.*key="):
        tga.read_edges("trips.csv", on_invalid="repair")
    assert values(tga.read_edges("trips.csv", key="Trip ID").edges, "key") == ["1.10", "1.1"]
    assert values(tga.read_edges("trips.csv", key=True).edges, "end") == [12, 15]
    twice = pd.DataFrame({"src": [1, 1], "dst": 2, "start": 0, "end": 5})
    assert [TGraph(None, twice, key=key).edges.count() for key in (None, True)] == [1, 2]


def test_logs_of_changes():
    rows = "1,add,x\n2,add,y\n3,delete,x\n5,add,z\n5,delete,z\n".splitlines()
    written("ops.csv", "src,dst,time,op,loan\n" + "".join(f"a,b,{row}\n" for row in rows))
    by_loan = tga.read_changes("ops.csv", key="loan").edges
    assert tuples(by_loan.select("key", "start", "end")) == [("x", 1, 3), ("y", 2, None)]
    each = tga.read_changes("ops.csv", key=True).edges
    assert tuples(each.select("loan", "start", "end")) == [("x", 1, 3), ("y", 2, 3)]


def test_archives():
    Path("ldbc/dynamic").mkdir(parents=True)
    written("ldbc/dynamic/person_0_0.csv", "id|creationDate\n1|1000\n2|1000\n")
    knows = "Person.id|Person.id|creationDate\n" + "1|2|3000\n" * 2
    written("ldbc/dynamic/person_knows_person_0_0.csv", knows)
    assert tga.read_ldbc("ldbc", on_invalid="trust", key=True).edges.count() == 2
    Path("portal").mkdir()
    life = {"estart": 0, "eend": 60}
    pd.DataFrame({"vid": [1, 2]} | life).to_parquet("portal/nodes.parquet")
    edges = {"eid": 7, "vid1": 1, "vid2": 2, "line": ["x", "y"]}
    pd.DataFrame(edges | life).to_parquet("portal/edges.parquet")
    g = tga.read_portal("portal", on_invalid="trust", key="line")
    assert tuples(g.edges.select("key", "eid")) == [("x", 7), ("y", 7)]


def test_events_that_share_a_key_and_a_grain_need_a_rule():
    shared = by_month(TWICE.assign(ref=7), edge_agg=None, key="ref")
    with pytest.raises(Exception, match="one key meet on an edge.*edge_agg="):
        shared.edges.collect()
    assert TGraph.from_events(TWICE.assign(ref=7), key="ref").edges.count() == 3
