"""The stretches of a pattern that a connector can stand for, and the pattern with one in place."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from physical.columns import PERIOD
from tga.plan.schema import EDGES, ENDS
from tga.query.labels import Labels
from tga.query.rewriting.views import Connector, Hop, View, shown_column
from tga.query.shapes import Leaf, Shape, Step, replaced
from tga.query.syntax import Attribute, Expr, attributes_in

Run = tuple[Step, ...]


class Use(NamedTuple):
    """A view in place of a run; its rows lead the other way if it `is_reversed`."""

    run: Run
    view: View
    is_reversed: bool


@dataclass(frozen=True)
class Outline:
    """A shape, as far as views are concerned. If the query `counts`, every match matters."""

    shape: Shape
    counts: bool

    @cached_property
    def runs(self) -> list[Run]:
        """The longest stretches of two or more edges of whose inside the query says nothing."""
        runs: list[Run] = []
        for chain in self.shape.chains:
            run: list[Step] = []
            for step in chain:
                reads = self._reads(step.edge.name)
                if step.edge.mentions or reads - set(PERIOD):
                    runs, run = [*runs, tuple(run)], []
                    continue
                if run and not self._is_plain(step.left):
                    runs, run = [*runs, tuple(run)], []
                run.append(step)
                if reads and run[1:]:  # A connector has the periods of only its outer edges.
                    runs, run = [*runs, tuple(run)], []
            runs.append(tuple(run))
        return [run for run in runs if run[1:]]

    def connector(self, run: Run) -> Connector:
        """The least that a view in place of this stretch must hold."""
        names = [*(step.left for step in run), run[-1].right]
        stops = [self.shape.stops[name] for name in names]
        if not self.shape.has_fixed_labels:  # The ends then keep their own tables and conditions.
            stops[0] = stops[-1] = None
        outside = attributes_in(*self._kept([run]), *self.shape.outputs.values())
        read = {attribute.variable for attribute in outside}
        ends = {"first": run[0], "last": run[-1]}
        return Connector(
            tuple(stops),
            tuple(Hop(step.edge.labels, step.direction) for step in run),
            self.shape.mode,
            frozenset(end for end, step in ends.items() if step.edge.name in read),
            self.counts,
        )

    def may_hide(self, run: Run, acyclic: Collection[Labels]) -> bool:
        """Whether no edge of the stretch must be told apart from one outside it."""
        inside = {step.edge for step in run}
        return all(
            (a in inside) == (b in inside) or self._never_meet(a, b, acyclic)
            for a, b in self.shape.rivals
        )

    def contracted(self, uses: Sequence[Use]) -> Shape:
        """The shape with a leaf for each view, which `may_hide` its run."""
        shape, runs = self.shape, [use.run for use in uses]
        hidden = set().union(*map(self._inside, runs))
        leaves = [leaf for leaf in shape.leaves if leaf.name not in hidden]
        equal = [pair for pair in shape.equal if hidden.isdisjoint(a.variable for a in pair)]
        renamed = {}
        for run, view, is_reversed in uses:
            order = -1 if is_reversed else 1
            ends, name = (run[0].left, run[-1].right)[::order], run[0].edge.name
            labels = frozenset([view_label(view)])
            leaves.append(
                Leaf(
                    name,
                    EDGES,
                    labels,
                    frozenset(),
                    ends,
                    connectors=(view.name,),
                    is_counted=self.counts,
                )
            )
            equal += [
                (Attribute(v, "id"), Attribute(name, e)) for v, e in zip(ends, ENDS, strict=True)
            ]
            for end, step in zip(("first", "last"), (run[0], run[-1])[::order], strict=True):
                for bound in PERIOD:
                    renamed[Attribute(step.edge.name, bound)] = Attribute(
                        name, shown_column(end, bound)
                    )

        def rewritten(e: Expr) -> Expr:
            return replaced(e, lambda attribute: renamed.get(attribute, attribute))

        return replace(
            shape,
            leaves=tuple(leaves),
            vertices=tuple(name for name in shape.vertices if name not in hidden),
            equal=tuple(equal),
            asked=tuple(map(rewritten, self._kept(runs))),
            implied=(),
            rivals=tuple(p for p in shape.rivals if hidden.isdisjoint(leaf.name for leaf in p)),
            outputs={attribute: rewritten(e) for attribute, e in shape.outputs.items()},
            chains=(),
        )

    def _kept(self, runs: Sequence[Run]) -> Iterator[Expr]:
        """The conditions that the views for these runs do not meet by themselves."""
        insides = [self._inside(run) for run in runs]
        yield from self.shape.asked
        for condition in self.shape.implied:
            names = {attribute.variable for attribute in attributes_in(condition)}
            if not any(names <= inside for inside in insides):
                yield condition

    def _inside(self, run: Run) -> set[str]:
        vertices = (name for step in run[1:] for name in self._names_of(step.left))
        return {*vertices, *(step.edge.name for step in run)}

    def _names_of(self, vertex: str) -> set[str]:
        """With those that a length of 0 makes the same vertex."""
        names = {vertex}
        for _ in self.shape.aliases:
            names.update(*(pair for pair in self.shape.aliases if not names.isdisjoint(pair)))
        return names

    def _is_plain(self, vertex: str) -> bool:
        """Whether it only joins two edges, and has at most a label."""
        names = self._names_of(vertex)
        own = [leaf for leaf in self.shape.leaves if leaf.name in names]
        # A mention cuts periods where the label changes; a view does so only for a written label.
        is_cut_as_in_a_view = all(self.shape.stops[leaf.name] for leaf in own if leaf.mentions)
        return (
            sum(self._degrees[name] for name in names) == 2
            and not any(map(self._reads, names))
            and all(leaf.mentions <= {"label"} for leaf in own)
            and (self.shape.has_fixed_labels or (len(names) == 1 and is_cut_as_in_a_view))
        )

    def _never_meet(self, a: Leaf, b: Leaf, acyclic: Collection[Labels]) -> bool:
        """Two edges on a directed path can be the same only if there is a cycle."""
        for chain in self.shape.chains:
            places = [place for place, step in enumerate(chain) if step.edge in (a, b)]
            if len(places) == 2:
                steps = chain[places[0] : places[1] + 1]
                labels = frozenset().union(*(step.edge.labels for step in steps))
                is_directed = {step.direction for step in steps} in ({"in"}, {"out"})
                return is_directed and any(labels <= each for each in acyclic)
        return False

    def _reads(self, name: str) -> set[str]:
        return {attribute.name for attribute in self._read if attribute.variable == name}

    @cached_property
    def _read(self) -> list[Attribute]:
        return attributes_in(*self.shape.asked, *self.shape.outputs.values())

    @cached_property
    def _degrees(self) -> Counter[str]:
        return Counter(end for leaf in self.shape.leaves for end in leaf.ends)


def view_label(view: View) -> str:
    """The label under which the planner knows a connector's rows. No query can name it."""
    return f"\0{view.name}"
