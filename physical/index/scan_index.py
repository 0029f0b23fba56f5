"""Lookups in rows that have no index: each is a scan, into which the ids are pushed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.backends.functions import from_arrow, to_arrow
from physical.columns import column
from physical.dataflow.flow import Flow
from physical.index.lookups import Budget, Index, Probe, row_bytes_of
from physical.kernels.arrays.tables import START, Flags

_MOST_LISTED_IDS = 200
"""More ids than this go to Spark as a table, since each constant takes a call to the JVM."""
_MOST_LIMIT = 2**31 - 2


@dataclass(frozen=True)
class ScanIndex(Index):
    """Runs a job for each lookup. `rows` gives a flow with the columns of the given names."""

    rows: Callable[[Sequence[str]], Flow]

    def rows_at(self, probe: Probe, names: Sequence[str], budget: Budget) -> pa.Table:
        flow = self.rows(names)
        if not len(probe.ids):
            return flow.arrow_schema.empty_table()
        if flow.stage is not None and flow.in_spark is None:
            frame = flow.keep_rows(partial(_has_id, probe.column, probe.ids)).frame
        elif len(probe.ids) <= _MOST_LISTED_IDS:
            frame = flow.frame.where(column(probe.column).isin(probe.ids.to_pylist()))
        else:
            ids = from_arrow(flow.source.sparkSession, pa.table({probe.column: probe.ids}))
            frame = flow.frame.join(ids.hint("broadcast"), probe.column, "semi")
        if probe.starts is not None:
            bounds = int(probe.starts.earliest.min()), int(probe.starts.latest.max())
            frame = frame.where(F.col(START).between(*bounds))
        return collected_within(frame, budget).select(names).cast(flow.arrow_schema)


def collected_within(frame: DataFrame, budget: Budget) -> pa.Table:
    """The frame's rows on the driver. Spark sends no more of them than the budget allows."""
    rows = to_arrow(frame.limit(int(min(budget.rows, _MOST_LIMIT)) + 1))
    budget.spend(rows.num_rows, row_bytes_of(rows))
    return rows


def _has_id(name: str, ids: pa.Array, rows: pa.Table) -> Flags:
    return pc.is_in(rows[name], ids)
