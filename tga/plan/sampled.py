"""What a sample says about one side of a graph. It steers the planner, and never a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from physical.backends.functions import to_arrow
from physical.kernels.arrays.tables import END, OPEN, START, Floats, Ints, periods
from physical.kernels.temporal.block_cuts import Sample, rows_between
from tga.plan.schema import Side
from tga.time.domain import Ticks

SAMPLE_ROWS = 20_000
_TEXT_OVERHEAD = 8


@dataclass(frozen=True, eq=False)
class SampledRows:
    """Estimates for one side of a graph before coalescing. Filters are assumed to keep all rows."""

    sample: Sample
    hub_share: float = 0.0
    """The fraction of all rows that have the busiest vertex at one end."""
    misplaced: float = 0.0
    """How many rows a stretch of time may have beyond what a fair sample would show."""
    id_bytes: float = 0.0
    """The average bytes of memory that a text id takes; 0 for integer ids."""
    pair_share: float = 0.0
    """The fraction of all edges that join the busiest pair of vertices."""

    @classmethod
    def of_frame(cls, frame: DataFrame, side: Side | None = None) -> Self:
        """Sample rows whose periods are ticks."""
        ids = () if side is None else side.ids
        rows = frame.count()
        table = sample_of(frame.select(START, END, *ids), rows)
        return cls.of_sample(table, periods(table), rows, ids)

    @classmethod
    def of_sample(
        cls, table: pa.Table, bounds: tuple[Ints, Ints], rows: int, ids: Sequence[str]
    ) -> Self:
        """Build the estimates from a sample `table` of a relation that has `rows` rows in all.

        `bounds` has the starts and the ends of the sampled rows.
        """
        size = max(table.num_rows, 1)
        counts = (table[end].value_counts().field("counts").to_numpy() for end in ids)
        busiest = max((np.max(count, initial=0) for count in counts), default=0)
        texts = [table[end] for end in ids if not pa.types.is_integer(table[end].type)]
        sizes = (pc.mean(pc.binary_length(text.cast(pa.binary()))).as_py() or 0 for text in texts)
        id_bytes = max((_TEXT_OVERHEAD + length for length in sizes), default=0)
        sample = Sample(*bounds, np.full(table.num_rows, rows / size))
        pairs = table.group_by(list(ids)).aggregate([([], "count_all")]) if len(ids) > 1 else None
        parallel = (pc.max(pairs["count_all"]).as_py() or 0) if pairs else 0
        return cls(sample, busiest / size, id_bytes=id_bytes, pair_share=parallel / size)

    @cached_property
    def rows(self) -> float:
        """How many rows there are."""
        return float(self.sample.weight.sum())

    @cached_property
    def periods(self) -> float:
        """The estimated number of periods in which nothing changes.

        The sample misses some times. Their number is extrapolated from the times that it has
        exactly once.
        """
        _, seen = self._times
        unseen = self.rows / max(len(self.sample.start), 1) - 1
        once = (seen == 1).sum()
        return float(len(seen) + unseen * once * once / max(len(seen), 1))

    @cached_property
    def span(self) -> float:
        """How many periods a row lasts on average; the inverse is the rate of change."""
        return self.span_of(self.sample)

    def span_of(self, rows: Sample) -> float:
        """How many of this side's periods the rows of another sample last on average."""
        times, _ = self._times
        if not self.rows or not len(rows.start):
            return 1.0
        lasts = np.searchsorted(times, rows.end) - np.searchsorted(times, rows.start)
        between = self.periods / len(times)
        return float(1 + (np.average(lasts, weights=rows.weight) - 1) * between)

    @cached_property
    def largest(self) -> float:
        """The estimated number of rows in the largest snapshot."""
        start, end, weight = self.sample
        order = np.argsort(np.concatenate([end, start]), kind="stable")
        return float(np.cumsum(np.concatenate([-weight, weight])[order]).max(initial=0))

    def rows_between(self, cuts: Ints) -> Floats:
        """The estimated number of rows in each block of time between these cuts."""
        return rows_between(self.sample, cuts)

    def at_most(self, estimate: float) -> float:
        """An all but certain upper bound on a row count that was estimated from the sample."""
        unseen = max(0.0, self.sample.weight.max(initial=0) - 1)
        margin = 6 * math.sqrt(max(estimate, 0) * unseen) + 20 * unseen + self.misplaced
        return round(min(self.rows, estimate + margin))

    def described(self) -> str:
        """The figures, for `explain`."""
        return (
            f"about {self.rows:,.0f} edges, each lasting {self.span:,.1f} of {self.periods:,.0f} "
            f"periods; {self.largest:,.0f} at once; {self.hub_share:.1%} at one vertex"
        )

    def with_periods(self, start: Ints, end: Ints) -> Self:
        """The same rows with other periods, without those that are empty."""
        kept = start < end
        return replace(self, sample=Sample(start[kept], end[kept], self.sample.weight[kept]))

    def within(self, period: Ticks) -> Self:
        """The rows that a slice keeps."""
        start, end, _ = self.sample
        return self.with_periods(np.maximum(start, period.start), np.minimum(end, period.end))

    def union(self, other: Self) -> Self:
        """The estimates for the union of these rows and the other's."""
        start, end, weight = map(np.concatenate, zip(self.sample, other.sample, strict=True))
        step = 1 if len(start) <= 4 * SAMPLE_ROWS else 2
        return type(self)(
            Sample(start[::step], end[::step], step * weight[::step]),
            max(self.hub_share, other.hub_share),
            self.misplaced + other.misplaced,
            max(self.id_bytes, other.id_bytes),
            max(self.pair_share, other.pair_share),
        )

    def ends(self, forever: bool = False) -> Self:
        """The vertices that these edges imply, which may stay for ever."""
        start, end, weight = self.sample
        end = np.full(len(end), OPEN) if forever else end
        return type(self)(Sample(start, end, 2 * weight), misplaced=2 * self.misplaced)

    @cached_property
    def _times(self) -> tuple[Ints, Ints]:
        return np.unique(np.concatenate([self.sample.start, self.sample.end]), return_counts=True)


def sample_of(frame: DataFrame, rows: int) -> pa.Table:
    """A random sample of about `SAMPLE_ROWS` rows at most, from a frame that has `rows` rows."""
    fraction = min(1.0, SAMPLE_ROWS / max(rows, 1))
    return to_arrow(frame.sample(fraction=fraction, seed=0)).drop_null()
