"""One immutable node for each source and operator. Arguments are already checked."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, Self, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import DataType

from physical.distributed.engine import Engine, Parcels
from physical.distributed.graph import Graph
from physical.kernels.block import Block
from physical.kernels.calendar import Span
from physical.kernels.events import Holding
from physical.kernels.windows import Quantifier
from physical.parquet import ParquetFiles
from tga.plan.expressions import Expression
from tga.plan.grains import Grains
from tga.plan.measures import Measures
from tga.plan.schema import Schema, Side
from tga.time.domain import ALWAYS, Ticks
from tga.time.grain import Grain

Result = TypeVar("Result")
Direction = Literal["in", "out", "both"]


@dataclass(frozen=True, eq=False)
class Node:
    """A graph. Nodes compare by identity, so that one used twice is planned once."""

    schema: Schema

    @property
    def inputs(self) -> dict[str, "Node"]:
        """The fields that hold other nodes."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Node)}

    def with_inputs(self, change: Callable[["Node"], "Node"]) -> Self:
        """The same operator on changed inputs."""
        inputs: dict[str, Any] = {name: change(node) for name, node in self.inputs.items()}
        return self if inputs == self.inputs else replace(self, **inputs)

    @cached_property
    def spark(self) -> SparkSession:
        """The session that holds the data."""
        return next(iter(self.inputs.values())).spark

    def remember(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """What `compute` gave when this node was first asked for this key."""
        memo = self.__dict__.setdefault("_memo", {})
        if key not in memo:
            memo[key] = compute()
        return memo[key]

    def recall(self, key: Hashable) -> Any:
        """What is remembered under this key, or None."""
        return self.__dict__.get("_memo", {}).get(key)


class Stored(Protocol):
    """One side of a stored graph."""

    @property
    def is_coalesced(self) -> bool:
        """Whether it was written at once."""

    @property
    def is_implied(self) -> bool:
        """Whether a vertex exists exactly while it has an edge."""

    @property
    def follows_edges(self) -> bool:
        """Whether vertices exist only because edges do, or did before they were filtered."""

    @property
    def lifetime(self) -> Ticks | None:
        """From the first start to the last end."""

    @property
    def statistics(self) -> Mapping[str, Any] | None:
        """The whole graph's, for pattern queries, if they were stored."""

    def frame(self, period: Ticks) -> DataFrame:
        """The rows in those files that reach into the period."""

    def files(self, period: Ticks) -> ParquetFiles | None:
        """The same rows, if PyArrow can read them."""

    def check_present(self) -> None:
        """Raise if the files have been replaced."""


@dataclass(frozen=True, eq=False)
class Source(Node):
    """Edges in a DataFrame, read for `period` only. A vertex exists while it has an edge."""

    frame: DataFrame
    period: Ticks

    @cached_property
    def spark(self) -> SparkSession:
        """The session that holds the data."""
        return self.frame.sparkSession


@dataclass(frozen=True, eq=False)
class EdgeTable(Source):
    """Rows with periods. If `has_conflicts`, the later row wins."""

    has_conflicts: bool = False
    stored: Stored | None = None
    grains: Grains = field(default_factory=Grains)


class Profile(NamedTuple):
    """How many events there are, and the ticks of the first and the last."""

    rows: int
    earliest: int
    latest: int


@dataclass(frozen=True, eq=False)
class Events(Source):
    """Rows with one time each. `conditions` on an edge's identity do not affect the vertices."""

    holding: Holding
    measures: Measures
    profile: Callable[[], Profile]
    files: ParquetFiles | None
    """The same events, but with the ends of undirected edges in any order."""
    grain: Grain | None
    unasked: frozenset[str]
    """The numbers that get their last value because the user chose nothing else."""
    conditions: tuple[Expression, ...] = ()


@dataclass(frozen=True, eq=False)
class Unary(Node):
    """An operator on one graph."""

    child: Node


@dataclass(frozen=True, eq=False)
class VertexTable(Unary):
    """The child's edges with these vertices; they are constrained if `has_loose_edges`."""

    frame: DataFrame
    period: Ticks = ALWAYS
    has_conflicts: bool = False
    has_loose_edges: bool = False
    stored: Stored | None = None
    grains: Grains = field(default_factory=Grains)


@dataclass(frozen=True, eq=False)
class SinceFirst(Unary):
    """The child's edges, with vertices that stay from their first edge on."""


@dataclass(frozen=True, eq=False)
class Slice(Unary):
    """What the child holds during a period."""

    period: Ticks


@dataclass(frozen=True, eq=False)
class Filter(Unary):
    """The states on one side that meet all conditions."""

    side: Side
    conditions: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class FilterByTable(Unary):
    """One side, while a table has a row with the same `keys`. The table's periods are ticks."""

    side: Side
    frame: DataFrame
    keys: tuple[str, ...]
    has_periods: bool


@dataclass(frozen=True, eq=False)
class FilterTriplets(Unary):
    """The edges, while they and their ends meet a condition."""

    condition: Expression


@dataclass(frozen=True, eq=False)
class Map(Unary):
    """Computed properties on one side. Those that the schema lacks are dropped."""

    side: Side
    assignments: Mapping[str, Expression]


@dataclass(frozen=True, eq=False)
class Conform(Unary):
    """The child with wider types, so that it can meet another graph."""


class Gathering(NamedTuple):
    """One message along each edge that meets a condition, resolved at each vertex."""

    message: Expression
    function: str
    direction: Direction
    where: Expression | None
    period: tuple[Expression, Expression] | None = None
    """For how long a message holds, if not for as long as its triplet."""

    @property
    def expressions(self) -> list[Expression]:
        """The message, the condition and the period."""
        return [self.message, *filter(None, [self.where]), *(self.period or ())]


@dataclass(frozen=True, eq=False)
class Aggregate(Unary):
    """A vertex property, gathered from the neighbourhood."""

    name: str
    gathering: Gathering
    default: Expression | None


@dataclass(frozen=True, eq=False)
class Pregel(Unary):
    """The child's vertex property `name`, updated from gathered messages until it stays."""

    name: str
    gathering: Gathering
    update: Expression
    max_iterations: int


class EdgeBytes(NamedTuple):
    """A kernel's peak memory for each edge, with integer ids and about one vertex for each edge."""

    in_one_period: int
    over_time: int


class Algorithm(NamedTuple):
    """An analytic in two forms. Each gives `id`, time and the value under a name."""

    operator: str
    kernel: Callable[[Block, str], pa.Table]
    distributed: Callable[[Engine, Graph, str], Parcels]
    type: DataType
    memory: EdgeBytes
    per_snapshot: bool = False
    """The kernel's work follows the size of every snapshot, not the changes between them."""
    edge_columns: tuple[str, ...] = ()
    """What it reads beside an edge's ends."""
    rounds: int = 10
    """About how many rounds it takes on the engine."""


@dataclass(frozen=True, eq=False)
class Analytic(Unary):
    """A vertex property, computed from the topology of each snapshot."""

    name: str
    algorithm: Algorithm


@dataclass(frozen=True, eq=False)
class GroupBy(Unary):
    """One vertex for each combination of values."""

    properties: tuple[str, ...]
    measures: Mapping[Side, Measures]


class Changes(NamedTuple):
    """A window of this many periods of no change."""

    periods: int


class Stretch(NamedTuple):
    """The one window of `flatten`. The child holds nothing outside it."""

    period: Ticks
    counts_from: int
    """A grain that starts earlier belongs to the stretch before."""
    open_end: int
    """The end that the child's open rows were given, or OPEN."""


@dataclass(frozen=True, eq=False)
class Window(Unary):
    """One state for each entity and window."""

    size: Span | Changes | Stretch | Literal["lifetime"]
    origin: int | None
    quantifiers: Mapping[Side, Quantifier]
    measures: Mapping[Side, Measures]
    name: str | int
    """The size, as the result's grain shows it."""
    unasked: frozenset[tuple[Side, str]] = frozenset()
    """The numbers that get their last value because the user chose nothing else."""
    counts_grains: bool = True
    """If not, every state counts once, even one that was measured per grain."""


@dataclass(frozen=True, eq=False)
class CreateEdges(Unary):
    """The child's vertices, with edges resolved from a table whose periods are ticks."""

    frame: DataFrame
    measures: Measures
    is_derived: bool = False
    """The table was made from the child's edges, at each time by itself, and so has their grain."""


@dataclass(frozen=True, eq=False)
class Using(Unary):
    """The child. Later operators run in this representation; None lets the planner choose."""

    representation: str | None


@dataclass(frozen=True, eq=False)
class Repartition(Unary):
    """The child, coalesced and spread over this many partitions."""

    partitions: int


@dataclass(frozen=True, eq=False)
class Cached(Unary):
    """The child, kept by Spark once a side has been asked for. No rule moves or copies it."""

    frames: dict[Hashable, DataFrame] = field(default_factory=dict)
    """The sides, and what pattern queries have made of them."""
    weighted_edges: dict[str, Any] = field(default_factory=dict)
    """What the last search for top paths ran on, by its arguments."""

    @property
    def is_released(self) -> bool:
        """Whether it is too late to keep anything."""
        return bool(self.recall("released"))

    def keep(self, key: Hashable, frame: DataFrame) -> DataFrame:
        """The frame, persisted unless it is too late for that."""
        if not self.is_released:
            self.frames[key] = frame.persist()
        return frame

    def release(self) -> None:
        """Free the storage for good; graphs made from this one compute it again."""
        self.remember("released", lambda: True)
        self.weighted_edges.clear()
        while self.frames:
            self.frames.popitem()[1].unpersist()


@dataclass(frozen=True, eq=False)
class Binary(Node):
    """An operator on two graphs with the same identity columns."""

    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Merge(Binary):
    """The union or, if `in_both`, the intersection."""

    in_both: bool
    measures: Mapping[Side, Measures]


@dataclass(frozen=True, eq=False)
class Difference(Binary):
    """What is in the left graph while it is not in the right one."""

    edges_only: bool
