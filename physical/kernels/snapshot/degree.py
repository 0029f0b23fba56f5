"""Degrees over time, at a cost proportional to the number of edge changes."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import kernel
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.live_graph import Log, empty_set, end_period, log_of


def degree(block: Block, name: str, count_in: bool, count_out: bool) -> pa.Table:
    """The in-degree, out-degree or total degree of each vertex."""
    block = block.distinct()
    states = _degrees(log_of(block), len(block.src), int(count_in), int(count_out))
    return block.table(states, name, pa.array(states[3::4]))


@kernel
def _degrees(log: Log, edges: int, count_in: int, count_out: int) -> Ints:
    offsets, rows = log.schedule
    degrees, changed = np.zeros(len(log.shown), np.int64), empty_set(len(log.shown))
    states, used = np.empty(4 * len(degrees), np.int64), 0
    for period in range(len(offsets) // 2):
        for event in range(offsets[2 * period], offsets[2 * period + 2]):
            if rows[event] < edges:
                sign = 1 if event >= offsets[2 * period + 1] else -1
                degrees[log.src[rows[event]]] += sign * count_out
                degrees[log.dst[rows[event]]] += sign * count_in
        states, used = end_period(log, period, changed, degrees, states, used)
    return states[:used]
