"""Sorting and ranking of int64 arrays."""

import numpy as np

from physical.kernels.arrays import Ints, changes


def extent(values: Ints) -> tuple[int, int]:
    """The least value, and how many integers lie between it and the greatest, inclusive."""
    if len(values) == 0:
        return 0, 1
    least = int(values.min())
    return least, int(values.max()) - least + 1


def stable_order(values: Ints) -> Ints:
    """The indices that sort the values; equal values keep their order."""
    least, span = extent(values)
    index_bits = len(values).bit_length()
    if span.bit_length() + index_bits > 63:
        values, least = dense_rank(values)[0], 0
    # Sorting values with the index in their low bits is several times faster than argsort.
    packed = values - least
    packed <<= index_bits
    packed |= np.arange(len(values))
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
    if span <= 2 * count:
        shifted = values - least
        row_of = np.full(span, -1)
        row_of[shifted] = np.arange(count)
        occurs = row_of >= 0
        return (np.cumsum(occurs) - 1)[shifted], row_of[occurs]
    packable = span.bit_length() + count.bit_length() <= 63
    order = stable_order(values) if packable else np.argsort(values)
    is_new = changes(values[order])
    rank = np.empty(count, np.int64)
    rank[order] = np.cumsum(is_new) - 1
    return rank, order[is_new]


def pair_codes(major: Ints, minor: Ints) -> Ints:
    """One integer per pair that compares as the pair does."""
    parts = [major, minor]
    extents = [extent(major), extent(minor)]
    while extents[0][1] * extents[1][1] >= 2**63:
        wider = int(extents[1][1] > extents[0][1])
        parts[wider], distinct = dense_rank(parts[wider])
        extents[wider] = 0, len(distinct)
    codes = parts[0] - extents[0][0]
    codes *= extents[1][1]
    codes += parts[1] - extents[1][0]
    return codes
