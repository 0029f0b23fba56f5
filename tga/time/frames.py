"""Whole tables between the user's time and ticks."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import columns_named, select
from physical.kernels.arrays import END, START
from tga.time.domain import TimeDomain


def in_ticks(frame: DataFrame, time: TimeDomain) -> DataFrame:
    """The frame with its periods as the engine holds them."""
    period = {START: time.ticks(F.col(START)), END: time.end_ticks(F.col(END))}
    return select(frame, columns_named(frame.columns) | period)


def in_time(frame: DataFrame, time: TimeDomain) -> DataFrame:
    """The frame with its periods as users see them."""
    period = {name: time.times(F.col(name)) for name in (START, END)}
    return select(frame, columns_named(frame.columns) | period)
