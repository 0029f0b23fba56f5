"""Group the cells of a column by their shape, which is their text with each digit as "0".

A million dates or amounts have a handful of shapes. So a regular expression reads each shape once,
and NumPy takes the digits of all its cells from the positions that the match gives.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays.tables import Flags, Ints
from physical.kernels.arrays.texts import text_buffers

LONGEST_SHAPE = 120
"""The longest cell, in characters, that can be a number or a time."""

MISSING = frozenset(
    [
        *("", "na", "n/a", "null", "none", "nat", "\\n", "-", ".", "?", "#n/a", "<na>"),
        *(f"{sign}nan" for sign in "$€£¥"),  # Formatting a missing amount gives these.
    ]
)
"""The markers for a missing value in a column of numbers or times, in lower case."""

_TO_ZEROS = str.maketrans("123456789", "0" * 9)

Positions = tuple[int, ...]
"""Byte offsets within a cell."""


@dataclass(frozen=True)
class Shape:
    """The cells that differ only in their digits."""

    text: str
    cells: pa.Array

    @cached_property
    def bytes(self) -> NDArray[np.uint8]:
        """The cells' bytes as a matrix, with a row for each cell."""
        offsets, data = text_buffers(self.cells)
        return data[offsets[0] : offsets[-1]].reshape(len(self.cells), -1)

    def number(self, positions: Positions) -> Ints:
        """For each cell, the number that its digits at these positions form (at most 18)."""
        kind = np.int32 if len(positions) < 9 else np.int64
        value: NDArray = np.zeros(len(self.cells), kind)
        for position in positions:
            value *= 10
            value += self.bytes[:, position]
        value -= np.array(ord("0") * (10 ** len(positions) - 1) // 9, kind)
        return value.astype(np.int64, copy=False)

    def rewritten(self, template: Sequence[int | str]) -> pa.Array:
        """A new text for each cell, made by a template of byte positions and literal characters."""
        taken = self.bytes.take([each if isinstance(each, int) else 0 for each in template], axis=1)
        for place, each in enumerate(template):
            if isinstance(each, str):
                taken[:, place] = ord(each)
        offsets = np.arange(len(taken) + 1, dtype=np.int32) * len(template)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(taken))]
        return pa.Array.from_buffers(pa.string(), len(taken), buffers)


class Shapes(list[Shape]):
    """The cells of a column of strings, grouped by shape. Null cells are in no group."""

    def __init__(self, cells: pa.Array) -> None:
        self.length = len(cells)
        encoded = _with_zeros(cells).dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        self.order: Ints | None = None
        """The rows, sorted by shape. It is None if they are sorted already."""
        if len(texts) == 1 and not cells.null_count:
            self.append(Shape(texts[0], cells))
            return
        codes = encoded.indices.fill_null(len(texts)).to_numpy()
        self.order = np.argsort(codes.astype(np.min_scalar_type(len(texts))), kind="stable")
        counts, ordered = np.bincount(codes, minlength=len(texts)), cells.take(self.order)
        for text, start, count in zip(texts, np.cumsum(counts) - counts, counts, strict=False):
            self.append(Shape(text, ordered.slice(start, count)))

    def spread(self, pieces: Sequence[NDArray], fill: object, kind: type) -> NDArray:
        """Combine one array for each shape into a column in row order, with `fill` for nulls."""
        if self.order is None:
            return pieces[0].astype(kind, copy=False)
        column: NDArray = np.full(self.length, fill, kind)
        done = 0
        for piece in pieces:
            column[self.order[done : done + len(piece)]] = piece
            done += len(piece)
        return column

    def assembled(self, pieces: Sequence[pa.Array], kind: pa.DataType) -> pa.Array:
        """Combine one Arrow array for each shape into a column in row order, keeping the nulls."""
        if self.order is None:
            return pieces[0]
        nulls = pa.nulls(self.length - sum(map(len, pieces)), kind)
        places = np.empty(self.length, np.int64)
        places[self.order] = np.arange(self.length)
        return pa.concat_arrays([*pieces, nulls]).take(places)


def shape_of(cell: str) -> str:
    """The shape of one cell."""
    return cell.translate(_TO_ZEROS)


def digits_in(match: re.Match[str], group: str) -> Positions:
    """The byte positions of the digits that a regex group has matched; none if it did not match."""
    if match.groupdict().get(group) is None:
        return ()
    first = len(match.string[: match.start(group)].encode())
    return tuple(first + i for i, byte in enumerate(match[group].encode()) if byte == ord("0"))


def flags_of(values: pa.Array) -> Flags:
    """Booleans in NumPy, with False for null."""
    return (values.fill_null(False) if values.null_count else values).to_numpy(zero_copy_only=False)


def _with_zeros(cells: pa.Array) -> pa.Array:
    offsets, data = text_buffers(cells)
    own = data[offsets[0] : offsets[-1]]
    digits = own - np.uint8(ord("0"))
    digits *= (digits < 10).view(np.uint8)
    validity = cells.is_valid().buffers()[1] if cells.null_count else None
    buffers = [validity, pa.py_buffer(offsets - offsets[0]), pa.py_buffer(own - digits)]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)
