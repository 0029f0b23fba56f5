"""The cheapest trees of joins for a problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

from tga.compiler.costs import CostModel
from tga.query.problem import Part, Problem
from tga.query.syntax import Attribute

_MOST_BROADCAST_ROWS = 1_000_000
_MOST_SPLITS = 3**9
"""Beyond this, in all shapes of a query, only stretches of one walk are joined."""
_LEAST_SHRINKAGE = 3
"""Rows are folded where that is expected to leave at most one in this many."""


@dataclass(frozen=True)
class Tree:
    """A leaf, or the join of two trees, of which the second is held in a hash table."""

    part: Part
    rows: float
    seconds: float
    largest: float
    """The most rows that it or anything in it makes."""
    inputs: tuple["Tree", ...] = ()
    broadcasts: bool = False
    folds: bool = False
    """Rows that agree in all columns that are still needed become one, with a weight."""
    pruned_by: "Tree | None" = None
    """A leaf keeps only the rows whose vertices are among this tree's."""


class Planner:
    """Finds the cheapest trees by dynamic programming over connected parts."""

    def __init__(self, problem: Problem, costs: CostModel, may_fold: bool, shapes: int) -> None:
        self._is_exhaustive = shapes * 3 ** len(problem.whole) <= _MOST_SPLITS
        self._problem, self._costs, self._may_fold = problem, costs, may_fold
        self.best, self._is_connected = cache(self._best), cache(self._connected)
        self._order = self._walk(problem.whole)

    def split_at(self, vertex: str) -> Tree:
        """The cheapest tree whose last join is at this vertex, or for an end, next to it."""
        problem = self._problem
        key = problem.column(Attribute(vertex, "id"))

        def has_vertex(part: Part) -> bool:
            return key in problem.columns(part)

        splits = list(self._splits(problem.whole))
        meeting = [pair for pair in splits if all(map(has_vertex, pair))]
        beside = [pair for pair in splits if any(len(p) == 1 and has_vertex(p) for p in pair)]
        trees = [self._join(self.best(a), self.best(b)) for a, b in meeting or beside]
        return min(trees, key=_seconds, default=None) or self.best(problem.whole)

    def pruned(self, tree: Tree) -> Tree | None:
        """The tree with a semi-join that thins one side of its last join before it expands."""
        options = []
        for source, target in (tree.inputs, tree.inputs[::-1]) if tree.inputs else ():
            if target.inputs and (thinned := self._thinned(target, source)) is not target:
                options.append(self._join(source, thinned, tree.rows))
        return min(options, key=_seconds, default=None)

    def _best(self, part: Part) -> Tree:
        if len(part) == 1:
            scanned = self._problem.scanned(min(part))
            rows = self._problem.rows(part)
            return self._folded(Tree(part, rows, self._costs.scan(scanned), rows))
        splits = list(self._splits(part))
        if not splits:  # A stretch of the walk that hangs together by a later leaf.
            last = frozenset(self._reached(part, min(part))[-1:])
            splits = [(part - last, last)]
        return min((self._join(self.best(a), self.best(b)) for a, b in splits), key=_seconds)

    def _join(self, a: Tree, b: Tree, known_rows: float | None = None) -> Tree:
        problem, part = self._problem, a.part | b.part
        large, small = (a, b) if a.rows >= b.rows else (b, a)
        # Folded or pruned inputs make fewer rows in proportion.
        rows = problem.rows(part) * a.rows / problem.rows(a.part) * b.rows / problem.rows(b.part)
        rows = rows if known_rows is None else known_rows
        is_keyed = problem.is_keyed(a.part, b.part)
        pairs = max(large.rows, rows) if is_keyed else a.rows * b.rows
        seconds = a.seconds + b.seconds + self._costs.hash_join(pairs, rows)
        shuffled = self._costs.shuffle(large.rows, small.rows)
        sent = self._costs.broadcast(small.rows)
        broadcasts = small.rows <= _MOST_BROADCAST_ROWS and (sent < shuffled or not is_keyed)
        seconds += sent if broadcasts else shuffled
        largest = max(a.largest, b.largest, pairs)
        return self._folded(Tree(part, max(rows, 1), seconds, largest, (large, small), broadcasts))

    def _folded(self, tree: Tree) -> Tree:
        problem = self._problem
        if not self._may_fold or tree.part == problem.whole:
            return tree
        groups = problem.distinct(tree.part, problem.needed(tree.part))
        if problem.shape.is_continuous:
            groups *= problem.times
        if groups * _LEAST_SHRINKAGE > tree.rows:
            return tree
        seconds = self._costs.fold(tree.rows, groups)
        return replace(tree, rows=groups, seconds=tree.seconds + seconds, folds=True)

    def _thinned(self, tree: Tree, source: Tree) -> Tree:
        """With the first leaf pruned that shares a vertex with the source, and is joined first."""
        problem = self._problem
        keys = problem.columns(tree.part) & problem.columns(source.part)
        if not keys:
            return tree
        if tree.inputs:
            first, second = sorted(tree.inputs, key=lambda each: (-len(each.part), -each.rows))
            if (thinned := self._thinned(first, source)) is not first:
                return self._join(thinned, second)
            thinned = self._thinned(second, source)
            return tree if thinned is second else self._join(first, thinned)
        ids = problem.distinct(source.part, keys)
        share = min(1.0, ids / problem.distinct(tree.part, keys))
        if ids > _MOST_BROADCAST_ROWS:
            return tree
        seconds = tree.seconds + source.seconds + self._costs.semi_join(tree.rows, source.rows, ids)
        return replace(tree, rows=max(1.0, tree.rows * share), seconds=seconds, pruned_by=source)

    def _splits(self, part: Part) -> Iterator[tuple[Part, Part]]:
        """Into two connected parts; a part that is not connected splits between its pieces."""
        if len(part) == 1:
            return
        if not self._is_connected(part):
            piece = frozenset(self._reached(part, min(part)))
            yield piece, part - piece
            return
        if self._is_exhaustive:
            others = sorted(part)[1:]
            sides = (frozenset(c) for n in range(len(others)) for c in combinations(others, n + 1))
        else:  # Every beginning of a walk is connected, so at least its last leaf splits off.
            order = [leaf for leaf in self._order if leaf in part]
            sides = (frozenset(order[n:]) for n in range(1, len(order)))
        for side in sides:
            if self._is_connected(side) and self._is_connected(part - side):
                yield part - side, side

    def _connected(self, part: Part) -> bool:
        return len(self._reached(part, min(part))) == len(part)

    def _walk(self, part: Part) -> list[int]:
        """The leaves, depth first from one with the fewest neighbours; piece after piece."""
        order: list[int] = []
        while rest := part.difference(order):
            first = min(rest, key=lambda leaf: (len(self._neighbours(leaf, rest)), leaf))
            order += self._reached(rest, first)
        return order

    def _reached(self, part: Part, first: int) -> list[int]:
        order, pending = [], [first]
        while pending:
            if (leaf := pending.pop()) not in order:
                order.append(leaf)
                pending += sorted(self._neighbours(leaf, part), reverse=True)
        return order

    def _neighbours(self, leaf: int, part: Part) -> Part:
        return self._problem.neighbours[leaf] & part


def _seconds(tree: Tree) -> float:
    return tree.seconds
