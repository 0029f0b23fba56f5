"""Warnings for queries on event logs whose results are easy to misread."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import START
from tga.catalog.grains import grains_of
from tga.catalog.labels import Statistics
from tga.compiler.core import planning
from tga.errors import warn
from tga.lowering.data_loss import (
    has_only_even_ticks,
    lasts_several_grains,
    shares_a_grain,
    warn_of_counted_repeats,
    warn_of_start,
    warn_of_whole_rows,
)
from tga.plan.grains import EXISTENCE, Cuts, Grains
from tga.plan.operator import Operator
from tga.plan.schema import EDGES
from tga.query.bound import BoundMatch, Duplicates
from tga.query.patterns import FixedPattern
from tga.query.plans import Planning
from tga.query.syntax import Call, attributes_in
from tga.query.tables import Table, bindings, statistics_of
from tga.time.grain import Grain


def warn_of_query(node: Operator, planned: Planning, patterns: list[FixedPattern]) -> None:
    """Issue the warnings. If the graph has a grain, this runs one job for each binding table."""
    with planning(node) as (context, plan):
        grains = grains_of(context, plan)
    bound = planned.bound
    _warn_of_gaps(node, bound, patterns, grains.grain)
    _warn_of_split_vertices(node, bound, patterns)
    checks = _GrainChecks(node, bound, planned.statistics, patterns, grains)
    calls = [c for c in bound.aggregates if not c.distinct and c.name not in ("min", "max")]
    for attribute in attributes_in(*calls):
        if own := bound.variables.get(attribute.variable):
            warn_of_counted_repeats(grains.of(own.side, attribute.name), attribute.name)
    if not bound.over_time and bound.duplicates is not Duplicates.IGNORED:
        checks.warn_of_doubled_edges()
    # These have one cause, so one warning will do.
    if not (calls and not bound.over_time and checks.warn_of_counts(calls)):
        checks.warn_of_order_and_starts()


@dataclass(frozen=True)
class _GrainChecks:
    node: Operator
    bound: BoundMatch
    statistics: Statistics
    patterns: list[FixedPattern]
    grains: Grains

    def warn_of_counts(self, calls: list[Call]) -> bool:
        for name, grain in self._counted(calls):
            if self._spans_grains(name, grain):
                side = self.bound.variables[name].side
                each_event = (
                    " To match each event, read the log with key=True." if side is EDGES else ""
                )
                warn(
                    f"{calls[0].name} takes each match once, but some {side} are one row for "
                    f"several grains ({grain.name}) in a row. For totals, use flatten() with a "
                    f"sum, or add up the rows of by_period().{each_event}"
                )
                return True
        return False

    def warn_of_order_and_starts(self) -> None:
        bound, grain = self.bound, self.grains.of(EDGES, EXISTENCE).grain
        is_ordered = bound.mode == "CONSECUTIVE" and any(map(_has_path, self.patterns))
        read = attributes_in(*self.bound.conditions, *bound.outputs)
        for name, own in self.bound.variables.items():
            bounds = {each.name for each in read if each.variable == name}.intersection(PERIOD)
            is_affected = own.side is EDGES and (is_ordered or bounds == {START})
            if grain and is_affected and self._spans_grains(name, grain):
                if is_ordered:
                    warn_of_whole_rows("CONSECUTIVE", grain)
                else:
                    warn_of_start(f"{name}.start", EDGES, grain)
                return

    def warn_of_doubled_edges(self) -> None:
        """Warn if an edge matches twice because it, or one of its vertices, changes in a grain."""
        grain = self.grains.of(EDGES, EXISTENCE).grain
        if grain is None or grain.is_tick or self.grains.cuts < Cuts.PERIODS or not self._has_edges:
            return
        for name, own in self.bound.variables.items():
            if (own.side is EDGES or own.mentions) and self._changes_within_grain(name, grain):
                warn(
                    f"Some {own.side} change inside a grain ({grain.name}), so an edge may match "
                    "once before the change and once after it. Use a finer resolution=, or none."
                )
                return

    @property
    def _has_edges(self) -> bool:
        return any(own.side is EDGES for own in self.bound.variables.values())

    def _counted(self, calls: list[Call]) -> Iterator[tuple[str, Grain]]:
        """The variables whose rows are counted or summed, each with its grain."""
        for name, own in self.bound.variables.items():
            read = [each.name for each in attributes_in(*calls) if each.variable == name]
            names = [each for each in read if each in self.node.schema[own.side].properties]
            if not names and (own.side is EDGES or not (self._has_edges or own.spans_gaps)):
                names = [EXISTENCE]
            for grain in {self.grains.of(own.side, each).grain for each in names}:
                if grain is not None:
                    yield name, grain

    def _spans_grains(self, name: str, grain: Grain) -> bool:
        """Whether some row that the variable could be bound to lasts several grains."""
        own = self.bound.variables[name]
        if grain.is_tick and not self.node.cache.keeps_rows:
            with planning(self.node) as (context, plan):
                if has_only_even_ticks(context, plan, own.side):
                    return False
        return self._test_bindings(
            name, "is long", grain, lambda rows: lasts_several_grains(rows, grain)
        )

    def _changes_within_grain(self, name: str, grain: Grain) -> bool:
        """Whether some element that the variable could be bound to has two rows in one grain."""
        keys = self.node.schema[self.bound.variables[name].side].keys
        return self._test_bindings(
            name, "is cut", grain, lambda rows: shares_a_grain(rows, keys, grain)
        )

    def _test_bindings(
        self, name: str, cache_key: str, grain: Grain, test: Callable[[Flow], bool]
    ) -> bool:
        """The cached result of a test on the rows that the variable could be bound to."""
        own = self.bound.variables[name]
        leaves = (leaf for each in self.patterns for leaf in each.leaves if leaf.side is own.side)
        labels = frozenset().union(*(leaf.labels for leaf in leaves if leaf.variable == name))
        table = Table(own.side, labels, frozenset(own.mentions))
        return bool(labels) and self.node.without_hints.cache.get(
            (cache_key, table, grain),
            lambda: test(bindings(self.node, self.statistics, table)),
        )


def _warn_of_gaps(
    node: Operator, bound: BoundMatch, patterns: list[FixedPattern], grain: Grain | None
) -> None:
    """Warn that without a mode, two edges join only if their vertex exists in between."""
    if (
        bound.mode
        or bound.within is not None
        or not node.vertices_follow_edges
        or not any(map(_has_path, patterns))
    ):
        return
    edges = {name for name, own in bound.variables.items() if own.side is EDGES}
    times = [
        a for a in attributes_in(*bound.conditions) if a.variable in edges and a.name in PERIOD
    ]
    timed = {attribute.variable for attribute in times}
    # Predicates such as OVERLAPS read both bounds of both edges, and impose no order.
    asks_for_an_order = len(timed) > 1 and len(times) < 2 * len(timed)
    is_of_instants = grain is not None and grain.is_tick
    if is_of_instants or (grain is not None and asks_for_an_order):
        warn(
            "Each vertex here exists only while it has an edge, so this pattern cannot join events "
            "at different times. Write MATCH CONSECUTIVE or MATCH WITHIN, or read the log with "
            "vertices='since_first'."
        )


def _warn_of_split_vertices(
    node: Operator, bound: BoundMatch, patterns: list[FixedPattern]
) -> None:
    """Warn if the result counts a vertex of a log, or groups by it, once for each of its lives."""
    if bound.over_time or not node.vertices_follow_edges:
        return
    is_counted = any(call.name == "count" and not call.distinct for call in bound.aggregates)
    ends = {end for pattern in patterns for leaf in pattern.leaves for end in leaf.ends}
    for name, own in bound.variables.items():
        is_split = own.is_grouped_by or (is_counted and name not in ends)
        if own.side is EDGES or own.spans_gaps or own.hops or not is_split:
            continue
        if any(each.lives > each.entities for each in statistics_of(node).of(own.side)):
            warn(
                "Each vertex here exists only while it has an edge, and this query takes each of "
                "those stretches for another vertex. For one row or count for each vertex, write "
                "DISTINCT a.id or a.id in place of a, or hand it on with WITH a."
            )
            return


def _has_path(pattern: FixedPattern) -> bool:
    """Whether two of its edges meet at a vertex."""
    ends = [end for leaf in pattern.leaves for end in set(leaf.ends)]
    ends += [end for alias in pattern.aliases if set(alias) <= set(ends) for end in alias]
    return len(set(ends)) < len(ends) or bool(pattern.expansions)
