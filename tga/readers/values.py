"""The ways in which a column of text may spell numbers, truth values and missing values."""

import re
from collections.abc import Mapping, Sequence
from enum import IntFlag
from functools import reduce

from pyspark.sql import Column
from pyspark.sql import functions as F

MISSING = ["na", "n/a", "null", "none", "nat", "\\n", "-", "#n/a", "<na>"]
"""In a column of numbers or times, these say that there is none."""
NO_ID = ["\\N", "NULL", "#N/A"]
"""These say so even among ids that are text."""
ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d\d")
"""What a spreadsheet leaves of a long number."""
_FAILED = ["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"]


class Style(IntFlag):
    """What a cell can be read as. A column can be read as what all of its cells can."""

    WHOLE = 1
    POINT = 2
    GROUPED_WHOLE = 4
    GROUPED = 8
    COMMA = 16
    BOOLEAN = 32
    ID = 64
    """A whole number, even if pandas has written it as 7.0, or R as 1e+05."""
    EXACT = 128
    """Anything but `ROUNDED`."""


# Leading zeros make a code, not a number: 007 is not 7. So do more digits than a double holds.
_DIGITS = r"(0|[1-9]\d*)"
_SIGN = r"(?!-?\d{16,}$)(-|\+(?!\d{7,}$))?"
_THOUSANDS = "[1-9]\\d{{0,2}}([{} '\u00a0\u202f\u2019]\\d{{3}})+"
_EXPONENT = r"([eE][+-]?\d+)?"
_PATTERNS = {
    Style.WHOLE: r"^(0|-?[1-9]\d*)$",
    Style.POINT: rf"^{_SIGN}({_DIGITS}(\.\d*)?|\.\d+){_EXPONENT}$|^-?(?i:nan|inf|infinity)$",
    Style.GROUPED_WHOLE: rf"^{_SIGN}({_DIGITS}|{_THOUSANDS.format(',')})$",
    Style.GROUPED: rf"^{_SIGN}({_DIGITS}|{_THOUSANDS.format(',')})(\.\d+)?$",
    Style.COMMA: rf"^{_SIGN}({_DIGITS}|{_THOUSANDS.format('.')})(,\d+)?{_EXPONENT}$",
    Style.BOOLEAN: r"^(?i:true|false)$",
    Style.ID: r"^(0|-?[1-9]\d{0,14})\.0+$|^[1-9](\.\d\d?)?e\+(0[5-9]|1[0-4])$",
    Style.EXACT: rf"^(?!{ROUNDED.pattern}$)",
}
_WITH_POINT = Style.POINT | Style.GROUPED_WHOLE | Style.GROUPED
_NUMBERS = Style.WHOLE | _WITH_POINT | Style.COMMA
_ANY = ~Style(0)


def may_be_typed(sample: Sequence[str]) -> bool:
    """Whether enough of these cells are more than text for a full pass to look at the column."""
    cells = [cell for cell in sample if cell.lower() not in MISSING + _FAILED]
    patterns = [pattern for style, pattern in _PATTERNS.items() if style != Style.EXACT]
    typed = re.compile("|".join(patterns), re.ASCII)
    return 2 * sum(bool(typed.match(cell)) for cell in cells) >= len(cells)


def styles_of(cell: Column) -> Column:
    """A cell's styles, as bits; null if it is missing."""
    is_whole = cell.rlike(_PATTERNS[Style.WHOLE]) & cell.try_cast("long").isNotNull()
    others = [F.when(cell.rlike(p), int(s)).otherwise(0) for s, p in _PATTERNS.items()][1:]
    return (
        F.when(is_whole & (F.length(cell) < 16), int(_ANY & ~Style.BOOLEAN))
        .when(is_whole, int(Style.WHOLE | Style.ID | Style.EXACT))
        .when(~is_missing(cell), reduce(Column.__add__, others))
    )


def is_missing(cell: Column) -> Column:
    """Whether a cell stands for no value, if its column is not text."""
    return F.lower(cell).isin(MISSING + _FAILED)


def decimal_mark(styles: Mapping[str, Style]) -> str | None:
    """The one that some column of a file leaves no doubt about."""
    fractions = [fits for fits in styles.values() if fits & _NUMBERS and Style.WHOLE not in fits]
    marks = {"," for fits in fractions if not fits & _WITH_POINT}
    marks |= {"." for fits in fractions if Style.COMMA not in fits}
    return marks.pop() if len(marks) == 1 else None


def is_doubtful(fits: Style) -> bool:
    """Whether the cells are like 1,234 or 1.234, which either decimal mark reads."""
    return Style.WHOLE not in fits and Style.COMMA in fits and bool(fits & _WITH_POINT)


def chosen_style(fits: Style, mark: str) -> Style | None:
    """How to read a column with these styles; None for text."""
    order = [Style.WHOLE, Style.POINT, Style.GROUPED_WHOLE, Style.GROUPED, Style.BOOLEAN]
    order.insert(1 if mark == "," else len(order), Style.COMMA)
    return next((style for style in order if style in fits), None)


def parsed(cell: Column, style: Style) -> Column:
    """The values of a column that has this style. What says "missing" is no number, so null."""
    if style == Style.BOOLEAN:
        return cell.try_cast("boolean")
    if style == Style.ID:
        is_plain = ~(cell.contains(".") | cell.contains("e"))
        return F.when(is_plain, cell.try_cast("long")).otherwise(
            cell.try_cast("double").try_cast("long")
        )
    if style == Style.COMMA:
        cell = F.translate(F.regexp_replace(cell, r"[^\d,eE+-]", ""), ",", ".")
    elif style in (Style.GROUPED, Style.GROUPED_WHOLE):
        cell = F.regexp_replace(cell, r"[^\d.+-]", "")
    return cell.try_cast("long" if style in (Style.WHOLE, Style.GROUPED_WHOLE) else "double")
