"""The periods in which a graph does not change."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.types import BooleanType, LongType

from physical.columns import PERIOD
from physical.dataflow.exchange import by_key
from physical.dataflow.flow import Flow
from physical.distributed.engine import Engine
from physical.distributed.phases import RESULT, Inbox, Message
from physical.kernels.arrays.tables import Ints
from physical.kernels.temporal import timeline as kernels

_TYPES = {
    **PERIOD,
    **dict.fromkeys([*kernels.COUNTS, "number"], LongType()),
    "is_last": BooleanType(),
}


def timeline(vertices: Flow, edges: Flow) -> Flow:
    """The number of `vertices` and `edges` in each period, in order. Both must be coalesced.

    A period also has its `number`, and says whether it `is_last`. One task holds all changes.
    """

    def periods_of(*sides: pa.Table) -> pa.Table:
        return kernels.timeline(kernels.merged_changes(*sides))

    sides = [vertices.select([*PERIOD]), edges.select([*PERIOD])]
    return by_key(sides, [[], []], periods_of, _TYPES, combine=[kernels.net_changes] * 2)


def timeline_in_ranges(engine: Engine, cuts: Ints, vertices: Flow, edges: Flow) -> Flow:
    """Like `timeline`, but unordered and distributed: a task holds the changes between two cuts."""
    ranges = len(cuts) + 1

    def send(name: str, rows: pa.Table) -> Iterator[Message]:
        changes = kernels.net_changes(rows)
        yield Message(name, changes, np.searchsorted(cuts, changes["time"].to_numpy(), "right"))

    def merge(partition: int, inbox: Inbox) -> Iterator[Message]:
        changes = kernels.merged_changes(*(inbox[name] for name in kernels.COUNTS))
        yield Message("changes", changes, partition)
        yield Message("summaries", kernels.summary(changes), 0)

    def count(partition: int, inbox: Inbox) -> Iterator[Message]:
        yield Message(RESULT, kernels.timeline(inbox["changes"], inbox["summaries"]), partition)

    first, second = (
        engine.scatter(flow.select([*PERIOD]), partial(send, name))
        for name, flow in zip(kernels.COUNTS, (vertices, edges), strict=True)
    )
    merged = (first + second).then(merge, ranges).materialized()
    inputs = merged.only("changes") + merged.only("summaries").copied(ranges)
    return inputs.then(count, ranges).flow(RESULT, _TYPES)
