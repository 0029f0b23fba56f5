"""Integers that stand for values of any Arrow type, so that kernels compare only integers.

Codes are equal where the values are, and ordered as Spark orders the values: null first, NaN
last, strings by their bytes, arrays and structs element by element. Maps compare by their entries
in key order. Codes from different calls have nothing to do with each other.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.bitmap import MANY_VALUES
from physical.kernels.arrays.sorting import dense_rank, order_by, pair_codes
from physical.kernels.arrays.tables import Flags, Ints, combined
from physical.kernels.arrays.texts import is_text, text_ranks


def value_codes(column: pa.Array | pa.ChunkedArray) -> Ints:
    """A code for each value of the column."""
    array = combined(column)
    if array.null_count == len(array):
        return np.zeros(len(array), np.int64)
    if array.null_count:
        present = is_present(array)
        codes = np.zeros(len(array), np.int64)
        codes[present] = dense_rank(value_codes(pc.filter(array, present)))[0] + 1
        return codes
    if pa.types.is_struct(array.type):
        return _tuple_codes(array.flatten(), len(array))
    if pa.types.is_map(array.type):
        return _map_codes(array)
    if pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
        offsets = array.offsets.to_numpy().astype(np.int64)
        return _sequence_codes(offsets - offsets[0], value_codes(array.flatten()))
    if is_fixed_width(array.type):
        return sortable_bits(array)
    if is_text(array.type) and len(array) >= MANY_VALUES:
        return text_ranks(array)[0]
    encoded = pc.dictionary_encode(array)
    rank = np.empty(len(encoded.dictionary), np.int64)
    rank[pc.sort_indices(encoded.dictionary).to_numpy()] = np.arange(len(rank))
    return rank[encoded.indices.to_numpy()]


def row_codes(table: pa.Table, names: Sequence[str]) -> Ints:
    """A code for each row's values in the named columns."""
    return _tuple_codes([table[name] for name in names], table.num_rows)


def shared_codes(
    left: pa.Table, left_names: Sequence[str], right: pa.Table, right_names: Sequence[str]
) -> tuple[Ints, Ints]:
    """Row codes of two tables that can be compared with each other."""
    columns = [
        pa.chunked_array(left[ours].chunks + right[theirs].chunks, left[ours].type)
        for ours, theirs in zip(left_names, right_names, strict=True)
    ]
    codes = _tuple_codes(columns, left.num_rows + right.num_rows)
    return codes[: left.num_rows], codes[left.num_rows :]


def is_present(array: pa.Array) -> Flags:
    """Whether each value is not null."""
    if not array.null_count:
        return np.ones(len(array), bool)
    return array.is_valid().to_numpy(zero_copy_only=False)


def is_fixed_width(kind: pa.DataType) -> bool:
    """Whether `sortable_bits` takes arrays of this type."""
    return pa.types.is_primitive(kind) and not pa.types.is_null(kind)


def sortable_bits(array: pa.Array) -> Ints:
    """Order-preserving int64 codes for numbers, booleans or times without nulls.

    A code depends only on its value, so codes from different calls can be compared.
    """
    if pa.types.is_floating(array.type):
        numbers = array.to_numpy().astype(np.float64) + 0.0  # Turns -0.0 into 0.0.
        bits = np.where(np.isnan(numbers), np.nan, numbers).view(np.int64)
        return np.where(bits < 0, bits ^ (2**63 - 1), bits)
    if pa.types.is_temporal(array.type):
        array = array.view(pa.int64() if array.type.bit_width == 64 else pa.int32())
    return array.to_numpy(zero_copy_only=False).astype(np.int64, copy=False)


def _tuple_codes(columns: Sequence[pa.Array | pa.ChunkedArray], length: int) -> Ints:
    if not columns:
        return np.zeros(length, np.int64)
    return reduce(pair_codes, map(value_codes, columns))


def _map_codes(array: pa.MapArray) -> Ints:
    offsets = array.offsets.to_numpy().astype(np.int64)
    entries = array.values[offsets[0] : offsets[-1]]
    codes = value_codes(entries)
    owner = np.repeat(np.arange(len(array)), np.diff(offsets))
    return _sequence_codes(offsets - offsets[0], codes[order_by(owner, codes)])


def _sequence_codes(offsets: Ints, elements: Ints) -> Ints:
    # Big-endian ranks compare as bytes the way the sequences compare.
    data = dense_rank(elements)[0].astype(">u4").tobytes()
    buffers = [None, pa.py_buffer(offsets * 4), pa.py_buffer(data)]
    return value_codes(pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers))
