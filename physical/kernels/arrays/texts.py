"""Hashes, codes and ranks for strings. Codes and ranks compare bytes, so collisions do no harm."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from physical.kernels.arrays.tables import Flags, Ints
from physical.kernels.compilation.decorators import inlined, kernel
from physical.kernels.compilation.intrinsics import prefetch, word_at

Offsets = NDArray[np.int32]
Bytes = NDArray[np.uint8]

_ODD = np.uint64(0x9E3779B97F4A7C15)
_ROW = 0x7FFFFFFF
"""The bits of a hash-table slot that hold a row number. Higher bits hold part of the row's hash."""
_AHEAD = 16
"""How many rows ahead a hash-table slot is prefetched into the processor's cache."""
_FEW_TIES, _MOST_KEY_BYTES = 24, 12


def is_text(kind: pa.DataType) -> bool:
    """Whether the type is string or binary. This module treats their nulls as empty texts."""
    return pa.types.is_string(kind) or pa.types.is_binary(kind)


def text_buffers(array: pa.Array) -> tuple[Offsets, Bytes]:
    """The array's offsets and bytes: text i is `data[offsets[i] : offsets[i + 1]]`."""
    _, offsets, data = array.buffers()
    own = np.frombuffer(offsets or bytes(4), np.int32)[array.offset : array.offset + len(array) + 1]
    return own, np.frombuffer(data or b"", np.uint8)


def text_hashes(array: pa.Array) -> Ints:
    """A hash of each text, the same in every process."""
    return _hashes(*text_buffers(array))


