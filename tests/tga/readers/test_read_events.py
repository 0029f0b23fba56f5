from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples


@pytest.fixture
def file(tmp_path):
    def write(*lines):
        path = tmp_path / "events.csv"
        path.write_text("\n".join(lines) + "\n")
        return path

    return write


def starts(graph):
    return [row[2] for row in tuples(graph.edges)]


AFTERNOON = datetime(2004, 4, 15, 14, 56, tzinfo=UTC)


@pytest.mark.parametrize(
    ("cell", "options", "expected"),
    [
        ("17", {}, 17),
        ("2004-04-15", {}, date(2004, 4, 15)),
        ("15.04.2004", {}, date(2004, 4, 15)),
        ("4/15/99", {}, date(1999, 4, 15)),
        ("2004-04-15 14:56", {}, AFTERNOON),
        ("2004-04-15T16:56:00+02:00", {"timezone": "Asia/Tokyo"}, AFTERNOON),
        ("2004-04-15 16:56:00", {"timezone": "Europe/Oslo"}, AFTERNOON),
        ("4/15/04 4:56 PM", {"timezone": "Europe/Oslo"}, AFTERNOON),
        ("15 Apr 2004 at 14:56", {"time_format": "%d %b %Y at %H:%M"}, AFTERNOON),
        ("20040415", {"time_format": "%Y%m%d"}, date(2004, 4, 15)),
        ("1082040960000", {"time_format": "epoch_ms"}, AFTERNOON),
    ],
    ids=str,
)
def test_times(file, cell, options, expected):
    assert starts(tga.read_events(file("From;To;When", f"1;2;{cell}"), **options)) == [expected]


def test_an_inferred_epoch_unit_is_reported(file):
    with pytest.warns(tga.DataWarning, match="as 'epoch_s'"):
        g = tga.read_events(file("src,dst,time", "1,2,1082040961"), resolution="1 minute")
    assert starts(g) == [AFTERNOON]


def test_day_and_month_are_decided_on_the_whole_column(file):
    doubtful = ["src,dst,date", *["1,2,01/02/2020"] * 1500]
    assert starts(tga.read_events(file(*doubtful, "2,3,13/02/2020")))[0] == date(2020, 2, 1)
    with pytest.raises(tga.Error, match="fit both month first and day first. Set time_format="):
        tga.read_events(file(*doubtful))


def test_ids_and_properties_keep_their_meaning(file):
    header = "source,target,t,amount,zip,ok"
    g = tga.read_events(file(header, "9007199254740993,7,1,2.5,0150,true", "1,7,1,,1,false"))
    assert tuples(g.edges) == [
        (1, 7, 1, 2, None, "1", False),
        (2**53 + 1, 7, 1, 2, 2.5, "0150", True),
    ]
    assert tuples(tga.read_events(file("src,dst,time", "007,7,1")).edges) == [("007", "7", 1, 2)]


def test_bad_rows(file):
    path = file("src,dst,time", "1,2,2020-01-01", "1,,2020-01-01", "1,3,soon")
    with pytest.raises(tga.IntegrityError, match=r"(?s)events.csv.*2 row.*time=soon"):
        tga.read_events(path)
    with pytest.warns(tga.DataWarning, match="2 row.*skipped"):
        assert starts(tga.read_events(path, on_invalid="repair")) == [date(2020, 1, 1)]


def test_parquet_with_columns_by_name_and_position(tmp_path):
    pd.DataFrame({"a": ["x"], "b": ["y"], "at": [AFTERNOON]}).to_parquet(
        tmp_path / "log", coerce_timestamps="us"
    )
    assert starts(tga.read_events(tmp_path, src=0, dst="B", time="at")) == [AFTERNOON]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "is empty"),
        (["a,b,time", "1,2,3"], "No column looks like the src.*'a', 'b', 'time'.*src="),
        (["src,dst,date,when", "1,2,3,4"], "Either of 'date', 'when' could be the time"),
        (["src,dst,time", "1,2,noon"], "Cannot read the times.*'noon'.*time_format="),
    ],
)
def test_doubt_is_an_error_that_names_the_option(file, lines, message):
    with pytest.raises(tga.Error, match=message):
        tga.read_events(file(*lines))
