"""Parse a file, or one task's split of it, into Arrow tables of strings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays import Flags, offsets_of
from tga.readers.text.decoding import BAD_BYTE, NOT_UTF8, Encoding, decoded, wide_encoding
from tga.readers.text.layout import COMMENT_MARKS, HEAD_LINES, Layout, LayoutHints, find_layout
from tga.readers.text.records import SPACES, split_records

NEEDS_WHOLE_FILE = "the file cannot be read in parts"
NEEDS_CODE_PAGE = "not UTF-8; set encoding="
RETRYABLE = NEEDS_WHOLE_FILE, NEEDS_CODE_PAGE
"""The problems that opening the files again with other settings may avoid."""
DAMAGED = "has a byte that the file's encoding lacks; set encoding= if that is another"
_TOO_LONG = "more cells than the table has columns"


@dataclass(frozen=True)
class TextReader:
    """Parses files that have the columns of `layout`.

    An output table has a string column for each of those, then one that says why the row is
    malformed, if it is. Nothing raises: the driver decides whether a malformed row is an error.
    """

    layout: Layout
    hints: LayoutHints
    encoding: Encoding

    @property
    def schema(self) -> pa.Schema:
        """The columns, under names that need no quoting."""
        return pa.schema({f"c{i}": pa.string() for i in range(len(self.layout.names) + 1)})

    def tables(self, chunks: Iterable[bytes], is_first: bool, is_last: bool) -> Iterator[pa.Table]:
        """The rows in one split of a file, which may be its first split, its last, or both."""
        chunks = iter(chunks)
        head = _head(chunks)
        layout = replace(self.layout, skip=0)
        if is_first:
            own = find_layout(next(decoded([head], self.encoding)), self.hints) or layout
            if own.has_header and layout.has_header:
                layout = own
            else:  # Above a header there may be titles; without one, these are bad rows.
                may_skip = own.has_header or not own.titles or own == self.layout
                layout = replace(layout, skip=own.skip if may_skip else 0, delimiter=own.delimiter)
            is_usual = (
                layout.names == self.layout.names and layout.delimiter == self.layout.delimiter
            )
            if not is_last and (wide_encoding(head) or not is_usual):
                yield self._problem_row(NEEDS_WHOLE_FILE)
                return
        rest, skip = "", layout.skip
        for text in chain(decoded(chain([head], chunks), self.encoding), [None]):
            text, has_ended = rest + ("\n" if text is None else text), text is None
            records, rest = split_records(text, layout.delimiter, has_ended and is_last)
            if len(records) > skip:
                yield self._table(records[skip:], layout, BAD_BYTE in text or NOT_UTF8 in text)
            skip = max(0, skip - len(records))
        if rest:  # A quoted cell goes on in the next split.
            yield self._problem_row(NEEDS_WHOLE_FILE)

    def _table(self, records: pa.ListArray, layout: Layout, is_damaged: bool) -> pa.Table:
        cells = pc.utf8_trim_whitespace(records.flatten())
        if not pc.all(pc.string_is_ascii(cells)).as_py():
            cells = pc.replace_substring(cells, "\u00a0", " ")  # As in text from a web page.
        lengths = pc.list_value_length(records).to_numpy()
        bounds, width = offsets_of(lengths), len(layout.names)
        first, stop = bounds[:-1], bounds[1:]
        is_filled = np.append(pc.binary_length(cells).to_numpy() > 0, False)
        filled_before = offsets_of(is_filled)

        def column(number: int) -> pa.Array:
            at = np.minimum(first + number, len(cells))
            return cells.take(pa.array(at, mask=(number >= lengths) | ~is_filled[at]))

        def rows_with(mark: str) -> Flags:
            before = offsets_of(_flags(pc.match_substring(cells, mark)))
            return before[stop] > before[first]

        columns = {name.lower(): column(number) for number, name in enumerate(layout.names)}
        problems = {_TOO_LONG: filled_before[stop] > filled_before[np.minimum(first + width, stop)]}
        if is_damaged:
            problems |= {DAMAGED: rows_with(BAD_BYTE), NEEDS_CODE_PAGE: rows_with(NOT_UTF8)}
        wanted = [name.lower() for name in self.layout.names]
        if others := [name for name in columns if name not in wanted]:
            problems[f"its file has the column {others[0]!r}, unlike others"] = lengths > 0
        for name in wanted:
            if name not in columns and self.hints.roles_in([name]):
                problems[f"its file lacks the column {name!r}"] = lengths > 0
        problem = absent = pa.nulls(len(records), pa.string())
        for what, rows in problems.items():
            problem = pc.if_else(rows, what, problem) if rows.any() else problem
        is_data = filled_before[stop] > filled_before[first]
        is_data &= ~_is_comment(column(0), lengths, layout) & ~_is_header(columns, layout)
        table = pa.table(
            [*(columns.get(name, absent) for name in wanted), problem], schema=self.schema
        )
        return table if is_data.all() else table.filter(is_data)

    def _problem_row(self, problem: str) -> pa.Table:
        return pa.table([*[[None]] * len(self.layout.names), [problem]], schema=self.schema)


def _head(chunks: Iterator[bytes]) -> bytes:
    head = b""
    while head.count(b"\n") <= 2 * HEAD_LINES and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head


def _is_comment(first: pa.Array, lengths: np.ndarray, layout: Layout) -> Flags:
    """Which rows are comments. A row with all its cells may be data, such as "#tag" or "% off"."""
    is_marked = np.any([_flags(pc.starts_with(first, mark)) for mark in COMMENT_MARKS], axis=0)
    if not is_marked.any():
        return is_marked
    is_spaced, is_full = layout.delimiter == SPACES, lengths == len(layout.names)
    digits = "[0-9]*" if is_spaced else ""
    pattern = rf"^[{COMMENT_MARKS}]+{digits}(\s|$)"
    is_prose = _flags(pc.match_substring_regex(first, pattern))
    if is_spaced:
        return is_marked & (is_prose | ~is_full)
    if layout.comment_mark:
        return is_prose | (is_marked & (lengths == 1) & ~is_full)
    return is_marked & (lengths < len(layout.names)) & (is_prose | (lengths == 1))


def _is_header(columns: dict[str, pa.Array], layout: Layout) -> Flags:
    """Which rows repeat the header, as in files that were concatenated."""
    is_header = np.full(len(next(iter(columns.values()))), layout.has_header)
    for name, cells in zip(layout.names, columns.values(), strict=False):
        if is_header.any():
            is_header &= _flags(pc.equal(cells, name))
    return is_header


def _flags(values: pa.Array) -> Flags:
    return values.fill_null(False).to_numpy(zero_copy_only=False)
