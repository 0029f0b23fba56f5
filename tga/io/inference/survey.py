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
"""The problem of a row that is part of a report's furniture, and no mistake."""


class PlacedRow(NamedTuple):
    """A row that a message shows."""

    split: Split
    row: BadRow


@dataclass
class Survey:
    """The survey of some batches. Those of all tasks add up to the table's."""

    times: TimeProfile = field(default_factory=TimeProfile)
    numbers: dict[str, NumberProfile] = field(default_factory=dict)
    problems: Counter[str] = field(default_factory=Counter)
    """How many rows have each."""
    bad_rows: dict[str, list[PlacedRow]] = field(default_factory=dict)
    """The first with each problem."""
    first_texts: dict[str, PlacedRow] = field(default_factory=dict)
    """For each column of numbers, the first cell that is none."""
    line_counts: dict[Split, int] = field(default_factory=dict)
    findings: set[Hashable] = field(default_factory=set)
    has_misfits: bool = False
    """Some cells did not have the type that was assumed, so rows are missing from the output."""

    def add(self, other: "Survey") -> None:
        """Take in the survey of further rows."""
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
        """Count rows that have one problem, of which these are the first."""
        self.problems[problem := first[0].problem] += count
        shown = self.bad_rows.setdefault(problem, [])
        shown += [PlacedRow(split, row) for row in first[: SHOWN_ROWS - len(shown)]]

    def profile_of(self, name: str) -> NumberProfile:
        """That of a column which may hold numbers."""
        return self.numbers.get(name, NumberProfile())

    def line_of(self, placed: PlacedRow) -> int:
        """The row's line in its file."""
        file, start = placed.split
        before = (
            n for own, n in self.line_counts.items() if own.file == file and own.start < start
        )
        return sum(before) + placed.row.line
