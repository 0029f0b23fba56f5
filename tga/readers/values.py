"""Recognize and parse numbers, booleans and missing values in text."""

import re
from collections.abc import Mapping, Sequence
from enum import IntFlag
from functools import reduce

from pyspark.sql import Column
from pyspark.sql import functions as F

MISSING = ["na", "n/a", "null", "none", "nat", "\\n", "-", "#n/a", "<na>"]
"""The markers for a missing value in a column of numbers or times."""
NO_ID = ["\\N", "NULL", "#N/A"]
"""The markers for a missing value in a column of text ids."""
ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d\d")
"""A long number that a spreadsheet has rounded, such as 1.23457E+11."""
_SPREADSHEET_ERRORS = ["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"]


class CellType(IntFlag):
    """The types and notations that a cell fits. A column fits those that all of its cells fit."""

    WHOLE = 1
    POINT = 2
    """As in 1234.5."""
    GROUPED_WHOLE = 4
    """As in 1,234."""
    GROUPED = 8
    """As in 1,234.5."""
    COMMA = 16
    """As in 1.234,5."""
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
    CellType.WHOLE: r"^(0|-?[1-9]\d*)$",
    CellType.POINT: rf"^{_SIGN}({_DIGITS}(\.\d*)?|\.\d+){_EXPONENT}$|^-?(?i:nan|inf|infinity)$",
    CellType.GROUPED_WHOLE: rf"^{_SIGN}({_DIGITS}|{_THOUSANDS.format(',')})$",
    CellType.GROUPED: rf"^{_SIGN}({_DIGITS}|{_THOUSANDS.format(',')})(\.\d+)?$",
    CellType.COMMA: rf"^{_SIGN}({_DIGITS}|{_THOUSANDS.format('.')})(,\d+)?{_EXPONENT}$",
    CellType.BOOLEAN: r"^(?i:true|false)$",
    CellType.ID: r"^(0|-?[1-9]\d{0,14})\.0+$|^[1-9](\.\d\d?)?e\+(0[5-9]|1[0-4])$",
    CellType.EXACT: rf"^(?!{ROUNDED.pattern}$)",
}
_WITH_POINT = CellType.POINT | CellType.GROUPED_WHOLE | CellType.GROUPED
_NUMBERS = CellType.WHOLE | _WITH_POINT | CellType.COMMA
_ANY = ~CellType(0)


def may_be_typed(sample: Sequence[str]) -> bool:
    """Whether at least half of these cells are not just text, so that the column is profiled."""
    cells = [cell for cell in sample if cell.lower() not in MISSING + _SPREADSHEET_ERRORS]
    patterns = [pattern for cell_type, pattern in _PATTERNS.items() if cell_type != CellType.EXACT]
    typed = re.compile("|".join(patterns), re.ASCII)
    return 2 * sum(bool(typed.match(cell)) for cell in cells) >= len(cells)


def cell_types_of(cell: Column) -> Column:
    """The bits of a cell's `CellType`; null for a missing value."""
    is_whole = cell.rlike(_PATTERNS[CellType.WHOLE]) & cell.try_cast("long").isNotNull()
    others = [F.when(cell.rlike(p), int(s)).otherwise(0) for s, p in _PATTERNS.items()][1:]
    return (
        F.when(is_whole & (F.length(cell) < 16), int(_ANY & ~CellType.BOOLEAN))
        .when(is_whole, int(CellType.WHOLE | CellType.ID | CellType.EXACT))
        .when(~is_missing(cell), reduce(Column.__add__, others))
    )


def is_missing(cell: Column) -> Column:
    """Whether a cell stands for no value, if its column is not text."""
    return F.lower(cell).isin(MISSING + _SPREADSHEET_ERRORS)


def decimal_mark(cell_types: Mapping[str, CellType]) -> str | None:
    """The file's decimal mark, if some column settles it and no other contradicts that."""
    fractions = [
        fits for fits in cell_types.values() if fits & _NUMBERS and CellType.WHOLE not in fits
    ]
    marks = {"," for fits in fractions if not fits & _WITH_POINT}
    marks |= {"." for fits in fractions if CellType.COMMA not in fits}
    return marks.pop() if len(marks) == 1 else None


def has_ambiguous_mark(fits: CellType) -> bool:
    """Whether the cells are like 1,234 or 1.234, which either decimal mark reads."""
    return CellType.WHOLE not in fits and CellType.COMMA in fits and bool(fits & _WITH_POINT)


def chosen_type(fits: CellType, mark: str) -> CellType | None:
    """The type to read a column as, among those that fit; None for text."""
    order = [
        CellType.WHOLE,
        CellType.POINT,
        CellType.GROUPED_WHOLE,
        CellType.GROUPED,
        CellType.BOOLEAN,
    ]
    order.insert(1 if mark == "," else len(order), CellType.COMMA)
    return next((cell_type for cell_type in order if cell_type in fits), None)


def parsed(cell: Column, cell_type: CellType) -> Column:
    """Parse a column of this type. A marker for a missing value becomes null."""
    if cell_type == CellType.BOOLEAN:
        return cell.try_cast("boolean")
    if cell_type == CellType.ID:
        is_plain = ~(cell.contains(".") | cell.contains("e"))
        return F.when(is_plain, cell.try_cast("long")).otherwise(
            cell.try_cast("double").try_cast("long")
        )
    if cell_type == CellType.COMMA:
        cell = F.translate(F.regexp_replace(cell, r"[^\d,eE+-]", ""), ",", ".")
    elif cell_type in (CellType.GROUPED, CellType.GROUPED_WHOLE):
        cell = F.regexp_replace(cell, r"[^\d.+-]", "")
    is_whole = cell_type in (CellType.WHOLE, CellType.GROUPED_WHOLE)
    return cell.try_cast("long" if is_whole else "double")
