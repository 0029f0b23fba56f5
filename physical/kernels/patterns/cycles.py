"""Temporal cycles: their shapes, and their rows."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import END, START, Ints
from physical.kernels.journeys.legs import as_lists
from physical.kernels.patterns.shapes import Arcs, Comparison, Shape, ShapeEdge


def cycle_shape(
    length: int, within: int, is_undirected: bool, with_previous: Sequence[tuple[str, str, str]]
) -> Shape:
    """Distinct vertices, and edges at rising times.

    Each of `with_previous` has a column of an edge, a sign, and a column of the edge before it.
    """
    edges = [ShapeEdge(i, (i + 1) % length, is_undirected) for i in range(length)]
    steps = np.arange(length) - np.arange(length)[:, None]
    # Each edge outside of the two takes at least a tick of the bound.
    longest_gap = np.where(steps > 0, within - (length - 1) + steps, steps)
    comparisons = [
        Comparison(i, own, sign, i - 1, previous)
        for i in range(1, length)
        for own, sign, previous in with_previous
    ]
    return Shape(edges, longest_gap, comparisons, list(combinations(range(length), 2)))


def cycle_rows(shown: Callable[[pa.Table], pa.Table], arcs: Arcs, found: Ints) -> pa.Table:
    """`path`, `edges`, `start` and `end` of each cycle. `shown` gives edges as users see them."""
    if found.shape[1] == 2:  # Undirected, it has been found from both of its vertices.
        found = found[~arcs.is_turned[found[:, 0]]]
    count, length = found.shape
    edges, numbers = shown(arcs.table.take(arcs.rows[found.ravel()])), np.arange(count + 1)
    vertices = np.column_stack([arcs.near[found], arcs.near[found[:, 0]]])
    offsets = pa.array(numbers * (length + 1), pa.int32())
    return pa.table(
        {
            "path": pa.ListArray.from_arrays(offsets, arcs.ids.take(vertices.ravel())),
            "edges": as_lists(numbers * length, edges),
            START: edges[START].take(numbers[:-1] * length),
            END: edges[END].take(numbers[1:] * length - 1),
        }
    )
