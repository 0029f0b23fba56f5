"""Size limits, which refuse work that would be far too large before it begins."""

import numpy as np
import pyarrow as pa

from physical.backends.functions import to_arrow
from physical.kernels.arrays.tables import OPEN
from physical.kernels.temporal.block_cuts import Sample
from physical.kernels.temporal.windows import Windows
from tga.catalog.changes import timeline_of
from tga.catalog.samples import measured_rows, sampled_rows
from tga.errors import LimitError, SlowQueryWarning, warn
from tga.plan.operator import Context, Operator
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.settings import (
    MAX_DRIVER_ROWS,
    MAX_MATCH_ROWS,
    MAX_SNAPSHOT_EDGES,
    MAX_WINDOW_ROWS,
    Settings,
)

_USUAL_SNAPSHOTS = 500
"""The snapshot limit applies only if a typical row is in more snapshots than this."""
_ONE_ROWS_SHARE = 1 / 50
"""The fraction of the row limit that one row's pieces may take, as they must fit in one task."""
_QUICKLY_MEASURED_ROWS = 20_000_000
"""Up to this many rows, an estimate that exceeds a limit is checked against the real rows.

Estimates ignore filters and repeated events, so they can be far too high.
"""
_SLOW_ROWS_PER_CORE = 1e9
"""The number of candidate matches that keeps one core busy for minutes."""


def check_snapshot_work(context: Context, graph: Operator, operator: str) -> None:
    """Raise if an algorithm that starts afresh in each snapshot would process too many rows."""
    most = context.settings.max_snapshot_edges

    def is_too_much(rows: SampledRows, edges: SampledRows) -> bool:
        span = edges.span_of(rows.sample)
        return span > _USUAL_SNAPSHOTS and rows.rows * span > most

    # Each vertex of each snapshot may be a row of the result.
    for side, cost in (
        (EDGES, "on {:,.0f} edges in all"),
        (VERTICES, "for {:,.0f} vertices in all"),
    ):
        rows, edges = (sampled_rows(context, graph, each) for each in (side, EDGES))
        if is_too_much(rows, edges) and max(rows.rows, edges.rows) <= _QUICKLY_MEASURED_ROWS:
            rows, edges = (measured_rows(context, graph, each) for each in (side, EDGES))
        if is_too_much(rows, edges):
            raise LimitError(
                f"{operator} would be computed for each of about {edges.periods:,.0f} periods, "
                f"{cost.format(rows.rows * edges.span_of(rows.sample))}; the limit is {most:,}. "
                "Make the periods fewer first, with a coarser resolution=, window() or slice(), "
                f"or raise the Spark setting {MAX_SNAPSHOT_EDGES}."
            )


def check_split(context: Context, graph: Operator, side: Side, windows: Windows, what: str) -> None:
    """Raise if one side of a graph, cut at every window, would have too many rows."""
    most = context.settings.max_window_rows

    sampled = sampled_rows(context, graph, side)
    if _excess(sampled.sample, windows, most) and sampled.rows <= _QUICKLY_MEASURED_ROWS:
        sampled = measured_rows(context, graph, side)
    check_pieces(sampled.sample, windows, most, what)


def check_pieces(sample: Sample, windows: Windows, most: int, what: str) -> None:
    """Raise if the sampled rows, cut at every window, would make more than `most` pieces."""
    if excess := _excess(sample, windows, most):
        raise LimitError(
            f"{what} would {excess}. Use longer windows or a slice of time, or raise the Spark "
            f"setting {MAX_WINDOW_ROWS}."
        )


def check_match_work(settings: Settings, rows: float, call: str, advice: str) -> None:
    """Raise if a join or a search would try too many combinations of edges; warn if very many."""
    work = f"{call} would make about {rows:,.0f} rows in one join or search"
    if rows > settings.max_match_rows:
        raise LimitError(
            f"{work}; the limit is {settings.max_match_rows:,}. {advice}, or raise the Spark "
            f"setting {MAX_MATCH_ROWS}."
        )
    if rows > _SLOW_ROWS_PER_CORE * settings.cores:
        warn(f"{work}, which takes minutes or hours. {advice}.", SlowQueryWarning)


def collect_timeline(context: Context, node: Operator, most: int, what: str) -> pa.Table:
    """Collect the timeline in ticks. Raise if more than `most` of its periods have vertices."""
    timeline = timeline_of(context, node).flow.frame
    table = to_arrow(timeline.limit(min(2 * most + 2, 2**31 - 1)))
    if np.count_nonzero(table["vertices"].to_numpy()) > most:
        raise LimitError(
            f"{what} for each of {timeline.where('vertices > 0').count():,} periods. Use fewer, "
            "with window(), slice() or a coarser resolution, or raise max_snapshots."
        )
    return table


def check_driver_rows(rows: int, most: int, side: Side, call: str) -> None:
    """Raise if the driver would have to hold more than `most` rows."""
    if rows > most:
        raise LimitError(
            f"{call} would hold at least {rows:,} {side} on the driver; the limit is "
            f"{most:,}. Filter or slice the graph first, or raise the Spark setting "
            f"{MAX_DRIVER_ROWS}."
        )


def _excess(sample: Sample, windows: Windows, most: int) -> str:
    inside = (sample.end > windows.earliest) & (sample.start < windows.horizon)
    start = np.maximum(sample.start[inside], windows.earliest)
    first, stop = windows.cover(start, sample.end[inside])
    pieces = np.where(stop == OPEN, 1, stop.astype(float) - first)
    if (total := pieces @ sample.weight[inside]) > most:
        return f"make about {total:,.0f} rows; the limit is {most:,}"
    if (longest := pieces.max(initial=0)) > most * _ONE_ROWS_SHARE:
        return f"cut one row into {longest:,.0f}; the limit is {most * _ONE_ROWS_SHARE:,.0f}"
    return ""
