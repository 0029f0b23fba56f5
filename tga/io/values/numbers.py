"""Find which numeric types fit a column of text, and convert the column to one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Flag, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.texts import text_buffers
from tga.io.values.number_notations import (
    MARKS,
    NOT_FINITE,
    ROUNDED,
    SPREADSHEET_ERRORS,
    Notation,
    is_missing,
    notation_of,
)
from tga.io.values.shapes import Shape, Shapes

DIGITS_IN_A_DOUBLE, DIGITS_IN_A_LONG, DIGITS_IN_A_DECIMAL = 15, 18, 38

_DIGITS_OF_A_WRITTEN_DOUBLE = 17
_LONGEST_FRACTION_OF_MONEY = 8
_ZERO = ord("0")


class Fit(Flag):
    """A way to read cells. A column fits those that all of its cells fit."""

    LONG = auto()
    """An integer such as -1234 that fits in 64 bits."""
    ID = auto()
    """An integer id, even if pandas has written it as 7.0, or R as 1e+05."""
    POINT = auto()
    """A number with a decimal point, such as 1234.5 or $1,234.50."""
    COMMA = auto()
    """A number with a decimal comma, such as 1234,5 or 1.234,50 €."""
    BOOLEAN = auto()


FIT_OF_MARK = {".": Fit.POINT, ",": Fit.COMMA}


class Seen(Flag):
    """The kinds of content that occur in at least one cell of a column."""

    VALUE = auto()
    MARKER = auto()
    """A marker for a missing value, such as "NA"."""
    CODE = auto()
    """Digits with a leading zero, such as 007."""
    MONEY = auto()
    NEGATIVE_EXPONENT = auto()
    POSITIVE_EXPONENT = auto()
    NOT_FINITE = auto()


class Digits(NamedTuple):
    """The most digits that any cell has before and after the decimal mark."""

    whole: int = 0
    fraction: int = 0
    """The digits after the mark. Trailing zeros count only in the first two places."""
    is_grouped: bool = False
    would_be_rounded: bool = False
    """Whether a double would round the value of some cell."""

    def __or__(self, other: "Digits") -> "Digits":
        return Digits._make(map(max, self, other))


@dataclass(frozen=True)
class NumberProfile:
    """What is known of some cells. `|` gives the profile of two sets of cells."""

    fits: Fit = field(default_factory=lambda: ~Fit(0))
    seen: Seen = field(default_factory=lambda: Seen(0))
    digits: Mapping[str, Digits] = field(default_factory=lambda: dict.fromkeys(MARKS, Digits()))
    """The numbers of digits, for each decimal mark with which the cells could be read."""
    currencies: frozenset[str] = frozenset()
    examples: Mapping[str, str] = field(default_factory=dict)
    """An example cell under each of "text", "rounded", "error" and "number", if there is one."""
    forgiven: int = 0
    """The number of cells that are not numbers, and are read as null."""

    def __or__(self, other: "NumberProfile") -> "NumberProfile":
        return NumberProfile(
            self.fits & other.fits,
            self.seen | other.seen,
            {mark: self.digits[mark] | other.digits[mark] for mark in MARKS},
            self.currencies | other.currencies,
            {**other.examples, **self.examples},
            self.forgiven + other.forgiven,
        )


class NumberReading(NamedTuple):
    """The type that a column gets, and the way in which its cells are read."""

    type: pa.DataType
    fit: Fit = Fit(0)


TEXT = NumberReading(pa.string())


class MisfitError(Exception):
    """Some cells do not have the type that was assumed."""


class Numbers:
    """Profiles and converts one batch of a column of strings that may hold numbers.

    With `are_amounts`, 007 is the number 7 and not a code. With `forgives`, a cell that is not a
    number becomes null.
    """

    def __init__(self, cells: pa.Array, are_amounts: bool = False, forgives: bool = False) -> None:
        self.cells, self.are_amounts, self.forgives = cells, are_amounts, forgives

    @cached_property
    def profile(self) -> NumberProfile:
        """The profile of these cells, which says what types they fit."""
        if self._most_plain_digits:
            digits = dict.fromkeys(MARKS, Digits(self._most_plain_digits))
            return NumberProfile(~Fit.BOOLEAN, Seen.VALUE, digits, examples={"number": "0"})
        profile = NumberProfile()
        for own in self._profiles:
            profile |= own
        return profile

    def first_text_row(self) -> int:
        """The row of the cell that the profile gives as its example of text."""
        return int(pc.index(self.cells, self.profile.examples["text"]).as_py())

    def converted(self, reading: NumberReading) -> pa.Array:
        """The values, with null for the markers of missing ones."""
        kind, mark = reading.type, "," if reading.fit == Fit.COMMA else "."
        if reading == TEXT:
            return self.cells
        has_fractions = reading.fit != Fit.ID and self.profile.digits[mark].fraction
        if reading.fit not in self.profile.fits or (kind == pa.int64() and has_fractions):
            raise MisfitError
        if kind == pa.null():
            if self.profile.seen:
                raise MisfitError
            return pa.nulls(len(self.cells))
        try:
            if self._most_plain_digits:
                return self.cells.cast(kind)
            pairs = list(zip(self._shapes, self._profiles, strict=True))
            pieces = [
                _converted(shape, kind, mark, own.digits[mark].fraction)
                if Seen.VALUE in own.seen
                else pa.nulls(len(shape.cells), kind)
                for shape, own in pairs
            ]
        except pa.ArrowInvalid:
            raise MisfitError from None
        return self._shapes.assembled(pieces, kind)

    @cached_property
    def _most_plain_digits(self) -> int:
        """The length of the longest cell if all are short, plain integers, and otherwise 0.

        Such a column is cast directly, without grouping its cells by shape.
        """
        offsets, data = text_buffers(self.cells)
        own, lengths = data[offsets[0] : offsets[-1]], np.diff(offsets)
        if not len(own) or own.min() < _ZERO or own.max() > ord("9"):
            return 0
        has_leading_zero = ((data.take(offsets[:-1], mode="clip") == _ZERO) & (lengths > 1)).any()
        has_empty_text = np.count_nonzero(lengths == 0) != self.cells.null_count
        is_plain = lengths.max() <= DIGITS_IN_A_DOUBLE and not (has_leading_zero or has_empty_text)
        return int(lengths.max()) if is_plain else 0

    @cached_property
    def _shapes(self) -> Shapes:
        return Shapes(self.cells)

    @cached_property
    def _profiles(self) -> list[NumberProfile]:
        profiles = []
        for shape in self._shapes:
            own = _profile(shape, self.are_amounts)
            if self.forgives and ("text" in own.examples or Seen.NOT_FINITE in own.seen):
                own = NumberProfile(forgiven=len(shape.cells))
            profiles.append(own)
        return profiles


def _profile(shape: Shape, are_amounts: bool) -> NumberProfile:
    text, example = shape.text, shape.cells[0].as_py()
    if is_missing(example):
        errors = {"error": example} if example.lower() in SPREADSHEET_ERRORS else {}
        return NumberProfile(seen=Seen.MARKER, examples=errors)
    if NOT_FINITE.fullmatch(text):
        # In a column of ids, NaN is how pandas marks a missing one.
        is_nan = text.lower().endswith("nan")
        fits = Fit.POINT | Fit.COMMA | (Fit.ID if is_nan else Fit(0))
        return NumberProfile(fits, Seen.VALUE | Seen.NOT_FINITE | Seen.MARKER)
    if text.lower() in ("true", "false") and not are_amounts:
        return NumberProfile(Fit.BOOLEAN, Seen.VALUE)
    notations = {mark: notation_of(text, mark) for mark in MARKS}
    fitting = {
        mark: own
        for mark, own in notations.items()
        if own and not ((own.is_grouped or not are_amounts) and _has_leading_zeros(shape, own))
    }
    if not fitting and set(text) == {"0"} and not are_amounts:
        return NumberProfile(Fit(0), Seen.VALUE | Seen.CODE)
    if not fitting:
        return NumberProfile(Fit(0), Seen.VALUE, examples={"text": example})
    fits, seen, examples = Fit(0), Seen.VALUE, {"number": example}
    digits = dict.fromkeys(MARKS, Digits())
    for mark, own in fitting.items():
        fits |= FIT_OF_MARK[mark]
        digits[mark] = _digits(shape, own)
    if "." in fitting:
        fits |= _integer_fits(shape, fitting["."])
    if own.is_money:
        seen |= Seen.MONEY
    if own.exponent:
        seen |= Seen.NEGATIVE_EXPONENT if own.is_exponent_negative else Seen.POSITIVE_EXPONENT
    if ROUNDED.fullmatch(text):
        examples["rounded"] = example
    return NumberProfile(fits, seen, digits, frozenset(filter(None, [own.currency])), examples)


def _has_leading_zeros(shape: Shape, notation: Notation) -> bool:
    return len(notation.whole) > 1 and bool((shape.bytes[:, notation.whole[0]] == _ZERO).any())


def _integer_fits(shape: Shape, notation: Notation) -> Fit:
    if notation.is_plain and not notation.fraction:
        is_short = len(notation.whole) <= DIGITS_IN_A_LONG
        return Fit.LONG | Fit.ID if is_short or _fits_a_long(shape.cells) else Fit(0)
    if notation.is_plain:
        is_whole = all((shape.bytes[:, each] == _ZERO).all() for each in notation.fraction)
        return Fit.ID if is_whole and len(notation.whole) <= DIGITS_IN_A_DOUBLE else Fit(0)
    if shape.text in ("0e+00", "0.0e+00", "0.00e+00"):
        exponents = shape.number(notation.exponent)
        return Fit.ID if 5 <= exponents.min() <= exponents.max() < DIGITS_IN_A_DOUBLE else Fit(0)
    return Fit(0)


def _fits_a_long(cells: pa.Array) -> bool:
    try:
        cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return False
    return True


def _digits(shape: Shape, notation: Notation) -> Digits:
    whole, fraction = len(notation.whole), len(notation.fraction)
    while fraction > 2 and (shape.bytes[:, notation.fraction[fraction - 1]] == _ZERO).all():
        fraction -= 1
    if notation.exponent:
        shifts = shape.number(notation.exponent[-9:]) * (-1 if notation.is_exponent_negative else 1)
        most = max(1, whole + int(shifts.max())), max(0, len(notation.fraction) - int(shifts.min()))
        return Digits(*most)
    is_rounded = whole + fraction > DIGITS_IN_A_DOUBLE and _would_be_rounded(shape, notation)
    return Digits(whole, fraction, notation.is_grouped, is_rounded)


def _would_be_rounded(shape: Shape, notation: Notation) -> bool:
    """Whether a double would round one of these numbers, which have over 15 digits.

    Numbers of 16 or 17 digits with a long fraction do not count, as programs print doubles so.
    """
    if not notation.fraction:
        return True
    is_significant = shape.bytes.take([*notation.whole, *notation.fraction], axis=1) != _ZERO
    last = is_significant.shape[1] - is_significant[:, ::-1].argmax(axis=1)
    counts = np.where(is_significant.any(axis=1), last - is_significant.argmax(axis=1), 0)
    if (counts > _DIGITS_OF_A_WRITTEN_DOUBLE).any():
        return True
    is_money = last - len(notation.whole) <= _LONGEST_FRACTION_OF_MONEY
    doubtful = pc.filter(
        shape.rewritten(notation.template()), (counts > DIGITS_IN_A_DOUBLE) & is_money
    )
    return any(Decimal(repr(float(text))) != Decimal(text) for text in doubtful.to_pylist())


def _converted(shape: Shape, kind: pa.DataType, mark: str, fraction: int) -> pa.Array:
    if kind == pa.bool_():
        return pa.repeat(shape.text.lower() == "true", len(shape.cells))
    if (notation := notation_of(shape.text, mark)) is None:  # It is NaN or infinite.
        return pa.nulls(len(shape.cells), kind) if kind == pa.int64() else shape.cells.cast(kind)
    if kind == pa.int64() and notation.exponent:
        return shape.cells.cast(pa.float64()).cast(kind)
    if notation.exponent:
        return shape.rewritten(notation.template()).cast(kind)
    if kind == pa.int64():
        fraction = 0
    if notation.is_plain and fraction == len(notation.fraction):
        return shape.cells.cast(kind)
    return shape.rewritten(notation.template(fraction)).cast(kind)
