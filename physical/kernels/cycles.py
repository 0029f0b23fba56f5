"""Whether directed edges form a cycle."""

import numpy as np
import pyarrow as pa

from physical.kernels.numbering import numbered


def has_cycle(edges: pa.Table) -> bool:
    """Whether the edges form a cycle, ignoring their periods."""
    from scipy.sparse import coo_array  # Slow to import, and seldom needed.
    from scipy.sparse.csgraph import connected_components

    ids, (src, dst) = numbered(edges["src"], edges["dst"])
    matrix = coo_array((np.ones(len(src), bool), (src, dst)), (len(ids), len(ids)))
    return bool(
        (src == dst).any() or connected_components(matrix, connection="strong")[0] < len(ids)
    )
