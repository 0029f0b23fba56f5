"""What the joins of one pattern read: the graph, its views, and values of earlier clauses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pyspark.sql import DataFrame

from physical.backends.cluster import parallelism
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.primitives.events import EVENT
from tga.catalog.labels import Statistics
from tga.plan.operator import Operator
from tga.plan.schema import EDGES
from tga.query.joins.scans import Table, bindings
from tga.query.patterns.fixed_pattern import Leaf
from tga.query.syntax.expressions import Attribute

PATHS = "paths"
"""The name of the only table of a connector, or of a view of all matches."""


class Seed(NamedTuple):
    """The values that earlier clauses allow for an attribute, and their approximate number.

    The values are in a column named `seed`.
    """

    values: DataFrame
    size: int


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

    def table_of(self, leaf: Leaf) -> DataFrame:
        """The rows that a leaf can be bound to."""
        if not leaf.connectors:
            return self.flow_of(leaf).frame
        paths = united((self.views[name][PATHS] for name in leaf.connectors), fills=True)
        if len(leaf.connectors) == 1:
            return paths
        # Otherwise Spark compiles and schedules the joins once for each connector.
        return paths.coalesce(parallelism(self.node.spark))

    def flow_of(self, leaf: Leaf) -> Flow:
        """The rows that a leaf can be bound to, as a `Flow`. The leaf must read no connector."""
        is_identified = self.tells_events_apart and leaf.side is EDGES
        mentions = leaf.mentions | {EVENT} if is_identified else leaf.mentions
        key = Table(leaf.side, leaf.labels, mentions, leaf.spans_gaps), leaf.summarizer
        if key not in self._flows:
            subgraph = self.views[leaf.summarizer][leaf.side.value] if leaf.summarizer else None
            self._flows[key] = bindings(self.node, self.statistics, key[0], subgraph)
        return self._flows[key]
