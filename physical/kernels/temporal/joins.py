"""Temporal joins: the pairs of rows with equal keys whose periods overlap."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.buffers import ensure_capacity
from physical.kernels.arrays.codes import shared_codes
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import (
    END,
    START,
    Ints,
    expand,
    insertion_points,
    periods,
    pieces,
    with_columns,
)
from physical.kernels.compilation.decorators import kernel
from physical.kernels.temporal.coalesce import merge_periods
from physical.kernels.temporal.segments import Segments

How = Literal["inner", "left", "semi", "anti"]


def join(left: pa.Table, right: pa.Table, on: Mapping[str, str], how: How) -> pa.Table:
    """Join at every time point. `on` maps columns of `left` to those of `right`; nulls match.

    `semi` keeps the part of each left row during which there is a match, and `anti` the rest.
    """
    left_key, right_key = shared_codes(left, list(on), right, list(on.values()))
    ours = _sorted(left_key, *periods(left))
    if how in ("semi", "anti"):
        rows, start, end = merge_periods(right_key, *periods(right))
        return pieces(left, *_cut(*ours, right_key[rows], start, end, how == "semi"))
    rows, matches, start, end = _pairs(*ours, *_sorted(right_key, *periods(right)))
    if how == "left":
        covering, cover_start, cover_end = merge_periods(right_key, *periods(right))
        alone = _cut(*ours, right_key[covering], cover_start, cover_end, False)
        rows, start, end = map(np.concatenate, zip((rows, start, end), alone, strict=True))
        matches = np.concatenate([matches, np.full(len(alone[0]), -1)])
    chosen = pa.array(matches, mask=matches < 0 if how == "left" else None)
    added = [name for name in right.column_names if name not in (*on.values(), START, END)]
    return with_columns(
        pieces(left, rows, start, end), {name: right[name].take(chosen) for name in added}
    )


def normalize(left: pa.Table, right: pa.Table, on: Mapping[str, str]) -> pa.Table:
    """Cut each left row wherever a matching right row starts or ends."""
    left_key, right_key = shared_codes(left, list(on), right, list(on.values()))
    segments = Segments.of(right_key, *periods(right))
    ours = _sorted(left_key, *periods(left))
    theirs = right_key[segments.row], segments.start, segments.end
    rows, _, start, end = _pairs(*ours, np.arange(len(segments)), *theirs)
    parts = zip((rows, start, end), _cut(*ours, *theirs, False), strict=True)
    return pieces(left, *map(np.concatenate, parts))


def cut_at(table: pa.Table, cuts: Ints) -> tuple[pa.Table, Ints]:
    """Cut rows at these sorted times: the pieces, and how many cuts precede each."""
    start, end = periods(table)
    first, last = insertion_points(start, cuts, "right"), insertion_points(end, cuts)
    if np.array_equal(first, last):
        return table, first
    rows, part = expand(first, last + 1)
    limits = np.concatenate([[start.min()], cuts, [end.max()]])
    start, end = np.maximum(start[rows], limits[part]), np.minimum(end[rows], limits[part + 1])
    return pieces(table, rows, start, end), part


def _sorted(key: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    order = order_by(key, start)
    return order, key[order], start[order], end[order]


@kernel
def _pairs(
    rows: Ints,
    key: Ints,
    start: Ints,
    end: Ints,
    other_rows: Ints,
    other_key: Ints,
    other_start: Ints,
    other_end: Ints,
) -> tuple[Ints, Ints, Ints, Ints]:
    """The overlapping pairs of rows from two sides that are sorted by key and start.

    This is a forward scan: the row that starts first pairs with every row of the other side that
    starts before it ends.
    """
    found, count = np.empty(4 * len(rows), np.int64), 0
    i = j = 0
    while i < len(rows) and j < len(other_rows):
        ours_first = (key[i], start[i]) <= (other_key[j], other_start[j])
        a, b = i, j
        while a < len(rows) and b < len(other_rows) and key[a] == other_key[b]:
            since, until = max(start[a], other_start[b]), min(end[a], other_end[b])
            if since >= until:
                break
            if count + 4 > len(found):
                found = ensure_capacity(found, count + 4)
            found[count], found[count + 1] = rows[a], other_rows[b]
            found[count + 2], found[count + 3] = since, until
            count += 4
            a, b = a + (not ours_first), b + ours_first
        i, j = i + ours_first, j + (not ours_first)
    return found[0:count:4], found[1:count:4], found[2:count:4], found[3:count:4]


@kernel
def _cut(
    rows: Ints,
    key: Ints,
    start: Ints,
    end: Ints,
    other_key: Ints,
    other_start: Ints,
    other_end: Ints,
    inside: bool,
) -> tuple[Ints, Ints, Ints]:
    """The parts of rows inside, or outside, other rows that do not overlap each other."""
    found, count = np.empty(3 * len(rows), np.int64), 0
    j = 0
    for i in range(len(rows)):
        while j < len(other_key) and (other_key[j], other_end[j]) <= (key[i], start[i]):
            j += 1
        since, b = start[i], j
        while since < end[i]:
            until, covered = end[i], False
            if b < len(other_key) and other_key[b] == key[i]:
                covered = other_start[b] <= since
                until = min(until, other_end[b] if covered else other_start[b])
                b += covered
            if covered == inside:
                if count + 3 > len(found):
                    found = ensure_capacity(found, count + 3)
                found[count], found[count + 1], found[count + 2] = rows[i], since, until
                count += 3
            since = until
    return found[0:count:3], found[1:count:3], found[2:count:3]
