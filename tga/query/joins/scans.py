"""The rows that a variable can be bound to."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import BooleanType

from physical.backends.cluster import can_lose_executors, parallelism
from physical.columns import RESERVED_PREFIX
from physical.dataflow.checkpoints import cached, checkpointed
from physical.dataflow.exchange import broadcast_to_tasks, by_key
from physical.dataflow.flow import Flow
from physical.kernels.snapshot.acyclicity import has_cycle
from physical.kernels.temporal.coalesce import coalesce_across_gaps
from physical.primitives.coalesce import coalesce
from physical.primitives.events import EVENT
from tga.catalog.capacity import task_edges
from tga.catalog.label_counts import (
    has_label,
    known_statistics,
    label_of,
    label_statistics,
    state_flow,
)
from tga.catalog.labels import Label, Statistics
from tga.compiler.core import planning
from tga.compiler.totals import split_totals_by_grain, with_whole_vertex_totals
from tga.operators.occurrences import occurrences
from tga.plan.meanings import Origin
from tga.plan.operator import KernelTraits, Operator
from tga.plan.schema import EDGES, ENDS, VERTICES, Schema, Side

_TURNED = f"{RESERVED_PREFIX}turned"
_CYCLE_CHECK = KernelTraits(edge_bytes_in_one_period=130, edge_bytes_over_time=130)
_LEAST_TASK_ROWS = 100_000


class Table(NamedTuple):
    """Describes a table of bindings: the rows that a variable can be bound to."""

    side: Side
    labels: frozenset[Label]
    mentions: frozenset[str]
    spans_gaps: bool = False

    @property
    def is_labelled_last(self) -> bool:
        """Whether gaps are closed before the filter on labels.

        They must be, as a time at which a vertex has another label is not a gap.
        """
        return self.spans_gaps and "label" in self.mentions


def statistics_of(node: Operator) -> Statistics:
    """The catalog's statistics of the graph's labels."""
    if (known := known_statistics(node)) is not None:
        return known
    with planning(node) as (context, _):
        return label_statistics(context, node)


def labelled_states(
    node: Operator,
    statistics: Statistics,
    side: Side,
    labels: frozenset[Label],
    rows: Flow | None = None,
) -> Flow:
    """The states that have one of the labels, from `rows` if given and else from the graph."""
    if rows is None:
        with planning(node) as (context, _):
            rows = state_flow(context, node, side)
    if len(labels) == len(statistics.of(side)):
        return rows
    return rows.where(has_label(label_of(node.schema, side), labels))


def bindings(
    node: Operator, statistics: Statistics, table: Table, subgraph: DataFrame | None = None
) -> Flow:
    """The maximal periods with one of the table's labels and no change in a mentioned property.

    Columns are named by `plain_name`. A cached graph keeps each such table. A `subgraph` is read in
    place of the graph, and must hold all states with these labels.
    """
    side, labels, mentions, _ = table
    counts = statistics.of(side, labels)

    def compute() -> Flow:
        if EVENT in mentions and node.schema[side].origin is Origin.EVENTS:
            states = _identified_events(node)
        elif subgraph is not None and not table.is_labelled_last:
            states = Flow.of(subgraph)
        else:
            with planning(node) as (context, _):
                states = state_flow(context, node, side)
        with_labels = partial(labelled_states, node, statistics, side, labels)
        return bound_states(node, statistics, table, states, with_labels)

    def store(rows: DataFrame) -> DataFrame:
        if can_lose_executors(node.spark):
            return cached(rows)
        # A checkpoint cuts the lineage, so Spark plans each query in a fraction of the time.
        size = sum(each.states for each in counts)
        rows = repartitioned(rows, size) if known_statistics(node) else rows
        return checkpointed(rows)

    if not node.cache.keeps_rows:
        return compute()
    return Flow.of(node.cache.rows(table, lambda: compute().frame, store))


def bound_states(
    node: Operator,
    statistics: Statistics,
    table: Table,
    states: Flow,
    with_labels: Callable[[Flow], Flow],
) -> Flow:
    """The `bindings` in some states, which must be all states of their vertices or edges.

    `with_labels` keeps the rows that have one of the table's labels.
    """
    side, _, mentions, spans_gaps = table
    relation = node.schema[side]
    read = mentions | {EVENT} if relation.origin is Origin.MIXED else mentions
    flow = (states if table.is_labelled_last else with_labels(states)).select(
        relation.columns(read)
    )
    if spans_gaps and mentions.isdisjoint(relation.totals):
        flow = by_key([flow], [relation.keys], coalesce_across_gaps, flow.types)
    elif _has_changes(node.schema, statistics, table):
        flow = _with_totals_apart(node, side, coalesce(flow, relation.occurrence_keys))
    if side is VERTICES and not mentions.isdisjoint(relation.totals):
        with planning(node) as (context, plan):
            flow = with_whole_vertex_totals(context, plan, flow)
    flow = with_labels(flow) if table.is_labelled_last else flow
    return flow.select({plain_name(node.schema, side, name): name for name in flow.types})


def merges_states(schema: Schema, statistics: Statistics, table: Table) -> bool:
    """Whether one of the table's bindings may span several states."""
    return table.spans_gaps or _has_changes(schema, statistics, table)


