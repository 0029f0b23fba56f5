"""Look at the beginning of text files or workbooks, and open them as a `RawTable`."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from physical.kernels.errors import KernelLimitError
from tga.errors import Error, ReadError, listed, warn
from tga.io import konect
from tga.io.files import Files
from tga.io.options import ReadOptions
from tga.io.rows.batches import SAMPLE_ROWS, revise_until_stable
from tga.io.rows.raw_table import RawTable
from tga.io.text import encodings, json_arrays, limits, splits, workbooks
from tga.io.text.delimited import Delimited
from tga.io.text.dialect_detection import DELIMITERS, Layout, LayoutHints, find_layout
from tga.io.text.json_lines import JsonLines
from tga.io.text.splits import TextFormat
from tga.io.text.text_rows import Parser, TextRows

_UNSUPPORTED_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    rb"%PDF|ORC\x11|ARROW1|SQLite format|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": (
        "in a format that tga does not read. Give it CSV, JSON, Parquet or xlsx"
    ),
    rb"\s*\{\s*\n": "one JSON object. Give an array of records, or one record on each line",
    rb"(?s)(\xef\xbb\xbf)?\s*(<[?!].{0,2000}?)?<gexf": "GEXF. Read it with read_gexf",
    rb"(?i)\s*<(\?xml|!doctype|html)": "XML or a web page, and not a table",
}
_JSON_LINES = re.compile(rb"\{|(?:(?://|```).*\n\s*)+[{[]")
"""Matches the beginning of JSON Lines.

