"""Unrolls the variable-length paths of a query into fixed-length patterns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product
from math import prod

from physical.columns import PERIOD
from tga.catalog.labels import Label, Statistics
from tga.errors import LimitError, nearest
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema
from tga.query.binding import BoundQuery, Variable, conjuncts
from tga.query.labels import Labels, PatternEdge, narrowed
from tga.query.patterns import FixedPattern, Leaf, Step, hop_name, replaced, vertex_after
from tga.query.periods import RELATIONS, Span
from tga.query.syntax import Attribute, Expr, Value, attributes_in, op

MOST_PATTERNS, MOST_ELEMENTS = 64, 40


def unroll(
    bound: BoundQuery,
    schema: Schema,
    statistics: Statistics,
    duplicates_matter: bool,
    allows_gaps: bool,
) -> list[FixedPattern]:
    """One pattern for each combination of path lengths that the labels allow, and at least one.

    Unless `duplicates_matter`, a match may be produced twice. With `allows_gaps`, a vertex need
    only exist during its first edge.
    """
    ranges = {
        name: range(v.hops[0], v.hops[1] + 1) for name, v in bound.variables.items() if v.hops
    }
    if (count := prod(map(len, ranges.values()))) > MOST_PATTERNS:
        raise LimitError(
            f"The pattern has {count:,} combinations of lengths; the limit is {MOST_PATTERNS}. "
            "Narrow the ranges, or ask in several queries."
        )
    builder = _Builder(bound, schema, statistics, duplicates_matter, allows_gaps)
    patterns = [
        builder.pattern(dict(zip(ranges, each, strict=True))) for each in product(*ranges.values())
    ]
    return [pattern for pattern in patterns if pattern.is_possible] or patterns[:1]


@dataclass(frozen=True)
class _Builder:
    bound: BoundQuery
    schema: Schema
    statistics: Statistics
    duplicates_matter: bool
    allows_gaps: bool

    def pattern(self, lengths: dict[str, int]) -> FixedPattern:
        query = self.bound.query
        chains, aliases = self._unrolled(lengths)
        edges = [step.edge for chain in chains for step in chain]
        named = [name for name, own in self.bound.variables.items() if own.side is VERTICES]
        names = list(dict.fromkeys([*named, *(end for edge in edges for end in edge.ends)]))
        if len(names) + len(edges) > MOST_ELEMENTS:
            raise LimitError(f"A pattern can have at most {MOST_ELEMENTS} vertices and edges.")
        canonical = _representatives(names, aliases)
        vertex_labels, edges = self._narrowed(canonical, edges)
        by_name = {edge.name: edge for edge in edges}
        chains = [[step._replace(edge=by_name[step.edge.name]) for step in c] for c in chains]
        returned = attributes_in(*query.results)
        outputs = {attribute: self._with_arrays(attribute, lengths) for attribute in returned}
        explicit = [self._with_arrays(each, lengths) for each in self.bound.conditions]
        for name, length in lengths.items():
            for condition, hop in product(self.bound.variables[name].conditions, range(length)):
                own = replaced(condition, lambda a, name=name, hop=hop: _on_hop(a, name, hop))  # type: ignore[misc]
                explicit.append(self._with_arrays(own, lengths))
        implied = []
        if relation := {"PAIRWISE": "overlaps", "CONSECUTIVE": "precedes"}.get(query.mode):
            pairs = (pair for chain in chains for pair in pairwise(chain))
            implied += [_related(relation, a.edge.name, b.edge.name) for a, b in pairs]
        is_continuous = query.mode == "CONTINUOUS"
        if not is_continuous:
            implied += [_related("overlaps", *pair) for pair in aliases]

        read = {a.variable for a in attributes_in(*explicit, *outputs.values()) if a.name != "id"}
        read.update(name for pair in aliases for name in pair)
        vertices = []
        for name in names:
            incident = [edge for edge in edges if name in edge.ends]
            leaf = self._vertex(name, incident)
            if name in read or not self._is_implied(leaf, incident):
                vertices.append(leaf)
                if leaf.is_timed and not is_continuous:
                    touching = [e for e in edges if canonical[name] in map(canonical.get, e.ends)]
                    during = touching[:1] if self.allows_gaps else incident
                    implied += [_related("overlaps", name, edge.name) for edge in during]
        equal = [(Attribute(a, "id"), Attribute(b, "id")) for a, b in aliases]
        for edge in edges:
            equal += [(Attribute(v, "id"), own) for v, own in zip(edge.ends, edge.ids, strict=True)]
        may_coincide = [pair for pair in combinations(edges, 2) if self._may_coincide(*pair)]
        distinct = tuple(pair for pair in may_coincide if not self._may_repeat(*pair))
        return FixedPattern(
            leaves=(*vertices, *edges),
            vertices=tuple(named),
            equal=tuple(equal),
            explicit=tuple(part for each in explicit for part in conjuncts(each)),
            implied=tuple(part for each in implied for part in conjuncts(each)),
            distinct_edges=distinct,
            repeats_edges=len(distinct) < len(may_coincide),
            outputs=outputs,
            mode=query.mode,
            lengths=tuple(lengths.values()),
            chains=tuple(map(tuple, chains)),
            aliases=tuple(aliases),
            vertex_labels=vertex_labels,
            has_fixed_labels=self.statistics.labels_are_fixed,
        )

    def _narrowed(
        self, canonical: dict[str, str], edges: list[Leaf]
    ) -> tuple[dict[str, Labels | None], list[Leaf]]:
        """The pattern's `vertex_labels`, and its edges with only the labels that can match."""
        names = list(canonical)
        given = {name: self._labels(name) for name in names}
        shared = {
            own: frozenset.intersection(*(given[n] for n in names if canonical[n] == own))
            for own in canonical.values()
        }
        pattern_edges = [
            PatternEdge(canonical[e.ends[0]], canonical[e.ends[1]], e.labels, e.is_undirected)
            for e in edges
        ]
        vertex_labels, edge_labels = narrowed(shared, pattern_edges, self.statistics)
        edges = [replace(e, labels=labels) for e, labels in zip(edges, edge_labels, strict=True)]
        if self.statistics.labels_are_fixed:
            return {name: vertex_labels[canonical[name]] for name in names}, edges
        variables = self.bound.variables
        return {
            n: given[n] if n in variables and variables[n].labels else None for n in names
        }, edges

    def _unrolled(self, lengths: dict[str, int]) -> tuple[list[list[Step]], list[tuple[str, str]]]:
        """The edges of each chain, and the pairs of vertices that a path of length 0 joins."""
        aliases, last = [], None
        chains: list[list[Step]] = []
        for path in self.bound.query.paths:
            if path[0].name != last:  # Otherwise this path continues the previous chain.
                chains.append([])
            last = path[-1].name
            for left, edge, right in zip(path[::2], path[1::2], path[2::2], strict=False):
                name, first, final = str(edge.name), str(left.name), str(right.name)
                hops = [hop_name(name, i) for i in range(lengths[name])] if edge.hops else [name]
                vertices = [first, *map(vertex_after, hops[:-1]), final]
                if not hops:
                    aliases.append((first, final))
                labels = self._labels(name)
                mentions = frozenset(self.bound.variables[name].mentions)
                is_undirected = edge.direction == "both" or not self.schema.directed
                is_backwards = edge.direction == "in"
                for hop, (near, far) in zip(hops, pairwise(vertices), strict=False):
                    ends = (far, near) if is_backwards else (near, far)
                    leaf = Leaf(hop, EDGES, labels, mentions, ends, is_undirected, is_backwards)
                    chains[-1].append(Step(near, leaf, far))
        return chains, aliases

    def _labels(self, name: str) -> frozenset[Label]:
        own = self.bound.variables.get(name, Variable(VERTICES))
        known = [each.label for each in self.statistics.of(own.side)]
        labels = frozenset(known)
        for choices in own.labels:
            for choice in choices:
                if known and choice.name not in known:
                    hint = nearest(choice.name, filter(None, known))
                    raise choice.at.error(
                        f"The graph's {own.side} have no label {choice.name!r}.{hint}"
                    )
            labels &= {choice.name for choice in choices}
        return labels

    def _labels_at(self, name: str, edge: Leaf) -> set[Label]:
        """The labels that vertices at this end of such edges ever have."""
        ends = ENDS if edge.is_undirected else [ENDS[edge.ends.index(name)]]
        degrees = (d for each in self.statistics.of(EDGES, edge.labels) for d in each.degrees)
        return {each.label for each in degrees if each.end in ends}

    def _vertex(self, name: str, incident: Sequence[Leaf]) -> Leaf:
        own, labels = self.bound.variables.get(name), self._labels(name)
        mentions = frozenset(own.mentions if own else ())
        if not self.statistics.labels_are_fixed:
            return Leaf(name, VERTICES, labels, mentions)
        labels = labels.intersection(*(self._labels_at(name, edge) for edge in incident))
        # An edge exists only while its vertices do, so a vertex with one period needs no check.
        has_one_period = all(
            each.entities == (each.states if mentions - {"label"} else each.lives)
            for each in self.statistics.of(VERTICES, labels)
        )
        return Leaf(name, VERTICES, labels, mentions, is_timed=not (incident and has_one_period))

    def _is_implied(self, vertex: Leaf, incident: Sequence[Leaf]) -> bool:
        """Whether the vertex needs no join: each match of its edges has exactly one row of it."""
        if not incident or vertex.mentions - {"label"}:
            return False
        if vertex.mentions and not self.statistics.labels_are_fixed:
            return False
        ends = (self._labels_at(vertex.name, edge) for edge in incident)
        if not set.intersection(*ends) <= self._labels(vertex.name):
            return False
        is_continuous = self.bound.query.mode == "CONTINUOUS"
        return len(incident) == 1 or self.allows_gaps or is_continuous or not vertex.is_timed

    def _may_coincide(self, a: Leaf, b: Leaf) -> bool:
        shared = self.statistics.of(EDGES, a.labels & b.labels)
        is_chained = a.ends[1] == b.ends[0] or b.ends[1] == a.ends[0]
        if is_chained and not (a.is_undirected or b.is_undirected):
            return any(each.loops for each in shared)
        return bool(shared)

    def _may_repeat(self, a: Leaf, b: Leaf) -> bool:
        """Whether both may match the same edge, as a shorter path then gives the same result."""
        name = a.variable
        if self.duplicates_matter or a.is_undirected or b.variable != name:
            return False
        hops = self.bound.variables[name].hops
        if hops is None or hops[0] > 1 or self._is_read(name):
            return False
        one_state = all(
            each.states == each.entities for each in self.statistics.of(EDGES, a.labels)
        )
        return one_state or self.bound.query.mode == "CONTINUOUS"

    def _is_read(self, name: str) -> bool:
        used = [*self.bound.conditions, *self.bound.query.results]
        for other, variable in self.bound.variables.items():
            if other != name:
                used += variable.conditions
        return any(attribute.variable == name for attribute in attributes_in(*used))

    def _with_arrays(self, e: Expr, lengths: dict[str, int]) -> Expr:
        """Replace each attribute of a variable-length path with an array over its hops."""

        def listed(attribute: Attribute) -> Expr:
            if attribute.variable not in lengths:
                return attribute
            hops = range(lengths[attribute.variable])
            kind = {**self.schema.edges.types, **PERIOD}[attribute.name]
            values = (_on_hop(attribute, attribute.variable, hop) for hop in hops)
            return op("list", *values) if hops else op("nothing", Value(kind))

        return replaced(e, listed) if lengths else e


def _representatives(names: list[str], aliases: list[tuple[str, str]]) -> dict[str, str]:
    """Map each vertex to one name that it shares with all of its aliases."""
    canonical = dict(zip(names, names, strict=True))
    for a, b in aliases:
        canonical = {n: canonical[a] if c == canonical[b] else c for n, c in canonical.items()}
    return canonical


def _on_hop(attribute: Attribute, variable: str, hop: int) -> Attribute:
    is_own = attribute.variable == variable
    return replace(attribute, variable=hop_name(variable, hop)) if is_own else attribute


def _related(relation: str, a: str, b: str) -> Expr:
    return RELATIONS[relation](Span.of(a), Span.of(b))
