"""Steps that keep each total, such as a monthly sum, in exactly one row for its grain."""

from functools import partial

import numpy as np
import pyarrow as pa

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import OPEN, periods
from physical.kernels.temporal.grain_counts import are_bounds
from physical.primitives.events import has_total, per_grain
from tga.catalog.grain_lookup import grains_of, grains_of_totals
from tga.plan.operator import Context, Names, Operator
from tga.plan.property_grains import Cuts
from tga.plan.schema import EDGES, VERTICES, Side
from tga.plan.steps import Step
from tga.time.grain import Grain

_EDGE_IS_CUT = (
    "a vertex, a table or another graph changes within that time, which would cut it. Read the log "
    "without a resolution, and call window() last."
)
_VERTEX_IS_CUT = (
    "another property of a vertex changes within that time, which would put it in two rows. Take "
    "by_period(), which has one row for each period, or read the log without a resolution."
)


def split_totals_by_grain(context: Context, node: Operator, side: Side, rows: Flow) -> Flow:
    """Split the rows that have a total into one row per grain, so that the totals add up."""
    for grain, names in grains_of_totals(context, node, side, rows.types).items():
        rows = per_grain(rows, grain.grid, names)
    return rows


def may_cut_totals(context: Context, node: Operator, side: Side, needed: Names) -> bool:
    """Whether the operator may cut an edge inside the grain of a needed total.

    If so, the rows must be checked at run time.
    """
    if side is not EDGES or not node.cuts_edges or needed.isdisjoint(node.schema.edges.totals):
        return False
    coarse = [grain for grain in grains_of_totals(context, node, side, needed) if not grain.is_tick]
    return bool(coarse) and grains_of(context, node).cuts >= Cuts.PERIODS


def with_totals_checked(context: Context, node: Operator, needed: Names, coalesced: Step) -> Step:
    """Add a check that raises if an edge with a total starts or ends inside its grain."""
    totals = grains_of_totals(context, node, EDGES, needed)
    check = partial(_checked, totals, [OPEN, *grains_of(context, node).sliced_at], _EDGE_IS_CUT)
    return coalesced.then(coalesced.operator, None, lambda flow: flow.map(check))


def with_whole_vertex_totals(context: Context, node: Operator, states: Flow) -> Flow:
    """Add a check that raises if another property has cut a vertex's total into several rows."""
    found = grains_of_totals(context, node, VERTICES, states.types)
    totals = {grain: names for grain, names in found.items() if not grain.is_tick}
    others = set(node.schema.vertices.properties).difference(*found.values())
    if not totals or others.isdisjoint(states.types):
        return states
    if (grains := grains_of(context, node)).cuts < Cuts.PERIODS:
        return states
    return states.map(partial(_checked, totals, [OPEN, *grains.sliced_at], _VERTEX_IS_CUT))


def _checked(
    totals: dict[Grain, list[str]], allowed: list[int], cause: str, rows: pa.Table
) -> pa.Table:
    for grain, names in totals.items():
        bounds = np.concatenate(periods(rows.filter(has_total(rows, names))))
        if not are_bounds(grain.grid, bounds[~np.isin(bounds, allowed)]).all():
            raise ValueError(f"tga: {names[0]!r} sums up the events of {grain.name}, and {cause}")
    return rows
