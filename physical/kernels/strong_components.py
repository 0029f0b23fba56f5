"""Strongly connected components of every snapshot."""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import Ints
from physical.kernels.block import Block
from physical.kernels.snapshots import Snapshot, states_of


def strong_components(block: Block, name: str) -> pa.Table:
    """The least id among the vertices that each reaches and is reached by."""
    # Imported here, as every command would otherwise wait for SciPy.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    def least_members(graph: Snapshot) -> Ints:
        size = len(graph.vertices)
        matrix = coo_array((np.ones(len(graph.src)), (graph.src, graph.dst)), (size, size))
        _, part = connected_components(matrix, connection="strong")
        return graph.vertices[np.unique(part, return_index=True)[1][part]]

    states = states_of(block, least_members)
    return block.table(states, name, block.ids.take(states[3::4]))