A comment or code fence above the records is allowed. It then becomes a bad row, instead of making
the file look like delimited text with a title.
"""


def open_text(files: Files, options: ReadOptions, hints: LayoutHints) -> RawTable:
    """The table in files of delimited text, JSON or xlsx."""
    if files.head.startswith(workbooks.ZIP):
        return _workbook(files, options, hints._replace(delimiter=",", header=options.header))
    chunks = _first_file(files)
    first = next(chunks, b"")
    encoding = encodings.encoding_of(first, options.encoding)
    _check_is_text(first, encoding, files)
    is_array, text = json_arrays.begins_an_array(
        encodings.in_utf8(chain([first], chunks), options.encoding)
    )
    head = _head(json_arrays.as_lines(text) if is_array else text)
    if options.encoding is None and encodings.has_bad_bytes(head):
        line = head[: head.index(encodings.BAD_BYTE.encode())].count(b"\n") + 1
        raise ReadError(encodings.undecodable(f"Line {line} of {files.first_name}"))
    if is_array or _JSON_LINES.match(head.lstrip()):
        raw = _json(files, options, head, hints, is_array)
    else:
        hints = hints._replace(delimiter=options.delimiter, header=options.header)
        raw = _delimited(files, options, head, hints)
    raw.facts["encoding"] = encoding
    return raw


def _first_file(files: Files) -> Iterator[bytes]:
    """The unpacked chunks of one of the files, or at least of its first lines."""
    if files.local_paths is not None:
        return splits.unpacked(files.local_paths[0], files.first_name, None)
    if files.head.startswith(splits.GZIP):
        return splits.unpacked(files.first_content(), files.first_name, None)
    return iter([files.head + b"\n"])


def _check_is_text(first: bytes, encoding: str, files: Files) -> None:
    for pattern, what in _UNSUPPORTED_FORMATS.items():
        if re.match(pattern, first):
            raise ReadError(f"{files} is {what}.")
    text = first[:2000].decode(encoding, "ignore")
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", text)) > len(text) / 20:
        raise ReadError(f"{files} is not text, Parquet or xlsx.")
    if len(re.findall("[^\0]\0", text)) > len(text) / 5:
        raise ReadError(
            f"{files} has many zero bytes, as UTF-16 has, but no byte-order mark. Name its "
            "encoding, as in encoding='utf-16-le'."
        )


def _head(chunks: Iterator[bytes]) -> bytes:
    """The first lines of the text, cleaned: enough for the sample and the lines above it."""
    head = b""
    for lines in limits.whole_lines(chunks):
        head += lines[: lines.find(b"\n", 1 << 20) + 1 or None]
        if len(head) > 1 << 20 or head.count(b"\n") > 2 * SAMPLE_ROWS:
            break
    *lines_kept, _ = head.split(b"\n", SAMPLE_ROWS + 300)
    return encodings.cleaned(b"\n".join([*lines_kept, b""]))


def _rows(
    files: Files, options: ReadOptions, head: bytes, text_format: TextFormat, record_name: str
) -> TextRows:
    parser = Parser(text_format, options.encoding, options.sheet)
    return TextRows(files.spark, files, parser, head, record_name)


def _json(
    files: Files, options: ReadOptions, head: bytes, hints: LayoutHints, is_array: bool
) -> RawTable:
    kind = "a JSON array" if is_array else "JSON Lines"
    rows = revise_until_stable(
        _rows(files, options, head, JsonLines(), "record" if is_array else "line")
    )
    if not rows.types:
        raise ReadError(f"{files} begins like {kind}, but has no whole record.")
    lists = [
        name for name, own in rows.types.items() if own.simpleString().startswith("array<struct")
    ]
    if lists and len(rows.first_batch().lines) == 1 and not hints.roles_in(list(rows.types)):
        raise ReadError(f"{files} is one JSON object. Give its array {lists[0]!r} alone.")
    return RawTable(str(files), rows, {"format": kind}, is_text=True)


def _delimited(
    files: Files, options: ReadOptions, head: bytes, hints: LayoutHints, record_name: str = "line"
) -> RawTable:
    if (layout := find_layout(head, hints)) is None:
        raise ReadError(f"{files} is empty.")
    _check_names(layout, hints, files)
    if layout.may_have_header and hints.least_columns == 1:
        raise ReadError(
            f"The first row of {files} may name its columns, or be data. Name the column of ids "
            "with id=, or say which it is, as in tga.table(path, header=True)."
        )
    delimiter = DELIMITERS.get(layout.delimiter, repr(layout.delimiter))
    facts = {"format": f"text separated by {delimiter}"}
    facts["header"] = "yes" if layout.has_header else "no"
    if layout.comment_mark:
        facts["comments"] = layout.comment_mark
    if declared := konect.declared_in(head[:1000].decode(errors="ignore")):
        facts["KONECT"] = " ".join(filter(None, declared))
    if layout.titles:
        facts["skipped above the table"] = listed(title[:60] for title in layout.titles[:3])
        if layout.may_skip_data:
            warn(f"Skipped {facts['skipped above the table']} at the top of {files}.")
    return RawTable(
        str(files),
        _rows(files, options, head, Delimited(layout, hints), record_name),
        facts,
        layout.has_header,
        is_text=True,
        delimiter=layout.delimiter,
        comment_mark=layout.comment_mark,
        konect=declared,
    )


def _check_names(layout: Layout, hints: LayoutHints, files: Files) -> None:
    lowered = [cell.lower() for cell in layout.header]
    for cell in layout.header:
        if lowered.count(cell.lower()) > 1 and hints.roles_in([cell]):
            raise ReadError(f"{files} has two columns named {cell!r}. Rename one.")


def _workbook(files: Files, options: ReadOptions, hints: LayoutHints) -> RawTable:
    paths = files.local_paths
    content = files.first_content() if paths is None else Path(paths[0]).read_bytes()
    if b"stop_times.txt" in content[-100_000:]:  # A zip lists its files at its end.
        raise ReadError(f"{files} is a GTFS feed. Read it with read_gtfs, for the day in date=.")
    try:
        sheets = [options.sheet] if options.sheet else workbooks.filled_sheets(content)
        heads = {name: _head(workbooks.as_csv(content, name)) for name in sheets}
        sheet = _only_table(heads, hints, files)
        if workbooks.has_uncomputed_formulas(content, sheet):
            warn(f"The formulas in {files} have no values until a spreadsheet saves it.")
    except (Error, Warning, KernelLimitError):
        raise
    except Exception as error:  # Each layer of a damaged archive raises its own kind.
        raise ReadError(
            f"{files} is an archive, but not a whole xlsx workbook ({error}). Unpack it, or save "
            "it again."
        ) from None
    # Each workbook of a folder may give its only sheet another name.
    how = ReadOptions(sheet=sheet if len(sheets) > 1 else options.sheet)
    raw = _delimited(files, how, heads[sheet], hints, "row")
    raw.facts.update(format="xlsx", sheet=sheet)
    return raw


def _only_table(heads: dict[str, bytes], hints: LayoutHints, files: Files) -> str:
    """The name of the only sheet that looks like the wanted table. Raises if several do."""
    if not heads:
        raise ReadError(f"{files} is empty.")
    layouts = {name: own for name, head in heads.items() if (own := find_layout(head, hints))}
    wide = [name for name, own in layouts.items() if len(own.header) >= hints.least_columns]
    named = [name for name in wide if hints.roles_in(layouts[name].header) >= hints.least_columns]
    if len(fitting := named or wide or list(heads)) > 1:
        raise ReadError(
            f"Each of the sheets {listed(fitting)} of {files} could be meant. Name one with sheet=."
        )
    return fitting[0]
