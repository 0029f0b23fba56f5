"""A table in parts of about equal size, once its rows have grown."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import Ints, changes
from physical.kernels.codes import row_codes
from physical.kernels.sorting import stable_order


def portions(table: pa.Table, keys: Sequence[str], sizes: Ints, most: int) -> Iterator[pa.Table]:
    """Each has all rows of its keys, and exceeds `most` by less than one key's sizes."""
    if sizes.sum() <= most:
        yield table
        return
    codes = row_codes(table, keys) if keys else np.arange(table.num_rows)
    order = stable_order(codes)
    key_starts = np.flatnonzero(changes(codes[order]))
    before = (np.cumsum(sizes[order]) - sizes[order])[key_starts]
    for rows in np.split(order, key_starts[changes(before // most)][1:]):
        yield table.take(rows)
