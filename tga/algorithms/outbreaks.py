"""`TGraph.spread`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DoubleType, LongType

from physical.backends.cluster import parallelism
from physical.dataflow.exchange import broadcast_to_tasks
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, OPEN
from physical.kernels.outbreaks import CHANCE, Disease, outbreaks
from physical.kernels.temporal.coalesce import coalesce
from physical.primitives.edges import in_both_directions
from tga.algorithms.journeys.endpoints import Selection, selected
from tga.algorithms.journeys.placement import engine_for, fits_a_task, surely_fits_a_task
from tga.compiler.core import planning
from tga.errors import ArgumentError, LimitError, check_count, check_fraction, check_seed
from tga.expressions.analysis import ExpressionLike, analyze, row_scope
from tga.expressions.weights import checked_number
from tga.operators.occurrences import weighted
from tga.operators.properties.map import Map
from tga.plan.base_graph import BaseGraph
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES
from tga.plan.settings import MAX_TASK_EDGES
from tga.time.domain import ALWAYS, Ticks, TimeLike
from tga.time.spans import Length, ticks_of


def spread(
    self: BaseGraph,
    sources: Selection,
    *,
    start: TimeLike,
    infectious_for: Length | None = None,
    incubation: Length | None = None,
    probability: float | ExpressionLike = 1.0,
    runs: int = 1,
    seed: int = 0,
) -> DataFrame:
    """Simulate outbreaks, in which a vertex is infected once and is infectious for a while.

    A vertex that is infected at t is infectious from t + incubation, but never at t itself, up to
    and including t + incubation + infectious_for. Each of its edges gets one chance to pass the
    infection on, at the first time at which the edge exists and the vertex is infectious. In an
    event log, each event counts as an edge, or each grain if the log has a `resolution`.

    Args:
        sources: The vertices that are infected at `start`: ids, a table with an `id`, or a
            condition on the vertices at that time.
        start: When the outbreak begins.
        infectious_for: How long a vertex stays infectious, such as "5 days". By default, for ever.
        incubation: How long after its infection a vertex becomes infectious. By default, at once.
        probability: The chance that an edge passes the infection on: a number from 0 to 1, or an
            edge property or expression. A null counts as 0.
        runs: How many outbreaks to simulate.
        seed: The random seed. The same seed gives the same rows on any cluster, and adding later
            edges does not change earlier infections.

    Returns:
        A row for each run and infected vertex, with `run` from 0, `id`, the `time` of its
        infection, and the vertex `by` which it was infected. If several vertices infected it at
        once, `by` is the least of their ids. It is null for a source.

    >>> tga.examples.tiny().spread(["a"], start=1, infectious_for=1).sort("time").show()
    +---+---+----+----+
    |run| id|time|  by|
    +---+---+----+----+
    |  0|  a|   1|NULL|
    |  0|  b|   2|   a|
    |  0|  c|   3|   b|
    +---+---+----+----+
    """
    node, schema, time = self._node, self._node.schema, self._node.schema.time
    if sources is None:
        raise ArgumentError("sources must say who is infected at the start, as in [1].")
    first, runs = time.tick_of(start, "start"), check_count("runs", runs, 1)
    disease = Disease(
        first,
        0 if incubation is None else ticks_of(incubation, time, "incubation"),
        OPEN if infectious_for is None else ticks_of(infectious_for, time, "infectious_for"),
        check_fraction("probability", probability) if isinstance(probability, Real) else 1.0,
        check_seed(seed),
    )
    cases = selected(node, sources, "sources", _period_of_sources(node, sources, first))
    contacts, copies = _with_chances(node, probability), 1 if schema.directed else 2
    origin = contacts.schema.edges.origin
    is_certain = isinstance(probability, Real) and probability == 1
    takes_each = (origin.has_events or origin is Origin.GRAINS) and not is_certain
    with planning(contacts) as (context, plan):
        step = context.occurrences(plan) if takes_each else context.rows(plan, EDGES, [CHANCE])
        edges = step.flow
        if not (edges.can_be_read_anywhere and surely_fits_a_task(node, copies)):
            step = step if takes_each else context.states(plan, EDGES)
            edges = _later_edges(node, step.flow, first, copies)
    arcs = edges if schema.directed else in_both_directions(edges, "src", "dst")
    types = {"run": LongType(), "id": schema.id_type, "time": LongType(), "by": schema.id_type}
    kernel = partial(_share_of_runs, disease, runs, schema.edges.keys, takes_each)
    rows = broadcast_to_tasks([arcs, cases], min(runs, parallelism(node.spark)), kernel, types)
    return rows.frame.withColumn("time", time.times(F.col("time")))


def _period_of_sources(node: Operator, sources: Selection, first: int) -> Ticks:
    """The period in which the sources are selected, which is normally the first tick.

    A vertex of an event log exists only while it has an edge, so a condition that reads only `id`
    is evaluated over all of time.
    """
    if node.vertices_follow_edges and isinstance(sources, str | Column):
        with suppress(ArgumentError):  # `selected` reports an invalid condition.
            if analyze(node, sources, row_scope(node.schema, VERTICES), "sources").names <= {"id"}:
                return ALWAYS
    return Ticks(first, first + 1)


def _later_edges(node: Operator, edges: Flow, first: int, copies: int) -> Flow:
    edges = edges.keep_rows(lambda table: table[END].to_numpy() > first)
    edges, fits = fits_a_task(node, edges, copies)
    if not fits:
        raise LimitError(
            f"spread needs all edges after the start in each task, which holds "
            f"{engine_for(node).max_task_edges:,}. Cut the graph's end with slice(), or with more "
            f"memory for Python raise the Spark setting {MAX_TASK_EDGES}."
        )
    return edges


def _with_chances(node: Operator, probability: float | ExpressionLike) -> Operator:
    """The graph with `CHANCE` as its only edge property, or with none if the chance is constant."""
    if isinstance(probability, Real):
        return Map.without_properties(node, EDGES)
    view, given = weighted(node, probability)
    number, needed = checked_number(given), "tga: A probability is from 0 to 1, but an edge has "
    error = F.raise_error(F.concat(F.lit(needed), number.cast("string")))
    chance = F.when((number < 0) | (number > 1), error).otherwise(number)
    value = replace(given, column=chance, type=DoubleType())
    return Map(view, EDGES, {CHANCE: value}, node.schema.edges.properties)


def _share_of_runs(
    disease: Disease,
    runs: int,
    identity: Sequence[str],
    takes_each: bool,
    share: slice,
    arcs: pa.Table,
    sources: pa.Table,
) -> Iterator[pa.Table]:
    arcs = arcs if takes_each else coalesce(arcs, identity)
    return outbreaks(disease, range(runs)[share], identity, arcs, sources)
