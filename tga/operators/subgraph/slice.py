"""Slice: a graph during one period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from physical.primitives.clip import clip
from tga.catalog.grain_lookup import grains_of, grains_of_totals
from tga.catalog.samples import sampled_rows
from tga.errors import ArgumentError
from tga.plan.base_graph import TGraphT
from tga.plan.operator import Context, Names, NewTimes, Operator, Traits, Unary
from tga.plan.property_grains import Grains
from tga.plan.reach import SAME_TIMES, Reach
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import Primitive, Step
from tga.time.domain import ALWAYS, Ticks, TimeLike


def slice(self: TGraphT, start: TimeLike | None = None, end: TimeLike | None = None) -> TGraphT:
    """Clip the graph to the period `[start, end)`.

    A total of events, such as a monthly sum, cannot be divided. Reading one raises an error if
    `start` or `end` lies inside the grain that it covers.

    Args:
        start: The first time to keep, such as 3 or "2015-02". By default, the graph's start.
        end: The first time not to keep. By default, the graph's end.

    Returns:
        A graph with only what holds in that period.

    >>> g = tga.examples.tiny()
    >>> g.slice(2, 4).edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    2|  4|    10|
    |  b|  c|    3|  4|    20|
    +---+---+-----+---+------+
    """
    period = self._node.schema.time.period_of(start, end)
    return self._of(with_whole_totals(Slice(self._node, period), period))


@dataclass(frozen=True, eq=False)
class Slice(Unary):
    """What the child holds during a period."""

    period: Ticks

    keeps_values = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        bounds = NewTimes(lambda _: np.array(self.period, np.int64), lambda _: 0, takes_a_job=False)
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=bounds,
            keeps_lifetime=False,
            keeps_implied_vertices=True,
            row_by_row=(VERTICES, EDGES),
        )

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child).sliced(self.period)

    def reach(self, context: Context) -> Reach:
        return SAME_TIMES

    def sampled(self, context: Context, side: Side) -> SampledRows:
        return sampled_rows(context, self.child, side).within(self.period)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        rows = context.rows(self.child, side, needed)
        return rows.then("slice", Primitive.CLIP, lambda flow: clip(flow, *self.period))


def within(node: Operator, period: Ticks) -> Operator:
    """Slice the node to the period, or return the node itself if the period is all of time."""
    return node if period == ALWAYS else Slice(node, period)


def with_whole_totals(sliced: Operator, period: Ticks) -> Operator:
    """Guard a user's slice, so that reading a total whose grain it cuts raises an error.

    Internal slices need no guard, as their totals are never added up.
    """
    has_totals = any(sliced.schema[side].totals for side in Side)
    return WholeTotals(sliced, period) if has_totals and period != ALWAYS else sliced


@dataclass(frozen=True, eq=False)
class WholeTotals(Unary):
    """Passes the child through, but raises on reading a total whose grain `period` cuts."""

    period: Ticks

    keeps_values = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema

    @property
    def traits(self) -> Traits:
        return replace(Traits.of_new_properties(), row_by_row=(VERTICES, EDGES))

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return needed.isdisjoint(self.schema[side].totals)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        for grain, names in grains_of_totals(context, self.child, side, needed).items():
            if grain.is_cut_by(self.period):
                raise ArgumentError(
                    f"{names[0]!r} sums up the events of {grain.name}, and the period that was "
                    "asked for begins or ends within that time. Choose bounds between grains; or "
                    "read the log without a resolution, slice that, and call window() last."
                )
        return context.rows(self.child, side, needed)
