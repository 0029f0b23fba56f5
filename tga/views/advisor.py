"""Choosing the views for some queries, within a budget."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tga.errors import ArgumentError, check_count
from tga.plan.nodes import Node
from tga.plan.planned import Planned
from tga.plan.schema import Side
from tga.query import matching
from tga.query.census import statistics_of
from tga.query.parser import parse
from tga.query.plans import Planning
from tga.query.shapes import Shape
from tga.views import building, rewriting
from tga.views.advice import Advice, Candidate
from tga.views.definitions import Connector, Definition, Summarizer, View
from tga.views.runs import Outline

if TYPE_CHECKING:
    from tga.graph import TGraph

Workload = str | Iterable[str | tuple[str, Mapping[str, Any]]]
Demand = tuple[Planning, list[Shape]]

_LEAST_SECONDS = 0.01


class _Option(NamedTuple):
    """One way to answer one shape of one query."""

    shape: int
    views: frozenset[str]
    seconds_saved: float


def advise_views(graph: "TGraph", queries: Workload, budget_rows: int | None = None) -> Advice:
    """The views that make these pattern queries fastest, in at most so many rows.

    A query is its text, or that with a dict of parameters; list it as often as it runs. The budget
    is by default the size of the graph. Sizes are estimated now, from samples.

    >>> advice = tga.advise_views(g, [blast_radius], budget_rows=5_000_000)
    >>> fast = g.with_views(advice)
    """
    if not isinstance(graph, Planned):
        raise ArgumentError(f"graph must be a TGraph, not {type(graph).__name__}.")
    given = None if budget_rows is None else check_count("budget_rows", _whole(budget_rows), 0)
    node = graph._node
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


def demands_of(node: Node, queries: Workload) -> list[Demand]:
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


def definitions_for(node: Node, demands: Sequence[Demand]) -> list[Definition]:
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


def _options(node: Node, demands: Sequence[Demand], views: Sequence[View]) -> Iterator[_Option]:
    connectors = [view for view in views if isinstance(view.definition, Connector)]
    choices = [[], *([view] for view in connectors), connectors]
    summarizers = [[], *([view] for view in views if view not in connectors)]
    shapes = ((rewriting.with_views(p, views), shape) for p, own in demands for shape in own)
    for number, (planning, shape) in enumerate(shapes):
        plain, seen = rewriting.seconds(planning, shape, (), node), {frozenset[str]()}
        for choice in choices:
            connected = rewriting.connected(planning, shape, choice)
            for summarizer in summarizers:
                other = rewriting.summarized(connected, summarizer, node)
                if (used := frozenset(other.views)) not in seen:
                    seen.add(used)
                    saved = plain - rewriting.seconds(planning, other, views, node)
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
