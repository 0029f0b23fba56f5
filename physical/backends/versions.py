"""All that differs between Spark 3.5 and 4, and between PySpark with and without a JVM."""

import copy
import inspect
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from physical.backends import on_sail
from physical.backends.cluster import is_connect

try:
    from py4j.protocol import Py4JError, Py4JJavaError
except ImportError:  # The package pyspark-client.
    Py4JError = Py4JJavaError = type("NoJavaError", (Exception,), {})

IS_SPARK_3 = pyspark.__version__.startswith("3.")
HAS_JVM = hasattr(pyspark, "SparkContext")
"""Whether this PySpark can start Spark, and not only connect to it."""
JAVA_VERSIONS = (8, 17) if IS_SPARK_3 else (17, None)
"""The oldest and the newest. Spark 3.5's Arrow fails on later ones."""
GRAPHFRAMES_BUILD = "spark3_2.12" if IS_SPARK_3 else "spark4_2.13"
SPARK_ERRORS = PySparkException, Py4JJavaError
"""What a failed query raises. PySpark converts only some of the JVM's errors."""

_OWN_FUNCTION = "python_function"
"""In place of a UDF's name, which may be that of a built-in function."""

# Before 4.2, PySpark has no such argument, and always uses UTC.
_HAS_ZONE = "timezone" in inspect.signature(to_arrow_schema).parameters


def arrow_schema_of(schema: T.StructType) -> pa.Schema:
    """The Arrow schema for Spark's, with times in UTC."""
    options: dict[str, Any] = {"timezone": "UTC"} if _HAS_ZONE else {}
    return to_arrow_schema(schema, **options)


def nullable(kind: Any) -> Any:
    """The same type, in which every field, element and value may be null."""
    match kind:
        case T.StructType():
            fields = (T.StructField(f.name, nullable(f.dataType), True, f.metadata) for f in kind)
            return T.StructType(list(fields))
        case T.ArrayType():
            return T.ArrayType(nullable(kind.elementType))
        case T.MapType():
            return T.MapType(nullable(kind.keyType), nullable(kind.valueType))
    return kind


def to_arrow(frame: DataFrame) -> pa.Table:
    """The rows, on the driver."""
    if not IS_SPARK_3:
        return frame.toArrow()
    schema, classic = arrow_schema_of(frame.schema), _classic(frame)
    numbered = classic.toDF(*(f"c{number}" for number in range(len(schema))))
    if not (batches := numbered._collect_as_arrow()):
        return schema.empty_table()
    columns = pa.Table.from_batches(batches).columns
    return pa.table(
        [own.cast(f.type) for own, f in zip(columns, schema, strict=True)], schema=schema
    )


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """The table in Spark. Spark 3.5 takes only pandas, which would turn integers into floats."""
    if table.num_rows and not IS_SPARK_3:
        return spark.createDataFrame(table)
    schema = from_arrow_schema(pa.schema({f.name: _small(f.type) for f in table.schema}))
    if not table.num_rows:  # Spark Connect infers no schema from an empty table.
        return spark.createDataFrame([], schema)
    from pyspark.sql.pandas.serializers import ArrowStreamSerializer

    session = _classic(spark)
    batches = table.cast(arrow_schema_of(schema)).to_batches(
        session._jconf.arrowMaxRecordsPerBatch()
    )
    utilities = session._jvm.PythonSQLUtils
    stream = session._sc._serialize_to_jvm(
        batches,
        ArrowStreamSerializer(),
        utilities.readArrowStreamFromFile,
        lambda: session._jvm.ArrowIteratorServer(),
    )
    rows = utilities.toDataFrame(stream, schema.json(), session._jsparkSession)
    return _classic(DataFrame)(rows, spark)


def apply_in_arrow(
    groups: Any, function: Callable[..., pa.Table], schema: pa.Schema, sides: int = 1
) -> DataFrame:
    """Run a function on each group, or on each pair of cogroups. All have this flat schema."""
    columns = from_arrow_schema(schema)
    if IS_SPARK_3:

        def run(*frames: Any) -> Any:
            tables = (pa.Table.from_pandas(frame[schema.names], schema, False) for frame in frames)
            return function(*tables).to_pandas()

        apply = groups.applyInPandas
    else:
        run, apply = function, groups.applyInArrow
    # Spark counts the arguments, to see whether it should pass the key.
    return apply((lambda a: run(a)) if sides == 1 else (lambda a, b: run(a, b)), columns)


def try_cast(value: Column, kind: T.DataType | str) -> Column:
    """The value in another type, or null where it has none."""
    if not IS_SPARK_3:
        return value.try_cast(kind)
    jvm = _classic(SparkSession.active())._jvm
    expressions, cast = jvm.org.apache.spark.sql.catalyst.expressions, _classic(value.cast(kind))
    plain = cast._jc.expr()
    tried = expressions.Cast(
        plain.child(), plain.dataType(), plain.timeZoneId(), expressions.EvalMode.TRY()
    )
    return _classic(Column)(jvm.org.apache.spark.sql.Column(tried))


