"""The rows that a variable can be bound to."""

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


def bindings(
    node: n.Node,
    statistics: Statistics,
    side: Side,
    labels: frozenset[Label],
    mentions: frozenset[str],
) -> DataFrame:
    """The maximal periods in which an element has one of these labels, and constant `mentions`.

    Columns have their `plain_name`. A cached graph keeps each such table.
    """
    key, relation = (side, labels, mentions), node.schema[side]
    if isinstance(node, n.Cached) and key in node.frames:
        return node.frames[key]
    rows, label = states_of(node, side), label_of(node.schema, side)
    if len(labels) < len(statistics.of(side)):
        is_named = label.isin(sorted(name for name in labels if name is not None))
        rows = rows.where(is_named | label.isNull() if None in labels else is_named)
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
    size = sum(each.states for each in statistics.of(side, labels))
    tasks = min(parallelism(node.spark), 1 + size // _LEAST_TASK_ROWS)
    rows = rows.coalesce(1) if tasks == 1 else rows.repartition(tasks)
    return node.frames.setdefault(key, rows.localCheckpoint(eager=False))


def plain_name(schema: Schema, side: Side, name: str) -> str:
    """One that SQL takes as it is: even between backticks, Spark replaces `${...}`."""
    properties = list(schema[side].properties)
    return f"p{properties.index(name)}" if name in properties else name
