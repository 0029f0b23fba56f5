"""Lengths of time such as "3 months"."""

import re
from datetime import timedelta
from numbers import Integral

import numpy as np

from physical.kernels.temporal.calendar import DAY, RegularGrid, Span
from physical.kernels.temporal.events import EventPeriods
from tga.errors import ArgumentError
from tga.time.domain import TimeDomain, TimeLike

Length = str | int | timedelta
CALENDAR = "calendar"
"""The origin of windows that are calendar weeks, months, quarters or years."""

_SECOND, _HOUR, _WEEK = 1_000_000, 3_600_000_000, 7 * DAY
_MICROSECONDS = {
    **dict.fromkeys(["microsecond", "us"], 1),
    **dict.fromkeys(["millisecond", "ms"], 1000),
    **dict.fromkeys(["second", "sec", "s"], _SECOND),
    **dict.fromkeys(["minute", "min"], 60 * _SECOND),
    **dict.fromkeys(["hour", "h"], _HOUR),
    **dict.fromkeys(["day", "d"], DAY),
    **dict.fromkeys(["week", "w"], _WEEK),
}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_LONGEST_YEARS = 10_000
_FIRST_MONDAY = -3 * DAY
_RECENT_MIDNIGHT = 18_262 * DAY


def amount_and_unit(length: object) -> tuple[int, str] | None:
    """A length's number and its unit in the singular: "" for a bare number."""
    if isinstance(length, Integral) and not isinstance(length, bool):
        return int(length), ""
    if isinstance(length, timedelta):
        return length // timedelta(microseconds=1), "us"
    if not isinstance(length, str) or not length.strip():
        return None
    parts = re.fullmatch(r"\s*(-?\d+)?\s*([a-z]*)\s*", length.lower())
    if parts is None:
        return None
    unit = parts[2] if parts[2] in _MICROSECONDS else parts[2].removesuffix("s")
    return int(parts[1] or 1), unit


def is_calendar_length(length: object) -> bool:
    """Whether this length makes sense for dates or timestamps only."""
    _, unit = amount_and_unit(length) or (0, "")
    return unit in _MICROSECONDS or unit in _MONTHS


def is_in_days(length: object) -> bool:
    """Whether the length's unit is a day or longer, so that it follows the wall clock."""
    _, unit = amount_and_unit(length) or (0, "")
    return unit in _MONTHS or _MICROSECONDS.get(unit, 0) >= DAY


