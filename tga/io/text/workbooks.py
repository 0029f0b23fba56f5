"""A sheet of an xlsx workbook as CSV."""

import csv
import io
import zipfile
from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from physical.kernels.errors import KernelLimitError
from tga.errors import ReadError, listed
from tga.io.text import limits
from tga.io.text.limits import CHUNK_BYTES, HIGHEST_ZIP_RATIO, LONGEST_LINE, check_length

ZIP = b"PK\x03\x04"
LONGEST_WORKBOOK_CELL = 1 << 20
"""The most characters in one cell of a workbook. Excel's own limit is 32,767."""

_CHUNK_ROWS = 2000
_READ_IN_PIECES = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
_PIECES = {"worksheets/": (b"row>", "row"), "sharedStrings": (b"si>", "cell")}


def as_csv(content: bytes, sheet: str | None) -> Iterator[bytes]:
    """The named sheet, or else the only filled one, as chunks of whole lines in UTF-8."""
    width = 0
    for chunk in _chunks_of_rows(_sheet(_workbook(content), sheet)):
        width = max(width, *map(len, chunk))  # A row ends at its last filled cell.
        # A byte-order mark makes this count as UTF-8, whatever encoding= says.
        (text := io.StringIO()).write("\ufeff")
        csv.writer(text).writerows(row + [""] * (width - len(row)) for row in chunk)
        yield text.getvalue().encode()


def filled_sheets(content: bytes) -> list[str]:
    """The names of a workbook's sheets that hold something."""
    return [sheet.title for sheet in _workbook(content).worksheets if _is_filled(sheet)]


def has_uncomputed_formulas(content: bytes, sheet: str | None) -> bool:
    """Whether the first rows have formulas, but no cached value for any of them."""
    formulas, values = (_sheet(_workbook(content, flag), sheet) for flag in (False, True))
    rows = islice(zip(formulas.iter_rows(), values.iter_rows(), strict=False), _CHUNK_ROWS)
    pairs = (pair for both in rows for pair in zip(*both, strict=False))
    results = {cell.value for formula, cell in pairs if formula.data_type == "f"}
    return results == {None}


def _check_parts(content: bytes) -> None:
    """Raise if a part of the workbook would decompress to too many bytes, or has a huge row.

    openpyxl holds one row of a sheet in memory, and the whole of every other part that it reads.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    for part in (each for each in archive.infolist() if each.file_size > LONGEST_LINE):
        most = max(LONGEST_LINE, HIGHEST_ZIP_RATIO * part.compress_size)
        if part.file_size > most or part.compress_type not in _READ_IN_PIECES:
            raise KernelLimitError(
                f"tga: Its {part.filename} would unpack from {part.compress_size:,} to "
                f"{part.file_size:,} bytes, and the limit for it is {most:,}."
            )
        for name, (ending, what) in _PIECES.items():
            if name in part.filename:
                chunks = limits.chunks_of(archive.open(part))
                deque(limits.whole_lines(chunks, ending, what), maxlen=0)


def _chunks_of_rows(sheet: Any) -> Iterator[list[list[str]]]:
    """Yield the sheet's rows as text, in chunks that are limited in both rows and size.

    The size matters because many cells may share one long string.
    """
    chunk, size = [], 0
    for row in sheet.iter_rows():
        chunk.append(cells := list(map(_text_of, row)))
        check_length(length := sum(map(len, cells)), "row")
        if (size := size + length) > CHUNK_BYTES or len(chunk) == _CHUNK_ROWS:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _workbook(content: bytes, values: bool = True) -> Any:
    import openpyxl  # Takes a quarter of a second, which only workbooks should pay.

    _check_parts(content)
    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def _sheet(workbook: Any, name: str | None) -> Any:
    if name is not None and name not in workbook.sheetnames:
        raise ReadError(
            f"There is no sheet {name!r}; the sheets are {listed(workbook.sheetnames)}."
        )
    filled = [workbook[name]] if name else list(filter(_is_filled, workbook.worksheets))
    if len(filled) > 1:
        titles = listed(each.title for each in filled)
        raise ReadError(f"One workbook has the sheets {titles}. Name one with sheet=.")
    sheet = (filled or workbook.worksheets)[0]
    sheet.reset_dimensions()  # Some programs record too few rows.
    return sheet


def _is_filled(sheet: Any) -> bool:
    sheet.reset_dimensions()
    return any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)


def _text_of(cell: Any) -> str:
    value, shown = cell.value, (cell.number_format or "").lower()
    if isinstance(value, str) and len(value) > LONGEST_WORKBOOK_CELL:
        raise KernelLimitError(
            f"tga: The cell {cell.coordinate} has {len(value):,} characters, and the limit is "
            f"{LONGEST_WORKBOOK_CELL:,}."
        )
    if isinstance(value, datetime):
        is_date = "h" not in shown and value.time() == datetime.min.time()
        return str(value.date() if is_date else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, int) and set(shown) == {"0"}:  # The format "000" shows 7 as 007.
        return str(value).zfill(len(shown))
    return "" if value is None else str(value)