def _has_changes(schema: Schema, statistics: Statistics, table: Table) -> bool:
    """Whether a property that the table does not mention may change."""
    relation = schema[table.side]
    if relation.origin.is_counted or table.mentions >= set(relation.properties):
        return False
    has_states = any(each.states > each.lives for each in statistics.of(table.side, table.labels))
    return has_states or (table.side is VERTICES and not statistics.labels_are_fixed)


def _identified_events(node: Operator) -> Flow:
    with planning(occurrences(node)) as (context, plan):
        return context.states(plan, EDGES).flow


def _with_totals_apart(node: Operator, side: Side, rows: Flow) -> Flow:
    if not node.schema[side].totals:
        return rows
    with planning(node) as (context, plan):
        return split_totals_by_grain(context, plan, side, rows)


def in_both_directions(edges: DataFrame) -> tuple[DataFrame, tuple[str, str]]:
    """Each edge once in each direction, from one scan, and SQL for its near and far end.

    A self-loop comes only once.
    """
    directions = "explode(if(src = dst, array(false), array(false, true)))"
    ends = f"if({_TURNED}, dst, src)", f"if({_TURNED}, src, dst)"
    return edges.selectExpr("*", f"{directions} AS {_TURNED}"), ends


def is_acyclic(node: Operator, labels: frozenset[Label]) -> bool:
    """Whether the edges with these labels form no cycle. False if one task cannot hold them."""
    statistics = statistics_of(node)
    edges = statistics.of(EDGES, labels)
    with planning(node) as (context, plan):
        fits = sum(each.states for each in edges) <= task_edges(context, plan, _CYCLE_CHECK)

    def check(_: slice, rows: pa.Table) -> list[pa.Table]:
        return [pa.table({"cycle": np.array([has_cycle(rows)])})]

    def has_none() -> bool:
        ends = labelled_states(node, statistics, EDGES, labels).select(ENDS)
        found = broadcast_to_tasks([ends], 1, check, {"cycle": BooleanType()}).frame.collect()
        return not any(row.cycle for row in found)

    if not fits or any(each.loops for each in edges):
        return False
    return node.without_hints.cache.get(("is acyclic", labels), has_none)


def repartitioned(rows: DataFrame, size: int) -> DataFrame:
    """Repartition about `size` rows into tasks of a useful size, at most one for each core."""
    tasks = min(parallelism(rows.sparkSession), 1 + size // _LEAST_TASK_ROWS)
    return rows.coalesce(1) if tasks == 1 else rows.repartition(tasks)


def plain_name(schema: Schema, side: Side, name: str) -> str:
    """A column name that is safe in SQL text. Spark substitutes `${...}` even inside backticks."""
    properties = list(schema[side].properties)
    return f"p{properties.index(name)}" if name in properties else name
