"""Handing a table that the driver holds to Spark."""

import os
from collections.abc import Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from physical.backends.cluster import parallelism
from physical.backends.detection import backend_of
from physical.backends.installed import from_arrow_schema
from physical.columns import Types, nullable, struct_of
from physical.dataflow.flow import arrow_schema
from physical.dataflow.scratch_folders import Scratch

MANY_ROWS = 50_000
"""From this many rows on, tasks read a local table from a file, where they can."""


def spark_schema(schema: pa.Schema) -> StructType:
    """The Spark schema for a flow's table, in which a time without a zone is not an instant."""
    return nullable(from_arrow_schema(schema, prefer_timestamp_ntz=True))


def frame_of(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A table in the types of a flow as a DataFrame. A small one is collected without a job."""
    schema = spark_schema(table.schema)
    if len(table) >= MANY_ROWS:
        numbered = {f"c{number}": field.dataType for number, field in enumerate(schema)}
        frame = in_scratch_file(spark, table.rename_columns(list(numbered)), numbered)
        if frame is not None:
            return frame.toDF(*table.column_names)
    if table.num_rows:
        return backend_of(spark).from_arrow(table.combine_chunks(), schema)
    # Spark would make an empty table from an RDD, and run a job to find it empty.
    blank = pa.table([pa.nulls(1, field.type) for field in table.schema], table.column_names)
    return backend_of(spark).from_arrow(blank, schema).limit(0)


def in_scratch_file(spark: SparkSession, table: pa.Table, types: Types) -> DataFrame | None:
    """A DataFrame whose tasks read the table from a file; None if it is small, or they cannot.

    Otherwise Spark would hold the rows in its plan, and go through them each time it optimizes.
    """
    if len(table) < MANY_ROWS or (scratch := Scratch.of(spark)) is None:
        return None
    path = os.path.join(scratch.path, "table.arrow")
    batches = table.cast(arrow_schema(types)).to_batches(MANY_ROWS)
    with pa.ipc.new_file(path, batches[0].schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
    numbers = spark.range(0, len(batches), 1, min(len(batches), parallelism(spark)))
    return numbers.mapInArrow(partial(_batches_in, path, scratch.owner), struct_of(types))


def _batches_in(
    path: str, owner: object, numbers: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Yield the file's batches that have these numbers.

    `owner` is not used: holding a reference to it keeps the file from being deleted.
    """
    with pa.ipc.open_file(path) as file:
        for batch in numbers:
            yield from map(file.get_batch, batch[0].to_pylist())
