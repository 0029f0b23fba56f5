"""Jobs that count a flow's rows and collect their times on the driver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.backends.functions import to_arrow
from physical.columns import PERIOD
from physical.dataflow.flow import Flow, Stage
from physical.dataflow.workers import start_task
from physical.kernels.arrays.tables import (
    MIN_TICK,
    OPEN,
    Flags,
    Ints,
    batch_of,
    offsets_of,
    periods,
)

_TOTAL, _START, _END = range(3)


@dataclass(frozen=True)
class RowCounts:
    """The summed counts, and the least start and greatest end in each non-empty partition."""

    flow: Flow
    totals: Ints
    partition: Ints
    start: Ints
    end: Ints

    def near(self, cuts: Ints, is_chosen: Flags) -> Flow:
        """Partition pruning: the flow without partitions that miss the chosen blocks of time."""
        # Sail gives tasks no partition id, so `partition` is empty there.
        if not self.flow.is_repeatable or not len(self.partition):
            return self.flow
        first, last = np.searchsorted(cuts, self.start, "right"), np.searchsorted(cuts, self.end)
        before = offsets_of(is_chosen)
        wanted = self.partition[before[last + 1] > before[first]].tolist()
        source = self.flow.source.where(F.spark_partition_id().isin(wanted))
        return replace(self.flow, source=source, time_index=None)


def count_rows(flow: Flow, counts: Callable[[pa.Table], Ints]) -> RowCounts:
    """Add up `counts` over all tables of a flow, and find each partition's time range.

    `counts` must return arrays of one length.
    """
    source, stage = flow.in_python()
    sums = source.mapInArrow(partial(_counted, stage, counts), "kind int, place long, value long")
    rows = to_arrow(sums.groupBy("kind", "place").agg(F.sum("value").alias("value")))
    kind, place, value = (column.to_numpy() for column in rows.sort_by("place").columns)
    totals = np.zeros_like(counts(flow.arrow_schema.empty_table()))
    totals[place[kind == _TOTAL]] = value[kind == _TOTAL]
    return RowCounts(
        flow, totals, place[kind == _START], value[kind == _START], value[kind == _END]
    )


def distinct_times(flow: Flow) -> Ints:
    """The distinct starts and ends, sorted, on the driver."""

    def own(table: pa.Table) -> pa.Table:
        return pa.table({"time": np.union1d(*(pc.unique(table[bound]) for bound in PERIOD))})

    times = flow.select([*PERIOD]).map(own, {"time": LongType()}).frame.distinct()
    return np.sort(to_arrow(times)["time"].to_numpy())


def _counted(
    stage: Stage, counts: Callable[[pa.Table], Ints], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    def rows(kind: int, places: Ints, values: Ints) -> pa.RecordBatch:
        kinds = np.full(len(places), kind, np.int32)
        return batch_of({"kind": kinds, "place": places, "value": values})

    start_task()
    totals, first, last = np.zeros(1, np.int64), OPEN, MIN_TICK
    for table in stage(batches):
        totals, (start, end) = totals + counts(table), periods(table)
        first, last = start.min(initial=first), end.max(initial=last)
    yield rows(_TOTAL, np.flatnonzero(totals), totals[totals != 0])
    if first < last and (context := TaskContext.get()):
        for kind, time in ((_START, first), (_END, last)):
            yield rows(kind, np.array([context.partitionId()]), np.array([time]))
