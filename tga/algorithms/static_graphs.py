"""Static graphs, with one period, derived from a temporal graph."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as SqlWindow
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import json_object
from physical.columns import PERIOD, RESERVED_PREFIX, columns_named, select, struct_of
from physical.dataflow.flow import Flow
from physical.dataflow.row_order import comparable_values
from physical.distributed.journeys.search import as_arcs
from physical.kernels.arrays.tables import END, MIN_TICK, OPEN, START, with_columns
from physical.kernels.journeys import frontier
from physical.kernels.journeys.arcs import DELAY, FIRST, LAST
from physical.kernels.journeys.labels import ARRIVAL
from physical.primitives.join import temporal_join
from tga.algorithms.journeys.options import (
    JourneyOptions,
    Order,
    TraversalName,
    takes_journey_options,
)
from tga.algorithms.journeys.timetables import refuse_transfers
from tga.algorithms.journeys.trips import as_trips
from tga.catalog.changes import last_change, lifetime
from tga.catalog.grain_lookup import property_grain
from tga.compiler.core import planning
from tga.errors import ArgumentError
from tga.expressions.analysis import Expression, ExpressionLike
from tga.expressions.weights import checked_number
from tga.operators.lowering.grids import SingleWindow
from tga.operators.node_creation.window import Window, window_measures
from tga.operators.occurrences import weighted
from tga.operators.properties.map import Map
from tga.operators.subgraph.slice import within
from tga.plan.base_graph import TGraphT
from tga.plan.meanings import STATE
from tga.plan.measures import Aggregations
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Side
from tga.sources.tables import from_tables
from tga.time.domain import Ticks, TimeLike
from tga.time.spans import Length, ticks_of

_EVENT = f"{RESERVED_PREFIX}name"
_PERIOD_NAMES = {START: "since", END: "until"}


def flatten(
    self: TGraphT,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Collapse a stretch of time into a static graph, with all that exists at some time in it.

    If `start` or `end` is missing, the call computes the graph's lifetime at once, which may run a
    Spark job.

    Args:
        start: The first time. By default, the graph's start.
        end: The first time to leave out. By default, the graph's end.
        vertex_agg: How to aggregate the property values that are merged into one vertex. Each key
            names a result: `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*",
            "count")}`.
        edge_agg: How to aggregate edge properties, in the form of `vertex_agg`.
        default: The aggregate function for the properties that `vertex_agg` and `edge_agg` do not
            name, or "drop" to leave them out, as in `window`.

    Returns:
        A graph with the one period `[start, end)`.

    >>> g = tga.examples.tiny()
    >>> g.flatten(1, 5, edge_agg={"amount": "sum"}).edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    1|  5|    10|
    |  b|  c|    1|  5|    20|
    |  c|  a|    1|  5|    30|
    +---+---+-----+---+------+
    """
    period = self._node.schema.time.period_of(start, end)
    return self._of(
        _one_window(self._node, period, {VERTICES: vertex_agg, EDGES: edge_agg}, default)
    )


