"""Each use of a private name of Spark's, so that a new version that changes one is noticed."""

import re
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends import installed
from physical.backends.base import ParquetScan
from physical.backends.detection import backend_of
from tests.support.platforms import PLATFORM
from tests.support.processes import ROOT

with_a_jvm = pytest.mark.skipif(PLATFORM in ("sail", "client"), reason="it needs a JVM")
over_connect = pytest.mark.skipif(PLATFORM in ("spark", "spark3"), reason="it needs Connect")
on_sail = pytest.mark.skipif(PLATFORM != "sail", reason="it is about Sail")


@pytest.fixture
def backend(spark):
    return backend_of(spark)


def test_no_other_package_knows_the_engines():
    private = r"\._(j(vm|df|sc|c|sparkSession)|plan|expr|sc)\b|pyspark\.sql\.pandas|from py4j"
    newer = r"\.(toArrow|toNullable|applyInArrow|getCondition)\(|F\.try_mod|IS_SPARK_3"
    pattern = re.compile(f"(?<!self)({private})|{newer}")
    sources = [*ROOT.glob("tga/**/*.py"), *ROOT.glob("physical/**/*.py")]
    found = {path.parent.name for path in sources if pattern.search(path.read_text())}
    assert found == {"backends"}


def test_the_engine_is_recognized(spark, backend):
    from physical.backends.detection import _detected

    expected = {"spark": "Spark4", "spark3": "Spark3", "client": "Connect", "sail": "Sail"}
    assert type(backend).__name__ == type(_detected(spark)).__name__ == expected[PLATFORM]


def test_types_and_tables_between_spark_and_arrow(backend):
    table = pa.table({"n": [2**60, None], "d": [date(2024, 1, 2)] * 2, "x": [Decimal("1.5")] * 2})
    schema = installed.from_arrow_schema(table.schema)
    assert [field.dataType for field in schema] == [T.LongType(), T.DateType(), T.DecimalType(2, 1)]
    assert installed.arrow_schema_of(schema) == table.schema
    assert backend.to_arrow(backend.from_arrow(table)).to_pylist() == table.to_pylist()


def test_the_text_of_a_column(backend):
    text = backend.text_of(F.concat(F.col("a"), F.lit("b c")))
    assert text == "concat(a, 'b c')"
    text = backend.text_of(F.udf(lambda value: value)("edge.start"))
    assert "python_function(" in text
    assert "(edge.start)" in text


def test_a_cast_that_may_fail(spark, backend):
    values = [backend.try_cast(F.lit(text), "int") for text in ("7", "seven")]
    assert tuple(spark.range(1).select(values[0].alias("a"), values[1]).first()) == (7, None)


@with_a_jvm
def test_plans_in_the_jvm(spark, backend, tmp_path):
    pq.write_table(pa.table({"a": [1], "b": [2]}), path := tmp_path / "t.parquet")
    frame = spark.read.parquet(str(path)).select(F.col("a").alias("c"), F.col("b") + 1)
    scan = backend.parquet_scan(frame, 10)
    assert (scan.names, scan.sizes) == ({"c": "a"}, [path.stat().st_size])
    assert backend.parquet_scan(frame.where("c > 0"), 10) is None
    assert (len(backend.input_files(frame)), backend.input_files(spark.range(1))) == (1, [])
    assert backend.order_origins(frame.where("c > 0")) == {"HadoopFsRelation"}
    assert backend.order_origins(frame.repartition(2)) == {"Repartition"}


@with_a_jvm
def test_the_context_and_its_folders(spark, backend, tmp_path):
    assert installed.running_context() is spark.sparkContext
    assert Path(backend.temporary_folder).is_dir()
    assert backend.default_file_system().startswith("file:")
    assert backend.file_system(tmp_path.as_uri()).getScheme() == "file"
    _token, is_in_use = backend.closure_token()
    assert is_in_use()


@with_a_jvm
def test_lookups_in_the_jvm_are_cached(backend):
    assert backend.jvm.PythonSQLUtils is backend.jvm.PythonSQLUtils


@over_connect
def test_plans_of_a_client(spark, backend):
    frame = spark.range(1).toDF("a")
    backend.note_scan(frame, ParquetScan(["file:///t"], {"a": "stored"}))
    renamed = frame.select(F.col("a").alias("b"))
    assert backend.parquet_scan(renamed, 10) == ParquetScan(["file:///t"], {"b": "stored"})
    assert backend.parquet_scan(renamed.where("b > 0"), 10) is None
    assert backend.input_files(renamed.where("b > 0")) == ["file:///t"]
    assert backend.plan_owner(frame) not in (None, spark)


@on_sail
def test_checkpoints_and_expressions_of_sail(spark, backend):
    assert len(backend.checkpoint_files(spark.range(3).checkpoint())) == 1
    with pytest.raises(Exception, match="NONDETERMINISTIC"):
        backend.check_one_value(spark.range(1), F.rand())
    value = F.abs(F.col("id") + 1 + 2) * F.expr("id")
    counted = backend.with_chains_replaced(value, "+", lambda _, x: F.lit(len(x)), lambda _: "10")
    assert spark.range(1).select(counted).first()[0] == 20
