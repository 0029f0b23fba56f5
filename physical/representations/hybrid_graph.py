"""HG: time is cut into blocks, and one call of a kernel gets all rows of a block."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from physical.kernels.arrays.tables import Flags, Ints
from physical.kernels.temporal.block_cuts import (
    Sample,
    rows_between,
    snapshot_rows_between,
    task_seams,
)
from physical.kernels.temporal.joins import cut_at
from physical.partitioning.routers import Router, round_robin
from physical.representations.layout import Layout


@dataclass(frozen=True, eq=False)
class ByTime(Router):
    """Cuts rows at these times, and sends the pieces between two cuts to the same bucket."""

    cuts: Ints
    seams: Ints

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """Cut the rows at the block bounds, and return the pieces with their buckets.

        Bucket numbers grow with time, and a bucket's number modulo the number of tasks is its task.
        """
        pieces, block = cut_at(table, self.cuts)
        task = np.append(0, self.seams.searchsorted(self.cuts, "right"))
        return pieces, (np.arange(len(task)) * (len(self.seams) + 1) + task)[block]

    def distribute(self, packed: DataFrame) -> DataFrame:
        """Give each task its consecutive blocks."""
        return round_robin(packed, self.groups)

    @property
    def groups(self) -> int:
        """The number of tasks, as each task's blocks form one group."""
        return len(self.seams) + 1

    def group_of(self, bucket: int) -> int:
        """A bucket's task."""
        return bucket % self.groups


@dataclass(frozen=True, eq=False)
class HybridGraph(Layout):
    """HG. Rows are cut and grouped by block at their first shuffle; later kernels need no shuffle.

    Within a block, rows keep their `start` and `end`. Bitsets would take a bit for each period and
    edge, which is too much for fine-grained time.
    """

    cuts: Ints
    seams: Ints
    """The cuts at which one task's blocks end and the next task's begin."""
    routes_by_key = False

    @classmethod
    def of(
        cls,
        cuts: Ints,
        sample: Sample,
        cores: int,
        per_snapshot: bool,
        is_used: Flags | bool = True,
    ) -> Self:
        """The layout with these cuts, and with seams that balance the tasks' work on the sample.

        Only the blocks that `is_used` marks count as work.
        """
        work = snapshot_rows_between(sample, cuts) * is_used if per_snapshot else None
        return cls(cuts, task_seams(cuts, rows_between(sample, cuts) * is_used, cores, work))

    def router(self, keys: Sequence[Sequence[str]], buckets: int) -> Router:
        """A router that sends rows to their block of time, whatever the keys."""
        return ByTime(self.cuts, self.seams)

    def grouped_by(self, keys: Sequence[str]) -> frozenset[str]:
        """The empty set, as a table holds all rows of its block, whatever their keys."""
        return frozenset()
