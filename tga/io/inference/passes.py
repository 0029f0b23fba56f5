"""One pass over all rows: tasks convert them, keep them as Parquet and report what they found."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from physical.backends.functions import from_arrow
from physical.columns import struct_of
from physical.dataflow.scratch_folders import Scratch
from physical.partitioning.time_index import MOST_READS
from physical.scan.file_stamps import ChangedFileError
from physical.scan.parquet import ParquetFiles
from tga.io.files import parsed_once
from tga.io.inference.conversion import Conversion
from tga.io.inference.scratch_file import ScratchFile
from tga.io.inference.survey import TOTALS, Survey
from tga.io.rows.batches import Batch, Rows, Split

_REPORT = T.StructType([T.StructField("report", T.BinaryType())])


class TypedRows(NamedTuple):
    """The converted rows and, if there are any, the Parquet files that hold exactly those rows."""

    frame: DataFrame
    files: ParquetFiles | None = None


class _Report(NamedTuple):
    """One task's result: its survey, and its converted rows as a file or as Arrow tables."""

    survey: Survey
    path: str | None = None
    tables: tuple[pa.Table, ...] = ()


@dataclass(frozen=True)
class Pass:
    """A finished pass over all rows.

    Its rows are valid only if its survey confirms the readings with which they were converted.
    """

    rows: Rows
    conversion: Conversion
    survey: Survey
    scratch: Scratch | None
    reports: list[_Report]

    @classmethod
    def run(cls, rows: Rows, conversion: Conversion, order_by: str | None = None) -> "Pass":
        """Convert and survey all rows.

        `order_by` names the time column if the rows may be reordered, as those of a log may.
        """
        scratch, shares = Scratch.of(rows.spark), rows.on_driver()
        # With few tasks, sorting now costs more than having each later task read all the files.
        sort_by = order_by if rows.task_count > MOST_READS else None
        work = partial(_report, conversion, scratch.path if scratch else None, sort_by)
        if shares is None:
            found = rows.in_tasks(partial(_pickled, work), _REPORT).collect()
            reports = [pickle.loads(row[0]) for row in found]
        else:
            work = work if scratch else partial(_report_with_tables, conversion)
            with ThreadPoolExecutor(len(shares)) as pool:
                reports = list(pool.map(work, (share() for share in shares)))
        reports.sort(key=lambda report: min(report.survey.line_counts, default=Split()))
        survey = Survey()
        for report in reports:
            survey.add(report.survey)
        return cls(rows, conversion, survey, scratch, reports)

    def discard(self) -> None:
        """Delete the scratch files that hold the converted rows."""
        if self.scratch is not None:
            self.scratch.remove()

    def typed_rows(self) -> TypedRows:
        """The converted rows. Without files, each query converts them again."""
        assert not self.survey.has_misfits
        spark, types, schema = self.rows.spark, self.conversion.types, self.conversion.schema
        stored = dict(zip(types, schema.names, strict=True))
        paths = [report.path for report in self.reports if report.path]
        if self.scratch and (
            files := ParquetFiles.at(spark, paths, stored, types, self.scratch.owner)
        ):
            return TypedRows(replace(files, names=stored).flow(types).frame, files)
        if not paths and (self.scratch or self.rows.on_driver()):
            tables = [table for report in self.reports for table in report.tables]
            rows = pa.concat_tables(tables or [schema.empty_table()])
            return TypedRows(from_arrow(spark, rows).toDF(*types))
        numbered = struct_of({stored[name]: kind for name, kind in types.items()})
        frame = self.rows.in_tasks(partial(_converted, self.conversion), numbered).toDF(*types)
        return TypedRows(parsed_once(frame))


def _report(
    conversion: Conversion, folder: str | None, sort_by: str | None, batches: Iterator[Batch]
) -> _Report:
    """Convert the batches, and write them into the folder if there is one."""
    survey = Survey()
    with ScratchFile(folder or "", conversion, sort_by) as file:
        for table in _tables(conversion, batches, survey):
            if folder is not None:
                file.add(table)
    return _Report(survey, file.path)


def _report_with_tables(conversion: Conversion, batches: Iterator[Batch]) -> _Report:
    survey = Survey()
    return _Report(survey, tables=tuple(_tables(conversion, batches, survey)))


def _tables(conversion: Conversion, batches: Iterator[Batch], survey: Survey) -> Iterator[pa.Table]:
    """Survey each batch, and yield its converted rows until one does not fit the readings."""
    for batch in batches:
        table, own = conversion.applied(batch)
        survey.add(own)
        if table and not (survey.has_misfits or survey.findings):
            yield table


def _pickled(
    work: Callable[[Iterator[Batch]], _Report], batches: Iterator[Batch]
) -> Iterator[pa.RecordBatch]:
    yield pa.record_batch([pa.array([pickle.dumps(work(batches))], pa.binary())], _REPORT.names)


def _converted(conversion: Conversion, batches: Iterator[Batch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        table, survey = conversion.applied(batch)
        if table is None or (survey.problems.keys() - {TOTALS} and not conversion.repairs):
            raise ChangedFileError(
                f"tga: {batch.split.file or 'A table'} has changed since it was read, and has rows "
                "that no longer fit. Read it again."
            )
        yield from table.to_batches()
