"""The index of a stored graph through commits, vacuums and damage."""

import pandas as pd
import pyarrow.parquet as pq
import pytest

import tga
from tests.support.anchored import watch_lookups
from tests.support.compare import tuples
from tga.store.format import index

SENT = "MATCH ({id: $id})-[e]->(b) RETURN b.id, e.start"


def day(number, **more):
    rows = {"src": ["a", "b", "c", "d"], "dst": ["b", "c", "a", f"x{number}"], "time": number}
    return tga.TGraph.from_events(pd.DataFrame(rows | more))


def index_files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.glob("index/*/*.parquet")}


@pytest.fixture(autouse=True)
def _small_segments(spark, monkeypatch):
    monkeypatch.setattr(index, "_UNINDEXED_ROWS", 3)
    monkeypatch.setattr(index, "_SEGMENT_ROWS", 8)


def test_a_commit_indexes_its_own_rows_and_a_vacuum_erases_removed_ones(tmp_path, monkeypatch):
    store, lookups = tga.Store(tmp_path), watch_lookups(monkeypatch)
    store.merge(day(1))
    store.merge(day(2))
    before = index_files(tmp_path)
    store.merge(day(3, note="new"))
    assert [pq.read_metadata(tmp_path / f).num_rows for f in index_files(tmp_path) - before] == [
        4,
        4,
    ]
    found = tga.load(tmp_path).match(f"{SENT}, e.note", id="d")
    assert tuples(found) == [("x1", 1, None), ("x2", 2, None), ("x3", 3, "new")]
    store.remove(vertices=pd.DataFrame({"id": ["x1"], "start": [0]}))
    store.vacuum(keep=1)
    assert tuples(tga.load(tmp_path).match(SENT, id="d")) == [("x2", 2), ("x3", 3)]
    assert lookups == [True, True]
    stored = [pq.read_table(tmp_path / each)["dst"].to_pylist() for each in index_files(tmp_path)]
    assert {id for ids in stored for id in ids} == {"a", "b", "c", "x2", "x3"}


def test_a_graph_without_an_index_or_with_a_damaged_one_gives_the_same(tmp_path, setting):
    day(1).save(tmp_path / "damaged")
    file = next(tmp_path.glob("damaged/index/*/*src*"))
    file.write_bytes((content := file.read_bytes())[:30] + bytes(30) + content[60:])
    assert [each.path for each in tga.Store(tmp_path / "damaged").verify()] == [
        file.relative_to(tmp_path / "damaged").as_posix()
    ]
    setting("spark.tga.storeIndex", "false")
    day(1).save(tmp_path / "plain")
    assert not index_files(tmp_path / "plain")
    for name in ("damaged", "plain"):
        assert tuples(tga.load(tmp_path / name).match(SENT, id="d")) == [("x1", 1)]
