"""Warnings for queries on event logs whose results are easy to misread."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pyspark.sql import DataFrame

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import START
from tga.catalog.grains import grains_of
from tga.compiler.core import planning
from tga.errors import warn
from tga.lowering.data_loss import (
    lasts_several_grains,
    shares_a_grain,
    warn_of_counted_repeats,
    warn_of_start,
    warn_of_whole_rows,
)
from tga.plan.grains import EXISTENCE, Cuts, Grains
from tga.plan.operator import Operator
from tga.plan.schema import EDGES
from tga.query.binding import BoundQuery
from tga.query.patterns import FixedPattern
from tga.query.syntax import Call, aggregates_in, attributes_in
from tga.query.tables import bindings, statistics_of
from tga.time.grain import Grain


def warn_of_query(node: Operator, bound: BoundQuery, patterns: list[FixedPattern]) -> None:
    """Issue the warnings. If the graph has a grain, this runs one job for each binding table."""
    with planning(node) as (context, plan):
        grains = grains_of(context, plan)
    _warn_of_gaps(node, bound, patterns, grains.grain)
    query, checks = bound.query, _GrainChecks(node, bound, patterns, grains)
    aggregates = aggregates_in(*query.results)
    calls = [call for call in aggregates if not call.distinct and call.name not in ("min", "max")]
    for attribute in attributes_in(*calls):
        measured = grains.of(bound.variables[attribute.variable].side, attribute.name)
        warn_of_counted_repeats(measured, attribute.name)
    if not query.over_time and (calls or not (aggregates or query.distinct)):
        checks.warn_of_doubled_edges()
    # These have one cause, so one warning will do.
    if not (calls and not query.over_time and checks.warn_of_counts(calls)):
        checks.warn_of_order_and_starts()


@dataclass(frozen=True)
class _GrainChecks:
    node: Operator
    bound: BoundQuery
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
        query, grain = self.bound.query, self.grains.of(EDGES, EXISTENCE).grain
        is_ordered = query.mode == "CONSECUTIVE" and any(map(_has_path, self.patterns))
        read = attributes_in(*self.bound.conditions, *query.results)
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
            if not names and (own.side is EDGES or not self._has_edges):
                names = [EXISTENCE]
            for grain in {self.grains.of(own.side, each).grain for each in names}:
                if grain is not None:
                    yield name, grain

    def _spans_grains(self, name: str, grain: Grain) -> bool:
        """Whether some row that the variable could be bound to lasts several grains."""

        def test(rows: DataFrame) -> bool:
            return lasts_several_grains(Flow.of(rows.select(*PERIOD)), grain)

        return self._test_bindings(name, "is long", grain, test)

    def _changes_within_grain(self, name: str, grain: Grain) -> bool:
        """Whether some element that the variable could be bound to has two rows in one grain."""
        keys = self.node.schema[self.bound.variables[name].side].keys
        return self._test_bindings(
            name, "is cut", grain, lambda rows: shares_a_grain(Flow.of(rows), keys, grain)
        )

    def _test_bindings(
        self, name: str, cache_key: str, grain: Grain, test: Callable[[DataFrame], bool]
    ) -> bool:
        """The cached result of a test on the rows that the variable could be bound to."""
        own = self.bound.variables[name]
        leaves = (leaf for each in self.patterns for leaf in each.leaves if leaf.side is own.side)
        labels = frozenset().union(*(leaf.labels for leaf in leaves if leaf.variable == name))
        table = own.side, labels, frozenset(own.mentions)
        return bool(labels) and self.node.without_hints.cache.get(
            (cache_key, table, grain),
            lambda: test(bindings(self.node, statistics_of(self.node), *table)),
        )


def _warn_of_gaps(
    node: Operator, bound: BoundQuery, patterns: list[FixedPattern], grain: Grain | None
) -> None:
    """Warn that without a mode, two edges join only if their vertex exists in between."""
    if bound.query.mode or not node.vertices_follow_edges or not any(map(_has_path, patterns)):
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
            "at different times. Write MATCH CONSECUTIVE, or read the log with "
            "vertices='since_first'."
        )


def _has_path(pattern: FixedPattern) -> bool:
    return sum(leaf.side is EDGES for leaf in pattern.leaves) > 1
