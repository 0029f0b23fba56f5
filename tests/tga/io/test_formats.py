"""From files to the tasks that parse them."""

import gzip
import json
from datetime import UTC, date, datetime

import openpyxl
import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning


def events(path, **options):
    return [(*row[:3], *row[4:]) for row in tuples(tga.read_events(path, **options).edges)]


def test_a_folder_of_unlike_files_under_an_awkward_name(tmp_path):
    folder = tmp_path / "log [2] é"
    (folder / "2020").mkdir(parents=True)
    (folder / "a.csv").write_text("src,dst,time\n1,2,3\n1,2,30\n1,2,300\n")
    (folder / "2020" / "b.csv.gz").write_bytes(gzip.compress(b"TIME;dst;src\r\n6;5;4\r\n"))
    (folder / "empty.csv").touch()
    assert events(folder) == [(1, 2, 3), (1, 2, 30), (1, 2, 300), (4, 5, 6)]
    (folder / "notes.txt").write_text("Ask Ann\n")
    with pytest.raises(tga.IntegrityError, match="line 1 of notes.txt.*Ask"):
        tga.read_events(f"{tmp_path}/log*")


def test_a_given_encoding_and_gzip_under_another_name(tmp_path):
    (tmp_path / "log.GZ").write_bytes(gzip.compress("src^dst^time\nř^ž^1\n".encode("cp1250")))
    assert events(tmp_path / "log.GZ", encoding="cp1250", delimiter="^") == [("ř", "ž", 1)]


def test_json_lines(tmp_path):
    lines = [
        '{"from": "007", "to": 7, "ts": "2020-01-13", "n": 1.0, "tags": ["a"], "at": {"x y": 1.5}}',
        "",
        '{"from": "7", "to": 9007199254740993, "ts": "2020-01-14", "n": 2.5, "tags": null}',
        '{"from": "8", "to": 1, "ts": "2020-01-1',
    ]
    (tmp_path / "log").write_bytes("\r\n".join(lines).encode("utf-16"))
    with pytest.warns(tga.DataWarning, match="1 row.*skipped"):
        assert events(tmp_path / "log", on_invalid="repair") == [
            ("007", "7", date(2020, 1, 13), 1.0, ("a",), (1.5,)),
            ("7", "9007199254740993", date(2020, 1, 14), 2.5, None, None),
        ]


def test_json_lines_with_any_keys(tmp_path):
    names = ["owner's", "a.b", "x[0]", 'q"r', "b\\c", "*", "a']"]
    record = {"src": 1, "dst": 2, "time": 3} | dict.fromkeys(names, 1.5)
    (tmp_path / "log").write_text(f"{json.dumps(record)}\n[1]\n{{broken")
    with pytest.warns(tga.DataWarning, match="2 row.*skipped"):
        edge = tga.read_events(tmp_path / "log", on_invalid="repair").edges.first()
    assert [edge[name] for name in names] == [1.5] * len(names)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Payments"], [], ["Payer", "Payee", "Date", "Sum"], [1, 2, date(2020, 1, 2), 2.5]):
        book.active.append(row)
    book.create_sheet("Notes").append(["none"])
    book.save(tmp_path / "book.xlsx")
    with no_warning():
        assert events(tmp_path / "book.xlsx") == [(1, 2, date(2020, 1, 2), 2.5)]
    with pytest.raises(tga.Error, match="no sheet 'Log'; the sheets are 'Sheet', 'Notes'"):
        tga.read_events(tmp_path / "book.xlsx", sheet="Log")
    book.copy_worksheet(book.active)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(tga.ReadError, match="'Sheet', 'Sheet Copy' .* sheet="):
        tga.read_events(tmp_path / "book.xlsx")


def test_parquet_as_pandas_writes_it(tmp_path):
    times = pd.to_datetime(["2020-01-02 03:04:05.678901234"])
    log = pd.DataFrame({"src": [1], "dst": [2], "time": times, "seen": times.tz_localize("UTC")})
    log.assign(took=pd.Timedelta(5)).set_axis(["row"]).to_parquet(tmp_path / "a log.parquet")
    moment = datetime(2020, 1, 2, 3, 4, 5, 678901)
    assert events(tmp_path / "a log.parquet") == [(1, 2, moment, moment.replace(tzinfo=UTC), 5)]


def test_one_json_array(tmp_path, setting):
    setting("spark.sql.files.maxPartitionBytes", "3000")
    records = [
        {"origin": "A", "destination": f"B{i:03}", "date": "2022/05/17 06:10"} for i in range(99)
    ]
    (tmp_path / "log.json").write_text(text := json.dumps(records, indent=1))
    moment = datetime(2022, 5, 17, 6, 10, tzinfo=UTC)
    assert events(tmp_path / "log.json") == [("A", each["destination"], moment) for each in records]
    (tmp_path / "cut.json").write_text(text[:-30])
    with pytest.raises(tga.IntegrityError, match="record 99 of cut.json"):
        tga.read_events(tmp_path / "cut.json")
