"""They run through a real Spark Connect server as well: see `make stress` and `make client`."""

import pytest

import tga
from tests.support.compare import tuples

pytestmark = pytest.mark.stress
COLUMNS = "src long, dst long, time long, amount long"


def arrive(spark, inbox, *amounts):
    rows = spark.createDataFrame([(1, 2, 5, amount) for amount in amounts], COLUMNS)
    rows.coalesce(1).write.mode("append").parquet(str(inbox))


def run(spark, inbox, sink, checkpoint, shape=lambda rows: rows):
    rows = shape(spark.readStream.schema(COLUMNS).parquet(str(inbox)))
    writer = rows.writeStream.foreachBatch(sink).trigger(availableNow=True)
    writer.start(checkpointLocation=str(checkpoint)).awaitTermination()


def amounts(store):
    return [amount for (amount,) in tuples(store.graph().edges.select("amount"))]


def test_a_second_query_or_a_new_checkpoint_neither_doubles_nor_drops(store, spark, tmp_path):
    sink, inbox, other = (
        store.sink(tga.TGraph.from_events),
        tmp_path / "a",
        tmp_path / "b",
    )
    arrive(spark, inbox, 1)
    arrive(spark, other, 100)
    run(spark, inbox, sink, tmp_path / "first")
    with pytest.raises(Exception, match="another checkpoint or query"):
        run(spark, other, sink, tmp_path / "second")
    arrive(spark, inbox, 2)
    with pytest.raises(Exception, match="another checkpoint or query"):
        run(spark, inbox, sink, tmp_path / "new")
    assert amounts(store) == [1]
    run(spark, inbox, sink, tmp_path / "first")
    run(spark, other, store.sink(tga.TGraph.from_events, name="other"), tmp_path / "second")
    assert amounts(store) == [1, 2, 100]


def test_a_stateful_query_goes_on_after_a_replayed_micro_batch(store, spark, tmp_path):
    sink, inbox, checkpoint = store.sink(tga.TGraph.from_events), tmp_path / "a", tmp_path / "state"

    def distinct(rows):
        return rows.dropDuplicates(["amount"])

    arrive(spark, inbox, 1, 1, 2)
    run(spark, inbox, sink, checkpoint, distinct)
    # As if the query had died after the merge, and its state with it.
    for file in [*checkpoint.glob("commits/*0*"), *checkpoint.glob("state/*/*/*1.delta*")]:
        file.unlink()
    run(spark, inbox, sink, checkpoint, distinct)
    arrive(spark, inbox, 2, 3)
    run(spark, inbox, sink, checkpoint, distinct)
    assert amounts(store) == [1, 2, 3]


def test_a_sink_knows_its_micro_batches(store, spark):
    rows, sink = spark.createDataFrame([(1, 2, 5, 1)], COLUMNS), store.sink(tga.TGraph.from_events)
    for number in (0, 0, 1, 1):
        sink(rows, number)
    for other, number in ((rows, 0), (rows.union(rows), 1)):
        with pytest.raises(tga.StorageError, match="new name="):
            sink(other, number)
    assert amounts(store) == [1, 1]
