"""A table as it comes out of a file, before anything is known about its meaning."""

import codecs
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pyspark.sql import DataFrame

from physical.columns import RESERVED_PREFIX, column
from tga.errors import ArgumentError, check_choice, check_flag

FLAW = f"{RESERVED_PREFIX}problem"
"""The column that says what is wrong with a row of text, if anything is."""
FILE = f"{RESERVED_PREFIX}file"

SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class FileOptions:
    """What the user says about a file in place of what would be detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: bool | None = None

    def __post_init__(self) -> None:
        check_flag("header", False if self.header is None else self.header)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ArgumentError(f"delimiter= must be one character, not {self.delimiter!r}.")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise ArgumentError(
                f"There is no encoding {self.encoding!r}; usual ones are 'utf-8' and 'cp1252'."
            ) from None


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows of some files."""

    source: str
    frame: DataFrame
    """Has the table's columns, and may have `FLAW` and `FILE`."""
    facts: Mapping[str, str]
    """What was detected."""
    text: Collection[str] = ()
    """The columns whose cells must tell their type."""
    has_header: bool = True
    guesses: Sequence[str] = ()
    """What the user must be told."""
    head: Mapping[str, list[str]] | None = None
    mended: Callable[[Collection[str]], "Sheet | None"] = field(default=lambda _: None)
    """Given the flaws that a full pass found, a reading that avoids some of them."""

    @property
    def names(self) -> list[str]:
        """The table's columns."""
        return [name for name in self.frame.columns if name not in (FLAW, FILE)]

    @cached_property
    def sample(self) -> Mapping[str, list[str]]:
        """The first cells of each column that are not empty, as text."""
        if self.head is not None:
            return self.head
        cells = (column(name).cast("string") for name in self.names)
        rows = self.frame.select(*cells).head(SAMPLE_ROWS)
        return {name: [row[i] for row in rows if row[i]] for i, name in enumerate(self.names)}
