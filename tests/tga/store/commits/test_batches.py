import shutil
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.doomed_commit import paid
from tga.store.commits.batches import MicroBatch, digest_of
from tga.store.format.commit_log import Log


def events(*rows, **options):
    log = pd.DataFrame(rows, columns=["src", "dst", "time", "amount"])
    return tga.TGraph.from_events(log, **options)


def amounts(graph):
    return sorted(row.amount for row in graph.edges.collect())


def test_a_batch_is_known_by_its_name_and_its_rows(store):
    one, two = (1, 2, 5, 900), (2, 3, 6, 50)
    assert store.merge(events(one, two), batch="monday") == 1
    assert store.merge(events(two, one), batch="monday") is None
    with pytest.raises(tga.StorageError, match="named 'monday', with other rows"):
        store.merge(events(one, (2, 3, 6, 51)), batch="monday")
    with pytest.raises(tga.StorageError, match="exactly these rows.*batch="):
        store.merge(events(one, two))
    assert store.merge(events(one, two), batch="tuesday") == 2
    assert amounts(store.graph()) == [50, 50, 900, 900]


def test_an_append_is_a_merge(tmp_path):
    paid((1, 2, 15, 900)).save(tmp_path)
    (late := paid((1, 2, 12, 50), (1, 2, 3, 7))).save(tmp_path, "append")
    for again in (late, paid((1, 2, 15, 900))):
        with pytest.raises(tga.StorageError, match="exactly these rows"):
            again.save(tmp_path, "append")
    assert tuples(tga.load(tmp_path).edges) == [(1, 2, 0, 10, 7), (1, 2, 10, 20, 950)]
    assert amounts(tga.Store(tmp_path).graph(1)) == [900]


@pytest.mark.parametrize("options", [{"resolution": 10}, {}, {"duration": 4}], ids=str)
def test_equal_events_of_several_batches_are_several_with_key_true(store, options):
    for name in "abc":
        store.merge(events((1, 2, 5, 900), key=True, **options), batch=name)
    assert amounts(store.graph()) == [900] * 3
    assert store.graph().edges.select("key").distinct().count() == 3


def test_digests_stay_the_same_on_every_engine_and_in_every_release(spark):
    def digest(*rows, schema="src int, dst int, time int, amount double", **options):
        return digest_of(
            tga.TGraph.from_events(spark.createDataFrame(rows, schema), **options)._node
        )

    assert digest((1, 2, 3, 0.5)) == "067fa63c2a1367fc"
    assert (
        digest((0.5, 1, 2, 3), schema="amount double, src long, dst long, time long")
        == "067fa63c2a1367fc"
    )
    for amount, kind in ((5, "long"), (Decimal("5.00"), "decimal(9, 2)")):
        own = digest((1, 2, 3, amount), schema=f"src int, dst int, time int, amount {kind}")
        assert own == digest((1, 2, 3, 5.0))
    longs = "src int, dst int, time int, amount long"
    assert digest((1, 2, 3, 2**60), schema=longs) != digest((1, 2, 3, 2**60 + 1), schema=longs)
    sums = {"resolution": 10, "edge_agg": {"amount": "sum"}}
    near = [digest((1, 2, 3, total), **sums) for total in (100.0, 99.99999999999999, 100.00000001)]
    assert near[0] == near[1] != near[2]
    assert digest((1, 2, 3, 100.0)) != digest((1, 2, 3, 99.99999999999999))


def test_streams_of_format_version_2_go_on():
    query = "0a1b2c3d-0000-4000-8000-0123456789ab"
    log = Log.before_first("origin").to_json() | {"batches": []}
    log = Log.from_json(log | {"streams": {query: [[0, 3]], f"a@{query}": [[0, 1]], "b": [[0, 2]]}})
    for name, own_query, last in (("stream", query, 2), ("a", query, 0), ("b", None, 1)):
        assert MicroBatch(name, own_query, last).is_in(log, "rows", "")
        assert not MicroBatch(name, own_query, last + 1).is_in(log, "rows", "")
    with pytest.raises(tga.StorageError, match="another checkpoint"):
        MicroBatch("stream", query.replace("a", "b"), 0).is_in(log, "rows", "")


def test_a_replayed_micro_batch_is_known_under_a_new_name():
    log = MicroBatch("old", "query", 4).added_to(Log.before_first("origin"), "rows")
    assert MicroBatch("new", "query", 4).is_in(log, "rows", "")
    assert not MicroBatch("new", "query", 5).is_in(log, "rows", "")


def test_a_name_of_format_version_2_has_no_digest_and_stays_merged(tmp_path):
    stored = Path(__file__).parents[1] / "stored_graphs" / "version-2-store"
    store = tga.Store(shutil.copytree(stored, tmp_path / "g"))
    assert store.merge(store.graph(), batch="late") is None
