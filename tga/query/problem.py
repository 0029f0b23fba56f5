"""A shape with names for its columns, and estimates of what any part of it gives."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, pairwise
from math import prod

from tga.catalog.labels import Degrees, Label, Statistics
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema
from tga.query import selectivity
from tga.query.bounds import inferred_bounds
from tga.query.shapes import Leaf, Shape, same_edge
from tga.query.syntax import Attribute, Expr, Op, attributes_in, op

Part = frozenset[int]
"""Some leaves, by number."""
Twins = Sequence[Sequence[Leaf]]

_COMMON_TIME = 0.8
"""The share of rows that one more period leaves, where all must overlap."""


class Problem:
    """Without `twins`, no two edges are bound to one. With them, those in each group are, and
    the others may be.
    """

    def __init__(
        self, shape: Shape, schema: Schema, statistics: Statistics, twins: Twins | None = None
    ) -> None:
        self.shape, self.leaves, self.statistics = shape, shape.leaves, statistics
        self.whole = frozenset(range(len(self.leaves)))
        self.conditions, equal = list(shape.conditions), list(shape.equal)
        elements = (leaf.name for leaf in self.leaves if not leaf.connectors)
        self.conditions += inferred_bounds(shape.conditions, elements)
        for a, b in shape.rivals if twins is None else ():
            self.conditions.append(op("not", op("and", *same_edge(a, b, schema))))
        self._first_twin = {leaf.name: group[0].name for group in twins or () for leaf in group}
        for name, first in self._first_twin.items():
            equal += [(Attribute(name, end), Attribute(first, end)) for end in ENDS]
        for a, b in (pair for group in twins or () for pair in combinations(group, 2)):
            self.conditions += same_edge(a, b, schema)[len(ENDS) :]
        self._names = _shared_names(equal)
        self.keys = frozenset(self._names.values())
        """The columns that are joined on."""
        read = attributes_in(*self.conditions, *shape.outputs.values())
        used = dict.fromkeys([*self._names, *read])
        self.attributes = [[a for a in used if a.variable == leaf.name] for leaf in self.leaves]
        self._own = [self.columns_of(attributes) for attributes in self.attributes]
        self._reads = [self.columns_of(attributes_in(each)) for each in self.conditions]
        self._outputs = self.columns_of(attributes_in(*shape.outputs.values()))
        self._filters = [self.conditions_at(frozenset([i])) for i in range(len(self.leaves))]
        self._shares = [self._label_shares(i) for i in range(len(self.leaves))]
        self._equalities = [
            reads
            for condition, reads in zip(self.conditions, self._reads, strict=True)
            if _is_equality(condition) and len(reads) == 2
        ]
        singles = [frozenset([number]) for number in self.whole]
        self.neighbours = [
            frozenset(min(b) for b in singles if self.is_keyed(a, b))
            for a in sorted(singles, key=min)
        ]
        self.times = max((len(set(e.starts)) for e in statistics.of(EDGES)), default=1) ** 4
        """Stands for the number of periods: it is small only if there are few."""
        self.rows, self.columns = cache(self._rows), cache(self._columns)
        self.needed, self._spreads = cache(self._needed), cache(self._spread)
        self._meetings, self._leaves_rows = cache(self._meeting), cache(self._leaf_rows)

    def column(self, attribute: Attribute) -> str:
        """The name of the column that holds it."""
        return self._names.setdefault(attribute, f"c{len(self._names)}")

    def columns_of(self, attributes: Iterable[Attribute]) -> frozenset[str]:
        """Their names."""
        return frozenset(map(self.column, attributes))

    def conditions_at(self, part: Part, *inputs: Part) -> list[Expr]:
        """Those that can be checked here, and could not in one of the inputs."""
        own, before = self._columns(part), [self._columns(each) for each in inputs]
        return [
            condition
            for condition, reads in zip(self.conditions, self._reads, strict=True)
            if reads <= own and not any(reads <= columns for columns in before)
        ]

    def _needed(self, part: Part) -> frozenset[str]:
        """The columns of a part that something after it reads."""
        own = self.columns(part)
        later = (reads for reads in self._reads if not reads <= own)
        return own & self._outputs.union(self.columns(self.whole - part), *later)

    def is_keyed(self, a: Part, b: Part) -> bool:
        """Whether Spark can join these parts by hashing."""
        left, right = self._columns(a), self._columns(b)
        return bool(left & right) or any(
            reads & left and reads & right for reads in self._equalities
        )

    def scanned(self, leaf: int) -> float:
        """The rows that a leaf's conditions are tried on."""
        own = self.leaves[leaf]
        return sum(each.states for each in self.statistics.of(own.side, own.labels)) * (
            1 + own.is_undirected
        )

    def distinct(self, part: Part, columns: frozenset[str]) -> float:
        """About how many combinations of values these columns have in a part."""
        count, left = 1.0, set(columns)
        for leaf in sorted(part):  # The vertices come first.
            if (self._own[leaf] - self.keys) & left:
                count *= self.rows(frozenset([leaf]))
                left -= self._own[leaf]
        for key in left:
            count *= min(self._ids(leaf, key) for leaf in part if key in self._own[leaf])
        return min(count, self.rows(part))

    def _columns(self, part: Part) -> frozenset[str]:
        return frozenset().union(*(self._own[leaf] for leaf in part))

    def _label_shares(self, number: int) -> dict[Label, float]:
        """For each of a leaf's labels, the share of rows that meet its conditions."""
        leaf, conditions = self.leaves[number], self._filters[number]
        shares = {}
        for own in self.statistics.of(leaf.side, leaf.labels):
            shares[own.label] = selectivity.share_of(conditions, own)
        return shares

    def _rows(self, part: Part) -> float:
        firsts = {self._first_twin.get(self.leaves[i].name, i): i for i in sorted(part)[::-1]}
        counted = sorted(firsts.values())
        rows = prod(self._leaves_rows(leaf) for leaf in counted)
        for key in self.keys:
            rows *= self._meetings(tuple(leaf for leaf in counted if key in self._own[leaf]), key)
        own = self.columns(part)
        for condition, reads in zip(self.conditions, self._reads, strict=True):
            if reads <= own and not any(reads <= self._own[leaf] for leaf in part):
                rows *= self._chance(condition)
        if self.shape.is_continuous:
            rows *= _COMMON_TIME ** max(sum(self.leaves[i].is_timed for i in counted) - 1, 0)
        return max(rows, 1.0)

    def _chance(self, condition: Expr) -> float:
        if not _is_equality(condition):
            return selectivity.guess(condition)
        sides = (
            (a, leaf)
            for a in attributes_in(condition)
            for leaf in self.leaves
            if leaf.name == a.variable
        )
        return min(
            selectivity.chance_of_equal(a.name, self.statistics.of(leaf.side, leaf.labels))
            for a, leaf in sides
        )

    def _leaf_rows(self, number: int) -> float:
        leaf = self.leaves[number]
        rows = sum(
            (own.states if leaf.mentions - {"label"} else own.lives)
            * self._shares[number][own.label]
            for own in self.statistics.of(leaf.side, leaf.labels)
        )
        return rows * (1 + leaf.is_undirected)

    def _meeting(self, leaves: tuple[int, ...], key: str) -> float:
        """The chance that a row of each of these leaves has the same vertex in a column."""
        if len(leaves) < 2:
            return 1.0
        spreads = [self._spreads(leaf, key) for leaf in leaves]
        chance = 0.0
        for own in self.statistics.of(VERTICES):
            shares = [spread.get(own.label, (0.0, 1.0)) for spread in spreads]
            # Hubs meet hubs if the edges are of one kind, and to some degree if they are not.
            skews = sorted(skew for _, skew in shares if skew > 1)
            skew = prod(a if a == b else a**0.5 for a, b in pairwise(skews))
            chance += prod(share for share, _ in shares) * skew / own.entities ** (len(leaves) - 1)
        # A condition on the id has been counted in each leaf.
        on_id = [c for c, reads in zip(self.conditions, self._reads, strict=True) if reads == {key}]
        repeats = sorted(self._share_of(leaf, on_id) for leaf in leaves)[:-1] if on_id else []
        return min(1.0, chance / prod(repeats))

    def _share_of(self, number: int, conditions: list[Expr]) -> float:
        leaf = self.leaves[number]
        labels = self.statistics.of(leaf.side, leaf.labels)
        rows = sum(own.states * selectivity.share_of(conditions, own) for own in labels)
        return rows / sum(own.states for own in labels) if labels else 1.0

    def _spread(self, number: int, key: str) -> dict[Label, tuple[float, float]]:
        """By the label of the vertex in a column: the share of a leaf's rows, and their skew."""
        leaf, entities = self.leaves[number], self.statistics.vertices
        if leaf.side is VERTICES:
            rows = {label: entities[label].states * s for label, s in self._shares[number].items()}
            total = sum(rows.values())
            return {label: (count / total, 1.0) for label, count in rows.items()}
        edges: dict[Label, float] = defaultdict(float)
        squares: dict[Label, float] = defaultdict(float)
        for each in self._degrees(number, key):
            edges[each.label] += each.edges
            squares[each.label] += each.squares
        total = sum(edges.values())
        return {
            label: (
                count / total,
                squares[label] * entities[label].entities / count**2,
            )
            for label, count in edges.items()
        }

    def _degrees(self, number: int, key: str) -> list[Degrees]:
        leaf = self.leaves[number]
        own = [a.name for a in self.attributes[number] if self.column(a) == key]
        ends = ENDS if leaf.is_undirected else own
        labels = self.statistics.of(EDGES, leaf.labels)
        return [each for label in labels for each in label.degrees if each.end in ends]

    def _ids(self, number: int, key: str) -> float:
        leaf, rows = self.leaves[number], self.rows(frozenset([number]))
        if leaf.side is VERTICES:
            return rows
        return min(rows, max(1, sum(each.vertices for each in self._degrees(number, key))))


def _is_equality(condition: Expr) -> bool:
    if not isinstance(condition, Op) or condition.name not in ("=", "<=>"):
        return False
    return all(isinstance(side, Attribute) for side in condition.arguments)


def _shared_names(equal: Iterable[tuple[Attribute, Attribute]]) -> dict[Attribute, str]:
    groups: dict[Attribute, list[Attribute]] = {}
    for a, b in equal:
        merged = list(dict.fromkeys([*groups.get(a, [a]), *groups.get(b, [b])]))
        groups.update(dict.fromkeys(merged, merged))
    numbers: dict[Attribute, int] = {}
    return {a: f"v{numbers.setdefault(group[0], len(numbers))}" for a, group in groups.items()}
