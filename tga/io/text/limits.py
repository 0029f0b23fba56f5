"""Limits on text, far above those of real files. A small archive may unpack to gigabytes."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO

from physical.kernels.errors import KernelLimitError

CHUNK_BYTES = 8 << 20
LONGEST_LINE = 64 << 20
"""The longest line, in bytes. It also limits the XML of one row or string of a workbook."""
HIGHEST_ZIP_RATIO = 100
"""The highest compression ratio allowed in a zip. Real tables compress by a factor of 3 to 30."""


def chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    """The rest of a file in chunks of `CHUNK_BYTES`, which may end in the middle of a line."""
    return iter(partial(file.read, CHUNK_BYTES), b"")


def whole_lines(
    chunks: Iterable[bytes], ending: bytes = b"\n", what: str = "line"
) -> Iterator[bytes]:
    """Regroup chunks so that each ends with `ending`, which is added to the last if it lacks it."""
    rest = bytearray()
    for chunk in filter(None, chunks):
        if not rest and chunk.endswith(ending) and len(chunk) <= LONGEST_LINE:
            yield chunk
            continue
        searched = max(len(rest) - len(ending), 0)
        rest += chunk
        first = rest.find(ending, searched)
        check_length(len(rest) if first < 0 else first, what)
        if first >= 0:
            stop = rest.rfind(ending) + len(ending)
            yield bytes(memoryview(rest)[:stop])
            del rest[:stop]
    if rest:
        yield bytes(rest) + ending


def check_length(length: int, what: str = "line") -> None:
    """Raise if a line of so many bytes is too long."""
    if length > LONGEST_LINE:
        raise KernelLimitError(
            f"tga: A {what} has over {LONGEST_LINE:,} bytes, which is the limit."
        )
