"""The ways to write a time, as regular expressions for the shapes of cells."""

import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tga.errors import ArgumentError
from tga.io.values.shapes import LONGEST_SHAPE, Positions, digits_in, shape_of

EPOCH_UNITS = {"epoch_s": 1, "epoch_ms": 10**3, "epoch_us": 10**6, "epoch_ns": 10**9}
"""The number of each unit in a second."""
SPREADSHEET, TICKS = "excel", "ticks"
NUMERIC_FORMATS = (*EPOCH_UNITS, SPREADSHEET, TICKS)
MONTH_FIRST, DAY_FIRST = "month first", "day first"
ORDERS = MONTH_FIRST, DAY_FIRST, "year first"

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name: number
    for number, month in enumerate(_MONTH_NAMES.split(), 1)
    for name in (month, month[:3], month[:4])
}
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?"
_MONTH_NAME = r"(?P<month_name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000)"
_HALF = r"(?P<half>[ap]\.?m\.?)"
_OFFSET = r"(?P<sign>[+-])(?P<offset_hours>00?)(?::?(?P<offset_minutes>00))?"
# No other zone abbreviation is accepted, as they are ambiguous: BST is British or Bangladeshi.
_ZONE = rf"(?P<zone>Z|\+?(?:UTC?|GMT)|(?:UTC|GMT)?{_OFFSET}|[a-z]+/[a-z_/-]+)"
_CLOCK = (
    r"(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<fraction>0+))?)?"
    rf"(?: *{_HALF})?"
)
_PACKED_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
_PACKED_DATE = rf"{_YEAR}(?P<month>00)(?P<day>00)"
_DATES = [
    rf"{_YEAR}(?P<mark>[/.-]) ?(?P<month>00?)(?P=mark) ?(?P<day>00?)\.?",
    r"(?P<first>00?)(?P<mark>[/.-]) ?(?P<middle>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"{_DAY}[ /-]?{_MONTH_NAME},?[ /-]?(?P<year>0000|00)",
    rf"{_MONTH_NAME}[ /-]+{_DAY},?[ /-]{_YEAR}",
    rf"{_YEAR}[ /-]{_MONTH_NAME}[ /-]{_DAY}",
    rf"{_YEAR}[年년] ?(?P<month>00?)[月월] ?(?P<day>00?)[日일]",
]
_ENDING = rf"(?: ?{_ZONE}(?: UTC)?(?: ?\([^()]*\)|\[[^][]*\])?)?"
_USUAL = [
    re.compile(rf"\[?(?:{_WEEKDAY},? +)?{pattern}\]?", re.IGNORECASE)
    for pattern in [
        *(rf"{date}(?:(?:,? +(?:at |- )?|[T:_]){_CLOCK}{_ENDING})?" for date in _DATES),
        *(
            rf"{date}[ T_-]{clock}{_ENDING}"
            for date, clock in product([_PACKED_DATE, *_DATES[:2]], [_CLOCK, _PACKED_CLOCK])
        ),
        rf"{_MONTH_NAME} +{_DAY} {_CLOCK}(?: {_ZONE})? {_YEAR}",
        rf"{_YEAR}[/-](?P<month>00)",
        rf"{_MONTH_NAME}[ -]{_YEAR}",
    ]
]
CLOCK = re.compile(_CLOCK.replace("[:.]", ":") + _ENDING, re.IGNORECASE)
"""The shape of a time of day."""

_NUMBERS = {"month": "mM", "day": "dd", "hour": "HH", "minute": "Mm", "second": "Ss"}
_SHARED = {"fraction": "(?P<fraction>0+)", "zone": _ZONE, "day_of_year": "(?P<day_of_year>0{1,3})"}
_STRFTIME = {
    **{letters[0]: f"(?P<{name}>00?)" for name, letters in _NUMBERS.items()},
    **{"Y": _YEAR, "y": "(?P<year>00)", "I": "(?P<hour>00?)", "p": _HALF, "e": " ?(?P<day>00?)"},
    **{"b": _MONTH_NAME, "B": _MONTH_NAME, "a": _WEEKDAY, "A": _WEEKDAY},
    **{"f": _SHARED["fraction"], "j": _SHARED["day_of_year"], "z": _ZONE, "Z": _ZONE},
}
_SPARK_LETTERS = {
    **{letters[1]: f"(?P<{name}>00?)" for name, letters in _NUMBERS.items()},
    **dict.fromkeys("hKk", "(?P<hour>00?)"),
    **dict.fromkeys("XxZzVO", _ZONE),
    **{"y": _YEAR, "a": _HALF, "E": _WEEKDAY},
    **{"S": _SHARED["fraction"], "D": _SHARED["day_of_year"]},
}
_DIGIT_FIELDS = (
    "year month day first middle day_of_year hour minute second fraction offset_hours "
    "offset_minutes"
)


