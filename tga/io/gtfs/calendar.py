"""Which services run on a day, and the instant from which that day's times count."""

from datetime import date, datetime, time

import pandas as pd
from pyspark.sql import types as T

from tga.errors import ReadError, listed
from tga.io.gtfs.feed import Feed
from tga.time.domain import TimeDomain

SECOND = 1_000_000
_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"


def services_on(feed: Feed, day: date) -> set[str]:
    """The ids of the services that run on a day, by calendar.txt and calendar_dates.txt."""
    weekday, today = _WEEKDAYS[day.weekday()], f"{day:%Y%m%d}"
    weeks = feed.table("calendar.txt", ["service_id", weekday, "start_date", "end_date"])
    exceptions = feed.table("calendar_dates.txt", ["service_id", "date", "exception_type"])
    feed.check("calendar.txt", weeks[weekday], weeks[weekday].isin(["0", "1"]), "0 or 1")
    kinds = exceptions.exception_type
    feed.check("calendar_dates.txt", kinds, kinds.isin(["1", "2"]), "1 or 2")
    for name, dates in (
        ("calendar.txt", weeks.start_date),
        ("calendar.txt", weeks.end_date),
        ("calendar_dates.txt", exceptions.date),
    ):
        is_date = dates.str.fullmatch(r"[0-9]{4}(0[1-9]|1[0-2])[0-3][0-9]").astype(bool)
        feed.check(name, dates, is_date, "a date as YYYYMMDD")

    runs = (weeks[weekday] == "1") & (weeks.start_date <= today) & (today <= weeks.end_date)
    added, removed = (
        set(exceptions.service_id[(exceptions.date == today) & (kinds == k)]) for k in "12"
    )
    return (set(weeks.service_id[runs]) | added) - removed


def nothing_runs(feed: Feed, day: date) -> ReadError:
    """The error for a day without any service."""
    weeks = feed.table("calendar.txt", ["start_date", "end_date"])
    exceptions = feed.table("calendar_dates.txt", ["date"], among=("exception_type", ["1"]))
    if (dates := pd.concat([weeks.start_date, weeks.end_date, exceptions.date])).empty:
        return ReadError(f"{feed.source} has no service in calendar.txt or calendar_dates.txt.")
    first, last = (f"{each[:4]}-{each[4:6]}-{each[6:]}" for each in (dates.min(), dates.max()))
    return ReadError(
        f"Nothing in {feed.source} runs on {day}. Its calendar is from {first} to {last}."
    )


def agency_zone(feed: Feed) -> str:
    """The agency's time zone. All times of a feed are in it, even at a stop in another zone."""
    zones = sorted(set(feed.table("agency.txt", ["agency_timezone"]).agency_timezone) - {""})
    if len(zones) != 1:
        raise feed.error("agency.txt", f"must give one agency_timezone, and gives {listed(zones)}")
    return zones[0]


def origin_of(day: date, zone: str) -> int:
    """The tick from which a service day's times count, which GTFS defines as noon minus 12 hours.

    This is midnight, except on a day when the clocks change.
    """
    noon = TimeDomain(T.TimestampType(), zone).tick_of(datetime.combine(day, time(12)), "date")
    return noon - 12 * 3600 * SECOND
