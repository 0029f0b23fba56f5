"""The source of a graph that came as a log of timestamped edges."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START, Ints
from physical.kernels.temporal.events import EventPeriods
from physical.primitives.clip import clip
from physical.primitives.edges import TIME, from_events, lesser_end_first, periods_of_splits
from physical.primitives.events import EVENT, identified
from physical.primitives.resolve import resolve
from physical.scan.parquet import ParquetFiles
from tga.expressions.analysis import Expression, where
from tga.operators.leaves.source import Source, ends_of, scan_detail
from tga.plan.foresight import Foresight
from tga.plan.meanings import Origin
from tga.plan.measures import Measures, inputs_of, wanted
from tga.plan.operator import Context, Names, NewTimes, Traits
from tga.plan.placement import Representation
from tga.plan.property_grains import EXISTENCE, Cuts, Grains, PropertyGrain
from tga.plan.sampled import SAMPLE_ROWS, SampledRows, sample_of
from tga.plan.schema import EDGES, ENDS, VERTICES, Side
from tga.plan.steps import DISJOINT, OVERLAPPING, Primitive, Step
from tga.time.domain import ALWAYS, Ticks
from tga.time.grain import Grain

_MOST_LISTED_WINDOWS = 100_000


class Profile(NamedTuple):
    """How many events there are, and the ticks of the first and the last."""

    rows: int
    earliest: int
    latest: int


@dataclass(frozen=True, eq=False)
class Events(Source):
    """The source operator for an event log, in which each row has a single time.

    Unless the schema keeps each event as its own edge, the `measures` aggregate the events of an
    edge that hold at the same time. `conditions` filter the edges by identity, and do not affect
    the vertices.
    """

    event_periods: EventPeriods
    measures: Measures
    profile: Callable[[], Profile] = field(compare=False)
    files: ParquetFiles | None = field(compare=False)
    """The Parquet files of the events, if any. Undirected edges have their ends in any order."""
    resolution: Grain
    log: int = field(compare=False)
    """A random number, which tells these events from equal ones in another log."""
    conditions: tuple[Expression, ...] = ()
    keys_are_generated: bool = False
    tiebreakers: tuple[str, ...] = ()
    """The columns that order the events of one tick."""
    runs_only_in_ve = False

    @property
    def grain(self) -> Grain | None:
        """The grain of the edges: the resolution, or None if events have a duration."""
        lasts = self.event_periods.duration is not None or self.event_periods.forever
        return None if lasts else self.resolution

    @cached_property
    def has_row_keys(self) -> bool:
        return self.keys_are_generated

    @cached_property
    def logs(self) -> frozenset[object]:
        return frozenset([self.log])

    @property
    def traits(self) -> Traits:
        return Traits(
            commutes_with_slice=False,
            reads_periods=False,
            new_times=NewTimes(self._times, self._count_times, self.event_periods.windows is None),
            keeps_lifetime=False,
            keeps_implied_vertices=not self.conditions,
        )

    def grains(self, context: Context) -> Grains:
        properties = {(side, EXISTENCE): PropertyGrain(self.grain) for side in Side}
        properties |= {
            (EDGES, name): PropertyGrain(self.grain) for name in self.schema.edges.properties
        }
        foresight = Foresight().then(self.resolution)
        return Grains(self.grain, properties, Cuts.NONE, foresight).sliced(self.period)

    def known_lifetime(self) -> Ticks | None:
        if self.period != ALWAYS or not self.event_periods.keeps_order or not self.profile().rows:
            return None
        _, earliest, latest = self.profile()
        start, end = self.event_periods.periods(np.array([earliest, latest]))
        return Ticks(int(start[0]), int(end[1]))

    def sampled_edges(self) -> SampledRows:
        def of_sample(table: pa.Table, rows: int) -> SampledRows:
            held = self.event_periods.periods(table[TIME].to_numpy())
            return SampledRows.of_sample(table, held, rows, ENDS)

        if (files := self._files_with([TIME, *ENDS])) is not None:
            if (drawn := files.ticks_from_statistics(TIME, SAMPLE_ROWS)) is not None:
                sampled = of_sample(
                    files.with_other_columns(pa.table({TIME: drawn}), ENDS), files.rows
                )
                # The estimated rows in a period may be off by one row group at either end.
                return replace(sampled, misplaced=2 * max(group.rows for group in files.groups))
            if (table := files.sampled_ticks([TIME], SAMPLE_ROWS)) is not None:
                return of_sample(files.with_other_columns(table, ENDS), files.rows)
        frame = self._frame_in_period()
        rows = self.profile().rows if self.period == ALWAYS else frame.count()
        ticks = self.schema.time.ticks(F.col(TIME)).alias(TIME)
        return of_sample(sample_of(frame.select(ticks, *ENDS), rows), rows)

    def obstacle(
        self, context: Context, representation: Representation, side: Side, needed: Names
    ) -> str:
        measures = wanted(self.measures, needed) if side is EDGES else ()
        if representation is not Representation.HG or not measures or self._keeps_each:
            return "has nothing to do for these rows"
        has_index = self._scan(measures, self.conditions).time_index is not None
        return "" if has_index else "would shuffle them just as VE does"

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        if side is VERTICES:
            edges = self._scan((), ()) if self.conditions else context.rows(self, EDGES)
            return ends_of("from_events", self, edges)
        if self._keeps_each:
            return self._each_event(needed)
        measures = wanted(self.measures, needed)
        events = self._scan(measures, self.conditions)
        if not measures:
            return events
        order = [TIME, *self.tiebreakers]
        run = partial(resolve, keys=self.schema.edges.keys, measures=measures, order=order)
        inputs = [context.converted(events)]
        return Step("from_events", Primitive.RESOLVE, inputs, run, DISJOINT, is_grouped=True)

    @property
    def _keeps_each(self) -> bool:
        return self.schema.edges.origin is Origin.EVENTS

    def _each_event(self, needed: Names) -> Step:
        """The step that gives a row per event. A consumer in Spark gets them from Spark's scan."""
        relation, time = self.schema.edges, self.schema.time
        read = frozenset(relation.properties) if EVENT in needed else needed
        inputs = {each.output: str(each.input) for each in wanted(self.measures, read)}
        names = {name: inputs.get(name, name) for name in relation.columns(read)}
        events = self._scan(wanted(self.measures, read), self.conditions)

        def in_spark() -> DataFrame:
            frame = where(self._frame_in_period(), self.conditions)
            tick = time.ticks(F.col(TIME))
            columns = {new: column(old) for new, old in names.items()}
            rows = Flow.of(select(frame, columns | {START: tick, END: tick + 1}))
            return clip(rows, *self.period).frame

        def scan() -> Flow:
            if events.time_index is None:
                return Flow.of(in_spark())
            return replace(events.flow.select(names), in_spark=in_spark)

        def told_apart(flow: Flow) -> Flow:
            return identified(flow, list(names), self.log).select(relation.columns(needed))

        step = replace(events, run=scan)
        if EVENT not in needed:
            return step
        return step.then("from_events", Primitive.IDENTIFY, told_apart, OVERLAPPING)

    def _scan(self, measures: Measures, conditions: tuple[Expression, ...]) -> Step:
        """The events that meet the conditions, with their periods and what the measures read."""
        names = [*self.schema.edges.keys, *sorted(inputs_of(measures))]
        names += self.tiebreakers if measures else ()
        files = None if conditions else self._files_with(names)

        times = files.time_index(TIME, TIME) if files else None
        index = times and periods_of_splits(times, self.event_periods)

        def scan() -> Flow:
            events = self._in_arrow(files, names) if files else self._in_spark(names, conditions)
            flow = replace(from_events(events, self.event_periods), time_index=index)
            return clip(flow if measures else flow.select([*names, *PERIOD]), *self.period)

        details = ["in Arrow"] if files else [f"where {each.text}" for each in conditions]
        detail = scan_detail(EDGES, self.period, details)
        return Step.scan("from_events", detail, scan, (self, EDGES), index)

    def _files_with(self, names: list[str]) -> ParquetFiles | None:
        """The row groups that overlap the period, or None if PyArrow cannot read these columns."""
        if self.files is None or not set(names) <= set(self.files.names):
            return None
        return self.files.overlapping(TIME, *self._times_that_matter())

    def _in_spark(self, names: list[str], conditions: tuple[Expression, ...]) -> Flow:
        columns = columns_named(names) | {TIME: self.schema.time.ticks(F.col(TIME))}
        return Flow.of(select(where(self._frame_in_period(), conditions), columns))

    def _in_arrow(self, files: ParquetFiles, names: list[str]) -> Flow:
        types = types_of(self.frame)
        flow = files.flow({name: types[name] for name in names} | {TIME: LongType()})
        return flow if self.schema.directed else lesser_end_first(flow)

    def _frame_in_period(self) -> DataFrame:
        """The events that can affect the period, selected by filters that Spark pushes down."""
        frame, time, (start, end) = self.frame, self.schema.time, self._times_that_matter()
        frame = frame if start == MIN_TICK else frame.where(F.col(TIME) >= time.literal(start))
        return frame if end == OPEN else frame.where(F.col(TIME) < time.literal(end))

    def _times_that_matter(self) -> Ticks:
        """The range of times in which an event must lie to hold during the operator's period."""
        (start, end), reach = self.period, self.event_periods.reach
        # A bound far beyond all times skips nothing, and would overflow as a literal.
        farthest = 2**30 if self.schema.time.is_date else 2**61
        has_start = abs(start - reach) < farthest and not self.event_periods.forever
        has_end = abs(end + reach) < farthest
        return Ticks(start - reach if has_start else MIN_TICK, end + reach if has_end else OPEN)

    def _times(self, context: Context) -> Ints:
        listed = self._calendar_times()
        return self.times_in_rows().listed(context) if listed is None else listed

    def _count_times(self, context: Context) -> float:
        listed = self._calendar_times()
        return self.times_in_rows().estimated_count(context) if listed is None else len(listed)

    def _calendar_times(self) -> Ints | None:
        grid = self.event_periods.windows
        if grid is None or not (profile := self.profile()).rows:
            return None
        first, last = grid.number(np.array([profile.earliest, profile.latest]))
        if last - first > _MOST_LISTED_WINDOWS:
            return None
        bounds = self.event_periods.periods(grid.bound(np.arange(first, last + 1)))
        return np.unique(np.clip(np.concatenate(bounds), *self.period))
