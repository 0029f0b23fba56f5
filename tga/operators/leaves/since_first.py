"""Vertices that stay from their first event on."""

from dataclasses import dataclass
from functools import cached_property

from tga.catalog.grain_lookup import grains_of
from tga.catalog.samples import sampled_rows
from tga.operators.leaves.source import ends_of
from tga.plan.operator import Context, Names, Traits, Unary
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import Step


@dataclass(frozen=True, eq=False)
class SinceFirst(Unary):
    """Keeps the child's edges, and makes each vertex exist for ever from its first edge on."""

    runs_only_in_ve = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=None,
            keeps_lifetime=False,
            keeps_implied_vertices=False,
        )

    @cached_property
    def vertices_follow_edges(self) -> bool:
        return False

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child).with_properties(
            VERTICES, {EXISTENCE: PropertyGrain()}
        )

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is EDGES

    def sampled(self, context: Context, side: Side) -> SampledRows | None:
        return None if side is EDGES else sampled_rows(context, self, EDGES).ends(forever=True)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        return ends_of("from_events", self, context.rows(self.child, EDGES), forever=True)
