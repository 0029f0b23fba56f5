"""Difference: what one graph has while another does not."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

from physical.primitives.events import EVENT
from physical.primitives.join import temporal_join
from tga.catalog.grain_lookup import grains_of
from tga.errors import check_flag
from tga.operators.binary.align import Align, shared_schema
from tga.operators.binary.union_and_intersection import share_events
from tga.plan.base_graph import TGraphT, plan_of
from tga.plan.operator import Binary, Context, Names, Traits
from tga.plan.property_grains import Grains
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import Primitive, Step


def difference(self: TGraphT, other: TGraphT, edges_only: bool = False) -> TGraphT:
    """Keep, at each time, the vertices that another graph lacks, with the edges among them.

    Args:
        other: The graph to take away.
        edges_only: If true, keep all vertices, and remove only the edges that `other` has. If both
            graphs come from the same event log, edges are compared event by event.

    Returns:
        What is left of this graph, with its own properties.

    >>> g = tga.examples.tiny()
    >>> g.difference(g.slice(2, 7), edges_only=True).edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    1|  2|    10|
    |  c|  d|    7|  9|    40|
    +---+---+-----+---+------+
    """
    left, right = self._node, plan_of(other, "other")
    check_flag("edges_only", edges_only)
    shared = shared_schema(left.schema, right.schema)
    if edges_only:  # Otherwise the right graph's edges do not matter.
        left, right = (Align.of(graph, shared, {}) for graph in (left, right))
    return self._of(Difference(left, right, edges_only))


@dataclass(frozen=True, eq=False)
class Difference(Binary):
    """What is in the left graph while it is not in the right one."""

    edges_only: bool

    keeps_values = cuts_edges = True

    @cached_property
    def schema(self) -> Schema:
        return self.left.schema

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=True,
            reads_periods=False,
            new_times=None,
            keeps_lifetime=self.edges_only,
            keeps_implied_vertices=False,
        )

    @cached_property
    def vertices_follow_edges(self) -> bool:
        return self.left.vertices_follow_edges

    def grains(self, context: Context) -> Grains:
        left, right = (grains_of(context, graph) for graph in self.inputs)
        both = left.combined_with(right)
        return replace(left, foresight=both.foresight).cut_by(both.cuts)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return self.edges_only and side is VERTICES

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if side is EDGES and not self.edges_only:
            # Both ends of an edge of the right graph are in that graph too, so removing its
            # vertices also removes its edges.
            return context.constrained("difference", context.rows(self.left, side, needed), self)
        same = [EVENT] * (side is EDGES and share_events(self.left, self.right))
        left = context.rows(self.left, side, needed.union(same))
        on = {key: key for key in (*self.schema[side].keys, *same)}
        run = partial(temporal_join, on=on, how="anti")
        inputs = [left, context.rows(self.right, side, same)]
        step = Step("difference", Primitive.ANTI_JOIN, inputs, run, left.form, is_grouped=True)
        return step.select(self.schema[side].columns(needed)) if same else step
