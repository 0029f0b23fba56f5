"""Unrolls the variable-length paths of a MATCH into fixed-length patterns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise, product
from math import prod

from physical.kernels.arrays.tables import START
from tga.catalog.labels import Statistics
from tga.errors import LimitError
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES, Schema
from tga.query.patterns.bound_match import (
    LENGTH,
    BoundMatch,
    Variable,
    inner_of,
    owner_of,
    previous_of,
)
from tga.query.patterns.fixed_pattern import (
    EARLIEST,
    EDGE_LIST,
    FIRST,
    INNER_LIST,
    LAST,
    LATEST,
    ChainEdge,
    Expansion,
    FixedPattern,
    Leaf,
    hop_name,
    life_of,
    vertex_after,
)
from tga.query.patterns.leaves import LeafMaker
from tga.query.patterns.repeated_edges import AcyclicTest, Repeats
from tga.query.patterns.time_gaps import GapReader
from tga.query.planning.band_joins import Band
from tga.query.syntax.clauses import Hops
from tga.query.syntax.expressions import (
    Attribute,
    Expr,
    Value,
    attributes_in,
    conjuncts,
    op,
    renamed,
    replaced,
)
from tga.query.syntax.known_lists import simplified
from tga.query.syntax.periods import (
    NEIGHBOURS,
    RELATIONS,
    Span,
    holds_at_start,
    is_state_shown_for_edges,
)

MOST_PATTERNS, MOST_ELEMENTS, LONGEST_UNROLLED = 64, 40, 16

Lengths = Mapping[str, int | None]
"""The length of each variable-length path; None for a path that is found by expansion."""


@dataclass(frozen=True)
class Unroller:
    """Makes the fixed patterns of one MATCH."""

    bound: BoundMatch
    schema: Schema
    statistics: Statistics
    gap_reader: GapReader
    allows_gaps: bool
    """Whether a vertex need only exist during its first edge."""
    is_acyclic: AcyclicTest | None = None

    @classmethod
    def of(cls, node: Operator, bound: BoundMatch, statistics: Statistics) -> "Unroller":
        """The unroller for a MATCH on this graph."""
        spans_time = bound.mode == "CONSECUTIVE" or (bound.within is not None and not bound.mode)
        is_log = node.schema.edges.origin is not Origin.STATES and bound.mode != "CONTINUOUS"
        allows_gaps = is_log or (spans_time and node.vertices_follow_edges)
        return cls(bound, node.schema, statistics, GapReader.of(node), allows_gaps)

    @property
    def reads_at_start(self) -> bool:
        """Whether a vertex is read as it was when its first edge began, as it is beside events."""
        return self.allows_gaps and self.schema.edges.origin is not Origin.STATES

    def patterns(self, longest: int = LONGEST_UNROLLED) -> list[FixedPattern]:
        """One fixed pattern for each combination of path lengths that the labels allow.

        There is always at least one pattern. A path that may have more than `longest` edges becomes
        an expansion. Where duplicates are ignored, a match may be produced twice.
        """
        choices: dict[str, Sequence[int | None]] = {}
        for name, own in self.bound.variables.items():
            if own.hops and not own.is_inner:
                least, most = own.hops
                if most is None or most > (0 if self.bound.shortest else longest):
                    choices[name] = [0, None] if least == 0 else [None]
                else:
                    choices[name] = range(least, most + 1)
        if (count := prod(map(len, choices.values()))) > MOST_PATTERNS:
            raise LimitError(
                f"The pattern has {count:,} combinations of lengths; the limit is {MOST_PATTERNS}. "
                "Narrow the ranges, or ask in several queries."
            )
        maker = LeafMaker(self.bound, self.statistics, self.allows_gaps)
        patterns = [
            _Builder(self, maker, dict(zip(choices, each, strict=True))).pattern()
            for each in product(*choices.values())
        ]
        return [pattern for pattern in patterns if pattern.is_possible] or patterns[:1]


@dataclass(frozen=True)
class _Builder:
    unroller: Unroller
    maker: LeafMaker
    lengths: Lengths

    @property
    def bound(self) -> BoundMatch:
        return self.unroller.bound

    def pattern(self) -> FixedPattern:
        bound, statistics = self.bound, self.unroller.statistics
        chains, aliases = self._unrolled()
        edges = [step.edge for chain in chains for step in chain]
        named = [name for name, v in bound.variables.items() if v.side is VERTICES and not v.hops]
        names = list(dict.fromkeys([*named, *(end for edge in edges for end in edge.ends)]))
        if len(names) + len(edges) > MOST_ELEMENTS:
            raise LimitError(f"A pattern can have at most {MOST_ELEMENTS} vertices and edges.")
        canonical = _representatives(names, aliases)
        vertex_labels, edges = self.maker.narrowed(canonical, edges)
        chains = _with_edges(chains, edges)
        vertices, equal, implied = self._vertices(chains, aliases, canonical)
        if relation := NEIGHBOURS.get(bound.mode):
            pairs = (pair for chain in chains for pair in pairwise(chain))
            related = (relation(a.edge.span_at(LAST), b.edge.span_at(FIRST)) for a, b in pairs)
            implied[:0] = related
        equal += [(Attribute(a, "id"), Attribute(b, "id")) for a, b in aliases]
        for edge in edges:
            equal += [(Attribute(v, "id"), own) for v, own in zip(edge.ends, edge.ids, strict=True)]

        by_name = {leaf.name: leaf for leaf in vertices}
        repeats = Repeats(
            bound,
            statistics,
            chains,
            by_name,
            self.maker.allows_gaps,
            self.unroller.is_acyclic,
            self.unroller.schema.edges.origin.is_counted,
        )
        may_coincide = [pair for pair in combinations(edges, 2) if repeats.may_coincide(*pair)]
        distinct = tuple(pair for pair in may_coincide if not repeats.may_repeat(*pair))
        for number, edge in enumerate(edges):
            if own := edge.expansion:
                keeping = repeats.keeping(edge, own.inner, all(edge not in p for p in distinct))
                edges[number] = replace(edge, expansion=replace(own, keeping=keeping))

        explicit = [*self._explicit, *self._within(edges)]
        implied = [part for each in implied for part in conjuncts(each)]
        reader = self.unroller.gap_reader
        timed = frozenset(each for each in (*explicit, *implied) if any(reader.stated(each)))
        gaps = reader.gaps([each for each in (*explicit, *implied) if each in timed])
        return FixedPattern(
            leaves=(*vertices, *edges),
            vertices=tuple(named),
            equal=tuple(equal),
            explicit=(*explicit, *[Value(False)] * (gaps is None)),
            implied=tuple(implied),
            distinct_edges=distinct,
            repeats_edges=len(distinct) < len(may_coincide),
            outputs=self._outputs,
            mode=bound.mode,
            lengths=tuple(self.lengths.values()),
            chains=tuple(map(tuple, chains)),
            aliases=tuple(aliases),
            vertex_labels=vertex_labels,
            has_fixed_labels=statistics.labels_are_fixed,
            gaps=gaps or {},
            gap_conditions=timed,
        )

    @cached_property
    def _outputs(self) -> dict[Attribute, Expr]:
        return {attribute: self._with_arrays(attribute) for attribute in self.bound.outputs}

    @cached_property
    def _explicit(self) -> list[Expr]:
        """The query's conditions, with a per-hop condition copied for each unrolled hop."""
        conditions = list(self.bound.conditions)
        conditions += (op("among", own, Value(count)) for own, count in self.bound.seeds.items())
        for name, own in self.bound.variables.items():
            length = self.lengths.get(owner_of(name)) or 0
            for condition, hop in product(own.conditions, range(length - own.is_inner)):
                names = {name: self._member(name, hop), previous_of(name): hop_name(name, hop - 1)}
                if hop or all(a.variable != previous_of(name) for a in attributes_in(condition)):
                    conditions.append(renamed(condition, names))
        return [part for each in conditions for part in conjuncts(self._with_arrays(each))]

    def _vertices(
        self,
        chains: Sequence[Sequence[ChainEdge]],
        aliases: Sequence[tuple[str, str]],
        canonical: dict[str, str],
    ) -> tuple[list[Leaf], list[tuple[Attribute, Attribute]], list[Expr]]:
        """The vertex leaves, extra id equalities, and conditions that vertices overlap edges."""
        maker, is_continuous = self.maker, self.bound.mode == "CONTINUOUS"
        read = attributes_in(*self._explicit, *self._outputs.values())
        needed = {a.variable for a in read if a.name != "id"}.union(*aliases)
        steps = [step for chain in chains for step in chain]
        touches = [
            (v, s.edge, s.edge.span_at(end))
            for s in steps
            for v, end in ((s.left, FIRST), (s.right, LAST))
        ]
        overlap = RELATIONS["overlaps"]
        meets = holds_at_start if self.unroller.reads_at_start else overlap
        leaves, equal, tests = [], [], [overlap(Span.of(a), Span.of(b)) for a, b in aliases]
        for name in canonical:
            incident = [edge for vertex, edge, _ in touches if vertex == name]
            spans = list(dict.fromkeys(span for vertex, _, span in touches if vertex == name))
            shared = (span for vertex, _, span in touches if canonical[vertex] == canonical[name])
            touching, own = list(dict.fromkeys(shared)), Span.of(name)
            leaf = maker.vertex(name, incident)
            has_leaf = name in needed or not maker.is_implied(leaf, incident)
            leaves += [leaf] * has_leaf
            # A path of length 0 ties two names to one time, so both are matched as they are read.
            is_alias = any(name in pair for pair in aliases)
            tested = frozenset() if is_alias else self._tested(name)
            shows_more = leaf.is_timed and not is_alias and tested < leaf.mentions
            must_last = maker.must_last and len(touching) > 1 and bool(spans)
            if has_leaf and leaf.is_timed and not (must_last and shows_more):
                tests += (
                    meets(own, span) for span in (touching[:1] if maker.allows_gaps else spans)
                )
            if not (must_last and (shows_more or leaf.spans_gaps)):
                continue
            # A property that the query only returns must not decide which paths match. So a second
            # leaf, which mentions only the tested properties, checks that the vertex lasts from one
            # edge to the next.
            life = maker.between(life_of(name), incident, Variable(VERTICES, mentions=set(tested)))
            if life.is_timed:
                leaves.append(life)
                equal.append((Attribute(name, "id"), Attribute(life.name, "id")))
                tests += (overlap(Span.of(life.name), span) for span in touching)
            if has_leaf and shows_more:
                tests.append(is_state_shown_for_edges(own, spans))
                tests += [overlap(own, Span.of(life.name))] * life.is_timed
        return leaves, equal, [] if is_continuous else tests

    def _tested(self, vertex: str) -> frozenset[str]:
        name = vertex if vertex in self.bound.variables else inner_of(owner_of(vertex))
        return self.bound.tested(name) if name in self.bound.variables else frozenset()

    def _within(self, edges: Sequence[Leaf]) -> Iterator[Expr]:
        if (most := self.bound.within) is not None:
            starts = [
                [
                    Attribute(edge.name, name)
                    for name in ((EARLIEST, LATEST) if edge.expansion else [START])
                ]
                for edge in edges
            ]
            for ours, theirs in combinations(starts, 2):
                yield from (Band(a, b, -most, most).condition for a, b in product(ours, theirs))

    def _unrolled(self) -> tuple[list[list[ChainEdge]], list[tuple[str, str]]]:
        """The edges of each chain, and the pairs of vertices that a path of length 0 joins."""
        aliases, last = [], None
        chains: list[list[ChainEdge]] = []
        for path in self.bound.paths:
            if path[0].name != last:  # Otherwise this path continues the previous chain.
                chains.append([])
            last = path[-1].name
            for left, edge, right in zip(path[::2], path[1::2], path[2::2], strict=False):
                name, first, final = str(edge.name), str(left.name), str(right.name)
                length = self.lengths.get(name)
                hops = [name] if length is None else [hop_name(name, i) for i in range(length)]
                vertices = [first, *map(vertex_after, hops[:-1]), final]
                if not hops:
                    aliases.append((first, final))
                labels = self.maker.labels(name)
                mentions = frozenset(self.bound.variables[name].mentions)
                is_undirected = edge.direction == "both" or not self.unroller.schema.directed
                is_backwards = edge.direction == "in"
                for hop, (near, far) in zip(hops, pairwise(vertices), strict=False):
                    ends = (far, near) if is_backwards else (near, far)
                    leaf = Leaf(hop, EDGES, labels, mentions, ends, is_undirected, is_backwards)
                    if edge.hops and length is None:
                        leaf = replace(leaf, expansion=self._expansion(leaf, edge.hops))
                    chains[-1].append(ChainEdge(near, leaf, far))
        return chains, aliases

    def _expansion(self, leaf: Leaf, hops: Hops) -> Expansion:
        bound, name = self.bound, inner_of(leaf.name)
        conditions, own = bound.variables[leaf.name].conditions, bound.variables.get(name)
        for attribute in attributes_in(*conditions):
            if owner_of(attribute.variable) != leaf.name:
                raise attribute.at.error(
                    "A condition on each hop of such a long path can read only the hop and the "
                    "previous one. Give it an upper bound, or write WHERE all(x IN e WHERE ...)."
                )
        on_inner = tuple(own.conditions) if own else ()
        read = attributes_in(*bound.conditions, *bound.outputs, *on_inner)
        inner = self.maker.between(name, [leaf], own or Variable(VERTICES))
        is_read = any(each.variable == name for each in read) or bool(on_inner or inner.mentions)
        return Expansion(
            Hops(max(hops.least, 1), hops.most),
            tuple(conditions),
            inner if is_read or (inner.is_timed and self.maker.must_last) else None,
            on_inner,
            bound.mode,
            bound.within,
            self.maker.allows_gaps,
            self.unroller.reads_at_start,
        )

    def _member(self, variable: str, index: int) -> str:
        """The leaf of one edge of a path, or of one of its inner vertices."""
        hop = hop_name(owner_of(variable), index)
        return vertex_after(hop) if self.bound.variables[variable].is_inner else hop

    def _with_arrays(self, e: Expr) -> Expr:
        """Replace each attribute of a variable-length path with an array over its hops."""

        def listed(attribute: Attribute) -> Expr:
            name, own = attribute.variable, self.bound.variables.get(attribute.variable)
            if own is None or not own.hops:
                return attribute
            length = self.lengths[owner_of(name)]
            if attribute.name == LENGTH:
                return attribute if length is None else Value(length)
            if length is None:
                return Attribute(
                    owner_of(name), (INNER_LIST if own.is_inner else EDGE_LIST) + attribute.name
                )
            members = [self._member(name, hop) for hop in range(length - own.is_inner)]
            if not members:
                kind = self.unroller.schema[own.side].types_in_ticks[attribute.name]
                return op("nothing", Value(kind))
            return op("hops", *(replace(attribute, variable=each) for each in members))

        return simplified(replaced(e, listed)) if self.lengths else e


def _with_edges(
    chains: Sequence[Sequence[ChainEdge]], edges: Sequence[Leaf]
) -> list[list[ChainEdge]]:
    by_name = {edge.name: edge for edge in edges}
    return [[step._replace(edge=by_name[step.edge.name]) for step in chain] for chain in chains]


def _representatives(names: list[str], aliases: list[tuple[str, str]]) -> dict[str, str]:
    """Map each vertex to one name that it shares with all of its aliases."""
    canonical = dict(zip(names, names, strict=True))
    for a, b in aliases:
        canonical = {n: canonical[a] if c == canonical[b] else c for n, c in canonical.items()}
    return canonical
