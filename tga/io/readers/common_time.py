"""Bring the times of several tables to one zone and one type."""

import re
from collections.abc import Iterable, Sequence
from datetime import tzinfo

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.kernels.arrays.tables import END, START
from physical.kernels.temporal.calendar import DAY
from tga.errors import ReadError
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.names import words_of
from tga.tables.dataframes import in_zone
from tga.time.domain import TimeDomain, is_timestamp, zone_of
from tga.time.wall_clock import OFFSET, off_wall_clock, on_wall_clock

_ZONE_NAME = re.compile(r"(time ?zone|tz|(utc|gmt|tz|time ?zone) offset)( name| id)?")
_UTC = re.compile(r"(?i)\s*((etc/)?(utc|gmt)|z)?[+-]?[0:]*\s*")
_HAS_OFFSET = re.compile(OFFSET)


def zone_for_tables(
    spark: SparkSession, timezone: str | tzinfo | None, tables: Iterable[MappedTable]
) -> str:
    """The given zone, else the first that a table declares for its times, else the session's."""
    tables = list(tables)
    for table in tables if timezone is None else ():
        _check_has_no_zones(table)
    stamped = (
        (t.raw, n) for t in tables for n in t.times[:1] if t.raw.types[n] == T.TimestampType()
    )
    declared = filter(None, (raw.zone_of(name) for raw, name in stamped))
    return zone_of(spark, timezone or next(declared, None))


def _check_has_no_zones(table: MappedTable) -> None:
    """Raise if the times have no zone and another column holds zones other than UTC.

    Each time may be local to the zone in its row, or the column may mean something else.
    """
    sample = table.raw.sample
    clocks = [cell for name in table.times for cell in sample[name] if ":" in cell]
    is_instant = any(table.raw.types[name] == T.TimestampType() for name in table.times)
    if is_instant or not clocks or any(_HAS_OFFSET.search(cell) for cell in clocks):
        return
    for name in (
        name for name in table.raw.names if _ZONE_NAME.fullmatch(" ".join(words_of(name)))
    ):
        if zones := [cell for cell in sample[name] if not _UTC.fullmatch(cell)]:
            raise ReadError(
                f"The times in {table.raw.source} have no zone, and its column {name!r} has zones "
                f"such as {zones[0]!r}. If all times are in one zone, name it with timezone=. If "
                "each is in that of its row, write it with its offset, as in 14:05+02:00."
            )


def with_timestamps(
    frame: DataFrame, names: Sequence[str], kind: T.DataType, zone: str
) -> DataFrame:
    """The frame with these columns converted to the timestamp type `kind`.

    A date becomes its midnight.
    """
    types, changed = types_of(frame), {}
    for name in (name for name in names if name in types and types[name] != kind):
        if kind == T.TimestampType() and types[name] in (T.DateType(), T.TimestampNTZType()):
            changed[name] = off_wall_clock(column(name), kind, zone)
        elif types[name] == T.DateType():
            changed[name] = column(name).cast(kind)
    return select(frame, columns_named(frame.columns) | changed) if changed else frame


def finest_timestamp(kinds: Iterable[T.DataType]) -> T.DataType | None:
    """The timestamp type that can hold all these types, or None if none of them is a timestamp."""
    stamps = set(filter(is_timestamp, kinds))
    return T.TimestampType() if T.TimestampType() in stamps else next(iter(stamps), None)


def with_dates_like(vertices: DataFrame, kind: T.DataType, zone: str) -> DataFrame:
    """Convert the times of the vertices to suit edges whose times have the type `kind`.

    If the edges have timestamps, a date becomes its midnight. If the edges have dates and the
    vertices only a start, that start becomes its date.
    """
    own = types_of(vertices).get(START, kind)
    if is_timestamp(kind):
        dates = [name for name in PERIOD if types_of(vertices).get(name) == T.DateType()]
        return with_timestamps(vertices, dates, kind, zone)
    if kind == T.DateType() and is_timestamp(own) and END not in vertices.columns:
        return vertices.withColumn(START, on_wall_clock(F.col(START), own, zone).cast(kind))
    return vertices


def with_end_of_duration(frame: DataFrame, table: MappedTable, zone: str) -> DataFrame:
    """Replace the column `duration`, which has microseconds or ticks, with an end."""
    frame, length = in_zone(frame, [START], zone), F.col("duration")
    time, name = TimeDomain.of(types_of(frame)[START], zone, START), table.roles["duration"]
    if time.is_integer:
        if table.has_timed_durations and not table.duration_unit:
            raise ReadError(
                f"{name!r} of {table.raw.source} has lengths of time, but the starts are numbers "
                "whose unit is unknown. Name it with time_format=, such as 'epoch_s'."
            )
        time = TimeDomain(T.LongType(), zone)
    elif not table.has_timed_durations:
        raise ReadError(
            f"The unit of {name!r} in {table.raw.source} is unknown. Name it with duration_unit=, "
            "such as 'seconds', 'minutes' or 'days'."
        )
    elif time.is_date and table.duration_unit in ("days", "weeks"):
        length = F.ceil(length / DAY)
    elif time.is_date:
        time = TimeDomain(T.TimestampType(), zone)
        frame = with_timestamps(frame, [START], time.type, zone)
    return frame.withColumn(END, time.times(time.ticks(F.col(START)) + length)).drop("duration")
