"""Detect the encoding of bytes, and decode them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import charset_normalizer

# Two of Unicode's non-characters stand in for bytes that could not be decoded.
BAD_BYTE = "\uffff"
"""Replaces an invalid byte in text whose encoding is known."""
NOT_UTF8 = "\ufffe"
"""Replaces a byte of text that is not UTF-8, while no code page is known."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)),
    *("gb18030", "mac_roman", "cp850"),
]
_UNDECODED = re.compile("[\udc80-\udcff]")


class Encoding(NamedTuple):
    """The given or guessed encoding, if any. A byte-order mark overrules it."""

    name: str | None = None
    is_guess: bool = False
    """If so, text that is valid UTF-8 is still read as UTF-8: a folder may mix both."""


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by the zero bytes of ASCII letters."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = (head[first:200:2].count(0) for first in (0, 1))
    if max(even, odd) > len(head[:200]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded(chunks: Iterable[bytes], encoding: Encoding) -> Iterator[str]:
    """The text of each chunk. Unless it is UTF-16 or UTF-32, no character may span chunks."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    if wide := wide_encoding(first):
        decoder = codecs.getincrementaldecoder(wide)("replace")
        texts = (decoder.decode(chunk) for chunk in chain([first], chunks))
    else:
        texts = (_narrow(chunk, encoding) for chunk in chain([first], chunks))
    for text in texts:
        # macOS stores an accent apart from its letter, which would make two ids of one.
        yield unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\0", ""))


def guess_code_page(sample: bytes) -> str:
    """The likeliest encoding of text that is not UTF-8."""
    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    words = b" ".join(re.findall(rb"[^\s,;|\"]*[\x80-\xff][^\s,;|\"]*", lines))
    matches = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES)
    best = matches.best()
    # Few words say little, and accents among Latin letters are most often Western European.
    is_latin = len(re.findall(rb"[A-Za-z]", words)) >= len(re.findall(rb"[\x80-\xff]", words))
    western = [each for each in matches if "cp1252" in each.could_be_from_charset]
    if best is None or (is_latin and western and western[0].chaos <= best.chaos):
        return "cp1252"
    return best.encoding


def _narrow(chunk: bytes, encoding: Encoding) -> str:
    if encoding.name is None or encoding.is_guess:
        try:
            return chunk.decode()
        except UnicodeDecodeError:
            text, bad = _UNDECODED.subn(BAD_BYTE, chunk.decode(errors="surrogateescape"))
        accents = len(text) - len(text.encode("ascii", "ignore")) - bad
        if accents >= bad:
            return text
        if encoding.name is None:
            return text.replace(BAD_BYTE, NOT_UTF8)
    return chunk.decode(encoding.name, "replace").replace("\ufffd", BAD_BYTE)
