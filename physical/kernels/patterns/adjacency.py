"""Adjacency lists in order of time, in which a binary search finds the arcs of any period."""

from typing import NamedTuple

import numpy as np

from physical.kernels.arrays.counting_sort import group_rows
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints
from physical.kernels.compilation.decorators import inner

LEAVING, BY_PAIR, ENTERING, BY_TIME = range(4)
"""The four sort orders: by source, by both ends, by target, and by time alone. Ties go by start."""


class Adjacency(NamedTuple):
    """The same arcs in four orders, one after the other. An index into them is a position."""

    arcs: Ints
    start: Ints
    far: Ints
    leaving: Ints
    """Where each vertex's arcs begin, relative to the start of the `LEAVING` or `BY_PAIR` order."""
    entering: Ints

    @classmethod
    def of(cls, near: Ints, far: Ints, start: Ints, vertices: int) -> "Adjacency":
        """Index arcs that are sorted by start, and whose vertices are numbered from 0."""
        leaving, by_near = group_rows(near, vertices)
        entering, by_far = group_rows(far, vertices)
        by_pair = by_far[group_rows(near[by_far], vertices)[1]]
        arcs = np.concatenate([by_near, by_pair, by_far, np.arange(len(near))])
        return cls(arcs, start[arcs], far[arcs[: 2 * len(near)]], leaving, entering)


@inner
def saturating_add(tick: int, length: int) -> int:
    """`tick + length`, clamped to the least or greatest tick if that overflows."""
    if length > 0:
        return OPEN if tick > OPEN - length else tick + length
    return MIN_TICK if tick < MIN_TICK - length else tick + length
