"""Choose the type of a property that came as text, or say why that cannot be known."""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from tga.errors import listed
from tga.io.values.numbers import (
    DIGITS_IN_A_DECIMAL,
    DIGITS_IN_A_DOUBLE,
    DIGITS_IN_A_LONG,
    FIT_OF_MARK,
    TEXT,
    Digits,
    Fit,
    NumberProfile,
    NumberReading,
    Seen,
)

_NO_DECIMAL = Seen.NOT_FINITE | Seen.POSITIVE_EXPONENT | Seen.NEGATIVE_EXPONENT
_WITH_THOUSANDS_COMMAS = {"$", "US$", "USD", "£", "GBP", "¥", "JPY", "₹", "INR"}


class NumberChoice(NamedTuple):
    """How to parse a column, with the error (`refusal`) or warning (`notice`) for the user.

    In those messages, "{column}" stands for the column and "{text}" for its first cell of text.
    """

    reading: NumberReading
    refusal: str = ""
    notice: str = ""


class NumberQuestion(NamedTuple):
    """All that is known of one column when its type is chosen."""

    profile: NumberProfile
    is_exact: bool
    decimal: str | None
    """The decimal mark that the user has given, or that the table's other columns show."""
    may_group_with_points: bool
    """Whether the delimiter is ";" or a tab, which are usual where 1.250 is a whole number."""


def decimal_mark(profiles: Iterable[NumberProfile]) -> str | None:
    """A table's decimal mark, if some column settles it and no other contradicts that."""
    fitting = ([m for m, fit in FIT_OF_MARK.items() if fit in each.fits] for each in profiles)
    marks = {own[0] for own in fitting if len(own) == 1}
    return marks.pop() if len(marks) == 1 else None


def choose_number(question: NumberQuestion) -> NumberChoice:
    """Choose the type that holds all of a column's cells as they are meant."""
    profile = question.profile
    if Seen.VALUE not in profile.seen:
        if question.is_exact:
            return NumberChoice(NumberReading(pa.decimal128(DIGITS_IN_A_LONG, 0)))
        # An empty column gets the null type, so that it can be appended to a column of any type.
        return NumberChoice(TEXT if profile.seen else NumberReading(pa.null()))
    marks = [mark for mark, fit in FIT_OF_MARK.items() if fit in profile.fits]
    if Fit.BOOLEAN in profile.fits:
        return NumberChoice(NumberReading(pa.bool_(), Fit.BOOLEAN))
    if Fit.LONG in profile.fits and not question.is_exact:
        return NumberChoice(NumberReading(pa.int64(), Fit.LONG))
    if not marks or len(profile.currencies) > 1:
        return _no_numbers(question)
    mark = marks[0] if len(marks) == 1 else _likely_mark(question)
    choice = (_exact if question.is_exact else _inexact)(profile, mark or ".")
    if mark is None:
        return choice._replace(
            refusal="The numbers in {column} are all like 1.250 or 1,250, which could have "
            "thousands or a fraction. Name the decimal mark with decimal='.' or decimal=','."
        )
    return choice


def _likely_mark(question: NumberQuestion) -> str | None:
    """The likelier decimal mark of a column that fits both, or None if it cannot be told."""
    profile = question.profile
    has_points, has_commas = (bool(profile.digits[mark].fraction) for mark in ".,")
    if profile.digits["."] == profile.digits[","]:
        return question.decimal or (None if has_points and not profile.seen & _NO_DECIMAL else ".")
    if question.decimal:
        return question.decimal
    if Seen.MONEY in profile.seen:
        return "." if not has_points and profile.currencies & _WITH_THOUSANDS_COMMAS else None
    return None if has_commas or question.may_group_with_points else "."


def _no_numbers(question: NumberQuestion) -> NumberChoice:
    profile, advice = question.profile, ""
    if len(profile.currencies) > 1:
        cause = f"several currencies: {listed(sorted(profile.currencies))}"
    elif "text" in profile.examples:
        cause = "{text} among its numbers"
        advice = " With exact= and on_invalid='repair', such a cell is null."
    elif Seen.CODE in profile.seen:
        return NumberChoice(TEXT)
    else:
        cause = "mixed notations"
    if question.is_exact:
        return NumberChoice(
            TEXT, f"Cannot read {{column}} as decimals, because of {cause}.{advice}"
        )
    is_worth_a_word = "number" in profile.examples or Seen.MONEY in profile.seen
    notice = f"Kept {{column}} as text, because of {cause}.{advice}"
    return NumberChoice(TEXT, notice=notice if is_worth_a_word else "")


def _decimal(digits: Digits) -> pa.DataType | None:
    size = digits.whole + digits.fraction
    if size > DIGITS_IN_A_DECIMAL:
        return None
    precision = DIGITS_IN_A_LONG if size <= DIGITS_IN_A_LONG else DIGITS_IN_A_DECIMAL
    return pa.decimal128(precision, digits.fraction)


def _exact(profile: NumberProfile, mark: str) -> NumberChoice:
    if Seen.NOT_FINITE in profile.seen:
        cause = "NaN or infinity, which on_invalid='repair' makes null"
    elif "rounded" in profile.examples:
        cause = "an exponent as in 1.2E+11, which must be exported with all its digits"
    elif (kind := _decimal(profile.digits[mark])) is None:
        cause = f"over {DIGITS_IN_A_DECIMAL} digits"
    else:
        return NumberChoice(NumberReading(kind, FIT_OF_MARK[mark]))
    return NumberChoice(TEXT, f"Cannot read {{column}} as decimals, because of {cause}.")


def _inexact(profile: NumberProfile, mark: str) -> NumberChoice:
    """Choose the type of a numeric column that is not named in `exact=`.

    Money and numbers that a double would round become decimals where possible, and other numbers
    longs or doubles.
    """
    digits, fit, is_plain = profile.digits[mark], FIT_OF_MARK[mark], not profile.seen & _NO_DECIMAL
    kind = _decimal(digits) if is_plain else None
    if kind is not None and (Seen.MONEY in profile.seen or digits.would_be_rounded):
        return NumberChoice(NumberReading(kind, fit))
    double = NumberReading(pa.float64(), fit)
    if not digits.would_be_rounded:
        is_whole = is_plain and not digits.fraction
        return NumberChoice(NumberReading(pa.int64(), fit) if is_whole else double)
    cause = f"over {DIGITS_IN_A_DECIMAL} digits" if is_plain else "exponents or NaN"
    if digits.whole > DIGITS_IN_A_DOUBLE:
        notice = f"Kept {{column}} as text: a double would round it, and no decimal has {cause}."
        return NumberChoice(TEXT, notice=notice)
    return NumberChoice(double, notice=f"Rounded {{column}} to doubles, as no decimal has {cause}.")
