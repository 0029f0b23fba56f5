"""Running a kernel on each block of time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import Types
from physical.exchange import Router, exchange, parallelism
from physical.flow import Flow
from physical.kernels.arrays import Ints
from physical.kernels.block import Block
from physical.kernels.overlap import cut_at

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


def per_block(
    edges: Flow,
    vertices: Flow | None,
    cuts: Ints,
    kernel: Callable[[Block], pa.Table],
    types: Types,
) -> Flow:
    """The kernel's rows for every block. Without `vertices`, those that have edges exist."""
    flows = [edges] if vertices is None else [edges, vertices]
    return exchange(flows, ByTime(cuts), lambda *tables: kernel(Block.of(*tables)), types)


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
