"""Where the table lies in a text: its delimiter, its header and what stands above that."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from tga.readers.text.records import SPACES, split_records

HEAD_LINES = 300
"""The layout is decided on this many."""
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
COMMENT_MARKS = "#%"

_NUMBER_OR_DATE = re.compile(r"[+-]?\d[\d.,:/ T+-]*(Z|[AP]M|E[+-]?\d+)?|.*\d:\d\d.*|NULL|\\N", re.I)

Row = list[str]


class Expectation(NamedTuple):
    """What the reader knows about the table."""

    roles_in: Callable[[Sequence[str]], int]
    """For how many of the wanted columns a row has names."""
    least_columns: int
    delimiter: str | None = None
    header: bool | None = None


@dataclass(frozen=True)
class Layout:
    """`names` has one for each column, which is made up where the file has none."""

    delimiter: str
    names: tuple[str, ...]
    has_header: bool
    skip: int
    """The records before the first row of data."""
    titles: tuple[str, ...]
    """Those of them that are not blank, comments or the header."""
    may_skip_data: bool
    """One of the titles looks like a row."""
    comment_mark: str
    """That of the comments above the table, if it has any."""


def find_layout(text: str, expected: Expectation) -> Layout | None:
    """The layout of a text that begins like this; None if it holds no rows."""
    head = "\n".join(re.split(r"\r\n|\r|\n", text, maxsplit=HEAD_LINES)[:HEAD_LINES])
    readings = {
        delimiter: [
            [cell.strip() for cell in record]
            for record in split_records(head, delimiter, is_last=True)[0].to_pylist()
        ]
        for delimiter in expected.delimiter or DELIMITERS
    }
    delimiter = max(readings, key=lambda each: _fit(readings[each], each, expected))
    return _layout(readings[delimiter], delimiter, expected)


def _fit(rows: list[Row], delimiter: str, expected: Expectation) -> tuple[float, ...]:
    """Greater for the delimiter that brings out a header, and rows of one sufficient width."""
    body = [row for row in rows if any(row) and not _is_comment(row)]
    widths = Counter(map(len, body))
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
    has_names = any(
        expected.roles_in(row) >= expected.least_columns
        and (delimiter != SPACES or len(row) == width)  # Else it is a sentence.
        for row in body
    )
    is_wide = width >= max(2, expected.least_columns)
    return has_names, is_wide, has_names and delimiter != SPACES, count / max(len(body), 1)


def _layout(rows: list[Row], delimiter: str, expected: Expectation) -> Layout | None:
    body = [i for i, row in enumerate(rows) if any(row) and not _is_comment(row)]
    header = _header(rows, body, delimiter, expected)
    if header is None and not body:
        return None
    if header is None:
        is_wide = (i for i in body if sum(map(bool, rows[i])) >= expected.least_columns)
        is_numeric = (i for i in body if _NUMBER_OR_DATE.fullmatch(rows[i][0]))
        skip = min(next(is_wide, body[0]), next(is_numeric, len(rows)))
        skip += _numbers_the_columns(rows[skip:])
    else:
        skip = header + 1
    data = [rows[i] for i in body if i >= skip] or [[]]
    usual = Counter(map(len, data)).most_common(1)[0][0]
    cells = [""] * usual if header is None else _uncommented(rows[header], delimiter)
    row_names = [row[0] for row in data if len(row) == len(cells) + 1 and row[-1]]
    if row_names == [str(number + 1) for number in range(len(data))]:
        cells.insert(0, "")  # R gives the column of row numbers no cell in the header.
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


def _header(rows: list[Row], body: list[int], delimiter: str, expected: Expectation) -> int | None:
    least = expected.least_columns
    if expected.header is False:
        return None
    # One name is too little to go by once the data has begun.
    above_data = takewhile(lambda i: least > 1 or not _NUMBER_OR_DATE.fullmatch(rows[i][0]), body)
    for i in above_data:
        if expected.roles_in(rows[i]) >= least:
            return i
    wide = [i for i in body if sum(map(bool, rows[i])) >= least]
    if expected.header and wide:
        return wide[0]
    # A row of edges has a time, so a row of words alone is none.
    wordy = list(takewhile(lambda i: not _has_numbers(rows[i]), wide))
    if len(wordy) == 1 or (wordy and least > 1):
        return max(wordy, key=lambda i: (expected.roles_in(rows[i]), sum(map(bool, rows[i])), -i))
    for i in reversed(range(body[0] if body else len(rows))):  # As in "# FromNodeId ToNodeId".
        cells = _uncommented(rows[i], delimiter)
        fits = not body or len(cells) == len(rows[body[0]])
        if fits and expected.roles_in(cells) >= min(least, 2):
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
