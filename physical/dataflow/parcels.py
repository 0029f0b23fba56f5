"""Shuffling parcels. A parcel is one Spark row that packs a table's rows for one bucket."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame

from physical.backends.detection import backend_of

PARCEL_COLUMNS = "bucket long, side int, rows long, data binary"
_TOKEN = -1
"""The value of `side` that marks a parcel as a token. See `delivered`."""


class Parcel(NamedTuple):
    """A row of `PARCEL_COLUMNS`."""

    bucket: int
    side: int
    rows: int
    data: pa.Buffer


ParcelReader = Callable[[Iterator[pa.RecordBatch]], Iterator[Parcel]]
GroupOf = Callable[[int], int | None]


def shuffle_parcels(
    parcels: DataFrame, distribute: Callable[[DataFrame], DataFrame], groups: int, group_of: GroupOf
) -> tuple[DataFrame, ParcelReader]:
    """Shuffle the parcels. Return them with a function that reads and checks one partition.

    The function yields parcels bucket by bucket, in an order that does not depend on arrival. An
    engine behind Spark Connect might split a partition among several calls. To detect that, each
    group of buckets gets one empty parcel, its token, which sorts first. A call that sees a bucket
    without its group's token raises.

    Any engine may stand behind Spark Connect. So there each group of buckets also gets one token,
    which sorts first: if the engine divides a group among calls, one of those lacks the token.
    """
    spark = parcels.sparkSession
    if has_tokens := groups > 0 and not backend_of(spark).has_jvm:
        values = {"bucket": "id", "side": str(_TOKEN), "rows": "0L", "data": "X''"}
        tokens = spark.range(0, groups, 1, 1)
        columns = (f"{values[name]} AS {name}" for name in parcels.columns)
        parcels = parcels.union(tokens.selectExpr(*columns))
    read = partial(_checked, group_of if has_tokens else None)
    if not backend_of(spark).keeps_sorts_below_python:
        return distribute(parcels), partial(read, _sorted)
    return distribute(parcels).sortWithinPartitions("bucket", "data"), partial(read, _as_they_come)


def _as_they_come(batches: Iterator[pa.RecordBatch]) -> Iterator[Parcel]:
    for batch in batches:
        headers = (batch[name].to_pylist() for name in ("bucket", "side", "rows"))
        for bucket, side, rows, data in zip(*headers, batch["data"], strict=True):
            yield Parcel(bucket, side, rows, data.as_buffer())


def _sorted(batches: Iterator[pa.RecordBatch]) -> Iterator[Parcel]:
    def place(parcel: Parcel) -> tuple[int, int, int]:
        return parcel.bucket, parcel.side, zlib.crc32(parcel.data)

    waiting = sorted(_as_they_come(batches), key=place, reverse=True)
    while waiting:
        yield waiting.pop()


def _checked(
    group_of: GroupOf | None, read: ParcelReader, batches: Iterator[pa.RecordBatch]
) -> Iterator[Parcel]:
    """Yield a partition's parcels, and raise if the engine has split or interleaved a bucket.

    `group_of` maps a bucket to the token that must precede it. It is None if there are no tokens.
    """
    tokens: set[int | None] = {None}
    seen, last = set(), None
    for parcel in read(batches):
        bucket = parcel.bucket
        if parcel.side == _TOKEN:
            tokens.add(bucket)
        is_interrupted = bucket != last and bucket in seen
        if is_interrupted or (group_of and group_of(bucket) not in tokens):
            raise RuntimeError(
                "This engine does not hand a task its partition whole and sorted, as the "
                "DataFrame API promises, so tga would give wrong rows on it. Use Apache Spark."
            )
        seen.add(last := bucket)
        if parcel.side != _TOKEN:
            yield parcel
