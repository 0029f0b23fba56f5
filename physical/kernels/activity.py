"""Counts and aggregates of a vertex's edges in each of the vertex's time windows.

A vertex's windows are sorted, so each edge overlaps a consecutive range of them. Treating those
ranges as periods turns the work into temporal aggregation, which costs as much as a sort.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import is_present, row_codes, shared_codes
from physical.kernels.arrays.sorting import (
    dense_rank,
    lower_bound,
    order_by,
    pair_codes,
    upper_bound,
)
from physical.kernels.arrays.tables import (
    END,
    START,
    Flags,
    Ints,
    clip,
    combined,
    covering_counts,
    offsets_of,
    periods,
)
from physical.kernels.compilation.decorators import kernel
from physical.kernels.errors import KernelLimitError
from physical.kernels.temporal.calendar import Grid
from physical.kernels.temporal.coalesce import merge_periods
from physical.kernels.temporal.grain_counts import are_bounds, previous_ends
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver
from physical.kernels.temporal.windows import Windows, split

_VALUE, _SINCE = "value", "since"
_MOST_GRAINS = 50_000_000


@dataclass(frozen=True)
class Ranges:
    """Edge rows, each with the range of windows that it overlaps: from `first` up to `stop`."""

    rows: pa.Table
    first: Ints
    stop: Ints
    windows: int


class Lookback:
    """Time windows of vertices, sorted by vertex and end.

    Within a vertex, the starts must be sorted too, so that both bounds can be binary-searched.
    """

    def __init__(self, ids: pa.ChunkedArray, lower: Ints, upper: Ints) -> None:
        self.ids, self.lower, self.upper = pa.table({"id": ids}), lower, upper

    @classmethod
    def lanes(cls, windows: pa.Table) -> Iterator[tuple[Ints, "Lookback"]]:
        """Split windows (`id` and period) into `Lookback`s, each with its row numbers.

        Several may be needed, as a window that ends later can start earlier: a month before 31
        March 10:00 is earlier than a month before 30 March 11:00.
        """
        (lower, upper), vertex = periods(windows), row_codes(windows, ["id"])
        left, beginning = order_by(vertex, upper), pair_codes(vertex, lower)
        while True:
            is_in_order = beginning[left] == np.maximum.accumulate(beginning[left])
            rows, left = left[is_in_order], left[~is_in_order]
            yield rows, cls(windows["id"].take(rows), lower[rows], upper[rows])
            if not len(left):
                return

    def ranges(self, edges: pa.Table, end: str) -> Ranges:
        """The edges that overlap a window of their `end` vertex, which is "src" or "dst"."""
        ours, theirs = shared_codes(self.ids, ["id"], edges, [end])
        number, distinct = dense_rank(np.concatenate([ours, theirs]))
        offsets = offsets_of(np.bincount(number[: len(ours)], minlength=len(distinct)))
        first, stop = _ranges(offsets, self.lower, self.upper, number[len(ours) :], *periods(edges))
        is_seen: Flags = first < stop
        return Ranges(edges.filter(is_seen), first[is_seen], stop[is_seen], len(ours))

    def ranges_by_grain(self, edges: pa.Table, end: str, grain: Grid | None) -> Ranges:
        """Like `ranges`, but first split each edge into one row per grain that it overlaps."""
        if grain is not None and edges.num_rows:
            edges, grid = clip(edges, self.lower.min(), self.upper.max()), Windows(grain)
            if (count := grid.touched(edges).sum(dtype=np.float64)) > _MOST_GRAINS:
                raise KernelLimitError(
                    f"tga: The edges of one task last {count:,.0f} grains, and activity takes at "
                    f"most {_MOST_GRAINS:,}. Use a coarser resolution=."
                )
            edges = split(edges, grid) if count > edges.num_rows else edges
        return self.ranges(edges, end)


def edge_counts(ranges: Ranges, identity: list[str], grain: Grid | None) -> Ints:
    """The number of edges in each window.

    With a grain, an edge counts once per grain. Without one, it counts once per unbroken period of
    existence.

    With a grain, each row must lie within a single grain. Rows of an edge may overlap.
    """
    key, (start, end) = row_codes(ranges.rows, identity), periods(ranges.rows)
    if grain is not None:
        key = pair_codes(key, grain.number(start))
    else:  # Rows in the same unbroken period of an edge get the same key.
        rows, since, _ = merge_periods(key, start, end)
        lives, own = np.split(
            pair_codes(np.append(key[rows], key), np.append(since, start)), [len(rows)]
        )
        key = lives.searchsorted(own, "right")
    return _distinct(ranges, key)


def neighbor_counts(ranges: Ranges) -> Ints:
    """For each window, the number of distinct vertices at the other end of its edges."""
    return _distinct(ranges, row_codes(ranges.rows, ["src", "dst"]))


def aggregated(
    ranges: Ranges, measure: Measure, identity: list[str], grain: Grid | None
) -> pa.Array:
    """Aggregate the rows of each window. With a grain, only an edge's first value in it counts."""
    rows, (start, end) = ranges.rows, periods(ranges.rows)
    values = combined(rows[measure.input or START])
    is_kept = is_present(values)
    if grain is not None and not (opens := are_bounds(grain, start)).all():
        seen = previous_ends(row_codes(rows, identity), start, end, is_kept)
        is_kept &= opens | (seen <= grain.bound(grain.number(start)))
    rows = pa.table({_VALUE: values, _SINCE: start, START: ranges.first, END: ranges.stop})
    own = measure._replace(output=_VALUE, input=_VALUE)
    resolved = Resolver(rows.schema, (), (own,), (_SINCE,))(rows.filter(is_kept))
    (first, stop), window = periods(resolved), np.arange(ranges.windows)
    found = stop.searchsorted(window, "right")
    chosen = pa.array(found, mask=np.append(first, ranges.windows)[found] > window)
    results = combined(resolved[_VALUE]).take(chosen)
    return results.fill_null(0) if measure.function == "count" else results


def _distinct(ranges: Ranges, key: Ints) -> Ints:
    _, first, stop = merge_periods(key, ranges.first, ranges.stop)
    return covering_counts(first, stop, ranges.windows)


@kernel
def _ranges(
    offsets: Ints, lower: Ints, upper: Ints, vertex: Ints, start: Ints, end: Ints
) -> tuple[Ints, Ints]:
    first, stop = np.empty((2, len(vertex)), np.int64)
    for row in range(len(vertex)):
        last = offsets[vertex[row] + 1]
        first[row] = upper_bound(upper, offsets[vertex[row]], last, start[row])
        stop[row] = lower_bound(lower, first[row], last, end[row])
    return first, stop
