"""The contract between the operators and the compiler.

An `Operator` says what it does, and a `Context` is all that it knows of the compiler.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from pyspark.sql import SparkSession

from physical.columns import PERIOD
from physical.kernels.arrays.tables import END, START, Ints
from physical.primitives.constrain import constrain
from physical.primitives.events import EVENT
from physical.representations.layout import Layout
from physical.scan.file_stamps import FileStamp
from tga.plan.cache import Cache
from tga.plan.placement import IN_VE, Placement, Representation
from tga.plan.property_grains import Grains
from tga.plan.reach import SAME_TIMES, Reach
from tga.plan.sampled import SampledRows
from tga.plan.schema import ENDS, VERTICES, Schema, Side
from tga.plan.settings import Settings
from tga.plan.steps import COALESCED, OVERLAPPING, Form, Primitive, Step
from tga.plan.stored import Stored
from tga.time.domain import Ticks

Names = frozenset[str]


class NewTimes(NamedTuple):
    """The times at which an operator's result may change although no input does."""

    listed: Callable[["Context"], Ints]
    estimated_count: Callable[["Context"], float]
    takes_a_job: bool = True
    """Whether listing the times has to read the data."""
    replace_old: bool = False
    """Whether the result changes only at these times, and not also at its inputs' times."""


class KernelTraits(NamedTuple):
    """A graph kernel's peak memory for each edge, with integer ids and a vertex for each edge."""

    edge_bytes_in_one_period: int = 500
    edge_bytes_over_time: int = 500
    per_snapshot: bool = False
    """Whether the kernel's work grows with the size of every snapshot, not with the changes."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What the rules and the compiler may assume about an operator."""

    commutes_with_slice: bool
    """Whether the result at a time needs only the inputs at that time, so slices can go first."""
    reads_periods: bool
    """Whether an expression reads `start` or `end`, so the operator needs coalesced rows in VE."""
    new_times: NewTimes | None
    """The change times that the operator adds, if any.

    RG and OG number the periods in advance, and would lose a time that is not declared here.
    """
    keeps_lifetime: bool
    """Whether the result has the same lifetime as the first input."""
    keeps_implied_vertices: bool
    """Whether the result's vertices exist exactly while they have an edge, if the inputs' do."""
    row_by_row: tuple[Side, ...] = ()
    """The sides that take no shuffle, and so are never worth a conversion of their own."""
    kernel: KernelTraits | None = None
    """The traits of the operator's kernel, if it has one that needs whole snapshots in a task."""

    @classmethod
    def of_new_properties(cls, reads_periods: bool = False) -> Self:
        """The traits of an operator that changes properties, but keeps every vertex and edge."""
        return cls(
            commutes_with_slice=not reads_periods,
            reads_periods=reads_periods,
            new_times=None,
            keeps_lifetime=True,
            keeps_implied_vertices=True,
        )


