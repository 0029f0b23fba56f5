"""A graph as plain tables, with a row for each vertex or edge and period."""

from collections.abc import Mapping

from pyspark.sql import DataFrame

from physical.flow import Flow
from physical.kernels.arrays import OPEN
from physical.kernels.calendar import ListedGrid, RegularGrid
from physical.kernels.overlap import cut_at
from physical.kernels.windows import Windows
from physical.primitives.split import split
from tga.compiler import Compiler, planning, statistics
from tga.compiler.grains import grains_of
from tga.compiler.grids import up_to_last_change
from tga.compiler.limits import check_split
from tga.compiler.losses import warn_of_counted_repeats
from tga.errors import ArgumentError
from tga.operators.summaries import regrained
from tga.plan.grains import Cuts
from tga.plan.measures import Aggregations, Unasked
from tga.plan.nodes import Node
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.frames import in_time
from tga.time.grain import Grain
from tga.time.spans import Length


class ByPeriod:
    """The tables that `TGraph.by_period` gives, which is the only way to make them."""

    def __init__(
        self,
        node: Node,
        size: Length | None,
        named: Mapping[Side, Aggregations | None],
        default: str,
    ) -> None:
        with planning(node) as (compiler, plan):
            own = grains_of(compiler, plan)
        grain = own.grain if size is None else Grain.of(size, node.schema.time, "size")
        if grain is None:
            raise ArgumentError(
                "This graph has no grain, so by_period needs a size, such as '1 month'. Only "
                "events without a duration, windows and tables with grain= have one."
            )
        is_chosen = any(named.values()) or not isinstance(default, Unasked)
        has_one_value = grain == own.grain and (own.cuts == Cuts.NONE or grain.is_tick)
        if isinstance(grain.grid, RegularGrid) and (is_chosen or not has_one_value):
            node = regrained(node, grain, named, default)
        elif is_chosen:
            raise ArgumentError(f"To resolve values, give a size: the grain is {grain.name!r}.")
        self._node, self._grid = node, grain.grid

    @property
    def vertices(self) -> DataFrame:
        """`id, start, end`, then the properties, for each period in which a vertex exists."""
        return self._rows(VERTICES)

    @property
    def edges(self) -> DataFrame:
        """`src, dst, start, end`, then the properties, for each period in which an edge exists."""
        return self._rows(EDGES)

    def _rows(self, side: Side) -> DataFrame:
        relation = self._node.schema[side]
        with planning(self._node) as (compiler, plan):
            for name in relation.properties:  # These rows are there to be added up.
                warn_of_counted_repeats(grains_of(compiler, plan).of(side, name), name)
            rows = compiler.states(plan, side).flow.select(relation.columns(relation.properties))
            return in_time(self._cut(compiler, plan, side, rows).frame, plan.schema.time)

    def _cut(self, compiler: Compiler, plan: Node, side: Side, rows: Flow) -> Flow:
        if isinstance(self._grid, ListedGrid):
            bounds = self._grid.bounds
            return rows.map(lambda table: cut_at(table, bounds)[0])
        assert isinstance(self._grid, RegularGrid)
        windows, life = Windows(self._grid), statistics.lifetime(compiler, plan)
        if life is not None and life.end == OPEN:
            windows = up_to_last_change(self._grid, statistics.last_change(compiler, plan).time)
        check_split(compiler, plan, side, windows, "by_period")
        return split(rows, windows)
