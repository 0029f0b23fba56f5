"""What one pass over a table's rows has found."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from tga.io.rows.batches import BadRow, Split
from tga.io.values.numbers import NumberProfile
from tga.io.values.times import TimeProfile

SHOWN_ROWS = 5
TOTALS = "totals or units"
"""The problem recorded for a report's row of totals or units, which is skipped with a warning."""


class PlacedRow(NamedTuple):
    """A bad row for a message, with the split that it is in."""

    split: Split
    row: BadRow


@dataclass
class Survey:
    """What some batches hold. The surveys of all tasks add up to the survey of the table."""

    times: TimeProfile = field(default_factory=TimeProfile)
    numbers: dict[str, NumberProfile] = field(default_factory=dict)
    problems: Counter[str] = field(default_factory=Counter)
    """The number of rows that have each problem."""
    bad_rows: dict[str, list[PlacedRow]] = field(default_factory=dict)
    """The first few rows that have each problem."""
    first_texts: dict[str, PlacedRow] = field(default_factory=dict)
    """For each column that may hold numbers, the first cell that is not a number."""
    line_counts: dict[Split, int] = field(default_factory=dict)
    findings: set[Hashable] = field(default_factory=set)
    has_misfits: bool = False
    """Whether some cells did not fit the assumed type, so that the output lacks rows."""

    def add(self, other: "Survey") -> None:
        """Merge the survey of further rows into this one."""
        self.times |= other.times
        for name, profile in other.numbers.items():
            self.numbers[name] = self.profile_of(name) | profile
        self.problems += other.problems
        for problem, rows in other.bad_rows.items():
            self.bad_rows[problem] = sorted([*self.bad_rows.get(problem, []), *rows])[:SHOWN_ROWS]
        for name, row in other.first_texts.items():
            self.first_texts[name] = min(row, self.first_texts.get(name, row))
        self.line_counts |= other.line_counts
        self.findings |= other.findings
        self.has_misfits |= other.has_misfits

    def add_bad_rows(self, split: Split, first: list[BadRow], count: int) -> None:
        """Record `count` rows that have the same problem. `first` holds the first few of them."""
        self.problems[problem := first[0].problem] += count
        shown = self.bad_rows.setdefault(problem, [])
        shown += [PlacedRow(split, row) for row in first[: SHOWN_ROWS - len(shown)]]

    def profile_of(self, name: str) -> NumberProfile:
        """The profile of the numbers in a column, which is empty if the column was not surveyed."""
        return self.numbers.get(name, NumberProfile())

    def line_of(self, placed: PlacedRow) -> int:
        """The row's line in its file."""
        file, start = placed.split
        before = (
            n for own, n in self.line_counts.items() if own.file == file and own.start < start
        )
        return sum(before) + placed.row.line
