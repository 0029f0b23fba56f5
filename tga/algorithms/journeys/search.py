"""The search for the best journeys between sources and all other vertices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType

from physical.backends.functions import field_of_each
from physical.columns import PERIOD, Types, select
from physical.dataflow.exchange import SENT_ROWS, broadcast_to_tasks, materialize
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine
from physical.distributed.journeys import search as distributed
from physical.kernels.arrays.portions import in_slices
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START
from physical.kernels.journeys import single_task
from physical.kernels.journeys.arcs import DELAY, LATEST_TIME
from physical.kernels.journeys.labels import ARRIVAL, DURATION, HOPS, TRAVEL
from physical.kernels.journeys.legs import DEPARTURE, LEGS
from physical.kernels.journeys.single_task import JourneyQuery
from tga.algorithms.journeys import timetables
from tga.algorithms.journeys.endpoints import Selection, listed_ids, selected
from tga.algorithms.journeys.lookups import journeys_by_index
from tga.algorithms.journeys.options import JourneyOptions
from tga.algorithms.journeys.placement import engine_for, fits_a_task, sampled_times
from tga.algorithms.journeys.trips import as_trips
from tga.compiler.core import planning
from tga.errors import check_flag
from tga.errors.spark import translate_task_errors
from tga.operators.subgraph.slice import within
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS, Schema
from tga.plan.settings import Settings
from tga.plan.steps import COALESCED, OVERLAPPING
from tga.time.domain import Ticks


class Objective(Enum):
    """What the search minimizes, and the name of the result."""

    EARLIEST_ARRIVAL = ARRIVAL, "arrival"
    LATEST_DEPARTURE = ARRIVAL, "departure"
    FASTEST = DURATION, "duration"
    SHORTEST_TRAVEL = TRAVEL, "duration"
    FEWEST_HOPS = HOPS, "hops"


@dataclass(frozen=True)
class Journeys:
    """A validated journey search on one graph."""

    node: Operator
    question: JourneyQuery
    sources: Flow
    tasks: int
    listed_sources: pa.Array | None = None
    """The ids of the sources, if the user has listed them."""

    @classmethod
    def of(
        cls,
        node: Operator,
        objective: Objective,
        given: Selection,
        options: JourneyOptions,
        paths: bool = False,
    ) -> "Journeys":
        """Validate a user's arguments."""
        check_flag("paths", paths)
        traversal, rules = options.checked(node.schema, objective.value[0])
        traversal = replace(traversal, backwards=objective is Objective.LATEST_DEPARTURE)
        argument = "targets" if traversal.backwards else "sources"
        sources = selected(node, given, argument, Ticks(traversal.start, traversal.end))
        if isinstance(given, list | tuple | set) and timetables.is_timetable(node.schema):
            timetables.check_no_stations(node, given, argument)
        settings = Settings.of(node.spark)
        tasks = min(settings.cores, len(given) if isinstance(given, list | tuple) else OPEN)
        question = JourneyQuery(traversal, rules, paths, settings.indexed_degree)
        ids = listed_ids(node, given, argument)
        return cls(node, question, sources.select(["id"]), max(tasks, 1), ids)

    @property
    def heeds_transfers(self) -> bool:
        """Whether the search obeys transfer rules, and so runs on the `timetables` places."""
        return self.question.traversal.delay is None and timetables.has_transfers(self.node.schema)

    def best(self) -> Flow:
        """Run the search, giving `source`, `id` and the best `value` in ticks or hops.

        The rows also have `legs` if paths were asked for.
        """
        if (found := self._by_index()) is not None:
            return found
        edges = self.edges()
        types = distributed.result_types(edges, self.question.with_legs)
        # Grouping the sources into arrays cuts the bytes sent from Python to a third.
        if self.question.groups_sources:
            types = {**types, "source": ArrayType(types["source"])}

        def on_engine(engine: Engine, question: JourneyQuery, edges: Flow, sources: Flow) -> Flow:
            times = sampled_times(self._bounded)
            return distributed.best_journeys(engine, question, edges, sources, times)

        rows = self.searched(edges, single_task.best_journeys, on_engine, types)
        if isinstance(rows.types["source"], ArrayType):
            rows = rows.transform(lambda frame: frame.withColumn("source", F.explode("source")))
        backwards = self.question.traversal.backwards
        return timetables.between_stops(rows, backwards) if self.heeds_transfers else rows

    def _by_index(self) -> Flow | None:
        """The result of `best`, if the index gives the driver all edges that journeys can take."""
        are_trips = self.question.traversal.delay is None
        if self.listed_sources is None or self.heeds_transfers:
            return None
        if are_trips and as_trips(self.node) is not self.node:
            return None
        return journeys_by_index(self.node, self.question, self.listed_sources)

    def edges(self) -> Flow:
        """The edges within the time bounds, with their keys only if the result lists paths."""
        traversal, relation = self.question.traversal, self.node.schema.edges
        graph = as_trips(self.node) if traversal.delay is None else self.node
        with planning(self._within_bounds(graph)) as (context, plan):
            is_counted = self.question.rules.counts and relation.origin.is_counted
            if traversal.delay is None or is_counted:
                rows = context.occurrences(plan)
            else:
                form = COALESCED if self.question.rules.counts else OVERLAPPING
                rows = context.rows(plan, EDGES, form=form)
            names = [*(relation.keys if self.question.with_legs else ENDS), *PERIOD]
            version = (
                traversal.start,
                traversal.end,
                traversal.delay is None,
                is_counted,
                rows.form,
                *names,
            )

            def edges() -> Flow:
                if self.heeds_transfers:
                    return timetables.with_changes(self.node, rows.flow, self.question.with_legs)
                return rows.flow.select(names)

            return self.node.cache.rows("journeys' edges", edges, self._in_time_order, version)

    def _in_time_order(self, edges: Flow) -> Flow:
        """Materialise the edges for a cached graph's next search, sorted if they fit one task."""

        def by_start(_: slice, rows: pa.Table) -> Iterator[pa.Table]:
            return in_slices([rows.take(stable_order(rows[START].to_numpy()))], SENT_ROWS)

        with translate_task_errors():
            edges, fits = fits_a_task(self._bounded, edges, is_larger=self.heeds_transfers)
            return materialize(
                broadcast_to_tasks([edges], 1, by_start, edges.types) if fits else edges
            )[0]

    def searched(
        self,
        edges: Flow,
        in_task: Callable[..., Iterator[pa.Table]],
        on_engine: Callable[[Engine, JourneyQuery, Flow, Flow], Flow],
        types: Types,
    ) -> Flow:
        """Run `in_task` if one task can hold the edges, and the distributed `on_engine` if not."""
        ends_at_stops = self.heeds_transfers and self.question.traversal.backwards
        sources = timetables.as_targets(self.sources) if ends_at_stops else self.sources
        with translate_task_errors():
            edges, fits = fits_a_task(self._bounded, edges, is_larger=self.heeds_transfers)
            if not fits:
                return on_engine(engine_for(self._bounded), self.question, edges, sources)
        kernel = partial(in_task, self.question)
        return broadcast_to_tasks([edges, sources], self.tasks, kernel, types)

    @property
    def _bounded(self) -> Operator:
        return self._within_bounds(self.node)

    def _within_bounds(self, graph: Operator) -> Operator:
        """Slice the graph to the search's time bounds, plus one tick on each side.

        With the extra tick, a trip that the slice clips still exceeds the bounds, and is not taken.
        """
        start, end = self.question.traversal.start, self.question.traversal.end
        return within(graph, Ticks(max(start - 1, MIN_TICK), min(end + 1, OPEN)))


