"""Time cut into blocks, each of which one call of a kernel holds whole."""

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
    """Rows are cut at these times, and the pieces between two cuts meet."""

    cuts: Ints

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The pieces, with the number of each one's block."""
        return cut_at(table, self.cuts)

    def distribute(self, parcels: DataFrame) -> DataFrame:
        """The blocks hold equal work, so deal them out in turn instead of by hash."""
        blocks = len(self.cuts) + 1
        return round_robin(parcels, tasks_for(parcels.sparkSession, blocks, _BLOCKS_PER_TASK))


@dataclass(frozen=True, eq=False)
class HybridGraph(Layout):
    """HG. Rows are cut and gathered at their first shuffle; later kernels need none.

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
