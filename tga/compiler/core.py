"""The compiler asks each node for one side with some properties, and does only what that takes.

It lowers the node in each representation that can do the work, and takes the cheapest way to the
representation and form in which the rows were asked for.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import singledispatch

from physical.primitives.coalesce import coalesce
from physical.primitives.constrain import constrain
from tga.compiler import choice, costs, layouts
from tga.compiler.placement import IN_VE, Placement
from tga.compiler.settings import Settings
from tga.compiler.steps import COALESCED, DISJOINT, OVERLAPPING, Form, Step
from tga.plan import facts
from tga.plan.nodes import Node
from tga.plan.rules import rewritten
from tga.plan.schema import ENDS, VERTICES, Side

Names = frozenset[str]

_DEEPEST_RECURSION = 12_000


@singledispatch
def lower(node: Node, compiler: "Compiler", side: Side, needed: Names) -> Step:
    """The steps for one side of a node: identity, time and exactly the needed properties.

    They run in the compiler's placement, in which it also gives them their inputs.
    """
    raise NotImplementedError(type(node).__name__)


@contextmanager
def planning(node: Node) -> Iterator[tuple["Compiler", Node]]:
    """The compiler that the node's session asks for, and the plan to give it."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_RECURSION))  # An operator takes some twenty frames.
    try:
        facts.check_stored_sources(node)
        settings = Settings.of(node.spark)
        yield Compiler(settings), rewritten(node) if settings.optimize else node
    finally:
        sys.setrecursionlimit(limit)


@dataclass(frozen=True)
class Compiler:
    """Makes steps in one placement, and keeps them with their nodes so that graphs share them."""

    settings: Settings
    placement: Placement = IN_VE

    def at(self, placement: Placement = IN_VE) -> "Compiler":
        """The compiler for another placement."""
        return Compiler(self.settings, placement)

    def rows(
        self, node: Node, side: Side, properties: Iterable[str] = (), form: Form = OVERLAPPING
    ) -> Step:
        """One side with those of these properties that it has, in this form or a better one."""
        needed = frozenset(properties).intersection(node.schema[side].properties)
        return node.remember(
            (self, side, needed, form), lambda: self._rows(node, side, needed, form)
        )

    def states(self, node: Node, side: Side) -> Step:
        """One side cut as users see it: with all properties, and coalesced over all of time."""
        return self.converted(self.at().rows(node, side, node.schema[side].properties, COALESCED))

    def for_expressions(
        self, node: Node, side: Side, properties: Iterable[str], reads_time: bool
    ) -> tuple[Step, Names]:
        """Rows that Spark expressions may run on, and the properties that they have."""
        available = frozenset(node.schema[side].properties)
        if reads_time:
            return self.states(node, side), available
        step = self.rows(node, side, properties)
        # The grouping is lost on the way to the JVM, and with it the chance to coalesce cheaply.
        form = COALESCED if step.is_grouped and self.placement.spans_time else OVERLAPPING
        return self.rows(node, side, properties, form), available.intersection(properties)

    def edges_imply_vertices(self, node: Node) -> bool:
        """Whether the edges alone may be read for the graph's topology."""
        return self.settings.optimize and facts.edges_imply_vertices(node)

    def constrained(self, operator: str, edges: Step, node: Node, needed: bool = True) -> Step:
        """The edges, while both ends are among the node's vertices."""
        if self.settings.optimize and not needed:
            return edges
        vertices = self.rows(node, VERTICES)
        for end in ENDS:
            edges = Step(
                operator,
                f"constrain {end}",
                [edges, vertices],
                lambda flow, other, end=end: constrain(flow, other, {end: "id"}),
                edges.form,
                is_grouped=True,
            )
        return edges

    def converted(self, step: Step) -> Step:
        """The step's rows in this compiler's placement."""
        old, new = step.placement, self.placement
        if old == new:
            return step
        # Only what spans time is coalesced for VE, and only runs of one value's bits are one row.
        form = step.form if old.spans_time and new.name != "OG" else min(step.form, DISJOINT)
        return Step(
            step.operator,
            f"convert from {old.name}",
            [step],
            lambda flow: flow.to(layouts.layout_of(self)),
            form,
            is_grouped=step.is_grouped and old.spans_time and new.spans_time,
            moves_to=new,
        )

    def _rows(self, node: Node, side: Side, needed: Names, form: Form) -> Step:
        relation = node.schema[side]
        if not self.settings.optimize and needed != set(relation.properties):
            whole = self.rows(node, side, relation.properties)
            step = whole.select(relation.columns(needed), loses_values=True)
            return step if step.form >= form else coalesced(step, relation.keys)
        if (source := facts.unchanged_from(node, side, needed)) is not None:
            return self.rows(source, side, needed, form)

        def delivered(name: str) -> Step:
            step = self.converted(self.at(Placement.of(name, node))._lowered(node, side, needed))
            return step if step.form >= form else coalesced(step, relation.keys)

        names, note = choice.candidates(self, node, side, needed)
        options = {name: delivered(name) for name in names}
        if len(options) == 1:
            only = options[names[0]]
            return only.because(lambda: note) if note else only
        seconds = {name: costs.seconds(self, step) for name, step in options.items()}
        best = min(seconds, key=seconds.__getitem__)
        return options[best].because(lambda: choice.reason(self, node, note, seconds))

    def _lowered(self, node: Node, side: Side, needed: Names) -> Step:
        def lowered() -> Step:
            step = lower(node, self, side, needed)
            if self.settings.optimize:
                return step
            return coalesced(replace(step, form=OVERLAPPING), node.schema[side].keys)

        return node.remember((self, side, needed), lowered)


def coalesced(step: Step, keys: list[str], has_hubs: bool = False) -> Step:
    """The step's rows with maximal periods."""
    return Step(
        step.operator,
        "coalesce",
        [step],
        lambda flow: coalesce(flow, keys, has_hubs),
        COALESCED,
        is_grouped=True,
    )


def narrowed(step: Step, node: Node, side: Side, has: Names, needed: Names) -> Step:
    """The step without the properties that it `has` only for its own use."""
    return step.select(node.schema[side].columns(needed), loses_values=has != needed)
