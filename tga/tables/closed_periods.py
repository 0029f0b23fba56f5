"""`closed=`: convert periods that include their end to the half-open periods of a graph."""

from datetime import date
from typing import Literal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import types_of
from physical.kernels.arrays.tables import END, OPEN
from physical.kernels.temporal.calendar import DAY
from tga.errors import ArgumentError, check_choice
from tga.time.domain import TimeDomain

Closed = Literal["left", "both"]

CLOSED_ADVICE = "If a period includes its end, pass closed='both'."

_LAST_DAY = (date.max - date(1970, 1, 1)).days


def check_closed(closed: object) -> None:
    """Raise unless this says which bounds belong to a period."""
    check_choice("closed", closed, ("left", "both"))


def with_ends_included(frame: DataFrame, time: TimeDomain, source: str) -> DataFrame:
    """Add one tick to each end, so that the half-open period includes the given end."""
    if types_of(frame).get(END, T.NullType()) == T.NullType():
        return frame
    if not (time.is_integer or time.is_date) and _mostly_ends_at_midnight(frame, time):
        raise ArgumentError(
            f"Most ends in {source} are timestamps at midnight, and closed='both' would include "
            "only that instant. To include the whole day, cast the times to dates, as pandas' "
            "dt.date does. If the periods end at midnight, leave closed= out."
        )
    return frame.withColumn(END, next_tick(F.col(END), time))


def next_tick(times: Column, time: TimeDomain) -> Column:
    """Each time plus one tick. The type's last time, such as 9999-12-31, gives an open end."""
    if time.is_integer:
        last = OPEN - 1 if time.type == T.LongType() else 2**31 - 1
    else:
        # For timestamps the limit is a day earlier, so that it holds in every zone.
        last = _LAST_DAY if time.is_date else (_LAST_DAY - 1) * DAY
    ticks = time.ticks(times)
    return time.times(F.when(ticks < last, ticks + 1))


def _mostly_ends_at_midnight(frame: DataFrame, time: TimeDomain) -> bool:
    ticks = time.ticks(F.col(END))
    if time.type == T.TimestampType():
        ticks = F.unix_micros(F.from_utc_timestamp(END, time.zone))
    share = frame.agg(F.avg((ticks % DAY == 0).cast("int"))).collect()[0][0]
    return (share or 0) > 0.5
