"""The candidate plans for a query, each named after the vertex of its last join."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import factorial, prod
from typing import NamedTuple

from tga.catalog.labels import Statistics
from tga.compiler.costs import CostModel
from tga.plan.schema import EDGES, Schema
from tga.query.patterns.bound_match import BoundMatch, Duplicates
from tga.query.patterns.fixed_pattern import FixedPattern, Leaf
from tga.query.planning.join_graph import EdgeGroups, JoinGraph, LeafSet
from tga.query.planning.join_order import JoinTree, Planner

SEARCH, HOP_BY_HOP, EXPAND = "+search", "+hops", "+expand"
_MOST_TERMS = 5
_ASSUMED_PATTERNS = 64
"""`least_seconds` plans a pattern as if the query had this many, which keeps the search short."""


class Term(NamedTuple):
    """A join tree whose matches count `factor` times. The factor may be negative."""

    join_graph: JoinGraph
    tree: JoinTree
    factor: int = 1


@dataclass(frozen=True)
class Plan:
    """One way to run a query. Its matches are the sum of its terms."""

    name: str
    terms: tuple[Term, ...]
    is_weighted: bool = False

    @property
    def seconds(self) -> float:
        """The estimated running time."""
        return sum(term.tree.seconds for term in self.terms)

    @property
    def checks_limit_at_run_time(self) -> bool:
        """Whether the plan checks its work against the limit as it runs, not by estimate."""
        return self.name in (SEARCH, HOP_BY_HOP, EXPAND)

    @property
    def views(self) -> list[str]:
        """The names of the views that the plan reads."""
        return sorted({name for term in self.terms for name in term.join_graph.pattern.views})

    @property
    def largest(self) -> float:
        """The most rows that one join makes, by estimate."""
        return max(term.tree.largest for term in self.terms)


@dataclass(frozen=True)
class PlanningContext:
    """A query, and what is known about its graph."""

    bound: BoundMatch
    schema: Schema
    statistics: Statistics
    costs: CostModel

    @property
    def duplicates(self) -> Duplicates:
        """How the later clauses treat duplicate matches."""
        return self.bound.duplicates

    @property
    def duplicates_matter(self) -> bool:
        """Whether a duplicate match would change the result."""
        return self.duplicates is not Duplicates.IGNORED

    @property
    def may_fold(self) -> bool:
        """Whether partial aggregation is allowed."""
        return self.duplicates is not Duplicates.LISTED and self.may_group

    @property
    def may_group(self) -> bool:
        """Whether matches can be grouped by what the query reads. Spark cannot group by a map."""
        variables = self.bound.variables.values()
        types = (self.schema[v.side].properties[name] for v in variables for name in v.mentions)
        return not any("map<" in each.simpleString() for each in types)

    def least_seconds(self, pattern: FixedPattern) -> float:
        """The estimated time of one pattern's best plan, with or without partial aggregation."""
        ways = [(False, [(JoinGraph(pattern, self.schema, self.statistics), 1)])]
        if self.may_fold:
            signed = _inclusion_exclusion(pattern, self.schema, self.statistics)
            ways.append((True, signed or ways[0][1]))
        return min(
            sum(
                Planner(g, self.costs, folds, _ASSUMED_PATTERNS).best(g.all_leaves).seconds
                for g, _ in terms
            )
            for folds, terms in ways
        )


