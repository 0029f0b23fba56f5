"""How far in time a change to an operator's input reaches in its result."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from physical.kernels.arrays.tables import OPEN, Ints
from physical.kernels.temporal.calendar import Grid
from physical.kernels.temporal.period_sets import PeriodSet
from physical.kernels.temporal.windows import Windows


@dataclass(frozen=True)
class Reach:
    """The result in each of the `windows` follows from what that window reads.

    Without windows, the result at a time follows from the input at that time.
    """

    windows: Windows | None = None
    grains: tuple[Grid, ...] = ()
    """Those of the values that it counts. Where a grain counts depends on all of that grain."""

    def changed(self, in_input: PeriodSet) -> PeriodSet:
        """The times at which the result may change with the input at these."""
        if self.windows is None:
            return in_input
        return self._in_whole_grains(in_input).moved(self.windows.widen)

    def needed(self, in_result: PeriodSet) -> PeriodSet:
        """The times of the input from which the result at these follows."""
        if (windows := self.windows) is None:
            return in_result

        def read(start: Ints, end: Ints) -> tuple[Ints, Ints]:
            last = np.where(end == OPEN, start, end - 1)
            lower = windows.extent(windows.grid.number(start))[0]
            return lower, np.where(end == OPEN, OPEN, windows.extent(windows.grid.number(last))[1])

        return self._in_whole_grains(in_result.moved(read))

    def _in_whole_grains(self, times: PeriodSet) -> PeriodSet:
        widened = (times.moved(Windows(grain).widen) for grain in self.grains)
        return reduce(PeriodSet.__or__, widened, times)


SAME_TIMES = Reach()
