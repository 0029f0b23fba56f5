"""The base of the operators that read edges."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from pyspark.sql import DataFrame, SparkSession

from physical.distributed.row_counts import distinct_times
from physical.kernels.arrays.tables import Ints
from physical.primitives.edges import endpoints
from physical.scan.file_stamps import FileStamp
from tga.catalog.samples import sampled_rows
from tga.plan.operator import Context, NewTimes, Operator
from tga.plan.sampled import SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import OVERLAPPING, Primitive, Step
from tga.time.domain import ALWAYS, Ticks


@dataclass(frozen=True, eq=False)
class Source(Operator):
    """Edges in a DataFrame, read for `period` only. A vertex exists while it has an edge."""

    own_schema: Schema
    frame: DataFrame
    period: Ticks
    stamps: frozenset[FileStamp] = field(default=frozenset(), compare=False, kw_only=True)
    runs_only_in_ve = True

    @cached_property
    def source_files(self) -> frozenset[FileStamp]:
        return self.stamps

    @property
    def schema(self) -> Schema:
        return self.own_schema

    @cached_property
    def spark(self) -> SparkSession:
        return self.frame.sparkSession

    @cached_property
    def vertices_follow_edges(self) -> bool:
        return True

    @abstractmethod
    def sampled_edges(self) -> SampledRows:
        """A sample of the rows that may hold during the period."""

    def sampled(self, context: Context, side: Side) -> SampledRows:
        if side is VERTICES:
            return sampled_rows(context, self, EDGES).ends()
        return self.sampled_edges().within(self.period)

    def times_in_rows(self) -> NewTimes:
        """The times of change, found by reading the rows."""

        def listed(context: Context) -> Ints:
            # An edge that the source filters out still gives life to its ends.
            side = EDGES if self.edges_imply_vertices else VERTICES
            return distinct_times(context.rows(self, side).flow)

        return NewTimes(listed, lambda context: sampled_rows(context, self, EDGES).periods)


def ends_of(operator: str, node: Operator, edges: Step, forever: bool = False) -> Step:
    """The step that derives the node's vertices from the ends of these edges."""
    run = partial(endpoints, forever=forever)
    return Step(operator, Primitive.ENDS, [edges], run, OVERLAPPING, size_of=(node, VERTICES))


def scan_detail(side: Side, period: Ticks, details: Sequence[str]) -> str:
    """What `explain` shows for a scan."""
    return ", ".join([side, *(["sliced"] if period != ALWAYS else []), *details])
