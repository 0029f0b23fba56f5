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
from tga.query import matching
from tga.query.parser import parse
from tga.query.plans import Planning
from tga.query.rewriting import rewrite
from tga.query.rewriting.runs import Outline
from tga.query.rewriting.views import Connector, Definition, Summarizer, View
from tga.query.shapes import Shape
from tga.query.tables import statistics_of
from tga.views import building
from tga.views.advice import Advice, Candidate

Workload = str | Iterable[str | tuple[str, Mapping[str, Any]]]
Demand = tuple[Planning, list[Shape]]

_LEAST_SECONDS = 0.01


class _Option(NamedTuple):
    """One way to answer one shape of one query."""

    shape: int
    views: frozenset[str]
    seconds_saved: float


def advise_views(graph: BaseGraph, queries: Workload, budget_rows: int | None = None) -> Advice:
    """Choose the materialized views that make some pattern queries fastest.

    The call estimates their sizes from samples. `TGraph.with_views` then makes them.

    Args:
        graph: The graph that the queries will run on.
        queries: Each query as its text, or as a pair of that and a dict of parameters. List a
            query as often as it runs.
        budget_rows: The most rows for all views together. By default, as many as the graph has.

    Returns:
        The candidates, with a verdict on each. It prints as a table.

    >>> g = tga.examples.tiny()
    >>> advice = tga.advise_views(g, ["MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"])
    >>> [each.name for each in advice.candidates]
    ['2-hop any to any']
    """
    node = plan_of(graph, "graph")
    given = None if budget_rows is None else check_count("budget_rows", _whole(budget_rows), 0)
    demands = demands_of(node, queries)
    size = sum(own.states for side in Side for own in statistics_of(node).of(side))
    views: list[View] = []
    for definition in definitions_for(node, demands):
        views.append(
            building.estimated(node, building.unused_name(definition.name, views), definition)
        )
    budget, options = size if given is None else given, list(_options(node, demands, views))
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

    >>> g = tga.examples.tiny()
    >>> advice = tga.advise_views(g, ["MATCH (x)-[*2]->(y) RETURN DISTINCT x.id AS x, y.id AS y"])
    >>> g.with_views(advice.candidates).views
    {'2-hop any to any': 4}
    """
    wanted = advice.views if isinstance(advice, Advice) else advice
    candidates = list(wanted) if isinstance(wanted, Iterable) else [wanted]
    if not all(isinstance(each, Candidate) for each in candidates):
        raise ArgumentError("with_views takes what advise_views returns, or its candidates.")
    budget = advice.budget_rows if isinstance(advice, Advice) else None
    graph, views = self._of(self._node), (each._view for each in candidates)
    graph._views = building.built(self._node, views, budget, self._views)
    return graph


def demands_of(node: Operator, queries: Workload) -> list[Demand]:
    """The shapes of each query."""
    if not isinstance(queries, Iterable):
        raise ArgumentError(f"queries must be a list of pattern queries, not {queries!r}.")
    demands = []
    for each in [queries] if isinstance(queries, str) else queries:
        match each:
            case str(text):
                demands.append(matching.shaped(node, parse(text, {})))
            case (str(text), Mapping() as parameters):
                demands.append(matching.shaped(node, parse(text, parameters)))
            case _:
                raise ArgumentError(
                    f"A query is a string, or a pair of one and a dict, not {each!r}."
                )
    return demands


def definitions_for(node: Operator, demands: Sequence[Demand]) -> list[Definition]:
    """The connectors that lead between the kinds of vertices that a query's own paths do; and for
    each query, and for all together, the summarizer that has just the labels that are read."""
    statistics, connectors, summarizers = statistics_of(node), dict[Connector, Connector](), []
    for planning, shapes in demands:
        for wanted in (c for shape in shapes for c in _connectors(planning, shape)):
            known = connectors.get(wanted.chain, wanted)
            is_counted = known.is_counted or wanted.is_counted
            connectors[wanted.chain] = replace(
                known, shows=known.shows | wanted.shows, is_counted=is_counted
            )
        summarizers.append(_summarizer(shapes))
    summarizers.append(_summarizer([shape for _, shapes in demands for shape in shapes]))
    everything = Summarizer(frozenset(statistics.vertices), frozenset(statistics.edges))
    fitted = dict.fromkeys(each.fitted(statistics) for each in summarizers)
    useful = [each for each in fitted if each.vertices and each != everything]
    return [*sorted(connectors.values(), key=lambda each: len(each.hops)), *useful]


def _connectors(planning: Planning, shape: Shape) -> Iterator[Connector]:
    outline = Outline(shape, planning.need != "presence")
    for run in outline.runs:
        ends = shape.stops[run[0].left], shape.stops[run[-1].right]
        for first, stop in product(range(len(run)), range(len(run) + 1)):
            part = run[first:stop]
            if part[1:] and (shape.stops[part[0].left], shape.stops[part[-1].right]) == ends:
                connector = outline.connector(part)
                if all(hop.labels for hop in connector.hops):
                    yield connector


def _summarizer(shapes: Sequence[Shape]) -> Summarizer:
    leaves = [leaf for shape in shapes for leaf in shape.leaves]
    vertices, edges = (frozenset().union(*(x.labels for x in leaves if x.side is s)) for s in Side)
    return Summarizer(vertices, edges)


def _options(node: Operator, demands: Sequence[Demand], views: Sequence[View]) -> Iterator[_Option]:
    connectors = [view for view in views if isinstance(view.definition, Connector)]
    choices = [[], *([view] for view in connectors), connectors]
    summarizers = [[], *([view] for view in views if view not in connectors)]
    shapes = ((rewrite.with_views(p, views), shape) for p, own in demands for shape in own)
    for number, (planning, shape) in enumerate(shapes):
        plain, seen = rewrite.seconds(planning, shape, (), node), {frozenset[str]()}
        for choice in choices:
            connected = rewrite.connected(planning, shape, choice)
            for summarizer in summarizers:
                other = rewrite.summarized(connected, summarizer, node)
                if (used := frozenset(other.views)) not in seen:
                    seen.add(used)
                    saved = plain - rewrite.seconds(planning, other, views, node)
                    yield from [_Option(number, used, saved)] * (saved >= _LEAST_SECONDS)


def _knapsack(views: Sequence[View], options: Sequence[_Option], budget: int) -> set[str]:
    """One option at most for each shape. It saves its seconds if all of its views are chosen."""
    place = {view.name: number for number, view in enumerate(views)}
    options = [option for option in options if option.views <= set(place)]
    if not options:
        return set()
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import.

    count, rows = len(views) + len(options), np.array([view.rows for view in views], float)
    one_each = np.zeros((max(option.shape for option in options) + 1, count))
    needs = []
    for number, option in enumerate(options, len(views)):
        one_each[option.shape, number] = 1
        for name in option.views:
            needs.append(np.zeros(count))
            needs[-1][[number, place[name]]] = 1, -1
    # Of choices that save the same, the smallest wins.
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


def _whole(number: Any) -> Any:
    """A budget is often written as 1e6."""
    return int(number) if isinstance(number, float) and number.is_integer() else number
