"""Spark, pandas and Arrow tables as DataFrames with the columns that the engine expects."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo
from numbers import Integral
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import try_cast
from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.kernels.arrays.tables import END, START
from tga.errors import ArgumentError, listed, warn
from tga.plan.schema import ID_MARK, Relation, Schema, Side, labels_with_ids
from tga.sessions.start import session
from tga.tables import local_tables
from tga.tables.local_tables import ArrowStream
from tga.time.domain import TimeDomain, has_clock_changes, is_timestamp, zone_of
from tga.time.wall_clock import off_wall_clock

Table: TypeAlias = DataFrame | pd.DataFrame | pa.Table | ArrowStream

_TOO_WIDE = T.DecimalType(38, 0)
"""The type that `id_columns` reports for a column with ids that do not fit in a long."""


def is_table(value: object) -> bool:
    """Whether `as_frame` takes this."""
    return isinstance(value, DataFrame | pd.DataFrame | ArrowStream)


def session_of(*tables: object) -> SparkSession:
    """The session of the first Spark table, else the current one."""
    frames = [table for table in tables if isinstance(table, DataFrame)]
    return frames[0].sparkSession if frames else session()


def check_is_table(value: object, role: str, other: str = "") -> None:
    """Raise unless `as_frame` takes this. `other` says what else the caller would take."""
    if not is_table(value):
        raise ArgumentError(
            f"{role} must be {other}a table of Spark, pandas, Arrow, Polars or DuckDB, or another "
            f"with Arrow's C stream interface, not {type(value).__name__}."
        )


def zone_for(spark: SparkSession, timezone: str | tzinfo | None, table: Table, time: str) -> str:
    """A graph's zone: the given one, else that of an Arrow table's `time`, else the session's."""
    own = local_tables.zone_in(table, time) if isinstance(table, pa.Table) else None
    return zone_of(spark, timezone or own)


def as_frame(
    spark: SparkSession, table: Table, role: str, zone: str, required: Sequence[str]
) -> DataFrame:
    """The table as a Spark DataFrame, with the `required` columns spelled exactly as given.

    Timestamps without a zone in pandas and Arrow are read as local times in `zone`. If `start` and
    `end` are required, so are those of a Spark table, and an end in the year 9999 is open.
    """
    frame = _in_spark(spark, table, role, zone, required)
    if START in required and END in required:
        return in_zone(_with_open_ends(frame), [START, END], zone)
    return frame


def in_zone(frame: DataFrame, times: Sequence[str], zone: str) -> DataFrame:
    """If a column in `times` has no zone, convert all zoneless timestamps to instants in `zone`.

    Nothing is converted if the zone's clocks never change, as local times then measure elapsed time
    correctly.
    """
    naive = [name for name, kind in types_of(frame).items() if kind == T.TimestampNTZType()]
    if not (set(times) & set(naive) and has_clock_changes(zone)):
        return frame
    instants = {name: off_wall_clock(column(name), T.TimestampType(), zone) for name in naive}
    return select(frame, columns_named(frame.columns) | instants)


def _with_open_ends(frame: DataFrame) -> DataFrame:
    time = TimeDomain(types_of(frame)[END])
    if not (time.is_date or time.is_timestamp):
        return frame
    end = F.when(time.ticks(column(END)) < time.first_open_end, column(END))
    return select(frame, columns_named(frame.columns) | {END: end})


def _in_spark(
    spark: SparkSession, table: Table, role: str, zone: str, required: Sequence[str]
) -> DataFrame:
    check_is_table(table, role)
    if isinstance(table, DataFrame):
        local_tables.check_names(table.columns, role)
    else:
        arrow = local_tables.with_instants(local_tables.as_arrow(table, role), zone)
        table = local_tables.in_spark(spark, arrow, role)
    names = table.columns
    if missing := [name for name in required if str(name).lower() not in map(str.lower, names)]:
        raise ArgumentError(f"{role} has no column {listed(missing)}; it has {listed(names)}.")
    spelling = {name.lower(): name for name in required}
    spelled = [spelling.get(name.lower(), name) for name in names]
    return table if spelled == names else table.toDF(*spelled)


def as_vertex_frame(spark: SparkSession, table: Table, zone: str) -> DataFrame:
    """A table of vertices as a DataFrame. It may have a period, only a start, or neither."""
    frame = as_frame(spark, table, "vertices", zone, ["id"])
    if START in frame.columns and END not in frame.columns:
        return in_zone(frame, [START], zone)
    return with_period(spark, frame, "vertices", zone, ["id"])


def with_period(
    spark: SparkSession, table: Table, role: str, zone: str, ids: Sequence[str]
) -> DataFrame:
    """The table as a DataFrame, which must have both `start` and `end` or neither of them."""
    frame = as_frame(spark, table, role, zone, ids)
    if any(name.lower() in (START, END) for name in frame.columns):
        return as_frame(spark, frame, role, zone, [START, END])
    return frame


def time_domain_of(frame: DataFrame, zone: str, role: str) -> TimeDomain:
    """The kind of time in a table's periods."""
    types = types_of(frame)
    domain = TimeDomain.of(types[START], zone, START)
    if domain.is_integer and isinstance(types[END], T.LongType):
        domain = TimeDomain(T.LongType(), zone)
    check_times(frame, domain, role)
    return domain


