"""Reading Parquet in the tasks gives what Spark's reader gives."""

from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tga
from physical.scan.parquet import ParquetFiles
from tests.support.compare import tuples

TIMES = [datetime(1969, 12, 20, tzinfo=UTC) + timedelta(hours=31 * i) for i in range(60)]


def events(time):
    return pa.table(
        {
            "src": pa.array([i % 7 for i in range(60)], pa.int16()),
            "dst": pa.array([i % 5 for i in range(60)], pa.uint32()),
            "time": time,
            "a.b c": pa.array([None, "x", "y"] * 20).dictionary_encode(),
        }
    )


@pytest.mark.parametrize(
    ("time", "options"),
    [
        (pa.array(TIMES, pa.timestamp("ms", "UTC")), {}),
        (pa.array(TIMES, pa.timestamp("us")), {}),
        (pa.array([time.date() for time in TIMES]), {}),
        (pa.array(TIMES, pa.timestamp("us", "UTC")), {"use_deprecated_int96_timestamps": True}),
    ],
    ids=["milliseconds", "no zone", "dates", "int96"],
)
def test_both_readers_agree(spark, tmp_path, time, options):
    path = tmp_path / "a b%.parquet"
    pq.write_table(events(time), path, row_group_size=10, **options)
    how = {"resolution": "1 week", "directed": False, "edge_agg": {"at": ("time", "max")}}
    direct = tga.read_events(path, **how)
    by_spark = tga.TGraph.from_events(spark.read.parquet(str(path)).where("true"), **how)
    assert ("in Arrow" in direct.explain()) == (not options), "Spark may shift INT96"
    assert "in Arrow" not in by_spark.explain()
    assert direct.lifetime == by_spark.lifetime
    period = "1970-01-12", "1970-02-02"
    assert tuples(direct.slice(*period).edges) == tuples(by_spark.slice(*period).edges) != []


def test_row_groups_outside_a_range_are_skipped(spark, tmp_path):
    pq.write_table(events(pa.array(range(60))), tmp_path / "log.parquet", row_group_size=10)
    files = ParquetFiles.from_frame(spark.read.parquet(str(tmp_path)))
    assert [group.number for group in files.overlapping("time", 19, 40).groups] == [1, 2, 3]


def test_partition_columns_and_nulls_are_left_to_spark(spark, tmp_path):
    table = events(pa.array(range(60))).append_column("label", [["p", "q"] * 30])
    pq.write_to_dataset(table, tmp_path / "parts", partition_cols=["label"])
    assert tga.read_events(tmp_path / "parts").edges.where("label = 'q'").count() == 30
    pq.write_table(events(pa.array([None, *range(59)])), tmp_path / "nulls.parquet")
    with pytest.raises(tga.IntegrityError, match="1 event"):
        tga.read_events(tmp_path / "nulls.parquet")


def test_only_a_frame_that_hands_on_all_rows_is_read_directly(spark, tmp_path):
    path = str(tmp_path / "log.parquet")
    pq.write_table(events(pa.array(range(60))), path)
    frame = spark.read.parquet(path)
    swapped = frame.selectExpr("dst AS src", "src AS dst", "time", "time + 1 AS later").alias("log")
    assert ParquetFiles.from_frame(swapped).names == {"src": "dst", "dst": "src", "time": "time"}
    graph = tga.TGraph.from_events(swapped)
    assert "in Arrow" in graph.degree().explain()
    assert tuples(graph.edges) == tuples(tga.TGraph.from_events(swapped.where("true")).edges)
    twice = spark.read.parquet(path, path)
    assert ParquetFiles.from_frame(twice).rows == twice.count()
    assert "time" not in ParquetFiles.from_frame(spark.read.schema("time date").parquet(path)).names
    for other in (frame.where("src > 1"), frame.limit(5), frame.union(frame), frame.cache()):
        assert ParquetFiles.from_frame(other) is None
    frame.unpersist()
