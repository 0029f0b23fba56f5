"""A column that says how long each row lasts."""

import re

import numpy as np
import pyarrow as pa

from tga.io.values.shapes import Shapes, digits_in, flags_of, shape_of
from tga.io.values.times import NANOS, Times, Values

DURATION_UNITS = {
    "microseconds": 1,
    "milliseconds": 10**3,
    "seconds": 10**6,
    "minutes": 60 * 10**6,
    "hours": 3600 * 10**6,
    "days": 86_400 * 10**6,
    "weeks": 7 * 86_400 * 10**6,
}
"""The number of microseconds in each unit."""

_ABBREVIATIONS = ("us micros", "ms msec millis", "s sec secs", "min mins", "h hr hrs", "d", "")
_UNIT_OF_WORD = {
    word: unit
    for unit, short in zip(DURATION_UNITS, _ABBREVIATIONS, strict=True)
    for word in (unit, unit[:-1], *short.split())
}
_CLOCK = re.compile(
    r"(?:(?P<days>0{1,6}) days?,? )?(?P<hours>0{1,6}):(?P<minutes>00):(?P<seconds>00)"
    r"(?:\.(?P<fraction>0+))?"
)
_LONGEST = 2**61


def unit_in(name: str) -> str | None:
    """The unit that a column's name states, as "Duration (seconds)" and "durationMs" do."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    return next((_UNIT_OF_WORD[w.lower()] for w in words[::-1] if w.lower() in _UNIT_OF_WORD), None)


def is_clock(cell: str) -> bool:
    """Whether a cell is like 0:10:30, which needs no unit."""
    return bool(_CLOCK.fullmatch(shape_of(cell)))


def lengths_of(cells: pa.Array, unit: str | None) -> Values:
    """Parse durations into microseconds. Without a unit, numbers must be whole, and are kept."""
    if pa.types.is_duration(cells.type):
        micros = cells.cast(pa.duration("us")).view(pa.int64()).fill_null(0).to_numpy()
        return Values(micros, flags_of(cells.is_valid()))
    numbers, are_valid = np.zeros(len(cells), np.int64), np.zeros(len(cells), bool)
    if (quantities := Times(cells, None).quantities) is not None:
        (whole, fraction, are_valid), scale = quantities, DURATION_UNITS.get(unit or "", 1)
        are_valid = are_valid & (np.abs(whole) < _LONGEST // scale) & ((fraction == 0) | bool(unit))
        numbers = whole * scale + np.round(fraction / NANOS * scale).astype(np.int64)
    if cells.type != pa.string():
        return Values(numbers, are_valid)
    shapes, pieces = Shapes(cells), []
    for shape in shapes:
        micros = np.full(len(shape.cells), -1)
        if match := _CLOCK.fullmatch(shape.text):
            parts = ("days", "hours", "minutes", "seconds")
            micros = sum(shape.number(digits_in(match, n)) * DURATION_UNITS[n] for n in parts)
            places = digits_in(match, "fraction")[:6]
            micros += shape.number(places) * 10 ** (6 - len(places))
        pieces.append(micros)
    clocks = shapes.spread(pieces, -1, np.int64)
    return Values(np.where(clocks >= 0, clocks, numbers), are_valid | (clocks >= 0))
