"""The kind of time that a graph lives in."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from numbers import Integral
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.cluster import setting
from physical.kernels.arrays.tables import MIN_TICK, OPEN
from physical.kernels.temporal.calendar import DAY, Clock
from tga.errors import ArgumentError

Time = int | date | datetime
TimeLike = Time | str | np.integer | np.datetime64

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_OPEN_DAY = (date(9999, 1, 1) - _EPOCH.date()).days
_OFFSET = re.compile(r"(?:GMT|UTC)?([+-])(\d{1,2})(?::?(\d\d))?")


class Period(NamedTuple):
    """A stretch of time, as `TGraph.lifetime` gives it.

    Args:
        start: The first time in it.
        end: The first time after it, or None if it is still going on.

    >>> tga.examples.tiny().lifetime.end
    9
    """

    start: Time
    end: Time | None


class Ticks(NamedTuple):
    """A period in ticks."""

    start: int = MIN_TICK
    end: int = OPEN

    def within(self, other: "Ticks") -> "Ticks":
        """The intersection of the two periods."""
        return Ticks(max(self.start, other.start), min(self.end, other.end))


ALWAYS = Ticks()


@dataclass(frozen=True)
class TimeDomain:
    """The Spark type of a graph's times, and the time zone of its calendar.

    A tick is 1 for integers, a day for dates, and a microsecond for timestamps.
    """

    type: T.DataType
    zone: str = "UTC"

    @classmethod
    def of(cls, kind: T.DataType, zone: str, name: str) -> "TimeDomain":
        """The domain of the column with this type and name."""
        if isinstance(kind, T.ByteType | T.ShortType):  # Too narrow for the ends of windows.
            return cls(T.IntegerType(), zone)
        if isinstance(kind, T.IntegralType | T.DateType | T.TimestampType | T.TimestampNTZType):
            return cls(kind, zone)
        raise ArgumentError(
            f"Time must be integer, date or timestamp, but column {name!r} is "
            f"{kind.simpleString()}. Convert it first, with F.to_timestamp, F.timestamp_seconds "
            "or pd.to_datetime."
        )

    @property
    def is_integer(self) -> bool:
        """Whether time is a plain number, without a calendar."""
        return isinstance(self.type, T.IntegralType)

    @property
    def is_date(self) -> bool:
        """Whether a tick is a day."""
        return isinstance(self.type, T.DateType)

    @property
    def is_timestamp(self) -> bool:
        """Whether a tick is a microsecond."""
        return is_timestamp(self.type)

    @property
    def first_open_end(self) -> int:
        """The least tick at which an end counts as open: tables write "never" as the year 9999."""
        if self.is_integer:
            return OPEN
        # East of Greenwich, the year begins on the day before.
        return _FIRST_OPEN_DAY if self.is_date else (_FIRST_OPEN_DAY - 1) * DAY

    @property
    def clock(self) -> Clock:
        """The wall clock of dates and timestamps."""
        has_zone = isinstance(self.type, T.TimestampType) and self.zone != "UTC"
        return Clock(DAY if self.is_date else 1, self.zone if has_zone else None)

    def accepts(self, kind: T.DataType) -> bool:
        """Whether a column of this type holds times of this domain."""
        is_whole = self.is_integer and isinstance(kind, T.IntegralType)
        return is_whole or kind in (self.type, T.NullType())

    def ticks(self, times: Column) -> Column:
        """A column of times as ticks; null stays null."""
        match self.type:
            case T.DateType():
                return F.unix_date(times).cast("long")
            case T.TimestampType():
                return F.unix_micros(times)
            case T.TimestampNTZType():  # A cast would go through the session's zone.
                return ((times - _naive_epoch()).cast("decimal(20,6)") * 1_000_000).cast("long")
        return times.cast("long")

    def end_ticks(self, ends: Column) -> Column:
        """A column of ends as ticks; null is open."""
        # A column of only nulls may have no time type, so it is cast.
        typed = ends if self.is_integer else ends.cast(self.type)
        return F.coalesce(self.ticks(typed), F.lit(OPEN))

    def times(self, ticks: Column) -> Column:
        """A column of ticks as times; an open end is null."""
        ticks = F.when(ticks != OPEN, ticks)
        match self.type:
            case T.DateType():
                return F.date_from_unix_date(ticks.cast("int"))
            case T.TimestampType():
                return F.timestamp_micros(ticks)
            case T.TimestampNTZType():
                return _naive_epoch() + F.expr("INTERVAL '0.000001' SECOND") * ticks
        return ticks.cast(self.type)

    def lengths(self, ticks: Column) -> Column:
        """Durations in ticks, in the type of a difference of times: a number or an interval."""
        if self.is_integer:
            return ticks
        return F.expr("INTERVAL '1' DAY" if self.is_date else "INTERVAL '0.000001' SECOND") * ticks

    def literal(self, tick: int) -> Column:
        """A constant that this domain's columns compare with, also inside a Parquet scan."""
        return F.lit(tick) if self.is_integer else self.times(F.lit(tick))

    def tick_of(self, value: TimeLike, argument: str) -> int:
        """A user's time as a tick. One without a zone is read on this domain's wall clock."""
        if self.is_integer:
            return _whole_number(value, argument)
        moment = _moment(value, argument)
        if moment.tzinfo is not None:
            if isinstance(self.type, T.TimestampType):
                return (moment - _EPOCH.replace(tzinfo=UTC)) // _MICROSECOND
            moment = moment.astimezone(_tzinfo(self.zone)).replace(tzinfo=None)
        if self.is_date and moment.time() != time():
            raise ArgumentError(f"Time here is dates, so {argument} cannot be {value!r}.")
        return int(self.clock.ticks(np.array([(moment - _EPOCH) // _MICROSECOND]))[0])

    def period_of(self, start: TimeLike | None, end: TimeLike | None) -> Ticks:
        """The period in ticks between a user's `start` and `end`. None means unbounded."""
        period = Ticks(
            MIN_TICK if start is None else self.tick_of(start, "start"),
            OPEN if end is None else self.tick_of(end, "end"),
        )
        if period.start > period.end:
            raise ArgumentError(f"A period cannot start at {start!r}, after its end {end!r}.")
        return period

    def time_of(self, tick: int) -> Time:
        """A tick as a Python value; a timestamp carries this domain's zone."""
        if self.is_integer:
            return tick
        if self.is_date:
            return _EPOCH.date() + timedelta(days=tick)
        moment = _EPOCH + tick * _MICROSECOND
        if isinstance(self.type, T.TimestampNTZType):
            return moment
        return moment.replace(tzinfo=UTC).astimezone(_tzinfo(self.zone))


def is_timestamp(kind: T.DataType) -> bool:
    """Whether this is a timestamp, with or without a zone."""
    return isinstance(kind, T.TimestampType | T.TimestampNTZType)


def zone_of(spark: SparkSession, timezone: str | tzinfo | None) -> str:
    """The given zone, else the session's, under a name that Arrow and Spark both know."""
    key = "spark.sql.session.timeZone"
    name = str(timezone or setting(spark, key) or spark.conf.get(key))
    if name in ("Z", "UTC", "Etc/UTC", "GMT", "Etc/GMT"):
        return "UTC"
    if offset := _OFFSET.fullmatch(name):
        name = f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    try:
        _tzinfo(name)
    except (KeyError, ValueError, OSError):
        raise ArgumentError(
            f"Unknown time zone {name!r}. Set timezone to a name such as 'Europe/Oslo', "
            "or to an offset such as '+01:00'."
        ) from None
    return name


@cache
def has_clock_changes(zone: str) -> bool:
    """Whether the zone has had more than one offset since 1970."""
    months = (datetime(year, month, 1) for year in range(1970, 2038) for month in range(1, 13))
    return len(set(map(_tzinfo(zone).utcoffset, months))) > 1


def _tzinfo(zone: str) -> tzinfo:
    if zone == "UTC":
        return UTC
    fixed = datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else None
    return fixed or ZoneInfo(zone)


def _naive_epoch() -> Column:
    return F.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")


def _whole_number(value: object, argument: str) -> int:
    if isinstance(value, str) and re.fullmatch(r"-?\d+", value.strip()):
        value = int(value)
    if (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and MIN_TICK <= int(value) < OPEN
    ):
        return int(value)
    raise ArgumentError(f"Time here is 64-bit integers, so {argument} cannot be {value!r}.")


def _moment(value: object, argument: str) -> datetime:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime(warn=False)
    if isinstance(value, date) and value is not pd.NaT:
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    if isinstance(value, str):
        text = value.strip()
        try:
            return datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
        except ValueError:
            pass
    raise ArgumentError(
        f"{argument} must be a date, a datetime or an ISO string such as '2015-02' or "
        f"'2015-02-17 09:30', not {value!r}."
    )
