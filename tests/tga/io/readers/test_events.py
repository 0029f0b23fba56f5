import random
import re
from datetime import UTC, date, datetime, timedelta, timezone
from email.utils import format_datetime

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning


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
        ("15-Apr-04", {}, date(2004, 4, 15)),
        ("April 15, 2004 2:56 PM", {}, AFTERNOON),
        ("Thu, 15 Apr 2004 07:56:00 -0700 (PDT)", {}, AFTERNOON),
        ("Thursday, April 15, 2004 2:56 PM", {}, AFTERNOON),
        ("Apr-15-2004 02:56:00 PM +UTC", {"timezone": "Asia/Tokyo"}, AFTERNOON),
        ("Thu Apr 15 14:56:00 +0000 2004", {}, AFTERNOON),
        ("Thu, 15 Apr 2004 16:56 +0200", {"time_format": "%a, %d %b %Y %H:%M %z"}, AFTERNOON),
        ("2004/04/15 14:56:00", {}, AFTERNOON),
        ("38092,622222", {"time_format": "excel"}, AFTERNOON),
        ("1082040960000000000", {"time_format": "epoch_ns"}, AFTERNOON),
        ("20040415", {"time_format": "%Y%m%d"}, date(2004, 4, 15)),
        ("1082040960000", {"time_format": "epoch_ms"}, AFTERNOON),
    ],
    ids=str,
)
def test_times(file, cell, options, expected):
    assert starts(tga.read_events(file("From;To;When", f"1;2;{cell}"), **options)) == [expected]


def test_the_unit_of_epoch_times_shows_in_their_size(file):
    with no_warning():
        g = tga.read_events(file("src,dst,time", "1,2,1082040961"), resolution="1 minute")
    assert starts(g) == [AFTERNOON]


def test_day_and_month_are_decided_on_the_whole_column(file):
    doubtful = ["src,dst,date", *["1,2,01/02/2020"] * 1500]
    assert starts(tga.read_events(file(*doubtful, "2,3,13/02/2020")))[0] == date(2020, 2, 1)
    with pytest.raises(tga.Error, match="fit both month first and day first. Set time_format="):
        tga.read_events(file(*doubtful))


def test_ids_and_properties_keep_their_meaning(file):
    header = "source,target,t,amount,zip,ok"
    with no_warning():
        g = tga.read_events(file(header, "9007199254740993,7,1,2.5,0150,true", "1,7.0,1,,1,false"))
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
        (["src,dst,time", "1,2,43629.4375"], "spreadsheet's day numbers.*'excel'"),
        (["src,dst,time", "1,2,1082040961.5", "1,2,1082040961500"], "units were mixed"),
        (["src,dst,time", "1,1.23457E+11,3"], "which a spreadsheet has rounded"),
        (["src,dst,time", "1,2,1.56043E+12"], "times like 1.56043E.12"),
        (["src,dst,time", "1,2,2019-06-13 10:00:00 BST"], "Cannot read the times"),
        (["src,dst,time", "a,b,1", "a,\\N,3"], "no dst"),
        (["src,dst,time,Time", "1,2,3,4"], "two columns named 'time'"),
        (["1,2,3,4", "2,3,4,5"], "no header, and begins '1', '2', '3', '4'. Set time="),
        (["{", '"edges": []}'], "one JSON object. Give an array of records"),
        (["PK\x03\x04 cut short"], "not a whole xlsx workbook"),
    ],
)
def test_doubt_is_an_error_that_names_the_option(file, lines, message):
    with pytest.raises(tga.Error, match=message):
        tga.read_events(file(*lines))


def test_numbers_as_people_write_them(file):
    path = file(
        "src;dst;time;price;count;gap;unit",
        "1.0;2;1;1.234,5;1.000;n/a;3",
        "2;3;2;-0,25;12;#DIV/0!;4",
        "3;4;3;1\u00a0000;7;2;5 kg",
    )
    with pytest.warns(tga.DataWarning) as warned:
        edges = tuples(tga.read_events(path).edges)
    assert edges == [
        (1, 2, 1, 2, 1234.5, 1000.0, None, "3"),
        (2, 3, 2, 3, -0.25, 12.0, None, "4"),
        (3, 4, 3, 4, 1000.0, 7.0, 2, "5 kg"),
    ]
    said = "\n".join(str(each.message) for each in warned)
    assert re.search(r"(?s)#DIV/0!.*'5 kg'", said)
    path = file("src,dst,time,a,b,phone", '1,2,1,"1,234.5","2,000",+4712345678')
    with no_warning():
        assert tuples(tga.read_events(path).edges) == [(1, 2, 1, 2, 1234.5, 2000, "+4712345678")]


def test_ids_with_separators_are_refused(file):
    path = file("src,dst,time", '"1,000",7,1')
    with pytest.raises(tga.ReadError, match="another id than 1000.*as_text="):
        tga.read_events(path)
    assert tuples(tga.read_events(path, as_text="src").edges)[0][0] == "1,000"


