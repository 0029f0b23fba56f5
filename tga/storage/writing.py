"""One side of a graph as Parquet files, laid out so that a slice skips most of them."""

import numpy as np
from pyspark.sql import Column
from pyspark.sql import functions as F

from physical.columns import struct_of, types_of
from physical.kernels.arrays import END, OPEN, START
from physical.kernels.balance import Sample
from tga.catalog.sampling import sampled_rows
from tga.compiler.core import planning
from tga.plan.operator import Operator
from tga.plan.schema import Side
from tga.storage.folders import Folder
from tga.storage.manifest import Batch, Contents, Part
from tga.storage.parquet import storable, write_parquet
from tga.time.frames import in_ticks, in_time

_FILES = 64
_FILE_ROWS = 20_000, 5_000_000
"""The lower and upper bound for `maxRecordsPerFile`."""
_LIFESPANS = 1 / 64, 1 / 8
"""The bounds between short, medium and long periods, as fractions of the range of starts."""


def write_side(node: Operator, side: Side, folder: Folder, save: str) -> Contents:
    """Write rows sorted by class of duration, then by start.

    Long-lived rows get their own files, or every file would span a long time.
    """
    relation, time = node.schema[side], node.schema.time
    with planning(node) as (context, plan):
        rows = context.states(plan, side).flow.select(relation.columns(relation.properties)).frame
        shape = sampled_rows(context, plan, side)
    order = _lifespan(shape.sample), F.col(START)
    rows = rows.repartitionByRange(*order).sortWithinPartitions(*order, *side.ids)
    rows = in_time(rows, time)
    types = types_of(rows)
    written, subfolder = storable(types), f"{side.value}/{save}"
    per_file = int(np.clip(shape.rows / _FILES, *_FILE_ROWS))
    write_parquet(rows, folder.uri(subfolder), maxRecordsPerFile=per_file)

    stored = folder.spark.read.schema(struct_of(written)).parquet(folder.pattern(subfolder))
    periods = in_ticks(
        stored.select(START, END, "_metadata.file_name", "_metadata.file_size"), time
    )
    figures = F.count("*"), F.min(START), F.max(START), F.max(END)
    files = periods.groupBy("file_name", "file_size").agg(*figures).collect()
    parts = [Part(f"{subfolder}/{name}", *rest) for name, *rest in sorted(files)]
    return Contents(types, [Batch(written, parts)] if parts else [])


def _lifespan(sample: Sample) -> Column:
    """A row's class of duration: 0, 1 or 2.

    The bounds exceed the shortest duration, which in a graph of few periods is a large fraction of
    the lifetime.
    """
    if not len(sample.start):
        return F.lit(False)  # A number would be taken for the position of a column.
    extent = float(sample.start.max()) - float(sample.start.min())
    shortest = float((sample.end.astype(float) - sample.start).min())
    short, medium = (max(extent * part, 1.5 * shortest) for part in _LIFESPANS)
    duration = F.col(END).cast("double") - F.col(START).cast("double")
    is_long = (F.col(END) == OPEN) | (duration > medium)
    return F.when(is_long, 2).when(duration > short, 1).otherwise(0)