@dataclass(frozen=True, eq=False)
class Operator(ABC):
    """An immutable node of a logical plan, and so a graph. Its arguments are already checked.

    Operators compare by identity, so that one that is used twice is planned once.
    """

    runs_only_in_ve: ClassVar[bool] = False
    keeps_values: ClassVar[bool] = False
    """Whether the operator only selects among the rows of its first input."""
    cuts_edges: ClassVar[bool] = False
    """Whether the operator may cut an edge wherever a vertex, a table or another graph changes."""

    def __post_init__(self) -> None:
        _ = self.schema  # Build the schema at once, so that the user's own call raises any error.

    # Methods that every operator must implement.

    @property
    @abstractmethod
    def schema(self) -> Schema:
        """The columns of the result."""

    @property
    @abstractmethod
    def traits(self) -> Traits:
        """What the rules and the compiler may assume."""

    @abstractmethod
    def grains(self, context: "Context") -> Grains:
        """The grain that each of the result's properties was measured for."""

    @abstractmethod
    def lower(self, context: "Context", side: Side, needed: Names) -> Step:
        """The steps for one side: identity, time and exactly the needed properties.

        The steps run in the context's placement, and the context supplies their inputs in it.
        """

    # Methods that an operator may override. The defaults give correct results.

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        """Whether this side, with the needed properties, is the same as in the first input."""
        return False

    def sampled(self, context: "Context", side: Side) -> SampledRows | None:
        """An estimate of this side's rows, or None to use the first input's estimate."""
        return None

    def obstacle(
        self, context: "Context", representation: Representation, side: Side, needed: Names
    ) -> str:
        """Why a representation other than VE cannot do this work, if it cannot."""
        return ""

    def aligned_cuts(self, context: "Context", cuts: Ints) -> Ints:
        """These bounds of HG's blocks, moved to where the operator allows them."""
        return cuts

    def known_lifetime(self) -> Ticks | None:
        """The graph's lifetime, or None if finding it would take a pass over the data."""
        return None

    def reach(self, context: "Context") -> Reach | None:
        """Which times of the result a change to an input reaches; None if it may reach any."""
        return SAME_TIMES if self.traits.commutes_with_slice else None

    def pinned(self, context: "Context") -> "Operator":
        """An equivalent operator that stays correct when it is given only a part of its input.

        For example, a window whose origin depends on the data gets that origin as a constant.
        """
        return self

    def stored_side(self, side: Side) -> Stored | None:
        """The stored files that hold exactly this side."""
        return None

    @property
    def keeps_states(self) -> bool:
        """Whether the coalesced rows are already as users see them, so totals need no splitting."""
        return False

    @property
    def sized_by(self) -> "Operator":
        """The graph whose size decides how the operator runs."""
        return self

    @property
    def without_hints(self) -> "Operator":
        """The same graph, without the operators that say only how to keep or run it."""
        return self

    # Properties that are derived from the inputs, unless an operator overrides them.

    @cached_property
    def spark(self) -> SparkSession:
        """The session that holds the data."""
        return self.inputs[0].spark

    @cached_property
    def stored_sources(self) -> frozenset[Stored]:
        """The stored files that the graph is read from."""
        return frozenset().union(*(node.stored_sources for node in self.inputs))

    @cached_property
    def source_files(self) -> frozenset[FileStamp]:
        """The users' local files that the graph is read from, as they were when it was made."""
        return frozenset().union(*(node.source_files for node in self.inputs))

    @cached_property
    def forced_representation(self) -> Representation | None:
        """The representation that the nearest `using` asks for, following each first input."""
        return self.inputs[0].forced_representation if self.inputs else None

    @cached_property
    def vertices_follow_edges(self) -> bool:
        """Whether some vertices exist only because edges do, or did before they were filtered.

        A gap in the life of such a vertex is a gap in a log, and does not say that it was gone.
        """
        return any(node.vertices_follow_edges for node in self.inputs)

    @cached_property
    def all_vertices_follow_edges(self) -> bool:
        """Whether all vertices exist only because of edges, and none came from a vertex table."""
        inherited = (node.all_vertices_follow_edges for node in self.inputs)
        return self.vertices_follow_edges and all(inherited)

    @cached_property
    def has_row_keys(self) -> bool:
        """Whether some events have keys from `key=True`, which are valid only in their own log."""
        return any(node.has_row_keys for node in self.inputs)

    @cached_property
    def logs(self) -> frozenset[object]:
        """An identifying token for each log of events that the graph comes from."""
        return frozenset().union(*(node.logs for node in self.inputs))

    # Methods that no operator overrides.

    @cached_property
    def cache(self) -> Cache:
        """All that has been computed for this operator."""
        return Cache()

    @cached_property
    def edges_imply_vertices(self) -> bool:
        """Whether a vertex exists exactly while it has an edge."""
        inherited = (node.edges_imply_vertices for node in self.inputs)
        return self.traits.keeps_implied_vertices and all(inherited)

    @cached_property
    def inputs(self) -> list["Operator"]:
        """The operator's input graphs."""
        return list(self._input_fields().values())

    def with_inputs(self, change: Callable[["Operator"], "Operator"]) -> Self:
        """The same operator on changed inputs."""
        old = self._input_fields()
        new: dict[str, Any] = {name: change(node) for name, node in old.items()}
        return self if new == old else replace(self, **new)

    def placement_in(self, representation: Representation) -> Placement:
        """The placement in which the operator runs in this representation."""
        if representation is Representation.VE:
            return IN_VE
        kernel = self.traits.kernel if representation is Representation.HG else None
        return Placement(representation, self._period_source, bool(kernel and kernel.per_snapshot))

    def narrowed(self, step: Step, side: Side, has: Names, needed: Names) -> Step:
        """Drop the properties that a step `has` for internal use, and keep the `needed` ones."""
        return step.select(self.schema[side].columns(needed), loses_values=has != needed)

    @cached_property
    def _period_source(self) -> "Operator":
        """The last operator that may have brought new times at which the graph changes."""
        sources = {node._period_source for node in self.inputs}
        return self if self.traits.new_times or len(sources) != 1 else sources.pop()

    def _input_fields(self) -> dict[str, "Operator"]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Operator)}


