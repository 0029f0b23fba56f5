"""Turning event times into periods, and numbering events that share a key."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.sorting import dense_rank, order_by
from physical.kernels.arrays.tables import OPEN, Ints, changes
from physical.kernels.temporal.calendar import RegularGrid, Span


@dataclass(frozen=True)
class EventPeriods:
    """How an event's time becomes a period.

    The period starts at the event, or at the start of its window. It lasts for ever, for a
    duration, for the window or for one tick.
    """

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
        if self.windows is not None:
            return start, self.windows.bound(number + 1)
        return start, time + 1

    @property
    def reach(self) -> int:
        """An upper bound, in ticks, on the distance from an event to its start or finite end."""
        spans = [self.duration, self.windows.span if self.windows else None]
        return 1 + sum(span.longest for span in spans if span is not None)

    @property
    def keeps_order(self) -> bool:
        """Whether a later event is sure never to end earlier.

        A calendar duration can break the order: a month after 31 January 10:00 is earlier than a
        month after 30 January 11:00.
        """
        return self.duration is None or self.duration.clock is None


def tie_ranks(table: pa.Table, key: Ints, order: Sequence[str]) -> Ints:
    """Number the rows of each key from 0, in the order of these columns."""
    group, examples = dense_rank(key)
    ranks = np.zeros(len(key), np.int64)
    if len(examples) < len(key):
        tied = np.flatnonzero(np.bincount(group)[group] > 1)
        tied = tied[order_by(group[tied], row_codes(table.take(tied), order))]
        places = np.arange(len(tied))
        ranks[tied] = places - np.maximum.accumulate(places * changes(group[tied]))
    return ranks
