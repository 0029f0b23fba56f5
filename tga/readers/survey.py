"""One pass over a whole file that decides the type of each column."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.columns import column
from tga.errors import ReadError, warn
from tga.readers import times
from tga.readers.times import Spelling

_SAMPLE_ROWS = 1000
# Leading zeros make a code, not a number: 007 is not 7.
_WHOLE = r"^(0|-?[1-9]\d*)$"
_FRACTION = r"^[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?$|^(NaN|-?Infinity)$"
_PATTERNS = {"long": _WHOLE, "double": _FRACTION, "boolean": r"(?i)^(true|false)$"}


@dataclass(frozen=True)
class Survey:
    """What the cells of a file turned out to be."""

    types: dict[str, str]
    spelling: Spelling
    bad_rows: int


def survey(
    frame: DataFrame,
    text: Sequence[str],
    time: str,
    is_complete: Column,
    time_format: str | None,
    wants_calendar: bool,
    zone: str,
    source: str,
) -> Survey:
    """The narrowest types of the `text` columns, and the spelling of the `time` column."""
    names = [*text, time]
    sample = frame.select(*(column(name).cast("string") for name in names)).head(_SAMPLE_ROWS)
    cells = {name: [row[i] for row in sample if row[i] is not None] for i, name in enumerate(names)}
    given = [times.given_spelling(time_format, zone)] if time_format else []
    spellings = given or times.spellings_for(cells[time], zone) or [times.TICKS]

    questions: dict[Hashable, Column] = {"rows": F.count("*"), "complete": F.count_if(is_complete)}
    for name in text:
        questions[name, "cells"] = F.count(column(name))
        for kind, pattern in _PATTERNS.items():
            if all(re.search(pattern, cell) for cell in cells[name]):
                questions[name, kind] = F.count_if(_fits(column(name), kind))
    cell = column(time).cast("string")
    for spelling in spellings:
        questions[spelling] = F.count_if(is_complete & spelling.parse(cell).isNotNull())
    if times.NUMBERS in spellings:
        questions["greatest"] = F.max(F.abs(times.NUMBERS.parse(cell)))
    answers = dict(zip(questions, frame.agg(*questions.values()).collect()[0], strict=True))

    types = {
        name: next(
            (k for k in _PATTERNS if answers.get((name, k)) == answers[name, "cells"]), "string"
        )
        for name in text
    }
    best = _best(spellings, answers, cells[time], f"column {time!r} of {source}")
    bad_rows = answers["rows"] - answers[best]
    if best is times.NUMBERS or (best is times.TICKS and wants_calendar):
        best = _epoch(answers.get("greatest") or 0, cells[time], f"column {time!r} of {source}")
    return Survey(types, best, bad_rows)


def _fits(cell: Column, kind: str) -> Column:
    fits = cell.rlike(_PATTERNS[kind])
    if kind == "double":  # A long run of digits is a code that a double would round.
        return fits & ~cell.rlike(r"^-?\d{16,}$")
    return fits & cell.try_cast(kind).isNotNull()


def _best(
    spellings: list[Spelling], answers: Mapping[Hashable, int], sample: list[str], where: str
) -> Spelling:
    best = max(spellings, key=lambda spelling: answers[spelling])
    example = f", such as {sample[0]!r}" if sample else ""
    if answers["complete"] and not answers[best]:
        raise ReadError(
            f"Cannot read the times in {where}{example}. "
            "Describe them with time_format=, as in '%d/%m/%Y %H:%M'."
        )
    rivals = [
        s for s in spellings if answers[s] == answers[best] and s.order not in ("", best.order)
    ]
    if best.order and rivals:
        raise ReadError(
            f"The dates in {where}{example}, fit both {best.order} and {rivals[0].order}. "
            f'Set time_format= to "{best.name}" or "{rivals[0].name}".'
        )
    return best


def _epoch(greatest: float, sample: list[str], where: str) -> Spelling:
    if sample and all(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d", cell) for cell in sample):
        raise ReadError(
            f"The times in {where}, such as {sample[0]}, could be dates or epoch seconds. "
            "Set time_format= to '%Y%m%d' or 'epoch_s'."
        )
    unit = times.likely_epoch_unit(greatest)
    warn(f"Read the numbers in {where} as {unit!r}; set time_format= to confirm or change that.")
    return times.epoch(unit)
