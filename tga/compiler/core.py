"""The compiler asks each node for one side with some properties, and does only what that takes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import singledispatch

from physical.primitives.coalesce import coalesce
from physical.primitives.join import constrain
from tga.compiler.steps import COALESCED, OVERLAPPING, Form, Step
from tga.plan import facts
from tga.plan.nodes import Node
from tga.plan.rules import rewritten
from tga.plan.schema import ENDS, VERTICES, Side

OPTIMIZE = "spark.tga.optimize"
"""Set to false, every operator computes all properties, coalesces and constrains."""

Names = frozenset[str]


@singledispatch
def lower(node: Node, compiler: "Compiler", side: Side, needed: Names) -> Step:
    """The steps for one side of a node: identity, period and exactly the needed properties."""
    raise NotImplementedError(type(node).__name__)


@dataclass(frozen=True)
class Compiler:
    """Makes steps, and keeps them with their nodes so that graphs share them."""

    optimize: bool

    @classmethod
    def plan(cls, node: Node) -> tuple["Compiler", Node]:
        """The compiler that the node's session asks for, and the plan to give it."""
        optimize = str(node.spark.conf.get(OPTIMIZE, "true")).lower() != "false"
        return cls(optimize), rewritten(node) if optimize else node

    def rows(
        self, node: Node, side: Side, properties: Iterable[str] = (), form: Form = OVERLAPPING
    ) -> Step:
        """One side with those of these properties that it has, in this form or a better one."""
        needed = frozenset(properties).intersection(node.schema[side].properties)
        step = node.remember((self, side, needed), lambda: self._lowered(node, side, needed))
        if step.form >= form:
            return step
        keys = node.schema[side].keys
        return node.remember((self, side, needed, COALESCED), lambda: coalesced(step, keys))

    def states(self, node: Node, side: Side) -> Step:
        """One side as users see it: with all properties, and coalesced."""
        return self.rows(node, side, node.schema[side].properties, COALESCED)

    def for_expressions(
        self, node: Node, side: Side, properties: Iterable[str], reads_time: bool
    ) -> tuple[Step, Names]:
        """Rows that Spark expressions may run on, and the properties that they have."""
        available = frozenset(node.schema[side].properties)
        if reads_time:
            return self.states(node, side), available
        step = self.rows(node, side, properties)
        # The grouping is lost on the way to the JVM, and with it the chance to coalesce cheaply.
        form = COALESCED if step.is_grouped else OVERLAPPING
        return self.rows(node, side, properties, form), available.intersection(properties)

    def edges_imply_vertices(self, node: Node) -> bool:
        """Whether the edges alone may be read for the graph's topology."""
        return self.optimize and facts.edges_imply_vertices(node)

    def constrained(self, operator: str, edges: Step, node: Node, needed: bool = True) -> Step:
        """The edges, while both ends are among the node's vertices."""
        if self.optimize and not needed:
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

    def _lowered(self, node: Node, side: Side, needed: Names) -> Step:
        relation = node.schema[side]
        if self.optimize:
            return lower(node, self, side, needed)
        if needed != set(relation.properties):
            return self.states(node, side).select(relation.columns(needed), loses_values=True)
        return coalesced(replace(lower(node, self, side, needed), form=OVERLAPPING), relation.keys)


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
