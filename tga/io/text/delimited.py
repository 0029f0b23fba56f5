"""One split of a delimited file as batches of the table's rows."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.columns import Types
from physical.kernels.arrays.tables import Flags
from tga.io.rows.batches import LONGEST_SHOWN_ROW, BadRow, Batch, Split
from tga.io.text.dialect_detection import COMMENT_MARKS, Layout, LayoutHints, find_layout
from tga.io.text.encodings import BAD_BYTE, UNDECODABLE, cleaned, has_bad_bytes
from tga.io.text.limits import whole_lines
from tga.io.text.records import SPACES, Records, records_in, standardized
from tga.io.text.splits import NeedsWholeFile, TextFormat
from tga.io.values.shapes import flags_of

_TOO_WIDE = "more cells than the table has columns"


@dataclass(frozen=True)
class Delimited(TextFormat):
    """Files that have the columns of `layout`. Each may have its own header and delimiter."""

    layout: Layout
    hints: LayoutHints

    @property
    def types(self) -> Types:
        return dict.fromkeys(self.layout.names, T.StringType())

    @property
    def written(self) -> Collection[str]:
        return self.layout.names

    def batches(self, chunks: Iterable[bytes], split: Split, is_last: bool) -> Iterator[Batch]:
        texts = map(cleaned, whole_lines(chunks))
        first, layout = next(texts, b""), replace(self.layout, skip=0)
        if split.start == 0:
            layout = self._layout_of(first)
        is_usual = (layout.names, layout.delimiter) == (self.layout.names, self.layout.delimiter)
        findings: set[Hashable] = set() if is_usual or is_last else {NeedsWholeFile(split.file)}
        rest, line_count, skip = b"", 0, layout.skip
        for text in chain([first], texts, [None]):
            if text is None and not rest:
                return
            if text is None and not is_last:  # A quoted cell goes on in the next split.
                findings.add(NeedsWholeFile(split.file))
            whole, rest = standardized(
                rest + (text or b""), layout.delimiter, text is not None, self.hints.is_quoted
            )
            records = records_in(whole, layout.delimiter, layout.width)
            batch = self._rows(records, whole, replace(layout, skip=skip), split, line_count)
            yield replace(batch, findings=frozenset(findings))
            line_count, skip = batch.line_count, max(0, skip - len(records.columns[0]))

    def _layout_of(self, head: bytes) -> Layout:
        """The layout of the file whose first lines are `head`."""
        if self.layout.has_header and head.startswith(self.layout.beginning):
            return self.layout
        if (own := find_layout(head, self.hints)) is None:
            return replace(self.layout, skip=0)
        if own.has_header and self.layout.has_header:
            return own
        # Lines above a header may be titles, and are skipped. In a file without a header, they are
        # bad rows unless the first file has the same titles.
        may_skip = own.has_header or not own.titles or own.titles == self.layout.titles
        return replace(self.layout, skip=own.skip if may_skip else 0, delimiter=own.delimiter)

    def _rows(
        self, records: Records, text: bytes, layout: Layout, split: Split, lines_before: int
    ) -> Batch:
        is_data = _are_data(records, text, layout)
        bad = []
        for problem, rows in self._problems(records, text, layout):
            for row in np.flatnonzero(rows & is_data).tolist():
                line = lines_before + int(records.lines[row])
                bad.append(BadRow(line, problem, _text_of(records, row, layout)))
            is_data &= ~rows
        own = dict(zip(map(str.lower, layout.names), records.columns, strict=False))
        absent = pa.nulls(len(is_data), pa.string())
        cells = pa.table({name: own.get(name.lower(), absent) for name in self.layout.names})
        lines = records.lines + lines_before
        batch = Batch(cells, lines[:-1], split, int(lines[-1]) - 1, tuple(bad))
        return batch if is_data.all() else batch.taken(is_data)

    def _problems(
        self, records: Records, text: bytes, layout: Layout
    ) -> Iterator[tuple[str, Flags]]:
        """Yield each kind of malformed row, with flags for the rows that have that problem."""
        count = len(records.columns[0])
        if has_bad_bytes(text):
            marked = [flags_of(pc.match_substring(cells, BAD_BYTE)) for cells in records.columns]
            yield UNDECODABLE, np.any(marked, axis=0)
        yield _TOO_WIDE, _too_wide(records)
        for cells in records.columns[len(layout.names) :]:
            yield _TOO_WIDE, flags_of(cells.is_valid())
        own, wanted = (set(map(str.lower, each.names)) for each in (layout, self.layout))
        for name in sorted(own - wanted):
            yield f"its file has the column {name!r}, unlike others", np.ones(count, bool)
        for name in sorted(wanted - own):
            if self.hints.roles_in([name]):
                yield f"its file lacks the column {name!r}", np.ones(count, bool)


def _are_data(records: Records, text: bytes, layout: Layout) -> Flags:
    """Which records are not blank, comments, titles or a header."""
    first = records.columns[0]
    is_data = np.ones(len(first), bool)
    if first.null_count:
        is_data = np.any([flags_of(cells.is_valid()) for cells in records.columns], axis=0)
        is_data |= _too_wide(records)
    is_data[: layout.skip] = False
    if layout.has_header:  # Files that were concatenated repeat the header.
        is_header = np.ones(len(first), bool)
        for name, cells in zip(layout.header, records.columns, strict=False):
            if name and is_header.any():
                is_header &= flags_of(pc.equal(cells, name))
        is_data &= ~is_header
    if any(mark.encode() in text for mark in COMMENT_MARKS):
        is_data &= ~_are_comments(records, layout)
    return is_data


def _are_comments(records: Records, layout: Layout) -> Flags:
    """Flag the records that are comments.

    A leading "#" or "%" is not enough: a full row that begins with "#tag" or "% off" may be data.
    """
    is_spaced, marks = layout.delimiter == SPACES, tuple(COMMENT_MARKS)
    prose = rf"^[{COMMENT_MARKS}]+{'[0-9]*' if is_spaced else ''}(\s|$)"
    is_comment = np.zeros(len(records.columns[0]), bool)
    if is_spaced or layout.comment_mark:
        is_comment = flags_of(pc.match_substring_regex(records.columns[0], prose)).copy()
    for row, record in records.odd.items():
        if (text := record.text.lstrip()).startswith(marks):
            is_note = record.width == 1 or (record.width < layout.width and re.match(prose, text))
            is_comment[row] = bool(is_spaced or layout.comment_mark or is_note)
    return is_comment


def _too_wide(records: Records) -> Flags:
    flags = np.zeros(len(records.columns[0]), bool)
    flags[[row for row, record in records.odd.items() if record.is_too_wide]] = True
    return flags


def _text_of(records: Records, row: int, layout: Layout) -> str:
    if row in records.odd:
        return records.odd[row].text[:LONGEST_SHOWN_ROW]
    cells = (each[row].as_py() or "" for each in records.columns)
    return layout.delimiter.join(cells)[:LONGEST_SHOWN_ROW]