def first_seen_codes(array: pa.Array) -> tuple[Ints, Ints]:
    """Number the texts in order of first appearance: each row's code, and each code's first row."""
    slots = np.full(1 << (3 * len(array) // 2).bit_length(), -1, np.int64)
    codes, rows = np.empty((2, len(array)), np.int64)
    count = _number(*text_buffers(array), text_hashes(array), (slots, codes, rows))
    return codes, rows[:count]


def text_ranks(array: pa.Array) -> tuple[Ints, Ints]:
    """The rank of each text among the distinct ones, by their bytes, and a row for each rank."""
    ranks, rows = np.empty((2, len(array)), np.int64)
    if (count := _merge_runs(*text_buffers(array), (ranks, rows))) >= 0:
        return ranks, rows[:count]
    codes, rows = first_seen_codes(array)
    order = _order(array, rows)
    rank = np.empty(len(rows), np.int64)
    rank[order] = np.arange(len(rows))
    return rank[codes], rows[order]


def _order(array: pa.Array, rows: Ints) -> Ints:
    """The indices that sort the distinct texts at `rows`: by integer key, then ties by bytes."""
    if not len(rows):
        return rows
    index_bits = len(rows).bit_length()
    keys = _sort_keys(*text_buffers(array), rows, index_bits)
    keys.sort()
    order, is_tied = _settle_few_ties(*text_buffers(array), rows, keys, index_bits)
    if len(tied := order[is_tied]):
        order[is_tied] = tied[pc.sort_indices(array.take(rows[tied])).to_numpy()]
    return order


@kernel
def _hashes(offsets: Offsets, data: Bytes) -> Ints:
    hashes = np.empty(len(offsets) - 1, np.int64)
    for row in range(len(hashes)):
        first, stop = offsets[row], offsets[row + 1]
        bits = np.uint64(stop - first)
        for at in range(first, stop, 8):
            bits = (bits ^ _word(data, at, stop)) * _ODD
            bits ^= bits >> np.uint64(29)
        hashes[row] = bits * _ODD
    return hashes


@kernel
def _number(offsets: Offsets, data: Bytes, hashes: Ints, output: tuple[Ints, Ints, Ints]) -> int:
    slots, codes, rows = output
    mask, count = len(slots) - 1, 0
    for row in range(len(hashes)):
        if row + _AHEAD < len(hashes):
            prefetch(slots, hashes[row + _AHEAD] >> 32 & mask)
            near = slots[hashes[row + _AHEAD // 2] >> 32 & mask]
            if near != -1:
                prefetch(data, offsets[near & _ROW])
        at, tag = hashes[row] >> 32 & mask, hashes[row] >> 8 << 32
        while slots[at] != -1:
            if slots[at] >> 32 << 32 == tag and _are_equal(offsets, data, row, slots[at] & _ROW):
                break
            at = (at + 1) & mask
        if slots[at] == -1:
            slots[at], codes[row], rows[count] = tag | row, count, row
            count += 1
        codes[row] = codes[slots[at] & _ROW]
    return count


@kernel
def _merge_runs(offsets: Offsets, data: Bytes, output: tuple[Ints, Ints]) -> int:
    """Rank texts that form one or two sorted runs, as the keys of a join often do.

    Returns the number of distinct texts, or -1 if there are more than two runs.
    """
    ranks, rows = output
    middle = length = len(ranks)
    for row in range(1, length):
        if _is_less(offsets, data, row, row - 1):
            if middle < length:
                return -1
            middle = row
    left, right, count = 0, middle, 0
    for _ in range(length):
        if left == middle or (right < length and _is_less(offsets, data, right, left)):
            row, right = right, right + 1
        else:
            row, left = left, left + 1
        if count == 0 or not _are_equal(offsets, data, row, rows[count - 1]):
            rows[count] = row
            count += 1
        ranks[row] = count - 1
    return count


@kernel
def _sort_keys(offsets: Offsets, data: Bytes, rows: Ints, index_bits: int) -> Any:
    """A sort key for each text: its first bytes after the common prefix, then its index.

    The bytes are written as digits, in a base just large enough for the byte values that occur.
    More of them then fit in a key: twelve characters of an account number instead of five.
    """
    model = offsets[rows[0]]
    shared = offsets[rows[0] + 1] - model
    for row in rows:
        same, most = 0, min(shared, offsets[row + 1] - offsets[row])
        while same < most and data[offsets[row] + same] == data[model + same]:
            same += 1
        shared = same
    occurs = np.zeros(256, np.int64)
    for row in rows:
        first = offsets[row] + shared
        for at in range(first, min(first + _MOST_KEY_BYTES, offsets[row + 1])):
            occurs[data[at]] = 1
    digit_of = np.cumsum(occurs)  # The digit 0 stands for the end of a text.
    base = max(digit_of[-1] + 1, 2)
    width = min(int((63 - index_bits) / np.log2(base)), _MOST_KEY_BYTES)
    keys = np.empty(len(rows), np.uint64)
    for index, row in enumerate(rows):
        key, first = 0, offsets[row] + shared
        for at in range(first, first + width):
            key = key * base + (digit_of[data[at]] if at < offsets[row + 1] else 0)
        keys[index] = key << index_bits | index
    return keys


@kernel
def _settle_few_ties(
    offsets: Offsets, data: Bytes, rows: Ints, keys: Any, index_bits: int
) -> tuple[Ints, Flags]:
    """Order the texts by their sorted keys, breaking ties with an insertion sort.

    Returns the order, and a mask of the positions left unsorted because too many keys tie there.
    """
    shift, first = np.uint64(index_bits), 0
    order, is_tied = np.empty(len(keys), np.int64), np.zeros(len(keys), np.bool_)
    while first < len(keys):
        stop = first + 1
        while stop < len(keys) and keys[stop] >> shift == keys[first] >> shift:
            stop += 1
        for place in range(first, stop):
            index, at = np.int64(keys[place]) & ((1 << index_bits) - 1), place
            is_tied[place] = stop - first > _FEW_TIES
            while at > first and not is_tied[place]:
                if not _is_less(offsets, data, rows[index], rows[order[at - 1]]):
                    break
                order[at], at = order[at - 1], at - 1
            order[at] = index
        first = stop
    return order, is_tied


@inlined
def _are_equal(offsets: Offsets, data: Bytes, a: int, b: int) -> bool:
    first, stop, other_first, other_stop = offsets[a], offsets[a + 1], offsets[b], offsets[b + 1]
    if stop - first != other_stop - other_first:
        return False
    for at in range(0, stop - first, 8):
        if _word(data, first + at, stop) != _word(data, other_first + at, other_stop):
            return False
    return True


@inlined
def _is_less(offsets: Offsets, data: Bytes, a: int, b: int) -> bool:
    length, other_length = offsets[a + 1] - offsets[a], offsets[b + 1] - offsets[b]
    shorter, same = min(length, other_length), 0
    while same + 8 <= shorter and word_at(data, offsets[a] + same) == word_at(
        data, offsets[b] + same
    ):
        same += 8
    for at in range(same, shorter):
        if data[offsets[a] + at] != data[offsets[b] + at]:
            return bool(data[offsets[a] + at] < data[offsets[b] + at])
    return bool(length < other_length)


@inlined
def _word(data: Bytes, at: int, stop: int) -> Any:
    """Up to eight bytes from `at` on, as one number. Bytes from `stop` on are left out."""
    if at + 8 <= len(data):
        return word_at(data, at) << np.uint64(8 * max(0, at + 8 - stop))
    bits = np.uint64(0)
    for position in range(at, stop):
        bits = bits >> np.uint64(8) | np.uint64(data[position]) << np.uint64(56)
    return bits
