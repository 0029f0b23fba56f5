"""From a query's pattern to a shape for each length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product
from math import prod

from physical.columns import PERIOD
from tga.catalog.labels import Label, Statistics
from tga.errors import LimitError, nearest
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema
from tga.query.binding import Bound, Variable, conjuncts
from tga.query.labels import Labels, Tie, narrowed
from tga.query.periods import RELATIONS, Span
from tga.query.shapes import Leaf, Shape, Step, replaced
from tga.query.syntax import Attribute, Expr, Value, attributes_in, op

MOST_SHAPES, MOST_ELEMENTS = 64, 40


def shapes_of(
    bound: Bound, schema: Schema, statistics: Statistics, counts: bool, passes: bool
) -> list[Shape]:
    """One for each combination of lengths that the graph's labels allow, and one at least.

    Unless the query `counts`, a match may come twice. If it `passes` through vertices, each need
    only exist at its first edge.
    """
    ranges = {
        name: range(v.hops[0], v.hops[1] + 1) for name, v in bound.variables.items() if v.hops
    }
    if (count := prod(map(len, ranges.values()))) > MOST_SHAPES:
        raise LimitError(
            f"The pattern has {count:,} combinations of lengths; the limit is {MOST_SHAPES}. "
            "Narrow the ranges, or ask in several queries."
        )
    builder = _Builder(bound, schema, statistics, counts, passes)
    shapes = [
        builder.shape(dict(zip(ranges, each, strict=True))) for each in product(*ranges.values())
    ]
    return [shape for shape in shapes if shape.is_possible] or shapes[:1]


@dataclass(frozen=True)
class _Builder:
    bound: Bound
    schema: Schema
    statistics: Statistics
    counts: bool
    passes: bool

    def shape(self, lengths: dict[str, int]) -> Shape:
        query = self.bound.query
        chains, aliases = self._unrolled(lengths)
        edges = [step.edge for chain in chains for step in chain]
        named = [name for name, own in self.bound.variables.items() if own.side is VERTICES]
        names = list(dict.fromkeys([*named, *(end for edge in edges for end in edge.ends)]))
        if len(names) + len(edges) > MOST_ELEMENTS:
            raise LimitError(f"A pattern can have at most {MOST_ELEMENTS} vertices and edges.")
        one = _representatives(names, aliases)
        stops, edges = self._narrowed(one, edges)
        by_name = {edge.name: edge for edge in edges}
        chains = [[step._replace(edge=by_name[step.edge.name]) for step in c] for c in chains]
        returned = attributes_in(*query.results)
        outputs = {attribute: self._with_arrays(attribute, lengths) for attribute in returned}
        conditions = [self._with_arrays(each, lengths) for each in self.bound.conditions]
        for name, length in lengths.items():
            for condition, hop in product(self.bound.variables[name].conditions, range(length)):
                own = replaced(condition, lambda a, name=name, hop=hop: _on_hop(a, name, hop))  # type: ignore[misc]
                conditions.append(self._with_arrays(own, lengths))
        asked, conditions = conditions, []
        if relation := {"PAIRWISE": "overlaps", "CONSECUTIVE": "precedes"}.get(query.mode):
            pairs = (pair for chain in chains for pair in pairwise(chain))
            conditions += [_related(relation, a.edge.name, b.edge.name) for a, b in pairs]
        is_continuous = query.mode == "CONTINUOUS"
        conditions += [] if is_continuous else [_related("overlaps", *pair) for pair in aliases]

        read = {a.variable for a in attributes_in(*asked, *outputs.values()) if a.name != "id"}
        read.update(name for pair in aliases for name in pair)
        vertices = []
        for name in names:
            incident = [edge for edge in edges if name in edge.ends]
            leaf = self._vertex(name, incident)
            if name in read or not self._is_implied(leaf, incident):
                vertices.append(leaf)
                if leaf.is_timed and not is_continuous:
                    touching = [edge for edge in edges if one[name] in map(one.get, edge.ends)]
                    during = touching[:1] if self.passes else incident
                    conditions += [_related("overlaps", name, edge.name) for edge in during]
        equal = [(Attribute(a, "id"), Attribute(b, "id")) for a, b in aliases]
        for edge in edges:
            equal += [(Attribute(v, "id"), own) for v, own in zip(edge.ends, edge.ids, strict=True)]
        rivals = [pair for pair in combinations(edges, 2) if self._may_coincide(*pair)]
        checked = tuple(pair for pair in rivals if not self._may_repeat(*pair))
        return Shape(
            (*vertices, *edges),
            tuple(named),
            tuple(equal),
            tuple(part for each in asked for part in conjuncts(each)),
            tuple(part for each in conditions for part in conjuncts(each)),
            checked,
            len(checked) < len(rivals),
            outputs,
            query.mode,
            tuple(lengths.values()),
            tuple(map(tuple, chains)),
            tuple(aliases),
            stops,
            self.statistics.labels_are_fixed,
        )

    def _narrowed(
        self, one: dict[str, str], edges: list[Leaf]
    ) -> tuple[dict[str, Labels | None], list[Leaf]]:
        """The shape's `stops`, and the edges with only the labels that can join those."""
        names = list(one)
        given = {name: self._labels(name) for name in names}
        shared = {
            own: frozenset.intersection(*(given[n] for n in names if one[n] == own))
            for own in one.values()
        }
        ties = [Tie(one[e.ends[0]], one[e.ends[1]], e.labels, e.is_undirected) for e in edges]
        at, along = narrowed(shared, ties, self.statistics)
        edges = [replace(edge, labels=labels) for edge, labels in zip(edges, along, strict=True)]
        if self.statistics.labels_are_fixed:
            return {name: at[one[name]] for name in names}, edges
        variables = self.bound.variables
        return {
            n: given[n] if n in variables and variables[n].labels else None for n in names
        }, edges

    def _unrolled(self, lengths: dict[str, int]) -> tuple[list[list[Step]], list[tuple[str, str]]]:
        """The edges of each path, and the vertices that a length of 0 makes one."""
        aliases, last = [], None
        chains: list[list[Step]] = []
        for path in self.bound.query.paths:
            if path[0].name != last:  # Else it goes on where the one before has ended.
                chains.append([])
            last = path[-1].name
            for left, edge, right in zip(path[::2], path[1::2], path[2::2], strict=False):
                name, first, final = str(edge.name), str(left.name), str(right.name)
                hops = [_hop(name, i) for i in range(lengths[name])] if edge.hops else [name]
                stops = [first, *(f"{hop}\0" for hop in hops[:-1]), final]
                aliases += [(first, final)] * (not hops)
                labels, mentions = (
                    self._labels(name),
                    frozenset(self.bound.variables[name].mentions),
                )
                is_undirected = edge.direction == "both" or not self.schema.directed
                is_backwards = edge.direction == "in"
                for hop, (near, far) in zip(hops, pairwise(stops), strict=False):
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
        """Those that vertices at this end of such edges ever have."""
        ends = ENDS if edge.is_undirected else [ENDS[edge.ends.index(name)]]
        degrees = (d for each in self.statistics.of(EDGES, edge.labels) for d in each.degrees)
        return {each.label for each in degrees if each.end in ends}

    def _vertex(self, name: str, incident: Sequence[Leaf]) -> Leaf:
        own, labels = self.bound.variables.get(name), self._labels(name)
        mentions = frozenset(own.mentions if own else ())
        if not self.statistics.labels_are_fixed:
            return Leaf(name, VERTICES, labels, mentions)
        labels = labels.intersection(*(self._labels_at(name, edge) for edge in incident))
        # An edge lies within the life of its ends, so it overlaps a vertex's only period.
        has_one_period = all(
            each.entities == (each.states if mentions - {"label"} else each.lives)
            for each in self.statistics.of(VERTICES, labels)
        )
        return Leaf(name, VERTICES, labels, mentions, is_timed=not (incident and has_one_period))

    def _is_implied(self, vertex: Leaf, incident: Sequence[Leaf]) -> bool:
        """Whether each binding of its edges goes with exactly one of the vertex."""
        if not incident or vertex.mentions - {"label"}:
            return False
        if vertex.mentions and not self.statistics.labels_are_fixed:
            return False
        ends = (self._labels_at(vertex.name, edge) for edge in incident)
        if not set.intersection(*ends) <= self._labels(vertex.name):
            return False
        has_one_time = len(incident) == 1 or self.passes or self.bound.query.mode == "CONTINUOUS"
        return has_one_time or not vertex.is_timed

    def _may_coincide(self, a: Leaf, b: Leaf) -> bool:
        shared = self.statistics.of(EDGES, a.labels & b.labels)
        is_chained = a.ends[1] == b.ends[0] or b.ends[1] == a.ends[0]
        if is_chained and not (a.is_undirected or b.is_undirected):
            return any(each.loops for each in shared)
        return bool(shared)

    def _may_repeat(self, a: Leaf, b: Leaf) -> bool:
        """Whether a walk that repeats an edge has the same ends as a shorter one that does not."""
        name = a.name.partition("\0")[0]
        if self.counts or a.is_undirected or not b.name.startswith(f"{name}\0"):
            return False
        hops = self.bound.variables[name].hops
        if hops is None or hops[0] > 1 or self._is_read(name):
            return False
        one_state = all(
            each.states == each.entities for each in self.statistics.of(EDGES, a.labels)
        )
        return one_state or self.bound.query.mode == "CONTINUOUS"

    def _is_read(self, name: str) -> bool:
        query = self.bound.query
        others = [
            c
            for other, own in self.bound.variables.items()
            if other != name
            for c in own.conditions
        ]
        used = [
            *self.bound.conditions,
            *others,
            *query.results,
        ]
        return any(attribute.variable == name for attribute in attributes_in(*used))

    def _with_arrays(self, e: Expr, lengths: dict[str, int]) -> Expr:
        def listed(attribute: Attribute) -> Expr:
            if attribute.variable not in lengths:
                return attribute
            hops = range(lengths[attribute.variable])
            kind = {**self.schema.edges.types, **PERIOD}[attribute.name]
            values = (_on_hop(attribute, attribute.variable, hop) for hop in hops)
            return op("list", *values) if hops else op("nothing", Value(kind))

        return replaced(e, listed) if lengths else e


def _representatives(names: list[str], aliases: list[tuple[str, str]]) -> dict[str, str]:
    """For each vertex, one name that it shares with all that a length of 0 makes the same."""
    one = dict(zip(names, names, strict=True))
    for a, b in aliases:
        one = {name: one[a] if own == one[b] else own for name, own in one.items()}
    return one


def _hop(name: str, number: int) -> str:
    """With a character that no query has; one more at the end names the vertex after the hop."""
    return f"{name}\0{number + 1}"


def _on_hop(attribute: Attribute, variable: str, hop: int) -> Attribute:
    is_own = attribute.variable == variable
    return replace(attribute, variable=_hop(variable, hop)) if is_own else attribute


def _related(relation: str, a: str, b: str) -> Expr:
    return RELATIONS[relation](Span.of(a), Span.of(b))
