"""Rewrites patterns to read materialized views, where that gives the same rows at less cost."""

from collections.abc import Sequence
from dataclasses import replace

from tga.catalog.labels import Degrees, Label, LabelStatistics, Statistics
from tga.plan.operator import Operator
from tga.plan.schema import ENDS, VERTICES
from tga.query.patterns.bound_match import Duplicates
from tga.query.patterns.fixed_pattern import FixedPattern, Leaf
from tga.query.planning.plans import PlanningContext
from tga.query.rewriting.definitions import Connector, Summarizer, View
from tga.query.rewriting.segments import Segment, Use, ViewMatcher, view_label


def with_views(planning: PlanningContext, views: Sequence[View]) -> PlanningContext:
    """Add statistics for each connector, whose rows the planner treats as edges of a new label."""
    statistics, repeats = planning.statistics, planning.duplicates is Duplicates.LISTED
    added: dict[Label, LabelStatistics] = {
        view_label(view): _as_edges(view, view.definition, statistics, repeats)
        for view in views
        if isinstance(view.definition, Connector)
    }
    return replace(planning, statistics=replace(statistics, edges={**statistics.edges, **added}))


def rewritten(
    planning: PlanningContext,
    patterns: Sequence[FixedPattern],
    views: Sequence[View],
    node: Operator,
) -> list[FixedPattern]:
    """The cheapest form of each pattern. `planning` must come from `with_views`."""
    chosen = []
    for pattern in patterns:
        own = with_summarizers(pattern, views, node)
        if (other := with_connectors(planning, pattern, views)) is not pattern:
            other = with_summarizers(other, views, node)
            own = min(own, other, key=lambda each: seconds(planning, each, views, node))
        chosen.append(own)
    has_split_point = set.intersection(*(set(pattern.vertices) for pattern in chosen))
    return _merge_patterns(chosen) if has_split_point else list(patterns)


def with_connectors(
    planning: PlanningContext, pattern: FixedPattern, views: Sequence[View]
) -> FixedPattern:
    """Use connectors wherever they give the same rows: from left to right, the longest first."""
    connectors = [view for view in views if isinstance(view.definition, Connector)]
    if not connectors:
        return pattern
    matcher, uses = ViewMatcher(pattern, planning.duplicates_matter), []
    for segment in matcher.segments:
        while segment:
            prefixes = (segment[:length] for length in range(len(segment), 1, -1))
            found = (_best_use(matcher, prefix, connectors) for prefix in prefixes)
            if use := next(filter(None, found), None):
                uses.append(use)
            segment = segment[len(use.segment) if use else 1 :]
    return matcher.contracted(uses) if uses else pattern


def with_summarizers(pattern: FixedPattern, views: Sequence[View], node: Operator) -> FixedPattern:
    """Read each leaf from the smallest summarizer that has its labels.

    A cached graph uses none, because it already keeps a table for each label.
    """

    def read(leaf: Leaf) -> Leaf:
        holding = (
            view
            for view in views
            if isinstance(view.definition, Summarizer)
            and leaf.labels <= view.definition.labels(leaf.side)
        )
        view = min(holding, key=lambda each: each.rows, default=None)
        return leaf if view is None or leaf.connectors else replace(leaf, summarizer=view.name)

    if node.cache.keeps_rows:
        return pattern
    return replace(pattern, leaves=tuple(map(read, pattern.leaves)))


def seconds(
    planning: PlanningContext, pattern: FixedPattern, views: Sequence[View], node: Operator
) -> float:
    """The estimated time of the pattern's best plan, including the reading of its tables.

    `views` must be those that `planning` got from `with_views`.
    """
    if node.cache.keeps_rows:
        return planning.least_seconds(pattern)
    reading, definitions = 0.0, {view.name: view.definition for view in views}
    view_labels = set(map(view_label, views))
    is_stored = node.stored_side(VERTICES) is not None
    for leaf in pattern.leaves:
        own = definitions.get(leaf.summarizer)
        labels = own.labels(leaf.side) if isinstance(own, Summarizer) else None
        held = (s for s in planning.statistics.of(leaf.side, labels) if s.label not in view_labels)
        rows = 0 if leaf.connectors else sum(each.states for each in held)
        reading += planning.costs.read(rows, is_stored or own is not None)
    return planning.least_seconds(pattern) + reading


def _merge_patterns(patterns: Sequence[FixedPattern]) -> list[FixedPattern]:
    """Merge patterns that differ only in their one connector, so that they share their joins."""
    merged: dict[object, FixedPattern] = {}
    for number, pattern in enumerate(patterns):
        *others, last = pattern.leaves
        if not last.connectors or any(leaf.connectors for leaf in others):
            merged[number] = pattern
            continue
        joins = tuple(others), last.name, last.ends, pattern.equal, pattern.distinct_edges
        key = *joins, pattern.conditions, tuple(pattern.outputs.items())
        if key in merged:
            known = merged[key].leaves[-1]
            connectors = known.connectors + last.connectors
            last = replace(last, labels=known.labels | last.labels, connectors=connectors)
            repeats = pattern.repeats_edges or merged[key].repeats_edges
            pattern = replace(pattern, leaves=(*others, last), lengths=(), repeats_edges=repeats)
        merged[key] = pattern
    return list(merged.values())


def _best_use(matcher: ViewMatcher, segment: Segment, connectors: Sequence[View]) -> Use | None:
    wanted, acyclic, uses = matcher.connector(segment), [], []
    for view in connectors:
        assert isinstance(view.definition, Connector)
        if view.is_acyclic:
            acyclic.append(view.definition.edge_labels)
        if view.definition.serves(wanted):
            uses.append(Use(segment, view, False))
        elif wanted.mode != "CONSECUTIVE" and view.definition.reversed().serves(wanted):
            uses.append(Use(segment, view, True))
    if not uses or not matcher.can_replace(segment, acyclic):
        return None
    return min(uses, key=lambda use: use.view.rows)


def _as_edges(
    view: View, connector: Connector, statistics: Statistics, repeats: bool
) -> LabelStatistics:
    """A connector's statistics as edges. With `repeats`, there is one edge for each path."""
    rows, degrees = max(view.rows, view.paths if repeats else 0, 1), []
    for end, index in zip(ENDS, (0, -1), strict=True):
        kinds = statistics.of(VERTICES, connector.vertex_labels[index])
        for own in kinds:
            edges = max(1, rows * own.entities // sum(each.entities for each in kinds))
            vertices = min(edges, own.entities)
            degrees.append(Degrees(end, own.label, edges, vertices, edges * edges / vertices))
    return LabelStatistics(view_label(view), rows, rows, rows, 0, [], [], {}, degrees)
