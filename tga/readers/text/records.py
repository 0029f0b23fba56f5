"""Split text into records of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

SPACES = " "
"""As a delimiter, any run of spaces and tabs."""

_RECORDS = pa.list_(pa.string())
_LONGEST_CELL = 16 << 20


def split_records(text: str, delimiter: str, is_last: bool) -> tuple[pa.ListArray, str]:
    """The whole records in the text, and the rest, which more text must complete."""
    cut = len(text) if is_last else text.rfind("\n") + 1
    text, rest = text[:cut], text[cut:]
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text:
        return pa.array([], _RECORDS), rest
    text = text.removesuffix("\n")
    if '"' not in text:
        lines = pc.split_pattern(pa.array([text]), "\n").flatten()
        if delimiter == SPACES:
            return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)), rest
        return pc.split_pattern(lines, delimiter), rest
    if delimiter == SPACES:
        text = text.replace("\t", " ")
    records, unfinished = _quoted([line + "\n" for line in text.split("\n")], delimiter, is_last)
    return pa.array(records, _RECORDS), unfinished + rest


def _quoted(lines: list[str], delimiter: str, is_last: bool) -> tuple[list[list[str]], str]:
    """Split lines with quotes. A cell spans lines only if its quotes are well-formed.

    Otherwise a stray quote would swallow the rows after it.
    """
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    records: list[list[str]] = []
    done = 0
    while done < len(lines):
        first, reader = done, _reader(_from(lines, done), delimiter)
        try:
            for record in reader:
                if reader.line_num > done - first + 1 and delimiter == "\t":
                    _check_is_one_record(lines[done : first + reader.line_num])
                records.append(record)
                done = first + reader.line_num
        except csv.Error as error:
            # The csv module has one class for all of its errors.
            if "unexpected end" in str(error) and not is_last:
                return records, "".join(lines[done:])
            records.append(_leniently(lines[done], delimiter))
            done += 1
    return records, ""


def _check_is_one_record(lines: list[str]) -> None:
    """Files with tabs often quote nothing, so that two stray quotes may enclose whole rows."""
    if len(tabs := {line.count("\t") for line in lines}) == 1 and tabs != {0}:
        raise csv.Error("each line is a row")


def _from(lines: Sequence[str], first: int) -> Iterator[str]:
    return map(lines.__getitem__, range(first, len(lines)))


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _leniently(line: str, delimiter: str) -> list[str]:
    """Split a line with malformed quotes.

    Tries allowing spaces after a closing quote, then backslash escapes, then takes quotes as text.
    """
    unpadded = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line)
    for attempt in (unpadded, unpadded.replace('\\"', '""')):
        try:
            return next(_reader(iter([attempt]), delimiter))
        except csv.Error:
            continue
    return line.split() if delimiter == SPACES else line.rstrip("\n").split(delimiter)
