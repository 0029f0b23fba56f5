"""Turning edges into arcs, the directed steps of a journey.

An arc can be entered at any instant from `first` to `last`, and takes `delay` to traverse.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START, Ints, periods, with_columns
from physical.kernels.errors import KernelLimitError

FIRST, LAST, DELAY = "first", "last", "delay"
LATEST_TIME = 2**61
"""The greatest absolute time allowed, so that sums and differences of times fit in 64 bits."""
FAR = 3 * 2**60
"""A time beyond `LATEST_TIME` that stands for an open end."""


@dataclass(frozen=True)
class Traversal:
    """How edges are traversed, and between which two times."""

    delay: int | None
    """The ticks that an edge takes. With None, it leaves at its start and arrives at its end."""
    directed: bool
    start: int = MIN_TICK
    end: int = OPEN
    backwards: bool = False
    """Whether arcs are reversed and times negated: latest departure becomes earliest arrival."""

    def arcs(self, edges: pa.Table) -> pa.Table:
        """The arcs that can be traversed from `start` to `end`, with the edges' other columns."""
        start, end = periods(edges)
        _check_times(start, end)
        lower, upper = max(self.start, -FAR), min(self.end, FAR)
        if self.delay is None:
            first = last = start
            is_usable = (start >= lower) & (end <= upper)
            delay = np.where(is_usable, end, start) - start
        else:
            first = start if lower == -FAR else np.maximum(start, lower)
            last = end - 1
            np.minimum(last, upper - max(self.delay, 1), out=last)
            is_usable, delay = first <= last, np.full(len(start), self.delay)
        arcs = edges.drop_columns([START, END])
        if self.backwards:
            first, last, arcs = -(last + delay), -(first + delay), reversed_arcs(arcs)
        arcs = with_columns(arcs, {FIRST: first, LAST: last, DELAY: delay})
        return both_ways(arcs if is_usable.all() else arcs.filter(is_usable), self.directed)

    def entries(self, times: Ints) -> Ints:
        """The approximate times at which arcs open or close, given the edges' starts and ends."""
        times = times.clip(-LATEST_TIME, LATEST_TIME)
        return np.unique(1 - times - (self.delay or 0) if self.backwards else times)


def reversed_arcs(arcs: pa.Table) -> pa.Table:
    """The arcs with `src` and `dst` swapped."""
    return with_columns(arcs, {"src": arcs["dst"], "dst": arcs["src"]})


def both_ways(arcs: pa.Table, directed: bool) -> pa.Table:
    """Add the reverse of each arc, unless `directed`. Self-loops are not doubled."""
    if directed:
        return arcs
    back = reversed_arcs(arcs).filter(pc.not_equal(arcs["src"], arcs["dst"]))
    return pa.concat_tables([arcs, back])


def _check_times(start: np.ndarray, end: np.ndarray) -> None:
    latest = max(start.max(initial=0), end.max(initial=0, where=end != OPEN))
    if start.min(initial=0) < -LATEST_TIME or latest > LATEST_TIME:
        raise KernelLimitError(
            "tga: Journeys need times between -2**61 and 2**61. Write an open end as null."
        )
