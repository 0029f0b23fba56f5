"""Splits a graph by time: blocks that fit in a task go to kernels, the rest to the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pyarrow as pa

from physical.dataflow.exchange import concatenated
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine
from physical.distributed.graph import Graph
from physical.distributed.row_counts import RowCounts, count_rows
from physical.kernels.arrays.tables import Flags, Ints, changes
from physical.kernels.temporal.block_cuts import BoundedBlocks, Sample, balanced_cuts, cell_counts
from physical.kernels.temporal.joins import cut_at
from physical.representations.hybrid_graph import HybridGraph
from physical.representations.ve import VE


@dataclass(frozen=True)
class TimeSplit:
    """Edges and optional vertices, with blocks of time that are sized by an exact row count."""

    counted_flows: list[RowCounts]
    blocks: BoundedBlocks
    layout: HybridGraph

    @classmethod
    def counted(cls, engine: Engine, flows: list[Flow], sample: Sample, per_snapshot: bool) -> Self:
        """Count the flows' rows over time, and cut time into blocks by those counts.

        The sample only supplies the candidate cuts. A vertex counts as half an edge.
        """
        times = np.union1d(sample.start, sample.end)
        found = [count_rows(engine.repeatable(flow), partial(cell_counts, times)) for flow in flows]
        edges, *vertices = (each.totals for each in found)
        wanted = balanced_cuts(sample, engine.cores, per_snapshot)
        counts = [edges, *(each / 2 for each in vertices)]
        blocks = BoundedBlocks.of(times, counts, wanted, engine.max_task_edges, per_snapshot)
        layout = HybridGraph.of(blocks.cuts, sample, engine.cores, per_snapshot, ~blocks.is_large)
        return cls(found, blocks, layout)

    def computed(self, in_blocks: Callable[..., Flow], on_engine: Callable[[Graph], Flow]) -> Flow:
        """Run `in_blocks` on the small blocks, in HG, and `on_engine` on the large ones."""
        is_large, parts = self.blocks.is_large, []
        if not is_large.all():
            flows = (self._during(each, ~is_large).to(self.layout) for each in self.counted_flows)
            parts.append(in_blocks(*flows).to(VE()))
        if is_large.any():
            edges, *vertices = (self._during(each, is_large) for each in self.counted_flows)
            rows = self.blocks.large_rows
            parts.append(on_engine(Graph(edges, vertices[0] if vertices else None, rows)))
        return concatenated(parts)

    def _during(self, counted: RowCounts, is_chosen: Flags) -> Flow:
        if is_chosen.all():
            return counted.flow
        flow = counted.near(self.blocks.cuts, is_chosen)
        firsts = np.flatnonzero(changes(is_chosen))
        return flow.map(partial(_within, self.blocks.cuts[firsts[1:] - 1], is_chosen[firsts]))


def _within(cuts: Ints, is_chosen: Flags, rows: pa.Table) -> pa.Table:
    rows, interval = cut_at(rows, cuts)
    is_kept = is_chosen[interval]
    return rows if is_kept.all() else rows.filter(is_kept)
