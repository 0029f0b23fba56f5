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
    """Maps times between an operator's input and its result.

    The result in each of the `windows` depends on the input times that the window reads. Without
    windows, the result at a time depends only on the input at that time.
    """

    windows: Windows | None = None
    grains: tuple[Grid, ...] = ()
    """The grains of the values that the operator counts.

    Times are widened to whole grains, as the window in which a grain counts depends on all of that
    grain.
    """

    def changed(self, in_input: PeriodSet) -> PeriodSet:
        """The times at which the result may change if the input changes at the times `in_input`."""
        if self.windows is None:
            return in_input
        return self._in_whole_grains(in_input).moved(self.windows.widen)

    def needed(self, in_result: PeriodSet) -> PeriodSet:
        """The times of the input that are needed to compute the result at the times `in_result`."""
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
