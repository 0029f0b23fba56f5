"""Tell from a table's first rows what a column holds, whatever its name."""

import re
from collections.abc import Callable, Sequence

from pyspark.sql import types as T

from tga.io.roles.names import words_of
from tga.io.rows.raw_table import RawTable
from tga.io.values.shapes import shape_of
from tga.io.values.time_formats import CLOCK, time_shape_of

ADDITIONS = "+ 1 +1 a i add added addition insert inserted create created open up on true"
DELETIONS = "- -1 0 d r del delete deleted deletion remove removed removal close down off false"
NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")

_EPOCH = re.compile(r"([2-9]\d{8}|[12]\d{9})(\d{3}){0,3}([.,]\d+)?|1\.\d+[Ee]\+?0?(9|12|15|18)")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?(\.0)?")
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}")
_JUDGED_CELLS = 100


def holds_dates(raw: RawTable, name: str) -> bool:
    """Whether a column has dates, with or without a time of day."""
    kind = raw.types[name]
    if isinstance(kind, T.DateType | T.TimestampType | T.TimestampNTZType):
        return True
    return kind == T.StringType() and mostly(raw.sample[name], lambda c: time_shape_of(shape_of(c)))


def holds_epoch_times(raw: RawTable, name: str) -> bool:
    """Whether a column has numbers of the size of epoch times, or like 20240131."""
    return any(mostly(raw.sample[name], each.fullmatch) for each in (_EPOCH, _PACKED_DATE))


def holds_times(raw: RawTable, name: str) -> bool:
    """Whether a column has points in the calendar, unlike a counter, a year or a day's number."""
    return holds_dates(raw, name) or holds_epoch_times(raw, name) or bool(date_and_clock(raw, name))


def date_and_clock(raw: RawTable, name: str) -> tuple[str, str] | None:
    """The date column and the time-of-day column that form a pair, if `name` is one of them."""
    strings = [each for each in raw.names if raw.types[each] == T.StringType()]
    for other in raw.names:
        date, clock = (other, name) if _is_about(name, "time") else (name, other)
        is_pair = _is_about(date, "date") and _is_about(clock, "time") and clock in strings
        if is_pair and _subject(date) == _subject(clock):
            is_packed = holds_dates(raw, date) or holds_epoch_times(raw, date)
            is_packed = is_packed and _holds_packed_clocks(raw, clock)
            if is_packed or _holds_clocks(raw, clock):
                return date, clock
    if name in strings and _holds_clocks(raw, name):
        dates = [each for each in raw.names if holds_dates(raw, each)]
        return (dates[0], name) if len(dates) == 1 else None
    return None


def half_of_day(raw: RawTable, clock: str) -> str | None:
    """The AM/PM column that follows a time-of-day column of 12-hour times, if there is one."""
    name = next(iter(raw.names[raw.names.index(clock) + 1 :]), clock)
    says_half = raw.sample[name] and {cell.lower() for cell in raw.sample[name]} <= {"am", "pm"}
    needs_it = all(re.fullmatch(r"(0?\d|1[0-2]):[\d:]+", cell) for cell in raw.sample[clock])
    return name if says_half and needs_it else None


def change_column(raw: RawTable, names: Sequence[str]) -> str | None:
    """The only one of these columns with words such as "add" and "delete", or else None.

    A column that has only numbers, such as 1 and 0, does not count.
    """
    words = set(f"{ADDITIONS} {DELETIONS}".split())
    fitting = [n for n in names if {cell.lower() for cell in raw.sample[n]} <= words]
    fitting = [name for name in fitting if not all(map(NUMBER.fullmatch, raw.sample[name]))]
    return fitting[0] if len(fitting) == 1 else None


def mostly(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    """Whether more than half of the first cells fit."""
    judged = cells[:_JUDGED_CELLS]
    return 2 * sum(bool(fits(cell)) for cell in judged) > len(judged)


def _holds_clocks(raw: RawTable, name: str) -> bool:
    return mostly(raw.sample[name], lambda cell: CLOCK.fullmatch(shape_of(cell)))


def _holds_packed_clocks(raw: RawTable, name: str) -> bool:
    cells = raw.sample[name]
    return len(set(map(len, cells))) == 1 and all(map(_PACKED_CLOCK.fullmatch, cells))


def _is_about(name: str, word: str) -> bool:
    return word in words_of(name)


def _subject(name: str) -> list[str]:
    return [word for word in words_of(name) if word not in ("date", "time", "utc")]
