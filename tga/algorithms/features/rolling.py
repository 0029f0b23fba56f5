"""Rolling windows: at each step, the graph summarises a window of the time before that step."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from physical.kernels.arrays.tables import OPEN, Ints
from physical.kernels.temporal.calendar import DAY, RegularGrid, Span
from physical.kernels.temporal.grain_counts import are_bounds, sampled_numbers
from physical.kernels.temporal.rolling import READ_LENGTHS, RollingWindows
from physical.primitives.split import roll
from tga.catalog.change_times import change_times
from tga.catalog.grain_lookup import grains_of
from tga.catalog.samples import sampled_rows
from tga.compiler.core import planning
from tga.errors import ArgumentError
from tga.operators.lowering.windows import (
    check_whole_grains,
    countings_of,
    summary_step,
    window_grains,
    window_reach,
    window_schema,
)
from tga.operators.node_creation.window import window_measures
from tga.plan.base_graph import TGraphT
from tga.plan.measures import COUNTS_GRAINS, Aggregations, Measures, wanted
from tga.plan.operator import Context, Names, NewTimes, Traits, Unary
from tga.plan.property_grains import Cuts, Grains
from tga.plan.reach import Reach
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import OVERLAPPING, Primitive, Step
from tga.time.domain import TimeDomain
from tga.time.grain import Grain
from tga.time.spans import Length, calendar_grid, format_length, span_of, ticks_of


def rolling(
    self: TGraphT,
    size: Length | None,
    step: Length,
    *,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Summarise the recent past at regular calendar steps.

    From a step t until the next, the result has all that existed in [t - size, t). The result must
    contain only the past, so a step must not fall inside a grain: weekly steps need a `resolution`
    of a week, a day or none. The result lasts until the last window that is not empty.

    Args:
        size: How far to look back, as in "30 days". None is all of the past.
        step: How often the graph changes, as in "1 week". Weeks start on Monday. With steps that
            are not whole days, a day of `size` is 24 hours, and months are refused.
        vertex_agg: How to aggregate the values that a vertex has within one window, as in `window`.
        edge_agg: How to aggregate the values of an edge, such as `{"amount": "sum"}`.
        default: The aggregate function for the properties that `vertex_agg` and `edge_agg` do not
            name, or "drop" to leave them out, as in `window`.

    Returns:
        A graph that changes only at the steps.

    >>> g = tga.examples.tiny()
    >>> g.rolling(3, 2, default="last").edges.where("src = 'b'").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  b|  c|    4| 10|    20|
    +---+---+-----+---+------+
    """
    node, time = self._node, self._node.schema.time
    grid = calendar_grid(step, time, "step")
    windows = RollingWindows(grid, size=None if size is None else _span(size, step, time))
    grain = Grain(grid, format_length(step, time))
    measures = window_measures(node.schema, {VERTICES: vertex_agg, EDGES: edge_agg}, default)
    with planning(node) as (context, plan):
        _check_bounds(grains_of(context, plan), windows, grain.name, time)
    return self._of(Rolling(node, windows, grain, measures))


@dataclass(frozen=True, eq=False)
class Rolling(Unary):
    """Gives each vertex and edge one state per step, summarising the window before that step."""

    windows: RollingWindows
    step: Grain
    measures: Mapping[Side, Measures]
    runs_only_in_ve = True

    @cached_property
    def schema(self) -> Schema:
        return window_schema(self.child.schema, self.measures, overlap=True)

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=NewTimes(self._steps, self._count_steps, replace_old=True),
            keeps_lifetime=False,
            keeps_implied_vertices=True,
        )

    def grains(self, context: Context) -> Grains:
        properties = window_grains(self.step, self.measures)
        foresight = grains_of(context, self.child).foresight.then(self.step, looks_back=True)
        return Grains(self.step, properties, Cuts.NONE, foresight)

    def sampled(self, context: Context, side: Side) -> SampledRows:
        before = sampled_rows(context, self.child, side)
        return before.with_periods(*self.windows.widen(before.sample.start, before.sample.end))

    def reach(self, context: Context) -> Reach:
        return window_reach(context, self.child, self.windows, self.measures)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if not (measures := wanted(self.measures[side], needed)):
            widen = partial(roll, grid=self.windows)
            rows = context.rows(self.child, side)
            return rows.then("rolling", Primitive.SPLIT, widen, OVERLAPPING)

        check_whole_grains(context, self.child, side, measures)
        countings = countings_of(context, self.child, side, measures)
        return summary_step(
            context, "rolling", self.child, side, measures, countings, lambda: self.windows
        )

    def _steps(self, context: Context) -> Ints:
        """The steps at which the result may change.

        These are the steps at which a change of the input enters or leaves the window. If a measure
        depends on how long values hold, all steps between them are included.
        """
        times = change_times(context, self.child)
        times = times[times != OPEN]
        numbers = np.union1d(*self.windows.cover(times, times))
        numbers = numbers[numbers != OPEN]
        if len(numbers) and self._reads_lengths:
            numbers = np.arange(numbers[0], numbers[-1] + 2)
        return np.append(self.windows.grid.bound(numbers), OPEN)

    def _count_steps(self, context: Context) -> float:
        vertices = sampled_rows(context, self, VERTICES)
        bounds = np.concatenate(vertices.sample[:2])
        if not (self._reads_lengths and len(bounds)):
            return 2 * vertices.periods
        return float(np.ptp(self.windows.grid.number(bounds[bounds != OPEN])) + 2)

    @property
    def _reads_lengths(self) -> bool:
        functions = {measure.function for own in self.measures.values() for measure in own}
        return not functions.isdisjoint((*COUNTS_GRAINS, *READ_LENGTHS))


def _span(size: Length, step: Length, time: TimeDomain) -> Span:
    """The size of the window: a calendar length, or a fixed one if steps are not whole days.

    Going back a day or a month on the wall clock can reverse the order of two times, so the windows
    of such steps would not be in order.
    """
    own = span_of(step, time, "step")
    if own.clock is not None or time.is_integer or own.amount * time.clock.tick % DAY == 0:
        return span_of(size, time, "size")
    span_of(size, time, "size")  # This call raises unless the size is positive.
    return Span(ticks_of(size, time, "size"))


def _check_bounds(
    grains: Grains, windows: RollingWindows, step: str | int, time: TimeDomain
) -> None:
    """Raise if a window would begin or end inside a grain."""
    assert isinstance(windows.grid, RegularGrid)
    lower, upper = windows.extent(sampled_numbers(windows.grid, time.clock))
    if (grains.foresight.settled_until(upper) < upper).any():
        coarse = " and ".join(grains.foresight.coarse_grains)
        raise ArgumentError(
            f"Steps of {step} cut the graph's periods of {coarse}, whose values hold events after "
            "the step. Read the log with a finer resolution= or none, or take steps of whole "
            "periods."
        )
    if grains.grain and windows.size and not are_bounds(grains.grain.grid, lower).all():
        raise ArgumentError(
            f"The size is no whole number of the graph's grains ({grains.grain.name}), whose "
            "events cannot be divided. Read the log with a finer resolution= or none, or take a "
            "size of whole grains."
        )
