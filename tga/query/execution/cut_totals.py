"""Refuses a query that would give all of an edge's total to one of several states of a vertex."""

from functools import partial

import numpy as np
import pyarrow as pa

from physical.columns import PERIOD, column, columns_named
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, MIN_TICK, START, with_columns
from physical.kernels.temporal.calendar import Grid
from physical.kernels.temporal.grain_counts import are_bounds
from physical.primitives.coalesce import coalesce
from physical.primitives.edges import endpoints
from physical.primitives.join import temporal_join
from tga.catalog.grain_lookup import grains_of, grains_of_totals
from tga.compiler.core import planning
from tga.errors import ArgumentError, listed
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES
from tga.plan.steps import DISJOINT
from tga.query.evaluation.passes import prepared_conditions
from tga.query.execution.rows import Rows
from tga.query.joins.scans import statistics_of
from tga.query.patterns.bound_match import BoundMatch
from tga.query.patterns.leaves import may_change
from tga.query.syntax.expressions import Attribute, attributes_in


def check_totals_not_split(node: Operator, match: BoundMatch) -> None:
    """Raise if the query reads an edge's total and a vertex property that changes in its grain."""
    edges = (own.mentions for own in match.variables.values() if own.side is EDGES)
    totals = set().union(*edges).intersection(node.schema.edges.totals)
    if match.over_time or not totals:
        return
    with planning(node) as (context, plan):
        grains = grains_of_totals(context, plan, EDGES, totals)
    for grain in (each for each in grains if not each.is_tick):
        for name, own in match.variables.items():
            read = frozenset(own.mentions.intersection(node.schema.vertices.properties))
            if own.side is EDGES or not read or not may_change(own, read, statistics_of(node)):
                continue
            if change := _change_inside(node, _as_seen(node, match, name, read), grain.grid):
                vertex, tick = change
                raise ArgumentError(
                    f"{grains[grain][0]!r} sums up the events of {grain.name}, and "
                    f"{listed(sorted(read))} of the vertex {vertex!r} changes within that time, at "
                    f"{node.schema.time.time_of(tick)}. Read the log without a resolution, so that "
                    "each event meets the value of its own time."
                )


def _as_seen(node: Operator, match: BoundMatch, name: str, read: frozenset[str]) -> Flow:
    """The periods in which a vertex looks unchanged to the query's variable `name`.

    For a property that is only tested, only a change in the test's outcome counts.
    """
    columns = {Attribute(name, each): f"p{number}" for number, each in enumerate(["id", *read])}
    tests = [e for e in match.conditions if set(attributes_in(e)) <= set(columns)]
    others = [e for e in match.conditions if e not in tests]
    others += [e for own in match.variables.values() for e in own.conditions]
    only_tested = set(attributes_in(*tests)).difference(match.outputs, attributes_in(*others))
    only_tested.discard(Attribute(name, "label"))
    with planning(node) as (context, plan):
        states = context.rows(plan, VERTICES, read, DISJOINT).flow
    states = states.select(
        {new: each.name for each, new in columns.items()} | {n: n for n in PERIOD}
    )
    seen = {new: column(new) for each, new in columns.items() if each not in only_tested}
    if tests:
        rows = Rows(node, states.frame, columns, has_period=False)
        seen["passes"] = rows.translate.all_of(prepared_conditions(tests, rows.types)).eqNullSafe(
            True
        )
    seen |= {"id": column("p0"), **columns_named(PERIOD)}
    return coalesce(states.compute(seen), ["id"]).select(["id", *PERIOD])


def _change_inside(node: Operator, states: Flow, grid: Grid) -> tuple | None:
    """The id and start of a state that starts inside a grain in which its vertex has an edge."""
    with planning(node) as (context, plan):
        ends = endpoints(context.rows(plan, EDGES).flow, forever=False)
        allowed = [MIN_TICK, *grains_of(context, plan).sliced_at]
    starts = states.map(partial(_starts_off_grid, grid, allowed), rewrites=PERIOD)
    inside = temporal_join(starts, ends, {"id": "id"}, "semi")
    return next(map(tuple, inside.frame.select("id", START).take(1)), None)


def _starts_off_grid(grid: Grid, allowed: list[int], states: pa.Table) -> pa.Table:
    """The first tick of each state that starts inside a grain."""
    states = states.filter(~np.isin(states[START].to_numpy(), allowed))
    states = states.filter(~are_bounds(grid, states[START].to_numpy()))
    return with_columns(states, {END: states[START].to_numpy() + 1})
