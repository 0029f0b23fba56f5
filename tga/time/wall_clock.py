"""Make Spark's date and time functions use a graph's time zone.

Those functions use the session's zone, which tga must not change. So they are given timestamps
without a zone that show the graph's wall clock, and the timestamps that they return are read on
that clock too.
"""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.kernels.temporal.calendar import DAY, Clock
from tga.errors import ArgumentError
from tga.time.domain import TimeDomain, has_clock_changes, zone_of

_ON_THE_CALENDAR = (
    "year quarter month monthname weekofyear day dayofmonth dayofweek dayofyear dayname weekday "
    "hour minute extract date_part datepart date_format to_char to_varchar date_trunc trunc date "
    "to_date try_to_date last_day next_day add_months months_between datediff date_diff date_add "
    "dateadd date_sub to_timestamp_ntz make_timestamp try_make_timestamp"
)
_ON_TEXT = (
    "string concat concat_ws left right substr substring substring_index split split_part replace "
    "startswith endswith contains like ilike rlike regexp_extract regexp_replace"
)
PARSING_FUNCTIONS = frozenset(["timestamp", "to_timestamp", "to_timestamp_ltz", "try_to_timestamp"])
"""Functions that read text and dates in the session's zone, but a number as an epoch time."""
CLOCK_FUNCTIONS = frozenset([*_ON_THE_CALENDAR.split(), *_ON_TEXT.split()])
"""Functions whose result depends on the session's zone, if only by casting a timestamp to text."""
OFFSET = "[0-9]{2}:[0-9]{2}(:[0-9.]+)? ?(Z|UTC|GMT|[+-][0-9]{2}(:?[0-9]{2})?|[A-Za-z_]+/[A-Za-z_]+)"
"""Matches the end of a time that has its own zone. It has no backslash, as it goes into SQL."""
ZONE_FUNCTIONS = frozenset(["from_utc_timestamp", "to_utc_timestamp", "convert_timezone"])
"""Functions that take an explicit zone. Their results are left as Spark gives them."""

LONG_UNITS = r"(day|week|month|quarter|year)s?\b"
"""Matches the units that follow the wall clock."""
SHORT_UNITS = r"(hour|minute|(milli|micro)?second)s?\b"
"""Matches the units of elapsed time."""

_NAIVE, _INSTANTS = TimeDomain(T.TimestampNTZType()), TimeDomain(T.TimestampType())


def session_zone(spark: SparkSession) -> str:
    """The session's time zone, which Spark's functions use. Its name may be known only to Java."""
    try:
        return zone_of(spark, None)
    except ArgumentError:
        return str(spark.conf.get("spark.sql.session.timeZone"))


def skips_times(zone: str) -> bool:
    """Whether the zone's clock may skip times, as for daylight saving. True for an unknown zone."""
    try:
        return has_clock_changes(zone)
    except (KeyError, ValueError, OSError):
        return True


@cache
def skips_midnights(zone: str) -> bool:
    """Whether some day since 1970 has begun later than at 00:00 on a session's clock."""
    clock, midnights = Clock(1, zone), np.arange(68 * 365) * DAY
    try:
        return bool((clock.wall(clock.ticks(midnights)) != midnights).any())
    except ValueError:
        return True


def has_instants(kind: T.DataType) -> bool:
    """Whether a value of this type is or holds a timestamp with a zone."""
    return bool(re.search(r"(^|[<:,])timestamp($|[>,])", kind.simpleString()))


def shows_an_offset(pattern: str) -> bool:
    """Whether a pattern of `date_format` has a zone or an offset, and so stands for an instant."""
    return bool(re.search("[VzOXxZ]", re.sub("'[^']*'", "", pattern)))


def on_wall_clock(value: Column, kind: T.DataType, zone: str) -> Column:
    """A value of this type, with each instant in it as the zone's wall clock shows it."""
    return _each_instant(
        value, kind, lambda each: _NAIVE.times(_INSTANTS.ticks(F.from_utc_timestamp(each, zone)))
    )


def off_wall_clock(value: Column, kind: T.DataType, zone: str) -> Column:
    """The reverse of `on_wall_clock`. Where `kind` has an instant, any type of time is accepted."""

    def instant(wall: Column) -> Column:
        return F.to_utc_timestamp(_INSTANTS.times(_NAIVE.ticks(wall.cast(_NAIVE.type))), zone)

    return _each_instant(value, kind, instant)


def _each_instant(value: Column, kind: T.DataType, change: Callable[[Column], Column]) -> Column:
    if not has_instants(kind):
        return value
    match kind:
        case T.ArrayType(elementType=inner):
            return F.transform(value, lambda each: _each_instant(each, inner, change))
        case T.MapType(keyType=keys, valueType=values):
            value = F.transform_keys(value, lambda key, _: _each_instant(key, keys, change))
            return F.transform_values(value, lambda _, each: _each_instant(each, values, change))
        case T.StructType():
            fields = (_each_instant(value[f.name], f.dataType, change).alias(f.name) for f in kind)
            return F.when(value.isNotNull(), F.struct(*fields))
    return change(value)
