"""The join graph of a fixed-length pattern, and cardinality estimates for its subgraphs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, pairwise
from math import prod

from tga.catalog.labels import Degrees, Label, Statistics
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema
from tga.query import selectivity
from tga.query.bounds import inferred_bounds
from tga.query.patterns import FixedPattern, Leaf, same_edge
from tga.query.syntax import Attribute, Expr, Op, attributes_in, op

LeafSet = frozenset[int]
"""A set of leaves, by their index in the pattern."""
EdgeGroups = Sequence[Sequence[Leaf]]

_OVERLAP_SELECTIVITY = 0.8
"""The selectivity of each further period, when all periods must overlap."""


class JoinGraph:
    """The leaves of a pattern, with their column names, join keys and cardinality estimates.

    If `same_edges` is None, no two leaves match the same edge. Otherwise the leaves in each of its
    groups must match the same edge, and any others may.
    """

    def __init__(
        self,
        pattern: FixedPattern,
        schema: Schema,
        statistics: Statistics,
        same_edges: EdgeGroups | None = None,
    ) -> None:
        self.pattern, self.leaves, self.statistics = pattern, pattern.leaves, statistics
        self.all_leaves = frozenset(range(len(self.leaves)))
        self.conditions, equal = list(pattern.conditions), list(pattern.equal)
        elements = (leaf.name for leaf in self.leaves if not leaf.connectors)
        self.conditions += inferred_bounds(pattern.conditions, elements)
        if same_edges is None:
            for a, b in pattern.distinct_edges:
                self.conditions.append(op("not", op("and", *same_edge(a, b, schema))))
        groups = same_edges or ()
        self._group_leader = {leaf.name: group[0].name for group in groups for leaf in group}
        for name, first in self._group_leader.items():
            equal += [(Attribute(name, end), Attribute(first, end)) for end in ENDS]
        for a, b in (pair for group in groups for pair in combinations(group, 2)):
            self.conditions += same_edge(a, b, schema)[len(ENDS) :]
        self._names = _shared_names(equal)
        self.keys = frozenset(self._names.values())
        """The columns that are joined on."""
        read = attributes_in(*self.conditions, *pattern.outputs.values())
        used = dict.fromkeys([*self._names, *read])
        self.attributes = [[a for a in used if a.variable == leaf.name] for leaf in self.leaves]
        self._leaf_columns = [self.columns_of(attributes) for attributes in self.attributes]
        self._reads = [self.columns_of(attributes_in(each)) for each in self.conditions]
        self._outputs = self.columns_of(attributes_in(*pattern.outputs.values()))
        self._selectivities = [self._label_selectivities(i) for i in range(len(self.leaves))]
        self._equalities = [
            reads
            for condition, reads in zip(self.conditions, self._reads, strict=True)
            if _is_equality(condition) and len(reads) == 2
        ]
        singles = [frozenset([i]) for i in range(len(self.leaves))]
        self.neighbours = [
            frozenset(min(b) for b in singles if self.is_equi_join(a, b)) for a in singles
        ]
        starts = max((len(set(e.starts)) for e in statistics.of(EDGES)), default=1)
        self.distinct_periods = starts**4
        """A proxy for the number of distinct periods, which is small only if they are few."""
        self.rows, self.columns = cache(self._rows), cache(self._columns)
        self.needed, self._cached_distribution = cache(self._needed), cache(self._distribution)
        self._cached_join_selectivity = cache(self._join_selectivity)
        self._cached_leaf_rows = cache(self._leaf_rows)

    def column(self, attribute: Attribute) -> str:
        """The name of the attribute's column. Attributes that are joined on share one."""
        return self._names.setdefault(attribute, f"c{len(self._names)}")

    def columns_of(self, attributes: Iterable[Attribute]) -> frozenset[str]:
        """The names of the attributes' columns."""
        return frozenset(map(self.column, attributes))

    def conditions_at(self, part: LeafSet, *inputs: LeafSet) -> list[Expr]:
        """The conditions that can be evaluated on `part`, but not on any one of its `inputs`."""
        own, before = self._columns(part), [self._columns(each) for each in inputs]
        return [
            condition
            for condition, reads in zip(self.conditions, self._reads, strict=True)
            if reads <= own and not any(reads <= columns for columns in before)
        ]

    def _needed(self, part: LeafSet) -> frozenset[str]:
        """The columns of `part` that later joins, conditions or the result read."""
        own = self.columns(part)
        later = (reads for reads in self._reads if not reads <= own)
        return own & self._outputs.union(self.columns(self.all_leaves - part), *later)

    def is_equi_join(self, a: LeafSet, b: LeafSet) -> bool:
        """Whether an equality links the two sets, so that Spark can use a hash join."""
        left, right = self._columns(a), self._columns(b)
        return bool(left & right) or any(
            reads & left and reads & right for reads in self._equalities
        )

    def scanned(self, leaf: int) -> float:
        """The number of rows that a leaf reads, before its filters."""
        own = self.leaves[leaf]
        rows = sum(each.states for each in self.statistics.of(own.side, own.labels))
        return 2 * rows if own.is_undirected else rows

    def distinct(self, part: LeafSet, columns: frozenset[str]) -> float:
        """The estimated number of distinct values of these columns in the join of `part`."""
        count, left = 1.0, set(columns)
        for leaf in sorted(part):  # The vertices come first.
            if (self._leaf_columns[leaf] - self.keys) & left:
                count *= self.rows(frozenset([leaf]))
                left -= self._leaf_columns[leaf]
        for key in left:
            count *= min(self._distinct_ids(i, key) for i in part if key in self._leaf_columns[i])
        return min(count, self.rows(part))

    def _columns(self, part: LeafSet) -> frozenset[str]:
        return frozenset().union(*(self._leaf_columns[leaf] for leaf in part))

    def _label_selectivities(self, number: int) -> dict[Label, float]:
        """For each of a leaf's labels, the selectivity of the leaf's filters."""
        leaf, conditions = self.leaves[number], self.conditions_at(frozenset([number]))
        labels = self.statistics.of(leaf.side, leaf.labels)
        return {own.label: selectivity.of_filters(conditions, own) for own in labels}

    def _rows(self, part: LeafSet) -> float:
        """The estimated cardinality of the join of these leaves."""
        firsts = {self._group_leader.get(self.leaves[i].name, i): i for i in sorted(part)[::-1]}
        counted = sorted(firsts.values())
        rows = prod(self._cached_leaf_rows(leaf) for leaf in counted)
        for key in self.keys:
            joined = tuple(leaf for leaf in counted if key in self._leaf_columns[leaf])
            rows *= self._cached_join_selectivity(joined, key)
        own = self.columns(part)
        for condition, reads in zip(self.conditions, self._reads, strict=True):
            if reads <= own and not any(reads <= self._leaf_columns[leaf] for leaf in part):
                rows *= self._condition_selectivity(condition)
        if self.pattern.is_continuous:
            timed = sum(self.leaves[i].is_timed for i in counted)
            rows *= _OVERLAP_SELECTIVITY ** max(timed - 1, 0)
        return max(rows, 1.0)

    def _condition_selectivity(self, condition: Expr) -> float:
        if not _is_equality(condition):
            return selectivity.guess(condition)
        sides = (
            (a, leaf)
            for a in attributes_in(condition)
            for leaf in self.leaves
            if leaf.name == a.variable
        )
        return min(
            selectivity.of_equi_join(a.name, self.statistics.of(leaf.side, leaf.labels))
            for a, leaf in sides
        )

    def _leaf_rows(self, number: int) -> float:
        leaf = self.leaves[number]
        rows = sum(
            (own.states if leaf.mentions - {"label"} else own.lives)
            * self._selectivities[number][own.label]
            for own in self.statistics.of(leaf.side, leaf.labels)
        )
        return 2 * rows if leaf.is_undirected else rows

    def _join_selectivity(self, leaves: tuple[int, ...], key: str) -> float:
        """The selectivity of joining these leaves on the vertex id in the column `key`."""
        if len(leaves) < 2:
            return 1.0
        distributions = [self._cached_distribution(leaf, key) for leaf in leaves]
        total = 0.0
        for own in self.statistics.of(VERTICES):
            shares = [each.get(own.label, (0.0, 1.0)) for each in distributions]
            # Degrees are taken as fully correlated if the skews are equal, and else as partly so.
            skews = sorted(skew for _, skew in shares if skew > 1)
            skew = prod(a if a == b else a**0.5 for a, b in pairwise(skews))
            total += prod(share for share, _ in shares) * skew / own.entities ** (len(leaves) - 1)
        # Each leaf's estimate includes the filters on the id, which must count only once.
        on_id = [c for c, reads in zip(self.conditions, self._reads, strict=True) if reads == {key}]
        repeats = sorted(self._filter_selectivity(i, on_id) for i in leaves)[:-1] if on_id else []
        return min(1.0, total / prod(repeats))

    def _filter_selectivity(self, number: int, conditions: list[Expr]) -> float:
        leaf = self.leaves[number]
        labels = self.statistics.of(leaf.side, leaf.labels)
        rows = sum(own.states * selectivity.of_filters(conditions, own) for own in labels)
        return rows / sum(own.states for own in labels) if labels else 1.0

    def _distribution(self, number: int, key: str) -> dict[Label, tuple[float, float]]:
        """For each vertex label in the column `key`: its share of a leaf's rows, and its skew."""
        leaf, entities = self.leaves[number], self.statistics.vertices
        if leaf.side is VERTICES:
            shares = self._selectivities[number]
            rows = {label: entities[label].states * share for label, share in shares.items()}
            total = sum(rows.values())
            return {label: (count / total, 1.0) for label, count in rows.items()}
        edges: dict[Label, float] = defaultdict(float)
        squares: dict[Label, float] = defaultdict(float)
        for each in self._degrees(number, key):
            edges[each.label] += each.edges
            squares[each.label] += each.squares
        total = sum(edges.values())
        return {
            label: (count / total, squares[label] * entities[label].entities / count**2)
            for label, count in edges.items()
        }

    def _degrees(self, number: int, key: str) -> list[Degrees]:
        leaf = self.leaves[number]
        own = [a.name for a in self.attributes[number] if self.column(a) == key]
        ends = ENDS if leaf.is_undirected else own
        labels = self.statistics.of(EDGES, leaf.labels)
        return [each for label in labels for each in label.degrees if each.end in ends]

    def _distinct_ids(self, number: int, key: str) -> float:
        leaf, rows = self.leaves[number], self.rows(frozenset([number]))
        if leaf.side is VERTICES:
            return rows
        return min(rows, max(1, sum(each.vertices for each in self._degrees(number, key))))


def _is_equality(condition: Expr) -> bool:
    if not isinstance(condition, Op) or condition.name not in ("=", "<=>"):
        return False
    return all(isinstance(side, Attribute) for side in condition.arguments)


def _shared_names(equal: Iterable[tuple[Attribute, Attribute]]) -> dict[Attribute, str]:
    """One column name for each equivalence class of attributes."""
    groups: dict[Attribute, list[Attribute]] = {}
    for a, b in equal:
        merged = list(dict.fromkeys([*groups.get(a, [a]), *groups.get(b, [b])]))
        groups.update(dict.fromkeys(merged, merged))
    numbers: dict[Attribute, int] = {}
    return {a: f"v{numbers.setdefault(group[0], len(numbers))}" for a, group in groups.items()}
