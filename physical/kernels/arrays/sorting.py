"""Sorting, ranking and searching of int64 arrays."""

import numpy as np
from numpy.typing import NDArray

from physical.kernels.arrays.bitmap import MANY_VALUES, Bitmap
from physical.kernels.arrays.tables import OPEN, Ints, changes
from physical.kernels.compilation.decorators import inner, kernel

_DIGIT_BITS, _MAX_DIGITS = 11, 4
_WIDE_SPAN = 1 << 20


def extent(*arrays: Ints) -> tuple[int, int]:
    """The least value, and how many integers lie between it and the greatest, inclusive."""
    filled = [values for values in arrays if len(values)]
    if not filled:
        return 0, 1
    least = min(int(values.min()) for values in filled)
    return least, max(int(values.max()) for values in filled) - least + 1


def stable_order(values: Ints) -> Ints:
    """The indices that sort the values; equal values keep their order."""
    least, span = extent(values)
    index_bits = len(values).bit_length()
    if span.bit_length() + index_bits > 63:
        values, distinct = dense_rank(values)
        least, span = 0, len(distinct)
    # Sorting values with the index in their low bits is several times faster than argsort.
    packed = values - least
    packed <<= index_bits
    packed |= np.arange(len(values))
    if len(values) >= MANY_VALUES and span.bit_length() <= _DIGIT_BITS * _MAX_DIGITS:
        packed = _radix_sorted((packed,), index_bits, span.bit_length())
    else:
        packed.sort()
    packed &= (1 << index_bits) - 1
    return packed


def order_by(major: Ints, minor: Ints) -> Ints:
    """The indices that sort by `major`, then by `minor`."""
    return stable_order(pair_codes(major, minor))


def dense_rank(values: Ints) -> tuple[Ints, Ints]:
    """The rank of each value among the distinct values, and one row for each rank."""
    count = len(values)
    least, span = extent(values)
    if Bitmap.suits(count, span):
        return Bitmap([values], least, span).ranks_and_rows(values)
    if count >= MANY_VALUES and (few := _few_ranks(values)):
        return few
    packable = span.bit_length() + count.bit_length() <= 63
    order = stable_order(values) if packable else np.argsort(values)
    is_new = changes(values[order])
    rank = np.empty(count, np.int64)
    rank[order] = np.cumsum(is_new) - 1
    return rank, order[is_new]


def dictionary_codes(values: Ints) -> tuple[NDArray[np.uint8], Ints] | None:
    """If at most 256 values are distinct: a byte code for each value, and one row for each code."""
    codes, rows = _byte_codes(values)
    return (codes, rows) if len(codes) == len(values) else None


def pair_codes(major: Ints, minor: Ints) -> Ints:
    """One integer per pair that compares as the pair does."""
    parts = [major, minor]
    extents = [extent(major), extent(minor)]
    if len(minor) >= MANY_VALUES and extents[1][1] > _WIDE_SPAN and (few := _few_ranks(minor)):
        # Few values in a wide range, such as the months of a log, shrink to their ranks.
        parts[1], extents[1] = few[0], (0, len(few[1]))
    while extents[0][1] * extents[1][1] >= 2**63:
        wider = int(extents[1][1] > extents[0][1])
        parts[wider], distinct = dense_rank(parts[wider])
        extents[wider] = 0, len(distinct)
    codes = parts[0] - extents[0][0]
    codes *= extents[1][1]
    codes += parts[1] - extents[1][0]
    return codes


@inner
def lower_bound(values: Ints, first: int, stop: int, value: int) -> int:
    """The first position in a sorted range that holds at least this value, or else `stop`."""
    while first < stop:
        middle = (first + stop) >> 1
        if values[middle] < value:
            first = middle + 1
        else:
            stop = middle
    return first


@inner
def upper_bound(values: Ints, first: int, stop: int, value: int) -> int:
    """The first position in a sorted range that holds more than this value, or else `stop`."""
    return stop if value == OPEN else lower_bound(values, first, stop, value + 1)


def _few_ranks(values: Ints) -> tuple[Ints, Ints] | None:
    """`dense_rank`, if at most 256 values are distinct."""
    if (encoded := dictionary_codes(values)) is None:
        return None
    codes, rows = encoded
    order = np.argsort(values[rows])
    return np.argsort(order).take(codes), rows[order]


@kernel
def _byte_codes(values: Ints) -> tuple[NDArray[np.uint8], Ints]:
    """A byte code for each value, and a row for each code. Stops at the 257th distinct value."""
    codes, rows, used = np.empty(len(values), np.uint8), np.empty(256, np.int64), 0
    known, code_at = np.empty(2048, np.int64), np.full(2048, -1, np.int64)
    for row, value in enumerate(values):
        index = (value * -0x61C8864680B583EB >> 53) & 2047
        while code_at[index] >= 0 and known[index] != value:
            index = (index + 1) & 2047
        if code_at[index] < 0:
            if used == 256:
                return codes[:row], rows
            known[index], code_at[index], rows[used] = value, used, row
            used += 1
        codes[row] = code_at[index]
    return codes, rows[:used]


@kernel
def _radix_sorted(arrays: tuple[Ints], lowest: int, bits: int) -> Ints:
    """Stable radix sort by `bits` bits, from bit `lowest` up. It overwrites the array."""
    values, digits = arrays[0], (bits + _DIGIT_BITS - 1) // _DIGIT_BITS
    width = (bits + digits - 1) // digits
    spare, mask = np.empty_like(values), (1 << width) - 1
    for shift in range(lowest, lowest + bits, width):
        indices = np.zeros(mask + 2, np.int64)
        for value in values:
            indices[((value >> shift) & mask) + 1] += 1
        for digit in range(mask):
            indices[digit + 1] += indices[digit]
        for value in values:
            digit = (value >> shift) & mask
            spare[indices[digit]] = value
            indices[digit] += 1
        values, spare = spare, values
    return values
