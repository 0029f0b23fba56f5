"""Where to cut time so that the blocks hold about equal work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays.tables import (
    MIN_TICK,
    OPEN,
    Flags,
    Floats,
    Ints,
    covering_counts,
    insertion_points,
    periods,
)

_BLOCK_ROWS = 120_000
"""The working arrays of a block of this many rows stay in the processor's cache."""
_LARGE_PERIOD_ROWS = 2_000_000
_LEAST_WORK = 50_000
"""The least work, in rows, that is worth a task of its own."""
_TASK_ROWS = 3_000_000


class Sample(NamedTuple):
    """The periods of a sample of rows. Each sampled row stands for `weight` rows."""

    start: Ints
    end: Ints
    weight: np.ndarray


def balanced_cuts(sample: Sample, tasks: int, per_snapshot: bool) -> Ints:
    """The times at which the second and later blocks begin.

    A kernel's work is the rows that start in its block or, if `per_snapshot`, the rows alive in
    each of its periods. Rows alive at a cut are copied into the next block. So unless the work is
    `per_snapshot`, a block is sized to have several times as many new rows as copied ones.
    """
    times, point = np.unique(np.concatenate([sample.start, sample.end]), return_inverse=True)
    first, stop = np.split(point, 2)
    entering = np.bincount(first, sample.weight, len(times))
    alive = np.cumsum(entering - np.bincount(stop, sample.weight, len(times)))
    inherited = alive - entering
    rows_before = np.concatenate([[0], np.cumsum(entering)])
    work_before = np.concatenate([[0], np.cumsum(alive)]) if per_snapshot else rows_before
    blocks = np.ceil(rows_before[-1] / _BLOCK_ROWS / tasks).clip(1) * tasks
    share = max(work_before[-1] / blocks, _LEAST_WORK)

    cuts, at = [], 0
    while at < len(times):
        work = share if per_snapshot else max(share, 3 * inherited[at])
        by_work = np.searchsorted(work_before, work_before[at] + work)
        by_size = np.searchsorted(
            rows_before, rows_before[at] + max(2 * _BLOCK_ROWS, 3 * inherited[at])
        )
        at = max(at + 1, int(min(by_work, by_size)))
        if at >= len(times):
            break
        if work_before[-1] - work_before[at] > max(work / 8, 0 if per_snapshot else inherited[at]):
            cuts.append(times[at])
    # Kernels need least memory for a single period, so a large one shares its block with no other.
    is_alone = (entering[:-1] > _LARGE_PERIOD_ROWS) & (inherited[:-1] + inherited[1:] < 1)
    bounds = np.union1d(times[:-1][is_alone], times[1:][is_alone])
    return np.union1d(np.array(cuts, np.int64), bounds[(bounds != MIN_TICK) & (bounds != OPEN)])


def task_seams(cuts: Ints, rows: Floats, cores: int, work: Floats | None = None) -> Ints:
    """Choose the cuts that divide the blocks among tasks of about equal work.

    The number of tasks aimed at is a multiple of `cores`. A block's `work` is by default its
    `rows`.
    """
    work = rows if work is None else work
    tasks = cores * max(1, math.ceil(rows.sum() / cores / _TASK_ROWS))
    task = (np.cumsum(work) - work / 2) * tasks // (work.sum() or 1)
    return cuts[np.diff(task.clip(max=tasks - 1)) > 0]


def rows_between(sample: Sample, cuts: Ints) -> Floats:
    """The estimated number of rows in each of the blocks of time that these cuts make."""
    start, end, weight = sample
    first, stop = np.searchsorted(cuts, start, "right"), np.searchsorted(cuts, end) + 1
    return covering_counts(first, stop, len(cuts) + 1, weight)


def snapshot_rows_between(sample: Sample, cuts: Ints) -> Floats:
    """For each block, the estimated number of rows summed over all of its snapshots."""
    times = np.union1d(sample.start, sample.end)
    block = np.searchsorted(cuts, times, "right")
    return np.bincount(block, rows_between(sample, times)[1:], len(cuts) + 1).astype(float)


