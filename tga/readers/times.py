"""The ways in which a column of text or numbers may spell times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from pyspark.sql import Column
from pyspark.sql import functions as F

from tga.errors import ArgumentError

EPOCH_UNITS = {"epoch_s": 1, "epoch_ms": 10**3, "epoch_us": 10**6, "epoch_ns": 10**9}
"""Each with its number of units in a second."""

_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
_ISO_DATE = r"^\d{4}-\d\d?-\d\d?"
_ISO_CLOCK = r"[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?"
_WRITTEN = re.compile(
    r"(\d{1,4})([/.-])\d\d?\2(\d{1,4})(?:(,? +|T)\d\d?:\d\d[:.\d]*( ?[AP]M)?)?", re.I
)
_CENTURY = 36_525 * 86_400 * 10**6
_STRFTIME = {
    **{"Y": "yyyy", "y": "yy", "m": "M", "d": "d", "b": "MMM", "B": "MMMM", "j": "D"},
    **{
        "H": "H",
        "I": "h",
        "M": "mm",
        "S": "ss",
        "f": "SSSSSS",
        "p": "a",
        "z": "[XXX][XX]",
        "Z": "z",
    },
}


@dataclass(frozen=True, eq=False)
class Spelling:
    """`parse` gives null for a cell that is not spelled this way."""

    name: str
    parse: Callable[[Column], Column]
    order: str = ""
    """Of day and month, where the text leaves it open."""


TICKS = Spelling("ticks", lambda cell: cell.try_cast("long"))
NUMBERS = Spelling("numbers", lambda cell: cell.try_cast("decimal(30,9)"))


def spellings_for(sample: Sequence[str], zone: str) -> list[Spelling]:
    """The spellings that some of these cells suggest, the most specific first."""
    spellings = []
    if any(_NUMBER.fullmatch(cell) for cell in sample):
        spellings += [TICKS, NUMBERS]
    if any(re.match(_ISO_DATE, cell) for cell in sample):
        spellings += [Spelling("ISO dates", _iso_date), Spelling("ISO", partial(_iso, zone=zone))]
    shapes = [shape for cell in sample if (shape := _WRITTEN.fullmatch(cell))]
    shapes = [shape for shape in shapes if not re.match(_ISO_DATE, shape[0]) or shape[5]]
    if shapes:
        first, mark, last = shapes[0].group(1, 2, 3)
        clocks = [
            f"['{shape[4]}'h:mm[:ss]{shape[5][:-2]}a]"
            if shape[5]
            else f"['{shape[4]}'H:mm[:ss[.SSSSSS]]]"
            for shape in shapes
            if shape[4]
        ]
        clock = "".join(sorted(set(clocks), key=lambda c: (not c.endswith("a]"), c)))
        year = "yyyy" if len(last) == 4 else "yy"
        orders = {"month first": ("M", "d", year), "day first": ("d", "M", year)}
        for order, parts in ({"": ("yyyy", "M", "d")} if len(first) == 4 else orders).items():
            day = mark.join(parts)
            # A time of day may first appear beyond the sample.
            for pattern in [day + clock] if clock else [day, day + "[ H:mm[:ss]]"]:
                spellings.append(Spelling(pattern, partial(_by_pattern, pattern, zone), order))
    return spellings


def given_spelling(time_format: str, zone: str) -> Spelling:
    """The spelling for a `strftime` format, a Spark pattern, or an epoch unit."""
    if time_format in EPOCH_UNITS:
        return epoch(time_format)
    pattern = _from_strftime(time_format) if "%" in time_format else time_format
    if "y" not in pattern:
        raise ArgumentError(
            f"time_format={time_format!r} has no year. Give a format such as '%d/%m/%Y %H:%M', "
            f"or one of {', '.join(EPOCH_UNITS)}."
        )
    return Spelling(time_format, partial(_by_pattern, pattern, zone))


def epoch(unit: str) -> Spelling:
    """Numbers that count from the start of 1970."""

    def parse(cell: Column) -> Column:
        seconds = F.try_divide(NUMBERS.parse(cell), F.lit(EPOCH_UNITS[unit]))
        micros = F.floor(F.try_multiply(seconds.try_cast("decimal(21,9)"), F.lit(10**6)))
        return F.timestamp_micros(micros.try_cast("long"))

    return Spelling(unit, parse)


def likely_epoch_unit(greatest: float) -> str:
    """The coarsest unit in which this number lies before the year 5000."""
    return next((unit for unit, per in EPOCH_UNITS.items() if greatest < 1e11 * per), "epoch_ns")


def _iso_date(cell: Column) -> Column:
    return F.when(cell.rlike(_ISO_DATE + "$"), cell.try_cast("date"))


def _iso(cell: Column, zone: str) -> Column:
    zoned = (
        F.when(
            cell.rlike(f"{_ISO_DATE}{_ISO_CLOCK}$"),
            F.concat(_with_seconds(cell), F.lit(f" {zone}")),
        )
        .when(cell.rlike(f"{_ISO_DATE}$"), F.concat(cell, F.lit(f" 00:00:00 {zone}")))
        .when(cell.rlike(f"{_ISO_DATE}{_ISO_CLOCK} ?[A-Z+-]"), _with_seconds(cell))
    )
    return zoned.try_cast("timestamp")


def _with_seconds(cell: Column) -> Column:
    """Spark takes a zone only after seconds."""
    return F.regexp_replace(cell, r"^(\S+?[T ]\d\d?:\d\d)(?![:\d])", "$1:00")


def _by_pattern(pattern: str, zone: str, cell: Column) -> Column:
    letters = re.sub(r"'[^']*'", "", pattern)
    is_date = not re.search("[HhKk]", letters)
    if re.search("[XxZzVO]", letters):
        moment = F.try_to_timestamp(cell, F.lit(pattern))
    else:
        moment = F.try_to_timestamp(F.concat(cell, F.lit(" UTC")), F.lit(pattern + " VV"))
    if "yyy" not in letters and "yy" in letters:  # 69 to 99 are the last century's, as in POSIX.
        is_old = moment >= F.expr("TIMESTAMP '2069-01-01 00:00:00Z'")
        moment = F.when(is_old, F.timestamp_micros(F.unix_micros(moment) - _CENTURY)).otherwise(
            moment
        )
    if is_date:
        return F.date_from_unix_date(F.floor(F.unix_seconds(moment) / 86_400).cast("int"))
    return moment if re.search("[XxZzVO]", letters) else F.to_utc_timestamp(moment, zone)


def _from_strftime(time_format: str) -> str:
    def translated(part: re.Match[str]) -> str:
        if part[1] is None:
            return "'" + part[0].replace("'", "''") + "'"
        if part[1] not in _STRFTIME:
            raise ArgumentError(
                f"time_format cannot use {part[0]}; it knows %{', %'.join(_STRFTIME)}."
            )
        letters = _STRFTIME[part[1]]
        is_packed = re.search(f"%.{part[0]}|{part[0]}%", time_format)  # As in %Y%m%d.
        return letters * 2 if is_packed and letters in "MdHh" else letters

    return re.sub(r"%-?(.)|[^%]+", translated, time_format)
