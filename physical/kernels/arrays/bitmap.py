"""Dense ranks without sorting: each integer of a range has a bit, and a rank is a popcount.

The large arrays are allocated by NumPy, because it asks for huge pages and Numba does not.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import inner, kernel

MANY_VALUES = 4096
"""For fewer values than this, NumPy's sort is as quick as any specialised method."""
_MAX_BITS_PER_VALUE = 64


class Bitmap:
    """The distinct values of some arrays, which lie in `span` integers from `least` on."""

    def __init__(self, arrays: Sequence[Ints], least: int, span: int) -> None:
        # The lower half of a word holds 32 bits of the bitmap. The upper half holds the number of
        # set bits in all earlier words.
        self._words, self._least = np.zeros(span // 32 + 1, np.int64), least
        for values in arrays:
            _set_bits(values, least, (self._words,))
        self._distinct = _count_ones((self._words,))

    @staticmethod
    def suits(count: int, span: int) -> bool:
        """Whether a bitmap beats sorting for `count` values in a range of `span` integers."""
        return count >= MANY_VALUES and span <= _MAX_BITS_PER_VALUE * count

    def values(self) -> Ints:
        """The distinct values, in order."""
        return _values(self._words, self._least, (np.empty(self._distinct, np.int64),))

    def ranks(self, values: Ints) -> Ints:
        """The index of each value among the distinct values."""
        return _ranks(values, self._words, self._least, (np.empty(len(values), np.int64),))

    def ranks_and_rows(self, values: Ints) -> tuple[Ints, Ints]:
        """For a bitmap built from `values` alone: their `ranks`, and one row for each rank."""
        ranks = self.ranks(values)
        return ranks, _rows(ranks, (np.empty(self._distinct, np.int64),))


@kernel
def _set_bits(values: Ints, least: int, output: tuple[Ints]) -> None:
    words = output[0]
    for value in values:
        words[(value - least) >> 5] |= 1 << ((value - least) & 31)


@kernel
def _count_ones(output: tuple[Ints]) -> int:
    words, ones = output[0], 0
    for index, word in enumerate(words):
        words[index] |= ones << 32
        ones += _ones(word)
    return ones


@kernel
def _values(words: Ints, least: int, output: tuple[Ints]) -> Ints:
    values, rank = output[0], 0
    for index, word in enumerate(words):
        bits = word & 0xFFFFFFFF
        while bits:
            lowest = bits & -bits
            values[rank] = least + 32 * index + _ones(lowest - 1)
            bits, rank = bits ^ lowest, rank + 1
    return values


@kernel
def _ranks(values: Ints, words: Ints, least: int, output: tuple[Ints]) -> Ints:
    ranks = output[0]
    for row, value in enumerate(values):
        word = words[(value - least) >> 5]
        ranks[row] = (word >> 32) + _ones(word & ((1 << ((value - least) & 31)) - 1))
    return ranks


@kernel
def _rows(ranks: Ints, output: tuple[Ints]) -> Ints:
    rows = output[0]
    for row, rank in enumerate(ranks):
        rows[rank] = row
    return rows


@inner
def _ones(bits: Any) -> int:
    """The number of set bits in a 32-bit number."""
    bits -= (bits >> 1) & 0x55555555
    bits = (bits & 0x33333333) + ((bits >> 2) & 0x33333333)
    return (((bits + (bits >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24) & 0xFF
