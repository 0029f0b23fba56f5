"""HG: time is cut into blocks, and one call of a kernel gets all rows of a block."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from physical.cluster import tasks_for
from physical.kernels.arrays import Ints
from physical.kernels.overlap import cut_at
from physical.representations.layout import Layout
from physical.routers import Router, round_robin

_BLOCKS_PER_TASK = 8


@dataclass(frozen=True, eq=False)
class ByTime(Router):
    """Cuts rows at these times, and sends the pieces between two cuts to the same bucket."""

    cuts: Ints

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The pieces, with the number of each one's block."""
        return cut_at(table, self.cuts)

    def distribute(self, packed: DataFrame) -> DataFrame:
        """Assign blocks to tasks round-robin instead of by hash, as they hold equal work."""
        blocks = len(self.cuts) + 1
        return round_robin(packed, tasks_for(packed.sparkSession, blocks, _BLOCKS_PER_TASK))


@dataclass(frozen=True, eq=False)
class HybridGraph(Layout):
    """HG. Rows are cut and grouped by block at their first shuffle; later kernels need no shuffle.

    Within a block, presence is ranges of periods. Bitsets would cost periods times edges, which
    fine-grained time rules out.
    """

    cuts: Ints
    routes_by_key = False

    def router(self, keys: Sequence[Sequence[str]], buckets: int) -> Router:
        """By block, whatever the keys."""
        return ByTime(self.cuts)

    def grouped_by(self, keys: Sequence[str]) -> frozenset[str]:
        """A table holds all rows of its block."""
        return frozenset()
