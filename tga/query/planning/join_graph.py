"""The join graph of a fixed-length pattern, and cardinality estimates for its subgraphs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, pairwise
from math import prod

from physical.kernels.arrays.tables import START
from tga.catalog.labels import Degrees, Label, Statistics
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema
from tga.query.patterns.fixed_pattern import FixedPattern, Leaf, same_edge
from tga.query.planning import selectivity
from tga.query.planning.band_joins import Band, bands_in
from tga.query.planning.inferred_times import inferred_bounds
from tga.query.syntax.expressions import Attribute, Expr, Op, attributes_in, op

LeafSet = frozenset[int]
"""A set of leaves, by their index in the pattern."""
EdgeGroups = Sequence[Sequence[Leaf]]

_OVERLAP_SELECTIVITY = 0.8
"""The selectivity of each further period, when all periods must overlap."""
_BUCKET_WIDTHS = 2.5
"""The average ratio of the width of the buckets that a row is joined with to its band's width."""
_WIDEST_BAND, _FEWEST_ROWS = 0.25, 1e-30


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
        elements = (leaf.name for leaf in self.leaves if not (leaf.connectors or leaf.expansion))
        self.conditions += inferred_bounds(pattern.conditions, elements)
        self._bands = self._band_selectivities()
        self.conditions += (band.condition for band in self._bands)
        self.tells_edges_apart = same_edges is None and bool(pattern.distinct_edges)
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
        self._cached_leaf_rows, self._key_matches = cache(self._leaf_rows), cache(self._on_keys)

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

    def band_between(self, a: LeafSet, b: LeafSet) -> Band | None:
        """The narrowest band from a time of `a` to one of `b`, if it is worth joining on."""
        left, right = self.columns(a), self.columns(b)
        for band, share in self._bands.items():
            for own in (band, band.turned) if share < _WIDEST_BAND else ():
                if (
                    self.column(own.first) in left - right
                    and self.column(own.second) in right - left
                ):
                    return own
        return None

    def share_of_pairs(self, a: LeafSet, b: LeafSet) -> float:
        """The share of all pairs of rows from `a` and `b` that a hash join has to test."""
        share = self._key_matches(a | b) / self._key_matches(a) / self._key_matches(b)
        if band := self.band_between(a, b):
            share *= _BUCKET_WIDTHS * (self._bands.get(band) or self._bands[band.turned])
        return min(share, 1.0)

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

    def _band_selectivities(self) -> dict[Band, float]:
        """The bands between the leaves' times, the narrowest first."""
        leaves = {leaf.name: leaf for leaf in self.leaves if not leaf.connectors}
        read = set(attributes_in(*self.pattern.explicit))

        def is_wanted(*times: Attribute) -> bool:
            """Whether each time is an edge's start, or is read by the query's conditions anyway."""
            a, b = (leaves.get(each.variable) for each in times)
            if a is None or b is None or a.name >= b.name:
                return False
            return all(
                t in read or (t.name == START and leaves[t.variable].side is EDGES) for t in times
            )

        def share(band: Band) -> float:
            own = (leaves[each.variable] for each in band[:2])
            first, second = (self.statistics.of(leaf.side, leaf.labels) for leaf in own)
            return selectivity.of_band(first, second, band.least, band.most)

        return {band: share(band) for band in bands_in(dict(self.pattern.gaps), is_wanted)}

    def _counted(self, part: LeafSet) -> list[int]:
        """The leaves of `part`, keeping one of each group that must match the same edge."""
        firsts = {self._group_leader.get(self.leaves[i].name, i): i for i in sorted(part)[::-1]}
        return sorted(firsts.values())

    def _across(self, part: LeafSet) -> list[Expr]:
        """The conditions between these leaves."""
        return self.conditions_at(part, *(frozenset([leaf]) for leaf in part))

    def _on_keys(self, part: LeafSet) -> float:
        """The estimated cardinality of the join of these leaves on their equalities alone."""
        counted = self._counted(part)
        rows = prod(self._cached_leaf_rows(leaf) for leaf in counted)
        for key in self.keys:
            joined = tuple(leaf for leaf in counted if key in self._leaf_columns[leaf])
            rows *= self._cached_join_selectivity(joined, key)
        rows *= prod(map(self._equality_selectivity, filter(_is_equality, self._across(part))))
        return max(rows, _FEWEST_ROWS)

    def _rows(self, part: LeafSet) -> float:
        """The estimated cardinality of the join of these leaves."""
        rows, own = self._key_matches(part), self.columns(part)
        # Only a spanning forest of the bands counts, as it mostly implies the other bands.
        near: dict[str, str] = {}
        for band, share in self._bands.items():
            a, b = (near.setdefault(t.variable, t.variable) for t in (band.first, band.second))
            if a != b and self.columns_of([band.first, band.second]) <= own:
                rows, near = rows * share, {name: a if n == b else n for name, n in near.items()}
        for condition in self._across(part):
            owners = {near.get(each.variable, each.variable) for each in attributes_in(condition)}
            is_in_band = len(owners) == 1 and condition in self.pattern.gap_conditions
            if not (is_in_band or _is_equality(condition) or Band.of(condition)):
                rows *= selectivity.guess(condition)
        if self.pattern.is_continuous:
            timed = sum(self.leaves[i].is_timed for i in self._counted(part))
            rows *= _OVERLAP_SELECTIVITY ** max(timed - 1, 0)
        return max(rows, 1.0)

    def _equality_selectivity(self, condition: Expr) -> float:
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
        total = max(total, self._share_at_hubs(leaves, key))
        # Each leaf's estimate includes the filters on the id, which must count only once.
        on_id = [c for c, reads in zip(self.conditions, self._reads, strict=True) if reads == {key}]
        repeats = sorted(self._filter_selectivity(i, on_id) for i in leaves)[:-1] if on_id else []
        return min(1.0, total / prod(repeats))

    def _share_at_hubs(self, leaves: tuple[int, ...], key: str) -> float:
        """The share of all combinations of the leaves' rows that meet at a known hub."""
        edges = [self._degrees(i, key) for i in leaves if self.leaves[i].side is EDGES]
        vertices = sum(own.entities for own in self.statistics.of(VERTICES))
        share = selectivity.at_hubs(edges) if len(edges) > 1 else 0.0
        return share / max(vertices, 1) ** (len(leaves) - len(edges))

    def share_of_ids(self, number: int, key: str) -> float:
        """The share of a leaf's rows that the conditions on the ids in this column keep."""
        on_id = [c for c, reads in zip(self.conditions, self._reads, strict=True) if reads == {key}]
        return self._filter_selectivity(number, on_id)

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
