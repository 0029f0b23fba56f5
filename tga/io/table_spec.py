"""What a user hands over as a table: paths, a DataFrame, or either with its columns named."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from physical.scan.parquet import checking_reader
from tga.errors import ArgumentError, ReadError
from tga.errors.spark import root_cause
from tga.io.files import Files, Paths, is_path, translate_read_errors
from tga.io.lakes.detection import lake_table
from tga.io.options import ColumnRef, ReadOptions, as_list
from tga.io.parquet import declared_zone, parquet_frame
from tga.io.rows.frames import FrameRows, LocalRows
from tga.io.rows.raw_table import RawTable
from tga.io.text.dialect_detection import LayoutHints
from tga.io.text.reader import open_text
from tga.io.text.splits import check_small_archives
from tga.tables import dataframes, local_tables
from tga.tables.closed_periods import Closed
from tga.tables.dataframes import Table


@dataclass(frozen=True)
class CatalogName:
    """A table or view that the session knows."""

    name: str


@dataclass(frozen=True, eq=False)
class TableSpec:
    """A table, with what the user has said about it. `tga.table` makes one."""

    source: Paths | Table | CatalogName
    columns: Mapping[str, str | int] = field(default_factory=dict)
    """The column named for each role. The role "time" is False for a table without time."""
    options: Mapping[str, Any] = field(default_factory=dict)
    per: Sequence[str | int] | None = None

    @classmethod
    def of(cls, source: "Source | CatalogName", **columns: ColumnRef) -> "TableSpec":
        """A spec for `source`, which may be one already, with these columns named unless None."""
        spec = source if isinstance(source, TableSpec) else cls(source)
        return replace(spec, columns={**spec.columns, **_given(columns)})

    def given(self, *roles: str) -> dict[str, ColumnRef]:
        """The column that the user has named for each role, or None."""
        return {role: self.columns.get(role) for role in roles}

    def options_within(self, options: ReadOptions) -> ReadOptions:
        """The options of a call, overruled by those of this table."""
        return replace(options, **self.options)

    def opened(
        self, spark: SparkSession, options: ReadOptions, role: str, hints: LayoutHints
    ) -> RawTable:
        """Open the table, with its own options on top of `options`.

        `role` is what messages call the table if it is a DataFrame, such as "edges".
        """
        source = self.source
        if isinstance(source, CatalogName):
            return _catalog_table(spark, source.name)
        if is_path(source):
            return _files(Files.at(spark, source), self.options_within(options), hints)  # type: ignore[arg-type]
        dataframes.check_is_table(source, role, "a path, or ")
        if isinstance(source, DataFrame):
            local_tables.check_names(source.columns, role)
            return RawTable(role, FrameRows(spark, source))
        if isinstance(source, pd.DataFrame) and _needs_its_index(source, hints):
            source = source.reset_index()
        arrow = local_tables.as_arrow(source, role)
        has_header = not (isinstance(source, pd.DataFrame) and source.columns.dtype.kind == "i")
        zone_of = partial(local_tables.zone_in, arrow)
        return RawTable(role, LocalRows(spark, arrow, role), {}, has_header, zone_of=zone_of)


Source: TypeAlias = Paths | Table | TableSpec


def table(
    source: Paths | Table,
    *,
    id: ColumnRef = None,
    src: ColumnRef = None,
    dst: ColumnRef = None,
    time: ColumnRef = None,
    start: ColumnRef = None,
    end: ColumnRef = None,
    duration: ColumnRef = None,
    duration_unit: str | None = None,
    per: str | Sequence[str] | None = None,
    key: str | int | bool | None = None,
    closed: Closed | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    split: bool | str | None = None,
    exact: str | Sequence[str] | None = None,
    as_text: str | Sequence[str] | None = None,
) -> TableSpec:
    """Name the columns of one table, and say how to read it.

    The result can be passed wherever a table is expected. Columns are given by name or by position
    from 0. A column that is not given is detected by its name.

    Args:
        source: A path, a list of paths, or a DataFrame.
        id: The column of a vertex's id.
        src: The column of an edge's source.
        dst: The column of an edge's target.
        time: The column of an event's time, or of the time at which a vertex joins. False says that
            the table has no time, whatever its columns are called.
        start: The column of a row's start. Without an end, a row holds until it is replaced.
        end: The column of a row's end.
        duration: The column that says how long a row lasts, in place of an end.
        duration_unit: The unit of the durations, such as "minutes", unless the column's name
            states it.
        per: For edges with only a start, a row ends at the next row that has the same values in
            these columns. With `per="account"`, an account has one such edge at a time.
        key: The column that tells parallel edges apart, or True to make every row an edge.
        closed: "both" if an end is the last time at which its row holds.
        time_format: How the times are written, as in `read_events`.
        encoding: The encoding of a text file, such as "cp1252". UTF-8 by default.
        delimiter: The text between two cells.
        decimal: The decimal mark, "." or ",".
        sheet: The sheet of a workbook.
        header: Whether the first row names the columns.
        split: Whether and where to split cells that hold several ids, as in `read_events`.
        exact: Columns to read as decimals.
        as_text: Columns to keep as they are written.

    Returns:
        The table's description. Nothing is read yet.

    Notes:
        These rules hold for every reader.

        **Formats.** The content decides, and not the file's name. Cells are separated by commas,
        tabs, semicolons, bars, `::` or runs of spaces. Lines that begin with `#` or `%` are
        comments, and the header may be one. Cells are trimmed, and their accents are composed. JSON
        has one object on each line, or one array of objects. Folder names such as `day=1` become
        columns for Parquet only. Many tasks share a file, unless it is compressed, UTF-16, a
        workbook or a JSON array.

        **Limits.** A line, a JSON record or a row of a workbook may have 64 MB, and a quoted cell
        with line breaks 16 MB. A record may have 100 levels. A workbook's cell or a `timeset` may
        have a million characters, and a large part of a workbook may unpack to 100 times its size.

        **Ends.** They may be named as a pair, such as `buyer` and `seller`, and a pair of ids goes
        before a pair of names. An edge leaves its `tail` if that column comes first or there is an
        `onset`, and otherwise its `head`. Without a header, the columns are named `column_0` and so
        on; the time is the column of dates or epoch times, and the first two others are the ends
        unless another pair could be. Lists of mail addresses are split if the first 1,000 rows have
        an address, and they lose the names beside them.

        **Times.** An end that is empty, `NULL`, `inf` or `present` is open. Years 69 to 99 are in
        the 1900s. A column whose name says UTC is in UTC. Numbers with fractions are epoch times,
        unless the resolution is a number. A duration is like `0:10:30`, or a number with a unit. A
        vertex that joins within a window of the resolution is there for all of it.

        **Ids.** `7.0` and `1e+05` are integers, while a spreadsheet's rounding such as
        `1.23457E+11` is an error. `NULL` and `#N/A` are no ids, and neither is `NA` unless all ids
        are two capitals. Ids beyond a signed 64-bit integer are text. If a table of vertices has
        none of the ends, that is an error.

        **Numbers.** `1,234.5`, `1.234,5` and `1 234,5` are read, and `(20.25)` and `20.25-` are
        negative. `NA`, `NULL`, `-`, `.` and `#DIV/0!` are null. One cell of text, leading zeros, or
        several currencies keep a column as text. What a double would round is a decimal, up to 38
        digits. In a typed table, text becomes numbers only if it is written as amounts are, or if
        `exact` or a sum names it. With `exact`, a cell that is no number is an error. A row of
        totals or units is skipped with a warning.

        **Parquet.** Nanoseconds are cut to microseconds. Pages with a checksum are verified when
        they are read; for a DataFrame of your own, that takes the option
        `parquet.page.verify-checksum.enabled`. A path to some files of a Delta or Iceberg table is
        refused, as deleted rows would come back. Without a connector, so are an Iceberg folder
        without `version-hint.text`, equality deletes, and unknown features of Delta.

    >>> import pandas as pd
    >>> staff = pd.DataFrame({"badge": ["a", "b"], "hired": [1, 2]})
    >>> log = pd.DataFrame({"src": ["a"], "dst": ["b"], "time": [5]})
    >>> g = tga.TGraph.from_events(log, vertices=tga.table(staff, id="badge", start="hired"))
    >>> g.snapshot(1).vertices.select("id").collect()
    [Row(id='a')]
    """
    columns = {"id": id, "src": src, "dst": dst, "time": time, "start": start, "end": end}
    options = {"duration_unit": duration_unit, "key": key, "closed": closed, "split": split}
    options |= {"time_format": time_format, "encoding": encoding, "delimiter": delimiter}
    options |= {"decimal": decimal, "sheet": sheet, "header": header}
    given = _given({**options, "exact": exact, "as_text": as_text})
    ReadOptions(**given)
    named = _given(columns | {"duration": duration})
    return TableSpec(source, named, given, None if per is None else as_list(per))


def path_or_catalog(path: Source | None, name: object) -> Source | CatalogName:
    """The table to read: `path`, or else the catalog name given as `table=`.

    Only one may be set.
    """
    if (path is None) == (name is None):
        raise ArgumentError("Give either a path, or the name of a catalog's table as table=.")
    if path is None and not isinstance(name, str):
        raise ArgumentError(
            f"table= is a name in Spark's catalog, not a {type(name).__name__}. "
            "Give a DataFrame in place of the path."
        )
    return CatalogName(str(name)) if path is None else path


@contextmanager
def read_session(*specs: TableSpec | None) -> Iterator[SparkSession]:
    """Give the Spark session for these tables, and translate the errors of reading them.

    If no table has a path or a catalog name, a `ReadError` becomes an `ArgumentError`, because the
    fault is in a DataFrame that was passed.
    """
    sources = [spec.source for spec in specs if spec is not None]
    names = [each.name if isinstance(each, CatalogName) else each for each in sources]
    try:
        with translate_read_errors(*names):
            yield dataframes.session_of(*sources)
    except ReadError as error:
        if any(map(is_path, names)):
            raise
        # The message may suggest an argument that `TGraph`'s constructors lack, and `tga.table`
        # has.
        has_option = re.search(
            r"\b(time_format|decimal|as_text|split|id|start|end|duration_unit)=", str(error)
        )
        hint = " tga.table(frame, ...) takes that argument." if has_option else ""
        raise ArgumentError(f"{error}{hint}") from None


def _needs_its_index(frame: pd.DataFrame, hints: LayoutHints) -> bool:
    index, columns = ([str(n) for n in own if n is not None] for own in (frame.index.names, frame))
    is_new = set(index).isdisjoint(columns)
    return is_new and hints.roles_in(columns) < hints.least_columns <= hints.roles_in(
        index + columns
    )


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _files(files: Files, options: ReadOptions, hints: LayoutHints) -> RawTable:
    """Open files as a lake table, Parquet, text or xlsx, judging mainly by their content."""
    if found := lake_table(files):
        return found
    check_small_archives(files)
    if all(path.lower().endswith(".parquet") for path in files.given) or files.head[:4] == b"PAR1":
        rows, zone_of = FrameRows(files.spark, parquet_frame(files)), partial(declared_zone, files)
        return RawTable(str(files), rows, {"format": "Parquet"}, zone_of=zone_of)
    return open_text(files, options, hints)


def _catalog_table(spark: SparkSession, name: str) -> RawTable:
    try:
        frame = checking_reader(spark).table(name)
        _ = frame.columns  # Spark Connect looks it up lazily.
    except PySparkException as error:
        raise ReadError(f"Cannot read the table {name}: {root_cause(error)}") from None
    return RawTable(name, FrameRows(spark, frame), {"format": "a catalog's table"})
