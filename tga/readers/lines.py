"""Run a parser over the lines of text files, in Spark tasks."""

import codecs
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, pairwise
from operator import itemgetter
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.kernels.arrays import changes
from physical.scans import local_paths
from physical.workers import start_task
from tga.errors import DataWarning, ReadError, warn
from tga.readers.files import Files
from tga.readers.raw_table import FILE, PROBLEM, FileOptions
from tga.readers.text import packed, searching
from tga.readers.text.decoding import NOT_UTF8, Encoding, decoded, guess_code_page, wide_encoding
from tga.readers.text.rows import NEEDS_CODE_PAGE, NEEDS_WHOLE_FILE

Parser = Callable[[Iterable[bytes], bool, bool], Iterator[pa.Table]]
"""Takes the chunks of one split of a file, and whether it is the file's first and last split."""

_FIRST, _LAST = 1, 2


@dataclass(frozen=True, eq=False)
class TextFiles:
    """Text files or workbooks, with their encoding and how they are divided among tasks."""

    files: Files
    options: FileOptions
    head: bytes
    encoding: Encoding
    is_packed: bool
    """The files are gzip or xlsx, and a task unpacks each as a whole."""
    is_split: bool
    """Several tasks may share one file."""
    sheets: tuple[str, ...] = ()

    @classmethod
    def of(cls, files: Files, options: FileOptions) -> "TextFiles":
        """Detect the compression and the encoding from the beginning of one file."""
        head, sheets = files.head, []
        if is_packed := head.startswith((packed.GZIP, packed.ZIP)):
            content = bytes(files.contents.select("content").head()[0])  # type: ignore[index]
            if b"stop_times.txt" in content[-100_000:]:  # A zip lists its files at its end.
                raise ReadError(
                    f"{files} is a GTFS feed. Read it with read_gtfs, for the day in date=."
                )
            try:
                head = next(packed.unpacked(content, options.sheet), b"")
                sheets = packed.filled_sheets(content) if content.startswith(packed.ZIP) else []
                if sheets and packed.has_uncomputed_formulas(content, options.sheet):
                    warn(f"The formulas in {files} have no values until a spreadsheet saves it.")
            except (ReadError, DataWarning):
                raise
            except Exception as error:  # Each layer of a damaged archive raises its own kind.
                raise ReadError(
                    f"{files} is an archive, but neither a whole xlsx workbook nor whole gzip "
                    f"({error}). Unpack it, or save it again."
                ) from None
        encoding = Encoding("utf-8" if sheets else options.encoding)
        if NOT_UTF8 in next(decoded([head], encoding)):
            encoding = Encoding(guess_code_page(head), is_guess=True)
        return cls(
            files, options, head, encoding, is_packed, not wide_encoding(head), tuple(sheets)
        )

    @cached_property
    def text(self) -> str:
        """The beginning of one file."""
        return next(decoded([self.head], self.encoding))

    @property
    def facts(self) -> dict[str, str]:
        """The encoding, or for a workbook the sheet."""
        if self.sheets:
            return {"format": "xlsx", "sheet": self.options.sheet or self.sheets[0]}
        return {"encoding": wide_encoding(self.head) or self.encoding.name or "utf-8"}

    @property
    def guesses(self) -> list[str]:
        """Warnings about an encoding or a sheet that was guessed."""
        if len(self.sheets) > 1 and self.options.sheet is None:
            return [f"Read the sheet {self.sheets[0]!r} of {self.files}; set sheet= for another."]
        if not self.encoding.is_guess:
            return []
        guess = f"{self.files} is not UTF-8, and was read as {self.encoding.name}"
        return [f"{guess}; set encoding= to confirm or change that."]

    @property
    def local_utf8_paths(self) -> list[str] | None:
        """The files, if they are on this machine, and nothing speaks against UTF-8."""
        is_utf8 = codecs.lookup(self.encoding.name or "utf-8").name in ("utf-8", "utf-8-sig")
        if not is_utf8 or self.is_packed or not self.is_split:
            return None
        return local_paths(self.files.uris)

    def reopened(self, problems: Iterable[str]) -> "TextFiles | None":
        """The files with settings that avoid one of these problems; None if no setting would."""
        if NEEDS_WHOLE_FILE in problems and self.is_split:
            return replace(self, is_split=False)
        if NEEDS_CODE_PAGE in problems and not self.is_packed:
            foreign = self.files.lines.where("NOT is_valid_utf8(value)")
            sample = b"\n".join(row[0] for row in foreign.selectExpr("binary(value)").head(500))
            return replace(self, encoding=Encoding(guess_code_page(sample), is_guess=True))
        return None

    def line_of(self, cells: Sequence[str]) -> str:
        """Where the first of a row's cells is, as in "line 7 of b.csv". This reads the files."""
        is_split = self.is_split and not self.is_packed
        start = F.col("_metadata.file_block_start") if is_split else F.lit(0)
        place = F.concat_ws(" ", start, "_metadata.file_path")
        search = partial(searching.likeliest_line, self.encoding, cells)
        rows = self._parsed(search, searching.COLUMNS, place).collect()
        splits = sorted(
            (row[FILE].partition(" ")[2], int(row[FILE].split()[0]), row) for row in rows
        )
        lines_before: Counter[str] = Counter()
        most, where = 0, ""
        for path, _, row in splits:
            if int(row.cells) > most:
                most, line = int(row.cells), lines_before[path] + int(row.line)
                where = f"{'row' if self.sheets else 'line'} {line}"
                where += f" of {path.rpartition('/')[2]}" if len(self.files.uris) > 1 else ""
            lines_before[path] += int(row.lines)
        return where

    def frame(self, parser: Parser, names: Iterable[str]) -> DataFrame:
        """Run the parser. Its tables have these string columns, then the row's `PROBLEM`."""
        is_one_file = len(self.files.uris) == 1
        return self._parsed(parser, names, None if is_one_file else F.col("_metadata.file_name"))

    def _parsed(self, parser: Parser, names: Iterable[str], place: Column | None) -> DataFrame:
        """`place` is the value of the column `FILE` for a split's rows."""
        names, name = [*names, PROBLEM], []
        if place is not None:
            names.append(FILE)
            name.append(place.alias("name"))
        path, start = F.col("_metadata.file_path"), F.col("_metadata.file_block_start")
        is_last = start + F.col("_metadata.file_block_length") >= F.col("_metadata.file_size")
        line, whole = F.col("value").cast("binary").alias("line"), F.lit(True)
        if self.is_packed:
            content = F.col("content").alias("line")
            parts = self.files.contents.select(_part(whole, whole, path), content, *name)
        elif self.is_split:
            parts = self.files.lines.select(_part(start == 0, is_last, path, start), line, *name)
        else:
            order = {"path": path, "start": start, "row": F.monotonically_increasing_id()}
            keys = (key.alias(alias) for alias, key in order.items())
            lines = self.files.lines.select(_part(whole, whole, path), line, *name, *keys)
            parts = lines.repartition("path").sortWithinPartitions(*order).drop(*order)
        unpack = partial(packed.unpacked, sheet=self.options.sheet) if self.is_packed else None
        schema = ", ".join(f"c{i} string" for i in range(len(names)))
        return parts.mapInArrow(partial(_parsed, parser, unpack), schema).toDF(*names)


