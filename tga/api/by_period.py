"""A graph as plain tables, with a row for each vertex or edge and period."""

from collections.abc import Mapping

from pyspark.sql import DataFrame

from physical.dataflow.flow import Flow
from physical.kernels.temporal.calendar import ListedGrid, RegularGrid
from physical.kernels.temporal.joins import cut_at
from physical.primitives.split import split
from tga.catalog.grain_lookup import grains_of
from tga.compiler.core import planning
from tga.errors import ArgumentError
from tga.operators.lowering.grids import finite_windows
from tga.operators.lowering.limits import check_split
from tga.operators.node_creation.window import Window, window_measures
from tga.plan.measures import Aggregations
from tga.plan.operator import Context, Operator
from tga.plan.property_grains import Cuts
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.frames import in_time
from tga.time.grain import Grain, size_and_origin
from tga.time.spans import Length


class ByPeriod:
    """The vertex and edge tables that `TGraph.by_period` returns. Do not construct it directly.

    >>> tga.examples.tiny().by_period(5).edges.count()
    6
    """

    def __init__(
        self,
        node: Operator,
        size: Length | None,
        named: Mapping[Side, Aggregations | None],
        default: str | None,
    ) -> None:
        with planning(node) as (context, plan):
            own = grains_of(context, plan)
        grain = own.grain if size is None else Grain.of(size, node.schema.time, "size")
        if grain is None:
            raise ArgumentError(
                "This graph has no grain, so by_period needs a size, such as '1 month'. Only "
                "events without a duration, windows and tables with grain= have one."
            )
        is_chosen = any(named.values()) or default is not None
        has_one_value = grain == own.grain and (own.cuts == Cuts.NONE or grain.is_tick)
        if isinstance(grain.grid, RegularGrid) and (is_chosen or not has_one_value):
            node = windowed_by_grain(node, grain, named, default)
        elif is_chosen:
            raise ArgumentError(f"To resolve values, give a size: the grain is {grain.name!r}.")
        self._node, self._grid = node, grain.grid

    @property
    def vertices(self) -> DataFrame:
        """A DataFrame with a row for each vertex and period: `id, start, end`, then the properties.

        >>> tga.examples.tiny().by_period(5).vertices.where("id = 'd'").sort("start").show()
        +---+-----+---+----+
        | id|start|end|team|
        +---+-----+---+----+
        |  d|    0|  5|blue|
        |  d|    5| 10|blue|
        +---+-----+---+----+
        """
        return self._rows(VERTICES)

    @property
    def edges(self) -> DataFrame:
        """A DataFrame with a row for each edge and period: `src, dst, start, end`, then properties.

        >>> tga.examples.tiny().by_period(5).edges.where("src = 'a'").sort("start").show()
        +---+---+-----+---+------+
        |src|dst|start|end|amount|
        +---+---+-----+---+------+
        |  a|  b|    0|  5|    10|
        +---+---+-----+---+------+
        """
        return self._rows(EDGES)

    def _rows(self, side: Side) -> DataFrame:
        relation = self._node.schema[side]
        with planning(self._node) as (context, plan):
            rows = context.states(plan, side).flow.select(relation.columns(relation.properties))
            return in_time(self._cut(context, plan, side, rows).frame, plan.schema.time)

    def _cut(self, context: Context, plan: Operator, side: Side, rows: Flow) -> Flow:
        if isinstance(self._grid, ListedGrid):
            bounds = self._grid.bounds
            return rows.map(lambda table: cut_at(table, bounds)[0])
        assert isinstance(self._grid, RegularGrid)
        windows = finite_windows(context, plan, self._grid)
        check_split(context, plan, side, windows, "by_period")
        return split(rows, windows)


def windowed_by_grain(
    node: Operator, grain: Grain, named: Mapping[Side, Aggregations | None], default: str | None
) -> Window:
    """A `Window` operator that keeps whatever exists at some time in each period of `grain`."""
    assert isinstance(grain.grid, RegularGrid)
    measures = window_measures(node.schema, named, default, by_period=True)
    return Window(
        node, grain.grid.span, size_and_origin(grain.name)[0], measures, grain.grid.origin
    )
