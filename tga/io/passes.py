"""One pass over all rows: tasks convert them, keep them as Parquet and report what they found."""

import os
import pickle
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from physical.columns import struct_of
from physical.file_stamps import ChangedFileError
from physical.parquet import ParquetFiles
from physical.scratch import Scratch
from physical.versions import from_arrow
from tga.io.conversion import Conversion
from tga.io.files import parsed_once
from tga.io.rows import Batch, Rows, Split
from tga.io.survey import TOTALS, Survey

_REPORT = T.StructType([T.StructField("report", T.BinaryType())])


class TypedRows(NamedTuple):
    """The converted rows, and perhaps files that hold just those."""

    frame: DataFrame
    files: ParquetFiles | None = None


class _Report(NamedTuple):
    """What a task has done."""

    first: Split
    survey: Survey
    path: str | None
    tables: list[pa.Table]


@dataclass(frozen=True)
class Pass:
    """A finished pass. Its rows hold if the survey leads to the readings that it has assumed."""

    rows: Rows
    conversion: Conversion
    survey: Survey
    scratch: Scratch | None
    reports: list[_Report]

    @classmethod
    def run(cls, rows: Rows, conversion: Conversion) -> "Pass":
        """Read all rows."""
        scratch, shares = Scratch.of(rows.spark), rows.on_driver()
        folder = scratch.path if scratch else None
        if shares is None:
            found = rows.in_tasks(partial(_pickled_report, conversion, folder), _REPORT).collect()
            reports = [pickle.loads(row[0]) for row in found]
        else:
            work = partial(_report, conversion, folder, keeps_tables=folder is None)
            with ThreadPoolExecutor(len(shares)) as pool:
                reports = list(pool.map(work, (share() for share in shares)))
        reports.sort(key=lambda report: report.first)
        survey = Survey()
        for report in reports:
            survey.add(report.survey)
        return cls(rows, conversion, survey, scratch, reports)

    def discard(self) -> None:
        """Delete the rows."""
        if self.scratch is not None:
            self.scratch.remove()

    def typed_rows(self) -> TypedRows:
        """The rows, in the order of the input. Without files, each query converts them again."""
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
    conversion: Conversion, folder: str | None, batches: Iterator[Batch], keeps_tables: bool = False
) -> _Report:
    survey, path, tables = Survey(), None, []
    with ExitStack() as open_files:
        for batch in batches:
            table, own = conversion.applied(batch)
            survey.add(own)
            if not table or survey.has_misfits or survey.findings:
                continue
            tables += [table] * keeps_tables
            if folder is not None:
                if path is None:  # Spark may run a task twice.
                    path = os.path.join(folder, f"{secrets.token_hex(8)}.parquet")
                    writer = open_files.enter_context(_writer(path, conversion))
                writer.write_table(pa.table(table.columns, schema=writer.schema))
    return _Report(min(survey.line_counts, default=Split()), survey, path, tables)


def _writer(path: str, conversion: Conversion) -> pq.ParquetWriter:
    """The files are short-lived, so nothing is packed. The planner needs only the times' bounds."""
    fields = dict(zip(conversion.types, conversion.schema, strict=True))
    required = [name for name in conversion.required if fields[name].type != pa.null()]
    schema = pa.schema(field.with_nullable(name not in required) for name, field in fields.items())
    times = [fields[name].name for role, name in conversion.roles.items() if role == "time"]
    return pq.ParquetWriter(
        path, schema, compression="none", use_dictionary=False, write_statistics=times
    )


def _pickled_report(
    conversion: Conversion, folder: str | None, batches: Iterator[Batch]
) -> Iterator[pa.RecordBatch]:
    report = pickle.dumps(_report(conversion, folder, batches))
    yield pa.record_batch([pa.array([report], pa.binary())], _REPORT.names)


def _converted(conversion: Conversion, batches: Iterator[Batch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        table, survey = conversion.applied(batch)
        if table is None or (survey.problems.keys() - {TOTALS} and not conversion.repairs):
            raise ChangedFileError(
                f"tga: {batch.split.file or 'A table'} has changed since it was read, and has rows "
                "that no longer fit. Read it again."
            )
        yield from table.to_batches()
