"""Spark 3.5, which lacks Arrow tables and some functions in its Python API."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from physical.backends.base import OWN_FUNCTION, unless_zero, with_arity
from physical.backends.installed import arrow_schema_of, from_arrow_schema, plain_schema_of
from physical.backends.spark4 import Spark4


class Spark3(Spark4):
    """The backend for Spark 3.5. It calls the JVM for what only Spark 4 offers in Python."""

    def use_checkpoint_setting(self) -> None:
        folder = self.spark.conf.get("spark.checkpoint.dir", None)
        if folder and self.checkpoint_folder() is None:
            self.spark.sparkContext.setCheckpointDir(folder)

    def checkpoint_on_disk(self, frame: DataFrame) -> DataFrame:
        return frame.localCheckpoint(eager=False)  # Spark 3.5 takes no storage level here.

    @contextmanager
    def writing_any_date(self) -> Iterator[None]:
        # The writer has no option for the rebase mode, so the session's is changed temporarily.
        names = [f"spark.sql.parquet.{kind}RebaseModeInWrite" for kind in ("datetime", "int96")]
        before = {name: self.spark.conf.get(name) for name in names}
        for name in names:
            self.spark.conf.set(name, "CORRECTED")
        try:
            yield
        finally:
            for name, value in before.items():
                self.spark.conf.set(name, value)

    def to_arrow(self, frame: DataFrame) -> pa.Table:
        schema = arrow_schema_of(frame.schema)
        numbered: Any = frame.toDF(*(f"c{number}" for number in range(len(schema))))
        if not (batches := numbered._collect_as_arrow()):
            return schema.empty_table()
        columns = pa.Table.from_batches(batches).columns
        return pa.table(
            [own.cast(f.type) for own, f in zip(columns, schema, strict=True)], schema=schema
        )

    def from_arrow(self, table: pa.Table, schema: T.StructType | None = None) -> DataFrame:
        # `createDataFrame` takes pandas but not Arrow, and pandas turns integers with nulls into
        # floats.
        from pyspark.sql.pandas.serializers import ArrowStreamSerializer

        schema, utilities = schema or plain_schema_of(table), self.jvm.PythonSQLUtils
        batch_rows = self.spark._jconf.arrowMaxRecordsPerBatch()
        stream = self.spark._sc._serialize_to_jvm(
            table.cast(arrow_schema_of(schema)).to_batches(batch_rows),
            ArrowStreamSerializer(),
            utilities.readArrowStreamFromFile,
            lambda: self.jvm.ArrowIteratorServer(),
        )
        rows = utilities.toDataFrame(stream, schema.json(), self.spark._jsparkSession)
        return cast(Any, DataFrame)(rows, self.spark)

    def apply_in_arrow(
        self, groups: Any, function: Callable[..., pa.Table], schema: pa.Schema, sides: int
    ) -> DataFrame:
        def run(*frames: Any) -> Any:
            tables = (pa.Table.from_pandas(frame[schema.names], schema, False) for frame in frames)
            return function(*tables).to_pandas()

        return groups.applyInPandas(with_arity(run, sides), from_arrow_schema(schema))

    def text_of(self, value: Column) -> str:
        tree = cast(Any, value)._jc.expr()
        text = re.sub(r"\b(?:TIMESTAMP|DATE) '([^']*)'", r"\1", tree.sql())
        kinds = self.jvm.org.apache.spark.sql.catalyst.trees.TreePattern
        return f"{OWN_FUNCTION}({text})" if tree.containsPattern(kinds.PYTHON_UDF()) else text

    def try_cast(self, value: Column, kind: T.DataType | str) -> Column:
        sql, plain = self.jvm.org.apache.spark.sql, cast(Any, value.cast(kind))._jc.expr()
        expressions = sql.catalyst.expressions
        tried = expressions.Cast(
            plain.child(), plain.dataType(), plain.timeZoneId(), expressions.EvalMode.TRY()
        )
        return cast(Any, Column)(sql.Column(tried))

    def try_mod(self, dividend: Column, divisor: Column) -> Column:
        return dividend % unless_zero(divisor)
