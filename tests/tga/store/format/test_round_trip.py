import json
import shutil
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import tga
from physical.backends.functions import from_arrow
from tests.support.compare import assert_same, tuples
from tests.support.graphs import WORLDS, random_graph
from tests.support.plans import steps
from tga import TGraph
from tga.store.format import file_layout

VERSION_1 = Path(__file__).parents[1] / "stored_graphs" / "version-1"

VALUES = {
    "tiny": pa.array([-128], pa.int8()),
    "single": pa.array([0.1], pa.float32()),
    "not a number": [float("nan")],
    "exact": [Decimal("12345678901234567890.123")],
    "a.b `c` é": ["=1+1\n\0"],
    "bytes": [b"\xff\0"],
    "flag": [True],
    "day": [date(1500, 3, 1)],
    "instant": [datetime(9999, 12, 31, 23, 59, 59, 999_999, UTC)],
    "length": [timedelta(days=-1, microseconds=1)],
    "nothing": [None],
    "array": [[[1, None], []]],
    "struct": [{"at": datetime(2020, 1, 1, tzinfo=UTC), "x y": "z"}],
    "map": pa.array([[(2, "b"), (1, None)]], pa.map_(pa.int64(), pa.string())),
}


def edges_of(*rows, columns="src dst start end", **options):
    return tga.TGraph(
        None, pd.DataFrame(rows, columns=columns.split()), on_invalid="trust", **options
    )


def assert_identical(loaded, graph):
    assert repr(loaded) == repr(graph)
    assert (loaded.timezone, loaded.lifetime) == (graph.timezone, graph.lifetime)
    assert tuples(loaded.vertices) == tuples(graph.vertices)
    assert tuples(loaded.edges) == tuples(graph.edges)


@pytest.mark.parametrize("world", WORLDS[:3], ids=str)
def test_a_loaded_graph_is_the_model_in_any_zone(world, tmp_path, setting, monkeypatch):
    monkeypatch.setattr(file_layout, "_FILE_ROWS", (5, 5))
    g, model = random_graph(5, world, directed=world.text_ids, multi=True)
    g.save(tmp_path / "a graph [1]")
    setting("spark.sql.session.timeZone", "Pacific/Kiritimati")
    loaded = tga.load(tmp_path / "a graph [1]")
    assert (repr(loaded), loaded.timezone) == (repr(g), world.zone)
    assert_same(loaded, model)
    assert not [step for step in steps(loaded) if step[2] == "coalesce"]
    period = world.time(6), world.time(11)
    assert_same(loaded.slice(*period).degree(), model.slice(*period).degree())


@pytest.mark.parametrize("time", ["int", "timestamp_ntz"])
def test_every_type_is_kept(time, spark, tmp_path, setting):
    setting("spark.sql.session.timeZone", "America/New_York")
    row = from_arrow(spark, pa.table({f"c{i}": v for i, v in enumerate(VALUES.values())}))
    start = "-7" if time == "int" else "'2020-03-08 02:30:00.000001'"  # New York skipped it.
    row = row.toDF(*VALUES).selectExpr(
        "*", f"cast({start} as {time}) start", f"cast(null as {time}) end"
    )
    vertices, edges = row.selectExpr("'007' id", "*"), row.selectExpr("'007' src", "'007' dst", "*")
    g = tga.TGraph(vertices, edges, on_invalid="trust")
    g.save(tmp_path)
    setting("spark.sql.session.timeZone", "Asia/Tokyo")
    assert_identical(tga.load(tmp_path), g)
    assert pd.read_parquet(tmp_path / "edges", columns=["src"]).src.tolist() == ["007"]


def test_an_empty_graph_and_saving_over_the_source(tmp_path):
    edges_of((1, 2, 0, 5), (2, 3, 4, 9)).save(tmp_path)
    g = tga.load(tmp_path)
    later = g.slice(6)
    later.save(tmp_path, "overwrite")
    assert tuples(later.edges) == tuples(tga.load(tmp_path).edges) == [(2, 3, 6, 9)]
    with pytest.raises(tga.Error, match="overwritten or deleted since it was loaded"):
        _ = g.edges
    later.slice(20).save(tmp_path, "overwrite")
    empty = tga.load(tmp_path)
    assert (empty.lifetime, tuples(empty.degree().vertices), repr(empty)) == (None, [], repr(g))


