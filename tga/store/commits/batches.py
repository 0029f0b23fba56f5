"""How a store recognises a batch that is sent again: by its name and a digest of its rows."""

import hashlib
from dataclasses import replace
from datetime import date
from numbers import Integral
from typing import NamedTuple

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DecimalType, IntegralType, NumericType

from physical.backends.detection import backend_of
from physical.columns import column, select, types_of
from physical.dataflow.row_order import rows_digest
from tga.compiler import results
from tga.errors import ArgumentError, StorageError
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES, Side
from tga.store.format.commit_log import UNNAMED_STREAM, Log, Stream

_QUERY_ID = "sql.streaming.queryId"
_ROUNDING_RULES = "sum", "mean", "stddev", "map"
"""The aggregates whose float results depend, in the last digits, on the order of the events."""
_NO_ROWS = "empty"


class UserBatch(NamedTuple):
    """A batch that was passed to `Store.merge`, with its name if it has one."""

    name: str | None = None

    @classmethod
    def of(cls, given: object) -> "UserBatch":
        """Check the `batch` argument of `Store.merge`, and make a `UserBatch` from it."""
        if given is None:
            return cls()
        if isinstance(given, bool) or not isinstance(given, str | Integral | date) or given == "":
            raise ArgumentError(f"batch must be a name, a number or a date, not {given!r}.")
        return cls(str(given))

    def is_in(self, log: Log, digest: str, refusal: str) -> bool:
        """Whether the commit log shows that this batch has been merged.

        Raises if the name was used for other rows, or if an unnamed batch equals an earlier one.
        """
        if self.name is None:
            if digest != _NO_ROWS and digest in (*log.unnamed, *log.batches.values()):
                raise StorageError(
                    f"{refusal}: it has had a batch with exactly these rows. If they are to count "
                    "again, give them a name of their own, as in Store.merge(graph, batch='NAME')."
                )
            return False
        if log.batches.get(self.name) not in (None, digest):
            raise StorageError(
                f"{refusal}: it has a batch named {self.name!r}, with other rows. If these are "
                "more rows, give them another name. If they correct those, restore() the version "
                "before that batch and merge from there, or replace() its period with the rows of "
                "all batches for that time."
            )
        return self.name in log.batches

    def added_to(self, log: Log, digest: str) -> Log:
        """The commit log, with this batch recorded as merged."""
        if self.name is None:
            return replace(log, unnamed=[*log.unnamed, digest])
        commit = log.commit._replace(batch=self.name)
        return replace(log, commit=commit, batches={**log.batches, self.name: digest})


class MicroBatch(NamedTuple):
    """A micro-batch of a stream. Spark retries only the last, so the commit log keeps no other."""

    name: str
    query: str | None
    number: int

    @classmethod
    def of(cls, spark: SparkSession, name: str | None, number: int) -> "MicroBatch":
        """Make a micro-batch with the id of the running streaming query, if Spark gives it."""
        query = backend_of(spark).local_property(_QUERY_ID)
        return cls(name or UNNAMED_STREAM, query, int(number))

    def is_in(self, log: Log, digest: str, refusal: str) -> bool:
        """Whether this micro-batch was merged. Raises if it is from another run of its stream."""
        own = self._stream_in(log)
        last_batches = {(each.query, each.number, each.digest) for each in log.streams}
        if self.query and (self.query, self.number, digest) in last_batches:
            return True  # It may have been merged under another name.
        if own is None and all(each.name != self.name for each in log.streams):
            return False
        if own is not None and self.number > own.number:
            return False
        if own is not None and self.number == own.number and own.digest in (None, digest):
            return True
        raise StorageError(
            f"{refusal}: it has the stream {self.name!r} from another checkpoint or query, so "
            f"micro-batch {self.number} may repeat some of its rows. Start the query from that "
            "checkpoint, or give the sink a new name= if all that it reads is new."
        )

    def added_to(self, log: Log, digest: str) -> Log:
        """The commit log, with this micro-batch recorded as the last of its stream."""
        own = self._stream_in(log)
        others = [each for each in log.streams if each is not own]
        query = self.query or (own.query if own else None)
        names = (
            [self.query] if self.query and self.name == UNNAMED_STREAM else [self.name, self.query]
        )
        commit = log.commit._replace(batch=f"{'@'.join(filter(None, names))}/{self.number}")
        streams = [*others, Stream(self.name, query, self.number, digest)]
        return replace(log, commit=commit, streams=streams)

    def _stream_in(self, log: Log) -> Stream | None:
        """The commit log's entry for this stream, if there is one.

        If either query id is unknown, the entry is matched by name. Only the micro-batch numbers
        and the digest can then tell two queries apart.
        """
        named = [each for each in log.streams if each.name == self.name]
        same = (each for each in named if each.query == self.query)
        possible = (each for each in named if None in (each.query, self.query))
        return next(same, None) or next(possible, None)


def digest_of(node: Operator) -> str:
    """A hash of a graph's rows that ignores the order of rows and columns.

    Stores keep these digests for ever, so the way they are computed must not change.
    """
    is_implied = node.edges_imply_vertices and not node.schema.vertices.properties
    sides = [_side_digest(node, side) for side in ([EDGES] if is_implied else [EDGES, VERTICES])]
    if not any(rows for rows, *_ in sides):
        return _NO_ROWS
    return hashlib.sha256(repr(sides).encode()).hexdigest()[:16]


def _side_digest(node: Operator, side: Side) -> tuple[int, int, list[str]]:
    frame, relation = results.states(node, side), node.schema[side]
    types, values = dict(sorted(types_of(frame).items())), []
    for name, kind in types.items():
        if name in relation.properties and isinstance(kind, NumericType):
            values += _canonical_number(column(name), kind, relation.meaning(name).rule)
        else:
            values.append(column(name).cast("long" if isinstance(kind, IntegralType) else kind))
    hashed = select(frame, {f"c{number}": value for number, value in enumerate(values)})
    return *rows_digest(hashed), list(types)


def _canonical_number(number: Column, kind: NumericType, rule: str) -> list[Column]:
    """Columns to hash that are equal for 5, 5.0 and 5.00.

    The first is the number as a double. The second is its text, where a double may lose digits.
    """
    exact = F.lit(None).cast("string")
    if isinstance(kind, IntegralType | DecimalType):
        is_plain = number.between(-(10**10), 10**10)
        if isinstance(kind, DecimalType):
            is_plain &= F.round(number, 2) == number
        exact = F.when(~is_plain, number.cast("string"))
    # A decimal is cast through a string, because Sail's direct cast to a double is not exact.
    double = (number.cast("string") if isinstance(kind, DecimalType) else number).cast("double")
    return [_twelve_digits(double) if rule in _ROUNDING_RULES else double, exact]


def _twelve_digits(number: Column) -> Column:
    """Encode a number's first twelve digits and its exponent in one double, to ignore rounding."""
    # The factor gives 99.99999999999999 the exponent of 100.
    exponent = F.floor(F.log10(F.abs(number) * (1 + 1e-12)))
    digits = F.floor(number / F.pow(10.0, exponent) * 1e11 + 0.5)
    return F.when(F.abs(number).between(1e-300, 1e300), exponent * 1e13 + digits).otherwise(number)
