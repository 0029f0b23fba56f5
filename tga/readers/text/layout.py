"""Detect the dialect of delimited text: its delimiter, its header and the lines above that."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from tga.readers.text.records import SPACES, split_records

HEAD_LINES = 300
"""How many lines the layout is detected from."""
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
COMMENT_MARKS = "#%"

_NUMBER_OR_DATE = re.compile(r"[+-]?\d[\d.,:/ T+-]*(Z|[AP]M|E[+-]?\d+)?|.*\d:\d\d.*|NULL|\\N", re.I)

Row = list[str]


class LayoutHints(NamedTuple):
    """What is known about the table before its layout is detected."""

    roles_in: Callable[[Sequence[str]], int]
    """Counts the cells of a row that name a wanted column."""
    least_columns: int
    delimiter: str | None = None
    header: bool | None = None


@dataclass(frozen=True)
class Layout:
    """The dialect of a file. `names` has a name for each column, generated if the file has none."""

    delimiter: str
    names: tuple[str, ...]
    has_header: bool
    skip: int
    """The number of records before the first row of data."""
    titles: tuple[str, ...]
    """The skipped records that are not blank, comments or the header."""
    may_skip_data: bool
    """One of the titles looks like a row."""
    comment_mark: str
    """The character that starts the comments above the table; empty if there are none."""


def find_layout(text: str, hints: LayoutHints) -> Layout | None:
    """The layout of a text that begins like this; None if it holds no rows."""
    head = "\n".join(re.split(r"\r\n|\r|\n", text, maxsplit=HEAD_LINES)[:HEAD_LINES])
    readings = {
        delimiter: [
            [cell.strip() for cell in record]
            for record in split_records(head, delimiter, is_last=True)[0].to_pylist()
        ]
        for delimiter in hints.delimiter or DELIMITERS
    }
    delimiter = max(readings, key=lambda each: _fit(readings[each], each, hints))
    return _layout(readings[delimiter], delimiter, hints)


def _fit(rows: list[Row], delimiter: str, hints: LayoutHints) -> tuple[float, ...]:
    """Score a delimiter: higher if it gives a header, and rows of one sufficient width."""
    body = [row for row in rows if any(row) and not _is_comment(row)]
    widths = Counter(map(len, body))
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
    has_names = any(
        hints.roles_in(row) >= hints.least_columns
        and (delimiter != SPACES or len(row) == width)  # Else it is a sentence.
        for row in body
    )
    is_wide = width >= max(2, hints.least_columns)
    return has_names, is_wide, has_names and delimiter != SPACES, count / max(len(body), 1)


def _layout(rows: list[Row], delimiter: str, hints: LayoutHints) -> Layout | None:
    body = [i for i, row in enumerate(rows) if any(row) and not _is_comment(row)]
    header = _header(rows, body, delimiter, hints)
    if header is None and not body:
        return None
    if header is None:
        is_wide = (i for i in body if sum(map(bool, rows[i])) >= hints.least_columns)
        is_numeric = (i for i in body if _NUMBER_OR_DATE.fullmatch(rows[i][0]))
        skip = min(next(is_wide, body[0]), next(is_numeric, len(rows)))
        if _numbers_the_columns(rows[skip:]):
            skip += 1
    else:
        skip = header + 1
    data = [rows[i] for i in body if i >= skip] or [[]]
    usual = Counter(map(len, data)).most_common(1)[0][0]
    cells = [""] * usual if header is None else _uncommented(rows[header], delimiter)
    row_names = [row[0] for row in data if len(row) == len(cells) + 1 and row[-1]]
    if row_names == [str(number + 1) for number in range(len(data))]:
        cells.insert(0, "")  # R gives the column of row numbers no cell in the header.
    if (
        cells
        and "list_of" in cells[-1].lower()
        and {len(row) for row in data} == {usual}
        and usual > len(cells)
    ):
        # JODIE's files have one name, "comma_separated_list_of_features", for many cells.
        cells[-1:] = [f"{cells[-1]}_{number}" for number in range(usual - len(cells) + 1)]
    while cells and not cells[-1] and not any(any(row[len(cells) - 1 :]) for row in data):
        cells.pop()  # A delimiter at the end of each row.
    titles = [rows[i] for i in body if i < skip and i != header]
    return Layout(
        delimiter,
        tuple(" ".join(cell.split()) or f"column_{i}" for i, cell in enumerate(cells)),
        header is not None,
        skip,
        tuple(" ".join(filter(None, row)) for row in titles),
        any(header is None or sum(map(bool, row)) >= len(cells) for row in titles),
        next((row[0][0] for row in rows[:skip] if _is_comment(row)), ""),
    )


def _header(rows: list[Row], body: list[int], delimiter: str, hints: LayoutHints) -> int | None:
    least = hints.least_columns
    if hints.header is False:
        return None
    # If one matching name is enough, look only above the data, where a cell may match by chance.
    above_data = takewhile(lambda i: least > 1 or not _NUMBER_OR_DATE.fullmatch(rows[i][0]), body)
    for i in above_data:
        if hints.roles_in(rows[i]) >= least:
            return i
    wide = [i for i in body if sum(map(bool, rows[i])) >= least]
    if hints.header and wide:
        return wide[0]
    # A row of edges has a time, so a row without numbers is not data.
    wordy = list(takewhile(lambda i: not _has_numbers(rows[i]), wide))
    if len(wordy) == 1 or (wordy and least > 1):
        return max(wordy, key=lambda i: (hints.roles_in(rows[i]), sum(map(bool, rows[i])), -i))
    for i in reversed(range(body[0] if body else len(rows))):  # As in "# FromNodeId ToNodeId".
        cells = _uncommented(rows[i], delimiter)
        fits = not body or len(cells) == len(rows[body[0]])
        if fits and hints.roles_in(cells) >= min(least, 2):
            return i
    return None


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes, above rows with long times."""
    first, *others = filter(any, rows)
    is_range = first == [str(number) for number in range(len(first))]
    return is_range and bool(others) and all(max(map(len, row)) >= 9 for row in others)


def _has_numbers(row: Row) -> bool:
    return any(_NUMBER_OR_DATE.fullmatch(cell) or re.search(r"\d\W.*\d{4}", cell) for cell in row)


def _is_comment(row: Row) -> bool:
    """A row that begins with a hashtag and goes on with a number is data."""
    if not row or not row[0].startswith(tuple(COMMENT_MARKS)):
        return False
    return not (re.fullmatch(r"#[\w/-]+", row[0]) and len(row) >= 3 and _has_numbers(row))


def _uncommented(row: Row, delimiter: str) -> Row:
    if not _is_comment(row):
        return list(row)
    first = row[0].lstrip(COMMENT_MARKS).strip()
    # A lone mark begins a comment if spaces separate the cells, and else heads the row numbers.
    return row[1:] if not first and delimiter == SPACES else [first, *row[1:]]
