"""The sources of a graph that came as tables with periods, or from storage."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD, Types
from physical.dataflow.flow import Flow
from physical.distributed.row_counts import distinct_times
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START, Ints
from physical.kernels.temporal.calendar import RegularGrid, Span
from physical.primitives.clip import clip
from physical.primitives.conflicts import latest_rows
from physical.primitives.events import EVENT, identified, per_grain
from physical.scan.file_stamps import FileStamp
from tga.catalog.grain_lookup import grains_of
from tga.catalog.samples import sampled_rows
from tga.operators.leaves.source import Source, ends_of, scan_detail
from tga.plan.meanings import Meaning, Origin
from tga.plan.operator import Context, Names, NewTimes, Traits, Unary
from tga.plan.property_grains import EXISTENCE, Grains
from tga.plan.sampled import SAMPLE_ROWS, SampledRows
from tga.plan.schema import EDGES, VERTICES, Schema, Side
from tga.plan.steps import COALESCED, DISJOINT, OVERLAPPING, Primitive, Step
from tga.plan.stored import Stored
from tga.time.domain import ALWAYS, Ticks
from tga.time.frames import in_ticks


@dataclass(frozen=True, eq=False)
class EdgeTable(Source):
    """Reads a table of edges with periods. If `has_conflicts`, the later of two rows wins."""

    has_conflicts: bool = False
    stored: Stored | None = None
    own_grains: Grains = field(default_factory=Grains)

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=self.times_in_rows(),
            keeps_lifetime=False,
            keeps_implied_vertices=True,
        )

    @cached_property
    def stored_sources(self) -> frozenset[Stored]:
        return frozenset([self.stored] if self.stored else [])

    @cached_property
    def logs(self) -> frozenset[object]:
        return frozenset([self.stored.log] if self.stored else [])

    def grains(self, context: Context) -> Grains:
        ends = {EXISTENCE: self.own_grains.of(EDGES, EXISTENCE)}
        return self.own_grains.with_properties(VERTICES, ends).sliced(self.period)

    def sampled_edges(self) -> SampledRows:
        return _sampled(self, EDGES)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if side is VERTICES:
            return ends_of("TGraph", self, context.rows(self, EDGES))
        if EVENT not in needed or self.schema.edges.origin is Origin.MIXED:
            return _scan(self, side, needed)
        relation, log = self.schema.edges, self.stored.log if self.stored else 0

        def told_apart(flow: Flow) -> Flow:
            return identified(flow, list(flow.types), log).select(relation.columns(needed))

        events = _scan(self, side, frozenset(relation.properties))
        return events.then("TGraph", Primitive.IDENTIFY, told_apart)


@dataclass(frozen=True, eq=False)
class VertexTable(Unary):
    """Adds a table of vertices to the child's edges.

    `has_loose_edges` says that an edge may exist while one of its ends does not, and must be cut.
    """

    properties: Types
    frame: DataFrame
    period: Ticks = ALWAYS
    has_conflicts: bool = False
    has_loose_edges: bool = False
    stored: Stored | None = None
    own_grains: Grains = field(default_factory=Grains)
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    is_timeless: bool = False
    """Whether the table came without periods, and was given the lifetime of the edges."""
    stamps: frozenset[FileStamp] = field(default=frozenset(), compare=False)

    runs_only_in_ve = keeps_values = cuts_edges = True

    @cached_property
    def schema(self) -> Schema:
        return self.child.schema.with_properties(VERTICES, self.properties, self.meanings)

    @property
    def traits(self) -> Traits:
        times = NewTimes(
            lambda _: np.clip(distinct_times(Flow.of(_rows_in_period(self))), *self.period),
            lambda context: sampled_rows(context, self, VERTICES).periods,
        )
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=times,
            keeps_lifetime=False,
            keeps_implied_vertices=self.stored is not None and self.stored.is_implied,
        )

    @cached_property
    def stored_sources(self) -> frozenset[Stored]:
        return self.child.stored_sources.union([self.stored] if self.stored else [])

    @cached_property
    def source_files(self) -> frozenset[FileStamp]:
        return self.child.source_files | self.stamps

    @cached_property
    def vertices_follow_edges(self) -> bool:
        return self.stored is not None and self.stored.follows_edges

    @cached_property
    def all_vertices_follow_edges(self) -> bool:
        return self.stored is not None and self.stored.all_follow_edges

    def stored_side(self, side: Side) -> Stored | None:
        if self.period != ALWAYS or not isinstance(self.child, EdgeTable):
            return None
        return self.stored if side is VERTICES else self.child.stored

    @property
    def keeps_states(self) -> bool:
        sides = [self.stored_side(side) for side in Side]
        return all(stored is not None and stored.has_states for stored in sides)

    def known_lifetime(self) -> Ticks | None:
        life = self.stored.lifetime if self.stored and self.period == ALWAYS else None
        return Ticks(life.start) if life and life.end >= self.schema.time.first_open_end else life

    def grains(self, context: Context) -> Grains:
        own = {name: self.own_grains.of(VERTICES, name) for name in (EXISTENCE, *self.properties)}
        after = grains_of(context, self.child).with_properties(VERTICES, own)
        after = replace(after, foresight=after.foresight.combined_with(self.own_grains.foresight))
        return after.cut_by(self.own_grains.cuts).sliced(self.period)

    def sampled(self, context: Context, side: Side) -> SampledRows | None:
        if side is EDGES:
            return None
        if self.stored is not None and self.stored.is_implied:
            edges = sampled_rows(context, context.optimized(self.child), EDGES)
            return edges.ends().within(self.period)
        return _sampled(self, side).within(self.period)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if side is VERTICES:
            return _scan(self, side, needed)
        edges = context.rows(self.child, EDGES, needed)
        return context.constrained("TGraph", edges, self, self.has_loose_edges)


def _sampled(node: EdgeTable | VertexTable, side: Side) -> SampledRows:
    files = node.stored.files(node.period) if node.stored else None
    table = files.sampled_ticks([*PERIOD], SAMPLE_ROWS) if files else None
    if files is None or table is None or not set(side.ids) <= set(files.names):
        return SampledRows.of_frame(_rows_in_period(node), side)
    bounds = table[START].to_numpy(), table[END].fill_null(OPEN).to_numpy()
    return SampledRows.of_sample(
        files.with_other_columns(table, side.ids), bounds, files.rows, side.ids
    )


def _scan(node: EdgeTable | VertexTable, side: Side, needed: Names) -> Step:
    relation = node.schema[side]
    resolves_conflicts = node.has_conflicts and bool(needed)
    names = relation.columns(needed)

    files = None if node.stored is None or resolves_conflicts else node.stored.files(node.period)
    files = files if files and set(names) <= set(files.names) else None
    index = files.time_index(START, END) if files else None

    has_runs = side is EDGES and node.stored is not None and node.stored.has_runs

    def in_spark() -> Flow:
        return Flow.of(_rows_in_period(node)).select(names)

    def scan() -> Flow:
        if files is None:
            flow = in_spark()
        else:
            flow = files.flow({name: relation.types_in_ticks[name] for name in names})
            flow = flow.with_column(
                END, LongType(), partial(_ends, node.schema.time.first_open_end)
            )
            flow = replace(flow, time_index=index, in_spark=lambda: in_spark().frame)
        flow = clip(latest_rows(flow, relation.keys) if resolves_conflicts else flow, *node.period)
        return per_grain(flow, RegularGrid(Span(1), 0)) if has_runs else flow

    form = DISJOINT if resolves_conflicts else OVERLAPPING
    if (
        node.stored is not None
        and node.stored.is_coalesced
        and relation.origin is not Origin.EVENTS
    ):
        form = COALESCED if needed == relation.readable else DISJOINT
    detail = scan_detail(side, node.period, ["resolve conflicts"] if resolves_conflicts else [])
    step = Step.scan("TGraph", detail, scan, (node, side), index)
    return replace(step, form=form, is_grouped=resolves_conflicts)


def _ends(first_open: int, rows: pa.Table) -> Ints:
    ends = rows[END].fill_null(OPEN).to_numpy()
    return np.where(ends < first_open, ends, OPEN)


def _rows_in_period(node: EdgeTable | VertexTable) -> DataFrame:
    """The node's rows that overlap its period, in ticks."""
    frame = node.frame if node.stored is None else node.stored.frame(node.period)
    time = node.schema.time
    if node.period.start != MIN_TICK:
        frame = frame.where(F.col(END).isNull() | (F.col(END) > time.literal(node.period.start)))
    if node.period.end != OPEN:
        frame = frame.where(F.col(START) < time.literal(node.period.end))
    # Older store formats may write an open end as a time in the year 9999.
    if node.stored is not None and not time.is_integer:
        frame = frame.withColumn(
            END, F.when(time.ticks(F.col(END)) < time.first_open_end, F.col(END))
        )
    return in_ticks(frame, time)
