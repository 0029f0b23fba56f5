"""Coalesce: equal rows whose periods meet or overlap become one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa

from physical.dataflow.exchange import bucket_count, by_key, shuffled
from physical.dataflow.flow import Flow
from physical.kernels.arrays.hashing import buckets_of
from physical.kernels.arrays.tables import Ints
from physical.kernels.temporal.block_seams import coalesce_at_seams, touches
from physical.kernels.temporal.coalesce import coalesce as coalesce_table
from physical.partitioning.routers import ByKey
from physical.representations.hybrid_graph import HybridGraph
from physical.representations.ve import VE

_LEAST_ROWS = 30_000


def coalesce(flow: Flow, keys: Sequence[str], has_hubs: bool = False) -> Flow:
    """Merge equal rows into maximal periods. Overlapping rows of one key must be equal in value.

    With `has_hubs`, each task merges its own rows before the shuffle, to reduce skew.
    """
    merge = partial(flow.layout.coalesce, keys=keys)
    return by_key([flow], [keys], merge, flow.types, [merge if has_hubs else None])


def coalesce_across_blocks(flow: Flow, keys: Sequence[str]) -> Flow:
    """Merge rows that are coalesced within HG's blocks into maximal periods in VE.

    Each task merges the rows that meet between its own blocks. Only the rows that touch a seam,
    where another task's blocks begin or end, are then brought together by key.
    """
    layout = flow.layout
    if not isinstance(layout, HybridGraph) or not flow.is_in_blocks:
        return coalesce(flow.to(VE()), keys)
    seams = layout.seams
    flow = flow.to(VE()).map_partitions(
        partial(coalesce_at_seams, keys=keys, cuts=layout.cuts, seams=seams)
    )
    if not len(seams):
        return flow

    def merge(table: pa.Table) -> pa.Table:
        is_at_seam = touches(table, seams)
        if not is_at_seam.any():
            return table
        merged = coalesce_table(table.filter(is_at_seam), keys)
        return pa.concat_tables([table.filter(~is_at_seam), merged])

    router = _SeamsByKey([keys], bucket_count(flow), _LEAST_ROWS, seams=seams)
    return shuffled([flow], router, merge, flow.types)


@dataclass(frozen=True)
class _SeamsByKey(ByKey):
    """Routes the rows at seams by key, and sends every other table whole to an arbitrary bucket.

    Those other rows are already final, but Spark has no way to let them bypass the shuffle.
    """

    seams: Ints = field(kw_only=True)

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        first = table.slice(0, 1)
        if touches(first, self.seams)[0]:
            return super().route(side, table)
        anywhere = buckets_of(first, first.column_names, 1 << 30)[0]
        return table, np.full(table.num_rows, self.buckets + anywhere)
