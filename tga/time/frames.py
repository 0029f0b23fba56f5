"""Converting the periods of whole tables between the user's type of time and ticks."""

from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, columns_named, select
from physical.dataflow.flow import Flow, arrow_schema
from physical.kernels.arrays.tables import END, OPEN, START, Ints, periods, with_columns
from tga.time.domain import TimeDomain, is_timestamp
from tga.time.wall_clock import off_wall_clock, on_wall_clock


def with_time_type(frame: DataFrame, time: TimeDomain) -> DataFrame:
    """The frame with periods in the graph's kind of timestamp, by the wall clock of its zone."""
    if not time.is_timestamp:
        return frame
    change = off_wall_clock if time.type == T.TimestampType() else on_wall_clock
    changed = {
        field.name: change(F.col(field.name), T.TimestampType(), time.zone)
        for field in frame.schema
        if field.name in PERIOD and is_timestamp(field.dataType) and field.dataType != time.type
    }
    return select(frame, columns_named(frame.columns) | changed) if changed else frame


def in_ticks(frame: DataFrame, time: TimeDomain) -> DataFrame:
    """The frame with `start` and `end` converted to ticks."""
    frame = with_time_type(frame, time)
    period = {START: time.ticks(F.col(START)), END: time.end_ticks(F.col(END))}
    return select(frame, columns_named(frame.columns) | period)


def frame_in_time(flow: Flow, time: TimeDomain) -> DataFrame:
    """Like `in_time`, for a flow in VE.

    Rows that are already in Arrow are converted there, which is almost free. Spark would copy each
    row.
    """
    if flow.stage is None or flow.in_spark is not None:
        return in_time(flow.frame, time)
    types = {**flow.types, **dict.fromkeys(PERIOD, time.type)}
    return flow.map(partial(table_in_time, time=time), types).frame


def table_in_time(table: pa.Table, time: TimeDomain) -> pa.Table:
    """The table with its periods as users see them."""
    kind = arrow_schema({START: time.type}).field(0).type

    def times(ticks: Ints) -> pa.Array:
        is_open = ticks == OPEN
        values = pa.array(ticks, mask=is_open if is_open.any() else None)
        try:
            return values.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).view(kind)
        except pa.ArrowInvalid:
            raise OverflowError(
                f"tga: A period ends beyond what {time.type.simpleString()} holds. Cast the times "
                "to bigint or timestamp."
            ) from None

    return with_columns(table, dict(zip(PERIOD, map(times, periods(table)), strict=True)))


def in_time(frame: DataFrame, time: TimeDomain) -> DataFrame:
    """The frame with its periods as users see them."""
    period = {name: time.times(F.col(name)) for name in (START, END)}
    return select(frame, columns_named(frame.columns) | period)
