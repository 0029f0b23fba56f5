"""`as_text=` keeps cells as they are written, so that every batch of a log gets the same types."""

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning


def test_ids_keys_and_properties_of_both_files_stay_as_written(file):
    log = file("From,To,time,tx,code,blank,n", "7.0,7,1,10,1.10,,5", "1e+05,7,2,11,NA,,6")
    vertices = file("id,zip,age", "7,1010,30", "7.0,2020,40", "1e+05,3030,50", name="people.csv")
    with no_warning():
        g = tga.read_events(
            log, key="tx", vertices=vertices, as_text=["to", "tx", "code", "blank", "zip"]
        )
    assert tuples(g.edges.drop("start", "end")) == [
        ("1e+05", "7", "11", "NA", None, 6),
        ("7.0", "7", "10", "1.10", None, 5),
    ]
    assert dict(g.edges.dtypes)["blank"] == "string"
    assert tuples(g.vertices.select("id", "zip", "age")) == [
        ("1e+05", "3030", 50),
        ("7", "1010", 30),
        ("7.0", "2020", 40),
    ]


def test_the_other_readers_and_typed_formats(file, tmp_path):
    periods = file("src,dst,start,end", "10,9,1,2")
    changes = file("src,dst,time,op", "10,9,1,add", "10,9,2,delete", name="changes.csv")
    lines = file('{"src": 10, "dst": [9], "time": 1}', name="log.jsonl")
    pd.DataFrame({"src": [10], "dst": [9], "time": [1]}).to_parquet(log := tmp_path / "a.parquet")
    for g in (
        tga.read_edges(periods, as_text="src", directed=False),
        tga.read_changes(changes, as_text="1", directed=False),
        tga.read_events(lines, as_text="dst", directed=False, split=True),
        tga.read_events(log, as_text="src", directed=False),
    ):
        assert tuples(g.edges) == [("10", "9", 1, 2)]


def test_two_spellings_of_one_number_are_one_id(file):
    path = file("src,dst,time", "7,7.0,1", "1e+05,7,1", "100000,7.0,1")
    assert [row.id for row in tga.read_events(path).vertices.sort("id").collect()] == [7, 100_000]
    assert tga.read_events(path, as_text="src").vertices.count() == 4


def test_what_cannot_be_kept_as_text(file, tmp_path):
    log = file("src,dst,time,amount", "1,2,3,4.5")
    with pytest.raises(tga.ReadError, match="no column 'zip' for as_text="):
        tga.read_events(log, as_text="zip")
    with pytest.raises(tga.ArgumentError, match="cannot take 'time'"):
        tga.read_events(log, as_text="time")
    with pytest.raises(tga.ArgumentError, match="cannot take 'amount'"):
        tga.read_events(log, as_text="amount", exact="amount")
    with pytest.raises(tga.ArgumentError, match="must be a list of columns"):
        tga.read_events(log, as_text=True)
    pd.read_csv(log).to_parquet(tmp_path / "log.parquet")
    with pytest.raises(tga.ArgumentError, match="'amount' as double"):
        tga.read_events(tmp_path / "log.parquet", as_text="amount")
    with pytest.raises(tga.ReadError, match="spreadsheet has rounded"):
        tga.read_events(file("src,dst,time", "1.23457E+11,2,3"), as_text="src")


@pytest.mark.stress
def test_a_day_of_digits_meets_stored_text_ids(file, tmp_path):
    first = tga.read_events(file("src,dst,time", "7.0,a,1", name="first.csv"), as_text="src")
    digits = file("src,dst,time", "7.0,8,2")
    store = tga.Store(tmp_path / "store")
    with no_warning():
        store.merge(first)
        store.merge(tga.read_events(digits, as_text="src"))
    assert tuples(store.graph().vertices) == [("7.0", 1, 3), ("8", 2, 3), ("a", 1, 2)]
    numbers = tga.Store(tmp_path / "numbers")
    numbers.merge(tga.read_events(digits))
    with pytest.raises(tga.StorageError, match="as_text=.*store the earlier files again"):
        numbers.merge(first)
    first.save(tmp_path / "saved")
    with pytest.warns(tga.DataWarning, match="another vertex.*as_text="):
        tga.read_events(digits).save(tmp_path / "saved", mode="append")
