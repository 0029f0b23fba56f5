"""The physical plan: steps that know how to make a flow, but do so only when asked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from physical.flow import Flow
from tga.compiler.placement import IN_VE, Placement
from tga.plan.nodes import Node
from tga.plan.schema import Side


class Form(IntEnum):
    """How far the rows of one entity are from the fewest that their layout allows."""

    OVERLAPPING = 0
    """Rows may overlap, and then agree."""
    DISJOINT = 1
    """Equal rows may meet."""
    COALESCED = 2


OVERLAPPING, DISJOINT, COALESCED = Form


@dataclass(frozen=True, eq=False)
class Step:
    """One primitive, run for one operator. `run` takes the inputs' flows."""

    operator: str
    primitive: str
    """Its first word says what it costs. Empty for what is free, which `explain` leaves out."""
    inputs: Sequence["Step"]
    run: Callable[..., Flow]
    form: Form
    is_grouped: bool = False
    """All rows of an entity are together, so coalescing them takes no shuffle."""
    moves_to: Placement | None = None
    """The placement of the result, if it is not that of the inputs."""
    size_of: tuple[Node, Side] | None = None
    """The result has about as many rows as this, if it has not as many as the first input."""
    rounds: int = 10
    """About how many rounds it takes, if it runs on the distributed engine."""
    reason: Callable[[], str] | None = None
    """Why the operator that ends here runs in this representation."""

    @cached_property
    def placement(self) -> Placement:
        """The representation of the result."""
        return self.moves_to or (self.inputs[0].placement if self.inputs else IN_VE)

    @cached_property
    def flow(self) -> Flow:
        """The rows. Making them may run jobs, for statistics and on the engine."""
        return self.run(*[step.flow for step in self.inputs])

    def then(
        self, operator: str, primitive: str, run: Callable[[Flow], Flow], form: Form | None = None
    ) -> "Step":
        """A step on this one alone, by default with its form."""
        return Step(operator, primitive, [self], run, self.form if form is None else form)

    def select(
        self, names: Mapping[str, str] | Sequence[str], loses_values: bool = False
    ) -> "Step":
        """These columns. Rows that differed only in lost values are no longer coalesced."""
        form = min(self.form, DISJOINT) if loses_values else self.form
        return Step(
            self.operator, "", [self], lambda flow: flow.select(names), form, self.is_grouped
        )

    def checked(self, check: Callable[[], None]) -> "Step":
        """The same rows. `check` runs when they are asked for, and not for `explain`."""

        def run(flow: Flow) -> Flow:
            check()
            return flow

        return Step(self.operator, "", [self], run, self.form, self.is_grouped)

    def because(self, reason: Callable[[], str]) -> "Step":
        """The same rows, with a reason for `explain`."""
        return Step(
            self.operator, "", [self], lambda flow: flow, self.form, self.is_grouped, reason=reason
        )
