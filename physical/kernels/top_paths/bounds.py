"""The weighted graph, and per-vertex bounds on the suffix that can complete a path."""

from typing import Any, NamedTuple

import numpy as np

from physical.kernels.arrays.tables import MIN_TICK, OPEN, Flags, Floats, Ints
from physical.kernels.compilation.decorators import inner, kernel
from physical.kernels.top_paths.prefixes import CONSECUTIVE, CONTINUOUS

SUFFIX = np.dtype([("weight", np.float64), ("start", np.int64), ("end", np.int64)])


class Arcs(NamedTuple):
    """The arcs in CSR form, sorted in tie-breaking order: by `src`, `dst` and the other columns."""

    offsets: Ints
    src: Any
    dst: Any
    start: Ints
    end: Ints
    weight: Floats
    is_last: Flags
    """Whether a path may end with each arc."""


@inner
def may_finish(kind: int, start: int, end: int, suffix: Any) -> bool:
    """Whether a prefix with this period may be able to continue with such a suffix."""
    if kind == CONSECUTIVE:
        return end < suffix.end
    return max(start, suffix.start) < min(end, suffix.end)


@inner
def least_weight(kind: int, arcs: Arcs, suffixes: Any, arc: int, remaining: int) -> float:
    """A lower bound on the weight of the arc plus `remaining` more; inf if they reach no target."""
    if remaining == 0:
        return arcs.weight[arc] if arcs.is_last[arc] else np.inf
    suffix = suffixes[remaining - 1, arcs.dst[arc]]
    if not may_finish(kind, arcs.start[arc], arcs.end[arc], suffix):
        return np.inf
    return arcs.weight[arc] + suffix.weight


@kernel
def suffix_bounds(kind: int, arcs: Arcs, longest: int) -> Any:
    """Bounds on the suffixes from each vertex: their least weight, and the time that they span.

    Row n - 1 is for suffixes of n edges. Each row takes one pass over the arcs.
    """
    suffixes = np.empty((longest, len(arcs.offsets) - 1), SUFFIX)
    for remaining in range(longest):
        for vertex in range(len(arcs.offsets) - 1):
            suffix = suffixes[remaining, vertex]
            suffix.weight, suffix.start, suffix.end = np.inf, OPEN, MIN_TICK
            for arc in range(arcs.offsets[vertex], arcs.offsets[vertex + 1]):
                weight = least_weight(kind, arcs, suffixes, arc, remaining)
                if weight == np.inf:
                    continue
                start, end = arcs.start[arc], arcs.end[arc]
                if kind == CONSECUTIVE:
                    end = start + 1
                elif kind == CONTINUOUS and remaining:
                    later = suffixes[remaining - 1, arcs.dst[arc]]
                    start, end = max(start, later.start), min(end, later.end)
                suffix.weight = min(suffix.weight, weight)
                suffix.start, suffix.end = min(suffix.start, start), max(suffix.end, end)
    return suffixes
