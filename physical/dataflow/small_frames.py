"""Handing a table that the driver has computed to Spark."""

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from physical.backends.detection import backend_of
from physical.backends.installed import from_arrow_schema
from physical.columns import nullable


def small_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """The table as a DataFrame that is collected without a job. A time may lack a zone."""
    schema = nullable(from_arrow_schema(table.schema, prefer_timestamp_ntz=True))
    if table.num_rows:
        return backend_of(spark).from_arrow(table.combine_chunks(), schema)
    # Spark would make an empty table from an RDD, and run a job to find it empty.
    blank = pa.table([pa.nulls(1, field.type) for field in table.schema], table.column_names)
    return backend_of(spark).from_arrow(blank, schema).limit(0)
