"""Warnings where a query on a log answers another question than it seems to ask."""

from collections.abc import Iterator

from physical.columns import PERIOD
from physical.flow import Flow
from tga.compiler import planning
from tga.compiler.grains import grains_of
from tga.compiler.losses import lasts_several_grains, warn_of_summed_repeats, warn_of_whole_rows
from tga.errors import warn
from tga.plan.facts import vertices_follow_edges
from tga.plan.grains import EXISTENCE, Grains
from tga.plan.nodes import Node
from tga.plan.schema import EDGES
from tga.query.binding import Bound
from tga.query.census import remembered, statistics_of
from tga.query.shapes import Shape
from tga.query.syntax import Call, aggregates_in, attributes_in
from tga.query.tables import bindings
from tga.time.grain import Grain

_HOW = (
    "To count each event, read the log with key=True; for totals, use flatten() or window() with "
    "a sum, or the rows of by_period()."
)


def warn_of_query(node: Node, bound: Bound, shapes: list[Shape]) -> None:
    """Only a graph with a grain, or one whose vertices follow its edges, takes more than a look."""
    with planning(node) as (compiler, plan):
        grains = grains_of(compiler, plan)
    _warn_of_gaps(node, bound, shapes, grains.grain)
    query = bound.query
    calls = [call for call in aggregates_in(*query.results) if _counts_rows(call)]
    for attribute in attributes_in(*(call for call in calls if call.name == "sum")):
        warn_of_summed_repeats(grains.of(bound.variables[attribute.variable].side, attribute.name))
    if calls and not query.over_time:
        for name, grain in _counted(node, bound, calls, grains):
            if _is_ever_long(node, bound, shapes, name, grain):
                warn(
                    f"{calls[0].name} takes each match once, but some {bound.variables[name].side} "
                    f"are one row for several grains ({grain.name}) in a row. {_HOW}"
                )
                return
    has_order = query.mode == "CONSECUTIVE" and any(map(_has_path, shapes))
    if has_order and (own_grain := grains.of(EDGES, EXISTENCE).grain):
        edges = (name for name, own in bound.variables.items() if own.side is EDGES)
        if any(_is_ever_long(node, bound, shapes, name, own_grain) for name in edges):
            warn_of_whole_rows("CONSECUTIVE", own_grain)


def _counts_rows(call: Call) -> bool:
    return not call.distinct and call.name not in ("min", "max")


def _counted(
    node: Node, bound: Bound, calls: list[Call], grains: Grains
) -> Iterator[tuple[str, Grain]]:
    """The variables whose rows are counted or added up, and the grains that they have."""
    has_edges = any(own.side is EDGES for own in bound.variables.values())
    for name, own in bound.variables.items():
        read = [a.name for a in attributes_in(*calls) if a.variable == name]
        names = [each for each in read if each in node.schema[own.side].properties]
        if not names and (own.side is EDGES or not has_edges):
            names = [EXISTENCE]
        for grain in {grains.of(own.side, each).grain for each in names}:
            if grain is not None:
                yield name, grain


def _is_ever_long(node: Node, bound: Bound, shapes: list[Shape], name: str, grain: Grain) -> bool:
    """Whether some row that the variable could be bound to lasts several grains."""
    leaves = (x for shape in shapes for x in shape.leaves if x.name.partition("\0")[0] == name)
    side, mentions = bound.variables[name].side, frozenset(bound.variables[name].mentions)
    labels = frozenset().union(*(leaf.labels for leaf in leaves if leaf.side is side))

    def look() -> bool:
        rows = bindings(node, statistics_of(node), side, labels, mentions).select(*PERIOD)
        return lasts_several_grains(Flow.of(rows), grain)

    return bool(labels) and remembered(node, ("is long", side, labels, mentions, grain), look)


def _warn_of_gaps(node: Node, bound: Bound, shapes: list[Shape], grain: Grain | None) -> None:
    """Without a mode, a pattern joins two edges only while their vertex is there without a gap."""
    if bound.query.mode or not vertices_follow_edges(node) or not any(map(_has_path, shapes)):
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
