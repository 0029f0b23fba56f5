"""Cut JSON Lines, or one JSON array, into the texts of its records."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc

from tga.readers.text.decoding import BAD_BYTE, NOT_UTF8, Encoding, decoded
from tga.readers.text.rows import DAMAGED, NEEDS_CODE_PAGE, NEEDS_WHOLE_FILE

ARRAY = re.compile(r"\s*\[\s*[{\]]")
"""How an array of records begins."""
BROKEN_ARRAY = "is not one whole JSON array"
"""Begins the problem after which no record of a file can be found."""
LARGEST_ARRAY = 512 << 20
"""In bytes. One task reads a file, and it may be one line."""
LONGEST_RECORD, DEEPEST_RECORD = 16 << 20, 100

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)
_SPACE = re.compile(r"\s*")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[\]{}]')
_TABLE_ROWS = 50_000


class _BrokenArrayError(Exception):
    """Says what is wrong."""


def json_tables(
    encoding: Encoding, chunks: Iterable[bytes], is_first: bool, is_last: bool
) -> Iterator[pa.Table]:
    """For one split of a file: each record's text, and its problem if it has one."""
    texts, head = decoded(chunks, encoding), ""
    while not re.match(r"\s*\S\s*\S", head):
        if (text := next(texts, None)) is None:
            break
        head += text
    if not (is_first and ARRAY.match(head)):
        yield from map(_table_of, _lines(chain([head], texts)))
    elif not is_last:
        yield _problem(NEEDS_WHOLE_FILE)
    else:
        try:
            yield from map(_table_of, _in_arrays(_elements(chain([head], texts))))
        except _BrokenArrayError as error:
            yield _problem(f"{BROKEN_ARRAY}: {error}")


def _lines(texts: Iterable[str]) -> Iterator[pa.Array]:
    rest = ""
    for text in chain(texts, ["\n"]):
        whole, _, rest = (rest + text).rpartition("\n")
        lines = pc.split_pattern(pa.array([whole.replace("\r", "\n")]), "\n").flatten()
        lines = pc.utf8_trim_whitespace(lines)
        yield lines.filter(pc.not_equal(lines, ""))


def _elements(texts: Iterator[str]) -> Iterator[str]:
    """The elements as they are written, so that no number is rounded on the way."""
    buffer, at, count = "", 0, 0

    def read_more() -> bool:
        nonlocal buffer, at
        if (text := next(texts, None)) is not None:
            buffer, at = buffer[at:] + text, 0
        return text is not None

    def next_character() -> str:
        nonlocal at
        while (at := _SPACE.match(buffer, at).end()) == len(buffer) and read_more():  # type: ignore[union-attr]
            pass
        return buffer[at : at + 1]

    def end_of_element() -> int:
        while True:
            try:
                return _DECODER.raw_decode(buffer, at)[1]
            except RecursionError:
                raise _BrokenArrayError(_too_deep(count)) from None
            except json.JSONDecodeError as error:
                is_long = len(buffer) - at > LONGEST_RECORD
                if is_long or not read_more():
                    doubt = f", or it has over {LONGEST_RECORD:,} characters" if is_long else ""
                    raise _BrokenArrayError(f"record {count + 1:,}: {error.msg}{doubt}") from None

    mark = next_character()
    at += 1
    while mark != "]" and not (count == 0 and next_character() == "]"):
        next_character()
        end = end_of_element()
        element, at = buffer[at:end], end
        _check_limits(element, count)
        yield element
        mark, at, count = next_character(), at + 1, count + 1
        if mark not in (",", "]"):
            raise _BrokenArrayError(f"record {count:,} is followed by {mark or 'nothing'!r}")
    at += count == 0
    if next_character():
        raise _BrokenArrayError(f"{buffer[at : at + 20]!r} follows it")


def _check_limits(element: str, count: int) -> None:
    if len(element) > LONGEST_RECORD:
        raise _BrokenArrayError(f"record {count + 1:,} has over {LONGEST_RECORD:,} characters")
    if element.count("{") + element.count("[") > DEEPEST_RECORD:
        depth = 0
        for token in _STRING_OR_BRACKET.finditer(element):
            depth += (token[0] in "{[") - (token[0] in "}]")
            if depth > DEEPEST_RECORD:
                raise _BrokenArrayError(_too_deep(count))


def _too_deep(count: int) -> str:
    return f"record {count + 1:,} is nested more than {DEEPEST_RECORD} deep"


def _in_arrays(records: Iterator[str]) -> Iterator[pa.Array]:
    while batch := list(islice(records, _TABLE_ROWS)):
        yield pa.array(batch)


def _table_of(records: pa.Array) -> pa.Table:
    problems = pa.nulls(len(records), pa.string())
    for mark, problem in ((BAD_BYTE, DAMAGED), (NOT_UTF8, NEEDS_CODE_PAGE)):
        problems = pc.if_else(pc.match_substring(records, mark), problem, problems)
    return pa.table({"c0": records, "c1": problems})


def _problem(problem: str) -> pa.Table:
    return pa.table({"c0": pa.nulls(1, pa.string()), "c1": [problem]})
