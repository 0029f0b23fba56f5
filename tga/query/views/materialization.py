"""Materializes views, and estimates their sizes from a sample of start vertices."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.cluster import parallelism
from physical.columns import PERIOD
from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.flow import Flow
from physical.primitives.coalesce import coalesce
from tga.catalog.labels import Statistics
from tga.errors import ArgumentError, warn
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS, Direction, Side
from tga.query.execution import plan_selection
from tga.query.joins.join_tree import WEIGHT
from tga.query.joins.scans import is_acyclic, labelled_states, repartitioned, statistics_of
from tga.query.joins.sources import PATHS
from tga.query.match import bound_statement, matchings_in
from tga.query.patterns.bound_match import BoundMatch
from tga.query.patterns.labels import Labels
from tga.query.rewriting.definitions import (
    Connector,
    Definition,
    Matches,
    Summarizer,
    View,
    period_column,
)
from tga.query.rewriting.matches import defining_query, matches_for
from tga.query.syntax.clauses import Element, Item, Match, Path, Projection, Statement
from tga.query.syntax.expressions import Attribute, Call, Expr, Name, Place, Value, op

_SAMPLED_PATHS, _MANY_SAMPLED_PATHS, _MOST_SAMPLED_PATHS = 300_000, 1_000_000, 30_000_000
_LEAST_SAMPLED_VERTICES = 200


def built(
    node: Operator, wanted: Iterable[View], budget: int | None, existing: Sequence[View]
) -> list[View]:
    """The `existing` views, and those of the `wanted` ones that fit the budget, materialized."""
    statistics, views, spent = statistics_of(node), list(existing), 0
    for view in sorted(wanted, key=lambda each: _building_order(each.definition)):
        definition = view.definition.fitted(statistics)
        if any(definition == each.definition for each in views):
            continue
        view = View(unused_name(view.name, views), definition, 0)
        if isinstance(definition, Summarizer):
            view = _with_subgraph(node, view, definition, statistics)
        else:
            view = _with_paths(node, view, definition, _with_helpers(node, definition, views))
        if budget is not None and spent + view.rows > budget:
            warn(
                f"The view {view.name!r} has {view.rows:,} rows, more than the {budget - spent:,} "
                "that are left of the budget, and is not kept."
            )
            continue
        views, spent = [*views, view], spent + view.rows
    return views


class Estimator:
    """Estimates the sizes of views from the matches of a sample of vertices.

    If even the sample would have too many paths, the estimator first builds the shorter connectors
    that it has found to be small, and joins their rows instead of the paths behind them.
    """

    def __init__(self, node: Operator, most_rows: int) -> None:
        self._node, self._most_rows = node, most_rows
        self._small: list[View] = []
        self._made: list[View] = []

    def estimated(self, name: str, definition: Definition) -> View:
        """The view with estimated sizes and no tables. Call this for shorter connectors first."""
        node = self._node
        if isinstance(definition, Summarizer):
            return View(name, definition, _summarizer_rows(definition, statistics_of(node)))
        paths, share = self._sampling(definition)
        if paths * share > _MANY_SAMPLED_PATHS and self._small:
            self._made, self._small = built(node, self._small, None, self._made), []
            paths, share = self._sampling(definition)
        rows = paths
        if paths * share <= _MOST_SAMPLED_PATHS:
            sample = _table(node, definition, self._made, share)
            rows, paths = (figure / share for figure in _size(sample))
        view = View(name, definition, round(rows), round(paths), _is_acyclic(node, definition))
        if isinstance(definition, Connector) and view.rows <= self._most_rows:
            self._small.append(view)
        return view

    def _sampling(self, definition: Connector | Matches) -> tuple[float, float]:
        """About how many matches there are, and the share of them to look at."""
        analyzed = _analyzed(self._node, definition)
        paths = plan_selection.planned(self._node, analyzed, self._made).estimated_matches
        if (name := _sampled_variable(analyzed[0].bound)) is None:
            return paths, 1.0
        statistics, labels = analyzed[0].statistics, analyzed[1][0].vertex_labels[name]
        vertices = sum(own.entities for own in statistics.of(Side.VERTICES, labels))
        least = _LEAST_SAMPLED_VERTICES / max(vertices, 1)
        return paths, min(1.0, max(_SAMPLED_PATHS / paths, least))


def _is_acyclic(node: Operator, view: Connector | Matches) -> bool:
    """Whether all hops point the same way, and the edges with their labels form no cycle."""
    if isinstance(view, Matches):
        return False
    is_one_way = {hop.direction for hop in view.hops} in ({"in"}, {"out"})
    return is_one_way and is_acyclic(node, view.edge_labels)


def unused_name(name: str, views: Sequence[View]) -> str:
    """The name, with a number appended if one of the views already has that name."""
    taken = {view.name for view in views}
    numbered = (f"{name} ({n})" for n in count(2))
    return name if name not in taken else next(each for each in numbered if each not in taken)


def _with_subgraph(
    node: Operator, view: View, summarizer: Summarizer, statistics: Statistics
) -> View:
    rows, tables = _summarizer_rows(summarizer, statistics), {}
    for side in Side:
        states = labelled_states(node, statistics, side, summarizer.labels(side)).frame
        tables[side.value] = checkpointed(repartitioned(states, rows))
        tables[side.value].count()
    return replace(view, rows=rows, tables=tables)


def _with_paths(
    node: Operator, view: View, definition: Connector | Matches, views: Sequence[View]
) -> View:
    table = checkpointed(_table(node, definition, views))
    rows, paths = _size(table)
    # Merge partitions only after the checkpoint. Before it, `coalesce` would also cut the
    # parallelism of the joins.
    table = table.coalesce(max(parallelism(node.spark), rows // 5_000_000))
    acyclic = _is_acyclic(node, definition)
    return replace(view, rows=rows, paths=paths, is_acyclic=acyclic, tables={PATHS: table})


def _summarizer_rows(summarizer: Summarizer, statistics: Statistics) -> int:
    return sum(own.states for side in Side for own in statistics.of(side, summarizer.labels(side)))


def _size(table: DataFrame) -> tuple[int, int]:
    paths = F.sum(WEIGHT) if WEIGHT in table.columns else F.count("*")
    rows, total = table.agg(F.count("*"), paths).collect()[0]
    return rows, total or 0


def _table(
    node: Operator, definition: Connector | Matches, views: Sequence[View], share: float = 1
) -> DataFrame:
    """The view's rows, for this share of the vertices. The query may read `views`."""
    planning, patterns = _analyzed(node, definition)
    bound = planning.bound
    if share < 1:
        is_sampled = op("sampled", Attribute(str(_sampled_variable(bound)), "id"), Value(share))
        bound = replace(bound, conditions=(*bound.conditions, is_sampled))
        planning, patterns = plan_selection.unrolled(node, bound)
    if isinstance(definition, Connector):
        kept = sorted(definition.kept_periods)
        names = [*ENDS, *(period_column(edge, bound) for edge in kept for bound in PERIOD)]
        has_period = definition.mode == "CONTINUOUS"
    else:
        names = [f"o{number}" for number in range(len(definition.columns))]
        has_period = bound.over_time
    frame = plan_selection.planned(node, (planning, patterns), views).rows(has_period)
    if isinstance(definition, Connector):
        frame = plan_selection.without_repeats(frame, bound)
    frame = frame.withColumnsRenamed({f"o{i}": name for i, name in enumerate(names)})
    keys = [*names, *(PERIOD if has_period else ())]
    if definition.is_counted:
        paths = F.sum(WEIGHT) if WEIGHT in frame.columns else F.count("*")
        return frame.groupBy(*keys).agg(paths.alias(WEIGHT)).where(F.col(WEIGHT) > 0)
    if has_period:
        return coalesce(Flow.of(frame.select(*keys)), names, has_hubs=True).frame
    return frame.select(*keys).distinct()


