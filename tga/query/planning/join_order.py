"""Join ordering: the cheapest join trees for a join graph."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import combinations

from tga.compiler.costs import CostModel
from tga.query.planning.join_graph import JoinGraph, LeafSet
from tga.query.syntax.expressions import Attribute

MOST_BROADCAST_ROWS = 1_000_000
_MOST_SPLITS = 3**9
"""Above this many splits in a query, only contiguous ranges of one leaf order are tried."""
_LEAST_SHRINKAGE = 3
"""Partial aggregation is used where it should cut the rows by at least this factor."""


@dataclass(frozen=True, eq=False)
class JoinTree:
    """A scan, or a hash join of two trees with the second as the build side."""

    part: LeafSet
    rows: float
    seconds: float
    largest: float
    """The largest intermediate result in the tree, in rows."""
    inputs: tuple["JoinTree", ...] = ()
    broadcasts: bool = False
    folds: bool = False
    """Whether a partial aggregation (a "fold") groups the output by the columns still needed."""
    pruned_by: "JoinTree | None" = None
    """For a scan, the tree that the scan is semi-joined with, on the vertices that they share."""
    starts_at: int | None = None
    """For an expansion, the index of the end that it grows from. `pruned_by` filters that end."""

    @property
    def is_search(self) -> bool:
        """Whether a kernel matches all of the tree's edges at once, without joins."""
        return len(self.part) > 1 and not self.inputs


