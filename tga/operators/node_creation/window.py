"""Node creation by window: one state for each vertex or edge and window of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import Literal

import numpy as np

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints
from physical.kernels.temporal.calendar import ListedGrid, RegularGrid, Span
from physical.kernels.temporal.grain_counts import Counting, have_equal_grain_counts, refines
from physical.kernels.temporal.windows import EXISTS, Quantifier, Windows
from physical.primitives.constrain import constrain
from physical.primitives.split import split_and_coalesce, split_bits
from physical.representations.one_graph import OneGraph
from tga.catalog.change_times import change_times
from tga.catalog.changes import lifetime
from tga.catalog.grain_lookup import grains_of
from tga.catalog.samples import sampled_rows
from tga.errors import ArgumentError, check_choice, check_count
from tga.operators.lowering.grids import Changes, SingleWindow, WindowSize, windows_of
from tga.operators.lowering.limits import check_split
from tga.operators.lowering.windows import (
    check_whole_grains,
    countings_of,
    summary_step,
    window_grains,
    window_reach,
    window_schema,
)
from tga.operators.occurrences import Presence
from tga.plan.base_graph import TGraphT
from tga.plan.measures import (
    AGG_ARGUMENTS,
    WINDOW_FUNCTIONS,
    AggregationRules,
    Aggregations,
    Measures,
    check_adds_up,
    wanted,
)
from tga.plan.operator import Context, Names, NewTimes, Operator, Traits, Unary
from tga.plan.placement import Representation
from tga.plan.property_grains import Cuts, Grains
from tga.plan.reach import Reach
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Relation, Schema, Side
from tga.plan.steps import COALESCED, OVERLAPPING, Primitive, Step
from tga.time.domain import Ticks, TimeDomain, TimeLike
from tga.time.grain import Grain
from tga.time.spans import Length, amount_and_unit, format_length, grid_from, span_of

Keep = Literal["exists", "most", "all"] | float

_QUANTIFIERS = {"exists": EXISTS, "most": Quantifier(0.5, True), "all": Quantifier(1.0, False)}


def window(
    self: TGraphT,
    size: Length,
    keep_vertices: Keep = "exists",
    keep_edges: Keep = "exists",
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
    origin: TimeLike | None = None,
) -> TGraphT:
    """Change the resolution of time: give each vertex and edge one state for each window.

    The events between two vertices in a window merge into one edge, unless their keys differ, and
    `("*", "count")` counts them. If the log was read with a `resolution`, it counts the periods of
    that resolution (grains) instead. A value that was measured per `grain` counts once for each
    grain.

    Args:
        size: The length of a window: "3 months", a number of ticks, "3 changes" or "lifetime".
        keep_vertices: How much of a window a vertex must exist for to be kept: any of it
            ("exists"), "most" of it, "all" of it, or at least a given fraction.
        keep_edges: How much of a window an edge must exist for, in the form of `keep_vertices`.
        vertex_agg: How to aggregate the property values that are merged into one vertex. Each key
            names a result: `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*",
            "count")}`.
        edge_agg: How to aggregate edge properties, in the form of `vertex_agg`.
        default: The aggregate function for the properties that `vertex_agg` and `edge_agg` do not
            name, or "drop" to leave them out. By default, a total of events is combined by the
            function that made it, the values of events are listed, and the values of states become
            a "set". Windows also have the functions "weighted_mean", "weighted_stddev" and
            "history".
        origin: A time at which a window begins, "start" for the graph's start, or "calendar". By
            default, windows of dates and timestamps are the calendar's, and others begin at the
            graph's start.

    Returns:
        A graph that changes only at the bounds of the windows.

    Notes:
        The functions ignore nulls, and all but "count" are null without values. "sum", "mean" and
        "stddev" (of a sample) come from exact sums, and an integer that overflows is an error.
        "first", "last" and "list" go by time, and "set" is sorted. "weighted_mean" and
        "weighted_stddev" (of the population) weigh by duration, and "history" gives an array of
        `start, end, value`. A state that was computed for each grain counts once for each grain,
        and any other once for each coalesced row. A vertex's `label` keeps its last value.

        "most" is more than half. What is open stays open: "lifetime" and the last window of changes
        measure durations up to the graph's last change, or one tick beyond it if a state starts
        there. With "history", the first window that begins at or after the last change stands for
        all later ones.

    >>> g = tga.examples.tiny()
    >>> g.window(4, keep_edges="most", edge_agg={"amount": "max"}).edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    1|  5|    10|
    +---+---+-----+---+------+
    """
    time = self._node.schema.time
    width, name = _width(size, time)
    first = None
    if not isinstance(width, Span) and origin not in (None, "start"):
        raise ArgumentError(f"Windows of {size!r} follow the graph, and cannot have an origin.")
    if isinstance(width, Span) and (grid := grid_from(size, origin, time)):
        width, first = grid.span, grid.origin
    keep = {VERTICES: keep_vertices, EDGES: keep_edges}
    quantifiers = {side: _quantifier(keep[side], f"keep_{side}") for side in Side}
    measures = window_measures(self._node.schema, {VERTICES: vertex_agg, EDGES: edge_agg}, default)
    return self._of(Window(self._node, width, name, measures, first, quantifiers))


def window_measures(
    schema: Schema,
    named: Mapping[Side, Aggregations | None],
    default: str | None,
    by_period: bool = False,
) -> dict[Side, Measures]:
    """The checked `vertex_agg`, `edge_agg` and `default` of a window, or of `by_period`."""

    def rule_of(relation: Relation, name: str) -> str | None:
        meaning = relation.meaning(name)
        return meaning.rule_by_period if by_period else meaning.rule_over_time

    measures = {}
    for side in Side:
        old, argument = schema[side], AGG_ARGUMENTS[side]
        rules = AggregationRules(
            argument,
            old.types,
            old.properties,
            WINDOW_FUNCTIONS,
            rule_of=partial(rule_of, old),
            lists=old.lists,
            label_rule="last",
        )
        measures[side] = rules.measures(named[side], default)
        check_adds_up(measures[side], old, argument)
    return measures


@dataclass(frozen=True, eq=False)
class Window(Unary):
    """Gives each vertex and edge one state for each window."""

    size: WindowSize
    name: str | int
    """The size, as the result's grain shows it."""
    measures: Mapping[Side, Measures]
    origin: int | None = None
    quantifiers: Mapping[Side, Quantifier] = field(
        default_factory=lambda: dict.fromkeys(Side, EXISTS)
    )
    counts_grains: bool = True
    """Whether a value measured per grain counts once for each grain, rather than each state."""

    @cached_property
    def schema(self) -> Schema:
        return window_schema(self.child.schema, self.measures)

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=NewTimes(self._bounds, self._count_bounds, False, replace_old=True),
            keeps_lifetime=False,
            keeps_implied_vertices=set(self.quantifiers.values()) == {EXISTS},
        )

    @property
    def sized_by(self) -> Operator:
        return self.child

    def grains(self, context: Context) -> Grains:
        grid = self._windows(context).grid
        if isinstance(grid, RegularGrid):
            grain = Grain.regular(grid, self.name, self.schema.time)
        else:
            assert isinstance(grid, ListedGrid)
            life = None if isinstance(self.size, SingleWindow) else lifetime(context, self.child)
            stays_open = life is not None and life.end == OPEN
            grain = Grain.between(grid.bounds[:-1] if stays_open else grid.bounds, self.name)
        properties = window_grains(grain, self.measures)
        foresight = grains_of(context, self.child).foresight.then(grain)
        return Grains(grain, properties, Cuts.NONE, foresight)

    def sampled(self, context: Context, side: Side) -> SampledRows:
        windows = self._windows(context)
        before = sampled_rows(context, self.child, side)
        before = before.within(Ticks(windows.earliest, windows.horizon))
        return before.with_periods(*windows.widen(before.sample.start, before.sample.end))

    def reach(self, context: Context) -> Reach | None:
        if self.origin is None:
            return None
        windows = self._windows(context, self._differs_by_window(context))
        if windows.horizon != OPEN:  # The window after the last change stands for all later ones.
            return None
        return window_reach(context, self.child, windows, self.measures)

    def pinned(self, context: Context) -> Operator:
        if self.origin is not None or not isinstance(self.size, Span):
            return self
        grid = self._windows(context).grid
        return replace(self, origin=grid.origin) if isinstance(grid, RegularGrid) else self

    def obstacle(
        self, context: Context, representation: Representation, side: Side, needed: Names
    ) -> str:
        measures = wanted(self.measures[side], needed)
        if representation is Representation.RG:
            return "has no windows, which read time"
        if representation is Representation.OG and measures:
            return "has no windows over properties"
        if self.child.schema[side].origin.has_events and self.quantifiers[side] != EXISTS:
            return "has no shares of a window for events"
        if self._countings(context, side, measures):
            return "would count a grain in each of two blocks"
        return ""

    def aligned_cuts(self, context: Context, cuts: Ints) -> Ints:
        """Move the bounds of blocks to bounds of windows, so that no window spans two blocks.

        The last window also stays in one block with the open-ended time after it.
        """
        windows = self._windows(context, self._differs_by_window(context))
        cuts = cuts[(cuts >= windows.earliest) & (cuts < windows.horizon)]
        return np.unique(windows.grid.bound(windows.grid.number(cuts)))

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if context.placement.representation is Representation.OG:
            step = self._in_bits(context, side)
        else:
            step = self._in_ticks(context, side, wanted(self.measures[side], needed))
        if side is VERTICES:
            return step
        # An edge's ends exist for at least as long as it does.
        ends_may_fail = self.quantifiers[VERTICES] > self.quantifiers[EDGES]
        return context.constrained("window", step, self, ends_may_fail)

    def _in_bits(self, context: Context, side: Side) -> Step:
        """Run in OG: turn each row's bitset over the child's periods into one over the result's."""
        quantifier = self.quantifiers[side]
        before = context.at(self.child.placement_in(Representation.OG))
        rows = before.rows(self.child, side, (), OVERLAPPING if quantifier == EXISTS else COALESCED)

        def run(flow: Flow) -> Flow:
            result = context.layout()
            assert isinstance(result, OneGraph)
            return split_bits(flow, self._windows(context), quantifier, result)

        form = COALESCED if rows.form == COALESCED else OVERLAPPING
        step = rows.then("window", Primitive.SPLIT, run, form, "bits")
        return replace(step, is_grouped=rows.is_grouped, moves_to=context.placement)

    def _in_ticks(self, context: Context, side: Side, measures: Measures) -> Step:
        quantifier = self.quantifiers[side]

        def windows() -> Windows:
            return self._windows(context, bool(measures) and self._differs_by_window(context))

        def widen(flow: Flow) -> Flow:
            return split_and_coalesce(flow, windows())

        if not measures and quantifier == EXISTS:
            rows = context.rows(self.child, side)
            return rows.then("window", Primitive.SPLIT, widen, OVERLAPPING)
        if _has_history(measures):  # The other functions skip windows that are alike.
            check_split(context, self.child, side, windows(), "window with the function 'history'")

        self._check_whole_grains(context, side, measures)
        countings = self._countings(context, side, measures)
        if quantifier == EXISTS or not self.child.schema[side].origin.has_events:
            step = summary_step(
                context, "window", self.child, side, measures, countings, windows, quantifier
            )
            return replace(step, form=COALESCED) if self.size == "lifetime" else step
        # Events at the same tick cover it only once, so the time for which an edge exists is
        # measured separately from its properties.
        bare = replace(self, child=Presence(self.child), measures=dict.fromkeys(Side, ()))
        step = summary_step(context, "window", self.child, side, measures, countings, windows)
        run = partial(constrain, on={key: key for key in self.schema[side].keys})
        inputs = [step, context.rows(bare, side)]
        return Step("window", Primitive.CONSTRAIN, inputs, run, step.form, is_grouped=True)

    def _check_whole_grains(self, context: Context, side: Side, measures: Measures) -> None:
        def keeps_whole(grain: Grain) -> bool:
            is_single = self.size == "lifetime" or isinstance(self.size, SingleWindow)
            return is_single or refines(grain.grid, self._windows(context).grid)

        closed_at = [self.size.open_end] if isinstance(self.size, SingleWindow) else []
        counted = measures if self.counts_grains else ()
        check_whole_grains(context, self.child, side, counted, keeps_whole, closed_at)

    def _windows(self, context: Context, must_end: bool = False) -> Windows:
        return windows_of(context, self.child, self.size, self.origin, must_end)

    def _countings(self, context: Context, side: Side, measures: Measures) -> dict[str, Counting]:
        """The `Counting` of each measure that counts a value once per grain."""
        since = self.size.counts_from if isinstance(self.size, SingleWindow) else MIN_TICK
        counted = measures if self.counts_grains else ()
        return countings_of(context, self.child, side, counted, since)

    def _differs_by_window(self, context: Context) -> bool:
        """Whether a property may differ from window to window where the input does not change."""
        if any(map(_has_history, self.measures.values())):
            return True
        own = (self._countings(context, side, self.measures[side]).values() for side in Side)
        grains = [counting.grain for countings in own for counting in countings]
        return not all(
            have_equal_grain_counts(self._windows(context).grid, grain) for grain in grains
        )

    def _bounds(self, context: Context) -> Ints:
        """The times at which the result may change.

        These are the bounds of the windows in which the input changes. If `_differs_by_window`, the
        bounds of all windows between them are included.
        """
        differs = self._differs_by_window(context)
        windows, times = self._windows(context, differs), change_times(context, self.child)
        times = times[(times >= windows.earliest) & (times < windows.horizon)]
        numbers = windows.grid.number(times)
        if differs and len(numbers):
            numbers = np.arange(numbers[0], numbers[-1] + 1)
        return np.append(windows.grid.bound(np.union1d(numbers, numbers + 1)), windows.horizon)

    def _count_bounds(self, context: Context) -> float:
        vertices = sampled_rows(context, self, VERTICES)
        if not self._differs_by_window(context):
            return 2 * vertices.periods
        first, stop = self._windows(context, must_end=True).cover(*vertices.sample[:2])
        return float(stop.max()) - float(first.min()) if len(first) else 0


def _has_history(measures: Measures) -> bool:
    return any(measure.function == "history" for measure in measures)


def _width(size: Length, time: TimeDomain) -> tuple[WindowSize, str | int]:
    """Parse the user's `size` into a `WindowSize`, and the name to show for it."""
    match amount_and_unit(size):
        case (1, "lifetime"):
            return "lifetime", "lifetime"
        case (amount, "change"):
            changes = Changes(check_count("The number of changes", amount, 1))
            return changes, "1 change" if amount == 1 else f"{amount} changes"
    return span_of(size, time, "size"), format_length(size, time)


def _quantifier(keep: object, argument: str) -> Quantifier:
    if isinstance(keep, Real) and not isinstance(keep, bool):
        if not 0 <= float(keep) <= 1:
            raise ArgumentError(f"{argument} is a fraction from 0 to 1, not {keep!r}.")
        return Quantifier(float(keep), strict=keep == 0)
    check_choice(f"Unless it is a fraction, {argument}", keep, _QUANTIFIERS)
    return _QUANTIFIERS[str(keep)]