def patterns_views_can_serve(
    node: Operator, statement: Statement
) -> list[plan_selection.AnalyzedQuery]:
    """The patterns of a query that views may serve: of bounded length, with no earlier values."""
    steps = (s for s in matchings_in(bound_statement(node, statement)) if not s.conditions)
    analyzed = (plan_selection.analyze(node, step.match) for step in steps)
    return [each for each in analyzed if not any(pattern.expansions for pattern in each[1])]


def _analyzed(node: Operator, definition: Connector | Matches) -> plan_selection.AnalyzedQuery:
    if isinstance(definition, Connector):
        return patterns_views_can_serve(node, _query(node, definition))[0]
    if definition.query is None:
        raise ArgumentError(f"The view of {definition.text} was stored without its query.")
    for planning, _ in patterns_views_can_serve(node, definition.query):
        if matches_for(planning).key == definition.key:
            return plan_selection.unrolled(node, defining_query(planning.bound, definition))
    raise ArgumentError(f"The view of {definition.text} was advised for another kind of graph.")


def with_current_key(node: Operator, view: View) -> View:
    """Recompute the key and columns of a view of all matches that an earlier release stored."""
    old = view.definition
    if isinstance(old, Matches) and old.query is not None:
        for planning, _ in patterns_views_can_serve(node, old.query):
            if (new := matches_for(planning, old.query)).text == old.text:
                return replace(view, definition=replace(new, helpers=old.helpers))
    return view


