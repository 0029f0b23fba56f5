"""Warnings where a query on a log answers another question than it seems to ask."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from physical.columns import PERIOD
from physical.flow import Flow
from physical.kernels.arrays import START
from tga.catalog.grains import grains_of
from tga.catalog.labels import Label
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
from tga.plan.schema import EDGES, Side
from tga.query.binding import Bound
from tga.query.shapes import Shape
from tga.query.syntax import Call, aggregates_in, attributes_in
from tga.query.tables import bindings, statistics_of
from tga.time.grain import Grain


class _Table(NamedTuple):
    """The arguments of `bindings` for one variable."""

    side: Side
    labels: frozenset[Label]
    mentions: frozenset[str]


def warn_of_query(node: Operator, bound: Bound, shapes: list[Shape]) -> None:
    """Only on a graph with a grain does this take a job, once for each table of bindings."""
    with planning(node) as (context, plan):
        grains = grains_of(context, plan)
    _warn_of_gaps(node, bound, shapes, grains.grain)
    query, review = bound.query, _Review(node, bound, shapes, grains)
    aggregates = aggregates_in(*query.results)
    calls = [call for call in aggregates if not call.distinct and call.name not in ("min", "max")]
    for attribute in attributes_in(*calls):
        measured = grains.of(bound.variables[attribute.variable].side, attribute.name)
        warn_of_counted_repeats(measured, attribute.name)
    if not query.over_time and (calls or not (aggregates or query.distinct)):
        review.warn_of_doubled_edges()
    # These have one cause, so one warning will do.
    if not (calls and not query.over_time and review.warn_of_counts(calls)):
        review.warn_of_order_and_starts()


@dataclass(frozen=True)
class _Review:
    node: Operator
    bound: Bound
    shapes: list[Shape]
    grains: Grains

    def warn_of_counts(self, calls: list[Call]) -> bool:
        for name, grain in self._counted(calls):
            if self._is_ever_long(name, grain):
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
        is_ordered = query.mode == "CONSECUTIVE" and any(map(_has_path, self.shapes))
        read = attributes_in(*self.bound.conditions, *query.results)
        for name, own in self.bound.variables.items():
            bounds = {each.name for each in read if each.variable == name}.intersection(PERIOD)
            is_affected = own.side is EDGES and (is_ordered or bounds == {START})
            if grain and is_affected and self._is_ever_long(name, grain):
                if is_ordered:
                    warn_of_whole_rows("CONSECUTIVE", grain)
                else:
                    warn_of_start(f"{name}.start", EDGES, grain)
                return

    def warn_of_doubled_edges(self) -> None:
        """An edge matches once for each row that it, or a vertex at its end, has in its grain."""
        grain = self.grains.of(EDGES, EXISTENCE).grain
        if grain is None or grain.is_tick or self.grains.cuts < Cuts.PERIODS or not self._has_edges:
            return
        for name, own in self.bound.variables.items():
            if (own.side is EDGES or own.mentions) and self._is_ever_cut(name, grain):
                warn(
                    f"Some {own.side} change inside a grain ({grain.name}), so an edge may match "
                    "once before the change and once after it. Use a finer resolution=, or none."
                )
                return

    @property
    def _has_edges(self) -> bool:
        return any(own.side is EDGES for own in self.bound.variables.values())

    def _counted(self, calls: list[Call]) -> Iterator[tuple[str, Grain]]:
        """The variables whose rows are counted or added up, and the grains that they have."""
        for name, own in self.bound.variables.items():
            read = [each.name for each in attributes_in(*calls) if each.variable == name]
            names = [each for each in read if each in self.node.schema[own.side].properties]
            if not names and (own.side is EDGES or not self._has_edges):
                names = [EXISTENCE]
            for grain in {self.grains.of(own.side, each).grain for each in names}:
                if grain is not None:
                    yield name, grain

    def _is_ever_long(self, name: str, grain: Grain) -> bool:
        """Whether some row that the variable could be bound to lasts several grains."""
        table = self._table_of(name)

        def look() -> bool:
            rows = bindings(self.node, statistics_of(self.node), *table)
            return lasts_several_grains(Flow.of(rows.select(*PERIOD)), grain)

        return bool(table.labels) and self.node.without_hints.cache.get(
            ("is long", table, grain), look
        )

    def _is_ever_cut(self, name: str, grain: Grain) -> bool:
        """Whether some element that the variable could be bound to has two rows in one grain."""
        table = self._table_of(name)

        def look() -> bool:
            rows = bindings(self.node, statistics_of(self.node), *table)
            return shares_a_grain(Flow.of(rows), self.node.schema[table.side].keys, grain)

        return bool(table.labels) and self.node.without_hints.cache.get(
            ("is cut", table, grain), look
        )

    def _table_of(self, name: str) -> _Table:
        own = self.bound.variables[name]
        leaves = (leaf for shape in self.shapes for leaf in shape.leaves if leaf.side is own.side)
        labels = (leaf.labels for leaf in leaves if leaf.name.partition("\0")[0] == name)
        return _Table(own.side, frozenset().union(*labels), frozenset(own.mentions))


def _warn_of_gaps(node: Operator, bound: Bound, shapes: list[Shape], grain: Grain | None) -> None:
    """Without a mode, a pattern joins two edges only while their vertex is there without a gap."""
    if bound.query.mode or not node.vertices_follow_edges or not any(map(_has_path, shapes)):
        return
    edges = {name for name, own in bound.variables.items() if own.side is EDGES}
    times = [
        a for a in attributes_in(*bound.conditions) if a.variable in edges and a.name in PERIOD
    ]
    timed = {attribute.variable for attribute in times}
    # OVERLAPS and its kin read both bounds of both edges, and ask for no order.
    asks_for_an_order = len(timed) > 1 and len(times) < 2 * len(timed)
    is_of_instants = grain is not None and grain.is_tick
    if is_of_instants or (grain is not None and asks_for_an_order):
        warn(
            "Each vertex here exists only while it has an edge, so this pattern cannot join events "
            "at different times. Write MATCH CONSECUTIVE, or read the log with "
            "vertices='since_first'."
        )


def _has_path(shape: Shape) -> bool:
    return sum(leaf.side is EDGES for leaf in shape.leaves) > 1
