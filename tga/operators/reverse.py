"""Reverse: every edge turned round."""

from dataclasses import dataclass
from functools import cached_property

from tga.catalog.grain_lookup import grains_of
from tga.plan.base_graph import TGraphT
from tga.plan.operator import Context, Names, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import Primitive, Step


def reverse(self: TGraphT) -> TGraphT:
    """Turn every edge round, so that it leads from `dst` to `src`.

    Periods, properties, labels and keys stay as they are, and so does an undirected graph.

    Returns:
        The transposed graph.

    >>> g = tga.examples.tiny()
    >>> g.reverse().edges.sort("start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  b|  a|    1|  5|    10|
    |  c|  b|    3|  7|    20|
    |  a|  c|    4|  6|    30|
    |  d|  c|    7|  9|    40|
    +---+---+-----+---+------+
    """
    return self._of(Reverse(self._node))


@dataclass(frozen=True, eq=False)
class Reverse(Unary):
    """The child, with the ends of its edges swapped."""

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=True,
            reads_periods=False,
            new_times=None,
            keeps_lifetime=True,
            keeps_implied_vertices=True,
            row_by_row=(EDGES,),
        )

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is VERTICES or not self.schema.directed

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        names = {name: name for name in self.schema.edges.columns(needed)}
        names |= {"src": "dst", "dst": "src"}
        rows = context.rows(self.child, side, needed)
        return rows.then(
            "reverse", Primitive.PROJECT, lambda flow: flow.select(names), detail="dst, src"
        )
