"""Row-wise concatenation of Arrow list arrays."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import combined, expand, offsets_of


def concatenated_lists(first: pa.Array | pa.ChunkedArray, second: pa.Array) -> pa.ListArray:
    """Each list of `first`, followed by the same row's list of `second`. No list may be null."""
    first = combined(first)
    ours, theirs = (offsets_of(each.value_lengths().to_numpy()) for each in (first, second))
    lower = np.column_stack([ours[:-1], theirs[:-1] + ours[-1]]).ravel()
    upper = np.column_stack([ours[1:], theirs[1:] + ours[-1]]).ravel()
    values = pa.concat_arrays([first.flatten(), second.flatten().cast(first.type.value_type)])
    offsets = pa.array(ours + theirs, pa.int32())
    return pa.ListArray.from_arrays(offsets, values.take(expand(lower, upper)[1]))


def appended(lists: pa.ChunkedArray, values: pa.Array | pa.ChunkedArray) -> pa.ListArray:
    """Append each row's value to that row's list."""
    offsets = np.arange(len(values) + 1, dtype=np.int32)
    return concatenated_lists(lists, pa.ListArray.from_arrays(offsets, combined(values)))
