"""A second pass, for the columns of numbers that no long or double holds as they are written.

It reads money and long numbers as decimals, and finds the cell that keeps a column text.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import column
from tga.readers import values
from tga.readers.raw_table import RawTable
from tga.readers.values import CellType

MOST_DIGITS = 38
"""What a decimal holds."""
_DIGITS_IN_A_LONG = 18


class Digits(NamedTuple):
    """The most digits before and after one of the decimal marks, and whether a double rounds."""

    whole: int
    fraction: int
    would_be_rounded: bool


@dataclass(frozen=True)
class AmountProfile:
    """A column's cells, without their currency signs and with brackets as minus signs."""

    cell_types: CellType
    currencies: list[str]
    """At most two."""
    is_money: bool
    has_exponents: bool
    """Or NaN or infinity, which no decimal holds either."""
    digits: Mapping[str, Digits]
    """By decimal mark."""
    text_row: Sequence[str]
    """A cell that is no number, and then the other cells of its row; empty if there is none."""

    def decimal_type(self, mark: str) -> T.DecimalType | None:
        """The type that holds all cells exactly, if there is one."""
        whole, fraction, _ = self.digits[mark]
        if self.has_exponents or whole + fraction > MOST_DIGITS:
            return None
        is_short = whole + fraction <= _DIGITS_IN_A_LONG
        return T.DecimalType(_DIGITS_IN_A_LONG if is_short else MOST_DIGITS, fraction)


def profile_amounts(raw: RawTable, names: Sequence[str]) -> dict[str, AmountProfile]:
    """Profile these columns in one query, which an ordinary file does not need."""
    if not names:
        return {}
    row = [F.left(column(name).cast("string"), F.lit(200)) for name in raw.names]
    figures: dict[Hashable, Column] = {}
    for name in names:
        cell = F.when(~values.is_missing(column(name)), column(name))
        number, currency = values.bare_number(cell), values.currency_of(cell)
        # The notation is what matters, and it is the same with fewer digits.
        cell_types = values.cell_types_of(F.regexp_replace(number, r"(\d{8})\d+", "$1"))
        is_text = cell_types.bitwiseAND(int(values.NUMBERS)) == 0
        figures |= {
            (name, "types"): F.bit_and(cell_types),
            (name, "currencies"): F.array_compact(F.array(F.min(currency), F.max(currency))),
            (name, "money"): F.bool_or(currency.isNotNull() | cell.contains("(")),
            (name, "exponents"): F.bool_or(number.rlike("[A-Za-z]")),
            # Text before digits: "n.a." explains more than the code "007" does.
            (name, "text"): F.max(
                F.when(is_text, F.struct(~cell.rlike(r"^\d+$"), F.array(cell, *row)))
            ),
        }
        for mark in ".,":
            figures[name, mark] = F.struct(*map(F.max, _digits(values.with_point(number, mark))))
    found = dict(zip(figures, raw.frame.agg(*figures.values()).collect()[0], strict=True))
    return {
        name: AmountProfile(
            CellType(found[name, "types"] or 0),
            sorted(set(found[name, "currencies"])),
            found[name, "money"],
            found[name, "exponents"],
            {mark: Digits(*found[name, mark]) for mark in ".,"},
            [cell for cell in found[name, "text"][1] if cell] if found[name, "text"] else [],
        )
        for name in names
    }


def _digits(number: Column) -> list[Column]:
    """The fields of `Digits` for one number with a decimal point."""
    whole = F.length(F.regexp_extract(number, r"\d*(?=\.|$)", 0))
    fraction = F.length(F.regexp_extract(number, r"\.(\d\d?(\d*[1-9])?)", 1))
    exact = number.try_cast("decimal(38,8)")
    is_changed = number.try_cast("double").try_cast("decimal(38,8)") != exact
    is_long_integer = ~number.contains(".") & (whole > values.DIGITS_IN_A_DOUBLE)
    is_rounded = (
        is_long_integer
        | (values.significant_digits(number) > values.DIGITS_OF_A_WRITTEN_DOUBLE)
        | F.coalesce((fraction <= 8) & is_changed, F.lit(False))
    )
    return [whole, fraction, is_rounded & ~number.rlike("[A-Za-z]")]
