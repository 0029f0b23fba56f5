"""`Store.history`."""

from collections.abc import Sequence
from datetime import datetime

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from physical.backends.functions import from_arrow
from physical.kernels.arrays.tables import END, START
from tga.store.format.manifest import Manifest
from tga.time.domain import TimeDomain
from tga.time.frames import in_time

_COLUMNS = pa.schema(
    {
        "version": pa.int64(),
        "time": pa.timestamp("us", "UTC"),
        "operation": pa.string(),
        "batch": pa.string(),
        START: pa.int64(),
        END: pa.int64(),
        "rows_written": pa.int64(),
        "files": pa.int64(),
        "note": pa.string(),
    }
)


def history_of(spark: SparkSession, manifests: Sequence[Manifest]) -> DataFrame:
    """A row for each of the manifests."""
    rows = []
    for manifest in manifests:
        commit, name = manifest.effective_log.commit, manifest.saves[-1]
        written = (part for part in manifest.parts if part.path.split("/")[1] == name)
        rows.append(
            commit._asdict()
            | {
                "time": commit.time and datetime.fromisoformat(commit.time),
                START: commit.periods[0][0] if commit.periods else None,
                END: commit.periods[-1][1] if commit.periods else None,
                "rows_written": sum(part.rows for part in written),
                "files": len(manifest.parts),
            }
        )
    newest = manifests[-1]
    time = TimeDomain(next(iter(newest.sides.values())).types[START], newest.zone)
    return in_time(from_arrow(spark, pa.Table.from_pylist(rows, _COLUMNS)), time)
