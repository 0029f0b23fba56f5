"""Put each record of a JSON array on a line of its own."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from physical.kernels.arrays.tables import Ints

ARRAY = re.compile(rb"(\xef\xbb\xbf)?\s*\[\s*[{\]]")
"""Matches the beginning of a JSON array of records."""
DEEPEST_RECORD = 100

_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_IS_MARK = _STEPS != 0
_IS_MARK[ord(",")] = True


def begins_an_array(chunks: Iterable[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Whether a file is a JSON array of records, and its chunks again from the beginning."""
    chunks, head = iter(chunks), b""
    while len(head) < 1000 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return bool(ARRAY.match(head)), chain([head], chunks)


def as_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The array with a line feed in place of each outer comma, and without its brackets."""
    depth, quotes, pending = 0, 0, b""
    for chunk in chunks:
        text = pending + chunk
        whole = text.rstrip(b"\\")  # An escape may go on in the next chunk.
        text, pending = whole, text[len(whole) :]
        marks, depths, quotes = _structure(text, depth, quotes)
        data = np.frombuffer(text.translate(bytes.maketrans(b"\r\n", b"  ")), np.uint8).copy()
        signs = data[marks]
        data[marks[(depths == 1) & (signs == ord("["))]] = ord(" ")
        data[marks[(depths == 0) | ((depths == 1) & (signs == ord(",")))]] = ord("\n")
        depth = depths[-1] if len(depths) else depth
        yield data.tobytes()
    # At a greater depth, the unfinished last record is already reported as a bad row.
    if depth == 1:
        yield b"\nThe array has no end.\n"


def is_too_deep(record: bytes) -> bool:
    """Whether a record has more levels than the limit."""
    if record.count(b"[") + record.count(b"{") <= DEEPEST_RECORD:
        return False
    return bool(_structure(record, 0, 0)[1].max(initial=0) > DEEPEST_RECORD)


def _structure(text: bytes, depth: int, quotes_before: int) -> tuple[Ints, Ints, int]:
    """The brackets and commas outside strings, the depth after each, and the count of quotes."""
    data = np.frombuffer(text.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
    quotes, marks = np.flatnonzero(data == ord('"')), np.flatnonzero(_IS_MARK[data])
    marks = marks[(quotes_before + quotes.searchsorted(marks)) % 2 == 0]
    depths = depth + np.cumsum(_STEPS[data[marks]], dtype=np.int64)
    return marks, depths, quotes_before + len(quotes)
