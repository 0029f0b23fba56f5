"""Tell the columns that hold dates or epoch times from those that only have a time's name."""

import re
from collections.abc import Callable, Sequence

from pyspark.sql import types as T

from physical.columns import types_of
from tga.readers.raw_table import RawTable
from tga.readers.times import as_written

EPOCH = re.compile(r"([2-9]\d{8}|[12]\d{9})(\d{3}){0,3}([.,]\d+)?|1\.\d+E(9|12|15|18)")
DATE = re.compile(r"\d{1,4}([/. -])\w{1,9}\1\d{1,4}([ T,].*)?|[A-Za-z]+ \d\d?, \d{4}.*")
CLOCK = re.compile(r"\d\d?:\d\d[:.\d]*( ?[AP]M)?", re.I)
_PACKED_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{6})?")


def holds_dates(raw: RawTable, name: str) -> bool:
    """Whether a column has dates, with or without a time of day."""
    kind = types_of(raw.frame)[name]
    if isinstance(kind, T.DateType | T.TimestampType | T.TimestampNTZType):
        return True
    if not isinstance(kind, T.StringType):
        return False
    return mostly(raw.sample[name], lambda cell: DATE.fullmatch(as_written(cell)))


def holds_times(raw: RawTable, name: str) -> bool:
    """Whether a column has points in the calendar, unlike a counter, a year or a day's number."""
    if holds_dates(raw, name):
        return True
    patterns = [EPOCH, _PACKED_DATE, *([CLOCK] if date_beside(raw, name) else [])]
    return any(mostly(raw.sample[name], pattern.fullmatch) for pattern in patterns)


def date_beside(raw: RawTable, time: str | None) -> str | None:
    """The column `date`, which completes a time of day."""
    return next((name for name in raw.names if name.lower() == "date" and name != time), None)


def mostly(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    """Whether more than half of the cells fit."""
    return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)
