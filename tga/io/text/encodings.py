"""Transcode bytes to UTF-8.

The encoding is taken from a byte-order mark, else from `encoding=`, and is otherwise UTF-8.
"""

import codecs
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain

BAD_BYTE = "\uffff"
"""The Unicode non-character that replaces bytes which cannot be decoded."""
UNDECODABLE = "bytes that its encoding lacks"

_MARK_BAD_BYTES = "tga"
codecs.register_error(_MARK_BAD_BYTES, lambda error: (BAD_BYTE, getattr(error, "end", 0)))

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def encoding_of(head: bytes, given: str | None) -> str:
    """The encoding of a file that begins with these bytes."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark))
    name = next(marked, codecs.lookup(given or "utf-8").name)
    return f"{name}-le" if name in ("utf-16", "utf-32") else name


def can_be_split(encoding: str) -> bool:
    """Whether a file in this encoding can be split at any line feed byte, unlike UTF-16."""
    return "a\n".encode(encoding).endswith(b"a\n")


def in_utf8(chunks: Iterable[bytes], given: str | None) -> Iterator[bytes]:
    """The chunks of a file, which may be cut anywhere, in UTF-8."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    encoding = encoding_of(first, given)
    decoder = codecs.getincrementaldecoder(encoding)(_MARK_BAD_BYTES)
    for chunk in chain([first], chunks):
        is_ready = encoding == "utf-8" and chunk.isascii() and not decoder.getstate()[0]
        yield chunk if is_ready else decoder.decode(chunk).encode()
    # Spark may append a one-byte line feed to UTF-16 or UTF-32 text, so for those an incomplete
    # last character is ignored.
    if can_be_split(encoding):
        yield decoder.decode(b"", final=True).encode()


def cleaned(lines: bytes) -> bytes:
    """Normalize whole lines of UTF-8, so that ids which look the same are equal.

    NULs and byte-order marks are removed, no-break spaces become spaces, and the text becomes NFC.
    """
    if b"\0" in lines:
        lines = lines.replace(b"\0", b"")
    if lines.isascii():
        return lines
    text = lines.decode().replace("\ufeff", "").replace("\u00a0", " ")
    return unicodedata.normalize("NFC", text).encode()


def has_bad_bytes(text: bytes) -> bool:
    """Whether some bytes could not be decoded."""
    return not text.isascii() and BAD_BYTE.encode() in text


def undecodable(where: str) -> str:
    """The message for text that is not UTF-8, and for which no encoding was given."""
    return (
        f"{where} is not UTF-8. Name its encoding with encoding=, such as 'cp1252' for Western "
        "Europe, 'cp1250' for Central Europe or 'cp1251' for Cyrillic. If it is damaged UTF-8, "
        "encoding='utf-8' makes each damaged line a bad row."
    )
