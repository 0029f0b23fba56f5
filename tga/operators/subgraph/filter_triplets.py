"""Subgraph: the edges that meet a condition together with their ends."""

from dataclasses import dataclass
from functools import cached_property

from physical.columns import PERIOD, column
from physical.dataflow.flow import Flow
from tga.catalog.grain_lookup import grains_of
from tga.expressions.analysis import Expression, ExpressionLike, condition, triplet_scope
from tga.expressions.meanings import reads_ends
from tga.operators.lowering.triplets import Triplets
from tga.plan.base_graph import TGraphT
from tga.plan.operator import Context, Names, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.schema import VERTICES, Schema, Side
from tga.plan.steps import Primitive, Step


def filter_triplets(self: TGraphT, cond: ExpressionLike) -> TGraphT:
    """Keep an edge while a condition on it and its two ends holds. All vertices stay.

    Args:
        cond: SQL or a Column on `src.*`, `edge.*` and `dst.*`.

    Returns:
        The subgraph.

    >>> g = tga.examples.tiny()
    >>> g.filter_triplets("src.team != dst.team").edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  b|  c|    3|  5|    20|
    |  c|  a|    4|  6|    30|
    +---+---+-----+---+------+
    """
    scope = triplet_scope(self._node.schema, "src", "dst")
    return self._of(FilterTriplets(self._node, condition(self._node, cond, scope, "The condition")))


@dataclass(frozen=True, eq=False)
class FilterTriplets(Unary):
    """The edges, while they and their ends meet a condition."""

    condition: Expression

    keeps_values = cuts_edges = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=not self.condition.reads_time,
            reads_periods=self.condition.reads_time,
            new_times=None,
            keeps_lifetime=True,
            keeps_implied_vertices=False,
        )

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child).reading_ends(reads_ends(self.schema, self.condition))

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        names = [name for name in self.schema.edges.columns(needed) if name not in PERIOD]
        paths = self.condition.reads | {("edge", name) for name in names}
        triplets = Triplets(self.schema, "src", "dst", paths)

        def keep(rows: Flow) -> Flow:
            columns = {name: column("edge", name) for name in names}
            return triplets.evaluated(rows, self.condition, columns)

        rows = triplets.of(context, self.child, "filter_triplets")
        return rows.then("filter_triplets", Primitive.SELECT, keep, detail=self.condition.text)
