"""Counting sort."""

import numpy as np

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import helper, kernel


@helper
def rows_by(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """Offsets and rows such that group g's rows are rows[offsets[g] : offsets[g + 1]]."""
    offsets = np.zeros(groups + 2, np.int64)
    for number in group:
        offsets[number + 2] += 1
    for number in range(2, groups + 2):
        offsets[number] += offsets[number - 1]
    rows = np.empty(len(group), np.int64)
    for row, number in enumerate(group):
        rows[offsets[number + 1]] = row
        offsets[number + 1] += 1
    return offsets[:-1], rows


@kernel
def group_rows(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """`rows_by`, for callers in Python."""
    return rows_by(group, groups)