def decay(
    self: TGraphT, half_life: Length, at: TimeLike, weight: ExpressionLike = 1, name: str = "weight"
) -> TGraphT:
    """Collapse the past into a static graph whose edges weigh less the older they are.

    Args:
        half_life: The time in which a weight halves.
        at: The time from which ages are measured. Everything that has existed up to this time is
            kept.
        weight: An edge property or expression for the weight before decay. It is added once for
            each event, each grain of events, or each tick of a state. The age of a grain is counted
            in whole grains.
        name: The edge property for the sum.

    Returns:
        A graph that holds for the one tick `at`.

    >>> g = tga.examples.tiny()
    >>> g.decay(1, at=4).edges.sort("src", "start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|weight|
    +---+---+-----+---+------+
    |  a|  b|    4|  5| 1.875|
    |  b|  c|    4|  5|   1.5|
    |  c|  a|    4|  5|   1.0|
    +---+---+-----+---+------+
    """
    node, time = self._node, self._node.schema.time
    if not (half := ticks_of(half_life, time, "half_life")):
        raise ArgumentError(f"half_life must be positive, not {half_life!r}.")
    now = time.tick_of(at, "at")
    view, given = weighted(node, weight)
    faded = _faded(view, given, now, float(np.log(2)) / half)
    # Neighbouring states must not coalesce because their weights happen to be equal.
    state = F.struct(faded.column.alias("weight"), time.ticks(F.col(START)).alias(START))
    value = replace(
        faded, column=state, type=struct_of({"weight": faded.type, START: T.LongType()})
    )
    states = Map(view, EDGES, {"state": value}, node.schema.edges.properties, {"state": STATE})
    named: dict[Side, Aggregations | None] = {VERTICES: None, EDGES: {"state": "list"}}
    flat = _one_window(states, _with_default_bounds(node, Ticks(end=now + 1)), named, "last")
    # Each state counts once, as its weight already sums all of its ticks.
    flat = replace(flat, counts_grains=False)
    terms = F.array_compact(F.col("state.weight"))
    total = F.aggregate(terms, F.lit(0.0), lambda a, b: a + b)
    summed = Map.of(flat, EDGES, {"state": None} | {name: total})
    return self._of(within(summed, Ticks(now, now + 1)))


def _faded(node: Operator, weight: Expression, now: int, rate: float) -> Expression:
    """Each edge's weight after decay until `now`. An event, or a grain of events, counts once."""
    time, number = node.schema.time, checked_number(weight)
    start, end = (time.ticks(F.col(bound)) for bound in PERIOD)
    with planning(node) as (context, plan):
        is_counted = node.schema.edges.origin.is_counted and (END,) not in weight.reads
        grain = property_grain(context, plan, EDGES, None).grain if is_counted else None
    if grain is not None:
        present = int(grain.grid.bound(grain.grid.number(np.array([now])))[0])
        faded, bounds = number * F.exp((start - present) * rate), {(START,)}
    else:
        end = F.least(end, F.lit(now + 1))
        # The sum of a geometric series, with one term for each tick.
        ticks = F.expm1((start - end) * rate) / float(np.expm1(-rate))
        faded, bounds = number * F.exp((end - 1 - now) * rate) * ticks, {(START,), (END,)}
    return replace(weight, column=faded, type=T.DoubleType(), reads=weight.reads | bounds)


@takes_journey_options
def event_graph(
    self: TGraphT,
    max_wait: Length | None = None,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
) -> TGraphT:
    """Turn edges into vertices, and link two where a journey can take one after the other.

    Args:
        start: The earliest time at which a journey may leave.
        end: The latest time at which a journey may arrive.
        traversal: How a journey uses an edge. With "presence", it can enter the edge whenever the
            edge exists, and crossing takes `delay`. With "trip", it leaves at the edge's start and
            arrives at the edge's end. The default is "trip" on a timetable from `read_gtfs`, and
            "presence" on any other graph.
        delay: The time that crossing an edge takes under "presence". By default, one tick.
        order: When a journey may take its next edge: at or after its arrival by the previous edge
            ("succeeds"), strictly after that arrival ("strictly_succeeds"), or if the periods of
            the two trips overlap ("overlaps").
        max_wait: The longest stay at a vertex on the way. By default there is no limit.

    Returns:
        A graph of one period. Each vertex has the columns of the edge that it stands for, with that
        edge's period as `since` and `until`. Each edge has `wait`, the shortest wait between the
        two original edges.

    Notes:
        Without `max_wait`, a hub's edges are joined with all later ones.

    >>> g = tga.examples.tiny()
    >>> g.event_graph(max_wait=1).edges.count()
    3
    """
    options = JourneyOptions(start, end, traversal, delay, order, max_wait)
    return self._of(_event_graph(self._node, options))


