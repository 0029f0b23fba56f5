"""View matching: finds the path segments that a connector can replace, and replaces them."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from physical.columns import PERIOD
from tga.plan.schema import EDGES, ENDS
from tga.query.patterns.fixed_pattern import ChainEdge, FixedPattern, Leaf, life_of
from tga.query.patterns.labels import Labels
from tga.query.patterns.repeated_edges import labels_between
from tga.query.rewriting.definitions import Connector, Hop, View, period_column
from tga.query.syntax.expressions import Attribute, Expr, attributes_in, replaced

Segment = tuple[ChainEdge, ...]


class Use(NamedTuple):
    """A connector that replaces a segment. If `is_reversed`, its rows point the other way."""

    segment: Segment
    view: View
    is_reversed: bool


@dataclass(frozen=True)
class ViewMatcher:
    """Matches the segments of one pattern against connectors."""

    pattern: FixedPattern
    duplicates_matter: bool

    @cached_property
    def segments(self) -> list[Segment]:
        """The maximal segments of two or more edges whose interior the query does not read."""
        segments: list[Segment] = []
        for chain in self.pattern.chains:
            segment: list[ChainEdge] = []
            for step in chain:
                reads = self._reads(step.edge.name)
                if step.edge.mentions or reads - set(PERIOD):
                    segments, segment = [*segments, tuple(segment)], []
                    continue
                if segment and not self._is_pass_through(step.left):
                    segments, segment = [*segments, tuple(segment)], []
                segment.append(step)
                # A connector has the periods of only its first and last edge.
                if reads and len(segment) > 1:
                    segments, segment = [*segments, tuple(segment)], []
            segments.append(tuple(segment))
        return [segment for segment in segments if len(segment) > 1]

    def connector(self, segment: Segment) -> Connector:
        """The smallest connector that could replace this segment."""
        names = [*(step.left for step in segment), segment[-1].right]
        vertex_labels = [self.pattern.vertex_labels[name] for name in names]
        if not self.pattern.has_fixed_labels:  # The ends then keep their own tables and conditions.
            vertex_labels[0] = vertex_labels[-1] = None
        outside = attributes_in(
            *self._remaining_conditions([segment]), *self.pattern.outputs.values()
        )
        read = {attribute.variable for attribute in outside}
        ends = {"first": segment[0], "last": segment[-1]}
        return Connector(
            tuple(vertex_labels),
            tuple(Hop(step.edge.labels, step.direction) for step in segment),
            self.pattern.mode,
            frozenset(end for end, step in ends.items() if step.edge.name in read),
            self.duplicates_matter,
        )

    def can_replace(self, segment: Segment, acyclic: Collection[Labels]) -> bool:
        """Whether no edge of the segment has to be checked as distinct from one outside it."""
        inside = {step.edge for step in segment}
        return all(
            (a in inside) == (b in inside) or self._always_distinct(a, b, acyclic)
            for a, b in self.pattern.distinct_edges
        )

    def contracted(self, uses: Sequence[Use]) -> FixedPattern:
        """The pattern with each use's segment replaced by one leaf that reads its connector.

        `can_replace` must hold for each segment.
        """
        pattern, segments = self.pattern, [use.segment for use in uses]
        hidden = set().union(*map(self._inside, segments))
        leaves = [leaf for leaf in pattern.leaves if leaf.name not in hidden]
        equal = [pair for pair in pattern.equal if hidden.isdisjoint(a.variable for a in pair)]
        renamed = {}
        for segment, view, is_reversed in uses:
            order = -1 if is_reversed else 1
            ends, name = (segment[0].left, segment[-1].right)[::order], segment[0].edge.name
            labels = frozenset([view_label(view)])
            leaves.append(
                Leaf(
                    name,
                    EDGES,
                    labels,
                    frozenset(),
                    ends,
                    connectors=(view.name,),
                    is_counted=self.duplicates_matter,
                )
            )
            equal += [
                (Attribute(v, "id"), Attribute(name, e)) for v, e in zip(ends, ENDS, strict=True)
            ]
            outer = (segment[0], segment[-1])[::order]
            for end, step in zip(("first", "last"), outer, strict=True):
                for bound in PERIOD:
                    column = period_column(end, bound)
                    renamed[Attribute(step.edge.name, bound)] = Attribute(name, column)

        def rewritten(e: Expr) -> Expr:
            return replaced(e, lambda attribute: renamed.get(attribute, attribute))

        return replace(
            pattern,
            leaves=tuple(leaves),
            vertices=tuple(name for name in pattern.vertices if name not in hidden),
            equal=tuple(equal),
            explicit=tuple(map(rewritten, self._remaining_conditions(segments))),
            implied=(),
            distinct_edges=tuple(
                p for p in pattern.distinct_edges if hidden.isdisjoint(leaf.name for leaf in p)
            ),
            outputs={attribute: rewritten(e) for attribute, e in pattern.outputs.items()},
            chains=(),
        )

    def _remaining_conditions(self, segments: Sequence[Segment]) -> Iterator[Expr]:
        """The conditions that the connectors for these segments do not already enforce."""
        insides = [self._inside(segment) for segment in segments]
        yield from self.pattern.explicit
        for condition in self.pattern.implied:
            names = {attribute.variable for attribute in attributes_in(condition)}
            if not any(names <= inside for inside in insides):
                yield condition

    def _inside(self, segment: Segment) -> set[str]:
        vertices = (name for step in segment[1:] for name in self._names_of(step.left))
        return {*vertices, *(step.edge.name for step in segment)}

    def _names_of(self, vertex: str) -> set[str]:
        """The vertex and its aliases through paths of length 0."""
        names = {vertex}
        for _ in self.pattern.aliases:
            names.update(*(pair for pair in self.pattern.aliases if not names.isdisjoint(pair)))
        return names

    def _is_pass_through(self, vertex: str) -> bool:
        """Whether the vertex only links two edges, and the query asks at most for its label."""
        names = self._names_of(vertex)
        own = [leaf for leaf in self.pattern.leaves if leaf.name in names]
        # Mentioning the label splits periods where it changes. A view splits them only if the
        # pattern names a label.
        splits_like_a_view = all(
            self.pattern.vertex_labels[leaf.name] for leaf in own if leaf.mentions
        )
        return (
            sum(self._degrees[name] for name in names) == 2
            and not any(map(self._reads, names))
            and all(leaf.mentions <= {"label"} for leaf in own)
            and not any(leaf.name == life_of(vertex) for leaf in self.pattern.leaves)
            and (self.pattern.has_fixed_labels or (len(names) == 1 and splits_like_a_view))
        )

    def _always_distinct(self, a: Leaf, b: Leaf, acyclic: Collection[Labels]) -> bool:
        """Whether two edges lie on one directed path with acyclic labels, and so must differ."""
        labels = labels_between(self.pattern.chains, a, b)
        return labels is not None and any(labels <= each for each in acyclic)

    def _reads(self, name: str) -> set[str]:
        return {attribute.name for attribute in self._read if attribute.variable == name}

    @cached_property
    def _read(self) -> list[Attribute]:
        return attributes_in(*self.pattern.explicit, *self.pattern.outputs.values())

    @cached_property
    def _degrees(self) -> Counter[str]:
        return Counter(end for leaf in self.pattern.leaves for end in leaf.ends)


def view_label(view: View) -> str:
    """The label under which the planner knows a connector's rows. No query can name it."""
    return f"\0{view.name}"
