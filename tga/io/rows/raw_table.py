"""A table as it was opened, before the roles and types of its columns are known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa

from physical.columns import Types
from tga.errors import ReadError, listed
from tga.io.konect import Konect
from tga.io.rows.batches import SAMPLE_ROWS, Reshaped, Reshaping, Rows, revise_until_stable


@dataclass(frozen=True, eq=False)
class RawTable:
    """The rows of some files or of a DataFrame, with what is known about their format."""

    source: str
    """The table's name in messages."""
    rows: Rows
    facts: dict[str, str] = field(default_factory=dict)
    """What `tga info` shows. Each later step of reading adds what it has found."""
    has_header: bool = True
    is_text: bool = False
    """Whether the table comes from text files or workbooks, where "NULL" marks a missing id."""
    delimiter: str = ""
    comment_mark: str = ""
    konect: Konect | None = None
    zone_of: Callable[[str], str | None] = lambda _: None
    """The zone that the input declares for a column of timestamps."""

    @property
    def is_named(self) -> bool:
        """Whether the table was given by a path or a catalog name, and not as a DataFrame."""
        return "format" in self.facts

    @cached_property
    def types(self) -> Types:
        """The table's columns."""
        return self.rows.types

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.types)

    @cached_property
    def sample(self) -> Mapping[str, list[str]]:
        """The first cells of each column that are not empty, as text."""
        return _Sample(self.rows.first_batch().cells)

    def reshaped(self, change: Reshaping) -> "RawTable":
        """The table after a change to its rows."""
        return replace(self, rows=revise_until_stable(Reshaped(self.rows, change)))

    def column(self, ref: str | int, argument: str) -> str:
        """The column with this name, in any case, or at this position."""
        for name in self.names:
            if isinstance(ref, str) and name.strip().lower() == ref.strip().lower():
                return name
        if str(ref).isdigit() and int(ref) < len(self.names):
            return self.names[int(ref)]
        raise ReadError(
            f"{self.source} has no column {ref!r} for {argument}=; its columns are "
            f"{listed(self.names)}."
        )


class _Sample(dict[str, list[str]]):
    """Converts a column only when it is asked for, as a table may have thousands."""

    def __init__(self, cells: pa.Table) -> None:
        self.cells = cells.slice(0, SAMPLE_ROWS)

    def __missing__(self, name: str) -> list[str]:
        values = self.cells[name] if name in self.cells.column_names else pa.nulls(0)
        if pa.types.is_timestamp(values.type):  # Python has no year 10000, which a zone may give.
            values = values.cast(pa.timestamp(values.type.unit))
        if pa.types.is_temporal(values.type):
            values = values.cast(pa.string())
        self[name] = [text for value in values.drop_null().to_pylist() if (text := str(value))]
        return self[name]