def try_mod(dividend: Column, divisor: Column) -> Column:
    """The remainder, or null for a divisor of 0."""
    if IS_SPARK_3 or on_sail.is_active():  # Sail's own takes no doubles.
        return dividend % F.when(divisor != 0, divisor)
    return F.try_mod(dividend, divisor)


def text_of(value: object) -> str:
    """A constant or a Column as Spark 4 prints it: with quotes around text, not around times."""
    if isinstance(value, Column) and IS_SPARK_3:
        tree = _classic(value)._jc.expr()
        text = re.sub(r"\b(?:TIMESTAMP|DATE) '([^']*)'", r"\1", tree.sql())
        kinds = _classic(SparkSession.active())._jvm.org.apache.spark.sql.catalyst.trees.TreePattern
        return f"{_OWN_FUNCTION}({text})" if tree.containsPattern(kinds.PYTHON_UDF()) else text
    if isinstance(value, Column) and is_connect(SparkSession.active()):
        return str(_with_quotes(_classic(value)._expr))
    return str(value).removeprefix("Column<'").removesuffix("'>")


def _with_quotes(part: Any) -> Any:
    from pyspark.sql.connect.expressions import (
        CommonInlineUserDefinedFunction,
        Expression,
        LiteralExpression,
    )

    if isinstance(part, list | tuple):
        return [_with_quotes(each) for each in part]
    if isinstance(part, LiteralExpression) and isinstance(part._value, str):
        return LiteralExpression(f"'{part._value}'", T.StringType())
    if isinstance(part, Expression):
        part = copy.copy(part)
        vars(part).update({name: _with_quotes(each) for name, each in vars(part).items()})
    if isinstance(part, CommonInlineUserDefinedFunction):
        part._function_name = _OWN_FUNCTION
    return part


def with_any_columns(frame: DataFrame, columns: dict[str, Column]) -> DataFrame:
    """`withColumns`, which in Spark Connect needs at least one."""
    return frame.withColumns(columns) if columns else frame


def records_of(data: pa.Table | pa.ChunkedArray) -> list[Any]:
    """Python values, with maps as dicts, for which PyArrow has an option only from 20 on."""

    def plain(value: Any, kind: pa.DataType) -> Any:
        if value is None or "map<" not in str(kind):
            return value
        if pa.types.is_map(kind):
            return {key: plain(item, kind.item_type) for key, item in value}
        if pa.types.is_struct(kind):
            return {field.name: plain(value[field.name], field.type) for field in kind}
        return [plain(item, kind.value_type) for item in value]

    kind = pa.struct(data.schema) if isinstance(data, pa.Table) else data.type
    values = data.to_pylist()
    return [plain(value, kind) for value in values] if "map<" in str(kind) else values


def checkpoint_on_disk(frame: DataFrame) -> DataFrame:
    """A lazy local checkpoint. Spark 3.5 cannot be told to keep it out of memory."""
    if IS_SPARK_3:
        return frame.localCheckpoint(eager=False)
    return frame.localCheckpoint(eager=False, storageLevel=pyspark.StorageLevel.DISK_ONLY)


@contextmanager
def writing_as_spark_4(spark: SparkSession) -> Iterator[None]:
    """Have Spark 3.5 write Parquet with dates before 1582, which no writer's option does."""
    names = [f"spark.sql.parquet.{kind}RebaseModeInWrite" for kind in ("datetime", "int96")]
    before = {name: _classic(spark).conf.get(name) for name in names if IS_SPARK_3}
    for name in before:
        spark.conf.set(name, "CORRECTED")
    try:
        yield
    finally:
        for name, value in before.items():
            spark.conf.set(name, value)


def use_checkpoint_folder(spark: SparkSession) -> None:
    """Make `spark.checkpoint.dir` count, as it does by itself from Spark 4 on."""
    folder = spark.conf.get("spark.checkpoint.dir", None)
    if IS_SPARK_3 and folder and spark.sparkContext.getCheckpointDir() is None:
        spark.sparkContext.setCheckpointDir(folder)


def condition_name(error: Any) -> str | None:
    """Spark's name for the kind of an error, be it PySpark's or the JVM's."""
    if IS_SPARK_3:
        is_nanoseconds = "Illegal Parquet type" in str(error)  # Its name there is a number.
        return "PARQUET_TYPE_ILLEGAL" if is_nanoseconds else error.getErrorClass()
    return error.getCondition() or on_sail.condition_in(str(error))


def query_loggers() -> list[logging.Logger]:
    """Those to which PySpark writes a page of JSON for each failed query."""
    if IS_SPARK_3:
        return []
    from pyspark.logger import PySparkLogger

    names = "SQLQueryContextLogger", "DataFrameQueryContextLogger"
    return [PySparkLogger.getLogger(name) for name in names]


def _small(kind: pa.DataType) -> pa.DataType:
    """Spark 3.5 knows no other lists than the plain ones."""
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(_small(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _small(field.type)) for field in kind])
    return kind


def _classic(value: object) -> Any:
    """The value, for the use of what PySpark 3.5 has and the types of later ones lack."""
    return value
