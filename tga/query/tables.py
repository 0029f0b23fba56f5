"""The rows that a variable can be bound to."""

from pyspark.sql import DataFrame

from physical.cluster import can_lose_executors, parallelism
from physical.flow import Flow
from physical.primitives.coalesce import coalesce
from tga.catalog.label_counts import (
    has_label,
    known_statistics,
    label_of,
    label_statistics,
    state_frame,
)
from tga.catalog.labels import Label, Statistics
from tga.compiler.core import planning
from tga.plan.operator import Operator
from tga.plan.schema import VERTICES, Schema, Side

_LEAST_TASK_ROWS = 100_000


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
    rows: DataFrame | None = None,
) -> DataFrame:
    """The states that have one of the labels, from `rows` if given and else from the graph."""
    if rows is None:
        with planning(node) as (context, _):
            rows = state_frame(context, node, side)
    if len(labels) == len(statistics.of(side)):
        return rows
    return rows.where(has_label(label_of(node.schema, side), labels))


def bindings(
    node: Operator,
    statistics: Statistics,
    side: Side,
    labels: frozenset[Label],
    mentions: frozenset[str],
    subgraph: DataFrame | None = None,
) -> DataFrame:
    """The maximal periods in which an element has one of the labels, and constant `mentions`.

    Columns are named by `plain_name`. A cached graph keeps each such table. A `subgraph` is read in
    place of the graph, and must hold all states with these labels.
    """
    relation, counts = node.schema[side], statistics.of(side, labels)

    def compute() -> DataFrame:
        rows = labelled_states(node, statistics, side, labels, subgraph)
        flow = Flow.of(rows).select(relation.columns(mentions))
        has_changes = any(each.states > each.lives for each in counts)
        has_changes |= side is VERTICES and not statistics.labels_are_fixed
        if has_changes and mentions != set(relation.properties):
            flow = coalesce(flow, relation.keys)
        return flow.frame.toDF(*(plain_name(node.schema, side, name) for name in flow.types))

    def store(rows: DataFrame) -> DataFrame:
        if can_lose_executors(node.spark):
            return rows.persist()
        # A checkpoint cuts the lineage, so Spark plans each query in a fraction of the time.
        return repartitioned(rows, sum(each.states for each in counts)).localCheckpoint(eager=False)

    return node.cache.rows((side, labels, mentions), compute, store)


def repartitioned(rows: DataFrame, size: int) -> DataFrame:
    """Repartition about `size` rows into tasks of a useful size, at most one for each core."""
    tasks = min(parallelism(rows.sparkSession), 1 + size // _LEAST_TASK_ROWS)
    return rows.coalesce(1) if tasks == 1 else rows.repartition(tasks)


def plain_name(schema: Schema, side: Side, name: str) -> str:
    """A column name that is safe in SQL text. Spark substitutes `${...}` even inside backticks."""
    properties = list(schema[side].properties)
    return f"p{properties.index(name)}" if name in properties else name
