"""Routers: how a shuffle assigns rows to buckets, and buckets to partitions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.backends.cluster import parallelism
from physical.backends.detection import backend_of
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.tables import Ints

MIN_BUCKETS = 256


class Router(ABC):
    """Decides which rows go to the same call of a kernel."""

    least_rows: int = 0
    """Small buckets are passed to one call of the kernel together, until it has this many rows."""
    most_rows: float = math.inf
    """A bucket with more rows than this is split among calls.

    Set it only for kernels that do not need all rows of a key together.
    """

    @abstractmethod
    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The rows to send for a table of the given input, and the bucket of each."""

    @abstractmethod
    def distribute(self, packed: DataFrame) -> DataFrame:
        """Bring each bucket's packed batches into one partition."""

    @property
    @abstractmethod
    def groups(self) -> int:
        """How many groups of buckets there are that must each reach one task whole."""

    def group_of(self, bucket: int) -> int | None:
        """The group that a bucket is in, or None. A group has the number of its first bucket."""
        return bucket if bucket < self.groups else None


@dataclass(frozen=True)
class ByKey(Router):
    """Hash partitioning by key. Each input has its own names for the keys."""

    keys: Sequence[Sequence[str]]
    buckets: int
    least_rows: int = 150_000

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """The table itself, with the hash of each row's key."""
        return table, buckets_of(table, self.keys[side], self.buckets)

    def distribute(self, packed: DataFrame) -> DataFrame:
        """Repartition by bucket. Adaptive execution, if there is any, picks the number of tasks."""
        if not backend_of(spark := packed.sparkSession).has_adaptive_execution:
            return packed.repartition(parallelism(spark), "bucket")
        return packed.repartition("bucket")

    @property
    def groups(self) -> int:
        """The number of buckets, as each bucket is a group of its own."""
        return self.buckets


def round_robin(packed: DataFrame, tasks: int) -> DataFrame:
    """Repartition so that buckets are assigned to `tasks` partitions round-robin."""
    if tasks == 1:
        return packed.repartition(1)
    return packed.repartition(tasks, partition_key(F.col("bucket") % tasks, tasks, tasks))


def partition_key(bucket: Column, buckets: int, tasks: int) -> Column:
    """A key for each bucket, chosen so that Spark's hash partitioning assigns them round-robin."""
    return F.get(F.lit(np.array(_partition_keys(buckets, tasks), np.int32)), bucket.cast("int"))


@cache
def _partition_keys(buckets: int, tasks: int) -> list[int]:
    keys: dict[int, int] = {}
    next_bucket, candidates = list(range(tasks)), count()
    while len(keys) < buckets:
        key = next(candidates)
        task = _spark_hash(key) % tasks
        if next_bucket[task] < buckets:
            keys[next_bucket[task]] = key
            next_bucket[task] += tasks
    return [keys[bucket] for bucket in range(buckets)]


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
