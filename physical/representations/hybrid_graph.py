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
        """The pieces. A bucket's number grows with time, and its remainder is its task's."""
        pieces, block = cut_at(table, self.cuts)
        task = np.append(0, self.seams.searchsorted(self.cuts, "right"))
        return pieces, (np.arange(len(task)) * (len(self.seams) + 1) + task)[block]

    def distribute(self, packed: DataFrame) -> DataFrame:
        """Give each task its consecutive blocks."""
        return round_robin(packed, self.groups)

    @property
    def groups(self) -> int:
        """Each task's blocks are one."""
        return len(self.seams) + 1

    def group_of(self, bucket: int) -> int:
        """A bucket's task."""
        return bucket % self.groups


@dataclass(frozen=True, eq=False)
class HybridGraph(Layout):
    """HG. Rows are cut and grouped by block at their first shuffle; later kernels need no shuffle.

    Within a block, presence is ranges of periods. Bitsets would cost periods times edges, which
    fine-grained time rules out.
    """

    cuts: Ints
    seams: Ints
    """Those of the cuts at which one task's blocks end, and the next task's begin."""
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
        """With seams that share the work on the sampled rows evenly, among the blocks in use."""
        work = snapshot_rows_between(sample, cuts) * is_used if per_snapshot else None
        return cls(cuts, task_seams(cuts, rows_between(sample, cuts) * is_used, cores, work))

    def router(self, keys: Sequence[Sequence[str]], buckets: int) -> Router:
        """By block, whatever the keys."""
        return ByTime(self.cuts, self.seams)

    def grouped_by(self, keys: Sequence[str]) -> frozenset[str]:
        """A table holds all rows of its block."""
        return frozenset()