@dataclass(frozen=True, eq=False)
class Unary(Operator):
    """An operator on one graph."""

    child: Operator


@dataclass(frozen=True, eq=False)
class Binary(Operator):
    """An operator on two graphs."""

    left: Operator
    right: Operator


class Context(Hashable, Protocol):
    """The interface through which operators call the compiler, for one placement."""

    settings: Settings
    placement: Placement

    @abstractmethod
    def at(self, placement: Placement = IN_VE) -> "Context":
        """The context for another placement."""

    @abstractmethod
    def rows(
        self, node: Operator, side: Side, properties: Iterable[str] = (), form: Form = OVERLAPPING
    ) -> Step:
        """The step for one side with these properties, in at least this form.

        Properties that the side lacks are ignored. Events have one row each in any form, and have
        the column `EVENT` only if it is asked for.
        """

    @abstractmethod
    def converted(self, step: Step) -> Step:
        """The step's rows in this placement."""

    @abstractmethod
    def layout(self) -> Layout:
        """The layout of this placement. Making it may run jobs."""

    @abstractmethod
    def optimized(self, node: Operator) -> Operator:
        """The plan after the rewrite rules, unless the session has turned optimization off."""

    @abstractmethod
    def states(self, node: Operator, side: Side, also: Iterable[str] = ()) -> Step:
        """One side as users see it: with all properties, and coalesced over all of time.

        Events, and the totals of different grains, stay apart. `also` may name `EVENT`.
        """

    @abstractmethod
    def occurrences(self, node: Operator, also: Iterable[str] = ()) -> Step:
        """Like `states` for the edges, but edges aggregated from events have a row per grain."""

    def with_periods(
        self, node: Operator, side: Side, bounds: Collection[str], also: Iterable[str] = ()
    ) -> Step:
        """The rows for an expression that reads these `bounds`: `start`, `end` or both.

        An expression that reads only the `start` of edges gets their `occurrences`. Any other gets
        `states`.
        """
        if side is Side.EDGES and START in bounds and END not in bounds:
            return self.occurrences(node, also)
        return self.states(node, side, also)

    def for_expressions(
        self, node: Operator, side: Side, read: Iterable[str]
    ) -> tuple[Step, Names]:
        """Rows on which Spark expressions may read these columns, and the properties they have."""
        relation = node.schema[side]
        properties = relation.readable.intersection(read)
        if bounds := PERIOD.keys() & read:
            also = properties & {EVENT}
            return self.with_periods(node, side, bounds, also), also.union(relation.properties)
        step = self.rows(node, side, properties)
        # Rows lose their grouping when they go to the JVM, so coalesce them while that needs no
        # shuffle.
        form = COALESCED if step.is_grouped and self.placement.spans_time else OVERLAPPING
        return self.rows(node, side, properties, form), properties

    def may_skip_vertices(self, node: Operator) -> bool:
        """Whether the edges alone may be read for the graph's topology."""
        return self.settings.optimize and node.edges_imply_vertices

    def constrained(self, operator: str, edges: Step, node: Operator, needed: bool = True) -> Step:
        """Cut the edges to the times at which both their ends are among the node's vertices."""
        if self.settings.optimize and not needed:
            return edges
        vertices = self.rows(node, VERTICES)
        for end in ENDS:
            run = partial(constrain, on={end: "id"})
            edges = Step(
                operator, Primitive.CONSTRAIN, [edges, vertices], run, edges.form, True, end
            )
        return edges
