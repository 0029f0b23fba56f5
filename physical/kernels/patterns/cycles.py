"""Temporal cycles: the shape to search for, and the conversion of matches to result rows."""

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
    """The shape of a cycle of `length` distinct vertices, whose edges start at increasing times.

    Each entry of `with_previous` is a condition: a column of an edge, a comparison operator, and a
    column of the edge before it.
    """
    edges = [ShapeEdge(i, (i + 1) % length, is_undirected) for i in range(length)]
    steps = np.arange(length) - np.arange(length)[:, None]
    # Starts strictly increase, so each step before edge i or after edge j uses up at least one tick
    # of `within`.
    longest_gap = np.where(steps > 0, within - (length - 1) + steps, steps)
    comparisons = [
        Comparison(i, own, sign, i - 1, previous)
        for i in range(1, length)
        for own, sign, previous in with_previous
    ]
    return Shape(edges, longest_gap, comparisons, list(combinations(range(length), 2)))


def cycle_rows(shown: Callable[[pa.Table], pa.Table], arcs: Arcs, found: Ints) -> pa.Table:
    """`path`, `edges`, `start` and `end` of each cycle. `shown` gives edges as users see them."""
    # An undirected cycle of two edges is found from both of its vertices, so keep one copy.
    if found.shape[1] == 2:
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
