"""Phases: the functions that an algorithm runs on each partition between two shuffles."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from physical.kernels.arrays import Ints
from physical.kernels.hashing import buckets_of

RESULT = "result"
"""The name of the table that an algorithm ends with."""


class Message(NamedTuple):
    """Rows for the next phase, which finds all rows of one name in one table."""

    name: str
    rows: pa.Table
    to: int | Ints
    """One partition for all rows, or one for each."""


Inbox = Mapping[str, pa.Table]
Phase = Callable[[int, Inbox], Iterable[Message]]
"""Takes the number of a partition and its tables, whose rows are in order of their senders.

It must give the same mail for the same inbox, as Spark may run it again. It also runs on the
driver with empty tables, and must then yield each of its names, to show their schemas.
"""


def by_hash(name: str, rows: pa.Table, keys: list[str], partitions: int) -> Message:
    """Mail in which rows with equal keys go to the same partition."""
    return Message(name, rows, buckets_of(rows, keys, partitions))


def retained(partition: int, inbox: Inbox, *names: str) -> Iterator[Message]:
    """Mail that hands these tables on to the same partition's next phase."""
    return (Message(name, inbox[name], partition) for name in names)


def delivered(mails: Iterable[Message]) -> dict[str, pa.Table]:
    """The inbox of a partition that gets all of this mail."""
    parts = defaultdict(list)
    for name, rows, _ in mails:
        parts[name].append(rows)
    return {name: pa.concat_tables(tables).combine_chunks() for name, tables in parts.items()}


def fused(first: Phase, second: Phase) -> Phase:
    """Both phases without a shuffle, where the first sends nothing to other partitions."""

    def both(partition: int, inbox: Inbox) -> Iterable[Message]:
        return second(partition, {**inbox, **delivered(first(partition, inbox))})

    return both
