"""Find how a column of text or numbers can be read as times, and convert it to ticks."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import Flags, Ints
from physical.kernels.temporal.calendar import DAY
from tga.io.values.number_notations import ROUNDED
from tga.io.values.shapes import LONGEST_SHAPE, MISSING, Shape, Shapes, digits_in, flags_of
from tga.io.values.time_formats import (
    DAY_FIRST,
    EPOCH_UNITS,
    MONTH_FIRST,
    NUMERIC_FORMATS,
    ORDERS,
    SPREADSHEET,
    TICKS,
    TimeShape,
    time_shape_of,
)
from tga.tables.local_tables import as_instants

DATES, FLOORED = "dates", "ticks with fractions"
NANOS = 10**9
"""Fractions are stored as whole numbers of billionths, so this value stands for 1."""
FIRST_LIKELY_SECOND, LAST_LIKELY_SECOND = 315_532_800, 4_102_444_800
"""A number is taken for an epoch time only between 1980 and 2100."""

_OPEN_END = MISSING | {"nan", "inf", "infinity", "present", "now", "open", "ongoing", "current"}
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<whole>0+)(?:[.,](?P<fraction>0*))?(?P<exponent>[eE][+-]?0+)?"
)
_RANGES = {
    "years": (1800, 2200),
    SPREADSHEET: (20_000, 60_000),
    "days of this century": (36_526, 47_500),
    "before 1980": (1, FIRST_LIKELY_SECOND - 1),
    **{unit: (FIRST_LIKELY_SECOND * n, LAST_LIKELY_SECOND * n) for unit, n in EPOCH_UNITS.items()},
}
_PACKED = {6: "months", 8: "packed", 10: "packed hours", 12: "packed minutes", 14: "packed"}
"""What a number with so many digits is counted as, if it is a time such as 20240131."""
_SECOND, _DAYS_BEFORE_1970 = 10**6, 25_569
_SECONDS_TO_YEAR_10000, _SECONDS_FROM_YEAR_1 = 253_402_300_800, 62_135_596_800


@dataclass(frozen=True)
class TimeProfile:
    """How many cells fit each reading. `|` gives the profile of two sets of cells."""

    counts: Counter[str] = field(default_factory=Counter)
    """The number of cells of each kind.

    The keys are "starts", "numbers", "fractions", "clocks" and "doubtful" (ambiguous dates); each
    of `ORDERS`, for the dates that are valid in it; and the names in `_RANGES` and `_PACKED`.
    """
    examples: Mapping[str, str] = field(default_factory=dict)
    """An example under each of "cell", "doubtful" (a date) and "rounded", if there is one."""

    def __or__(self, other: "TimeProfile") -> "TimeProfile":
        return TimeProfile(self.counts + other.counts, {**other.examples, **self.examples})


class TimeReading(NamedTuple):
    """What the cells of a table's time columns mean."""

    kind: str
    """`DATES`, `FLOORED`, or one of `NUMERIC_FORMATS`."""
    order: str = MONTH_FIRST
    has_clock: bool = False

    @property
    def type(self) -> pa.DataType:
        """The Arrow type of the converted column."""
        if self.kind in (TICKS, FLOORED):
            return pa.int64()
        is_date = self.kind == DATES and not self.has_clock
        return pa.date32() if is_date else pa.timestamp("us", "UTC")


class Values(NamedTuple):
    """A number for each cell, and whether it is valid. An invalid cell's number is arbitrary."""

    numbers: Ints
    are_valid: Flags


class Quantities(NamedTuple):
    """The cells that are plain numbers: their floor, and their fraction in `NANOS`."""

    whole: Ints
    fraction: Ints
    are_valid: Flags