def check_times(frame: DataFrame, time: TimeDomain, role: str) -> None:
    """Raise unless the table's periods are in this kind of time. Both kinds of timestamp count."""
    types = types_of(frame)
    for name in (START, END):
        if not (time.accepts(types[name]) or (time.is_timestamp and is_timestamp(types[name]))):
            raise ArgumentError(
                f"Time here is {time.type.simpleString()}, but {name!r} of {role} is "
                f"{types[name].simpleString()}. Cast one to the other."
            )


def id_type_of(columns: Iterable[tuple[str, T.DataType]]) -> T.DataType:
    """The common id type, long or string, of columns given as (description, type).

    Decimals without a fraction, which is how Spark reads uint64, fit either type. A column marked
    `_TOO_WIDE` makes all ids strings.
    """
    kinds: dict[T.DataType, str] = {}
    for name, kind in columns:
        if isinstance(kind, T.IntegralType):
            kinds.setdefault(T.LongType(), name)
        elif isinstance(kind, T.StringType):
            kinds.setdefault(T.StringType(), name)
        elif kind == _TOO_WIDE:
            kinds.setdefault(kind, name)
        elif not (isinstance(kind, T.NullType) or is_whole_decimal(kind)):
            is_double = kind == T.DoubleType()
            hint = " pandas turns integers into floats when one is missing." if is_double else ""
            raise ArgumentError(
                f"Ids are integers or strings, but {name} is {kind.simpleString()}. Cast it.{hint}"
            )
    if _TOO_WIDE in kinds:
        if T.StringType() not in kinds:
            warn(f"Some ids in {kinds[_TOO_WIDE]} exceed a signed 64-bit integer, so all are text.")
        return T.StringType()
    if len(kinds) > 1:
        raise ArgumentError(
            f"Ids must be of one kind, but {kinds[T.LongType()]} has integers and "
            f"{kinds[T.StringType()]} has strings. Cast one to the other."
        )
    return next(iter(kinds), T.LongType())


def check_ids(frame: DataFrame, names: Iterable[str], role: str, id_type: T.DataType) -> None:
    """Raise unless these columns can hold the ids of a graph whose ids have the type `id_type`."""
    if id_type_of([("the graph", id_type), *id_columns(frame, names, role)]) != id_type:
        raise ArgumentError(f"The graph's ids are 64-bit integers, and some in {role} are larger.")


def is_whole_decimal(kind: T.DataType) -> bool:
    """Whether this is a decimal without a fraction."""
    return isinstance(kind, T.DecimalType) and kind.scale == 0


def id_array(given: object, schema: Schema, argument: str) -> pa.Array:
    """One id or a list of ids as an Arrow array, checked against the graph's id type."""
    if isinstance(given, str | Column) or is_table(given):
        hint = f" For one id, write [{given!r}]." if isinstance(given, str) else ""
        raise ArgumentError(f"{argument} must be a list of ids, not a condition or a table.{hint}")
    ids: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    is_text, labels = schema.id_type == T.StringType(), labels_with_ids(schema.vertices.properties)
    for each in ids:
        if labels and is_text and str(each).partition(ID_MARK)[0] not in labels:
            spelled = " or ".join(repr(f"{label}{ID_MARK}{each}") for label in labels[:3])
            raise ArgumentError(f"In {argument}, an id begins with its label, as in {spelled}.")
        is_whole = isinstance(each, Integral) and not isinstance(each, bool)
        if not (isinstance(each, str) if is_text else is_whole and -(2**63) <= int(each) < 2**63):
            kind = "strings" if is_text else "64-bit integers"
            raise ArgumentError(
                f"{argument} must be a list of ids, which are {kind}; {each!r} is not one."
            )
    return pa.array(ids, pa.string() if is_text else pa.int64())


def id_columns(frame: DataFrame, names: Iterable[str], role: str) -> list[tuple[str, T.DataType]]:
    """The (description, type) pairs of these columns, for `id_type_of`.

    A column of whole decimals needs a Spark job, to check whether its values fit in a long.
    """

    def judged(name: str, kind: T.DataType) -> T.DataType:
        if not is_whole_decimal(kind):
            return kind
        is_too_wide = column(name).isNotNull() & try_cast(column(name), "long").isNull()
        return T.DecimalType(18, 0) if frame.where(is_too_wide).isEmpty() else _TOO_WIDE

    types = types_of(frame)
    return [(f"{name!r} of {role}", judged(name, types[name])) for name in names]


def with_ids(frame: DataFrame, ids: Sequence[str], kind: T.DataType, directed: bool) -> DataFrame:
    """The frame with its ids in this type; an undirected edge has the lesser end first."""
    cast: dict[str, Column] = {name: column(name).cast(kind) for name in ids}
    if len(ids) == 2 and not directed:
        a, b = cast.values()  # least() would hide a null from the checks.
        cast = {ids[0]: F.when(a > b, b).otherwise(a), ids[1]: F.when(a > b, a).otherwise(b)}
    return select(frame, columns_named(frame.columns) | cast)


def relation_of(frame: DataFrame, side: Side) -> Relation:
    """The identity and the properties among a table's columns."""
    types = types_of(frame)
    keys = side.keys_among(types)
    properties = {name: kind for name, kind in types.items() if name not in (*keys, *PERIOD)}
    return Relation({key: types[key] for key in keys}, properties)
