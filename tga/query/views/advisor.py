"""Choosing the views for some queries, within a budget."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tga.errors import ArgumentError, check_count
from tga.plan.base_graph import BaseGraph, TGraphT, plan_of
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.query.execution.plan_selection import AnalyzedQuery, planned
from tga.query.joins.scans import statistics_of
from tga.query.parsing.parser import parse
from tga.query.patterns.fixed_pattern import FixedPattern
from tga.query.planning.plans import PlanningContext
from tga.query.rewriting import rewrite
from tga.query.rewriting.definitions import Connector, Definition, Matches, Summarizer, View
from tga.query.rewriting.matches import ViewedQuery, goes_stale, matches_for
from tga.query.rewriting.segments import ViewMatcher
from tga.query.syntax.clauses import Statement
from tga.query.views import materialization
from tga.query.views.advice import Advice, Candidate

Workload = str | Iterable[str | tuple[str, Mapping[str, Any]]]

_LEAST_SECONDS = 0.01
_LEAST_JOINED_ROWS = 100_000
"""The fewest joined rows for which a view of all matches is proposed.

A query that joins fewer is quick enough with connectors, which serve other patterns as well.
"""


class _Option(NamedTuple):
    """A set of views that speeds up one fixed-length pattern, which is given by its index."""

    pattern_index: int
    views: frozenset[str]
    seconds_saved: float


def advise_views(graph: BaseGraph, queries: Workload, budget_rows: int | None = None) -> Advice:
    """Choose the materialized views that make some pattern queries fastest.

    The call estimates their sizes from samples. `TGraph.with_views` then makes them.

    Args:
        graph: The graph that the queries will run on.
        queries: Each query as its text, or as a pair of its text and a dict of parameters. List
            a query as often as it runs.
        budget_rows: The most rows for all views together. By default, as many as the graph has.

    Returns:
        The candidates, with a verdict on each. It prints as a table.

    Notes:
        A view's size is estimated by following the paths from a sample of vertices, and one with
        more rows than the graph is advised against. A view of all matches is considered where other
        views leave 100,000 rows or more to join. A summarizer saves nothing on a cached graph.

    >>> g = tga.examples.tiny()
    >>> advice = tga.advise_views(g, ["MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"])
    >>> [each.name for each in advice.candidates]
    ['2-hop any to any']
    """
    node = plan_of(graph, "graph")
    given = None if budget_rows is None else check_count("budget_rows", _as_int(budget_rows), 0)
    pairs = [
        (q, own)
        for q in parse_workload(queries)
        for own in materialization.patterns_views_can_serve(node, q)
    ]
    parsed, analyzed = [query for query, _ in pairs], [own for _, own in pairs]
    size = sum(own.states for side in Side for own in statistics_of(node).of(side))
    views: list[View] = []
    estimator = materialization.Estimator(node, size)
    for definition in definitions_for(node, analyzed):
        views.append(
            estimator.estimated(materialization.unused_name(definition.name, views), definition)
        )
    small = [view for view in views if view.rows <= size]
    for definition in _whole_patterns(node, parsed, analyzed, small):
        views.append(
            estimator.estimated(materialization.unused_name(definition.name, views), definition)
        )
    budget, options = size if given is None else given, list(_options(node, analyzed, views))
    chosen = _knapsack([view for view in views if view.rows <= size], options, budget)

    def candidate(view: View) -> Candidate:
        saved = sum(each.seconds_saved for each in options if each.views == {view.name})
        reasons = {
            "advised": view.name in chosen,
            "larger than the graph": view.rows > size,
            "saves nothing": not any(view.name in each.views for each in options),
            "over the budget": view.rows + sum(v.rows for v in views if v.name in chosen) > budget,
            "others do as well": True,
        }
        return Candidate(view, saved, next(reason for reason, holds in reasons.items() if holds))

    return Advice(list(map(candidate, views)), budget)


def with_views(self: TGraphT, advice: Advice | Iterable[Candidate]) -> TGraphT:
    """Compute materialized views now, for `match` to use where that is cheaper.

    `save` stores them. No operator passes them on to its result.

    Args:
        advice: What `tga.advise_views` returned, or some of its candidates.

    Returns:
        The same graph, with the views.

    Notes:
        A view that turns out not to fit the budget is left out, with a warning. Advice may be
        applied to another graph of the same kind, such as next month's.

        A connector serves a query with the same labels and mode that reads no inner vertex, and of
        the edges only the periods of the first and the last. The query must need no counts or
        periods that the advised queries did not, and must not be able to bind one of the
        connector's edges again. A view of matches serves a query with the same pattern, mode and
        conditions between variables, if that mentions the same properties and forces no `plan`.

    >>> g = tga.examples.tiny()
    >>> advice = tga.advise_views(g, ["MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"])
    >>> g.with_views(advice.candidates).views
    {'2-hop any to any': 4}
    """
    views = views_in(advice, "with_views")
    budget = advice.budget_rows if isinstance(advice, Advice) else None
    graph = self._of(self._node)
    graph._views = materialization.built(self._node, views, budget, self._views)
    return graph


def views_in(advice: Advice | Iterable[Candidate], call: str) -> list[View]:
    """The views that `advice` asks for. `call` names the calling method in the error."""
    wanted = advice.views if isinstance(advice, Advice) else advice
    candidates = list(wanted) if isinstance(wanted, Iterable) else [wanted]
    if not all(isinstance(each, Candidate) for each in candidates):
        raise ArgumentError(f"{call} takes what advise_views returns, or its candidates.")
    return [each._view for each in candidates]


def parse_workload(queries: Workload) -> list[Statement]:
    """Parse each query of the workload."""
    if not isinstance(queries, Iterable):
        raise ArgumentError(f"queries must be a list of pattern queries, not {queries!r}.")
    parsed = []
    for each in [queries] if isinstance(queries, str) else queries:
        match each:
            case str(text):
                parsed.append(parse(text, {}))
            case (str(text), Mapping() as parameters):
                parsed.append(parse(text, parameters))
            case _:
                raise ArgumentError(
                    f"A query is a string, or a pair of one and a dict, not {each!r}."
                )
    return parsed


def definitions_for(node: Operator, analyzed: Sequence[AnalyzedQuery]) -> list[Definition]:
    """The candidate views for a workload.

    A connector is proposed for each part of a segment that has the same end labels as the segment.
    A summarizer with just the labels that are read is proposed for each query, and for all
    together.
    """
    statistics, connectors, summarizers = statistics_of(node), dict[Connector, Connector](), []
    for planning, patterns in analyzed:
        for wanted in (c for pattern in patterns for c in _connectors(planning, pattern)):
            known = connectors.get(wanted.chain, wanted)
            is_counted = known.is_counted or wanted.is_counted
            connectors[wanted.chain] = replace(
                known, kept_periods=known.kept_periods | wanted.kept_periods, is_counted=is_counted
            )
        summarizers.append(_summarizer(patterns))
    summarizers.append(_summarizer([pattern for _, patterns in analyzed for pattern in patterns]))
    everything = Summarizer(frozenset(statistics.vertices), frozenset(statistics.edges))
    fitted = dict.fromkeys(each.fitted(statistics) for each in summarizers)
    useful = [each for each in fitted if each.vertices and each != everything]
    return [*sorted(connectors.values(), key=lambda each: len(each.hops)), *useful]


def _whole_patterns(
    node: Operator,
    parsed: Sequence[Statement],
    analyzed: Sequence[AnalyzedQuery],
    small: Sequence[View],
) -> list[Matches]:
    """Propose a view of all matches for each pattern whose joins are large despite other views."""
    found: dict[str, Matches] = {}
    for query, own in zip(parsed, analyzed, strict=True):
        planning, patterns = own
        wanted, best = matches_for(planning, query), planned(node, own, small).chosen
        has_joins = any(len(pattern.leaves) > 1 for pattern in patterns)
        joined = sum(term.tree.largest for term in best.terms)
        if not (has_joins and planning.may_group and joined >= _LEAST_JOINED_ROWS):
            continue
        if (wanted.columns or wanted.is_counted) and not goes_stale(planning.bound):
            used = (view.definition for view in small if view.name in best.views)
            helpers = tuple(each for each in used if isinstance(each, Connector))
            known = found.setdefault(wanted.key, replace(wanted, helpers=helpers))
            columns = tuple(sorted({*known.columns, *wanted.columns}))
            is_counted = known.is_counted or wanted.is_counted
            found[wanted.key] = replace(known, columns=columns, is_counted=is_counted)
    return list(found.values())


def _connectors(planning: PlanningContext, pattern: FixedPattern) -> Iterator[Connector]:
    matcher, labels = ViewMatcher(pattern, planning.duplicates_matter), pattern.vertex_labels
    for segment in matcher.segments:
        ends = labels[segment[0].left], labels[segment[-1].right]
        for first, stop in product(range(len(segment)), range(len(segment) + 1)):
            part = segment[first:stop]
            if len(part) > 1 and (labels[part[0].left], labels[part[-1].right]) == ends:
                connector = matcher.connector(part)
                if all(hop.labels for hop in connector.hops):
                    yield connector


def _summarizer(patterns: Sequence[FixedPattern]) -> Summarizer:
    leaves = [leaf for pattern in patterns for leaf in pattern.leaves]
    vertices, edges = (frozenset().union(*(x.labels for x in leaves if x.side is s)) for s in Side)
    return Summarizer(vertices, edges)


def _options(
    node: Operator, analyzed: Sequence[AnalyzedQuery], views: Sequence[View]
) -> Iterator[_Option]:
    connectors = [view for view in views if isinstance(view.definition, Connector)]
    choices = [[], *([view] for view in connectors), connectors]
    summarizers = [[], *([view] for view in views if isinstance(view.definition, Summarizer))]
    patterns = ((rewrite.with_views(p, views), pattern) for p, own in analyzed for pattern in own)
    for number, (planning, pattern) in enumerate(patterns):
        plain, seen = rewrite.seconds(planning, pattern, views, node), {frozenset[str]()}
        if viewed := ViewedQuery.of(planning, views):
            lengths = next(len(own) for each, own in analyzed if each.bound is planning.bound)
            saved = plain - planning.costs.scan(viewed.largest) / lengths
            yield _Option(number, frozenset([viewed.view.name]), saved)
        for choice in choices:
            contracted = rewrite.with_connectors(planning, pattern, choice)
            for summarizer in summarizers:
                other = rewrite.with_summarizers(contracted, summarizer, node)
                if (used := frozenset(other.views)) not in seen:
                    seen.add(used)
                    saved = plain - rewrite.seconds(planning, other, views, node)
                    if saved >= _LEAST_SECONDS:
                        yield _Option(number, used, saved)


def _knapsack(views: Sequence[View], options: Sequence[_Option], budget: int) -> set[str]:
    """Choose the views that save the most within the budget, by an integer program.

    Each pattern takes at most one option, and an option needs all of its views.
    """
    place = {view.name: number for number, view in enumerate(views)}
    options = [option for option in options if option.views <= set(place)]
    if not options:
        return set()
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import.

    count, rows = len(views) + len(options), np.array([view.rows for view in views], float)
    one_each = np.zeros((max(option.pattern_index for option in options) + 1, count))
    needs = []
    for number, option in enumerate(options, len(views)):
        one_each[option.pattern_index, number] = 1
        for name in option.views:
            needs.append(np.zeros(count))
            needs[-1][[number, place[name]]] = 1, -1
    # A small cost for each view breaks ties in favour of fewer rows.
    upkeep = _LEAST_SECONDS / 4 * (rows + 1) / (rows.max() + 1)
    solution = milp(
        np.concatenate([upkeep, [-option.seconds_saved for option in options]]),
        integrality=np.ones(count),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(np.append(rows, np.zeros(len(options))), ub=budget),
            LinearConstraint(one_each, ub=1),
            LinearConstraint(np.array(needs), ub=0),
        ],
    )
    taken = zip(options, solution.x[len(views) :], strict=True)
    return {name for option, share in taken if share > 0.5 for name in option.views}


def _as_int(number: Any) -> Any:
    """Accept a whole float, because a budget is often written as 1e6."""
    return int(number) if isinstance(number, float) and number.is_integer() else number
