"""Temporal closeness and betweenness."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DoubleType

from physical.distributed.paths import betweenness as distributed
from physical.flow import Flow
from physical.kernels.journeys import whole
from tga.errors import ArgumentError, check_choice
from tga.paths.journeys import Journeys
from tga.paths.options import JourneyOptions
from tga.paths.selection import Selection, selected
from tga.plan.nodes import Node
from tga.time.domain import Ticks


def closeness(node: Node, sources: Selection, by: str, options: JourneyOptions) -> DataFrame:
    """For each source, the sum of the inverse distances to all that it reaches."""
    check_choice("by", by, ("fewest_hops", "fastest", "shortest_travel"))
    journeys, time = Journeys.of(node, by, sources, options), node.schema.time
    if by != "fewest_hops" and journeys.question.traversal.delay == 0:
        raise ArgumentError(f"With delay=0 a journey can take no time, so by cannot be {by!r}.")
    unit = 1.0 if by == "fewest_hops" or time.is_integer or time.is_date else 1e6

    def summed(rows: pa.Table) -> pa.Table:
        nearness = pc.divide(unit, rows["value"].cast(pa.float64(), safe=False))
        sums = pa.table({"id": rows["source"], "value": nearness}).group_by("id", use_threads=False)
        return sums.aggregate([("value", "sum")]).rename_columns({"value_sum": "value"})

    values = journeys.best().map(summed, {"id": node.schema.id_type, "value": DoubleType()})
    asked = _ids(journeys)
    if sources is not None:
        asked = asked.join(journeys.sources.frame, "id", "left_semi")
    return _totals(asked, values, "closeness")


def betweenness(node: Node, sources: Selection, options: JourneyOptions) -> DataFrame:
    """For each vertex, its share of the journeys with the fewest hops, summed over all pairs."""
    journeys = Journeys.of(node, "fewest_hops", sources, options)
    rules = journeys.question.rules._replace(counts=True)
    journeys = replace(journeys, question=replace(journeys.question, rules=rules))
    types = {"id": node.schema.id_type, "value": DoubleType()}
    values = journeys.searched(journeys.edges(), whole.shares, distributed.shares, types)
    return _totals(_ids(journeys), values, "betweenness")


def _ids(journeys: Journeys) -> DataFrame:
    traversal = journeys.question.traversal
    period = Ticks(traversal.start, traversal.end)
    return selected(journeys.node, None, "", period).select(["id"]).frame


def _totals(ids: DataFrame, values: Flow, name: str) -> DataFrame:
    rows = ids.withColumn("value", F.lit(0.0)).union(values.frame)
    return rows.groupBy("id").agg(F.sum("value").alias(name))