def best_journeys(
    node: Operator, objective: Objective, given: Selection, paths: bool, options: JourneyOptions
) -> DataFrame:
    """Run the search, and convert its result to the public columns and time types."""
    journeys = Journeys.of(node, objective, given, options, paths)
    rows, time = journeys.best().frame, node.schema.time
    name, value = objective.value[1], F.col("value")
    result = {
        "arrival": time.times,
        "departure": lambda ticks: _departure(node.schema, -ticks),
        "duration": time.lengths,
        "hops": lambda hops: hops,
    }[name](value)
    origin = "target" if name == "departure" else "source"
    columns = {origin: F.col("source"), "id": F.col("id"), name: result}
    if paths and journeys.heeds_transfers:
        edges = F.transform(LEGS, partial(_ride, node.schema))
        columns |= {"path": timetables.stops_along(edges), "edges": edges}
    elif paths:
        edges = F.transform(LEGS, partial(_edge, node.schema))
        columns |= {"path": vertices_of(F.col(LEGS)), "edges": edges}
    return select(rows, columns)


def vertices_of(edges: Column) -> Column:
    """The ids of the vertices along an array of edges, in order."""
    return F.concat(F.slice(field_of_each(edges, "src"), 1, 1), field_of_each(edges, "dst"))


def _departure(schema: Schema, ticks: Column) -> Column:
    """Ticks as a time, or null if open-ended edges allow an arbitrarily late departure."""
    return schema.time.times(F.when(ticks <= LATEST_TIME, ticks))


def _edge(schema: Schema, leg: Column) -> Column:
    return F.struct(
        *(leg[key].alias(key) for key in schema.edges.keys),
        _departure(schema, leg[DEPARTURE]).alias("departure"),
        _departure(schema, leg[DEPARTURE] + leg[DELAY]).alias("arrival"),
    )


def _ride(schema: Schema, leg: Column) -> Column:
    ride = leg[timetables.RIDE]
    return F.struct(
        *((ride if key in ENDS else leg)[key].alias(key) for key in schema.edges.keys),
        schema.time.times(leg[DEPARTURE]).alias("departure"),
        schema.time.times(ride[END]).alias("arrival"),
    )
