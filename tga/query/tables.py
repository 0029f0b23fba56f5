"""The rows that a variable can be bound to."""

from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from physical.flow import Flow
from physical.primitives.coalesce import coalesce
from tga.compiler import planning
from tga.plan import nodes as n
from tga.plan.schema import VERTICES, Schema, Side
from tga.query.statistics import Label, Statistics
from tga.time.domain import ALWAYS
from tga.time.frames import in_ticks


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
    """The maximal periods in which an element has one of these labels, and constant `mentions`."""
    relation = node.schema[side]
    has_changes = any(each.states > each.lives for each in statistics.of(side, labels))
    has_changes |= side is VERTICES and not statistics.labels_are_fixed
    must_coalesce = has_changes and mentions != set(relation.properties)
    key = "bindings", side, labels, mentions if must_coalesce else None

    def frame() -> DataFrame:
        rows, label = states_of(node, side), label_of(node.schema, side)
        if len(labels) < len(statistics.of(side)):
            is_named = label.isin(sorted(name for name in labels if name is not None))
            rows = rows.where(is_named | label.isNull() if None in labels else is_named)
        if not must_coalesce:
            return rows
        rows = coalesce(Flow.of(rows).select(relation.columns(mentions)), relation.keys).frame
        return node.keep(key, rows) if isinstance(node, n.Cached) else rows

    return node.remember(key, frame)
