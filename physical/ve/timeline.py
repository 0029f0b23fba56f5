"""The periods in which a graph does not change."""

from pyspark.sql.types import LongType

from physical.columns import PERIOD
from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels import timeline as kernels


def timeline(vertices: Flow, edges: Flow) -> Flow:
    """The number of `vertices` and `edges` in each period, in order. Both must be coalesced."""
    sides = [vertices.select([*PERIOD]), edges.select([*PERIOD])]
    types = {**PERIOD, "vertices": LongType(), "edges": LongType()}
    return by_key(sides, [[], []], kernels.timeline, types, combine=kernels.net_changes)
