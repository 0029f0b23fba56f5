"""Wherever PyArrow stands in for a DataFrame, it gives Spark's rows."""

import os
import random
from collections import Counter
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F
from pyspark.sql.types import DateType, LongType, TimestampNTZType, TimestampType

import tga
from physical.backends.errors import SPARK_ERRORS
from physical.columns import select, types_of
from physical.scan.parquet import ParquetFiles
from tests.support.compare import tuples
from tests.support.platforms import PLATFORM
from tga.errors.spark import without_spark_logging
from tga.time.domain import TimeDomain

with_a_jvm = pytest.mark.skipif(PLATFORM in ("sail", "client"), reason="it compares with a JVM")
SETTINGS = {
    "spark.sql.parquet.int96TimestampConversion": ["false", "true"],
    "spark.sql.parquet.int96RebaseModeInRead": ["CORRECTED", "LEGACY"],
    "spark.sql.parquet.datetimeRebaseModeInRead": ["CORRECTED"] * 4 + ["LEGACY"],
    "spark.sql.parquet.binaryAsString": ["false", "true"],
    "spark.sql.caseSensitive": ["false", "true"],
    "spark.sql.session.timeZone": ["UTC", "Asia/Kolkata", "America/Los_Angeles"],
}
OPTIONS = [
    *[{}] * 4,
    {"recursiveFileLookup": True},
    {"pathGlobFilter": "*1.parquet"},
    {"modifiedAfter": "2010-01-01T00:00:00"},
    {"mergeSchema": True},
    {"int96RebaseMode": "LEGACY"},
    {"datetimeRebaseMode": "LEGACY"},
]
PLACES = ["", "day=1/", "day=2/", "day=1/more/", "old/", "_temporary/", ".hidden/"]
ODD_FILES = ["_metadata", "_common_metadata", "_SUCCESS", ".x.parquet", "x.parquet._COPYING_"]


def rows(rng, size=4):
    years = [rng.choice([1000, 1850, 1969, 2024]) for _ in range(size)]
    return pa.table(
        {
            "src": pa.array([rng.randrange(100_000) for _ in years], pa.int32()),
            "name": [rng.choice(["a", None, "é"]) for _ in years],
            "on": [date(year, 3, 1) for year in years],
            "at": [datetime(year, 7, 1, 12, tzinfo=UTC) for year in years],
        }
    )


def odd_folder(spark, rng, folder):
    version, is_int96 = (
        rng.choice([None, None, "2.4.8", "3.0.3", "3.5.1", "Spark"]),
        rng.random() < 0.6,
    )
    places = rng.choice([PLACES[:1], PLACES[1:3], rng.sample(PLACES, 3), ["", "day=1/"]])
    for number, place in enumerate(places):
        (file := folder / f"{place}{number}.parquet").parent.mkdir(parents=True, exist_ok=True)
        table = rows(rng)
        if version == "Spark":
            frame = spark.createDataFrame(table.to_pandas(timestamp_as_object=True)[["src"]])
            times = "*", "timestamp'1850-07-01 12:00:00Z' AS at", "date'1000-03-01' AS on"
            frame.selectExpr(*times).coalesce(1).write.parquet(str(folder / "_draft"))
            next(folder.glob("_draft/*.parquet")).rename(file)
            os.rename(folder / "_draft", folder / f"_draft{number}")
        else:
            notes = {"org.apache.spark.version": version} if version else {}
            how = {"use_deprecated_int96_timestamps": is_int96, "row_group_size": 3}
            pq.write_table(table.replace_schema_metadata(notes), file, **how)
        os.utime(file, (0, rng.choice([1e9, 1.6e9])))
    for name in rng.sample(ODD_FILES, rng.randrange(3)):
        pq.write_metadata(pq.read_schema(file), folder / name)
    if rng.random() < 0.2:
        (file.parent / "z empty.parquet").touch()


def in_ticks(frame):
    times = DateType | TimestampType | TimestampNTZType
    ticks = {
        name: TimeDomain(kind).ticks(F.col(name)) if isinstance(kind, times) else F.col(name)
        for name, kind in types_of(frame).items()
    }
    return select(frame, ticks)


@with_a_jvm
@pytest.mark.stress
def test_both_ways_give_equal_rows(spark, tmp_path, setting):
    """TGA_FOLDERS=500 tries more."""
    ways = Counter()
    for name in ("datetime", "int96"):
        setting(f"spark.sql.parquet.{name}RebaseModeInWrite", "CORRECTED")
    setting("spark.sql.parquet.outputTimestampType", "INT96")
    for seed in range(int(os.environ.get("TGA_FOLDERS", 60))):
        rng = random.Random(seed)
        odd_folder(spark, rng, folder := tmp_path / str(seed))
        for name, values in SETTINGS.items():
            setting(name, rng.choice(values))
        try:
            with without_spark_logging():
                frame = spark.read.options(**rng.choice(OPTIONS)).parquet(str(folder))
                expected = in_ticks(frame).collect()
        except SPARK_ERRORS:
            continue
        files = ParquetFiles.from_frame(frame)
        ways["Spark" if files is None else "at" in files.names] += 1
        if files is not None:
            types = {name: types_of(in_ticks(frame))[name] for name in files.names}
            types |= dict.fromkeys({"on", "at"} & set(types), LongType())
            found = Counter(map(tuple, files.flow(types).frame.collect()))
            assert found == Counter(tuple(row[name] for name in types) for row in expected), seed
    assert set(ways) == {"Spark", True, False}


@with_a_jvm
def test_a_stray_file_and_a_summary_file(spark, tmp_path):
    (tmp_path / "day=1").mkdir()
    for name, src in (("day=1/a.parquet", 1), ("stray.parquet", 7)):
        pq.write_table(log := pa.table({"src": [src], "dst": [2], "time": [0]}), tmp_path / name)
    pq.write_metadata(log.schema, tmp_path / "_metadata")
    graph = tga.TGraph.from_events(spark.read.parquet(str(tmp_path)).drop("day"))
    assert "in Arrow" in graph.degree().explain()
    assert [row[0] for row in tuples(graph.degree().vertices)] == [1, 2]


@pytest.mark.skipif(PLATFORM == "client", reason="the files are the server's")
@pytest.mark.parametrize("columns", [{"time": 0}, {"start": 0, "end": 5}], ids=["events", "edges"])
def test_a_file_that_changes_while_its_graph_is_in_use(spark, tmp_path, columns):
    def write(*src):
        pd.DataFrame({"src": src, "dst": 9, **columns}).to_parquet(tmp_path / "log.parquet")

    write(1, 2)
    graph = (tga.read_events if "time" in columns else tga.read_edges)(tmp_path / "log.parquet")
    planned = graph.degree().vertices
    write(3, 4)
    with pytest.raises(tga.ReadError, match="log.parquet has changed since"):
        _ = graph.edges
    if "time" in columns:
        with pytest.raises(SPARK_ERRORS, match="has changed since"):
            planned.collect()


@pytest.mark.skipif(PLATFORM != "sail", reason="it is about Sail")
def test_sail_refuses_the_old_dates_of_an_old_spark(spark, tmp_path):
    log = pa.table({"src": [1], "dst": [2], "time": [date(1500, 1, 1)]})
    notes = {"org.apache.spark.version": "2.4.8"}
    pq.write_table(log.replace_schema_metadata(notes), tmp_path / "log.parquet")
    with pytest.raises(tga.Error, match="Sail cannot read the year 1500"):
        tga.read_events(tmp_path / "log.parquet")
