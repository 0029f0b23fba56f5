"""The labels that a pattern's elements can have, and which of its vertices need a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tga.catalog.labels import Label, Statistics
from tga.errors import nearest
from tga.plan.schema import EDGES, ENDS, VERTICES
from tga.query.patterns.bound_match import BoundMatch, Variable, inner_of, owner_of
from tga.query.patterns.fixed_pattern import Leaf
from tga.query.patterns.labels import Labels, PatternEdge, narrowed


@dataclass(frozen=True)
class LeafMaker:
    """Infers labels and makes the vertex leaves for the fixed patterns of one MATCH."""

    bound: BoundMatch
    statistics: Statistics
    allows_gaps: bool

    def labels(self, name: str) -> Labels:
        """The graph's labels that the query allows for a variable."""
        own = self.bound.variables.get(name, Variable(VERTICES))
        known = [each.label for each in self.statistics.of(own.side)]
        labels = frozenset(known)
        for choices in own.labels:
            for choice in choices:
                if known and choice.name not in known and not own.may_lack_labels:
                    hint = nearest(choice.name, filter(None, known))
                    raise choice.at.error(
                        f"The graph's {own.side} have no label {choice.name!r}.{hint}"
                    )
            labels &= {choice.name for choice in choices}
        return labels

    def narrowed(
        self, canonical: dict[str, str], edges: list[Leaf]
    ) -> tuple[dict[str, Labels | None], list[Leaf]]:
        """The pattern's `vertex_labels`, and its edges with only the labels that can match."""
        names = list(canonical)
        given = {name: self.labels(name) for name in names}
        shared = {
            own: frozenset.intersection(*(given[n] for n in names if canonical[n] == own))
            for own in canonical.values()
        }
        single = [edge for edge in edges if not edge.expansion]
        pattern_edges = [
            PatternEdge(canonical[e.ends[0]], canonical[e.ends[1]], e.labels, e.is_undirected)
            for e in single
        ]
        vertex_labels, edge_labels = narrowed(shared, pattern_edges, self.statistics)
        possible = dict(zip(single, edge_labels, strict=True))
        edges = [replace(edge, labels=possible.get(edge, edge.labels)) for edge in edges]
        if self.statistics.labels_are_fixed:
            return {name: vertex_labels[canonical[name]] for name in names}, edges
        variables = self.bound.variables
        return {
            n: given[n] if n in variables and variables[n].labels else None for n in names
        }, edges

    def vertex(self, name: str, incident: Sequence[Leaf]) -> Leaf:
        """The leaf of a vertex that is at an end of these edges."""
        variables = self.bound.variables
        own = variables.get(name) or variables.get(inner_of(owner_of(name))) or Variable(VERTICES)
        labels = self.labels(name)
        if self.statistics.labels_are_fixed:
            labels = labels.intersection(*(self._labels_at(name, edge) for edge in incident))
        # An edge exists only while its vertices do, so a vertex with one period needs no check.
        is_timed = not (incident and has_one_binding(own, self.statistics, labels))
        mentions = frozenset(own.mentions)
        return Leaf(name, VERTICES, labels, mentions, is_timed=is_timed, spans_gaps=own.spans_gaps)

    def between(self, name: str, incident: Sequence[Leaf], own: Variable) -> Leaf:
        """The leaf of an unnamed vertex that is at either end of these edges."""
        labels = frozenset(self.statistics.vertices)
        if self.statistics.labels_are_fixed:
            ends = (self._labels_at(None, edge) for edge in incident)
            labels = labels.intersection(*ends)
        is_timed = not has_one_binding(own, self.statistics, labels)
        mentions = frozenset(own.mentions)
        return Leaf(name, VERTICES, labels, mentions, is_timed=is_timed, spans_gaps=own.spans_gaps)

    def is_implied(self, vertex: Leaf, incident: Sequence[Leaf]) -> bool:
        """Whether the vertex needs no join, as each match of its edges meets exactly one row."""
        if not incident or vertex.mentions - {"label"}:
            return False
        if vertex.mentions and not self.statistics.labels_are_fixed:
            return False
        ends = (self._labels_at(vertex.name, edge) for edge in incident)
        if not set.intersection(*ends) <= self.labels(vertex.name):
            return False
        is_one_edge = len(incident) == 1 or (len(set(incident)) == 1 and not incident[0].expansion)
        return is_one_edge or not self.must_last or not vertex.is_timed

    @property
    def must_last(self) -> bool:
        """Whether a vertex's table must be joined to check that it exists between its edges."""
        return not (self.allows_gaps or self.bound.mode == "CONTINUOUS")

    def _labels_at(self, name: str | None, edge: Leaf) -> set[Label]:
        """The labels ever found at the end `name` of such edges; at either end if it is None."""
        ends = ENDS if edge.is_undirected or name is None else [ENDS[edge.ends.index(name)]]
        degrees = (d for each in self.statistics.of(EDGES, edge.labels) for d in each.degrees)
        return {each.label for each in degrees if each.end in ends}


def has_one_binding(vertex: Variable, statistics: Statistics, labels: Labels | None = None) -> bool:
    """Whether no vertex with one of these labels can be bound to the variable in two periods."""
    if vertex.spans_gaps and not vertex.mentions:
        return True
    return statistics.labels_are_fixed and all(
        each.entities == (each.states if vertex.mentions - {"label"} else each.lives)
        for each in statistics.of(VERTICES, labels)
    )


def may_change(vertex: Variable, properties: frozenset[str], statistics: Statistics) -> bool:
    """Whether these properties may change within one life of a vertex bound to the variable."""
    if not statistics.labels_are_fixed:
        return True
    labels = [choice.name for choice in vertex.labels[0]] if vertex.labels else None
    has_states = any(each.states > each.lives for each in statistics.of(VERTICES, labels))
    return properties != {"label"} and (has_states or vertex.spans_gaps)
