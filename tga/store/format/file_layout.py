"""Which rows share a file: rows of similar duration that start at about the same time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from physical.dataflow.exchange import shuffled
from physical.dataflow.flow import Flow
from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.portions import in_slices
from physical.kernels.arrays.sorting import order_by, pair_codes
from physical.kernels.arrays.tables import (
    OPEN,
    START,
    Floats,
    Ints,
    changes,
    insertion_points,
    periods,
)
from physical.kernels.temporal.block_cuts import Sample, task_seams
from physical.partitioning.routers import Router, round_robin

_FILES = 64
_FILE_ROWS = 20_000, 2_000_000
_LIFESPANS = 1 / 64, 1 / 8
"""The bounds between short, medium and long periods, as fractions of the range of starts."""
_REWRITTEN_ROWS, _MOST_STORE_FILES = 125_000, 1000


def store_file_rows(rows: float) -> int:
    """The target number of rows in each file, for a store's vertices or edges with `rows` rows.

    Files are kept small, because commits rewrite them, unless there would be too many.
    """
    few = min(rows / _FILES, _REWRITTEN_ROWS)
    return int(np.clip(max(few, rows / _MOST_STORE_FILES), *_FILE_ROWS))


@dataclass(frozen=True, eq=False)
class Clustering(Router):
    """Divides the rows by start into ranges of about one file each, and the ranges among tasks.

    Long-lived rows get their own files, or every file would span a long time. A sample sets all
    bounds; if it misleads, files are only less even.
    """

    cuts: Ints
    """The starts at which the second and later ranges begin.

    A start with more rows than fit in one range is listed several times.
    """
    task_of: Ints
    lifespans: Floats
    file_rows: int
    least_rows: int = 0
    most_rows: float = 2 * _FILE_ROWS[1]

    @classmethod
    def of(cls, sample: Sample, cores: int, file_rows: int | None = None) -> Self:
        """Choose the ranges from a sample of the rows to write."""
        rows = sample.weight.sum()
        file_rows = file_rows or int(np.clip(rows / _FILES, *_FILE_ROWS))
        if not len(sample.start):
            return cls(
                np.empty(0, np.int64), np.zeros(1, np.int64), np.empty(0), file_rows, file_rows // 2
            )
        order = np.argsort(sample.start)
        firsts = np.cumsum(sample.weight[order]).searchsorted(
            np.arange(file_rows, rows - 1, file_rows)
        )
        ranges = np.arange(len(firsts) + 1)
        seams = task_seams(ranges[1:], np.full(len(ranges), float(file_rows)), cores)
        # Each bound must exceed the shortest duration. In a graph with few periods, even that
        # duration is a large part of the lifetime.
        extent = float(sample.start.max()) - float(sample.start.min())
        shortest = float((sample.end.astype(float) - sample.start).min())
        lifespans = np.maximum(extent * np.array(_LIFESPANS), 1.5 * shortest)
        task_of = seams.searchsorted(ranges, "right")
        return cls(sample.start[order][firsts], task_of, lifespans, file_rows, file_rows // 2)

    def clustered(self, rows: Flow, ids: Sequence[str]) -> Flow:
        """Shuffle the rows into tables that are sorted by duration class, start and ids."""

        def ordered(table: pa.Table) -> pa.Table:
            when = pair_codes(self._class(table), table[START].to_numpy())
            return table.take(order_by(when, row_codes(table, ids)))

        return shuffled([rows], self, ordered, rows.types)

    def files(self, table: pa.Table) -> Iterator[pa.Table]:
        """Split a table from `clustered` into a table per file. A small graph has only one."""
        firsts = np.flatnonzero(changes(self._class(table))) if len(self.cuts) else [0]
        parts = (table[first:stop] for first, stop in zip(firsts, [*firsts[1:], None], strict=True))
        return in_slices(parts, 2 * self.file_rows)

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """Assign each row a bucket.

        Bucket numbers grow with duration class and start. A bucket's number modulo the number of
        tasks is the task that writes it.
        """
        start = table[START].to_numpy()
        number = insertion_points(start, self.cuts, "right")
        repeats = np.append(1, np.arange(1, len(self.cuts) + 1) - self.cuts.searchsorted(self.cuts))
        if repeats.max() > 1:  # Spread the rows of a repeated start evenly over its ranges.
            number = number - np.arange(len(start)) % repeats[number]
        place = self._class(table) * len(self.task_of) + number
        return table, place * self._tasks + self.task_of[number]

    def distribute(self, packed: DataFrame) -> DataFrame:
        """Give each task its consecutive ranges."""
        return round_robin(packed, self._tasks)

    @property
    def groups(self) -> int:
        """Zero, as no rows have to stay together: in another task they only land in other files."""
        return 0

    @property
    def _tasks(self) -> int:
        return int(self.task_of[-1]) + 1

    def _class(self, table: pa.Table) -> Ints:
        """0 for a short life, 1 for a medium one, and 2 for a long one."""
        start, end = periods(table)
        duration = np.where(end == OPEN, np.inf, end.astype(float) - start)
        return sum((duration > bound for bound in self.lifespans), np.zeros(len(start), np.int64))
