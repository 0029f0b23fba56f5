"""Clip: rows are cut to one period. It is a constrain that needs no shuffle."""

from dataclasses import replace
from functools import partial

from pyspark.sql import functions as F

from physical.columns import columns_named
from physical.dataflow.flow import Flow
from physical.kernels.arrays import tables
from physical.kernels.arrays.tables import END, START


def clip(flow: Flow, lower: int, upper: int) -> Flow:
    """Cut each row's period to [lower, upper), and drop the rows that lie outside it."""
    if (lower, upper) == (tables.MIN_TICK, tables.OPEN):
        return flow
    if flow.stage is not None or not flow.layout.holds_ticks:
        clipped = flow.map(partial(flow.layout.clip, lower=lower, upper=upper))
        if flow.time_index is None or flow.is_in_blocks:
            return clipped
        return replace(clipped, time_index=flow.time_index.within(lower, upper))
    start, end = F.col(START), F.col(END)
    period = {START: F.greatest(start, F.lit(lower)), END: F.least(end, F.lit(upper))}
    overlaps = (start < upper) & (end > lower) & F.lit(lower < upper)
    return flow.where(overlaps).compute(columns_named(flow.types) | period)
