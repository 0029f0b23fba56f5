"""Detect the dialect of delimited text: its delimiter, its header and the lines above that."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

from tga.io.text.records import SPACES, ragged_rows

HEAD_LINES = 300
"""How many lines the layout is detected from."""
DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    "::": "double colons",
    SPACES: "spaces",
}
COMMENT_MARKS = "#%"

_NUMBER_OR_DATE = re.compile(r"[+-]?\d[\d.,:/ T+-]*(Z|[AP]M|E[+-]?\d+)?|.*\d:\d\d.*|NULL|\\N", re.I)
_HEADER_TAG = re.compile(r"(?i)^(fields|columns|header|format)(:\s*|$)")
"""What a comment says before the names of the columns, as in Zeek's "#fields"."""

Row = list[str]


class LayoutHints(NamedTuple):
    """What is known about the table before its layout is detected."""

    roles_in: Callable[[Sequence[str]], int]
    """Counts the cells of a row that name a wanted column."""
    least_columns: int
    delimiter: str | None = None
    header: bool | None = None
    is_quoted: bool = True
    """Whether quotes enclose cells. Otherwise they are ordinary characters."""


@dataclass(frozen=True)
class Layout:
    """The dialect of a file."""

    delimiter: str
    header: tuple[str, ...]
    """The header's cell for each column, or empty text for a column that has none."""
    has_header: bool
    width: int
    """The usual number of cells in a row. Cells beyond the header's columns must be empty."""
    skip: int
    """The number of records before the first row of data."""
    beginning: bytes
    """The lines up to the first row of data, and perhaps some more."""
    titles: tuple[str, ...]
    """The skipped records that are not blank, comments or the header."""
    may_skip_data: bool
    """Whether one of the skipped titles looks like a row of data."""
    may_have_header: bool
    """Whether no header was found, but the first row has no numbers and so could be one."""
    comment_mark: str
    """The character that starts the comments above the table; empty if there are none."""

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each column. A repeated one gets a number, as it does in pandas."""
        names: dict[str, str] = {}
        for position, cell in enumerate(self.header):
            name = own = " ".join(cell.split()) or f"column_{position}"
            number = 0
            while name.lower() in names:
                name = f"{own}.{(number := number + 1)}"
            names[name.lower()] = name
        return tuple(names.values())


def find_layout(text: bytes, hints: LayoutHints) -> Layout | None:
    """The layout of a text that begins with these whole lines; None if it holds no rows."""
    lines = re.split(rb"(?<=\n)|(?<=\r)(?!\n)", text, maxsplit=HEAD_LINES)[:HEAD_LINES]
    head = b"".join(lines)
    present = [each for each in DELIMITERS if each.encode() in head] or [","]
    delimiters = [hints.delimiter] if hints.delimiter else present
    if len(delimiters) == 1 and hints.least_columns == 1 and not hints.delimiter:
        delimiters = ["\t", *delimiters]  # A list of ids has one column, whatever its cells hold.
    if "\t" in delimiters and SPACES not in delimiters and not hints.delimiter:
        delimiters.append(SPACES)  # `SPACES` also matches runs of tabs.
    readings = {delimiter: ragged_rows(head, delimiter) for delimiter in delimiters}
    if SPACES in readings and any(_rules_out_spaces(readings, each, hints) for each in readings):
        del readings[SPACES]
    delimiter = max(readings, key=lambda each: _fit(readings[each], each, hints))
    return _layout(readings[delimiter], lines, delimiter, hints)


def _rules_out_spaces(readings: dict[str, list[Row]], delimiter: str, hints: LayoutHints) -> bool:
    """Whether this delimiter fits so well that spaces must be part of the cells.

    It must give nearly all rows the same width, including any row that is a header when split at
    spaces.
    """
    rows, least = readings[delimiter], max(2, hints.least_columns)
    widths = [len(row) for row in rows if any(row) and not _is_comment(row)]
    width, count = (Counter(widths).most_common(1) or [(0, 0)])[0]
    # Runs of tabs may only align the columns.
    has_runs = delimiter == "\t" and not any(all(row[1:-1]) for row in rows if len(row) == width)
    if delimiter == SPACES or width < least or count < 0.9 * len(widths) or has_runs:
        return False
    pairs = zip(readings[SPACES], rows, strict=False)
    headers = (
        own for words, own in pairs if not _is_comment(words) and hints.roles_in(words) >= least
    )
    return all(len(own) == width for own in islice(headers, 1))


def _fit(rows: list[Row], delimiter: str, hints: LayoutHints) -> tuple[float, ...]:
    """Score a delimiter: higher if it gives a header, and rows of one sufficient width."""
    body = [row for row in rows if any(row) and not _is_comment(row)]
    widths = Counter(map(len, body))
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
    has_names = any(
        hints.roles_in(row) >= hints.least_columns
        # A row of another width, split at spaces, is a sentence and not a header.
        and (delimiter != SPACES or len(row) == width)
        for row in body
    )
    is_wide = width >= max(2, hints.least_columns)
    return has_names, is_wide, has_names and delimiter != SPACES, count / max(len(body), 1)


def _layout(
    rows: list[Row], lines: list[bytes], delimiter: str, hints: LayoutHints
) -> Layout | None:
    body = [i for i, row in enumerate(rows) if any(row) and not _is_comment(row)]
    header, cells = _header(rows, body, hints) or (None, [])
    if header is None and not body:
        return None
    if header is None:
        is_wide = (i for i in body if sum(map(bool, rows[i])) >= hints.least_columns)
        is_numeric = (i for i in body if _NUMBER_OR_DATE.fullmatch(rows[i][0]))
        skip = min(next(is_wide, body[0]), next(is_numeric, len(rows)))
        if _numbers_the_columns(rows[skip:]):
            skip += 1
    else:
        skip = header + 1 if header in body or not body else body[0]
    data = [rows[i] for i in body if i >= skip] or [[]]
    usual = Counter(map(len, data)).most_common(1)[0][0]
    cells = _fitted([""] * usual if header is None else cells, data, usual)
    titles = [rows[i] for i in body if i < skip and i != header]
    breaks = sum(cell.count("\n") for row in rows[:skip] for cell in row)
    return Layout(
        delimiter,
        tuple(cells),
        header is not None,
        max(usual, len(cells), 1),
        skip,
        b"".join(lines[: skip + breaks]),
        tuple(" ".join(filter(None, row)) for row in titles),
        any(header is None or (len(row) >= len(cells) and _is_like_data(row)) for row in titles),
        header is None and hints.header is None and usual > 1 and not _has_numbers(data[0]),
        next((row[0][0] for row in rows[:skip] if _is_comment(row)), ""),
    )


def _fitted(cells: Row, data: list[Row], usual: int) -> Row:
    """The header, with one cell for each column of the data."""
    cells = list(cells)
    row_names = [row[0] for row in data if len(row) == len(cells) + 1 and row[-1]]
    if row_names == [str(number + 1) for number in range(len(data))]:
        cells.insert(0, "")  # R gives the column of row numbers no cell in the header.
    is_even = {len(row) for row in data} == {usual}
    if cells and "list_of" in cells[-1].lower() and is_even and usual > len(cells):
        # JODIE's files have one name, "comma_separated_list_of_features", for many cells.
        cells[-1:] = [f"{cells[-1]}_{number}" for number in range(usual - len(cells) + 1)]
    while cells and not cells[-1] and not any(any(row[len(cells) - 1 :]) for row in data):
        cells.pop()  # Each row ends with a delimiter.
    return cells


def _header(rows: list[Row], body: list[int], hints: LayoutHints) -> tuple[int, Row] | None:
    """The position and the cells of the row that names the columns."""
    least = hints.least_columns
    if hints.header is False:
        return None
    # If one matching name is enough, look only above the data, where a cell may match by chance.
    above_data = takewhile(lambda i: least > 1 or not _NUMBER_OR_DATE.fullmatch(rows[i][0]), body)
    named = next((i for i in above_data if hints.roles_in(rows[i]) >= least), None)
    if named is not None:
        return named, rows[named]
    if commented := _commented_header(rows, body, hints):
        return commented
    wide = [i for i in body if sum(map(bool, rows[i])) >= least]
    if hints.header and wide:
        return wide[0], rows[wide[0]]
    # A row of edges has a time, so a row without numbers is not data.
    wordy = list(takewhile(lambda i: not _has_numbers(rows[i]), wide))
    if len(wordy) == 1 or (wordy and least > 1):
        best = max(wordy, key=lambda i: (hints.roles_in(rows[i]), sum(map(bool, rows[i])), -i))
        return best, rows[best]
    return None


def _commented_header(
    rows: list[Row], body: list[int], hints: LayoutHints
) -> tuple[int, Row] | None:
    """The position and cells of a header written as a comment, if there is one.

    Examples are "# FromNodeId ToNodeId" and "#fields ts uid".
    """
    for i in reversed(range(body[0] if body else len(rows))):
        if not _is_comment(rows[i]):
            continue
        first, tags = _HEADER_TAG.subn("", rows[i][0].lstrip(COMMENT_MARKS).strip())
        words = re.split(r"[\s,;|]+", " ".join([first, *rows[i][1:]]).strip())
        # A lone "#" may be the heading of a column of row numbers, and the comment may use another
        # delimiter than the data.
        for cells in ([first, *rows[i][1:]], rows[i][1:] if not first else [], words):
            fits = len(cells) == len(rows[body[0]]) if body else cells[:1] != [""]
            if fits and (tags or hints.roles_in(cells) >= min(hints.least_columns, 2)):
                return i, cells
    return None


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes, above rows with long times."""
    first, *others = filter(any, rows)
    is_range = first == [str(number) for number in range(len(first))]
    return is_range and bool(others) and all(max(map(len, row)) >= 9 for row in others)


def _has_numbers(row: Row) -> bool:
    return any(_NUMBER_OR_DATE.fullmatch(cell) or re.search(r"\d\W.*\d{4}", cell) for cell in row)


def _is_like_data(row: Row) -> bool:
    return sum(map(bool, row)) >= 3 and _has_numbers(row)


def _is_comment(row: Row) -> bool:
    """Whether a row is a comment. One that begins with a hashtag and has a number is data."""
    if not row or not row[0].startswith(tuple(COMMENT_MARKS)):
        return False
    return not (re.fullmatch(r"#[\w/-]+", row[0]) and len(row) >= 3 and _has_numbers(row))