def span_of(length: Length, time: TimeDomain, argument: str) -> Span:
    """Parse a length. Days and longer units follow the wall clock; shorter ones are elapsed."""
    amount, unit = parsed_length(length, argument)
    if time.is_integer and unit:
        raise ArgumentError(
            f"Time here is integers, so {argument} must be a whole number, not {length!r}. "
            "If the integers are epoch seconds, convert them with F.timestamp_seconds."
        )
    if not unit:
        if not (time.is_integer or time.is_date):
            raise ArgumentError(f"{argument}={length!r} needs a unit, as in '{amount} days'.")
        return Span(amount)
    clock = time.clock
    if unit in _MONTHS:
        return Span(amount * _MONTHS[unit], clock, in_months=True)
    microseconds = amount * _MICROSECONDS[unit]
    if microseconds % clock.tick:
        raise ArgumentError(f"Time here is dates, so {argument} cannot be {length!r}.")
    if clock.zone is not None and is_in_days(length):
        return Span(microseconds, clock)
    return Span(microseconds // clock.tick)


def ticks_of(length: Length, time: TimeDomain, argument: str) -> int:
    """A fixed length in ticks. It may be 0; a day is 24 hours, and months are refused."""
    amount, unit = amount_and_unit(length) or (1, "")
    if amount == 0 and (not unit or is_calendar_length(length)):
        return 0
    if amount < 0:
        raise ArgumentError(f"{argument} cannot be negative, as {length!r} is.")
    span = span_of(length, time, argument)
    if span.in_months:
        raise ArgumentError(f"Months differ in length, so give {argument} in days, not {length!r}.")
    return span.amount


def parsed_length(length: Length, argument: str) -> tuple[int, str]:
    """The number and unit of a length that is valid for some kind of time."""
    amount, unit = amount_and_unit(length) or (0, "?")
    if unit and not is_calendar_length(length):
        raise ArgumentError(
            f"{argument} cannot be {length!r}. Give a whole number and a unit, as in '3 months'; "
            "the units are microseconds, milliseconds, seconds, minutes, hours, days, weeks, "
            "months, quarters and years."
        )
    if amount < 1:
        raise ArgumentError(f"{argument} must be positive, not {length!r}.")
    years = amount * (_MONTHS.get(unit, 0) / 12 + _MICROSECONDS.get(unit, 0) / DAY / 365)
    if years > _LONGEST_YEARS or amount >= 2**62:
        raise ArgumentError(f"{argument}={length!r} is too long to compute with.")
    return amount, unit


def interval_of(length: Length) -> tuple[int | timedelta, bool]:
    """Parse an INTERVAL of any sign into a number of months or a `timedelta`.

    The second result says whether the length follows the wall clock.
    """
    amount, unit = amount_and_unit(length) or (0, "")
    if not is_calendar_length(length):
        raise ArgumentError(
            f"An INTERVAL is a whole number and a unit, as in 3 DAYS, not {length!r}."
        )
    parsed_length(f"{abs(amount) or 1} {unit}", "An INTERVAL")
    if unit in _MONTHS:
        return amount * _MONTHS[unit], True
    return timedelta(microseconds=amount * _MICROSECONDS[unit]), is_in_days(length)


def format_length(length: Length, time: TimeDomain) -> str | int:
    """A valid length in full words, such as "3 months"; a number if time is integers."""
    amount, unit = amount_and_unit(length) or (1, "")
    if time.is_integer:
        return amount
    if time.is_date and unit not in ("week", "w", *_MONTHS):
        amount, unit = amount * _MICROSECONDS.get(unit, DAY) // DAY, "day"
    elif unit not in _MONTHS:
        microseconds, size = amount * _MICROSECONDS[unit], _MICROSECONDS[unit]
        if isinstance(length, timedelta):  # Elapsed time, but "day" means a calendar day.
            size = max(s for s in _MICROSECONDS.values() if s < DAY and microseconds % s == 0)
        amount = microseconds // size
        unit = next(name for name, own in _MICROSECONDS.items() if own == size)
    return f"{amount} {unit}" if amount == 1 else f"{amount} {unit}s"


def calendar_grid(resolution: Length, time: TimeDomain, argument: str) -> RegularGrid:
    """Windows counted from 0 or from the start of 1970; weeks start on Monday."""
    span, clock = span_of(resolution, time, argument), time.clock
    if time.is_integer:
        return RegularGrid(span, 0)
    if clock.zone is not None and span.clock is None:
        if span.amount <= _HOUR:  # An hour that the clock repeats is two windows.
            offset = int(clock.ticks(np.array([_RECENT_MIDNIGHT]))[0]) - _RECENT_MIDNIGHT
            return RegularGrid(span, offset)
        span = Span(span.amount, clock)
    is_weeks = not span.in_months and span.amount * clock.tick % _WEEK == 0
    origin = _FIRST_MONDAY if is_weeks else 0
    return RegularGrid(span, int(clock.ticks(np.array([origin]))[0]))


def grid_from(size: Length, origin: TimeLike | None, time: TimeDomain) -> RegularGrid | None:
    """Windows that begin at a time, or on the calendar; None if they begin with the data.

    Without an origin, windows of dates and timestamps follow the calendar, and windows of integers
    begin with the data.
    """
    origin = ("start" if time.is_integer else CALENDAR) if origin is None else origin
    word = origin.strip().lower() if isinstance(origin, str) else None
    if word == "start":
        return None
    if word == CALENDAR:
        return calendar_grid(size, time, "size")
    span = span_of(size, time, "size")
    return RegularGrid(span, time.tick_of(origin, "origin, unless it is 'calendar' or 'start',"))


def event_periods_of(
    resolution: Length | None, duration: Length | None, time: TimeDomain
) -> EventPeriods:
    """The rule that gives each event its period, from `resolution` and `duration`."""
    forever = duration == "forever"
    return EventPeriods(
        windows=None if resolution is None else calendar_grid(resolution, time, "resolution"),
        duration=None if duration is None or forever else span_of(duration, time, "duration"),
        forever=forever,
    )
