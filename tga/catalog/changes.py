"""When a graph starts, changes and ends."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import to_arrow
from physical.columns import PERIOD
from physical.dataflow.flow import Flow
from physical.distributed.timeline import timeline, timeline_in_ranges
from physical.kernels.arrays.tables import END, OPEN, START, Ints, periods
from tga.catalog.capacity import engine_of
from tga.catalog.samples import larger_side
from tga.catalog.statistic import statistic
from tga.plan.operator import Context, Operator
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.steps import Primitive, Step
from tga.time.domain import Ticks


class LastChange(NamedTuple):
    """When a graph changes for the last time, and whether a state starts then."""

    time: int
    starts_a_state: bool

    @property
    def horizon(self) -> int:
        """The earliest time by which every state has held for at least one tick."""
        return self.time + self.starts_a_state


class ChangePoints(NamedTuple):
    """Every n-th time at which a graph changes, starting with the first, and its last change."""

    times: Ints
    latest: int
    is_open: bool
    last: LastChange


@statistic
def lifetime(context: Context, node: Operator) -> Ticks | None:
    """The period from a graph's first start to its last end; None for an empty graph."""
    if context.settings.optimize:
        if node.traits.keeps_lifetime:
            return lifetime(context, node.inputs[0])
        if (known := node.known_lifetime()) is not None:
            return known
    side = EDGES if context.may_skip_vertices(node) else VERTICES
    rows = context.rows(node, side).flow.select([*PERIOD]).frame
    start, end = rows.agg(F.min(START), F.max(END)).collect()[0]
    return None if start is None else Ticks(start, end)


@statistic
def last_change(context: Context, node: Operator) -> LastChange:
    """The last change of a graph that is not empty."""
    frames = (context.states(node, side).flow.select([*PERIOD]).frame for side in Side)
    return last_change_in(reduce(DataFrame.union, frames))


def last_change_in(frame: DataFrame) -> LastChange:
    """The last change among rows in ticks, or time 0 if there are none."""
    finite_end = F.when(F.col(END) != OPEN, F.col(END))
    start, end = frame.agg(F.max(START), F.max(finite_end)).collect()[0]
    if end is not None and end > start:
        return LastChange(end, False)
    return LastChange(start or 0, True)


def timeline_of(context: Context, node: Operator) -> Step:
    """The step that lists, in order, the periods in which a graph does not change.

    `physical.distributed.timeline` describes the columns.
    """

    def run(vertices: Flow, edges: Flow) -> Flow:
        engine, busier = engine_of(context, node), larger_side(context, node)
        if busier.periods <= engine.partition_rows:
            return timeline(vertices, edges)
        times = np.union1d(busier.sample.start, busier.sample.end)
        step = math.ceil(len(times) / engine.partitions_for(busier.periods))
        rows = timeline_in_ranges(engine, times[step::step], vertices, edges)
        return rows.transform(lambda frame: frame.orderBy(START))

    def counting() -> Step:
        sides = [context.states(node, side) for side in Side]
        return Step("timeline", Primitive.COUNT, sides, run, sides[0].form)

    return node.cache.get((context, "timeline"), counting)


@statistic
def change_points(context: Context, node: Operator, every: int) -> ChangePoints:
    """One in `every` change times of a non-empty graph. Only those are collected to the driver."""
    rows = timeline_of(context, node).flow.frame.where(f"number % {every} = 0 OR is_last")
    table = to_arrow(rows.select(START, END, "number"))
    (start, end), number = periods(table), table["number"].to_numpy()
    times = start[number % every == 0]
    if end[-1] == OPEN:
        return ChangePoints(times, int(start[-1]), True, last_change(context, node))
    times = np.append(times, end[-1]) if (number[-1] + 1) % every == 0 else times
    return ChangePoints(times, int(end[-1]), False, LastChange(int(end[-1]), False))
