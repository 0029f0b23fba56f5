"""Row hashes and hash buckets that are the same in every process."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.codes import is_fixed_width, is_present, sortable_bits
from physical.kernels.arrays.tables import Ints, combined
from physical.kernels.arrays.texts import text_hashes
from physical.kernels.compilation.decorators import kernel

_ODD = np.uint64(0x9E3779B97F4A7C15)


def buckets_of(table: pa.Table, keys: Sequence[str], count: int) -> Ints:
    """A bucket below `count` for each row; rows with equal keys get the same one."""
    return ((row_hashes(table, keys) & 0x7FFFFFFF) * count) >> 31


def row_hashes(table: pa.Table, keys: Sequence[str]) -> Ints:
    """A hash of each row's keys."""
    mixed = np.zeros(table.num_rows, np.int64)
    for key in keys:
        mixed = _mix(mixed, _fingerprints(combined(table[key])))
    return mixed


def scrambled(numbers: Ints) -> Ints:
    """Hash each number one-to-one, so that different numbers never collide."""
    return _mix(np.zeros(len(numbers), np.int64), numbers)


def _fingerprints(array: pa.Array) -> Ints:
    if array.null_count == len(array):
        return np.zeros(len(array), np.int64)
    if array.null_count:
        present = is_present(array)
        prints = np.zeros(len(array), np.int64)
        prints[present] = _fingerprints(pc.filter(array, present))
        return prints
    if is_fixed_width(array.type):
        return sortable_bits(array)
    # Nested keys are rare, and a constant hash is still correct.
    if pa.types.is_nested(array.type):
        return np.zeros(len(array), np.int64)
    if pa.types.is_decimal(array.type):
        array = array.cast(pa.string())
    return text_hashes(array.cast(pa.binary()))


@kernel
def _mix(seeds: Ints, values: Ints) -> Ints:
    mixed = np.empty(len(values), np.int64)
    for i in range(len(values)):
        bits = np.uint64(seeds[i] ^ values[i]) * _ODD
        bits = (bits ^ (bits >> np.uint64(32))) * _ODD
        mixed[i] = bits ^ (bits >> np.uint64(32))
    return mixed
