"""Degrees over time, at a cost that follows the changes."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import Ints
from physical.kernels.block import ABSENT, Block, new_log, record
from physical.kernels.compiled import kernel
from physical.kernels.grouping import rows_by


def degree(block: Block, name: str, count_in: bool, count_out: bool) -> pa.Table:
    """How many edges enter, leave, or do either, at each vertex."""
    block = block.distinct()
    states = _degrees(
        *block.with_vertices_as_loops(),
        len(block.src),
        len(block.ids),
        len(block.times),
        int(count_in),
        int(count_out),
    )
    return block.table(states, name, pa.array(states[3::4]))


@kernel
def _degrees(
    src: Ints,
    dst: Ints,
    first: Ints,
    stop: Ints,
    edges: int,
    vertices: int,
    times: int,
    count_in: int,
    count_out: int,
) -> Ints:
    entering, leaving = rows_by(first, times), rows_by(stop, times)
    shown, since, states = new_log(vertices)
    attached, counted = np.zeros(vertices, np.int64), np.zeros(vertices, np.int64)
    value, touched = np.empty(vertices, np.int64), np.empty(2 * len(src), np.int64)
    used = 0
    for period in range(times):
        count = 0
        for sign in (-1, 1):
            bounds, rows = leaving if sign < 0 else entering
            for edge in rows[bounds[period] : bounds[period + 1]]:
                for vertex, weight in ((src[edge], count_out), (dst[edge], count_in)):
                    attached[vertex] += sign
                    counted[vertex] += sign * weight * (edge < edges)
                    value[vertex] = counted[vertex] if attached[vertex] else ABSENT
                    touched[count] = vertex
                    count += 1
        states, used = record(period, touched[:count], value, shown, since, states, used)
    return states[:used]
