"""`TGraph.match` and `TGraph.explain_match`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame

from physical.cluster import parallelism
from tga.compiler import planning as planning_of
from tga.compiler.settings import MAX_MATCH_ROWS, Settings
from tga.errors import LimitError, check_choice
from tga.plan.facts import vertices_follow_edges
from tga.plan.nodes import Node
from tga.query.binding import Bound, bind
from tga.query.census import statistics_of
from tga.query.checking import check_functions, report_errors_at
from tga.query.explain import explain
from tga.query.joins import matches
from tga.query.losses import warn_of_query
from tga.query.parser import parse
from tga.query.plans import Plan, Planning, candidates
from tga.query.returning import returned
from tga.query.shapes import Leaf, Shape
from tga.query.syntax import Query, aggregates_in
from tga.query.tables import bindings
from tga.query.unrolling import shapes_of
from tga.query.zoning import in_graphs_zone
from tga.views import rewriting
from tga.views.definitions import PATHS, View


@dataclass(frozen=True)
class PlannedQuery:
    """The candidates for a query, and the one to run."""

    node: Node
    views: Sequence[View]
    bound: Bound
    shapes: list[Shape]
    """As they are written, without views."""
    plans: list[Plan]
    chosen: Plan

    @property
    def matches(self) -> float:
        """About how many there are."""
        terms = (term.problem for term in self.chosen.terms if term.factor == 1)
        return sum(problem.rows(problem.whole) for problem in terms)

    def rows(self, with_period: bool) -> DataFrame:
        """The matches, as `joins.matches` gives them."""
        return matches(self.node.schema, self._table_of, self.chosen, with_period)

    def _table_of(self, leaf: Leaf) -> DataFrame:
        tables = {view.name: view.tables or {} for view in self.views}
        if leaf.connectors:
            frames = (tables[name][PATHS] for name in leaf.connectors)
            paths = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)
            # Else Spark compiles, and starts tasks for, the joins of each connector apart.
            return paths.coalesce(parallelism(self.node.spark)) if leaf.connectors[1:] else paths
        subgraph = tables[leaf.summarizer][leaf.side.value] if leaf.summarizer else None
        statistics = statistics_of(self.node)
        return bindings(self.node, statistics, leaf.side, leaf.labels, leaf.mentions, subgraph)


def match(
    node: Node, text: str, plan: str | None, parameters: Mapping[str, Any], views: Sequence[View]
) -> DataFrame:
    """The rows that a query returns."""
    ready = planned(node, parse(text, parameters), views, plan)
    query, chosen = ready.bound.query, ready.chosen
    needs_all = query.order or query.distinct or query.over_time or aggregates_in(*query.results)
    stops_early = query.limit is not None and not needs_all
    if chosen.largest > (most := Settings.of(node.spark).max_match_rows) and not stops_early:
        raise LimitError(
            f"The query would make about {chosen.largest:,.0f} rows in one join; the limit is "
            f"{most:,}. Narrow it with labels, conditions, shorter paths or slice(), return only "
            f"counts or DISTINCT ends, or raise the Spark setting {MAX_MATCH_ROWS}."
        )
    warn_of_query(node, ready.bound, ready.shapes)
    with report_errors_at(node, ready.bound):
        rows = ready.rows(bool(query.over_time))
        outputs = list(chosen.terms[0].problem.shape.outputs)
        result = returned(rows, outputs, query, node.schema.time)
        _ = result.schema  # Spark Connect looks only now.
        return result


def explain_match(
    node: Node, text: str, plan: str | None, parameters: Mapping[str, Any], views: Sequence[View]
) -> str:
    """The candidates with their estimates, and the chosen one's joins."""
    ready = planned(node, parse(text, parameters), views, plan)
    return explain(ready.plans, ready.chosen)


def shaped(node: Node, query: Query) -> tuple[Planning, list[Shape]]:
    """A checked query, and its shapes."""
    with planning_of(node):  # Raises if the files of a stored graph are gone.
        bound, has_gaps = bind(query, node.schema), vertices_follow_edges(node)
    check_functions(node, bound)
    bound = in_graphs_zone(node, bound)
    planning = Planning(bound, node.schema, statistics_of(node), Settings.of(node.spark).cores)
    passes = query.mode == "CONSECUTIVE" and has_gaps
    counts = planning.need != "presence"
    return planning, shapes_of(bound, node.schema, planning.statistics, counts, passes)


def planned(
    node: Node, query: Query, views: Sequence[View], plan: str | None = None
) -> PlannedQuery:
    """With the cheapest plan, or the named one."""
    planning, written = shaped(node, query)
    shapes = written
    if views:
        planning = rewriting.with_views(planning, views)
        shapes = rewriting.rewritten(planning, shapes, views, node)
    plans = candidates(planning, shapes)
    by_name = {each.name: each for each in plans}
    if plan is not None and plan not in by_name and views:  # It may start inside a connector.
        return planned(node, query, (), plan)
    if plan is not None:
        check_choice("plan", plan, by_name)
    chosen = min(plans, key=lambda each: each.seconds) if plan is None else by_name[plan]
    return PlannedQuery(node, views, planning.bound, written, plans, chosen)
