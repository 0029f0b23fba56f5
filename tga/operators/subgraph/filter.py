"""Subgraph: the vertices or edges that meet a condition."""

from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import DataFrame

from tga.catalog.grain_lookup import grains_of
from tga.expressions.analysis import Expression, ExpressionLike, condition, row_scope, where
from tga.expressions.meanings import reads_ends
from tga.operators.subgraph.filter_by_table import FilterByTable
from tga.plan.base_graph import TGraphT
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import Primitive, Step
from tga.tables import dataframes
from tga.tables.dataframes import Table
from tga.time.frames import in_ticks, in_time


def filter_vertices(self: TGraphT, cond: ExpressionLike | Table) -> TGraphT:
    """Keep a vertex while it meets a condition, and an edge while both of its ends are kept.

    Args:
        cond: SQL or a Column on `id`, `start`, `end` and the properties. Or a table of the
            vertices to keep, with `id` and, to keep them for a time only, `start` and `end`.

    Returns:
        The subgraph.

    >>> g = tga.examples.tiny()
    >>> g.filter_vertices("team = 'blue'").edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  b|  c|    5|  7|    20|
    |  c|  d|    7|  9|    40|
    +---+---+-----+---+------+
    """
    return self._of(filtered(self._node, VERTICES, cond))


def filter_edges(self: TGraphT, cond: ExpressionLike | Table) -> TGraphT:
    """Keep an edge while it meets a condition. All vertices stay.

    Args:
        cond: SQL or a Column on `src`, `dst`, `start`, `end` and the properties. Or a table of
            the edges to keep, with `src` and `dst`, and perhaps `label`, `key`, `start` and `end`.

    Returns:
        The subgraph.

    >>> g = tga.examples.tiny()
    >>> g.filter_edges("amount > 25").edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  c|  a|    4|  6|    30|
    |  c|  d|    7|  9|    40|
    +---+---+-----+---+------+
    """
    return self._of(filtered(self._node, EDGES, cond))


def filtered(node: Operator, side: Side, cond: ExpressionLike | Table) -> Operator:
    """The operator for a user's condition or table."""
    if dataframes.is_table(cond):
        return FilterByTable.of(node, side, cond, f"the table given to filter_{side}")
    checked = condition(node, cond, row_scope(node.schema, side), "The condition")
    return Filter(node, side, (checked,))


@dataclass(frozen=True, eq=False)
class Filter(Unary):
    """The states on one side that meet all conditions."""

    side: Side
    conditions: tuple[Expression, ...]

    keeps_values = cuts_edges = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        reads_periods = any(each.reads_time for each in self.conditions)
        return Traits(
            commutes_with_slice=not reads_periods,
            reads_periods=reads_periods,
            new_times=None,
            keeps_lifetime=self.side is EDGES,
            keeps_implied_vertices=False,
            row_by_row=(self.side,),
        )

    def grains(self, context: Context) -> Grains:
        sees_ends = reads_ends(self.schema, *self.conditions, side=self.side)
        return grains_of(context, self.child).reading_ends(sees_ends)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES and self.side is EDGES

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if side is not self.side:
            edges = context.rows(self.child, side, needed)
            return context.constrained("filter_vertices", edges, self)
        time, timed = self.schema.time, self.traits.reads_periods
        read = needed.union(*(each.names for each in self.conditions))
        rows, has = context.for_expressions(self.child, side, read)

        def keep(frame: DataFrame) -> DataFrame:
            frame = where(in_time(frame, time) if timed else frame, self.conditions)
            return in_ticks(frame, time) if timed else frame

        text = " and ".join(each.text for each in self.conditions)
        kept = rows.select(self.schema[side].columns(has)).then(
            f"filter_{side}", Primitive.SELECT, lambda flow: flow.transform(keep), detail=text
        )
        return self.narrowed(kept, side, has, needed)