class Planner:
    """Finds the cheapest join trees by dynamic programming over connected sets of leaves."""

    def __init__(
        self, join_graph: JoinGraph, costs: CostModel, may_fold: bool, pattern_count: int
    ) -> None:
        self._is_exhaustive = pattern_count * 3 ** len(join_graph.all_leaves) <= _MOST_SPLITS
        self._join_graph, self._costs, self._may_fold = join_graph, costs, may_fold
        self.best, self._is_connected = cache(self._best), cache(self._connected)
        self._order = self._depth_first_order(join_graph.all_leaves)

    def split_at(self, vertex: str) -> JoinTree:
        """The cheapest tree whose last join is on this vertex, or next to it if it ends a path."""
        join_graph = self._join_graph
        key = join_graph.column(Attribute(vertex, "id"))

        def has_vertex(part: LeafSet) -> bool:
            return key in join_graph.columns(part)

        splits = list(self._splits(join_graph.all_leaves))
        meeting = [pair for pair in splits if all(map(has_vertex, pair))]
        beside = [pair for pair in splits if any(len(p) == 1 and has_vertex(p) for p in pair)]
        trees = [self._join(self.best(a), self.best(b)) for a, b in meeting or beside]
        return min(trees, key=_seconds, default=None) or self.best(join_graph.all_leaves)

    def pruned(self, tree: JoinTree) -> JoinTree | None:
        """The tree with one input of its last join reduced by a semi-join with the other."""
        if not tree.inputs:
            return None
        options = []
        for source, target in (tree.inputs, tree.inputs[::-1]):
            if target.inputs and (reduced := self._with_semi_join(target, source)) is not target:
                options.append(self._join(source, reduced, tree.rows))
        return min(options, key=_seconds, default=None)

    def searching(self, edges: LeafSet) -> JoinTree:
        """The tree in which a kernel searches for the edges, and the vertices are joined after."""
        join_graph, rows = self._join_graph, self._join_graph.rows(edges)
        read = max(join_graph.rows(frozenset([leaf])) for leaf in edges)
        seconds = self._costs.scan(max(map(join_graph.scanned, edges))) + self._costs.search(
            read, rows
        )
        vertices = (self.best(frozenset([leaf])) for leaf in join_graph.all_leaves - edges)
        return reduce(
            self._join,
            sorted(vertices, key=lambda tree: tree.rows),
            JoinTree(edges, rows, seconds, rows),
        )

    def counting(self) -> JoinTree:
        """The cheapest tree, costed as if run hop by hop, with a job and a checkpoint per join."""
        tree = self.best(self._join_graph.all_leaves)
        return replace(tree, seconds=2 * tree.seconds + len(tree.part) * self._costs.fold(0, 0))

    def expanding(self) -> JoinTree:
        """The tree for a pattern with expansions.

        Each expansion grows from the end at which the rest of the pattern has the fewest ids.
        """
        join_graph, trees = self._join_graph, []
        pending = {i for i, leaf in enumerate(join_graph.leaves) if leaf.expansion}
        rest = join_graph.all_leaves - pending
        while rest:
            trees.append(self.best(frozenset(self._reached(rest, min(rest)))))
            rest -= trees[-1].part
        while pending:
            starts = (self._start(leaf, end, trees) for leaf in sorted(pending) for end in (0, 1))
            tree = min(starts, key=lambda each: each[0])[1]
            pending -= tree.part
            linked = [each for each in trees if join_graph.is_equi_join(each.part, tree.part)]
            trees = [
                *(each for each in trees if each not in linked),
                reduce(self._join, linked, tree),
            ]
        return reduce(self._join, trees)

    def _start(self, leaf: int, end: int, trees: list[JoinTree]) -> tuple[float, JoinTree]:
        """How many ids an expansion would grow from at one end, and its tree."""
        join_graph, part = self._join_graph, frozenset([leaf])
        key = join_graph.column(join_graph.leaves[leaf].ids[end])
        source = next((tree for tree in trees if key in join_graph.columns(tree.part)), None)
        ids = join_graph.scanned(leaf) * join_graph.share_of_ids(leaf, key)
        if source is not None:
            ids = min(ids, join_graph.distinct(source.part, frozenset([key])))
        rows, seconds = join_graph.rows(part), self._costs.scan(join_graph.scanned(leaf))
        return ids, JoinTree(part, rows, seconds, rows, pruned_by=source, starts_at=end)

    def _best(self, part: LeafSet) -> JoinTree:
        if len(part) == 1:
            scanned = self._join_graph.scanned(min(part))
            rows = self._join_graph.rows(part)
            return self._folded(JoinTree(part, rows, self._costs.scan(scanned), rows))
        splits = list(self._splits(part))
        if not splits:  # No cut of the leaf order gives two connected sets.
            last = frozenset(self._reached(part, min(part))[-1:])
            splits = [(part - last, last)]
        return min((self._join(self.best(a), self.best(b)) for a, b in splits), key=_seconds)

    def _join(self, a: JoinTree, b: JoinTree, known_rows: float | None = None) -> JoinTree:
        join_graph, part = self._join_graph, a.part | b.part
        large, small = (a, b) if a.rows >= b.rows else (b, a)
        # Folded or pruned inputs make fewer rows in proportion.
        rows = (
            join_graph.rows(part)
            * a.rows
            / join_graph.rows(a.part)
            * b.rows
            / join_graph.rows(b.part)
        )
        rows = rows if known_rows is None else known_rows
        is_equi_join = join_graph.is_equi_join(a.part, b.part)
        pairs = max(large.rows, rows)
        if known_rows is None:
            pairs = max(pairs, a.rows * b.rows * join_graph.share_of_pairs(a.part, b.part))
        seconds = a.seconds + b.seconds + self._costs.hash_join(pairs, rows)
        shuffled = self._costs.shuffle(large.rows, small.rows)
        sent = self._costs.broadcast(small.rows)
        broadcasts = small.rows <= MOST_BROADCAST_ROWS and (sent < shuffled or not is_equi_join)
        seconds += sent if broadcasts else shuffled
        largest = max(a.largest, b.largest, pairs)
        return self._folded(
            JoinTree(part, max(rows, 1), seconds, largest, (large, small), broadcasts)
        )

    def _folded(self, tree: JoinTree) -> JoinTree:
        join_graph = self._join_graph
        if not self._may_fold or tree.part == join_graph.all_leaves:
            return tree
        groups = join_graph.distinct(tree.part, join_graph.needed(tree.part))
        if join_graph.pattern.is_continuous:
            groups = min(groups * join_graph.distinct_periods, tree.rows)
        if groups * _LEAST_SHRINKAGE > tree.rows:
            return tree
        seconds = self._costs.fold(tree.rows, groups)
        return replace(tree, rows=groups, seconds=tree.seconds + seconds, folds=True)

    def _with_semi_join(self, tree: JoinTree, source: JoinTree) -> JoinTree:
        """Push a semi-join with `source` down to the first-joined leaf that shares a vertex."""
        join_graph = self._join_graph
        keys = join_graph.columns(tree.part) & join_graph.columns(source.part)
        if not keys:
            return tree
        if tree.inputs:
            first, second = sorted(tree.inputs, key=lambda each: (-len(each.part), -each.rows))
            if (reduced := self._with_semi_join(first, source)) is not first:
                return self._join(reduced, second)
            reduced = self._with_semi_join(second, source)
            return tree if reduced is second else self._join(first, reduced)
        ids = join_graph.distinct(source.part, keys)
        share = min(1.0, ids / join_graph.distinct(tree.part, keys))
        if ids > MOST_BROADCAST_ROWS:
            return tree
        seconds = tree.seconds + source.seconds + self._costs.semi_join(tree.rows, source.rows, ids)
        return replace(tree, rows=max(1.0, tree.rows * share), seconds=seconds, pruned_by=source)

    def _splits(self, part: LeafSet) -> Iterator[tuple[LeafSet, LeafSet]]:
        """The splits into two connected sets. A disconnected set splits off one component."""
        if len(part) == 1:
            return
        if not self._is_connected(part):
            component = frozenset(self._reached(part, min(part)))
            yield component, part - component
            return
        if self._is_exhaustive:
            others = sorted(part)[1:]
            sides = (frozenset(c) for n in range(len(others)) for c in combinations(others, n + 1))
        else:  # Each prefix of a depth-first order is connected, so the last leaf splits off.
            order = [leaf for leaf in self._order if leaf in part]
            sides = (frozenset(order[n:]) for n in range(1, len(order)))
        for side in sides:
            if self._is_connected(side) and self._is_connected(part - side):
                yield part - side, side

    def _connected(self, part: LeafSet) -> bool:
        return len(self._reached(part, min(part))) == len(part)

    def _depth_first_order(self, part: LeafSet) -> list[int]:
        """The leaves of each component, depth first from one with the fewest neighbours."""
        order: list[int] = []
        while rest := part.difference(order):
            first = min(rest, key=lambda leaf: (len(self._neighbours(leaf, rest)), leaf))
            order += self._reached(rest, first)
        return order

    def _reached(self, part: LeafSet, first: int) -> list[int]:
        order, pending = [], [first]
        while pending:
            if (leaf := pending.pop()) not in order:
                order.append(leaf)
                pending += sorted(self._neighbours(leaf, part), reverse=True)
        return order

    def _neighbours(self, leaf: int, part: LeafSet) -> LeafSet:
        return self._join_graph.neighbours[leaf] & part


def _seconds(tree: JoinTree) -> float:
    return tree.seconds
