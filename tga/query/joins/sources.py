"""What the joins of one pattern read: the graph, its views, and values of earlier clauses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import IntegralType, StringType

from physical.backends.cluster import parallelism
from physical.backends.functions import to_arrow
from physical.dataflow.driver_tables import frame_of
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import combined
from physical.primitives.events import EVENT
from tga.catalog.labels import Statistics
from tga.plan.operator import Operator
from tga.plan.schema import EDGES
from tga.query.joins.scans import Table, bindings
from tga.query.patterns.fixed_pattern import FixedPattern, Leaf
from tga.query.syntax.expressions import Attribute

PATHS = "paths"
"""The name of the only table of a connector, or of a view of all matches."""


_MOST_SEEDS_ON_DRIVER = 200_000


@dataclass(frozen=True)
class Seed:
    """The distinct values that earlier clauses allow for an attribute, and about how many."""

    spark: SparkSession
    given: DataFrame | pa.Array | None
    """The values, in a column named `seed` or as an array. None when a query is only explained."""
    size: int

    @cached_property
    def values(self) -> DataFrame:
        """The values in Spark, in a column named `seed`."""
        if isinstance(self.given, pa.Array):
            return frame_of(self.spark, pa.table({"seed": self.given}))
        assert self.given is not None
        return self.given

    @cached_property
    def on_driver(self) -> pa.Array | None:
        """The values that are not null, if they are integers or text, and few enough."""
        if self.given is None or isinstance(self.given, pa.Array):
            return None if self.given is None else self.given.drop_null()
        kind = self.given.schema[0].dataType
        if self.size > _MOST_SEEDS_ON_DRIVER or not isinstance(kind, IntegralType | StringType):
            return None
        return combined(to_arrow(self.given)[0]).drop_null()


@dataclass(frozen=True)
class Sources:
    """The tables that a pattern's leaves read.

    Leaves that read the same table get the same plan for it, so that Spark can share the work.
    """

    node: Operator
    statistics: Statistics
    views: Mapping[str, Mapping[str, DataFrame]]
    """The tables of each view."""
    seeds: Mapping[Attribute, Seed] = field(default_factory=dict)
    tells_events_apart: bool = False
    """Whether the tables of edges need `EVENT`, which takes a shuffle."""
    _flows: dict[tuple[Table, str], Flow] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        node: Operator,
        statistics: Statistics,
        patterns: Sequence[FixedPattern],
        views: Mapping[str, Mapping[str, DataFrame]] | None = None,
        seeds: Mapping[Attribute, Seed] | None = None,
    ) -> "Sources":
        """The sources for the patterns of one MATCH."""
        has_events = node.schema.edges.origin.has_events
        are_told = has_events and any(each.tells_events_apart for each in patterns)
        return cls(node, statistics, views or {}, seeds or {}, are_told)

    def table_of(self, leaf: Leaf) -> DataFrame:
        """The rows that a leaf can be bound to."""
        if not leaf.connectors:
            return self.flow_of(leaf).frame
        paths = united((self.views[name][PATHS] for name in leaf.connectors), fills=True)
        if len(leaf.connectors) == 1:
            return paths
        # Otherwise Spark compiles and schedules the joins once for each connector.
        return paths.coalesce(parallelism(self.node.spark))

    def bindings_of(self, leaf: Leaf) -> Table:
        """Describes the rows that a leaf can be bound to."""
        is_identified = self.tells_events_apart and leaf.side is EDGES
        mentions = leaf.mentions | {EVENT} if is_identified else leaf.mentions
        return Table(leaf.side, leaf.labels, mentions, leaf.spans_gaps)

    def flow_of(self, leaf: Leaf) -> Flow:
        """The rows that a leaf can be bound to, as a `Flow`. The leaf must read no connector."""
        key = self.bindings_of(leaf), leaf.summarizer
        if key not in self._flows:
            subgraph = self.views[leaf.summarizer][leaf.side.value] if leaf.summarizer else None
            self._flows[key] = bindings(self.node, self.statistics, key[0], subgraph)
        return self._flows[key]
