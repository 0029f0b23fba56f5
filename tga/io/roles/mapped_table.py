"""A table whose columns have been given roles such as source, target and time."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pyspark.sql import types as T

from tga.io.options import ReadOptions
from tga.io.roles.contents import mostly
from tga.io.roles.detection import ID_ROLES, TIME_ROLES
from tga.io.rows.raw_table import RawTable
from tga.io.values.durations import is_clock, unit_in
from tga.io.values.number_notations import are_formatted_amounts, may_be_typed

_NO_ID = "\\N", "NULL", "#N/A"


@dataclass(frozen=True, eq=False)
class MappedTable:
    """A raw table, and the name of the column for each role."""

    raw: RawTable
    roles: Mapping[str, str]
    options: ReadOptions
    key: str | None = None
    """The column named with `key=`. Unlike the columns in `roles`, it may have empty cells."""
    exact: Collection[str] = ()
    as_text: Collection[str] = ()
    summed: Collection[str] = ()
    """The columns that an aggregate such as "sum" needs to be numeric."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """For each column of ids, the kind of vertex that it names. Each kind has one type of id."""
    may_lack_starts: bool = False
    is_log: bool = False
    """Whether each row is an event, so that the order of rows at different times means nothing."""

    @property
    def ids(self) -> list[str]:
        """The columns of vertex ids."""
        return [name for role, name in self.roles.items() if role in ID_ROLES]

    @property
    def times(self) -> list[str]:
        """The columns of times."""
        return [name for role, name in self.roles.items() if role in TIME_ROLES]

    @property
    def unparsed_times(self) -> list[str]:
        """The time columns that are text or numbers."""
        types = self.raw.types
        return [
            name for name in self.times if isinstance(types[name], T.StringType | T.NumericType)
        ]

    @property
    def duration_unit(self) -> str | None:
        """The unit of the duration column, from `duration_unit=` or the column's name, if known."""
        return self.options.duration_unit or unit_in(self.roles.get("duration", ""))

    @property
    def has_timed_durations(self) -> bool:
        """Whether the table has a duration column whose unit is known."""
        if (name := self.roles.get("duration")) is None:
            return False
        is_interval = isinstance(self.raw.types[name], T.DayTimeIntervalType)
        return bool(self.duration_unit) or is_interval or mostly(self.raw.sample[name], is_clock)

    @cached_property
    def inferred(self) -> list[str]:
        """The columns that may hold numbers, and whose type is inferred from all their cells."""
        raw, written = self.raw, self.raw.rows.written

        def is_inferred(name: str) -> bool:
            is_identity = name in (*self.ids, self.key)
            if name in self.exact:
                return True
            if not is_identity and (name in self.as_text or name in self.roles.values()):
                return False
            # Ids are inspected even if they stay text, to catch those that a spreadsheet has
            # rounded.
            if name in written:
                return may_be_typed(raw.sample[name])
            if is_identity or raw.types[name] != T.StringType() or name.lower() == "label":
                return False
            return name in self.summed or are_formatted_amounts(raw.sample[name])

        return list(filter(is_inferred, raw.names))

    def markers_of_no_id(self, name: str) -> tuple[str, ...]:
        """The texts that stand for a missing id in a column."""
        if name not in self.raw.rows.written:
            return ("",) if self.raw.is_text else ()
        # Among codes of two letters, NA is Namibia or North America.
        cells = (cell for each in self.ids for cell in self.raw.sample[each])
        are_codes = all(re.fullmatch("[A-Z]{2}", cell) for cell in cells)
        return _NO_ID if are_codes or name in self.as_text else (*_NO_ID, "NA")