def test_ids_from_r_and_an_empty_column(file):
    g = tga.read_events(file("a,b,c,note", "1e+05,7,1,"), 0, 1, 2, header=True)
    assert (tuples(g.edges), g.edges.dtypes[4]) == ([(100_000, 7, 1, 2, None)], ("note", "void"))


def test_a_skipped_row_decides_no_type(file):
    path = file(
        "src,dst,time,n", "1,2,5,1", "1,3,5,2", "NA,2,5,1", "1,2,6,1,extra", "Total,all,-,x"
    )
    with pytest.raises(tga.IntegrityError, match="more cells than the table has columns"):
        tga.read_events(path)
    with pytest.warns(tga.DataWarning, match="skipped"):
        edges = tuples(tga.read_events(path, on_invalid="repair").edges)
    assert edges == [(1, 2, 5, 6, 1), (1, 3, 5, 6, 2)]


def test_a_date_and_a_time_of_day_in_two_columns(file):
    g = tga.read_events(file("From,To,Date,Time,Label", "1,2,15.04.2004,14:56,x"))
    assert (starts(g), g.edges.columns[4:]) == ([AFTERNOON], ["label"])
    assert g._node.schema.edges.keys == ["src", "dst", "label"]


@pytest.mark.parametrize(
    "lines",
    [["1 2 7", "3 4 5"], ["140 1 2 A B", "160 3 4 A A"], ["% asym", "1 2 1 7", "3 4 1 5"]],
    ids=["SNAP", "SocioPatterns", "KONECT"],
)
def test_files_without_a_header(file, lines):
    with no_warning():
        assert [row[:2] for row in tuples(tga.read_events(file(*lines)).edges)] == [(1, 2), (3, 4)]


def test_three_numbers_that_may_begin_with_the_time(file):
    path = file(*(f"{1001 + n} {n % 7} {n % 5}" for n in range(30)))
    with pytest.raises(tga.ReadError, match="no header.*time="):
        tga.read_events(path)
    assert tga.read_events(path, time=0).lifetime == (1001, 1031)


def test_a_spreadsheets_day_numbers_totals_and_units(file):
    path = file("from,to,date,amount", "-,-,,EUR", "1,2,45366,2.5", "Total,,,2.5")
    with pytest.raises(tga.ReadError, match="time_format= to 'excel' or 'ticks'"):
        tga.read_events(path)
    with pytest.warns(tga.DataWarning, match="Skipped 2 row.s. of totals or units"):
        assert starts(tga.read_events(path, time_format="excel"))[0].date() == date(2024, 3, 15)
    with no_warning():
        assert starts(tga.read_events(file("from,to,date", "1,2,45366"), time_format="ticks")) == [
            45366
        ]
    with pytest.raises(tga.IntegrityError, match="2 row"):
        tga.read_events(file("from,to,date,amount", "1,2,5,1", ",,,2.5", "Total,2,,2.5"))


def test_one_word_among_integer_ids_and_an_empty_id(file):
    with pytest.raises(tga.IntegrityError, match="line 3 of events.csv: no src"):
        tga.read_events(file("src,dst,time", "1,2,1", "NaN,2,1", "3,2,1"))
    with pytest.raises(tga.IntegrityError, match="no dst"):
        tga.read_events(file('{"src": "a", "dst": "", "time": 1}'))


def test_random_dates_of_mail(file):
    rng = random.Random(0)
    moments = [AFTERNOON + timedelta(seconds=rng.randrange(10**9)) for _ in range(200)]
    zones = [timezone(timedelta(minutes=30 * rng.randrange(-24, 25))) for _ in moments]
    cells = [format_datetime(at.astimezone(zone)) for at, zone in zip(moments, zones, strict=True)]
    cells = [
        cell.replace("+0000", "GMT").replace(", 0", rng.choice([", 0", ",  "])) for cell in cells
    ]
    cells = [cell if cell.endswith("GMT") else cell + rng.choice(["", " (XYZ)"]) for cell in cells]
    lines = (f'{number},0,"{cell}"' for number, cell in enumerate(cells))
    assert starts(tga.read_events(file("From,To,Date", *lines))) == moments


def test_text_and_pandas_agree_where_the_clock_skips_or_repeats(spark, tmp_path):
    times = pd.to_datetime(["2023-03-12 02:10", "2023-03-12 02:40", "2023-11-05 01:30"])
    log = pd.DataFrame({"src": [1, 2, 3], "dst": 4, "time": times})
    log.to_csv(tmp_path / "log.csv", index=False)
    zone = {"timezone": "America/New_York"}
    for g in (tga.read_events(tmp_path / "log.csv", **zone), tga.TGraph.from_events(log, **zone)):
        assert [f"{row[2]:%H:%M}" for row in tuples(g.edges)] == ["07:10", "07:40", "05:30"]
