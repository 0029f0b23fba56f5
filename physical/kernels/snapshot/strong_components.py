"""Strongly connected components of every snapshot."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from physical.kernels.arrays.tables import Ints
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.snapshots import Snapshot, states_of


def strong_components(block: Block, name: str) -> pa.Table:
    """The least id in each vertex's strongly connected component."""

    def least_members(graph: Snapshot) -> Ints:
        _, part = strong_parts(graph.src, graph.dst, len(graph.vertices))
        return graph.vertices[np.unique(part, return_index=True)[1][part]]

    states = states_of(block, least_members)
    return block.table(states, name, block.ids.take(states[3::4]))


def strong_parts(src: NDArray, dst: NDArray, vertices: int) -> tuple[int, NDArray]:
    """The number of strong components of a static graph, and each vertex's component number."""
    # Imported here, as every command would otherwise wait for SciPy.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    matrix = coo_array((np.ones(len(src)), (src, dst)), (vertices, vertices))
    return connected_components(matrix, connection="strong")
