"""Plain graphs, with one period, that are made from a graph's time."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, RESERVED_PREFIX, column, columns_named, select, struct_of
from physical.distributed.paths.journeys import as_arcs
from physical.flow import Flow
from physical.kernels.arrays import END, MIN_TICK, OPEN, START, with_columns
from physical.kernels.journeys import frontier
from physical.kernels.journeys.arcs import DELAY, FIRST, LAST
from physical.kernels.journeys.labels import ARRIVAL
from physical.primitives.join import temporal_join
from tga.compiler import planning, statistics
from tga.compiler.losses import warn_of_merged_events
from tga.errors import ArgumentError
from tga.inputs.graphs import from_tables
from tga.operators import summaries, unary
from tga.operators.weights import checked_number, weight_of
from tga.paths.options import JourneyOptions, checked
from tga.paths.selection import within
from tga.plan import nodes as n
from tga.plan.expressions import ExpressionLike, row_scope
from tga.plan.measures import Aggregations
from tga.plan.schema import EDGES, ENDS, VERTICES, Side
from tga.time.domain import Ticks, TimeLike
from tga.time.spans import Length, ticks_of

_EVENT = f"{RESERVED_PREFIX}event"
_PERIOD_NAMES = {START: "since", END: "until"}


def flattened(
    node: n.Node,
    start: TimeLike | None,
    end: TimeLike | None,
    named: dict[Side, Aggregations | None],
    default: str,
) -> n.Node:
    """The node for `flatten`."""
    return _one_window(node, node.schema.time.period_of(start, end), named, default)


def decayed(
    node: n.Node, half_life: Length, at: TimeLike, weight: ExpressionLike, name: str
) -> n.Node:
    """The node for `decay`."""
    time = node.schema.time
    if not (half := ticks_of(half_life, time, "half_life")):
        raise ArgumentError(f"half_life must be positive, not {half_life!r}.")
    now = time.tick_of(at, "at")
    given = weight_of(node, weight, row_scope(node.schema, EDGES))
    start, end = (time.ticks(F.col(bound)) for bound in PERIOD)
    end = F.least(end, F.lit(now + 1))
    rate = float(np.log(2)) / half
    # The sum of a geometric series, with one term for each tick.
    ticks = F.expm1((start - end) * rate) / float(np.expm1(-rate))
    faded = checked_number(given) * F.exp((end - 1 - now) * rate) * ticks
    # Neighbouring states must not coalesce because their weights happen to be equal.
    state = F.struct(faded.alias("weight"), start.alias(START))
    kind = struct_of({"weight": T.DoubleType(), START: T.LongType()})
    value = replace(given, column=state, type=kind, reads=given.reads | {(START,), (END,)})
    schema = node.schema.with_properties(EDGES, {"state": kind})
    weighted = n.Map(schema, node, EDGES, {"state": value})
    named: dict[Side, Aggregations | None] = {VERTICES: None, EDGES: {"state": "list"}}
    flat = _one_window(weighted, _closed(node, Ticks(end=now + 1)), named, "last")
    flat = replace(flat, counts_grains=False)  # A state's weight holds all of its ticks already.
    terms = F.array_compact(F.col("state.weight"))
    total = F.aggregate(terms, F.lit(0.0), lambda a, b: a + b)
    summed = unary.mapped(flat, EDGES, {"state": None} | {name: total})
    return within(summed, Ticks(now, now + 1))


def event_graph(node: n.Node, options: JourneyOptions) -> n.Node:
    """The node for `event_graph`."""
    schema, time = node.schema, node.schema.time
    traversal, rules = checked(schema, options, ARRIVAL)
    for name in schema.edges.properties:
        if name.lower() in ("id", *_PERIOD_NAMES.values()):
            raise ArgumentError(f"event_graph needs the name {name!r}. Rename that edge property.")
    with planning(node) as (compiler, plan):
        warn_of_merged_events(compiler, plan, "event_graph")
        states = compiler.states(plan, EDGES).flow.frame
    identity = F.struct(*map(column, schema.edges.keys), START)
    states = states.withColumn(_EVENT, F.to_json(identity))
    arcs = as_arcs(Flow.of(states.select(*ENDS, *PERIOD, _EVENT)), traversal)

    def arrived(rows: pa.Table) -> pa.Table:
        bounds = {name: value for name, value in frontier.ROOT.items() if name not in PERIOD}
        rows = frontier.followed(frontier.with_constants(rows, bounds), rules)
        latest = rows[LAST].to_numpy() + rows[DELAY].to_numpy()
        rows = with_columns(rows, {"before": rows[_EVENT], "latest": latest})
        return rows.filter(rows[START].to_numpy() < rows[END].to_numpy())

    types = {"id": schema.id_type, "before": T.StringType()}
    types |= dict.fromkeys(("latest", "behind", *PERIOD), T.LongType())
    ready = replace(arcs.map(arrived, types), grouped_by=None)
    pairs = temporal_join(arcs, ready, {"src": "id"}, "inner").frame
    pairs = pairs.where(f"before != {_EVENT} AND {FIRST} + {DELAY} > behind")
    wait = time.lengths(F.greatest(F.col(FIRST), F.col("latest") + rules.gap) - F.col("latest"))
    life = _closed(node, Ticks(traversal.start, traversal.end), keeps_open=True)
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


def _closed(node: n.Node, period: Ticks, keeps_open: bool = False) -> Ticks:
    """The period, with the graph's first start or its last change in place of a missing bound."""
    if period.start != MIN_TICK and period.end != OPEN:
        return period
    with planning(node) as (compiler, plan):
        life = statistics.lifetime(compiler, plan) or Ticks(0, 1)
        start = period.start if period.start != MIN_TICK else life.start
        end = period.end if period.end != OPEN else life.end
        if end == OPEN and not keeps_open:
            end = max(statistics.last_change(compiler, plan).horizon, start + 1)
    return Ticks(min(start, end), end)


def _one_window(
    node: n.Node, given: Ticks, named: dict[Side, Aggregations | None], default: str
) -> n.Window:
    period = _closed(node, given)
    is_open = _closed(node, given, keeps_open=True).end == OPEN
    stretch = n.Stretch(period, given.start, period.end if is_open else OPEN)
    return summaries.in_one_window(within(node, period), stretch, named, default)
