"""Choose between integers and text for the ids of each kind of vertex."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import types as T

from tga.io.inference.survey import Survey
from tga.io.roles.mapped_table import MappedTable
from tga.io.values.number_choice import NumberChoice
from tga.io.values.numbers import TEXT, Fit, NumberProfile, NumberReading

_WHOLE = NumberReading(pa.int64(), Fit.ID)


class _IdColumn(NamedTuple):
    table: MappedTable
    name: str
    profile: NumberProfile

    @property
    def type(self) -> T.DataType:
        return self.table.raw.types[self.name]

    @property
    def is_inferred(self) -> bool:
        return self.name in self.table.inferred

    @property
    def is_text(self) -> bool:
        if self.name in self.table.as_text:
            return True
        return self.type == T.StringType() and not (
            self.is_inferred and Fit.ID in self.profile.fits
        )


def choose_ids(
    tables: Sequence[MappedTable], surveys: Sequence[Survey]
) -> list[dict[str, NumberChoice]]:
    """How to parse each table's id columns.

    The ids of one kind of vertex become integers only if they are integers in every table.
    """
    kinds: dict[str, list[_IdColumn]] = {}
    for table, survey in zip(tables, surveys, strict=True):
        for name in table.ids:
            column = _IdColumn(table, name, survey.profile_of(name))
            kinds.setdefault(table.labels.get(name, ""), []).append(column)
    choices: dict[MappedTable, dict[str, NumberChoice]] = {table: {} for table in tables}
    for columns in kinds.values():
        texts = [column for column in columns if column.is_text]
        for column in columns:
            if choice := _among_texts(column, texts) if texts else _among_integers(column):
                choices[column.table][column.name] = choice
    return list(choices.values())


def _among_integers(column: _IdColumn) -> NumberChoice | None:
    is_float = isinstance(column.type, T.FloatType | T.DoubleType)
    return NumberChoice(_WHOLE) if column.is_inferred or is_float else None


def _among_texts(column: _IdColumn, texts: list[_IdColumn]) -> NumberChoice | None:
    is_told = any(each.name in each.table.as_text for each in texts)
    if column.is_inferred:
        if _have_thousands(column.profile) and not is_told:
            return NumberChoice(
                TEXT,
                "The ids in {column} are numbers with separators, such as 1,000, which is another "
                "id than 1000. Remove the separators, or keep them with as_text=.",
            )
        return NumberChoice(TEXT)
    if not isinstance(column.type, T.IntegralType | T.FloatType | T.DoubleType):
        return None
    for other in texts:
        # JSON may really have both 7 and "007" as ids. If they are in two tables, it is more likely
        # that the integers have lost their leading zeros.
        has_zeros = any(re.fullmatch(r"0\d+", cell) for cell in other.table.raw.sample[other.name])
        is_apart = not (column.table.raw.is_text or other.table.raw.is_text)
        if not is_told and (is_apart or (has_zeros and other.table is not column.table)):
            return NumberChoice(
                TEXT,
                f"Ids must be of one kind, but {{column}} has integers and {other.name!r} of "
                f"{other.table.raw.source} has strings. Cast one to the other.",
            )
    return NumberChoice(TEXT)


def _have_thousands(profile: NumberProfile) -> bool:
    """Whether the ids are numbers with thousands separators, such as 1,000 or 1.000.

    Four groups with points between them do not count, as they may be an IP address.
    """
    with_commas, with_points = profile.digits["."], profile.digits[","]
    if Fit.POINT in profile.fits and with_commas.is_grouped:
        return True
    return Fit.COMMA in profile.fits and with_points.is_grouped and with_points.whole <= 9