def candidates(
    planning: PlanningContext,
    patterns: Sequence[FixedPattern],
    searched_edges: Callable[[JoinGraph], LeafSet | None],
) -> list[Plan]:
    """All candidate plans for the patterns of one MATCH.

    Each vertex gives a plain plan, and perhaps one with a semi-join and one with partial
    aggregation. The kernel search and the hop-by-hop plan follow where they apply. If a path needs
    an expansion, there is only one plan. `searched_edges` gives the leaves that a kernel can match.
    """
    schema, statistics, costs = planning.schema, planning.statistics, planning.costs
    is_counted = planning.duplicates is Duplicates.COUNTED
    vertices = [v for v in patterns[0].vertices if all(v in each.vertices for each in patterns)]
    has_counts = is_counted and any(x.is_counted for pattern in patterns for x in pattern.leaves)
    exact = [JoinGraph(pattern, schema, statistics) for pattern in patterns]
    planners = [Planner(each, costs, False, len(patterns)) for each in exact]
    if any(pattern.expansions for pattern in patterns):
        return [
            Plan(
                EXPAND, tuple(Term(g, p.expanding()) for g, p in zip(exact, planners, strict=True))
            )
        ]
    folding = []
    if planning.may_fold:
        signed = []
        for each in exact:
            signed += _inclusion_exclusion(each.pattern, schema, statistics) or [(each, 1)]
        folding = [(g, Planner(g, costs, True, len(signed)), factor) for g, factor in signed]
    plans = []
    for vertex in vertices:
        trees = [planner.split_at(vertex) for planner in planners]
        plans.append(Plan(vertex, tuple(map(Term, exact, trees)), has_counts))
        pruned = [planner.pruned(tree) for planner, tree in zip(planners, trees, strict=True)]
        if any(pruned):
            trees = [new or old for new, old in zip(pruned, trees, strict=True)]
            plans.append(Plan(f"{vertex}+prune", tuple(map(Term, exact, trees)), has_counts))
        terms = tuple(Term(g, planner.split_at(vertex), factor) for g, planner, factor in folding)
        if any(_folds(term.tree) for term in terms):
            is_weighted = is_counted or any(term.factor < 0 for term in terms)
            plans.append(Plan(f"{vertex}+fold", terms, is_weighted))
    searched = list(map(searched_edges, exact))
    if any(searched):
        trees = [
            planner.searching(edges) if edges else planner.best(graph.all_leaves)
            for graph, planner, edges in zip(exact, planners, searched, strict=True)
        ]
        plans.append(Plan(SEARCH, tuple(map(Term, exact, trees)), has_counts))
    if folding and any(sum(x.side is EDGES for x in each.leaves) > 2 for each in patterns):
        # This plan chooses its join order as it runs, so it is costed as the best fixed order plus
        # its extra jobs.
        terms = tuple(Term(g, planner.counting(), factor) for g, planner, factor in folding)
        plans.append(Plan(HOP_BY_HOP, terms, is_counted or any(term.factor < 0 for term in terms)))
    return plans


def _inclusion_exclusion(
    pattern: FixedPattern, schema: Schema, statistics: Statistics
) -> list[tuple[JoinGraph, int]]:
    """Join graphs and factors that count the matches with distinct edges by inclusion-exclusion.

    The terms are all walks, minus those in which two leaves match the same edge, and so on. No term
    then has to carry edge keys to tell edges apart. Empty if there would be too many terms.
    """
    edges = list(dict.fromkeys(leaf for pair in pattern.distinct_edges for leaf in pair))
    partitions = list(islice(_partitions(edges, set(pattern.distinct_edges)), _MOST_TERMS + 1))
    if not edges or pattern.repeats_edges or len(partitions) > _MOST_TERMS:
        return []
    return [
        (JoinGraph(pattern, schema, statistics, [g for g in each if len(g) > 1]), _moebius(each))
        for each in partitions
    ]


def _partitions(edges: list[Leaf], pairs: set[tuple[Leaf, Leaf]]) -> Iterator[EdgeGroups]:
    """The partitions of the leaves into groups that could each match a single edge."""
    if not edges:
        yield []
        return
    *others, last = edges
    for groups in _partitions(others, pairs):
        yield [*groups, [last]]
        for i, group in enumerate(groups):
            if all((leaf, last) in pairs or (last, leaf) in pairs for leaf in group):
                yield [*groups[:i], [*group, last], *groups[i + 1 :]]


def _moebius(groups: EdgeGroups) -> int:
    return prod((-1) ** (len(group) - 1) * factorial(len(group) - 1) for group in groups)


def _folds(tree: JoinTree) -> bool:
    return tree.folds or any(map(_folds, tree.inputs))
