"""The periods for which values were measured, such as calendar months."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints
from physical.kernels.temporal.calendar import Clock, Grid, ListedGrid, RegularGrid, Span
from physical.kernels.temporal.grain_counts import are_bounds, refines
from tga.time.domain import Ticks, TimeDomain
from tga.time.spans import CALENDAR, Length, calendar_grid, format_length, span_of

_FROM = " from "


def size_and_origin(name: Any) -> tuple[Any, str]:
    """Split a grain's name, such as "1 month from 2024-01-20", into `window`'s size and origin."""
    if isinstance(name, str) and _FROM in name:
        size, _, origin = name.partition(_FROM)
        return size, origin
    return name, CALENDAR


@dataclass(frozen=True, eq=False)
class Grain:
    """Consecutive periods that cover all of time. Two are equal if their bounds are."""

    grid: Grid
    name: str | int
    """What `TGraph.grain` shows."""

    @classmethod
    def of(cls, given: Length | None, time: TimeDomain, argument: str = "grain") -> "Grain":
        """Parse a grain: a calendar length, "1 month from 2024-01-20", or None for one tick."""
        if given is None:
            given = 1 if time.is_integer or time.is_date else timedelta(microseconds=1)
        size, origin = size_and_origin(given)
        if origin != CALENDAR:
            grid = RegularGrid(span_of(size, time, argument), time.tick_of(origin, argument))
            return cls.regular(grid, format_length(size, time), time)
        return cls(calendar_grid(given, time, argument), format_length(given, time))

    @classmethod
    def regular(cls, grid: RegularGrid, size: str | int, time: TimeDomain) -> "Grain":
        """The grain of a regular grid.

        Its name includes the origin, unless that is the calendar's.
        """
        grain = cls(grid, size)
        if grain == cls.of(size, time):
            return grain
        return cls(grid, f"{size}{_FROM}{time.time_of(grid.origin)}")

    @classmethod
    def between(cls, bounds: Ints, name: str | int) -> "Grain":
        """The periods between sorted ticks, with one more before and after them."""
        return cls(ListedGrid(np.concatenate([[MIN_TICK], bounds, [OPEN]]).astype(np.int64)), name)

    @property
    def is_tick(self) -> bool:
        """Whether the grain is one tick long, so that nothing can start or end inside it."""
        return isinstance(self.grid, RegularGrid) and self.grid.span == Span(1)

    def is_cut_by(self, period: Ticks) -> bool:
        """Whether the period starts or ends inside a grain."""
        finite = np.array([tick for tick in period if tick not in (MIN_TICK, OPEN)], np.int64)
        return not are_bounds(self.grid, finite).all()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grain):
            return NotImplemented
        return self is other or (refines(self.grid, other.grid) and refines(other.grid, self.grid))

    def __hash__(self) -> int:
        return 0  # Equal grains may be written differently, and a graph has few.

    def to_json(self) -> dict[str, Any]:
        """The grain as a stored graph's manifest has it."""
        if isinstance(self.grid, ListedGrid):
            return {"name": self.name, "bounds": self.grid.bounds[1:-1].tolist()}
        assert isinstance(self.grid, RegularGrid)
        return {"name": self.name, "origin": self.grid.origin} | asdict(self.grid.span)

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> "Grain":
        """The reverse of `to_json`."""
        if "bounds" in found:
            return cls.between(np.array(found["bounds"], np.int64), found["name"])
        clock = found["clock"] and Clock(**found["clock"])
        span = Span(found["amount"], clock, found["in_months"])
        return cls(RegularGrid(span, found["origin"]), found["name"])