def _part(is_first: Column, is_last: Column, *identity: Column) -> Column:
    """Pack a split's identity and two flags into one number.

    Each extra column costs as much to send to Python as the line itself.
    """
    flags = is_first.cast("long") * _FIRST + is_last.cast("long") * _LAST
    return (F.shiftleft(F.xxhash64(*identity), 2) + flags).alias("part")


def _parsed(
    parser: Parser,
    unpack: Callable[[bytes], Iterator[bytes]] | None,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    start_task()
    for (part, name), runs in groupby(_runs(batches), itemgetter(0)):
        is_first, is_last = bool(part & _FIRST), bool(part & _LAST)
        chunks = (b"\n" + data if i > 0 else data for i, (_, data) in enumerate(runs))
        for table in parser(unpack(next(chunks)) if unpack else chunks, is_first, is_last):
            if name:
                names = pa.repeat(unquote(name), table.num_rows)
                table = table.append_column(f"c{table.num_columns}", names)
            yield from table.to_batches()


def _runs(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[tuple[int, str], bytes]]:
    """Join consecutive lines of one split. Yields ((split number, file name or ''), bytes)."""
    for batch in batches:
        starts = np.flatnonzero(changes(batch["part"].to_numpy()))
        bounds = np.append(starts, batch.num_rows).astype(np.int32)
        lines = pa.ListArray.from_arrays(bounds, batch["line"].cast(pa.binary()))
        for (first, _), data in zip(pairwise(bounds), pc.binary_join(lines, b"\n"), strict=True):
            name = batch["name"][first].as_py() if "name" in batch.column_names else ""
            yield (batch["part"][first].as_py(), name), data.as_py()
