"""The candidate plans for a query, each named after its split point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import factorial, prod
from typing import Literal, NamedTuple

from tga.catalog.labels import Statistics
from tga.compiler.costs import CostModel
from tga.plan.schema import Schema
from tga.query.binding import Bound
from tga.query.planner import Planner, Tree
from tga.query.problem import Problem, Twins
from tga.query.shapes import Leaf, Shape
from tga.query.syntax import Query, aggregates_in

Need = Literal["rows", "counts", "presence"]
"""What the result must know about matches that look alike: each, how many, or that there is one."""

_MOST_TERMS = 5
_MANY = 64
"""A shape is weighed as one of so many, which keeps the search for its trees short."""


class Term(NamedTuple):
    """One tree, whose matches count `factor` times."""

    problem: Problem
    tree: Tree
    factor: int = 1


@dataclass(frozen=True)
class Plan:
    """The matches are the sum of the terms."""

    name: str
    terms: tuple[Term, ...]
    is_weighted: bool = False

    @property
    def seconds(self) -> float:
        """By estimate."""
        return sum(term.tree.seconds for term in self.terms)

    @property
    def views(self) -> list[str]:
        """The names of those that it reads."""
        return sorted({name for term in self.terms for name in term.problem.shape.views})

    @property
    def largest(self) -> float:
        """The most rows that one join makes, by estimate."""
        return max(term.tree.largest for term in self.terms)


def need_of(query: Query) -> Need:
    """From what is returned."""
    calls = aggregates_in(*query.results)
    repeats_count = {call.name for call in calls if not call.distinct} - {"min", "max"}
    if not repeats_count:
        return "presence" if calls or query.distinct or query.over_time else "rows"
    return "counts" if repeats_count == {"count"} and not query.over_time else "rows"


@dataclass(frozen=True)
class Planning:
    """A query, and what is known about its graph."""

    bound: Bound
    schema: Schema
    statistics: Statistics
    costs: CostModel

    @property
    def need(self) -> Need:
        """Of the query."""
        return need_of(self.bound.query)

    def least_seconds(self, shape: Shape) -> float:
        """The estimate for one shape by itself, with or without folding."""
        ways = [(False, [(Problem(shape, self.schema, self.statistics), 1)])]
        if self.need != "rows" and not _reads_a_map(self.bound, self.schema):
            ways.append((True, _signed(shape, self.schema, self.statistics) or ways[0][1]))
        return min(
            sum(Planner(p, self.costs, folds, _MANY).best(p.whole).seconds for p, _ in terms)
            for folds, terms in ways
        )


def candidates(planning: Planning, shapes: Sequence[Shape]) -> list[Plan]:
    """For each vertex: the plain plan, and those that prune or fold, where they differ from it."""
    bound, schema, statistics = planning.bound, planning.schema, planning.statistics
    need, costs = planning.need, planning.costs
    vertices = [v for v in shapes[0].vertices if all(v in shape.vertices for shape in shapes)]
    has_counts = need == "counts" and any(x.is_counted for shape in shapes for x in shape.leaves)
    exact = [(Problem(shape, schema, statistics), 1) for shape in shapes]
    plain = [(problem, Planner(problem, costs, False, len(shapes))) for problem, _ in exact]
    folding = []
    if need != "rows" and not _reads_a_map(bound, schema):
        signed = [
            t
            for shape, own in zip(shapes, exact, strict=True)
            for t in _signed(shape, schema, statistics) or [own]
        ]
        folding = [(p, Planner(p, costs, True, len(signed)), factor) for p, factor in signed]
    plans = []
    for vertex in vertices:
        trees = [planner.split_at(vertex) for _, planner in plain]
        plans.append(
            Plan(
                vertex,
                tuple(Term(p, t) for (p, _), t in zip(plain, trees, strict=True)),
                has_counts,
            )
        )
        pruned = [planner.pruned(tree) for (_, planner), tree in zip(plain, trees, strict=True)]
        if any(pruned):
            pairs = zip(plain, pruned, trees, strict=True)
            plans.append(
                Plan(
                    f"{vertex}+prune", tuple(Term(p, a or b) for (p, _), a, b in pairs), has_counts
                )
            )
        terms = tuple(Term(p, planner.split_at(vertex), factor) for p, planner, factor in folding)
        if any(_folds(term.tree) for term in terms):
            is_weighted = need == "counts" or any(term.factor < 0 for term in terms)
            plans.append(Plan(f"{vertex}+fold", terms, is_weighted))
    return plans


def _signed(shape: Shape, schema: Schema, statistics: Statistics) -> list[tuple[Problem, int]]:
    """Inclusion and exclusion: all walks, less those in which two edges are one, and so on.

    No term then has to remember its edges in order to tell them apart. Empty if they are too many.
    """
    edges = list(dict.fromkeys(leaf for pair in shape.rivals for leaf in pair))
    groupings = list(islice(_groupings(edges, set(shape.rivals)), _MOST_TERMS + 1))
    if not edges or shape.repeats_edges or len(groupings) > _MOST_TERMS:
        return []
    return [
        (Problem(shape, schema, statistics, [g for g in groups if g[1:]]), _moebius(groups))
        for groups in groupings
    ]


def _groupings(edges: list[Leaf], rivals: set[tuple[Leaf, Leaf]]) -> Iterator[Twins]:
    if not edges:
        yield []
        return
    *others, last = edges
    for groups in _groupings(others, rivals):
        yield [*groups, [last]]
        for i, group in enumerate(groups):
            if all((leaf, last) in rivals or (last, leaf) in rivals for leaf in group):
                yield [*groups[:i], [*group, last], *groups[i + 1 :]]


def _moebius(groups: Twins) -> int:
    return prod((-1) ** (len(group) - 1) * factorial(len(group) - 1) for group in groups)


def _folds(tree: Tree) -> bool:
    return tree.folds or any(map(_folds, tree.inputs))


def _reads_a_map(bound: Bound, schema: Schema) -> bool:
    """Spark cannot group by one."""
    mentioned = (
        schema[v.side].properties[name] for v in bound.variables.values() for name in v.mentions
    )
    return any("map<" in kind.simpleString() for kind in mentioned)
