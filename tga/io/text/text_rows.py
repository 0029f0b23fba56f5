"""The rows of text files and workbooks, divided among tasks."""

import math
import os
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from physical.backends.cluster import parallelism, setting, tasks_for
from physical.columns import Types
from physical.dataflow.workers import start_task
from tga.io.files import Files
from tga.io.rows.batches import Batch, Rows, Share, Split, Task
from tga.io.text import splits, workbooks
from tga.io.text.encodings import can_be_split, encoding_of, in_utf8
from tga.io.text.splits import ByteRange, NeedsWholeFile, SplitBytes, TextFormat

_DRIVER_BYTES = 4 << 20
"""The most bytes that the driver reads itself. That takes about as long as starting a Spark job."""
_TASK_BYTES = 128 << 20
_PROBES, _PROBE_BYTES = 7, 8 << 10


@dataclass(frozen=True)
class Parser:
    """All that a task needs to turn bytes into batches."""

    format: TextFormat
    encoding: str | None
    sheet: str | None

    def batches(self, parts: Iterable[SplitBytes]) -> Iterator[Batch]:
        """The rows of these splits."""
        for split, is_last, chunks in parts:
            first = next(chunks, b"")
            is_wide = not (is_last or can_be_split(encoding_of(first, self.encoding)))
            text = in_utf8(chain([first], chunks), self.encoding)
            for batch in self.format.batches(text, split, is_last):
                yield batch.found(NeedsWholeFile(split.file)) if is_wide else batch

    def of_ranges(self, ranges: Iterable[ByteRange]) -> Iterator[Batch]:
        """The rows in parts of local files."""
        return self.batches(each.read(self.sheet) for each in ranges)


@dataclass(frozen=True, eq=False)
class TextRows(Rows):
    """The rows of text files or workbooks that all have the same format."""

    spark: SparkSession
    files: Files
    parser: Parser
    head: bytes
    """The beginning of one file in UTF-8, up to the end of a record."""
    record_name: str
    whole_files: frozenset[str] = frozenset()

    @cached_property
    def types(self) -> Types:
        return self.parser.format.types

    @property
    def written(self) -> Collection[str]:
        return self.parser.format.written

    @property
    def line_name(self) -> str:
        return self.record_name

    def first_batch(self) -> Batch:
        return self._first_batch

    @cached_property
    def _first_batch(self) -> Batch:
        return next(self.parser.format.batches([self.head], Split(), is_last=True))

    def probes(self) -> list[Batch]:
        """Sample a few places further on in local files.

        In a log sorted by time, the first rows may not show whether the day or the month comes
        first.
        """
        if (
            self.files.local_paths is None
            or self.whole_files
            or sum(self._sizes.values()) < 1 << 20
        ):
            return []
        shares = splits.shares_of(self._sizes, _PROBES + 1, ())[1:]
        starts = [share[0] for share in shares if not splits.is_packed(share[0].path)]
        ranges = (each._replace(stop=each.start + _PROBE_BYTES) for each in starts)
        return [batch for each in ranges for batch in islice(self.parser.of_ranges([each]), 1)]

    def in_tasks(self, task: Task, schema: T.StructType) -> DataFrame:
        if self.files.local_paths is None:
            are_packed = self.files.head.startswith((splits.GZIP, workbooks.ZIP))
            lines = splits.lines_through_spark(self.files, are_packed, bool(self.whole_files))
            return lines.mapInArrow(partial(_on_lines, task, self.parser, are_packed), schema)
        numbers = self.spark.range(0, len(self._shares), 1, len(self._shares))
        return numbers.mapInArrow(partial(_on_ranges, task, self.parser, self._shares), schema)

    @property
    def task_count(self) -> int:
        return 0 if self.files.local_paths is None or self.on_driver() else len(self._shares)

    def on_driver(self) -> list[Share] | None:
        if self.files.local_paths is None:
            return None
        if sum(self._sizes.values()) > min(_DRIVER_BYTES, self._task_bytes):
            return None
        return [partial(self.parser.of_ranges, splits.shares_of(self._sizes, 1, ())[0])]

    def revised(self, findings: Collection[Hashable]) -> Rows:
        whole = self.whole_files | {f.file for f in findings if isinstance(f, NeedsWholeFile)}
        # The other findings are ignored for now, as they may come from splits that were misread.
        if whole != self.whole_files:
            return replace(self, whole_files=whole)
        if (better := self.parser.format.revised(findings)) is self.parser.format:
            return self
        return replace(self, parser=replace(self.parser, format=better))

    @cached_property
    def _shares(self) -> list[list[splits.ByteRange]]:
        parts = math.ceil(sum(self._sizes.values()) / self._task_bytes)
        tasks = tasks_for(self.spark, max(parts, parallelism(self.spark)), 1)
        return splits.shares_of(self._sizes, tasks, self._unsplit)

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return {path: os.path.getsize(path) for path in self.files.local_paths or ()}

    @cached_property
    def _unsplit(self) -> set[str]:
        return {*self.whole_files, *filter(splits.is_packed, self._sizes)}

    @cached_property
    def _task_bytes(self) -> int:
        given = setting(self.spark, "spark.sql.files.maxPartitionBytes")
        if not (size := re.fullmatch(r"(\d+)\s*([kmgt]?)b?", given.lower())):
            return _TASK_BYTES
        return max(1, int(size[1]) << 10 * " kmgt".index(size[2] or " "))


def _on_ranges(
    task: Task,
    parser: Parser,
    shares: Sequence[Sequence[ByteRange]],
    numbers: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    for number in [number for batch in numbers for number in batch[0].to_pylist()]:
        yield from task(parser.of_ranges(shares[number]))


def _on_lines(
    task: Task, parser: Parser, are_packed: bool, lines: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    start_task()
    return task(parser.batches(splits.splits_in(lines, are_packed, parser.sheet)))
