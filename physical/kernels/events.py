"""The periods for which events hold."""

from dataclasses import dataclass

import numpy as np

from physical.kernels.arrays import OPEN, Ints
from physical.kernels.calendar import RegularGrid, Span


@dataclass(frozen=True)
class EventPeriods:
    """An event holds from its time, or its window's start, for a duration, the window or a tick."""

    windows: RegularGrid | None = None
    duration: Span | None = None
    forever: bool = False

    def periods(self, time: Ints) -> tuple[Ints, Ints]:
        """The start and end of events at these times."""
        start = time
        if self.windows is not None:
            number = self.windows.number(time)
            start = self.windows.bound(number)
        if self.forever:
            return start, np.full(len(time), OPEN)
        if self.duration is not None:
            return start, self.duration.after(start)
        return start, time + 1 if self.windows is None else self.windows.bound(number + 1)

    @property
    def reach(self) -> int:
        """No finite start or end lies further than this from its event."""
        spans = [self.duration, self.windows.span if self.windows else None]
        return 1 + sum(span.longest for span in spans if span is not None)

    @property
    def keeps_order(self) -> bool:
        """Whether a later event never ends earlier, as it can a month after 31 January."""
        return self.duration is None or self.duration.clock is None
