"""The periods in which a graph does not change."""

import numpy as np
import pyarrow as pa
from pyspark.sql.types import LongType

from physical.columns import PERIOD
from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels import timeline as kernels
from physical.kernels.arrays import Ints, periods


def timeline(vertices: Flow, edges: Flow) -> Flow:
    """The number of `vertices` and `edges` in each period, in order. Both must be coalesced."""
    sides = [vertices.select([*PERIOD]), edges.select([*PERIOD])]
    types = {**PERIOD, "vertices": LongType(), "edges": LongType()}
    return by_key(sides, [[], []], kernels.timeline, types, combine=[kernels.net_changes] * 2)


def distinct_times(flow: Flow) -> Ints:
    """Every start and end, in order, on the driver."""

    def own(table: pa.Table) -> pa.Table:
        return pa.table({"time": np.union1d(*periods(table))})

    times = flow.select([*PERIOD]).map(own, {"time": LongType()}).frame.distinct()
    return np.sort(times.toArrow()["time"].to_numpy())
