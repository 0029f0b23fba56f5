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
    """What shows that the input must be read again in another way. See `Rows.revised`."""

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
"""Reads the batches that one thread of the driver is to work on."""


class Rows(ABC):
    """Where the batches come from."""

    spark: SparkSession

    @property
    @abstractmethod
    def types(self) -> Types:
        """The columns."""

    @property
    def written(self) -> Collection[str]:
        """The string columns that come from text, and so may hold numbers."""
        return ()

    @property
    def line_name(self) -> str:
        """What `Batch.lines` counts, such as "line". It is empty if rows have no place."""
        return ""

    @abstractmethod
    def first_batch(self) -> Batch:
        """The first rows. It may lack the columns of unusual types."""

    def probes(self) -> list[Batch]:
        """A few rows from further on, if they are cheap to get. They may be misread."""
        return []

    @abstractmethod
    def in_tasks(self, task: Task, schema: T.StructType) -> DataFrame:
        """What the task makes of the batches of each partition."""

    @property
    def task_count(self) -> int:
        """How many tasks `in_tasks` runs, or 0 if only Spark knows."""
        return 0

    def on_driver(self) -> list[Share] | None:
        """The batches, if the driver reads them sooner than a Spark job would."""
        return None

    def unchanged(self) -> DataFrame | None:
        """The rows as they are, if Spark has them or takes them quickly."""
        return None

    @property
    def may_have_blank_rows(self) -> bool:
        """Whether a local table has a null in each column, as one read from a spreadsheet may."""
        return False

    def in_zone(self, zone: str) -> "Rows":
        """The rows, with the times of a local table read on this zone's wall clock."""
        return self

    def revised(self, findings: Collection[Hashable]) -> "Rows":
        """The rows, read so as to heed these findings. It is `self` if nothing changes."""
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
        """The columns in which it writes text that may hold numbers."""
        return ()

    def in_zone(self, zone: str) -> "Reshaping":
        """The change for a graph whose calendar has this zone."""
        return self

    def revised(self, findings: Collection[Hashable]) -> "Reshaping":
        """The change that heeds these findings. It is `self` if nothing changes."""
        return self


@dataclass(frozen=True, eq=False)
class Reshaped(Rows):
    """Other rows after a change."""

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


def settled(rows: Rows) -> Rows:
    """The rows, read so as to heed what their first batch shows."""
    while (better := rows.revised(rows.first_batch().findings)) is not rows:
        rows = better
    return rows


def _applied(change: Reshaping, batch: Batch) -> Batch:
    """A batch with findings may lack the columns that the change needs."""
    return batch if batch.findings else change.applied(batch)


def _on_changed(
    task: Task, change: Reshaping, batches: Iterator[Batch]
) -> Iterator[pa.RecordBatch]:
    return task(_applied(change, batch) for batch in batches)


def _changed_share(share: Share, change: Reshaping) -> Iterator[Batch]:
    return (_applied(change, batch) for batch in share())