def cell_counts(times: Ints, rows: pa.Table) -> Ints:
    """Two histograms over the bins between these times, concatenated: starts, then ends."""
    start, end = periods(rows)
    cells = insertion_points(start, times, "right"), insertion_points(end, times)
    return np.concatenate([np.bincount(cell, minlength=len(times) + 1) for cell in cells])


class BoundedBlocks(NamedTuple):
    """Blocks of time, each of which a task can hold unless it `is_large`."""

    cuts: Ints
    is_large: Flags
    large_rows: float
    """The total number of rows in the large blocks."""

    @classmethod
    def of(
        cls, times: Ints, counts: Sequence[NDArray], wanted: Ints, max_rows: int, per_snapshot: bool
    ) -> "BoundedBlocks":
        """Cut at the times `wanted`, and so that no block has over `max_rows` rows of any table.

        `counts` has each table's `cell_counts`. Unless the work is `per_snapshot`, a full block
        also counts as large if most of its rows would be copies from the block before.
        """
        entering, leaving = np.split(np.array(counts), 2, axis=1)
        before = np.cumsum(np.pad(entering, ((0, 0), (1, 0))), axis=1)
        inherited = before[:, :-1] - (np.cumsum(leaving, axis=1) - leaving)
        stops = np.append(np.searchsorted(times, wanted) + 1, len(times) + 1)
        firsts: list[int] = []
        is_large: list[bool] = []
        at, large_rows = 0, 0.0
        while at <= len(times):
            room = before[:, at] + max_rows - inherited[:, at]
            fitting = (np.searchsorted(*own, "right") for own in zip(before, room, strict=True))
            full = int(min(fitting)) - 1
            stop = stops[np.searchsorted(stops, at, "right")]
            is_full, stop = full < stop, int(max(at + 1, min(full, stop)))
            new = (before[:, stop] - before[:, at]).sum()
            large = full <= at or (is_full and not per_snapshot and inherited[:, at].sum() > new)
            if not (large and is_large and is_large[-1]):  # Consecutive large blocks are merged.
                firsts.append(at)
                is_large.append(bool(large))
                if large:
                    large_rows += inherited[:, at].sum()
            if large:
                large_rows += new
            at = stop
        return cls(times[np.array(firsts[1:], np.int64) - 1], np.array(is_large), large_rows)


def shifted(ticks: Ints, length: int) -> Ints:
    """Each tick plus a length, or the least or greatest tick where that overflows."""
    return ticks.clip(MIN_TICK - min(length, 0), OPEN - max(length, 0)) + length


def most_starts_within(sample: Sample, length: int) -> float:
    """The estimated greatest number of rows whose starts lie within `length` of each other."""
    _, before, reach = _starts(sample, length)
    return float((before[reach] - before[:-1]).max(initial=0))


def overlapping_cuts(sample: Sample, overlap: int, tasks: int, max_rows: int) -> Ints:
    """Cut times for blocks of rows by start. A block also gets copies of the rows within `overlap`.

    A block has several times as many rows of its own as copies, unless that would leave tasks
    idle, or take it over `max_rows`.
    """
    times, before, reach = _starts(sample, overlap)
    total = before[-1]
    share = max(total / (max(math.ceil(total / _BLOCK_ROWS / tasks), 1) * tasks), _LEAST_WORK)
    cuts, at = [], 0
    while at < len(times):
        ahead = min(int(before.searchsorted(before[at] + share)), len(times) - 1)
        copies = max(before[reach[each]] - before[each] for each in (at, ahead))
        rows = max(share, min(3 * copies, total / tasks))
        rows = min(rows, max(max_rows - copies, copies / 4))
        at = max(at + 1, int(before.searchsorted(before[at] + rows)))
        if at < len(times) and total - before[at] > rows / 8:
            cuts.append(times[at])
    return np.array(cuts, np.int64)


def _starts(sample: Sample, length: int) -> tuple[Ints, Floats, Ints]:
    """The distinct starts, and two arrays for counting the rows that start within `length` of each.

    These are the number of rows before each start, and the index of the first start that is more
    than `length` later.
    """
    times, point = np.unique(sample.start, return_inverse=True)
    before = np.concatenate([[0.0], np.cumsum(np.bincount(point, sample.weight, len(times)))])
    return times, before, times.searchsorted(shifted(times, length), "right")
