"""A side of a graph as users read it: a DataFrame in their own kind of time."""

from pyspark.sql import DataFrame

from tga.compiler.core import planning
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.time.frames import frame_in_time


def states(node: Operator, side: Side) -> DataFrame:
    """The coalesced rows of one side."""
    relation = node.schema[side]
    with planning(node) as (context, plan):
        flow = context.states(plan, side).flow.select(relation.columns(relation.properties))
        return frame_in_time(flow, node.schema.time)