class Times:
    """Profiles and converts one batch of a column of times, given as text or numbers.

    With `is_end`, cells such as "present" and infinity stand for an open end.
    """

    def __init__(self, cells: pa.Array, time_format: str | None, is_end: bool = False) -> None:
        self.pattern = None if time_format in NUMERIC_FORMATS else time_format
        is_number = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        self.cells = cells if is_number and self.pattern is None else cells.cast(pa.string())
        self.may_be_dates, self.is_end = time_format not in NUMERIC_FORMATS, is_end

    @cached_property
    def are_empty(self) -> Flags:
        """Which cells have no time: a missing start, or an open end."""
        if self._shapes is None:
            numbers = self.cells.to_numpy(zero_copy_only=False)
            return np.isnan(numbers) | (self.is_end & (numbers == np.inf))
        markers = _OPEN_END if self.is_end else MISSING
        pieces = [np.full(len(s.cells), s.text.strip().lower() in markers) for s in self._shapes]
        return self._shapes.spread(pieces, True, bool)

    @cached_property
    def profile(self) -> TimeProfile:
        """The profile of these cells, which counts how many fit each reading.

        The sizes of numeric ends are not counted, as a huge end may stand for "never".
        """
        filled = int(np.count_nonzero(~self.are_empty))
        counts = Counter({"starts": 0 if self.is_end else filled})
        examples = {"cell": str(self.cells[self.are_empty.argmin()].as_py())} if filled else {}
        for shape, written in zip(self._shapes or (), self._written, strict=True):
            if ROUNDED.fullmatch(shape.text):
                examples["rounded"] = shape.cells[0].as_py()
            if written is not None:
                counts.update(written.counts())
                if written.parts.orders:
                    examples.setdefault("doubtful", shape.cells[0].as_py())
        if (quantities := self.quantities) is not None:
            whole = quantities.whole[quantities.are_valid]
            counts["fractions"] = int(np.count_nonzero(quantities.fraction[quantities.are_valid]))
            if not self.is_end:
                counts.update(_counts_by_size(whole))
            if len(whole) and whole.max() >= 10**13 and self._packed.are_valid.any():
                counts["clocks"] += 1
        return TimeProfile(+counts, examples)

    def ticks(self, reading: TimeReading, zone: str) -> Values:
        """The times in this reading. Those without a zone are on the wall clock of `zone`."""
        if reading.kind == DATES:
            return self._dates(reading, zone)
        if (quantities := self.quantities) is None:
            return _nothing(len(self.cells))
        whole, fraction, are_valid = quantities
        if reading.kind in (TICKS, FLOORED):
            return Values(whole, are_valid & ((fraction == 0) | (reading.kind == FLOORED)))
        if reading.kind == SPREADSHEET:  # Exports are no more precise than a second.
            seconds = (whole - _DAYS_BEFORE_1970) * 86_400 + (
                fraction * 86_400 + NANOS // 2
            ) // NANOS
            are_valid = are_valid & (whole > 0) & (whole < 2_958_466)
            return Values(_instants(seconds * are_valid * _SECOND, zone), are_valid)
        per_second = EPOCH_UNITS[reading.kind]
        seconds = whole // per_second
        is_within = (seconds >= -_SECONDS_FROM_YEAR_1) & (seconds < _SECONDS_TO_YEAR_10000)
        if per_second > _SECOND:
            return Values(whole // (per_second // _SECOND), are_valid & is_within)
        scale = _SECOND // per_second
        return Values(whole * scale + fraction * scale // NANOS, are_valid & is_within)

    @cached_property
    def quantities(self) -> Quantities | None:
        """The cells parsed as numbers, or None for a text column without any number."""
        if self._shapes is None:
            return _quantities(self.cells)
        pieces = [None if self.pattern else _written_quantities(shape) for shape in self._shapes]
        if all(piece is None for piece in pieces):
            return None
        filled = [
            piece or _quantities(pa.nulls(len(shape.cells), pa.int64()))
            for shape, piece in zip(self._shapes, pieces, strict=True)
        ]
        columns = zip(zip(*filled, strict=True), (np.int64, np.int64, bool), strict=True)
        return Quantities(*(self._shapes.spread(own, 0, kind) for own, kind in columns))

    @cached_property
    def _shapes(self) -> Shapes | None:
        return Shapes(self.cells) if self.cells.type == pa.string() else None

    @cached_property
    def _written(self) -> list["_WrittenTimes | None"]:
        """For each shape, its cells parsed as dates, or None if the shape is not a date."""
        found = []
        for shape in self._shapes or ():
            parts = time_shape_of(shape.text.rstrip(), self.pattern) if self.may_be_dates else None
            found.append(None if parts is None else _WrittenTimes(shape, parts))
        return found

    @cached_property
    def _packed(self) -> Values:
        """The wall-clock times of numbers such as 20240131 and 20240131093000."""
        assert self.quantities is not None
        whole, fraction, are_valid = self.quantities
        wall, is_time = _unpacked(np.where(whole < 10**8, whole * 10**6, whole))
        return Values(wall, is_time & are_valid & (fraction == 0))

    def _dates(self, reading: TimeReading, zone: str) -> Values:
        wall_zone = zone if reading.has_clock else "UTC"
        micros, are_valid = _nothing(len(self.cells))
        if self._shapes:
            pieces = [
                written.instants(reading.order, wall_zone)
                if written
                else _nothing(len(shape.cells))
                for shape, written in zip(self._shapes, self._written, strict=True)
            ]
            micros = self._shapes.spread([piece.numbers for piece in pieces], 0, np.int64)
            are_valid = self._shapes.spread([piece.are_valid for piece in pieces], False, bool)
        if self.quantities is not None:
            wall, is_packed = self._packed
            micros = np.where(is_packed, _instants(wall * is_packed, wall_zone), micros)
            are_valid = are_valid | is_packed
        return Values(micros if reading.has_clock else micros // DAY, are_valid)


class _WrittenTimes:
    """Parses the cells of one shape as dates, with or without a time of day."""

    def __init__(self, shape: Shape, parts: TimeShape) -> None:
        self.shape, self.parts = shape, parts
        self.clock = self._clock()
        self.days = {order: self._days(order) for order in parts.orders}
        if not parts.orders:
            self.days = dict.fromkeys(ORDERS, self._days(None))

    def counts(self) -> dict[str, int]:
        """These cells' part of `TimeProfile.counts`."""
        counts = {order: int(np.count_nonzero(self._valid(order))) for order in ORDERS}
        most = max(counts.values())
        has_clock, is_doubtful = bool(self.parts.digits["hour"]), bool(self.parts.orders)
        return counts | {"clocks": most * has_clock, "doubtful": most * is_doubtful}

    def instants(self, order: str, zone: str) -> Values:
        """Each cell as microseconds since 1970, with its date read in this order."""
        are_valid = self._valid(order)
        if not are_valid.any():
            return _nothing(len(are_valid))
        wall = self.days[order].numbers * DAY + self.clock.numbers
        return Values(_instants(wall * are_valid, self.parts.zone or zone), are_valid)

    def _valid(self, order: str) -> Flags:
        return self.clock.are_valid & (order in self.days and self.days[order].are_valid)

    def _number(self, name: str, default: int = 0) -> Ints:
        positions = self.parts.digits[name]
        return self.shape.number(positions) if positions else np.full(1, default)

    def _days(self, order: str | None) -> Values:
        year = self._number("year")
        month, day = self._number("month", self.parts.month or 1), self._number("day", 1)
        if order:
            first, middle = self._number("first"), self._number("middle")
            by_order = {MONTH_FIRST: (year, first, middle), DAY_FIRST: (year, middle, first)}
            year, month, day = by_order.get(order, (first, middle, year))
        if len(self.parts.digits["year"]) == 2:  # As in POSIX.
            year = year + np.where(year < 69, 2000, 1900)
        if not self.parts.digits["day_of_year"]:
            return _day_numbers(year, month, day)
        (new_year, is_year), last = _day_numbers(year, 1, 1), _day_numbers(year, 12, 31).numbers
        days = new_year + self._number("day_of_year") - 1
        return Values(days, is_year & (new_year <= days) & (days <= last))

    def _clock(self) -> Values:
        """Each cell's time of day in microseconds, minus its UTC offset."""
        hour, minute, second = map(self._number, ("hour", "minute", "second"))
        are_valid = np.ones(len(self.shape.cells), bool) & (minute < 60) & (second < 60)
        if self.parts.half:
            are_valid &= hour <= 12
            hour = hour % 12 + 12 * (self.parts.half == "p")
        seconds = (hour * 60 + minute) * 60 + second
        hours, minutes = self._number("offset_hours"), self._number("offset_minutes")
        are_valid &= (seconds <= 86_400) & (hours <= 18) & (minutes < 60)
        micros = (seconds + (hours * 60 + minutes) * (60 if self.parts.is_west else -60)) * _SECOND
        if fraction := self.parts.digits["fraction"][:6]:
            micros = micros + self.shape.number(fraction) * 10 ** (6 - len(fraction))
        return Values(micros, are_valid)


def _nothing(length: int) -> Values:
    return Values(np.zeros(length, np.int64), np.zeros(length, bool))


def _instants(wall: Ints, zone: str) -> Ints:
    if zone == "UTC":
        return wall
    return as_instants(pa.array(wall, pa.timestamp("us")), zone).view(pa.int64()).to_numpy()


@cache
def _month_starts() -> Ints:
    months = np.arange(10_000 * 12 + 2) - 1970 * 12
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _day_numbers(year: Ints, month: Ints | int, day: Ints | int) -> Values:
    """Each date as a number of days since 1970, and whether the date exists."""
    months = year * 12 + month - 1
    first, following = (_month_starts().take(months + step, mode="clip") for step in (0, 1))
    days = first + day - 1
    return Values(days, (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (days < following))


def _unpacked(numbers: Ints) -> Values:
    """The wall-clock times of numbers of 14 digits."""
    year, month, day, hour, minute, second = (
        numbers // 10**10,
        *(numbers // 10**power % 100 for power in (8, 6, 4, 2, 0)),
    )
    days, are_valid = _day_numbers(year, month, day)
    are_valid &= ((year >= 1900) & (year <= 2100)) | (year == 9999)
    are_valid &= (hour < 24) & (minute < 60) & (second < 60)
    return Values(days * DAY + ((hour * 60 + minute) * 60 + second) * _SECOND, are_valid)


def _counts_by_size(whole: Ints) -> dict[str, int]:
    if not len(whole):
        return {}
    least, greatest = int(whole.min()), int(whole.max())

    def between(lower: int, upper: int) -> Ints:
        if lower <= least and greatest <= upper:
            return whole
        if upper < least or greatest < lower:
            return whole[:0]
        return whole[(whole >= lower) & (whole <= upper)]

    counts = Counter({name: len(between(*bounds)) for name, bounds in _RANGES.items()})
    for digits, name in _PACKED.items():
        scale, first_day = 10 ** (digits - 4), 10**6 * (digits == 6)
        padded = between(1900 * scale, 2101 * scale) * 10 ** (14 - digits) + first_day
        counts[name] += int(np.count_nonzero(_unpacked(padded).are_valid)) if len(padded) else 0
    return {**counts, "numbers": len(whole)}


def _quantities(numbers: pa.Array) -> Quantities:
    are_valid = flags_of(numbers.is_valid())
    if pa.types.is_integer(numbers.type):
        whole = numbers.fill_null(0).cast(pa.int64()).to_numpy()
        return Quantities(whole, np.zeros_like(whole), are_valid)
    values = numbers.cast(pa.float64()).to_numpy(zero_copy_only=False)
    are_valid = are_valid & (np.abs(values) < 2.0**63)
    values = np.where(are_valid, values, 0)
    floor = np.floor(values)
    # A double is precise only to the microseconds of an epoch time, so the rest is rounded off.
    micros = np.clip(np.round((values - floor) * _SECOND), values > floor, _SECOND - 1)
    return Quantities(floor.astype(np.int64), micros.astype(np.int64) * 1000, are_valid)


def _written_quantities(shape: Shape) -> Quantities | None:
    match = _NUMBER.fullmatch(shape.text.rstrip()) if len(shape.text) <= LONGEST_SHAPE else None
    if match is None or len(digits := digits_in(match, "whole")) > 19:
        return None
    if match["exponent"]:
        template = ["." if c == "," else i for i, c in enumerate(match[0])]
        return _quantities(shape.rewritten(template).cast(pa.float64()))
    if re.fullmatch(r"[+-]?0{1,3},000", match[0]):  # The comma may group thousands.
        return None
    leading, places = shape.number(digits[:-18]), digits_in(match, "fraction")[:9]
    whole = leading * 10**18 + shape.number(digits[-18:])
    fraction, are_valid = shape.number(places) * 10 ** (9 - len(places)), whole >= 0
    if match["sign"] == "-":
        whole, fraction = -whole - (fraction > 0), -fraction % NANOS
    return Quantities(whole, fraction, are_valid)
