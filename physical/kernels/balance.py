"""Where to cut time so that the blocks hold about equal work."""

from typing import NamedTuple

import numpy as np

from physical.kernels.arrays import Ints

_BLOCK_ROWS = 120_000
"""The working arrays of a block of this many rows stay in the processor's cache."""
_LEAST_WORK = 50_000
"""Less than this is not worth a task."""


class Sample(NamedTuple):
    """The periods of some rows, each standing for `weight` rows."""

    start: Ints
    end: Ints
    weight: np.ndarray


def balanced_cuts(sample: Sample, tasks: int, per_snapshot: bool) -> Ints:
    """The times at which blocks begin, but for the first.

    A kernel's work is the rows that start in its block or, if `per_snapshot`, the rows alive in
    each of its periods. Rows alive at a cut are copied into the next block. Where only changes
    are work, a block therefore takes in several times the rows that it inherits.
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
    return np.array(cuts, np.int64)
