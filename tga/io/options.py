"""The arguments that say how a table is to be read."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from tga.errors import ArgumentError, check_choice, check_flag
from tga.io.values.durations import DURATION_UNITS
from tga.io.values.time_formats import check_time_format
from tga.tables.closed_periods import Closed, check_closed
from tga.tables.keys import Key, names_a_column
from tga.tables.validation import OnInvalid, check_mode

ColumnRef = str | int | None
"""A column's name or position. None leaves the choice to tga."""


@dataclass(frozen=True)
class ReadOptions:
    """The readers' options, as `read_events` and `read_edges` document them.

    None is "not given".
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: bool | None = None
    time_format: str | None = None
    timezone: str | tzinfo | None = None
    on_invalid: OnInvalid = "raise"
    directed: bool | None = None
    key: Key = None
    split: bool | str | None = None
    bipartite: bool | None = None
    label: str | int | bool | None = None
    exact: str | Sequence[str] = ()
    as_text: str | Sequence[str] = ()
    closed: Closed = "left"
    duration_unit: str | None = None

    def __post_init__(self) -> None:
        check_mode(self.on_invalid)
        check_closed(self.closed)
        names_a_column(self.key)
        for name in ("header", "directed", "bipartite"):
            if getattr(self, name) is not None:
                check_flag(name, getattr(self, name))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.duration_unit is not None:
            check_choice("duration_unit", self.duration_unit, DURATION_UNITS)
        if self.time_format is not None:
            check_time_format(self.time_format)
        self._check_text_options()
        self._check_column_options()

    def _check_text_options(self) -> None:
        delimiter = "," if self.delimiter is None else self.delimiter
        if not isinstance(delimiter, str) or not delimiter or set(delimiter) & set('"\r\n'):
            raise ArgumentError(
                f"delimiter= is the text between two cells, such as ';', not {delimiter!r}."
            )
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise ArgumentError(
                f"There is no encoding {self.encoding!r}; usual ones are 'utf-8' and 'cp1252'."
            ) from None

    def _check_column_options(self) -> None:
        if self.split == "" or not isinstance(self.split, bool | str | None):
            raise ArgumentError(
                f"split must be True, False or a separator such as ';', not {self.split!r}."
            )
        for name, columns in (("exact", self.exact), ("as_text", self.as_text)):
            if not isinstance(columns, str | list | tuple):
                raise ArgumentError(f"{name} must be a list of columns, not {columns!r}.")
        if not isinstance(self.label, str | int | None):
            raise ArgumentError(f"label must name a column, or be False, not {self.label!r}.")


def as_list(columns: str | int | Sequence[str | int]) -> list[str | int]:
    """An argument that names one column or several, as a list."""
    return [columns] if isinstance(columns, str | int) else list(columns)
