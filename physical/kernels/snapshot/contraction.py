"""Picks one root per vertex and time, out of the roots that several batches of edges gave it."""

import numpy as np

from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import Flags, Ints, changes
from physical.kernels.compilation.decorators import kernel


def contracted(vertex: Ints, root: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Keep one root per vertex and time, and link the vertex's other roots to the kept one.

    Returns two matrices. The first has the `row`, `start` and `end` of each kept piece. The second
    has, for each link, the rows of its greater and its lesser root, and its period. An input row
    gives at most one piece and one link.
    """
    order = order_by(vertex, start)
    return _contracted(order, changes(vertex[order]), root[order], start[order], end[order])


@kernel
def _contracted(
    order: Ints, is_first: Flags, root: Ints, start: Ints, end: Ints
) -> tuple[Ints, Ints]:
    kept, links = np.empty((3, len(order)), np.int64), np.empty((4, len(order)), np.int64)
    pieces = linked = holder = 0
    for row in range(len(order)):
        # `holder` is the vertex's row so far that lasts longest; ties go to the least root.
        covered = start[row] if is_first[row] else max(start[row], end[holder])
        if start[row] < covered and root[row] != root[holder]:
            greater, lesser = (row, holder) if root[row] > root[holder] else (holder, row)
            links[0, linked], links[1, linked] = order[greater], order[lesser]
            links[2, linked], links[3, linked] = start[row], min(end[row], covered)
            linked += 1
        if end[row] > covered:
            kept[0, pieces], kept[1, pieces], kept[2, pieces] = order[row], covered, end[row]
            pieces, holder = pieces + 1, row
        elif end[row] == covered and root[row] < root[holder]:
            if start[row] <= kept[1, pieces - 1]:
                kept[0, pieces - 1] = order[row]
            holder = row
    return kept[:, :pieces], links[:, :linked]
