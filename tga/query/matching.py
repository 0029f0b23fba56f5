"""`TGraph.match` and `TGraph.explain_match`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame

from physical.cluster import parallelism
from tga.compiler.core import planning as planning_of
from tga.compiler.costs import CostModel
from tga.errors import LimitError, check_choice
from tga.plan.base_graph import BaseGraph
from tga.plan.operator import Operator
from tga.plan.settings import MAX_MATCH_ROWS, Settings
from tga.query.binding import BoundQuery, bind
from tga.query.checking import check_functions, report_errors_at
from tga.query.data_loss import warn_of_query
from tga.query.explain import explain
from tga.query.joins import matches
from tga.query.parser import parse
from tga.query.patterns import FixedPattern, Leaf
from tga.query.plans import Plan, Planning, candidates
from tga.query.returning import returned
from tga.query.rewriting import rewrite
from tga.query.rewriting.matches import ViewedQuery
from tga.query.rewriting.views import PATHS, View
from tga.query.syntax import Query, aggregates_in, attributes_in
from tga.query.tables import bindings, statistics_of
from tga.query.unrolling import unroll
from tga.query.zoning import in_graphs_zone

AnalyzedQuery = tuple[Planning, list[FixedPattern]]


@dataclass(frozen=True)
class PlannedQuery:
    """The candidates for a query, and the one to run."""

    node: Operator
    views: Sequence[View]
    plans: list[Plan]
    chosen: Plan

    @property
    def estimated_matches(self) -> float:
        """The estimated number of matches."""
        terms = (term.join_graph for term in self.chosen.terms if term.factor == 1)
        return sum(join_graph.rows(join_graph.all_leaves) for join_graph in terms)

    @property
    def largest(self) -> float:
        """The most rows that one join makes, by estimate."""
        return self.chosen.largest

    def explained(self) -> str:
        """For `explain_match`."""
        return explain(self.plans, self.chosen)

    def rows(self, with_period: bool) -> DataFrame:
        """The matches, as `joins.matches` gives them."""
        return matches(self.node.schema, self._table_of, self.chosen, with_period)

    def _table_of(self, leaf: Leaf) -> DataFrame:
        tables = {view.name: view.tables or {} for view in self.views}
        if leaf.connectors:
            frames = (tables[name][PATHS] for name in leaf.connectors)
            paths = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)
            if len(leaf.connectors) == 1:
                return paths
            # Otherwise Spark compiles and schedules the joins once for each connector.
            return paths.coalesce(parallelism(self.node.spark))
        subgraph = tables[leaf.summarizer][leaf.side.value] if leaf.summarizer else None
        statistics = statistics_of(self.node)
        return bindings(self.node, statistics, leaf.side, leaf.labels, leaf.mentions, subgraph)


def match(self: BaseGraph, query: str, /, plan: str | None = None, **parameters: Any) -> DataFrame:
    """Run a pattern query, in a language like Cypher.

    The first query on a graph computes its statistics. `cache()` a graph that gets several.

    Args:
        query: The text, from `MATCH` to `RETURN` and its clauses.
        plan: Force one of the plans that `explain_match` lists. By default, the cheapest.
        **parameters: The value of each `$name` in the query.

    Returns:
        The rows that the query returns.

    >>> g = tga.examples.tiny()
    >>> query = "MATCH (x)-[e]->(y {team: $team}) RETURN x.id AS id, e.amount AS amount ORDER BY id"
    >>> g.match(query, team="red").show()
    +---+------+
    | id|amount|
    +---+------+
    |  a|    10|
    |  c|    30|
    +---+------+
    """
    return query_rows(self._node, query, plan, parameters, self._views)


def explain_match(
    self: BaseGraph, query: str, /, plan: str | None = None, **parameters: Any
) -> str:
    """Show how `match` would run a query.

    Args:
        query: The text of the query.
        plan: The plan to show the joins of. By default, the cheapest.
        **parameters: The value of each `$name` in the query.

    Returns:
        The candidate plans with their estimates, and the joins of the chosen one.

    >>> g = tga.examples.tiny()
    >>> "Chosen: y" in g.explain_match("MATCH (x)-->(y)-->(z) RETURN z.id", plan="y")
    True
    """
    analyzed = analyze(self._node, parse(query, parameters))
    return _ready(self._node, analyzed, self._views, plan).explained()


def query_rows(
    node: Operator,
    text: str,
    plan: str | None,
    parameters: Mapping[str, Any],
    views: Sequence[View],
) -> DataFrame:
    """The rows that a query returns."""
    planning, patterns = analyzed = analyze(node, parse(text, parameters))
    ready, bound, query = _ready(node, analyzed, views, plan), planning.bound, planning.bound.query
    needs_all = query.order or query.distinct or query.over_time or aggregates_in(*query.results)
    stops_early = query.limit is not None and not needs_all
    if ready.largest > (most := Settings.of(node.spark).max_match_rows) and not stops_early:
        raise LimitError(
            f"The query would make about {ready.largest:,.0f} rows in one join; the limit is "
            f"{most:,}. Narrow it with labels, conditions, shorter paths or slice(), return only "
            f"counts or DISTINCT ends, or raise the Spark setting {MAX_MATCH_ROWS}."
        )
    warn_of_query(node, bound, patterns)
    with report_errors_at(node, bound):
        rows = ready.rows(bool(query.over_time))
        result = returned(rows, attributes_in(*query.results), query, node.schema.time)
        _ = result.schema  # Spark Connect analyzes lazily, so force its errors here.
        return result


def analyze(node: Operator, query: Query) -> AnalyzedQuery:
    """Bind and check a query, and unroll it into fixed-length patterns."""
    bound = bind(query, node.schema)
    check_functions(node, bound)
    return unrolled(node, in_graphs_zone(node, bound))


def unrolled(node: Operator, bound: BoundQuery) -> AnalyzedQuery:
    """The fixed-length patterns of a query that has been checked."""
    with planning_of(node) as (context, _):
        costs, has_gaps = CostModel(context.settings.cores), node.vertices_follow_edges
    planning = Planning(bound, node.schema, statistics_of(node), costs)
    allows_gaps = bound.query.mode == "CONSECUTIVE" and has_gaps
    return planning, unroll(
        bound, node.schema, planning.statistics, planning.duplicates_matter, allows_gaps
    )


def planned(
    node: Operator, analyzed: AnalyzedQuery, views: Sequence[View], plan: str | None = None
) -> PlannedQuery:
    """Plan a query's joins, and choose the named plan or else the cheapest."""
    planning, patterns = analyzed
    if views:
        planning = rewrite.with_views(planning, views)
        patterns = rewrite.rewritten(planning, patterns, views, node)
    plans = candidates(planning, patterns)
    by_name = {each.name: each for each in plans}
    if plan is not None and plan not in by_name and views:  # A view may hide its vertex.
        return planned(node, analyzed, (), plan)
    if plan is not None:
        check_choice("plan", plan, by_name)
    chosen = min(plans, key=lambda each: each.seconds) if plan is None else by_name[plan]
    return PlannedQuery(node, views, plans, chosen)


def _ready(
    node: Operator, analyzed: AnalyzedQuery, views: Sequence[View], plan: str | None
) -> PlannedQuery | ViewedQuery:
    viewed = ViewedQuery.of(analyzed[0], views) if plan is None else None
    return viewed or planned(node, analyzed, views, plan)