def _sampled_variable(bound: BoundMatch) -> str | None:
    """A vertex variable to sample by, whose id is an output; None if there is none.

    Rows with different ids are distinct, so the row count of a sample can be scaled up.
    """
    ids = (each.variable for each in bound.outputs if each.name == "id")
    return next((name for name in ids if bound.variables[name].side is Side.VERTICES), None)


def _with_helpers(
    node: Operator, definition: Connector | Matches, views: Sequence[View]
) -> Sequence[View]:
    if not isinstance(definition, Matches):
        return views
    return built(node, (View(each.name, each, 0) for each in definition.helpers), None, views)


def _building_order(definition: Definition) -> float:
    """The sort key for building views.

    Shorter connectors come first, as longer connectors and views of all matches are built from
    them.
    """
    if isinstance(definition, Connector):
        return len(definition.hops)
    return math.inf if isinstance(definition, Matches) else 0


def _query(node: Operator, connector: Connector) -> Statement:
    """The query for a connector's paths."""
    statistics, last = statistics_of(node), len(connector.hops)

    def element(
        name: str, side: Side, labels: Labels | None, direction: Direction | None = None
    ) -> Element:
        # If labels can change, naming any splits a vertex's periods, so even all must be named.
        splits_periods = side is Side.VERTICES and not statistics.labels_are_fixed
        if labels is None or (len(labels) == len(statistics.of(side)) and not splits_periods):
            return Element(Place(), name, (), (), direction)
        return Element(Place(), name, tuple(map(Name, labels)), (), direction)  # type: ignore[arg-type]

    def read(name: str, attribute: str) -> Expr:
        return op("field", Name(name), Value(attribute))

    path = [element("v0", Side.VERTICES, connector.vertex_labels[0])]
    for number, (labels, direction) in enumerate(connector.hops, 1):
        path += (
            element(f"e{number}", EDGES, labels, direction),
            element(f"v{number}", Side.VERTICES, connector.vertex_labels[number]),
        )
    edges = {"first": "e1", "last": f"e{last}"}
    columns = [read("v0", "id"), read(f"v{last}", "id")]
    for edge in sorted(connector.kept_periods):
        columns += [read(edges[edge], bound) for bound in PERIOD]
    if connector.is_counted:
        columns.append(Call("count", ()))
    items = tuple(Item(each, f"c{number}") for number, each in enumerate(columns))
    where: Expr | None = None
    if frozenset() in connector.vertex_labels or not all(hop.labels for hop in connector.hops):
        where = Value(False)
    match = Match(Place(), (Path(tuple(path)),), where, connector.mode)
    return Statement(((match, Projection(Place(), items, distinct=not connector.is_counted)),))
