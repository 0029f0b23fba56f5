"""Split, and the other cuts of rows in time that need no shuffle."""

from functools import partial

from pyspark.sql import functions as F

from physical.columns import columns_named
from physical.flow import Flow
from physical.kernels import arrays, windows
from physical.kernels.arrays import END, START


def split(flow: Flow, grid: windows.Windows) -> Flow:
    """One row for each window that a row touches."""
    return flow.in_portions([], grid.touched).map(partial(windows.split, windows=grid))


def widen(flow: Flow, grid: windows.Windows) -> Flow:
    """Each row, grown to the bounds of the windows that it touches."""
    return flow.map(partial(windows.widen, windows=grid))


def clip(flow: Flow, lower: int, upper: int) -> Flow:
    """What the rows hold during [lower, upper)."""
    if (lower, upper) == (arrays.DAWN, arrays.OPEN):
        return flow
    if flow.stage is not None or not flow.layout.holds_ticks:
        return flow.map(partial(flow.layout.clip, lower=lower, upper=upper))
    start, end = F.col(START), F.col(END)
    clipped = {START: F.greatest(start, F.lit(lower)), END: F.least(end, F.lit(upper))}
    overlaps = (start < upper) & (end > lower) & F.lit(lower < upper)
    return flow.where(overlaps).compute(columns_named(flow.types) | clipped)