class TimeShape(NamedTuple):
    """For cells of one shape, the positions of each part of the time, and what its words say."""

    digits: Mapping[str, Positions]
    month: int
    """The number of the month if it is written as a name, and otherwise 0."""
    half: str
    """The letter "a" for AM or "p" for PM. It is empty for a 24-hour clock."""
    zone: str | None
    """The zone that the cells name: "UTC" if they have an offset, and None if they have neither."""
    is_west: bool
    orders: tuple[str, ...]
    """The orders, such as day first, in which the date can be read. Empty if it is unambiguous."""


def check_time_format(time_format: str) -> None:
    """Raise unless this is a `strftime` format, a Spark pattern or the name of a numeric one."""
    if time_format not in NUMERIC_FORMATS:
        _given_pattern(str(time_format))


def time_shape_of(shape: str, time_format: str | None = None) -> TimeShape | None:
    """Match a shape against this format, or else the usual ones. None if it is not a time."""
    return _time_shape_of(shape, time_format) if len(shape) <= LONGEST_SHAPE else None


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date, with or without a time of day."""
    return time_shape_of(shape_of(cell)) is not None


def format_like(cell: str, order: str) -> str:
    """The `strftime` format that reads a cell with a doubtful date in this order."""
    cell = " ".join(cell.split())
    match = next(filter(None, (pattern.fullmatch(shape_of(cell)) for pattern in _USUAL)))
    year = "%Y" if len(match["year"]) == 4 else "%y"
    date = {MONTH_FIRST: ("%m", "%d", year), DAY_FIRST: ("%d", "%m", year)}
    codes = dict(zip(("first", "middle", "year"), date.get(order, (year, "%m", "%d")), strict=True))
    codes |= {"hour": "%I" if match["half"] else "%H", "minute": "%M", "second": "%S"}
    codes |= {"fraction": "%f", "half": "%p", "zone": "%z"}
    for name in sorted(codes, key=match.start, reverse=True):
        if match[name]:
            cell = cell[: match.start(name)] + codes[name] + cell[match.end(name) :]
    return cell


@lru_cache(10_000)
def _time_shape_of(shape: str, time_format: str | None) -> TimeShape | None:
    patterns = _USUAL if time_format is None else [_given_pattern(time_format)]
    # Each special space becomes as many plain spaces as it has bytes, so byte positions stay valid.
    spaced = shape.replace("\u202f", "   ").replace("\u00a0", "  ")
    match = next(filter(None, (pattern.fullmatch(spaced) for pattern in patterns)), None)
    if match is None:
        return None
    words = {name: text for name, text in match.groupdict().items() if text}
    month, zone = _MONTHS.get(words.get("month_name", "").lower(), 0), words.get("zone")
    if ("month_name" in words and not month) or (zone and "/" in zone and not _is_zone(zone)):
        return None
    orders: tuple[str, ...] = (MONTH_FIRST, DAY_FIRST) if "first" in words else ()
    if orders and (words["mark"], words["first"], words["year"]) == ("-", "00", "00"):
        orders = ORDERS
    return TimeShape(
        {name: digits_in(match, name) for name in _DIGIT_FIELDS.split()},
        month,
        words.get("half", "")[:1].lower(),
        zone and (zone if "/" in zone else "UTC"),
        words.get("sign") == "-",
        orders,
    )


def _is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


@lru_cache(100)
def _given_pattern(time_format: str) -> re.Pattern[str]:
    if "%" in time_format:
        text = re.sub(r"%-?(.)|[^%]+", _of_strftime, time_format)
    else:
        text = re.sub(r"'([^']*)'|([A-Za-z])\2*|.", _of_spark, time_format)
    if "<year>" not in text:
        raise ArgumentError(
            f"time_format={time_format!r} has no year. Give a format such as '%d/%m/%Y %H:%M', "
            f"or one of {', '.join(NUMERIC_FORMATS)}."
        )
    # Numbers that touch each other, as in %Y%m%d, have all their digits.
    text = re.sub(r"(?<=\))(\(\?P<\w+>00)\?|(\(\?P<\w+>00)\?(?=\)\(\?P<\w+>0)", r"\1\2", text)
    try:
        return re.compile(text, re.IGNORECASE)
    except re.error:
        raise ArgumentError(
            f"time_format={time_format!r} has one part of a time twice, or a stray bracket."
        ) from None


def _of_strftime(part: re.Match[str]) -> str:
    if part[1] is None:
        return _literally(part[0])
    if part[1] not in _STRFTIME:
        raise ArgumentError(f"time_format cannot use {part[0]}; it knows %{', %'.join(_STRFTIME)}.")
    return _STRFTIME[part[1]]


def _of_spark(part: re.Match[str]) -> str:
    if part[0] in "[]":
        return "(?:" if part[0] == "[" else ")?"
    if part[2] is None:
        return _literally(part[0] if part[1] is None else part[1] or "'")
    if part[0] == "yy" or part[0].startswith("MMM"):
        return _STRFTIME["y" if part[0] == "yy" else "b"]
    return _SPARK_LETTERS.get(part[2]) or _literally(part[0])


def _literally(text: str) -> str:
    return " +".join(re.escape(shape_of(word)) for word in re.split(" +", text))