def _event_graph(node: Operator, options: JourneyOptions) -> Operator:
    schema, time = node.schema, node.schema.time
    traversal, rules = options.checked(schema, ARRIVAL)
    if traversal.delay is None:
        refuse_transfers(schema, "event_graph")
    for name in schema.edges.properties:
        if name.lower() in ("id", *_PERIOD_NAMES.values()):
            raise ArgumentError(f"event_graph needs the name {name!r}. Rename that edge property.")
    with planning(as_trips(node) if traversal.delay is None else node) as (context, plan):
        states = _with_names(context.occurrences(plan).flow.frame, plan.schema.edges)
    arcs = as_arcs(Flow.of(states.select(*ENDS, *PERIOD, _EVENT)), traversal)

    def arrived(rows: pa.Table) -> pa.Table:
        bounds = {name: value for name, value in frontier.ROOT.items() if name not in PERIOD}
        rows = frontier.extend_labels(frontier.with_constants(rows, bounds), rules)
        latest = rows[LAST].to_numpy() + rows[DELAY].to_numpy()
        rows = with_columns(rows, {"before": rows[_EVENT], "latest": latest})
        return rows.filter(rows[START].to_numpy() < rows[END].to_numpy())

    types = {"id": schema.id_type, "before": T.StringType()}
    types |= dict.fromkeys(("latest", "behind", *PERIOD), T.LongType())
    ready = replace(arcs.map(arrived, types), grouped_by=None)
    pairs = temporal_join(arcs, ready, {"src": "id"}, "inner").frame
    pairs = pairs.where(f"before != {_EVENT} AND {FIRST} + {DELAY} > behind")
    wait = time.lengths(F.greatest(F.col(FIRST), F.col("latest") + rules.gap) - F.col("latest"))
    life = _with_default_bounds(node, Ticks(traversal.start, traversal.end), keeps_open=True)
    period: dict[str, Column] = {
        name: time.times(F.lit(tick).cast("long")) for name, tick in zip(PERIOD, life, strict=True)
    }
    edges = select(pairs, {"src": F.col("before"), "dst": F.col(_EVENT), "wait": wait} | period)
    usable = states.join(arcs.select([_EVENT]).frame, _EVENT, "left_semi")
    columns = {"id": F.col(_EVENT)} | period | columns_named(schema.edges.keys)
    columns |= {new: time.times(F.col(old)) for old, new in _PERIOD_NAMES.items()}
    is_bounded = Ticks(traversal.start, traversal.end) != Ticks()
    vertices = select(
        usable if is_bounded else states, columns | columns_named(schema.edges.properties)
    )
    return from_tables(vertices, edges, True, "trust", time.zone)


def _with_names(edges: DataFrame, relation: Relation) -> DataFrame:
    """Add the id that each edge will have as a vertex. Tied events get a number as a suffix."""
    names = [*relation.keys, START]
    if not relation.origin.has_events:
        return edges.withColumn(_EVENT, json_object(edges, names))
    tied = SqlWindow.partitionBy(*names).orderBy(*comparable_values(edges))
    number = F.row_number().over(tied)
    suffix = F.when(number > 1, F.concat(F.lit(" "), number.cast("string"))).otherwise("")
    return edges.withColumn(_EVENT, F.concat(json_object(edges, names), suffix))


def _with_default_bounds(node: Operator, period: Ticks, keeps_open: bool = False) -> Ticks:
    """The period, with a missing start or end replaced by the graph's first start or last change.

    With `keeps_open`, the end stays open if the graph's lifetime is open.
    """
    if period.start != MIN_TICK and period.end != OPEN:
        return period
    with planning(node) as (context, plan):
        life = lifetime(context, plan) or Ticks(0, 1)
        start = period.start if period.start != MIN_TICK else life.start
        end = period.end if period.end != OPEN else life.end
        if end == OPEN and not keeps_open:
            end = max(last_change(context, plan).horizon, start + 1)
    return Ticks(min(start, end), end)


def _one_window(
    node: Operator, given: Ticks, named: dict[Side, Aggregations | None], default: str | None
) -> Window:
    period = _with_default_bounds(node, given)
    is_open = _with_default_bounds(node, given, keeps_open=True).end == OPEN
    size = SingleWindow(period, given.start, period.end if is_open else OPEN)
    measures = window_measures(node.schema, named, default)
    bounds = Ticks(given.start, period.end if is_open else given.end)
    return Window(within(node, bounds), size, "lifetime", measures)
