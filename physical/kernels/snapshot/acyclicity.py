"""Whether directed edges form a cycle."""

import pyarrow as pa

from physical.kernels.arrays.numbering import numbered
from physical.kernels.snapshot.strong_components import strong_parts


def has_cycle(edges: pa.Table) -> bool:
    """Whether the edges form a cycle, ignoring their periods."""
    ids, (src, dst) = numbered(edges["src"], edges["dst"])
    return bool((src == dst).any() or strong_parts(src, dst, len(ids))[0] < len(ids))
