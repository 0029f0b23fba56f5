"""A side of a graph as users read it: a DataFrame in their own kind of time."""

from pyspark.sql import DataFrame

from tga.compiler.core import planning
from tga.compiler.totals import with_whole_vertex_totals
from tga.plan.operator import Operator
from tga.plan.schema import VERTICES, Side
from tga.time.frames import frame_in_time


def states(node: Operator, side: Side, must_add_up: bool = False) -> DataFrame:
    """The coalesced rows of one side, as a DataFrame.

    With `must_add_up`, reading it fails if a vertex's total is repeated in several rows.
    """
    relation = node.schema[side]
    with planning(node) as (context, plan):
        flow = context.states(plan, side).flow.select(relation.columns(relation.properties))
        if must_add_up and side is VERTICES:
            flow = with_whole_vertex_totals(context, plan, flow)
        return frame_in_time(flow, node.schema.time)
