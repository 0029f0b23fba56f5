"""Band joins: a bound on the time between two rows becomes part of the join's key.

Time is cut into buckets at least as long as the band, so a row can meet only those of two buckets.
A hub then never pairs its edges from different years, and its rows spread over the tasks.
"""

from collections.abc import Callable
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tga.query.evaluation.columns import shifted
from tga.query.patterns.time_gaps import Gaps
from tga.query.syntax.expressions import Attribute, Expr, Op, Value

BUCKET = "bucket"


class Band(NamedTuple):
    """The condition that `second` is between `least` and `most` ticks after `first`."""

    first: Attribute
    second: Attribute
    least: int
    most: int

    @classmethod
    def of(cls, condition: Expr) -> "Band | None":
        """The band that a "band" condition states; None for any other condition."""
        match condition:
            case Op(
                "band", (Attribute() as first, Attribute() as second, Value(least), Value(most))
            ):
                return cls(first, second, least, most)
        return None

    @property
    def condition(self) -> Expr:
        """The band as a condition."""
        return Op("band", (self.first, self.second, Value(self.least), Value(self.most)))

    @property
    def width(self) -> int:
        """The number of ticks in the band."""
        return self.most - self.least + 1

    @property
    def turned(self) -> "Band":
        """The same band, from the second time to the first."""
        return Band(self.second, self.first, -self.most, -self.least)


def bands_in(gaps: Gaps, is_wanted: Callable[[Attribute, Attribute], bool]) -> list[Band]:
    """The bands between the wanted pairs of times, the narrowest first."""
    pairs = (pair for pair in gaps if pair[::-1] in gaps and is_wanted(*pair))
    bands = (Band(a, b, -gaps[b, a], gaps[a, b]) for a, b in pairs)
    return sorted(bands, key=lambda band: band.width)


def with_buckets(
    frame: DataFrame, band: Band, name_of: Callable[[Attribute], str]
) -> tuple[DataFrame, Column]:
    """Add a `BUCKET` column to `frame`, and return the frame and the join condition on it.

    `frame` has the band's first time. Each row is repeated once for each bucket in which the second
    time may fall.
    """
    bits = min(max(band.width - 1, 1).bit_length(), 63)
    first = F.col(name_of(band.first))
    buckets = (F.shiftright(shifted(first, ticks), bits) for ticks in (band.least, band.most))
    frame = frame.where(first.isNotNull()).withColumn(BUCKET, F.explode(F.sequence(*buckets)))
    return frame, F.col(BUCKET) == F.shiftright(name_of(band.second), bits)
