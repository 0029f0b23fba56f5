"""The rows that a variable can be bound to."""

from collections.abc import Collection
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.cluster import can_lose_executors, parallelism
from physical.flow import Flow
from physical.primitives.coalesce import coalesce
from tga.compiler import planning
from tga.plan import nodes as n
from tga.plan.schema import VERTICES, Schema, Side
from tga.query.statistics import Label, Statistics
from tga.time.domain import ALWAYS
from tga.time.frames import in_ticks

_LEAST_TASK_ROWS = 100_000


def states_of(node: n.Node, side: Side) -> DataFrame:
    """The coalesced rows of one side, in ticks."""
    with planning(node) as (compiler, plan):
        if isinstance(plan, n.VertexTable) and plan.period == ALWAYS:
            source: Any = plan if side is VERTICES else plan.child
            # Spark's own scan skips the columns that the query does not need.
            if plan.stored and source.stored.is_coalesced:
                return in_ticks(source.frame, node.schema.time)
        return compiler.states(plan, side).flow.frame


def label_of(schema: Schema, side: Side) -> Column:
    """A row's label as a string, or null."""
    return (F.col("label") if "label" in schema[side].types else F.lit(None)).cast("string")


def has_label(label: Column, labels: Collection[Label]) -> Column:
    """Whether it is one of these, of which None is one."""
    is_named = label.isin(sorted(name for name in labels if name is not None))
    return is_named | label.isNull() if None in labels else is_named


def labelled_states(
    node: n.Node,
    statistics: Statistics,
    side: Side,
    labels: frozenset[Label],
    rows: DataFrame | None = None,
) -> DataFrame:
    """Those of the graph's states, or of these rows, that have one of the labels."""
    rows = states_of(node, side) if rows is None else rows
    if len(labels) == len(statistics.of(side)):
        return rows
    return rows.where(has_label(label_of(node.schema, side), labels))


def bindings(
    node: n.Node,
    statistics: Statistics,
    side: Side,
    labels: frozenset[Label],
    mentions: frozenset[str],
    subgraph: DataFrame | None = None,
) -> DataFrame:
    """The maximal periods in which an element has one of these labels, and constant `mentions`.

    Columns have their `plain_name`. A cached graph keeps each such table. A `subgraph` has all
    states with these labels.
    """
    key, relation = (side, labels, mentions), node.schema[side]
    if isinstance(node, n.Cached) and key in node.frames:
        return node.frames[key]
    rows = labelled_states(node, statistics, side, labels, subgraph)
    flow = Flow.of(rows).select(relation.columns(mentions))
    has_changes = any(each.states > each.lives for each in statistics.of(side, labels))
    has_changes |= side is VERTICES and not statistics.labels_are_fixed
    if has_changes and mentions != set(relation.properties):
        flow = coalesce(flow, relation.keys)
    rows = flow.frame.toDF(*(plain_name(node.schema, side, name) for name in flow.types))
    if not isinstance(node, n.Cached) or node.is_released:
        return rows
    if can_lose_executors(node.spark):
        return node.keep(key, rows)
    # Without the graph's plan beneath it, Spark prepares each query in a fraction of the time.
    rows = tasks_for(rows, sum(each.states for each in statistics.of(side, labels)))
    return node.frames.setdefault(key, rows.localCheckpoint(eager=False))


def tasks_for(rows: DataFrame, size: int) -> DataFrame:
    """So many rows in as many partitions as are worth a task, and can run at once."""
    tasks = min(parallelism(rows.sparkSession), 1 + size // _LEAST_TASK_ROWS)
    return rows.coalesce(1) if tasks == 1 else rows.repartition(tasks)


def plain_name(schema: Schema, side: Side, name: str) -> str:
    """One that SQL takes as it is: even between backticks, Spark replaces `${...}`."""
    properties = list(schema[side].properties)
    return f"p{properties.index(name)}" if name in properties else name
