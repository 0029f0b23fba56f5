"""The rows of any input as batches of Arrow cells, before their types are known."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from physical.columns import Types
from physical.kernels.arrays.tables import Flags, Ints

SAMPLE_ROWS = 1000
LONGEST_SHOWN_ROW = 200


class Split(NamedTuple):
    """The part of a file, or of a table, that begins at this byte or row."""

    file: str = ""
    start: int = 0


class BadRow(NamedTuple):
    """A row that gives no edge or vertex. Its line counts from the start of its split."""

    line: int
    problem: str
    text: str


@dataclass(frozen=True)
class Batch:
    """Some consecutive rows of one split."""

    cells: pa.Table
    lines: Ints
    """The line of each row, counted from 1 within the split."""
    split: Split
    line_count: int
    """How many lines of the split have been read."""
    bad: tuple[BadRow, ...] = ()
    """The rows that have been left out of `cells`."""
    findings: frozenset[Hashable] = frozenset()
    """Signs that the input must be read again with other settings. See `Rows.revised`."""

    def taken(self, rows: Ints | Flags) -> Self:
        """The batch with only the rows at these positions, or with those that are flagged."""
        cells = self.cells.filter(rows) if rows.dtype == bool else self.cells.take(rows)
        return replace(self, cells=cells, lines=self.lines[rows])

    def with_column(self, name: str, values: pa.Array) -> Self:
        """The batch with one column replaced or added."""
        columns = dict(zip(self.cells.column_names, self.cells.columns, strict=True))
        return replace(self, cells=pa.table(columns | {name: values}))

    def found(self, finding: Hashable) -> Self:
        """The batch with one more finding."""
        return replace(self, findings=self.findings | {finding})


Task = Callable[[Iterator[Batch]], Iterator[pa.RecordBatch]]
Share = Callable[[], Iterator[Batch]]
"""A function that reads the batches for one thread of the driver."""


class Rows(ABC):
    """A source of batches: text files, a Spark DataFrame or a table on the driver."""

    spark: SparkSession

    @property
    @abstractmethod
    def types(self) -> Types:
        """The name and the Spark type of each column."""

    @property
    def written(self) -> Collection[str]:
        """The string columns that come from text, and so may hold numbers."""
        return ()

    @property
    def line_name(self) -> str:
        """The word for a row's position in messages, such as "line". Empty if rows have none."""
        return ""

    @abstractmethod
    def first_batch(self) -> Batch:
        """The first rows, as a sample.

        Columns of unusual types, such as structs, may be missing.
        """

    def probes(self) -> list[Batch]:
        """Small samples from further on in the input, if they are cheap to get.

        They may be misread, as a sample may begin inside a quoted cell.
        """
        return []

    @abstractmethod
    def in_tasks(self, task: Task, schema: T.StructType) -> DataFrame:
        """Run `task` on the batches of each partition, and return its output as a DataFrame."""

    @property
    def task_count(self) -> int:
        """How many tasks `in_tasks` runs, or 0 if only Spark knows."""
        return 0

    def on_driver(self) -> list[Share] | None:
        """Functions that read the batches on the driver, or None if a Spark job is needed.

        The driver reads small inputs, for which it is faster than a job.
        """
        return None

    def unchanged(self) -> DataFrame | None:
        """The rows as a DataFrame without any conversion, or None if that is not cheap to get."""
        return None

    @property
    def may_have_blank_rows(self) -> bool:
        """Whether this is a local table with a null in every column, so a row may be blank."""
        return False

    def in_zone(self, zone: str) -> "Rows":
        """These rows, with a local table's zoneless timestamps read as local times in `zone`."""
        return self

    def revised(self, findings: Collection[Hashable]) -> "Rows":
        """These rows with settings corrected for the findings, or `self` if nothing changes."""
        return self


class Reshaping(ABC):
    """A change to each batch before its types are inferred. Tasks get a copy of it."""

    @abstractmethod
    def applied(self, batch: Batch) -> Batch:
        """The changed batch."""

    def types_after(self, types: Types) -> Types:
        """The columns of a changed batch."""
        return types

    @property
    def written(self) -> Collection[str]:
        """The columns that this change fills with text that may hold numbers."""
        return ()

    def in_zone(self, zone: str) -> "Reshaping":
        """This change, set up for a graph in the time zone `zone`."""
        return self

    def revised(self, findings: Collection[Hashable]) -> "Reshaping":
        """This change corrected for the findings, or `self` if nothing changes."""
        return self


@dataclass(frozen=True, eq=False)
class Reshaped(Rows):
    """The batches of `rows`, with `change` applied to each."""

    rows: Rows
    change: Reshaping

    def __post_init__(self) -> None:
        object.__setattr__(self, "spark", self.rows.spark)

    @property
    def types(self) -> Types:
        return self.change.types_after(self.rows.types)

    @property
    def written(self) -> Collection[str]:
        return {*self.rows.written, *self.change.written}.intersection(self.types)

    @property
    def line_name(self) -> str:
        return self.rows.line_name

    def first_batch(self) -> Batch:
        return _applied(self.change, self.rows.first_batch())

    def probes(self) -> list[Batch]:
        return [_applied(self.change, batch) for batch in self.rows.probes()]

    def in_tasks(self, task: Task, schema: T.StructType) -> DataFrame:
        return self.rows.in_tasks(partial(_on_changed, task, self.change), schema)

    @property
    def task_count(self) -> int:
        return self.rows.task_count

    def on_driver(self) -> list[Share] | None:
        if (shares := self.rows.on_driver()) is None:
            return None
        return [partial(_changed_share, share, self.change) for share in shares]

    def in_zone(self, zone: str) -> Rows:
        return Reshaped(self.rows.in_zone(zone), self.change.in_zone(zone))

    def revised(self, findings: Collection[Hashable]) -> Rows:
        rows, change = self.rows.revised(findings), self.change.revised(findings)
        return self if rows is self.rows and change is self.change else Reshaped(rows, change)


def revise_until_stable(rows: Rows) -> Rows:
    """Revise the settings for reading the rows until their first batch calls for no more change."""
    while (better := rows.revised(rows.first_batch().findings)) is not rows:
        rows = better
    return rows


def _applied(change: Reshaping, batch: Batch) -> Batch:
    """Apply the change, unless the batch has findings: it may then lack the needed columns."""
    return batch if batch.findings else change.applied(batch)


def _on_changed(
    task: Task, change: Reshaping, batches: Iterator[Batch]
) -> Iterator[pa.RecordBatch]:
    return task(_applied(change, batch) for batch in batches)


def _changed_share(share: Share, change: Reshaping) -> Iterator[Batch]:
    return (_applied(change, batch) for batch in share())
