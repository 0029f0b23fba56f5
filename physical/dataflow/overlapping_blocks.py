"""Blocks of time that overlap, for patterns whose edges all start within a bound.

Unlike in HG, rows are not cut. A row goes, whole, to each block that it starts in or near.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import LongType

from physical.columns import RESERVED_PREFIX, Types
from physical.dataflow.exchange import shuffled
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import MIN_TICK, OPEN, START, Ints, expand, with_columns
from physical.kernels.temporal.block_cuts import shifted
from physical.partitioning.routers import Router, round_robin

BlockKernel = Callable[[pa.Table, int, int], Iterable[pa.Table]]
"""A kernel that takes a block's rows, including the overlap, and the block's start and end."""

_BLOCK = f"{RESERVED_PREFIX}block"


@dataclass(frozen=True, eq=False)
class OverlappingBlocks(Router):
    """Routes rows to the blocks of time between the `cuts`.

    A block also gets the rows that start up to `before` ticks before it or `after` ticks after it.
    """

    cuts: Ints
    before: int
    after: int
    tasks: int

    def route(self, side: int, table: pa.Table) -> tuple[pa.Table, Ints]:
        """A copy of each row for each of its blocks."""
        start = table[START].to_numpy()
        first = self.cuts.searchsorted(shifted(start, -self.after), "right")
        last = self.cuts.searchsorted(shifted(start, self.before), "right")
        rows, block = expand(first, last + 1)
        return with_columns(table.take(rows), {_BLOCK: block}), block

    def distribute(self, packed: DataFrame) -> DataFrame:
        """Assign blocks to tasks round-robin, as neighbouring blocks take about equally long."""
        return round_robin(packed, self.tasks)

    @property
    def groups(self) -> int:
        """The number of blocks, as each block is a group of its own."""
        return len(self.cuts) + 1

    def grouped(self, flow: Flow) -> Flow:
        """Shuffle a flow in VE so that each table holds one block."""
        return shuffled([flow], self, lambda table: table, {**flow.types, _BLOCK: LongType()})

    def run(self, grouped: Flow, kernel: BlockKernel, types: Types) -> Flow:
        """The results of a kernel for each of the `grouped` blocks."""
        bounds = np.concatenate([[MIN_TICK], self.cuts, [OPEN]]).tolist()

        def results(table: pa.Table) -> Iterator[pa.Table]:
            block = table[_BLOCK][0].as_py()
            yield from kernel(table.drop_columns([_BLOCK]), bounds[block], bounds[block + 1])

        return grouped.flat_map(results, types)
