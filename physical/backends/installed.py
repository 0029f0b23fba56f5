"""What depends on the installed PySpark, and so is known before any session has started."""

import inspect
from typing import Any

import pyarrow as pa
import pyspark
from pyspark.sql import types as T
from pyspark.sql.pandas import types as conversions

IS_SPARK_3 = pyspark.__version__.startswith("3.")
HAS_JVM = hasattr(pyspark, "SparkContext")
"""Whether this PySpark can start Spark, and not only connect to it."""
JAVA_VERSIONS = (8, 17) if IS_SPARK_3 else (17, None)
"""The oldest and the newest Java that Spark runs on. Spark 3.5's Arrow fails on later ones."""
GRAPHFRAMES_BUILD = "spark3_2.12" if IS_SPARK_3 else "spark4_2.13"

# Before PySpark 4.2, `to_arrow_schema` has no `timezone` argument, and always uses UTC.
_HAS_ZONE = "timezone" in inspect.signature(conversions.to_arrow_schema).parameters


def arrow_schema_of(schema: T.StructType) -> pa.Schema:
    """The Arrow schema for a Spark schema, with times in UTC."""
    options: dict[str, Any] = {"timezone": "UTC"} if _HAS_ZONE else {}
    return conversions.to_arrow_schema(schema, **options)


def from_arrow_schema(schema: pa.Schema, prefer_timestamp_ntz: bool = False) -> T.StructType:
    """The Spark schema for an Arrow schema. A time without a zone is by default an instant."""
    return conversions.from_arrow_schema(schema, prefer_timestamp_ntz)


def from_arrow_type(kind: pa.DataType) -> T.DataType:
    """The Spark type for an Arrow type."""
    return from_arrow_schema(pa.schema({"value": kind}))[0].dataType


def running_context() -> Any:
    """This process's `SparkContext`, or None if there is none that has finished starting."""
    context = pyspark.SparkContext._active_spark_context if HAS_JVM else None
    return context if getattr(context, "_jsc", None) is not None else None


def plain_schema_of(table: pa.Table) -> T.StructType:
    """The Spark schema for an Arrow table.

    Large lists and fixed-size lists are treated as plain lists, as Spark 3.5 supports neither.
    """

    def plain(kind: pa.DataType) -> pa.DataType:
        if isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
            return pa.list_(plain(kind.value_type))
        if pa.types.is_struct(kind):
            return pa.struct([(field.name, plain(field.type)) for field in kind])
        return kind

    return from_arrow_schema(pa.schema({field.name: plain(field.type) for field in table.schema}))
