"""Temporal closeness and betweenness."""

from dataclasses import replace
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DoubleType

from physical.dataflow.flow import Flow
from physical.distributed.journeys import betweenness as distributed
from physical.kernels.arrays.tables import renamed
from physical.kernels.journeys import single_task
from tga.algorithms.journeys.endpoints import Selection, selected
from tga.algorithms.journeys.options import (
    JourneyOptions,
    Order,
    TraversalName,
    takes_journey_options,
)
from tga.algorithms.journeys.search import Journeys, Objective
from tga.algorithms.journeys.timetables import refuse_transfers
from tga.errors import ArgumentError, check_choice
from tga.plan.base_graph import BaseGraph
from tga.time.domain import Ticks, TimeLike
from tga.time.spans import Length


@takes_journey_options
def temporal_closeness(
    self: BaseGraph,
    sources: Selection = None,
    *,
    by: Literal["fewest_hops", "fastest", "shortest_travel"] = "fewest_hops",
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Compute harmonic closeness: the sum of 1 / distance to each vertex that a source reaches.

    Args:
        sources: The vertices to start from: a list of ids, a condition on vertices, a table with an
            `id` column, or None for all.
        by: The kind of distance. A duration counts in seconds if time is timestamps, and otherwise
            in ticks.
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
        `id, closeness` for each source.

    >>> g = tga.examples.tiny()
    >>> g.temporal_closeness().selectExpr("id", "round(closeness, 2) AS value").sort("id").show()
    +---+-----+
    | id|value|
    +---+-----+
    |  a| 1.83|
    |  b|  2.0|
    |  c|  2.0|
    |  d|  0.0|
    +---+-----+
    """
    node, options = self._node, JourneyOptions(start, end, traversal, delay, order, max_wait)
    check_choice("by", by, ("fewest_hops", "fastest", "shortest_travel"))
    journeys, time = Journeys.of(node, Objective[by.upper()], sources, options), node.schema.time
    if by != "fewest_hops" and journeys.question.traversal.delay == 0:
        raise ArgumentError(f"With delay=0 a journey can take no time, so by cannot be {by!r}.")
    unit = 1.0 if by == "fewest_hops" or time.is_integer or time.is_date else 1e6

    def summed(rows: pa.Table) -> pa.Table:
        nearness = pc.divide(unit, rows["value"].cast(pa.float64(), safe=False))
        sums = pa.table({"id": rows["source"], "value": nearness}).group_by("id", use_threads=False)
        return renamed(sums.aggregate([("value", "sum")]), {"value_sum": "value"})

    values = journeys.best().map(summed, {"id": node.schema.id_type, "value": DoubleType()})
    asked = _ids(journeys)
    if sources is not None:
        asked = asked.join(journeys.sources.frame, "id", "left_semi")
    return _totals(asked, values, "closeness")


@takes_journey_options
def temporal_betweenness(
    self: BaseGraph,
    sources: Selection = None,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    traversal: TraversalName | None = None,
    delay: Length | None = None,
    order: Order = "succeeds",
    max_wait: Length | None = None,
) -> DataFrame:
    """Compute betweenness over the journeys with the fewest hops.

    For each pair of a source and a destination, a vertex scores the fraction of their journeys that
    pass through it.

    Args:
        sources: The vertices to start from: a list of ids, a condition on vertices, a table with an
            `id` column, or None for all.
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
        `id, betweenness` for every vertex.

    Notes:
        The scores are summed over both orders of each pair, even in an undirected graph, and are
        not scaled. Two journeys differ if their edges do, or those edges' periods, and not by the
        instants at which they enter them.

    >>> g = tga.examples.tiny()
    >>> g.temporal_betweenness().sort("id").show()
    +---+-----------+
    | id|betweenness|
    +---+-----------+
    |  a|        0.0|
    |  b|        2.0|
    |  c|        3.0|
    |  d|        0.0|
    +---+-----------+
    """
    node, options = self._node, JourneyOptions(start, end, traversal, delay, order, max_wait)
    journeys = Journeys.of(node, Objective.FEWEST_HOPS, sources, options)
    if journeys.heeds_transfers:
        refuse_transfers(node.schema, "temporal_betweenness")
    rules = journeys.question.rules._replace(counts=True)
    journeys = replace(journeys, question=replace(journeys.question, rules=rules))
    types = {"id": node.schema.id_type, "value": DoubleType()}
    values = journeys.searched(journeys.edges(), single_task.shares, distributed.shares, types)
    return _totals(_ids(journeys), values, "betweenness")


def _ids(journeys: Journeys) -> DataFrame:
    traversal = journeys.question.traversal
    period = Ticks(traversal.start, traversal.end)
    return selected(journeys.node, None, "", period).select(["id"]).frame


def _totals(ids: DataFrame, values: Flow, name: str) -> DataFrame:
    rows = ids.withColumn("value", F.lit(0.0)).union(values.frame)
    return rows.groupBy("id").agg(F.sum("value").alias(name))
