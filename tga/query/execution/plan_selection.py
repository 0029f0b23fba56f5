"""Runs one MATCH: analyses it, chooses a plan, checks the limits, and adds up the plan's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import PERIOD, columns_named, select, types_of
from physical.dataflow.unions import united
from tga.catalog.label_counts import assumed_statistics, known_statistics
from tga.catalog.labels import Statistics
from tga.compiler.core import planning as planning_of
from tga.compiler.costs import CostModel
from tga.errors import ArgumentError, check_choice
from tga.operators.lowering.limits import check_match_work
from tga.operators.lowering.time_bounds import fits_blocks
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, Side
from tga.plan.settings import Settings
from tga.query.evaluation.passes import conditions_of, prepared_match
from tga.query.evaluation.types import report_errors_at
from tga.query.execution.index_selection import index_plan
from tga.query.index.groups import comparable_columns, first_of_each
from tga.query.index.plan import INDEX, IndexPlan
from tga.query.joins import hop_by_hop
from tga.query.joins.join_tree import TOO_MANY_ROWS, WEIGHT, Joiner
from tga.query.joins.kernel_search import Search
from tga.query.joins.scans import is_acyclic, statistics_of
from tga.query.joins.sources import Seed, Sources
from tga.query.patterns.bound_match import BoundMatch
from tga.query.patterns.fixed_pattern import FixedPattern, PathRetention
from tga.query.planning.explain import OtherPlan, explain
from tga.query.planning.join_graph import JoinGraph
from tga.query.planning.path_unrolling import Unroller
from tga.query.planning.plans import HOP_BY_HOP, SEARCH, Plan, PlanningContext, candidates
from tga.query.rewriting import rewrite
from tga.query.rewriting.definitions import View
from tga.query.rewriting.matches import ViewedQuery
from tga.query.syntax.expressions import Attribute

AnalyzedQuery = tuple[PlanningContext, list[FixedPattern]]


@dataclass(frozen=True)
class PlannedQuery:
    """The candidate plans for a MATCH, and the plan chosen to run."""

    sources: Sources
    plans: list[Plan]
    chosen: Plan

    @property
    def estimated_matches(self) -> float:
        """The estimated number of matches."""
        terms = (term.join_graph for term in self.chosen.terms if term.factor == 1)
        return sum(join_graph.rows(join_graph.all_leaves) for join_graph in terms)

    @property
    def largest(self) -> float:
        """The estimated rows of the largest join; 0 if the plan checks its size as it runs."""
        return 0 if self.chosen.checks_limit_at_run_time else self.chosen.largest

    def explained(self, other: OtherPlan | None = None) -> str:
        """The text that `explain_match` shows for these plans, and for one of another kind."""
        return explain(self.plans, self.chosen, other)

    def rows(self, with_period: bool) -> DataFrame:
        """The matches: a column `o0`, `o1`, ... for each output, and the weight if there is one.

        With a period, `start` and `end` are the time that all elements of the match share.
        """
        plan, frames, counting = self.chosen, [], hop_by_hop.HopByHop()
        for join_graph, tree, factor in plan.terms:
            joiner = Joiner(self.sources, join_graph, plan.is_weighted)
            rows = counting.rows(joiner) if plan.name == HOP_BY_HOP else joiner.rows(tree)
            outputs = enumerate(join_graph.pattern.outputs.values())
            columns = {f"o{i}": joiner.translate(e) for i, e in outputs}
            columns |= columns_named(PERIOD) if with_period else {}
            if plan.is_weighted:
                weight = F.col(WEIGHT) if WEIGHT in rows.extras else F.lit(1).cast("long")
                columns[WEIGHT] = weight * factor
            frames.append(select(rows.frame, columns))
        frame = united(frames)
        if any(term.factor < 0 for term in plan.terms):
            keys = [name for name in columns if name != WEIGHT]
            frame = frame.groupBy(*keys).agg(F.sum(WEIGHT).alias(WEIGHT)).where(F.col(WEIGHT) > 0)
        return frame


@dataclass(frozen=True)
class Matcher:
    """Runs or explains one MATCH."""

    node: Operator
    match: BoundMatch
    views: Sequence[View]
    plan: str | None
    seeds: Mapping[Attribute, Seed] = field(default_factory=dict)

    def matches(self) -> DataFrame | pa.Table:
        """The matches, as `PlannedQuery.rows` gives them; a table if the driver has them."""
        index = self._index_plan
        if index is None or not self._follows(index):
            return self._joined()
        with report_errors_at(lambda: conditions_of(self.node, self._bound)):
            found = index.matches()
            if isinstance(found, DataFrame):
                _ = (found := without_repeats(found, self.match)).schema
        if isinstance(found, pa.Table) and self.match.may_repeat:
            return first_of_each(found, comparable_columns(found))
        return self._joined() if found is None else found

    def explained(self) -> str:
        """The MATCH's plans as text."""
        ready, index = self._ready()[1], self._index_plan
        if index is None:
            return ready.explained()
        if isinstance(ready, ViewedQuery) and not self._follows(index):
            return ready.explained()
        ready = ready if isinstance(ready, PlannedQuery) else replace(self, views=())._ready()[1]
        assert isinstance(ready, PlannedQuery)
        return ready.explained(index.described(self._follows(index)))

    @cached_property
    def _bound(self) -> BoundMatch:
        sizes = {attribute: seed.size for attribute, seed in self.seeds.items()}
        return replace(prepared_match(self.node, self.match), seeds=sizes)

    @cached_property
    def _index_plan(self) -> IndexPlan | None:
        if self.plan not in (None, INDEX):
            return None
        index = index_plan(self.node, self._bound, self.seeds)
        if index is None and self.plan == INDEX:
            raise ArgumentError(
                f"plan cannot be {INDEX!r}: the pattern has no place to start, such as "
                "(a {id: 1}), or the graph is computed and needs cache()."
            )
        return index

    def _follows(self, index: IndexPlan) -> bool:
        """Whether to try the index. A view was made for its queries, so it beats a scan."""
        if self.plan == INDEX:
            return True
        return index.is_anchored if self.views else index.is_worth_trying

    def _joined(self) -> DataFrame:
        (planning, _), ready = self._ready()
        if not self.match.stops_early:
            check_match_work(
                Settings.of(self.node.spark), ready.largest, "The query", TOO_MANY_ROWS
            )
        with report_errors_at(lambda: conditions_of(self.node, planning.bound)):
            rows = without_repeats(ready.rows(self.match.over_time), self.match)
            _ = rows.schema  # Spark Connect analyzes lazily, so force its errors here.
            return rows

    def _ready(self) -> tuple[AnalyzedQuery, PlannedQuery | ViewedQuery]:
        if self.plan == INDEX:
            return replace(self, plan=None)._ready()
        node, bound = self.node, self._bound
        if self.plan is None and not self.views and (analyzed := _as_one_scan(node, bound)):
            ready = planned(node, analyzed, ())
            return analyzed, replace(ready, sources=replace(ready.sources, seeds=self.seeds))
        if self.plan in (None, SEARCH) and (analyzed := _without_statistics(node, bound)):
            return analyzed, planned(node, analyzed, (), SEARCH)
        analyzed = unrolled(node, bound)
        viewed = ViewedQuery.of(analyzed[0], self.views) if self.plan is None else None
        if viewed:
            return analyzed, viewed
        ready = planned(node, analyzed, self.views, self.plan)
        if self.plan in (None, HOP_BY_HOP) and _may_explode(analyzed, ready):
            ready = _for_reachability(node, analyzed[0], self.views, self.plan)
        return analyzed, replace(ready, sources=replace(ready.sources, seeds=self.seeds))


