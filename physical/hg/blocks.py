"""Time cut into blocks, each of which one call of a kernel holds whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.cluster import parallelism
from physical.kernels.arrays import Ints
from physical.kernels.overlap import cut_at
from physical.layout import Layout
from physical.routers import Router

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
        blocks, cores = len(self.cuts) + 1, parallelism(parcels.sparkSession)
        tasks = min(blocks, cores * math.ceil(blocks / cores / _BLOCKS_PER_TASK))
        labels = F.lit(np.array(_labels(tasks), np.int32))
        return parcels.repartition(tasks, F.get(labels, (F.col("bucket") % tasks).cast("int")))


@dataclass(frozen=True, eq=False)
class Blocks(Layout):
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


@cache
def _labels(partitions: int) -> list[int]:
    """For each partition, an integer that Spark's hash partitioning sends to it."""
    labels: dict[int, int] = {}
    candidates = count()
    while len(labels) < partitions:
        label = next(candidates)
        labels.setdefault(_spark_hash(label) % partitions, label)
    return [labels[partition] for partition in range(partitions)]


def _spark_hash(value: int) -> int:
    """Murmur3 of a 32-bit integer, with Spark's seed."""
    mask = 0xFFFFFFFF

    def rotate(bits: int, by: int) -> int:
        return ((bits << by) | (bits >> (32 - by))) & mask

    state = 42 ^ (rotate(value * 0xCC9E2D51 & mask, 15) * 0x1B873593 & mask)
    state = (rotate(state, 13) * 5 + 0xE6546B64 & mask) ^ 4
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        state = (state ^ (state >> shift)) * factor & mask
    state ^= state >> 16
    return state - (state >> 31 << 32)
