"""A slice of several periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from physical.dataflow.flow import Flow
from physical.kernels.temporal.period_sets import PeriodSet
from tga.catalog.grain_lookup import grains_of
from tga.operators.subgraph.slice import within
from tga.plan.operator import Context, Names, NewTimes, Operator, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.schema import Schema, Side
from tga.plan.steps import Primitive, Step
from tga.time.domain import Ticks


def during(node: Operator, times: PeriodSet) -> Operator:
    """The operator that slices a graph to a set of periods."""
    periods = list(times) or [(0, 0)]
    sliced = within(node, Ticks(periods[0][0], periods[-1][1]))
    return During(sliced, times) if len(periods) > 1 else sliced


@dataclass(frozen=True, eq=False)
class During(Unary):
    """Clips the child to a set of periods."""

    times: PeriodSet
    runs_only_in_ve = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        bounds = np.union1d(self.times.start, self.times.end)
        return Traits(
            commutes_with_slice=True,
            reads_periods=False,
            new_times=NewTimes(lambda _: bounds, lambda _: len(bounds), takes_a_job=False),
            keeps_lifetime=False,
            keeps_implied_vertices=True,
        )

    def grains(self, context: Context) -> Grains:
        grains = grains_of(context, self.child)
        for period in self.times:
            grains = grains.sliced(Ticks(*period))
        return grains

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        inside = self.times.inside

        def clip(flow: Flow) -> Flow:
            return flow.map(inside, keeps_periods=True)

        return context.rows(self.child, side, needed).then("slice", Primitive.CLIP, clip)
