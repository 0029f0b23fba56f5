"""How people and programs write a number: its sign, its separators and its currency."""

import re
from functools import lru_cache
from typing import NamedTuple

from tga.io.values.shapes import LONGEST_SHAPE, MISSING, Positions, digits_in, shape_of

MARKS = ".,"
"""The decimal marks."""
SPREADSHEET_ERRORS = frozenset(["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"])
ROUNDED = re.compile(r"0([.,]0{1,5})?E\+00")
"""The shape of a long number that a spreadsheet has rounded, such as 1.23457E+11."""
NOT_FINITE = re.compile(r"-?(nan|inf|infinity)", re.IGNORECASE)

_CURRENCY = (
    "[A-Z]{0,3}[$\u00a2-\u00a5\u0e3f\u20a0-\u20bf\uffe5]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR"
    "|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|HKD|SGD|KRW|BTC|ETH|kr\\.?|Rs\\.?|Fr\\.|zł|Kč|Ft|円|元"
)
_SIGNS = "[-+\u2212() \u202f]*"
_GAPS = " '\u202f\u2019"
_DIGITS = {
    ".": rf"(?P<whole>0*|0{{1,3}}([,{_GAPS}]000)+|00?(,00)+,000)(\.(?P<fraction>0*))?",
    ",": rf"(?P<whole>0+|0{{1,3}}([.{_GAPS}]000)+)(,(?P<fraction>0+))?",
}
"""The pattern of a number's digits, by decimal mark. Groups have three digits, or in India two."""
_PATTERNS = {
    mark: re.compile(
        rf"(?P<before>{_SIGNS}((?P<prefix>{_CURRENCY}){_SIGNS})?){digits}"
        rf"([eE](?P<exponent>[+-]?0+))?(?P<after>{_SIGNS}((?P<suffix>{_CURRENCY}){_SIGNS})?)"
    )
    for mark, digits in _DIGITS.items()
}
_SHORTEST_PHONE_NUMBER = 7


class Notation(NamedTuple):
    """How cells of one shape write a number: the positions of its digits, its sign and currency."""

    whole: Positions
    fraction: Positions
    exponent: Positions
    is_negative: bool
    is_exponent_negative: bool
    is_grouped: bool
    is_plain: bool
    """Whether Arrow can cast the text to a number without rewriting it."""
    currency: str
    is_money: bool

    def template(self, fraction_digits: int | None = None) -> list[int | str]:
        """The template with which `Shape.rewritten` turns the cells into plain numbers.

        At most `fraction_digits` digits are kept after the point.
        """
        fraction, sign = self.fraction[:fraction_digits], "-" * self.is_exponent_negative
        template: list[int | str] = [*"-" * self.is_negative, *self.whole, *"0" * (not self.whole)]
        template += [".", *fraction] if fraction else []
        template += ["e", *sign, *self.exponent] if self.exponent else []
        return template


def is_missing(text: str) -> bool:
    """Whether a cell or its shape stands for no value, if its column is not text."""
    return text.lower() in MISSING or text.lower() in SPREADSHEET_ERRORS


def notation_of(shape: str, mark: str) -> Notation | None:
    """The notation of a shape with this decimal mark, or None if the shape is not a number."""
    return _notation_of(shape, mark) if len(shape) <= LONGEST_SHAPE else None


def may_be_typed(sample: list[str]) -> bool:
    """Whether to infer a column's type: at least half of its sample is numbers or booleans."""
    shapes = [shape_of(cell) for cell in sample if not is_missing(cell)]
    typed = {
        shape
        for shape in set(shapes)
        if any(notation_of(shape, mark) for mark in MARKS)
        or shape.lower() in ("true", "false")
        or NOT_FINITE.fullmatch(shape)
    }
    return 2 * sum(shape in typed for shape in shapes) >= len(shapes)


def are_formatted_amounts(sample: list[str]) -> bool:
    """Whether all cells are numbers, some like "$5" or "12,50", which pandas leaves as text."""
    shapes = {shape_of(cell) for cell in sample if not is_missing(cell)}
    for mark in MARKS:
        notations = [notation_of(shape, mark) for shape in shapes]
        if all(notations) and any(
            each.currency or (len(each.fraction) == 2 and (each.is_grouped or mark == ","))
            for each in filter(None, notations)
        ):
            return True
    return False


@lru_cache(10_000)
def _notation_of(shape: str, mark: str) -> Notation | None:
    if (match := _PATTERNS[mark].fullmatch(shape)) is None:
        return None
    whole, fraction = digits_in(match, "whole"), digits_in(match, "fraction")
    currency, around = match["prefix"] or match["suffix"] or "", match["before"] + match["after"]
    signs = re.sub("[^-+()]", "", around.replace("\u2212", "-"))
    is_accountants_zero = bool(currency) and signs == "-" and not match["exponent"]
    is_phone_number = signs == "+" and len(whole) >= _SHORTEST_PHONE_NUMBER and not fraction
    if not (whole or fraction or is_accountants_zero) or (is_phone_number and not currency):
        return None
    if signs not in ("", "-", "+", "()") or "+" in match["after"] or ")" in match["before"]:
        return None
    if "(" in match["after"] or (match["prefix"] and match["suffix"]):
        return None
    return Notation(
        whole,
        fraction,
        digits_in(match, "exponent"),
        is_negative=signs in ("-", "()") and bool(whole or fraction),
        is_exponent_negative="-" in (match["exponent"] or ""),
        is_grouped=len(match["whole"]) > len(whole),
        is_plain=bool(re.fullmatch(r"-?0+(\.0+)?" if mark == "." else "-?0+", shape)),
        currency=currency,
        is_money=bool(currency) or signs == "()",
    )
