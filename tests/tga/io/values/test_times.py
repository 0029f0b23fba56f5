"""Times as people write them, against Python's calendar."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from tga.io.values.time_choice import TimeHints, TimeQuestion, choose_time
from tga.io.values.time_formats import format_like
from tga.io.values.times import Times

EPOCH, MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
FORMATS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S,%f", "%Y/%m/%d %H:%M"),
    *("%m/%d/%Y %H:%M", "%-m/%-d/%y %-I:%M %p", "%d/%m/%Y, %H:%M:%S", "%d.%m.%Y %H.%M"),
    *("%-d. %-m. %Y %-H:%M", "%d-%b-%y %I:%M:%S%p", "%A, %B %-d, %Y at %-I:%M %p"),
    *("%Y%m%d %H%M", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S", "%a %b %e %H:%M:%S %Y"),
    *("%Y年%-m月%-d日 %H:%M", "%Y-%m-%d %H:%M:%S%z", "[%d/%b/%Y:%H:%M:%S %z]"),
    "%a, %d %b %Y %H:%M:%S %z",
]


def read(cells, time_format=None, zone="UTC", name_has_date=False, **wishes):
    """The ticks with None for an unreadable cell, or the refusal."""
    times = Times(pa.array(cells), time_format)
    question = TimeQuestion(times.profile, "t", time_format, name_has_date)
    reading, refusal = choose_time(question, TimeHints(**wishes), [])
    ticks, are_valid = times.ticks(reading, zone)
    return refusal or [int(t) if valid else None for t, valid in zip(ticks, are_valid, strict=True)]


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("time_format", FORMATS)
def test_written_times(time_format, is_given):
    rng, zone = random.Random(0), ZoneInfo("America/Sao_Paulo")
    moments = [EPOCH + rng.randrange(2 * 10**15) * MICROSECOND for _ in range(300)]
    cells = [moment.astimezone(zone).strftime(time_format) for moment in moments]
    plain = time_format.replace("%-", "%").replace("%e", "%d")
    parsed = (datetime.strptime(cell, plain) for cell in cells)
    expected = [
        (each.replace(tzinfo=each.tzinfo or zone) - EPOCH) // MICROSECOND for each in parsed
    ]
    assert read(cells, time_format if is_given else None, str(zone)) == expected


def test_what_is_no_time():
    cells = ["2023-02-29", "2024-13-01", "2024-04-31", "2024-01-01 24:01", "2024-01-01 10:60"]
    cells += [
        "1 Foo 2024",
        "2024-01-01 13:00 PM",
        "2024-01-01 10:00 +1900",
        "0000-00-00",
        "x" * 999,
    ]
    assert read([*cells, "1970-01-03", None]) == [*[None] * len(cells), 2, None]


@pytest.mark.parametrize(
    ("cell", "time_format"),
    [
        ("02/01/1970 00:00", "dd/MM/yyyy HH:mm[:ss]"),
        ("19700102T0000", "yyyyMMdd'T'HHmm"),
        ("Fri 2 January 70 12:00 AM", "EEE d MMMM yy h:mm a"),
        ("1970-002 01:00 Europe/Oslo", "%Y-%j %H:%M %Z"),
    ],
)
def test_given_patterns(cell, time_format):
    assert read([cell, "1970-01-02"], time_format) == [86_400 * 10**6, None]


@pytest.mark.parametrize("cell", ["01/02/2024", "1.2.24 3:04:05.5 pm", "01-02-03T04:05+01:00"])
def test_a_refusal_names_formats_that_work(cell):
    formats = [format_like(cell, order) for order in ("month first", "day first")]
    assert all(f'"{each}"' in read([cell]) for each in formats)
    (month_first,), (day_first,) = (read([cell], each) for each in formats)
    assert day_first - month_first in (30, 30 * 86_400 * 10**6)


@pytest.mark.parametrize("kind", [str, int])
def test_whole_numbers(kind):
    def of(*numbers, **how):
        return read(list(map(kind, numbers)), **how)

    assert of(-5, 0, 2**63 - 1) == [-5, 0, 2**63 - 1]
    assert of(19700102, 19700201) == [1, 31]
    assert of(19700102, 19700201, time_format="ticks") == [19700102, 19700201]
    assert of(19700102, 19700199) == [19700102, 19700199]
    for scale in (1, 10**3, 10**6, 10**9):
        assert of(1_700_000_000 * scale, wants_calendar=True) == [17 * 10**14]
    assert "unit is unknown" in of(5, 90_000_000, 400_000_000, wants_calendar=True)
    assert "'%Y%m'" in of(202312, 202401, name_has_date=True)
    assert "'%Y%m%d%H'" in of(2024013108, wants_calendar=True)
    assert of(45_366) == [45_366]
    assert "'excel'" in of(45_366, name_has_date=True)


@pytest.mark.parametrize("kind", [str, float])
def test_fractions(kind):
    def of(*numbers, **how):
        return read(list(map(kind, numbers)), **how)

    assert of(1_700_000_000.25, 1_700_000_000.000001) == [17 * 10**14 + n for n in (250_000, 1)]
    assert of(-0.5, 4.999999, 5.0, wants_ticks=True, has_windows=True) == [-1, 4, 5]
    assert "have fractions" in of(0.5, 4.25)
    assert "have fractions" in of(0.5, 4.25, wants_ticks=True)
    assert of(1.0, 1e15) == [1, 10**15]
