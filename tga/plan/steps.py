"""The physical plan: steps that know how to make a flow, but do so only when asked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum
from functools import cached_property, partial
from typing import Any, Self

from physical.dataflow.flow import Flow
from physical.partitioning.time_index import TimeIndex
from physical.primitives.coalesce import coalesce, coalesce_across_blocks
from tga.plan.cache import Cache
from tga.plan.placement import IN_VE, Placement
from tga.plan.schema import Side


class Primitive(Enum):
    """What a step does. The value is what `explain` shows; `tga.compiler.costs` has its rate."""

    SCAN = "scan"
    ENDS = "ends of edges"
    CONVERT = "convert"
    CACHE = "keep"
    REPARTITION = "spread"
    CLIP = "clip"
    SELECT = "select"
    PROJECT = "project"
    WIDEN = "widen"
    FILL = "fill in the default"
    COALESCE = "coalesce"
    STITCH = "coalesce across blocks"
    APPEND = "append, coalesce"
    CONSTRAIN = "constrain"
    JOIN = "join"
    ANTI_JOIN = "join, keeping the rest"
    RESOLVE = "resolve"
    RESOLVE_AND_JOIN = "resolve, join"
    SPLIT = "split"
    SPLIT_AND_RESOLVE = "summarize (split, resolve)"
    COUNT = "count"
    IDENTIFY = "tell events apart"
    KERNEL = "kernel"
    DISTRIBUTED = "distributed"
    DISTRIBUTED_OR_KERNEL = "distributed, or kernel per block that fits"


class Form(IntEnum):
    """How far the rows of each entity are coalesced. A greater form implies the lesser ones."""

    OVERLAPPING = 0
    """An entity's rows may overlap in time, but overlapping rows have equal values."""
    DISJOINT = 1
    """An entity's rows do not overlap, but equal rows may be adjacent in time."""
    COALESCED = 2


OVERLAPPING, DISJOINT, COALESCED = Form


@dataclass(frozen=True, eq=False)
class Step:
    """One primitive, run for one operator. `run` takes the inputs' flows."""

    operator: str
    primitive: Primitive | None
    """The primitive, or None for work that costs next to nothing, which `explain` leaves out."""
    inputs: Sequence["Step"]
    run: Callable[..., Flow]
    form: Form
    is_grouped: bool = False
    """Whether all rows of an entity are in one table, so that coalescing takes no shuffle."""
    detail: str = ""
    """What `explain` shows after the primitive."""
    moves_to: Placement | None = None
    """The placement of the result, if it is not that of the inputs."""
    size_of: tuple[Any, Side] | None = None
    """The operator and side whose number of rows the result has, if not the first input's."""
    time_index: TimeIndex | None = None
    """For a scan, the time index of the flow that it reads."""
    stays_in_arrow: bool = False
    """For a projection, whether it runs on Arrow tables, without a trip through the JVM."""
    rounds: int = 10
    """About how many supersteps the step takes, if it runs on the distributed engine."""
    reason: Callable[[], str] | None = None
    """Why the operator that ends here runs in this representation."""
    cache: Cache = field(default_factory=Cache, init=False)

    @classmethod
    def scan(
        cls,
        operator: str,
        detail: str,
        read: Callable[[], Flow],
        size_of: tuple[Any, Side],
        time_index: TimeIndex | None = None,
    ) -> Self:
        """A step without inputs, whose rows are in VE and may overlap."""
        return cls(
            operator,
            Primitive.SCAN,
            [],
            read,
            OVERLAPPING,
            detail=detail,
            size_of=size_of,
            time_index=time_index,
        )

    @cached_property
    def placement(self) -> Placement:
        """The representation of the result."""
        return self.moves_to or (self.inputs[0].placement if self.inputs else IN_VE)

    @cached_property
    def flow(self) -> Flow:
        """The step's rows.

        Building the flow may run jobs, for statistics or distributed algorithms.
        """
        return self.run(*[step.flow for step in self.inputs])

    def then(
        self,
        operator: str,
        primitive: Primitive | None,
        run: Callable[[Flow], Flow],
        form: Form | None = None,
        detail: str = "",
    ) -> "Step":
        """A step whose only input is this step. It has this step's form, unless `form` is given."""
        form = self.form if form is None else form
        return Step(operator, primitive, [self], run, form, detail=detail)

    def select(
        self, names: Mapping[str, str] | Sequence[str], loses_values: bool = False
    ) -> "Step":
        """A step that selects these columns.

        With `loses_values`, the result does not count as coalesced, as rows that differed only in a
        dropped column are then equal.
        """
        form = min(self.form, DISJOINT) if loses_values else self.form
        return self._free(lambda flow: flow.select(names), form)

    def coalesced(self, keys: list[str], has_hubs: bool = False) -> "Step":
        """A step that coalesces the rows into maximal periods."""
        run = partial(coalesce, keys=keys, has_hubs=has_hubs)
        return Step(self.operator, Primitive.COALESCE, [self], run, COALESCED, is_grouped=True)

    def coalesced_across_blocks(self, keys: list[str]) -> "Step":
        """A step that converts the rows from HG to VE, and coalesces them across the blocks."""
        within = self if self.form is COALESCED else self.coalesced(keys)
        run = partial(coalesce_across_blocks, keys=keys)
        return Step(self.operator, Primitive.STITCH, [within], run, COALESCED, moves_to=IN_VE)

    def because(self, reason: Callable[[], str]) -> "Step":
        """The same rows, with a reason for `explain`."""
        return replace(self._free(lambda flow: flow, self.form), reason=reason)

    def _free(self, run: Callable[[Flow], Flow], form: Form) -> "Step":
        return Step(self.operator, None, [self], run, form, self.is_grouped)
