"""Normalize quotes to RFC 4180, as PyArrow lets a stray quote swallow the rows after it."""

import re
from functools import cache

import numpy as np

LONGEST_QUOTED_CELL = 16 << 20
"""The longest quoted cell, in bytes. A quote that is not closed by then is plain text."""

_QUOTE, _LINE_FEED, _TAB = b'"\n\t'


def with_standard_quotes(text: bytes, delimiter: int, may_go_on: bool) -> tuple[bytes, bytes]:
    """Normalize the quotes in whole lines, and return the complete records and the remainder.

    The remainder is a last record whose quoted cell is still open. There is one only if `may_go_on`
    says that more of the file follows. Lines must end in a line feed alone.
    """
    data = np.frombuffer(text, np.uint8)
    quotes, ends = np.flatnonzero(data == _QUOTE), np.flatnonzero(data == _LINE_FEED)
    record_ends = ends[quotes.searchsorted(ends) % 2 == 0]
    stop = record_ends[-1] + 1 if len(record_ends) else 0
    is_bound = np.zeros(256, bool)
    is_bound[[delimiter, _LINE_FEED, _QUOTE]] = True
    # Before a quote at position 0, the index -1 finds the last line feed.
    are_standard = is_bound[data[quotes[::2] - 1]].all() and is_bound[data[quotes[1::2] + 1]].all()
    is_doubtful = delimiter == _TAB and len(record_ends) < len(ends)
    may_wait = stop == len(text) or (may_go_on and len(text) - stop < LONGEST_QUOTED_CELL)
    if are_standard and may_wait and not is_doubtful:
        return text[:stop], text[stop:]
    return _rewritten(text, delimiter, may_go_on)


def with_quotes_as_text(text: bytes, delimiter: int) -> bytes:
    """For a format that quotes nothing: quote each cell that begins with a quote of its own."""
    return _patterns(delimiter)[1].sub(lambda cell: b'"%b"' % cell[0].replace(b'"', b'""'), text)


def _rewritten(text: bytes, delimiter: int, may_go_on: bool) -> tuple[bytes, bytes]:
    quoted, stray = _patterns(delimiter)
    pieces, done, whole_pieces, record_start = [], 0, 0, 0
    while cell := stray.search(text, done):
        before = text[done : cell.start()]
        if cut := before.rfind(b"\n") + 1:
            pieces.append(before[:cut])
            whole_pieces, record_start = len(pieces), done + cut
        found = quoted.match(text, cell.start())
        if found and found["open"] is not None:
            if may_go_on and len(found["open"]) < LONGEST_QUOTED_CELL:
                return b"".join(pieces[:whole_pieces]), text[record_start:]
            found = None
        if found is None or (delimiter == _TAB and _encloses_rows(text, *found.span())):
            content, done = cell[0].replace(b'"', b'""'), cell.end()
        elif found["standard"] is not None:
            content, done = found["standard"], found.end()
        else:
            content, done = found["escaped"].replace(b'\\"', b'""'), found.end()
        pieces += [before[cut:], b'"', content, b'"']
    return b"".join([*pieces, text[done:]]), b""


@cache
def _patterns(delimiter: int) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    """The pattern of a quoted cell, and that of any cell that begins with a quote."""
    bounds = re.escape(bytes([delimiter])) + b"\n"
    padding = b"" if delimiter == ord(" ") else b" *+"
    closed = b'"%b(?=[%b])' % (padding, bounds)
    standard, escaped = rb'(?:[^"]++|"")*+', rb'(?:[^"\\]++|\\.)*+'
    kinds = rb"(?P<standard>%b)%b|(?P<escaped>%b)%b|(?P<open>%b)\Z"
    kinds %= standard, closed, escaped, closed, standard
    return (
        re.compile(b'%b"(?:%b)' % (padding, kinds), re.DOTALL),
        re.compile(b'(?<![^%b])%b"[^%b]*+' % (bounds, padding, bounds)),
    )


def _encloses_rows(text: bytes, start: int, stop: int) -> bool:
    """Whether the text between two quotes looks like several rows of a tab-separated file.

    Such files often quote nothing, so two stray quotes may have whole rows between them.
    """
    if text.find(b"\n", start, stop) < 0:
        return False
    lines = text[text.rfind(b"\n", 0, start) + 1 : text.find(b"\n", stop)].split(b"\n")
    tabs = {line.count(b"\t") for line in lines}
    return len(tabs) == 1 and tabs != {0}
