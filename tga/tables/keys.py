"""`key=`: what tells apart the edges that join the same two vertices."""

from collections.abc import Collection
from numbers import Integral

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from physical.columns import RESERVED_PREFIX
from physical.dataflow.row_order import comparable_values, row_hash
from tga.errors import ArgumentError, listed

Key = str | int | bool | None
"""A column's name or position; or True, which makes every row an edge of its own."""

KEY = "key"
ADVICE = (
    "To keep such rows apart, name the column that identifies them with key=, or pass key=True."
)

_ROW_KEY = f"{RESERVED_PREFIX}row key"


def names_a_column(key: Key) -> bool:
    """Whether `key` is a column's name or position, and not a bool or None. Raises if invalid."""
    if not isinstance(key, str | Integral | None):
        raise ArgumentError(f"key must be one column's name or position, or True, not {key!r}.")
    return key is not None and not isinstance(key, bool)


def key_column(
    frame: DataFrame, key: Key, roles: Collection[str], source: str
) -> tuple[DataFrame, str | None]:
    """The frame, and its column that holds the keys, if there is one.

    `roles` are the columns of ends and times. Another column called "key" gets an underscore.
    """
    if names_a_column(key):
        name = _named(frame.columns, key, source)
        if name in roles:
            raise ArgumentError(
                f"{name!r} holds an end or a time, so it cannot be the key as well."
            )
    elif key:
        frame, name = _with_row_keys(frame), _ROW_KEY
    else:
        return frame, KEY if KEY in frame.columns and KEY not in roles else None
    for other in frame.columns:
        if other.lower() == KEY and other not in (name, *roles):
            frame = frame.withColumnRenamed(other, unused_name(other, frame.columns))
    return frame, name


def with_key(frame: DataFrame, key: Key, roles: Collection[str], source: str) -> DataFrame:
    """The frame with the keys, if there are any, in the column "key"."""
    frame, name = key_column(frame, key, roles, source)
    return frame if name in (None, KEY) else frame.withColumnRenamed(str(name), KEY)


def _named(names: list[str], key: Key, source: str) -> str:
    for name in names:
        if isinstance(key, str) and name.lower() == key.lower():
            return name
    if str(key).isdigit() and int(str(key)) < len(names):
        return names[int(str(key))]
    raise ArgumentError(f"{source} has no column {key!r} for key=; it has {listed(names)}.")


def unused_name(name: str, names: Collection[str]) -> str:
    """The name, with underscores added until it is none of these in any letter case."""
    while name.lower() in map(str.lower, names):
        name += "_"
    return name


def _with_row_keys(frame: DataFrame) -> DataFrame:
    """Add a key column that differs for every row, from a hash of the row's values.

    Rows with the same hash are numbered, and the number is hashed in. A row's position would not do
    as a key: it depends on how Spark reads the table, and a batch that is appended later would use
    the same keys again.
    """
    number = F.row_number().over(Window.partitionBy(_ROW_KEY).orderBy(*comparable_values(frame)))
    key = F.shiftrightunsigned(F.xxhash64(_ROW_KEY, number), 1)
    return frame.withColumn(_ROW_KEY, row_hash(frame)).withColumn(_ROW_KEY, key)
