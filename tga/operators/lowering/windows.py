"""What `window` and `rolling` share: aggregating the values that fall in each window."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import MIN_TICK
from physical.kernels.temporal.grain_counts import Counting, are_bounds
from physical.kernels.temporal.measures import TOTALS
from physical.kernels.temporal.windows import EXISTS, Quantifier, Windows
from physical.primitives.split import split_and_resolve
from tga.catalog.grain_lookup import grains_of, property_grain
from tga.errors import ArgumentError
from tga.plan.meanings import Origin
from tga.plan.measures import (
    COUNTS_GRAINS,
    Measures,
    counts_states,
    inputs_of,
    meanings_of,
    output_types,
)
from tga.plan.operator import Context, Operator
from tga.plan.property_grains import EXISTENCE, Cuts, PropertyGrain
from tga.plan.reach import Reach
from tga.plan.schema import Schema, Side
from tga.plan.steps import DISJOINT, Primitive, Step
from tga.time.grain import Grain


def countings_of(
    context: Context, graph: Operator, side: Side, measures: Measures, since: int = MIN_TICK
) -> dict[str, Counting]:
    """The `Counting` of each measure that counts a value once per grain, from `since` on."""
    # Each event is its own row, and so already counts once.
    if graph.schema[side].origin.has_events:
        return {}
    countings = {}
    for output, name, function, _ in measures:
        grain = property_grain(context, graph, side, name).grain
        if function in COUNTS_GRAINS and grain:
            # A value that has moved to another group has been counted in the first.
            counts_late = grains_of(context, graph).cuts < Cuts.REGROUPING
            countings[output] = Counting(grain.grid, counts_late, since)
    return countings


def check_whole_grains(
    context: Context,
    graph: Operator,
    side: Side,
    measures: Measures,
    keeps_whole: Callable[[Grain], bool] = lambda _: True,
    harmless_cuts: Collection[int] = (),
) -> None:
    """Raise if a measure counts values of mixed grains, or values whose grain has been cut."""
    relation = graph.schema[side]
    cuts = np.array(list(grains_of(context, graph).sliced_at.difference(harmless_cuts)), np.int64)
    for _, name, function, _ in measures:
        measured = property_grain(context, graph, side, name)
        subject = repr(name) if name in relation.properties else f"the number of {side}"
        if function in COUNTS_GRAINS and measured.is_mixed and not relation.origin.has_events:
            raise ArgumentError(
                f"Cannot count {subject} over time, as the graphs that it comes from do not share "
                "a grain. Give them one, with the same resolution=, window() or grain=."
            )
        meaning, grain = relation.meaning(name), measured.grain
        is_counted = function in TOTALS and meaning.origin is Origin.GRAINS
        if grain is None or grain.is_tick or not (is_counted or meaning.is_total):
            continue
        if not (keeps_whole(grain) and are_bounds(grain.grid, cuts).all()):
            raise ArgumentError(
                f"Cannot divide {subject}: it was measured per {grain.name}, and a window or a "
                "slice begins or ends within that time. Read the log with a finer resolution= or "
                "none, take windows of whole grains, or leave the value out with default='drop'."
            )


def window_schema(
    schema: Schema, measures: Mapping[Side, Measures], overlap: bool = False
) -> Schema:
    """The schema with the results of these measures, from windows that may `overlap`."""
    counted = Origin.LASTING if overlap else Origin.GRAINS
    for side in Side:
        old = schema[side]
        meanings = {
            name: meaning._replace(origin=counted) if meaning.origin.is_counted else meaning
            for name, meaning in meanings_of(measures[side], old).items()
        }
        origin = counted if old.origin.is_counted else old.origin
        origin = Origin.LASTING if origin is Origin.MIXED else origin
        outputs = output_types(measures[side], old.types, schema.time.type)
        schema = schema.with_relation(side, replace(old, origin=origin))
        schema = schema.with_properties(side, outputs, meanings)
    return schema


def window_grains(
    grain: Grain, measures: Mapping[Side, Measures]
) -> dict[tuple[Side, str], PropertyGrain]:
    """The grain of each result of these measures, and of existence."""
    names = {side: (EXISTENCE, *(each.output for each in measures[side])) for side in Side}
    return {(side, name): PropertyGrain(grain) for side in Side for name in names[side]}


def window_reach(
    context: Context, graph: Operator, windows: Windows, measures: Mapping[Side, Measures]
) -> Reach:
    """Which times of the windowed result can be affected by a change to the graph."""
    countings = (countings_of(context, graph, side, own) for side, own in measures.items())
    return Reach(windows, tuple(each.grain for own in countings for each in own.values()))


def summary_step(
    context: Context,
    operator: str,
    graph: Operator,
    side: Side,
    measures: Measures,
    countings: Mapping[str, Counting],
    windows: Callable[[], Windows],
    quantifier: Quantifier = EXISTS,
) -> Step:
    """The step that computes the measures of each vertex or edge in each window.

    `windows` is called only when the step runs.
    """
    relation, time = graph.schema[side], graph.schema.time.type

    def run(flow: Flow) -> Flow:
        own = windows()
        return split_and_resolve(flow, relation.keys, own, quantifier, measures, time, countings)

    rows = rows_to_measure(context, graph, side, measures, countings)
    return Step(operator, Primitive.SPLIT_AND_RESOLVE, [rows], run, DISJOINT, is_grouped=True)


def rows_to_measure(
    context: Context,
    graph: Operator,
    side: Side,
    measures: Measures,
    countings: Mapping[str, Counting],
) -> Step:
    """The non-overlapping rows to aggregate: coalesced states, if a measure counts each state."""
    properties = frozenset(graph.schema[side].properties)
    inputs = inputs_of(measures) & properties
    relation, by_state = graph.schema[side], tuple(m for m in measures if m.output not in countings)
    if relation.origin is Origin.EVENTS or not counts_states(by_state):
        return context.rows(graph, side, inputs, DISJOINT)
    states = context.states(graph, side)
    is_of_totals = all(each.input in relation.totals for each in by_state)
    if relation.totals and not is_of_totals and not relation.origin.has_events:
        # A state counts once, even if it spans the totals of several grains.
        states = states.coalesced(relation.keys)
    return graph.narrowed(states, side, properties, inputs)
