"""Files that many tasks share, and what shows only far into them."""

import gc
import gzip
import math
import os
import random
import time
from datetime import date

import pandas as pd
import pytest

import tga
from physical.dataflow import scratch_folders
from tests.support.compare import tuples
from tga.io.files import Files
from tga.io.inference import passes


@pytest.fixture(params=["from the disk", "through Spark"])
def shared(request, setting, monkeypatch):
    """Cuts a small file into many splits. Where tasks run elsewhere, Spark hands out its lines."""
    setting("spark.sql.files.maxPartitionBytes", "12000")
    if request.param == "through Spark":
        monkeypatch.setattr(Files, "local_paths", None)
        monkeypatch.setattr(passes.Scratch, "of", lambda _: None)


@pytest.fixture
def tasks(monkeypatch):
    """How many tasks each pass has had."""
    counts, run = [], passes.Pass.run

    def counted(*arguments):
        counts.append(len((done := run(*arguments)).reports))
        return done

    monkeypatch.setattr(passes.Pass, "run", counted)
    return counts


def events(path, **options):
    return [(*row[:3], *row[4:]) for row in tuples(tga.read_events(path, **options).edges)]


def test_each_bad_row_has_its_file_and_line(tmp_path, shared):
    lines = ["Payments", "", "src,dst,time,note", '0,1,0,"two', 'lines"']
    lines += [f"{n},1,{n},ok" for n in range(1, 3000)]
    bad = {1400: "1,2,3,4,5", 2100: "1,,3,x", 2900: "1,2,soon,x"}
    for number, line in bad.items():
        lines.insert(number - 1, line)
    (tmp_path / "a.csv").write_text("\r\n".join(lines))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"src,dst,time,note\n\n1,2,never,x\n"))
    with pytest.raises(tga.IntegrityError, match="line 2100 of a.csv: no dst") as raised:
        tga.read_events(tmp_path)
    places = [(os.path.basename(row.file), row.line) for row in raised.value.samples]
    assert places == [*(("a.csv", line) for line in bad), ("b.csv.gz", 3)]
    with pytest.warns(tga.DataWarning, match="(?s)4 row.*skipped.*line 1400 of a.csv"):
        assert [row[0] for row in events(tmp_path, on_invalid="repair")] == list(range(3000))


def test_what_shows_only_far_into_a_file(tmp_path, shared):
    rows = [(f"{n}", "1", date(2024, 2, 1), n, "plain") for n in range(1400)]
    rows += [("x", "1", date(2024, 2, 13), 0.5, "\n".join(["1,2,3,4,x"] * 2000))]
    rows += [("y", "1", date(2024, 2, 1), 2, "Müller")]
    text = "".join(f'{a},{b},{day:%d/%m/%Y},{n},"{note}"\n' for a, b, day, n, note in rows)
    (path := tmp_path / "log.csv").write_bytes(f"src,dst,time,n,note\n{text}".encode("cp1252"))
    with pytest.raises(tga.ReadError, match="Line 3402 of .*log.csv is not UTF-8.*encoding="):
        tga.read_events(path)
    assert events(path, encoding="cp1252") == sorted(rows)
    with pytest.warns(tga.DataWarning, match="(?s)1 row.*line 3402"):
        assert events(path, encoding="utf-8", on_invalid="repair") == sorted(rows)[:-1]


def test_utf_16_and_json_in_many_splits(tmp_path, shared):
    log = pd.DataFrame({"src": range(1500), "dst": 1, "time": 5, "note": "Ċ\u0a0a"})
    log.to_csv(tmp_path / "wide.csv", index=False, encoding="utf-16")
    log.to_json(tmp_path / "array.json", orient="records", indent=1)
    log.to_json(tmp_path / "lines.json", orient="records", lines=True)
    for path in tmp_path.iterdir():
        assert events(path) == list(log.itertuples(index=False, name=None))