def without_repeats(matches: DataFrame, match: BoundMatch) -> DataFrame:
    """Each match once, however many states of its vertices have passed the conditions."""
    if not match.may_repeat:
        return matches
    types = types_of(matches)
    return matches.dropDuplicates([n for n in types if "map<" not in types[n].simpleString()])


def analyze(node: Operator, match: BoundMatch) -> AnalyzedQuery:
    """Check a MATCH, and unroll it into fixed-length patterns."""
    return unrolled(node, prepared_match(node, match))


def unrolled(
    node: Operator, bound: BoundMatch, statistics: Statistics | None = None
) -> AnalyzedQuery:
    """The fixed-length patterns of a MATCH that has been checked."""
    costs = CostModel(Settings.of(node.spark).cores)
    planning = PlanningContext(bound, node.schema, statistics or statistics_of(node), costs)
    return planning, Unroller.of(node, bound, planning.statistics).patterns()


def planned(
    node: Operator, analyzed: AnalyzedQuery, views: Sequence[View], plan: str | None = None
) -> PlannedQuery:
    """Plan the joins of a MATCH, and choose the named plan or else the cheapest."""
    planning, patterns = analyzed
    if views and not any(pattern.expansions for pattern in patterns):
        planning = rewrite.with_views(planning, views)
        patterns = rewrite.rewritten(planning, patterns, views, node)
    plans = candidates(planning, patterns, partial(_searched_edges, node))
    by_name = {each.name: each for each in plans}
    # A view may have replaced the vertex that the plan is named after.
    if plan is not None and plan not in by_name and views:
        return planned(node, analyzed, (), plan)
    if plan is not None:
        check_choice("plan", plan, by_name)
    chosen = min(plans, key=lambda each: each.seconds) if plan is None else by_name[plan]
    tables = {view.name: view.tables or {} for view in views}
    return PlannedQuery(Sources.of(node, planning.statistics, patterns, tables), plans, chosen)


