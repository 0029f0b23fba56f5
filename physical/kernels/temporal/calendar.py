"""Lengths of time, and the grids of windows that they make."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.tables import Ints, insertion_points

DAY = 86_400_000_000
"""Microseconds in a day on the wall clock."""


@dataclass(frozen=True)
class Clock:
    """Converts between ticks and wall-clock microseconds. Without a zone there is no DST."""

    tick: int = 1
    """Microseconds per tick."""
    zone: str | None = None

    def wall(self, ticks: Ints) -> Ints:
        """What the wall clock shows at these instants."""
        if self.zone is None:
            return ticks * self.tick
        instants = pa.array(ticks, pa.timestamp("us", self.zone))
        return pc.local_timestamp(instants).view(pa.int64()).to_numpy()

    def ticks(self, wall: Ints) -> Ints:
        """The first instant at which the wall clock shows, or has passed, these times."""
        if self.zone is None:
            return wall // self.tick
        shown = pa.array(wall, pa.timestamp("us"))
        instants = pc.assume_timezone(shown, self.zone, ambiguous="earliest", nonexistent="latest")
        return instants.view(pa.int64()).to_numpy()


@dataclass(frozen=True)
class Span:
    """A length of time: elapsed ticks without a clock, else wall-clock months or microseconds."""

    amount: int
    clock: Clock | None = None
    in_months: bool = False

    def after(self, ticks: Ints, times: Ints | int = 1) -> Ints:
        """Add `times` spans to each instant. A day that a month lacks becomes its last day."""
        if self.clock is None:
            return ticks + self.amount * times
        wall = self.clock.wall(ticks)
        if not self.in_months:
            return self.clock.ticks(wall + self.amount * times)
        month = _month_number(wall)
        day, time_of_day = np.divmod(wall - _month_start(month), DAY)
        month = month + self.amount * times
        midnight = np.minimum(_month_start(month) + day * DAY, _month_start(month + 1) - DAY)
        return self.clock.ticks(midnight + time_of_day)

    @property
    def longest(self) -> int:
        """A number of ticks that this span never exceeds."""
        if self.clock is None:
            return self.amount
        return (self.amount * (31 * DAY if self.in_months else 1) + DAY) // self.clock.tick


class Grid(ABC):
    """Consecutive numbered windows."""

    @abstractmethod
    def bound(self, numbers: Ints) -> Ints:
        """The start of each of these windows."""

    @abstractmethod
    def number(self, ticks: Ints) -> Ints:
        """The window that holds each of these instants."""


@dataclass(frozen=True)
class RegularGrid(Grid):
    """Windows of one span each, before and after the origin."""

    span: Span
    origin: int

    def bound(self, numbers: Ints) -> Ints:
        """The start of each of these windows."""
        if self.span.clock is None:
            return self.origin + numbers * self.span.amount
        if len(numbers) > 2:
            least, greatest = int(numbers.min()), int(numbers.max())
            if greatest - least < len(numbers) // 2:  # Calendars are slow: compute each once.
                return self._calendar_bound(np.arange(least, greatest + 1))[numbers - least]
        return self._calendar_bound(numbers)

    def number(self, ticks: Ints) -> Ints:
        """The window that holds each of these instants."""
        clock = self.span.clock
        if clock is None:
            return (ticks - self.origin) // self.span.amount
        if len(ticks) > 2:
            least, greatest = self.number(np.array([ticks.min(), ticks.max()]))
            if greatest - least < len(ticks) // 2:
                bounds = self._calendar_bound(np.arange(least + 1, greatest + 1))
                return insertion_points(ticks, bounds, "right") + least
        wall, origin = clock.wall(ticks), clock.wall(np.array([self.origin]))
        if self.span.in_months:
            wall, origin = _month_number(wall), _month_number(origin)
        estimate = (wall - origin) // self.span.amount
        # The estimate is off by one where a window starts in mid-month or the clock was set back.
        estimate = estimate - (self.bound(estimate) > ticks)
        return estimate + (self.bound(estimate + 1) <= ticks)

    def _calendar_bound(self, numbers: Ints) -> Ints:
        bounds = self.span.after(np.array([self.origin]), numbers)
        # Window 0 starts exactly at the origin, which the wall clock cannot identify if it lies in
        # an hour that is repeated when DST ends.
        return np.where(numbers == 0, self.origin, bounds)


@dataclass(frozen=True, eq=False)
class ListedGrid(Grid):
    """Windows between given bounds."""

    bounds: Ints

    def bound(self, numbers: Ints) -> Ints:
        """The start of each of these windows."""
        return self.bounds[numbers]

    def number(self, ticks: Ints) -> Ints:
        """The window that holds each of these instants."""
        return np.searchsorted(self.bounds, ticks, "right") - 1


def _month_number(wall: Ints) -> Ints:
    return wall.view("datetime64[us]").astype("datetime64[M]").view(np.int64)


def _month_start(months: Ints) -> Ints:
    return months.view("datetime64[M]").astype("datetime64[us]").view(np.int64)
