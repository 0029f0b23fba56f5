"""Phases: the functions that an algorithm runs on each partition between two shuffles."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.tables import Ints

RESULT = "result"
"""The name of the table that an algorithm ends with."""


class Message(NamedTuple):
    """Rows for the next phase, which receives all rows of one name as one table."""

    name: str
    rows: pa.Table
    to: int | Ints
    """The receiving partition: one number for all rows, or an array with one for each row."""


Inbox = Mapping[str, pa.Table]
Phase = Callable[[int, Inbox], Iterable[Message]]
"""A function from a partition's number and its tables to the messages that it sends.

The rows of each table are ordered by sender. A phase must be deterministic, as Spark may run it
again. It also runs on the driver with empty tables, and must then yield a message under each of its
names, so that their schemas are known.
"""


def by_hash(name: str, rows: pa.Table, keys: list[str], partitions: int) -> Message:
    """A message whose rows are hash-partitioned by these keys."""
    return Message(name, rows, buckets_of(rows, keys, partitions))


def retained(partition: int, inbox: Inbox, *names: str) -> Iterator[Message]:
    """Messages that pass these tables on to the same partition's next phase."""
    return (Message(name, inbox[name], partition) for name in names)


def inbox_of(messages: Iterable[Message]) -> dict[str, pa.Table]:
    """The inbox of a partition that receives all of these messages."""
    parts = defaultdict(list)
    for name, rows, _ in messages:
        parts[name].append(rows)
    return {name: pa.concat_tables(tables).combine_chunks() for name, tables in parts.items()}


def fused(first: Phase, second: Phase) -> Phase:
    """One phase that runs both without a shuffle. `first` must send only to its own partition."""

    def both(partition: int, inbox: Inbox) -> Iterable[Message]:
        return second(partition, {**inbox, **inbox_of(first(partition, inbox))})

    return both
