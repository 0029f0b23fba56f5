"""A fixed order of rows, so that a task which Spark runs again gives the same bytes.

What a kernel makes of a partition depends on the order of its rows, and a shuffle delivers them in
any order. Spark compares the checksums of a retried task's output, and fails the job if they differ
after some of its results have been handed out.
"""

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.backends.cluster import can_lose_executors, runs_on_this_machine
from physical.backends.detection import backend_of
from physical.columns import column, types_of
from physical.kernels.errors import RefusedError

# Spark's names for the nodes of a logical plan.
_HAVE_ORDER = {"HadoopFsRelation", "LocalRelation", "Range"}
_SHUFFLE = {"Repartition", "RepartitionByExpression", "Join", "Aggregate", "Deduplicate"}

_UNHASHABLE = re.compile(r"map<|\bvariant($|[>,])")
"""Matches the types that Spark cannot hash: maps and variants.

It must not match a field that is named "variant", as `key=True` stores the row hashes, which
therefore must not change.
"""


def in_fixed_order(frame: DataFrame) -> DataFrame:
    """The frame, sorted within its partitions if a retry could see its rows in another order."""
    spark = frame.sparkSession
    if not can_lose_executors(spark) or backend_of(spark).order_origins(frame) <= _HAVE_ORDER:
        return frame
    # With one long as the key, Spark uses a radix sort.
    return frame.sortWithinPartitions(row_hash(frame))


def with_positions(frame: DataFrame, name: str) -> DataFrame:
    """Add a column whose values increase with a row's position in the frame.

    The order after a shuffle is arbitrary, so shuffled rows are first sorted by their hash.
    """
    backend = backend_of(frame.sparkSession)
    if not (backend.keeps_row_order or runs_on_this_machine(frame.sparkSession)):
        raise RefusedError(
            f"This needs the order of the rows, which a {backend.name} server does not keep. Use "
            "tga.session(engine='sail'), or Spark."
        )
    if backend.order_origins(frame) & _SHUFFLE:
        frame = frame.sortWithinPartitions(row_hash(frame))
    return frame.withColumn(name, F.monotonically_increasing_id())


def row_hash(frame: DataFrame) -> Column:
    """A hash of all of a row's values."""
    values = comparable_values(frame)
    # Spark's hash passes over nulls, so (1, null) and (null, 1) need a mark to differ.
    return F.xxhash64(*values, *(value.isNull() for value in values))


def rows_digest(frame: DataFrame) -> tuple[int, int]:
    """How many rows there are, and a hash of them all that does not depend on their order."""
    total = F.sum(row_hash(frame).cast("decimal(38, 0)"))
    rows, digest = frame.agg(F.count("*"), total).collect()[0]
    return rows, int(digest or 0)


def comparable_values(frame: DataFrame) -> list[Column]:
    """The columns, in forms that Spark can hash and sort."""

    def comparable(value: Column, kind: DataType) -> Column:
        if not _UNHASHABLE.search(kind.simpleString()):
            return value
        return F.to_json(F.struct(value), {"timeZone": "UTC"})

    return [comparable(column(name), kind) for name, kind in types_of(frame).items()]
