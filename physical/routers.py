"""Which rows meet after a shuffle."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from physical.kernels.arrays import Ints
from physical.kernels.hashing import buckets_of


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
