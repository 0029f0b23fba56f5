"""How far the states of a graph look ahead of their own time.

On a graph by month, the state on 5 February holds the events of 20 February.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from physical.kernels.arrays.tables import Ints
from tga.time.grain import Grain


class Regridding(NamedTuple):
    """A step that gives each period of a grain one state, made from that period's own data."""

    grain: Grain
    looks_back: bool = False
    """Whether the state is made from the time before its period instead, as in `rolling`."""

    def settled_until(self, input_until: Ints) -> Ints:
        """Given times before which the input is final, the times before which the result is."""
        grid = self.grain.grid
        return grid.bound(grid.number(input_until) + int(self.looks_back))


@dataclass(frozen=True)
class Foresight:
    """How far a graph's states depend on later data.

    `ways` has the sequence of regriddings on each path in the plan from a source to the graph.
    """

    ways: frozenset[tuple[Regridding, ...]] = frozenset([()])
    sees_ends: bool = False
    """Whether an expression has read a row's end, which any later data may change."""

    @property
    def is_plain(self) -> bool:
        """Whether each state is made from the data of its own time, and earlier."""
        return self.ways == Foresight().ways

    @property
    def looks_back(self) -> bool:
        """Whether some states come from rolling windows."""
        return any(step.looks_back for way in self.ways for step in way)

    @property
    def coarse_grains(self) -> list[str]:
        """The names of the grains whose states look ahead."""
        steps = (step for way in self.ways for step in way)
        return sorted({str(step.grain.name) for step in steps if not step.looks_back})

    def then(self, grain: Grain | None, looks_back: bool = False) -> "Foresight":
        """The foresight after a regridding to this grain. It is unchanged if `grain` is None."""
        if grain is None or (grain.is_tick and not looks_back):
            return self
        ways = frozenset((*way, Regridding(grain, looks_back)) for way in self.ways)
        return replace(self, ways=ways)

    def combined_with(self, other: "Foresight") -> "Foresight":
        """The foresight of a graph that is made from this graph and the other."""
        return Foresight(self.ways | other.ways, self.sees_ends or other.sees_ends)

    def settled_until(self, now: Ints) -> Ints:
        """For each time in `now`, the time before which states depend only on data before it."""

        def along(way: tuple[Regridding, ...]) -> Ints:
            return reduce(lambda until, step: step.settled_until(until), way, now)

        return reduce(np.minimum, map(along, self.ways))