def _searched_edges(node: Operator, join_graph: JoinGraph) -> frozenset[int] | None:
    """The leaf indexes of the edges, if a kernel can search for them; otherwise None."""
    if (search := Search.of(join_graph)) is None:
        return None
    with planning_of(node) as (context, plan):
        return search.part if fits_blocks(context, plan, search.shape()) else None


def _as_one_scan(node: Operator, bound: BoundMatch) -> AnalyzedQuery | None:
    """Analyse a MATCH without computing statistics if it is a single scan; otherwise None.

    A pattern of one edge that reads nothing of its ends leaves the planner nothing to choose.
    """
    variables = bound.variables.values()
    is_plain = not any(own.labels or own.hops for own in variables)
    if not is_plain or node.cache.keeps_rows or known_statistics(node) is not None:
        return None
    if sum(own.side is EDGES for own in variables) != 1:
        return None
    analyzed = unrolled(node, bound, assumed_statistics())
    return analyzed if len(analyzed[1][0].leaves) == 1 else None


def _without_statistics(node: Operator, bound: BoundMatch) -> AnalyzedQuery | None:
    """Analyse a MATCH without computing statistics if a kernel can match it all; otherwise None.

    This applies to a time-bounded cycle of unlabelled edges, for which computing the statistics
    takes longer than the search.
    """
    edges = [own for own in bound.variables.values() if own.side is EDGES]
    has_labels = any("label" in node.schema[side].types for side in Side)
    if has_labels or bound.seeds or not edges or known_statistics(node) is not None:
        return None
    planning, patterns = analyzed = unrolled(node, bound, assumed_statistics())
    for pattern in patterns:
        search = Search.of(join_graph := JoinGraph(pattern, node.schema, planning.statistics))
        if not (
            search
            and search.is_cyclic
            and _searched_edges(node, join_graph) == join_graph.all_leaves
        ):
            return None
    return analyzed


def _may_explode(analyzed: AnalyzedQuery, ready: PlannedQuery) -> bool:
    """Whether the plan lists many paths although the result needs no row for each."""
    planning, patterns = analyzed
    paths = (leaf.expansion for pattern in patterns for leaf in pattern.expansions)
    lists_trails = any(path and path.keeping is PathRetention.TRAILS for path in paths)
    is_large = _is_large(ready) and ready.chosen.name != SEARCH
    return planning.may_fold and (lists_trails or is_large)


def _is_large(ready: PlannedQuery) -> bool:
    limit = Settings.of(ready.sources.node.spark).max_match_rows
    return ready.chosen.largest > min(hop_by_hop.MANY_ROWS, limit)


def _for_reachability(
    node: Operator, planning: PlanningContext, views: Sequence[View], plan: str | None
) -> PlannedQuery:
    """Plan again for a query that would list many paths but needs no row for each.

    This checks which edges form no cycle, and prefers breadth-first search or hop-by-hop joins,
    which drop duplicates as they go.
    """
    unroller = Unroller.of(node, planning.bound, planning.statistics)
    unroller = replace(unroller, is_acyclic=partial(is_acyclic, node))
    patterns = unroller.patterns()
    if plan is None and any(each.distinct_edges for each in patterns):
        searches = unroller.patterns(longest=1)
        paths = [leaf.expansion for pattern in searches for leaf in pattern.expansions]
        if paths and all(path and path.keeping is not PathRetention.TRAILS for path in paths):
            patterns = searches
    ready = planned(node, (planning, patterns), views, plan)
    counting = [each for each in ready.plans if each.name == HOP_BY_HOP]
    # Rows that carry their edges for the check of distinct edges have no duplicates to drop.
    shrinks = counting and not any(term.join_graph.tells_edges_apart for term in counting[0].terms)
    return replace(ready, chosen=counting[0]) if shrinks and _is_large(ready) else ready
