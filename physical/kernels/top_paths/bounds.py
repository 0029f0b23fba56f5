"""The weighted graph, and what is known at each vertex about the rest of a path."""

from typing import Any, NamedTuple

import numpy as np

from physical.kernels.arrays import MIN_TICK, OPEN, Flags, Floats, Ints
from physical.kernels.compiled import inner, kernel
from physical.kernels.top_paths.prefixes import CONSECUTIVE, CONTINUOUS

REST = np.dtype([("weight", np.float64), ("start", np.int64), ("end", np.int64)])


class Arcs(NamedTuple):
    """In the order that breaks ties, which begins with `src` and `dst`."""

    offsets: Ints
    src: Any
    dst: Any
    start: Ints
    end: Ints
    weight: Floats
    is_last: Flags
    """Whether a path may end with it."""


@inner
def may_finish(kind: int, start: int, end: int, rest: Any) -> bool:
    """Whether a prefix with this period can perhaps go on with such a rest."""
    if kind == CONSECUTIVE:
        return end < rest.end
    return max(start, rest.start) < min(end, rest.end)


@inner
def least_weight(kind: int, arcs: Arcs, rests: Any, arc: int, remaining: int) -> float:
    """A lower bound for the arc and so many more, which is infinite if they reach no target."""
    if remaining == 0:
        return arcs.weight[arc] if arcs.is_last[arc] else np.inf
    rest = rests[remaining - 1, arcs.dst[arc]]
    if not may_finish(kind, arcs.start[arc], arcs.end[arc], rest):
        return np.inf
    return arcs.weight[arc] + rest.weight


@kernel
def rests_of(kind: int, arcs: Arcs, longest: int) -> Any:
    """In row n - 1, for n more edges from each vertex: the least weight, and the span of time in
    which they can be met. One pass for each length, so that the cost is linear in it."""
    rests = np.empty((longest, len(arcs.offsets) - 1), REST)
    for remaining in range(longest):
        for vertex in range(len(arcs.offsets) - 1):
            rest = rests[remaining, vertex]
            rest.weight, rest.start, rest.end = np.inf, OPEN, MIN_TICK
            for arc in range(arcs.offsets[vertex], arcs.offsets[vertex + 1]):
                weight = least_weight(kind, arcs, rests, arc, remaining)
                if weight == np.inf:
                    continue
                start, end = arcs.start[arc], arcs.end[arc]
                if kind == CONSECUTIVE:
                    end = start + 1
                elif kind == CONTINUOUS and remaining:
                    later = rests[remaining - 1, arcs.dst[arc]]
                    start, end = max(start, later.start), min(end, later.end)
                rest.weight = min(rest.weight, weight)
                rest.start, rest.end = min(rest.start, start), max(rest.end, end)
    return rests
