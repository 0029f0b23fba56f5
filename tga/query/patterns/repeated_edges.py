"""Decides when the check that a match uses no edge twice can be skipped.

If only the ends of a path matter, a walk that repeats an edge does no harm, provided that cutting
out the loop leaves a match with the same ends. Rows then need not carry their edges.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from tga.catalog.labels import Statistics
from tga.plan.schema import EDGES
from tga.query.patterns.bound_match import LENGTH, BoundMatch, Duplicates, owner_of, previous_of
from tga.query.patterns.fixed_pattern import ChainEdge, Leaf, PathRetention
from tga.query.patterns.labels import Labels
from tga.query.syntax.expressions import attributes_in

AcyclicTest = Callable[[Labels], bool]
"""Whether the edges with these labels are known to form no cycle, whatever their periods."""


@dataclass(frozen=True)
class Repeats:
    """Decides which edges of one fixed pattern must be checked for being distinct."""

    bound: BoundMatch
    statistics: Statistics
    chains: Sequence[Sequence[ChainEdge]]
    vertices: Mapping[str, Leaf]
    """The leaves of the vertices that need one, by name."""
    allows_gaps: bool
    is_acyclic: AcyclicTest | None
    happen_once: bool
    """Whether each edge is an event or a grain, and so has only one period."""

    def may_coincide(self, a: Leaf, b: Leaf) -> bool:
        """Whether the two leaves could match the same edge."""
        shared = self.statistics.of(EDGES, a.labels & b.labels)
        is_chained = a.ends[1] == b.ends[0] or b.ends[1] == a.ends[0]
        is_single = not (a.is_undirected or b.is_undirected or a.expansion or b.expansion)
        if is_chained and is_single and not any(each.loops for each in shared):
            return False
        if self.happen_once and self.bound.mode == "CONSECUTIVE":
            edges = ([step.edge for step in chain] for chain in self.chains)
            if any(a in own and b in own for own in edges):
                return False
        return bool(shared) and not self._lie_on_an_acyclic_path(a, b)

    def may_repeat(self, a: Leaf, b: Leaf) -> bool:
        """Whether both leaves may match one edge, because a shorter path gives the same result."""
        if self.bound.duplicates is not Duplicates.IGNORED or a.is_undirected:
            return False
        if a.variable == b.variable:
            return self._may_shorten(a, 1) and self._has_one_state(a)
        return self._can_shrink_past_edge(a, b) or self._can_shrink_past_edge(b, a)

    def keeping(self, path: Leaf, inner: Leaf | None, is_apart: bool) -> PathRetention:
        """Which paths an expansion must keep.

        `is_apart` says that its edges need not be checked as distinct from those of another leaf.
        """
        shortest = self.bound.shortest
        if not is_apart or (self.bound.duplicates is not Duplicates.IGNORED and not shortest):
            return PathRetention.TRAILS
        cuts_at_edges = self._has_one_state(path) and not path.is_undirected
        if self._may_shorten(path, 1) and (cuts_at_edges or self._can_cut_loops(path, inner)):
            return PathRetention.TIES if shortest and shortest.keeps_ties else PathRetention.FIRST
        is_unread = self._reads(path.variable) <= {LENGTH} and not shortest
        is_acyclic = self.is_acyclic and not path.is_undirected and self.is_acyclic(path.labels)
        return PathRetention.EACH_LENGTH if is_unread and is_acyclic else PathRetention.TRAILS

    def _may_shorten(self, hop: Leaf, least: int) -> bool:
        """Whether the hop's path may have only `least` edges, and shortening it loses nothing."""
        hops = self.bound.variables[hop.variable].hops
        return hops is not None and hops.least <= least and not self._reads(hop.variable, True)

    def _reads(self, path: str, unless_shorter_serves: bool = False) -> set[str]:
        """The names of a path's attributes that are read outside the conditions on its hops."""
        bound = self.bound
        outputs = list(bound.outputs)
        if unless_shorter_serves:
            least = [each for each in bound.minimized if each.name == LENGTH]
            outputs = [] if bound.shortest else [each for each in outputs if each not in least]
        others = (v for name, v in bound.variables.items() if owner_of(name) != path)
        read = attributes_in(
            *bound.conditions, *outputs, *(c for v in others for c in v.conditions)
        )
        return {each.name for each in read if owner_of(each.variable) == path}

    def _has_one_state(self, edge: Leaf) -> bool:
        """Whether an edge that is matched twice is in the same period both times."""
        own = self.statistics.of(EDGES, edge.labels)
        return self.bound.mode == "CONTINUOUS" or all(x.states == x.entities for x in own)

    def _can_cut_loops(self, path: Leaf, inner: Leaf | None) -> bool:
        """Whether a walk that visits a vertex twice is still a match with the loop cut out."""
        mode, conditions = self.bound.mode, self.bound.variables[path.variable].conditions
        if any(a.variable == previous_of(path.variable) for a in attributes_in(*conditions)):
            return False
        if mode in ("CONTINUOUS", "PAIRWISE"):
            return mode == "CONTINUOUS"
        has_timed_end = any(self.vertices[v].is_timed for v in path.ends if v in self.vertices)
        return not has_timed_end and (inner is None or not inner.is_timed or self.allows_gaps)

    def _can_shrink_past_edge(self, single: Leaf, hop: Leaf) -> bool:
        """Whether `hop`'s path can be shortened until it does not use the adjacent edge `single`.

        The path may have to shrink to no edges at all.
        """
        if not (self._may_shorten(hop, 0) and self._has_one_state(hop)) or hop.is_undirected:
            return False
        if self.bound.variables[single.variable].hops or self.bound.shortest:
            return False
        for chain in self.chains:
            own = [n for n, step in enumerate(chain) if step.edge.variable == hop.variable]
            beside = (
                [chain[n] for n in (own[0] - 1, own[-1] + 1) if 0 <= n < len(chain)] if own else []
            )
            if any(s.edge == single and s.direction == chain[own[0]].direction for s in beside):
                return all(map(self._lasts, (chain[own[0]].left, chain[own[-1]].right)))
        return False

    def _lasts(self, vertex: str) -> bool:
        """Whether the vertex is bound for a whole life, as those inside a path are."""
        own = self.vertices.get(vertex)
        if own is None or not own.is_timed or self.bound.mode == "CONTINUOUS":
            return True
        return not (own.mentions - {"label"} if self.statistics.labels_are_fixed else own.mentions)

    def _lie_on_an_acyclic_path(self, a: Leaf, b: Leaf) -> bool:
        labels = labels_between(self.chains, a, b) if self.is_acyclic else None
        return labels is not None and self.is_acyclic is not None and self.is_acyclic(labels)


def labels_between(chains: Sequence[Sequence[ChainEdge]], a: Leaf, b: Leaf) -> Labels | None:
    """The labels along the directed path that has both edges, if there is one.

    The two can be the same edge only if edges with those labels form a cycle.
    """
    for chain in chains:
        places = [place for place, step in enumerate(chain) if step.edge in (a, b)]
        if len(places) == 2:
            steps = chain[places[0] : places[1] + 1]
            if {step.direction for step in steps} in ({"in"}, {"out"}):
                return frozenset().union(*(step.edge.labels for step in steps))
    return None