def test_a_slice_reads_few_of_the_bytes(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(file_layout, "_FILE_ROWS", (100, 10**6))
    log = spark.range(30_000).selectExpr(
        "id % 7 src", "id % 5000 dst", "date '2002-01-01' + int(4748 * pow(id / 3e4, 0.45)) time"
    )
    tga.TGraph.from_events(log, resolution="1 month").save(tmp_path)
    g = tga.load(tmp_path)
    whole, year = (
        sum(Path(path).stat().st_size for path in files_read(each, tmp_path))
        for each in (g, g.slice("2014", "2015"))
    )
    assert 0 < year <= whole / 4


def files_read(graph, folder):
    """Found by emptying every file that the manifest says a slice does not need."""
    life, paths = graph.lifetime, []
    manifest = json.loads(next(folder.glob("manifest/*/*")).read_text())
    for side in ("vertices", "edges"):
        for file in manifest[side]["batches"][0]["files"]:
            if file["last_end"] > (life.start - date(1970, 1, 1)).days:
                paths.append(folder / file["path"])
            else:
                (folder / file["path"]).write_bytes(b"")
    assert graph.vertices.count() < graph.edges.count() * 2
    return paths


def test_appending_coalesces_across_the_seam_and_leaves_the_past(tmp_path):
    g, model = random_graph(6)
    g.slice(end=2).save(tmp_path, "append")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*s/*/*.parquet")}
    g.slice(2).save(tmp_path, "append")
    assert before
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert_same(tga.load(tmp_path), model)


def test_appended_values_must_agree_and_columns_widen(tmp_path):
    edges_of((1, 2, 0, None, 5), columns="src dst start end w").save(tmp_path)
    later = edges_of((1, 2, 3, 6, 5.0, "x"), columns="src dst start end w note")
    later.save(tmp_path, "append")
    expected = [(1, 2, 0, 3, 5.0, None), (1, 2, 3, 6, 5.0, "x"), (1, 2, 6, None, 5.0, None)]
    for graph, message in [
        (later.map_edges(w="1"), "different values of 'w'.*Give Store.merge a rule"),
        (edges_of(("a", "b", 7, 9)), "'id' is bigint there, and string"),
        (edges_of((1, 2, 7, 9), directed=False), "the graph there is directed"),
    ]:
        with pytest.raises(tga.Error, match=message):
            graph.save(tmp_path, "append")
    assert tuples(tga.load(tmp_path).edges) == expected
    assert len(list(tmp_path.glob("edges/*"))) == 2


def test_what_a_day_happens_to_lack_does_not_stop_an_append(tmp_path):
    edges_of(("a", "7", 0, 2)).save(f"file://{tmp_path}/run#2")
    with pytest.warns(tga.DataWarning, match="integers, which become text"):
        edges_of((7, 8, 2, 3)).save(tmp_path / "run#2", "append")
    edges_of((1, 2, date.min, None)).slice(end=date.min).save(tmp_path / "run#2", "append")
    assert tuples(tga.load(tmp_path / "run#2").vertices) == [("7", 0, 3), ("8", 2, 3), ("a", 0, 2)]


def test_format_version_1_opens():
    g = tga.load(VERSION_1)
    january, march, may = (datetime(2020, month, 1, tzinfo=UTC) for month in (1, 3, 5))
    assert (g.directed, g.timezone) == (False, "Europe/Oslo")
    assert tuples(g.vertices) == [
        ("a", january, march, ("x",)),
        ("a", march, None, ("y",)),
        ("b", january, None, None),
    ]
    assert tuples(g.edges) == [("a", "b", january, may, "knows", 1.5)]


def test_a_log_of_format_version_1_gets_its_paths_and_can_be_given_a_grain(tmp_path):
    g = tga.load(shutil.copytree(VERSION_1.with_name("version-1-log"), tmp_path / "g"))
    paths = "MATCH CONSECUTIVE (a)-[*2]->(b) RETURN DISTINCT a.id, b.id"
    assert (g.grain, g.views, tuples(g.match(paths))) == (
        None,
        {"2-hop any to any": 1},
        [("a", "c")],
    )

    def total(graph):
        return tuples(graph.flatten(edge_agg={"amount": "sum"}).edges.select("amount"))

    assert total(g) == [(5,), (900,)]
    declared = TGraph(None, g.edges, grain=1)
    assert total(declared) == [(5,), (2700,)]
    later = pa.table({"src": ["a"], "dst": ["b"], "time": [20], "amount": [900]})
    TGraph.from_events(later).save(tmp_path / "g", "append")
    assert total(tga.load(tmp_path / "g")) == [(5,), (1800,)]


def test_format_version_2_opens():
    g = tga.load(VERSION_1.with_name("version-2"))
    assert (g.grain, g.timezone) == ("1 month", "Europe/Oslo")
    sums = {"got": "sum", "credit": "sum"}
    assert tuples(g.flatten(vertex_agg=sums).vertices.select("id", *sums)) == [
        ("a", None, 50),
        ("b", 2700, 70),
    ]
    assert tuples(g.by_period("1 year").edges.select("amount")) == [(2700,)]
    assert tuples(g.edges.select("amount")) == [(900,)] * 3


def test_a_log_of_format_version_2_has_each_event_and_its_views_are_built_again(tmp_path):
    g = tga.load(shutil.copytree(VERSION_1.with_name("version-2-log"), tmp_path / "g"))
    sent = "MATCH ()-[e]->() RETURN count(*), sum(e.amount)"
    assert tuples(g.match(sent)) == [(4, 2705)]
    # The stored view is empty, since b had no edge between the two.
    assert g.views == {"2-hop any to any": 1}
    assert tuples(g.match("MATCH (a)-[*2]->(b) RETURN DISTINCT a.id, b.id")) == [("a", "c")]
    store = tga.Store(shutil.copytree(tmp_path / "g", tmp_path / "store"))
    tied = pa.table({"src": ["a", "a"], "dst": ["b", "b"], "time": [2, 2], "amount": [900, 900]})
    store.merge(TGraph.from_events(tied))
    later = tied.set_column(2, "time", [[7, 7]])
    TGraph.from_events(later).save(tmp_path / "g", "append")
    for grown in (store.graph(), tga.load(tmp_path / "g")):
        assert tuples(grown.match(sent)) == [(6, 4505)]
        assert grown.edges.count() == 6


def test_a_stored_end_in_9999_is_open():
    g = tga.load(VERSION_1.with_name("version-2-endless"))
    assert tuples(g.edges) == [("a", "b", date(2024, 1, 1), None)]
    assert tuple(g.lifetime) == (date(2024, 1, 1), None)


def test_format_version_3_opens():
    totals, log = (tga.load(VERSION_1.with_name(name)) for name in ("version-3", "version-3-log"))
    merged = totals.flatten().edges.select("amount", "most", "kind")
    assert tuples(merged) == [(1800, 900, ("x", "x", "y"))]
    assert tuples(log.edges.select("amount")) == [(450,), (450,), (900,)]


@pytest.mark.parametrize(
    ("pattern", "change", "message"),
    [
        ("edges/*/*.parquet", None, r"edges/.*parquet of the graph in .* is missing"),
        ("vertices/*/*.parquet", lambda data: data[:-9], "is truncated or changed: it has"),
        ("manifest/*/*", lambda data: data[:99], "manifest .* is truncated or damaged"),
        (
            "manifest/*/*",
            lambda d: d.replace(b'"version": 1', b'"version": 99'),
            "99, which is newer",
        ),
        ("manifest/*/*", None, "manifest of the graph in .* is missing"),
    ],
)
def test_damage_is_named(tmp_path, pattern, change, message):
    path = next(shutil.copytree(VERSION_1, tmp_path / "g").glob(pattern))
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    with pytest.raises(tga.Error, match=message):
        tga.load(tmp_path / "g")


def test_what_is_not_ours_is_never_replaced(tmp_path):
    g, thesis = tga.load(VERSION_1), tmp_path / "edges" / "thesis.txt"
    thesis.parent.mkdir()
    thesis.write_text("three years")
    for path in (tmp_path, thesis):
        with pytest.raises(tga.Error, match="not a stored graph, and holds .*thesis.txt"):
            g.save(path, "overwrite")
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with pytest.raises(tga.Error, match="already. Pass mode="):
        g.save(tmp_path)
    edges_of((1, 2, 0, 5)).save(tmp_path, "overwrite")
    assert thesis.read_text() == "three years"
    with pytest.raises(tga.Error, match="no stored graph at"):
        tga.load(tmp_path / "nowhere")
