"""What the planner must know about the data. Each figure is computed once per graph."""

import math
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD
from physical.distributed.timeline import timeline, timeline_in_ranges
from physical.flow import Flow
from physical.kernels.arrays import END, OPEN, START, Ints, periods
from tga.compiler import sampling
from tga.compiler.capacity import engine_of
from tga.compiler.steps import Step
from tga.plan import facts
from tga.plan import nodes as n
from tga.plan.schema import EDGES, VERTICES, Side
from tga.time.domain import ALWAYS, Ticks

if TYPE_CHECKING:
    from tga.compiler.core import Compiler


class LastChange(NamedTuple):
    """When a graph changes for the last time, and whether a state starts then."""

    time: int
    starts_a_state: bool

    @property
    def horizon(self) -> int:
        """The first time before which every state has had a tick."""
        return self.time + self.starts_a_state


class ChangePoints(NamedTuple):
    """The first time at which a graph changes and every so many after it; and the last."""

    times: Ints
    latest: int
    is_open: bool
    last: LastChange


def lifetime(compiler: "Compiler", node: n.Node) -> Ticks | None:
    """From the first start to the last end; None for an empty graph."""
    return node.remember((compiler, "lifetime"), lambda: _lifetime(compiler, node))


def _lifetime(compiler: "Compiler", node: n.Node) -> Ticks | None:
    if compiler.settings.optimize:
        if (same := facts.same_lifetime(node)) is not None:
            return lifetime(compiler, same)
        match node:
            case n.VertexTable(stored=stored) if stored is not None and node.period == ALWAYS:
                return stored.lifetime
            case n.Events(holding=holding) if node.period == ALWAYS and holding.keeps_order:
                profile = node.profile()
                if not profile.rows:
                    return None
                start, end = holding.periods(np.array([profile.earliest, profile.latest]))
                return Ticks(int(start[0]), int(end[1]))
    side = EDGES if compiler.edges_imply_vertices(node) else VERTICES
    rows = compiler.rows(node, side).flow.select([*PERIOD]).frame
    start, end = rows.agg(F.min(START), F.max(END)).collect()[0]
    return None if start is None else Ticks(start, end)


def last_change(compiler: "Compiler", node: n.Node) -> LastChange:
    """The last change of a graph that is not empty."""

    def compute() -> LastChange:
        frames = (compiler.states(node, side).flow.select([*PERIOD]).frame for side in Side)
        return last_change_in(reduce(DataFrame.union, frames))

    return node.remember((compiler, "last change"), compute)


def last_change_in(frame: DataFrame) -> LastChange:
    """The last change among rows in ticks, or time 0 if there are none."""
    finite_end = F.when(F.col(END) != OPEN, F.col(END))
    start, end = frame.agg(F.max(START), F.max(finite_end)).collect()[0]
    if end is not None and end > start:
        return LastChange(end, False)
    return LastChange(start or 0, True)


def timeline_of(compiler: "Compiler", node: n.Node) -> Step:
    """The periods of no change in order, as `physical.distributed.timeline.timeline` gives them."""
    sides = [compiler.states(node, side) for side in Side]

    def run(vertices: Flow, edges: Flow) -> Flow:
        engine = engine_of(compiler, node)
        shape = sampling.busier_side(compiler, node)
        if shape.periods <= engine.partition_rows:
            return timeline(vertices, edges)
        times = np.union1d(shape.sample.start, shape.sample.end)
        step = math.ceil(len(times) / engine.partitions_for(shape.periods))
        rows = timeline_in_ranges(engine, times[step::step], vertices, edges)
        return rows.transform(lambda frame: frame.orderBy(START))

    return node.remember(
        (compiler, "timeline"), lambda: Step("timeline", "count", sides, run, sides[0].form)
    )


def change_points(compiler: "Compiler", node: n.Node, every: int) -> ChangePoints:
    """Some changes of a graph that is not empty. Only those reach the driver."""

    def compute() -> ChangePoints:
        rows = timeline_of(compiler, node).flow.frame.where(f"number % {every} = 0 OR is_last")
        table = rows.select(START, END, "number").toArrow()
        (start, end), number = periods(table), table["number"].to_numpy()
        times = start[number % every == 0]
        if end[-1] == OPEN:
            return ChangePoints(times, int(start[-1]), True, last_change(compiler, node))
        times = np.append(times, end[-1]) if (number[-1] + 1) % every == 0 else times
        return ChangePoints(times, int(end[-1]), False, LastChange(int(end[-1]), False))

    return node.remember((compiler, "change points", every), compute)
