"""Whole lines of delimited UTF-8 as records of cells, by PyArrow's CSV reader."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from physical.kernels.arrays.tables import Ints, combined
from physical.kernels.arrays.texts import text_buffers
from tga.io.text.quotes import with_quotes_as_text, with_standard_quotes

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""

_STAND_IN = "\x1f"
"""The byte that replaces a delimiter of several bytes, as PyArrow's delimiter is a single byte."""


class OddRecord(NamedTuple):
    """A record with more or fewer cells than the table has columns."""

    text: str
    width: int
    is_too_wide: bool
    """Whether the record has a non-empty cell beyond the table's last column."""


class Records(NamedTuple):
    """Parsed records, as columns. Empty cells are null, as are all cells of a too wide record."""

    columns: list[pa.Array]
    lines: Ints
    """The line on which each record begins, from 1, and then the line after the last."""
    odd: dict[int, OddRecord]
    """The records with an unusual number of cells, by their row position."""


def standardized(
    text: bytes, delimiter: str, may_go_on: bool, is_quoted: bool = True
) -> tuple[bytes, bytes]:
    """Normalize delimiters and quotes for PyArrow, and return complete records and a remainder.

    The remainder is an unfinished record, which the caller puts before the next lines.
    """
    has_quotes = b'"' in text
    if b"\r" in text and (has_quotes or delimiter == SPACES):
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if delimiter == SPACES:
        text = _with_single_spaces(text, has_quotes)
    elif _byte_of(delimiter) != delimiter:
        text = text.replace(delimiter.encode(), _STAND_IN.encode())
    if not has_quotes:
        return text, b""
    if not is_quoted:
        return with_quotes_as_text(text, ord(_byte_of(delimiter))), b""
    return with_standard_quotes(text, ord(_byte_of(delimiter)), may_go_on)


def records_in(text: bytes, delimiter: str, width: int) -> Records:
    """The records in standardized text, with their cells trimmed, as a table of this width."""
    mark = _byte_of(delimiter)
    table, others = _parsed(text, mark, width)
    odd, fitted = {}, []
    for row in others:
        bare = row.text.rstrip(f"{mark} ")
        filled = row.actual_columns - row.text[len(bare) :].count(mark)
        odd[row.number - 1] = OddRecord(row.text, row.actual_columns, filled > width)
        fitted.append(mark * (width - 1) if filled > width else bare + mark * (width - filled))
    if odd:
        is_odd = np.zeros(len(table) + len(odd), bool)
        is_odd[list(odd)] = True
        table = pa.concat_tables([table, _parsed(_joined(fitted), mark, width)[0]])
        table = table.take(np.argsort(np.argsort(is_odd, kind="stable")))
    columns = [combined(cells) for cells in table.columns]
    lines = np.arange(1, len(table) + 2)
    if b'"' in text and text.count(b"\n") > len(table):
        breaks = sum(pc.count_substring(each, "\n").fill_null(0).to_numpy() for each in columns)
        breaks = np.array(breaks)
        breaks[list(odd)] = [record.text.count("\n") for record in odd.values()]
        lines[1:] += np.cumsum(breaks)
    if mark != delimiter:
        columns = [pc.replace_substring(cells, mark, delimiter) for cells in columns]
    return Records([trimmed(cells) for cells in columns], lines, odd)


def ragged_rows(text: bytes, delimiter: str) -> list[list[str]]:
    """Parse each record into as many cells as it has. This is slow, and meant for a few lines."""
    text, _ = standardized(text, delimiter, may_go_on=False)
    single, others = _parsed(text, _byte_of(delimiter), 1)
    by_width = defaultdict(list)
    for row in others:
        by_width[row.actual_columns].append(row)
    wide: dict[int, tuple[str | None, ...]] = {}
    for width, rows in by_width.items():
        columns = _parsed(_joined([row.text for row in rows]), _byte_of(delimiter), width)[0]
        cells = zip(*(each.to_pylist() for each in columns), strict=True)
        wide |= dict(zip((row.number - 1 for row in rows), cells, strict=True))
    narrow = iter(single[0].to_pylist())
    records = (wide.get(number) or [next(narrow)] for number in range(len(single) + len(wide)))
    return [[(cell or "").strip() for cell in record] for record in records]


def trimmed(cells: pa.Array) -> pa.Array:
    """Text without the white space around it; null if nothing is left."""
    offsets, data = text_buffers(cells)
    if not len(data):
        return cells
    firsts, lasts = data.take(offsets[:-1], mode="clip"), data.take(offsets[1:] - 1, mode="clip")
    # Read as signed, non-ASCII bytes are below the space, so they also lead to trimming.
    if min(ends.view(np.int8).min(initial=127) for ends in (firsts, lasts)) > ord(" "):
        return cells
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.equal(pc.binary_length(cells), 0), None, cells)


def _byte_of(delimiter: str) -> str:
    return delimiter if len(delimiter.encode()) == 1 else _STAND_IN


def _joined(records: list[str]) -> bytes:
    return "".join(f"{record}\n" for record in records).encode()


def _parsed(text: bytes, mark: str, width: int) -> tuple[pa.Table, list[pyarrow.csv.InvalidRow]]:
    """Parse the text into a table of the records with `width` cells, and a list of the others."""
    types, others = {str(number): pa.string() for number in range(width)}, []

    def keep_apart(row: pyarrow.csv.InvalidRow) -> str:
        others.append(row)
        return "skip"

    if not text:
        return pa.schema(types).empty_table(), []
    table = pyarrow.csv.read_csv(
        pa.py_buffer(text),
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(text) + 1, column_names=list(types)
        ),
        pyarrow.csv.ParseOptions(
            delimiter=mark,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=keep_apart,
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
        ),
    )
    return table, others


def _with_single_spaces(text: bytes, has_quotes: bool) -> bytes:
    if has_quotes:
        text = re.sub(rb'((?<!\S)"[^"\n]*"(?!\S))|[ \t]+', lambda run: run[1] or b" ", text)
    else:
        text = text.replace(b"\t", b" ")
        while b"  " in text:
            text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
