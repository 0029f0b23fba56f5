"""Which rows meet after a shuffle."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.kernels.arrays import Ints
from physical.kernels.hashing import buckets_of

LEAST_BUCKETS = 256


class Router(ABC):
    """Decides which rows meet in one call of a kernel."""

    least_rows: int = 0
    """Buckets are joined until a call has this many rows."""

    @abstractmethod
    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The rows to send for a table of the given input, and the bucket of each."""

    @abstractmethod
    def distribute(self, parcels: DataFrame) -> DataFrame:
        """Bring each bucket's parcels into one partition."""


@dataclass(frozen=True)
class ByKey(Router):
    """Rows with equal keys meet. Each input has its own names for the keys."""

    keys: Sequence[Sequence[str]]
    buckets: int
    least_rows: int = 150_000

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The table itself, with the hash of each row's key."""
        return table, buckets_of(table, self.keys[side], self.buckets)

    def distribute(self, parcels: DataFrame) -> DataFrame:
        """Leaves the number of tasks to Spark's adaptive execution."""
        return parcels.repartition("bucket")


def round_robin(parcels: DataFrame, tasks: int) -> DataFrame:
    """The buckets, dealt to so many partitions in turn."""
    if tasks == 1:
        return parcels.repartition(1)
    return parcels.repartition(tasks, label_of(F.col("bucket") % tasks, tasks, tasks))


def label_of(bucket: Column, buckets: int, tasks: int) -> Column:
    """A number for each bucket, by which Spark's hash partitioning deals them to tasks in turn."""
    return F.get(F.lit(np.array(_labels(buckets, tasks), np.int32)), bucket.cast("int"))


@cache
def _labels(buckets: int, tasks: int) -> list[int]:
    labels: dict[int, int] = {}
    next_bucket, candidates = list(range(tasks)), count()
    while len(labels) < buckets:
        label = next(candidates)
        task = _spark_hash(label) % tasks
        if next_bucket[task] < buckets:
            labels[next_bucket[task]] = label
            next_bucket[task] += tasks
    return [labels[bucket] for bucket in range(buckets)]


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