def test_an_ordinary_file_takes_one_pass_of_many_tasks(tmp_path, setting, tasks):
    """Its first rows do not show the order of its dates, nor that its amounts have fractions."""
    setting("spark.sql.files.maxPartitionBytes", "300k")
    rng, count = random.Random(0), 50_000
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta([n // 1000 for n in range(count)], "D")
    amounts = [rng.randrange(1000) / (1 if n < 2000 else 4) for n in range(count)]
    log = pd.DataFrame({"src": range(count), "dst": 1, "time": days, "amount": amounts})
    log.to_csv(path := tmp_path / "log.csv", index=False, date_format="%d/%m/%Y", float_format="%g")
    path.write_text(path.read_text() + "1,2,3,4,5\n")
    with pytest.warns(tga.DataWarning, match="line 50002"):
        edges = tga.read_events(path, on_invalid="repair").edges
    totals = edges.selectExpr("count(*)", "sum(amount)", "max(start)").first()
    assert (tuple(totals), tasks) == ((count, sum(amounts), days[-1].date()), [4])


def test_each_of_many_tasks_keeps_its_events_in_order_of_time(tmp_path, setting, monkeypatch):
    setting("spark.sql.files.maxPartitionBytes", "12000")
    times = random.Random(0).choices(range(500), k=4000)
    log = pd.DataFrame({"src": range(4000), "dst": 1, "time": times})
    log.to_csv(tmp_path / "log.csv", index=False)
    written, typed_rows = [], passes.Pass.typed_rows
    monkeypatch.setattr(
        passes.Pass, "typed_rows", lambda done: written.extend(done.reports) or typed_rows(done)
    )
    g = tga.read_events(tmp_path / "log.csv")
    assert [row[:3] for row in tuples(g.edges)] == list(log.itertuples(index=False, name=None))
    assert len(written) > 2
    assert all(pd.read_parquet(each.path).iloc[:, 2].is_monotonic_increasing for each in written)


def test_a_large_local_table_keeps_its_types_and_order(spark):
    count = 60_000
    naive = pd.Timestamp("2024-07-01 00:30")
    edges = pd.DataFrame({"src": 1, "dst": 2, "start": naive, "end": None, "n": range(count)})
    edges = edges.assign(tags=[["a"]] * count, small=pd.Series([1] * count, dtype="int8"))
    with pytest.warns(tga.DataWarning, match="conflicting"):
        g = tga.TGraph(None, edges, on_invalid="repair", timezone="Europe/Oslo")
    assert tuples(g.edges) == [(1, 2, naive.tz_localize("Europe/Oslo"), None, count - 1, ("a",), 1)]
    assert dict(g.edges.dtypes)["small"] == "tinyint"


def test_rows_that_are_parsed_for_each_query_notice_a_change(file, setting, monkeypatch):
    setting("spark.sql.files.maxPartitionBytes", "10")
    monkeypatch.setattr(passes.Scratch, "of", lambda _: None)
    monkeypatch.setattr(passes, "parsed_once", lambda frame: frame)
    g = tga.read_events(file("src,dst,time,n", "1,2,3,4"))
    file("src,dst,time,n", "1,2,3,x")
    with pytest.raises(Exception, match="events.csv has changed since it was read"):
        g.edges.collect()


def test_the_parsed_rows_outlive_the_file_and_go_with_the_last_plan(spark, file):
    def collect_garbage_and_read():
        gc.collect()
        # A thread of Py4J releases the JVM's objects one by one, those of earlier tests first.
        while spark._jvm._gateway_client.finalizer_deque:
            time.sleep(0.1)
        spark._jvm.System.gc()
        tga.read_events(file("src,dst,time", "1,2,3", name="other.csv"))
        return os.path.isdir(folder)

    path = file("src,dst,time", "1,2,3", "2,3,4")
    rows = tga.read_events(path).edges.selectExpr("src + dst AS ends").rdd
    folder = list(scratch_folders._folders)[-1]
    path.unlink()
    assert collect_garbage_and_read()
    assert math.prod(row.ends for row in rows.collect()) == 15
    del rows
    assert not all(collect_garbage_and_read() for _ in range(10))
