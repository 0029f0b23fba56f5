import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import tga
from physical.backends.functions import to_arrow
from tests.support.compare import tuples
from tests.support.doomed_commit import paid
from tests.support.logs import no_warning
from tga.store.commits import changes, incoming
from tga.store.versions import atomic_commit

SUM = {"edge_agg": {"amount": "sum"}}
STORED = Path(__file__).parents[1] / "stored_graphs"
stress = pytest.mark.stress


def paths(store, version):
    file = Path(store._folder.path, "manifest", str(version), "manifest.json")
    manifest = json.loads(file.read_text())
    return {f["path"] for batch in manifest["edges"]["batches"] for f in batch["files"]}


def versions(store):
    return [row.version for row in store.history().collect()]


def test_values_that_meet_need_a_rule(store):
    def measured(*events):
        return tga.TGraph(None, paid(*events).edges, grain=10)

    store.merge(measured((1, 2, 5, 900), (1, 2, 15, 900)))
    with pytest.raises(tga.IntegrityError, match=r"50 and 900 for 1 to 2.*'amount': 'sum'"):
        store.merge(measured((1, 2, 12, 50)), batch="late")
    assert [each.name for each in Path(store._folder.path).glob("*/2-*")] == []
    assert store.merge(measured((1, 2, 12, 50)), batch="late", **SUM) == 2
    assert tuples(store.graph().edges) == [(1, 2, 0, 10, 900), (1, 2, 10, 20, 950)]
    with pytest.raises(tga.IntegrityError, match="same 'amount' for the same grain"):
        store.merge(measured((1, 2, 5, 900)))


def test_a_payment_that_is_sent_again_is_not_to_be_added_up(store):
    log = pd.DataFrame({"src": [1], "dst": 2, "time": 5, "ref": "p1", "amount": 900})
    store.merge(graph := tga.TGraph.from_events(log, key="ref"))
    store.merge(graph, batch="again")
    assert tuples(store.graph().edges.select("amount")) == [(900,)]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"amount": ("*", "count")}, "add the counts up with 'sum'"),
        ({"amount": "mean"}, "Store a sum and a count"),
        ({"total": ("amount", "sum")}, "makes no new one"),
        ({"amuont": "sum"}, "Did you mean 'amount'"),
        ({"amount": "set"}, "unites arrays"),
        ("sum", "must be a dict"),
    ],
)
def test_rules_that_batches_cannot_follow(store, rules, message):
    with pytest.raises(tga.ArgumentError, match=message):
        store.merge(paid((1, 2, 5, 900)), edge_agg=rules)
    assert not Path(store._folder.path).exists()


@stress
def test_each_rule_with_nulls_and_with_columns_that_come_and_widen(store, spark):
    def graph(schema, *rows):
        return tga.TGraph(None, spark.createDataFrame(rows, f"src int, dst int, {schema}"))

    old = "start int, end int, a int, b string, c string, tags array<int>, gone int"
    store.merge(graph(old, (1, 2, 0, 4, 1, "x", "x", [3], 7), (2, 3, 0, 4, 1, None, "x", None, 8)))
    new = "start long, end long, a decimal(4, 2), b string, c string, tags array<int>, came int"
    rows = [(s, s + 1, 2, None, Decimal("0.25"), "y", c, [1], 9) for s, c in ((1, "y"), (2, None))]
    store.merge(graph(new, *rows), edge_agg={"A": "sum", "b": "first", "c": "last", "tags": "set"})
    expected = [
        (1, 2, 0, 2, 1, "x", "x", (3,), 7, None),
        (1, 2, 2, 4, 1.25, "x", "y", (1, 3), 7, 9),
        (1, 2, 4, None, 0.25, "y", "y", (1,), None, 9),
        (2, 3, 0, 2, 1, None, "x", None, 8, None),
        (2, 3, 2, 4, 1.25, "y", "x", (1,), 8, 9),
        (2, 3, 4, None, 0.25, "y", None, (1,), None, 9),
    ]
    assert tuples(store.graph().edges) == expected
    store.compact()
    assert (tuples(store.graph().edges), store.compact()) == (expected, None)


@stress
def test_graphs_that_do_not_fit_and_empty_ones(store, spark):
    nothing = spark.createDataFrame([], "src string, dst string, time date")
    store.merge(tga.TGraph.from_events(nothing), batch="holiday")
    store.merge(paid((1, 2, 5, 900)), **SUM)
    store.merge(tga.TGraph.from_events(nothing), **SUM)
    log = pd.DataFrame({"src": [1], "dst": [2], "time": [5], "amount": [1]})
    with pytest.raises(tga.StorageError, match="per 10 there, and per 5 .*resolution=10"):
        store.merge(tga.TGraph.from_events(log, resolution=5, **SUM))
    with pytest.raises(tga.StorageError, match="only these edges are single events"):
        store.replace(tga.TGraph.from_events(log), 5, 6)
    with pytest.raises(tga.StorageError, match="have no key, unlike these"):
        store.merge(tga.TGraph.from_events(log, resolution=10, key=True, **SUM))
    with pytest.raises(tga.StorageError, match="Cannot merge into .* is directed"):
        store.merge(tga.TGraph.from_events(log, directed=False))
    assert store.merge(tga.TGraph.from_events(nothing), batch="holiday") is None
    assert (versions(store), tuples(store.graph().edges)) == ([1, 2, 3], [(1, 2, 0, 10, 900)])
    with pytest.raises(tga.StorageError, match="inside a grain"):
        store.replace(paid((1, 2, 5, 7)), 4, 6)


def test_a_commit_rewrites_only_the_files_whose_times_it_touches(store, small_files):
    store.merge(paid(*((n, n + 1, time, time) for time in range(0, 100, 10) for n in range(12))))
    before = store.graph()
    store.merge(paid((1, 2, 15, 1), (1, 2, 85, 1)), **SUM)
    gone = [pd.read_parquet(Path(store._folder.path, p)) for p in paths(store, 1) - paths(store, 2)]
    assert all({10, 80} & set(rows.start) for rows in gone)
    assert 2 <= len(gone) < len(paths(store, 1)) / 2
    assert sum(row.amount for row in before.edges.collect()) == 12 * 450


@stress
def test_small_files_are_merged_unasked(store, monkeypatch):
    monkeypatch.setattr(changes, "_MOST_SMALL_FILES", 2)
    for time in range(0, 50, 10):
        store.merge(paid((1, 2, time, 1)))
    assert [row.files for row in store.history().collect()] == [2, 4, 6, 2, 4]
    assert tuples(store.graph().edges) == [(1, 2, t, t + 10, 1) for t in range(0, 50, 10)]


@stress
def test_a_source_that_changes_during_the_merge(store, monkeypatch):
    store.merge(paid((1, 2, 5, 900)))
    real = incoming.times_of
    monkeypatch.setattr(incoming, "times_of", lambda rows: real(rows).within(10, 20))
    with pytest.raises(tga.Error, match="changed while it was merged"):
        store.merge(paid((1, 2, 5, 1), (1, 2, 15, 1)), **SUM)


def test_vacuum_erases_what_was_removed_and_keeps_the_names_of_batches(store, tmp_path):
    store.merge(first := paid(("eve", "bob", 5, 1), ("ann", "bob", 5, 2)), batch="first")
    old = store.graph()
    store.remove(vertices=pd.DataFrame({"id": ["eve"], "start": [0]}))
    store.vacuum(keep=2)
    assert old.edges.count() == 2
    store.vacuum(keep=1)
    sides = (pd.read_parquet(tmp_path / "store" / side) for side in ("vertices", "edges"))
    ids = [set(rows.iloc[:, 0]) for rows in sides]
    assert ids == [{"ann", "bob"}, {"ann"}]
    assert store.merge(first, batch="first") is None
    with pytest.raises(tga.StorageError, match="vacuumed"):
        old.edges.count()
    with pytest.raises(tga.StorageError, match=r"Version 1 .* vacuumed.* from 2 to 2"):
        store.graph(1)
    with pytest.raises(tga.StorageError, match=r"Version 3 .* does not exist"):
        store.graph(3)


@stress
def test_removing_parallel_edges_and_bad_tables(store):
    edges = pd.DataFrame({"src": 1, "dst": [2, 2, 3, 3], "key": [*"abab"], "start": 0, "end": None})
    with pytest.raises(tga.StorageError, match="no stored graph"):
        store.remove(edges=edges)
    store.merge(tga.TGraph(pd.DataFrame({"id": [1, 2, 3]}), edges))
    store.remove(edges=pd.DataFrame({"src": [1], "dst": [2], "key": ["b"], "start": [5]}))
    store.remove(edges=pd.DataFrame({"src": [1], "dst": [3], "start": [0], "end": [7]}))
    expected = [(1, 2, 0, 5, "b"), (1, 2, 0, None, "a"), (1, 3, 7, None, "a"), (1, 3, 7, None, "b")]
    assert set(tuples(store.graph().edges)) == set(expected)
    assert (3, 0, 7, 0) in tuples(store.graph().degree().vertices)
    for table, message in [
        ({"id": [1], "time": [0]}, "has no column 'start'"),
        ({"id": [1], "start": [0], "until": [4]}, "no column 'until'"),
        ({"id": ["x"], "start": [0]}, "string"),
        ({"id": [1], "start": [3], "end": [2]}, "start >= end"),
    ]:
        with pytest.raises(tga.ArgumentError, match=message):
            store.remove(vertices=pd.DataFrame(table))
    assert versions(store) == [1, 2, 3]


@pytest.mark.parametrize(
    ("batch", "vacuums", "total"),
    [
        ("other", False, 111),
        pytest.param("mine", False, 11, marks=stress),
        pytest.param("other", True, 111, marks=stress),
    ],
)
def test_a_writer_that_is_overtaken_tries_again(store, monkeypatch, batch, vacuums, total):
    """After a vacuum, the number that it wants is free again."""
    store.merge(paid((1, 2, 5, 1)))
    real = atomic_commit.publish

    def overtaken(*arguments):
        monkeypatch.setattr(atomic_commit, "publish", real)
        store.merge(paid((1, 2, 5, 10 if batch == "mine" else 100)), batch=batch, **SUM)
        if vacuums:
            store.merge(paid((1, 2, 5, 0)), **SUM)
            store.vacuum()
        return real(*arguments)

    monkeypatch.setattr(atomic_commit, "publish", overtaken)
    store.merge(paid((1, 2, 5, 10)), batch="mine", **SUM)
    assert tuples(store.graph().edges) == [(1, 2, 0, 10, total)]
    assert versions(store) == ([3, 4] if vacuums else [1, 2, 3][: 2 + (batch == "other")])


@stress
def test_writers_at_once_lose_nothing(store):
    graphs = [paid((1, 2, 5, 10**n)) for n in range(4)]
    with ThreadPoolExecutor(4) as pool:
        made = sorted(pool.map(lambda graph: store.merge(graph, **SUM), graphs))
    assert (made, tuples(store.graph().edges)) == ([1, 2, 3, 4], [(1, 2, 0, 10, 1111)])


@stress
def test_save_on_a_store(store, tmp_path):
    path = tmp_path / "store"
    paid((1, 2, 5, 7)).save(path)
    paid((1, 2, 5, 1)).save(path, "overwrite")
    assert store.merge(paid((1, 2, 5, 2)), batch="b", **SUM) == 2
    paid((1, 2, 15, 4)).save(path, "append")
    assert [row.operation for row in store.history().collect()] == ["save", "merge", "merge"]
    assert [store.graph(v).edges.count() for v in (1, 2, 3)] == [1, 1, 2]
    assert store.merge(paid((1, 2, 5, 2)), batch="b", **SUM) is None
    with pytest.warns(tga.DataWarning, match="was a Store"):
        tga.load(path).save(path, "overwrite")
    assert versions(store) == [1]


@pytest.mark.parametrize("name", ["version-1", pytest.param("version-1-log", marks=stress)])
@pytest.mark.filterwarnings("ignore::tga.DataWarning")
def test_a_graph_of_format_version_1_becomes_a_store(tmp_path, name):
    store = tga.Store(shutil.copytree(STORED / name, tmp_path / "g"))
    old = store.graph()
    rows = tuples(old.vertices), tuples(old.edges)
    cut = to_arrow(old.edges.agg({"start": "max"}))[0][0].as_py()
    store.replace(old.slice(None, cut), cut, None)
    assert store.graph().edges.count() == old.slice(None, cut).edges.count() < len(rows[1])
    store.merge(old.slice(cut), batch="again")
    for graph in (store.graph(1), store.graph(3)):
        assert (tuples(graph.vertices), tuples(graph.edges)) == rows
        assert graph.views.keys() >= old.views.keys()


def test_a_store_of_format_version_2_opens(tmp_path):
    store = tga.Store(shutil.copytree(STORED / "version-2-store", tmp_path / "g"))
    totals = [[row.amount for row in store.graph(v).edges.collect()] for v in (1, 2)]
    assert totals == [[900], [950]]
    assert [row.batch for row in store.history().collect()] == ["february", "late"]
    assert store.verify() == []


def test_a_store_of_format_version_3_opens_and_knows_its_batches(tmp_path):
    store = tga.Store(shutil.copytree(STORED / "version-3-store", tmp_path / "g"))
    assert [tuples(store.graph(v).edges)[0][-1] for v in versions(store)] == [950, 957]
    assert (store.verify(), store.merge(paid((1, 2, 5, 900)), batch="february")) == ([], None)
    with pytest.raises(tga.StorageError, match="exactly these rows"):
        store.merge(paid((1, 2, 5, 50)))


@stress
def test_a_folder_that_only_spark_reaches(tmp_path, monkeypatch):
    monkeypatch.setattr("tga.store.folders.paths.runs_on_this_machine", lambda _: False)
    store = tga.Store(tmp_path / "store")
    for time in (5, 6, 15):
        store.merge(paid((1, 2, time, 1)), batch=time, **SUM)
    assert store.derive(tmp_path / "derived", lambda g: g.reverse()).edges.count() == 2
    store.compact()
    store.vacuum()
    assert (versions(store), tuples(store.graph().edges)) == (
        [4],
        [(1, 2, 0, 10, 2), (1, 2, 10, 20, 1)],
    )
    assert sum(path.is_file() for path in (tmp_path / "store").rglob("part*.parquet")) == 2


def test_single_events_take_no_rule_but_sum(store, spark):
    rows = spark.createDataFrame([(1, 2, 5, 1)], ["src", "dst", "time", "amount"])
    with pytest.raises(tga.ArgumentError, match="never meet, so there is no 'last' of 'amount'"):
        store.merge(tga.TGraph.from_events(rows), edge_agg={"amount": "last"})


@stress
def test_commits_that_would_spoil_totals_are_refused_and_others_can_be_undone(store):
    store.merge(paid((1, 2, 5, Decimal("0.10")), (1, 2, 15, Decimal("0.10"))), **SUM)
    log = pd.DataFrame({"src": 3, "dst": 4, "time": [1, 2], "amount": 5})
    periods = pd.DataFrame({"src": [5], "dst": [6], "start": [0], "end": [10], "amount": [1]})
    for commit, message in [
        (lambda: store.remove(vertices=pd.DataFrame({"id": [1], "start": [13]})), "inside a grain"),
        (lambda: store.merge(tga.TGraph.from_events(log, resolution=10), **SUM), "'amount'"),
        (lambda: store.merge(tga.TGraph(None, periods)), "grain"),
    ]:
        with pytest.raises(tga.StorageError, match=message):
            commit()
    for commit, message in [
        (lambda: store.remove(edges=periods), "match none of the edges.*'src': 5"),
        (lambda: store.replace(paid((1, 2, 5, 1)), 50, 60), "nothing in the period"),
    ]:
        with pytest.warns(tga.DataWarning, match=message):
            commit()
    with no_warning():
        store.replace(store.graph(1), None, None)
        assert tuples(store.graph().flatten(**SUM).edges.select("amount")) == [(Decimal("0.2"),)]
        store.remove(vertices=pd.DataFrame({"id": [1], "start": [-3], "end": [10]}))


@stress
def test_day_files_that_are_empty_blank_or_all_digits(store, tmp_path):
    for rows in ("", "a,b,t1,2024-02-03,2.5", "", "a,b,t2,2024-02-04,", "7,8,3,2024-02-05,1"):
        (file := tmp_path / f"{len(rows)}.csv").write_text(f"src,dst,tx,time,amount\n{rows}\n")
        day = tga.read_events(file, key="tx", resolution="1 month", **SUM)
        with pytest.warns(tga.DataWarning, match="as_text=") if "7" in rows else no_warning():
            store.merge(day, **SUM)
    store.remove(vertices=pd.DataFrame({"id": [7], "start": [store.graph().lifetime.start]}))
    assert tuples(store.graph(5).edges.select("key", "amount")) == [
        ("3", 1),
        ("t1", 2.5),
        ("t2", None),
    ]
    assert store.graph().edges.count() == 2


def test_vertices_that_came_from_edges_go_with_them(store, tmp_path):
    log = paid(("a", "b", 5, 1), ("b", "c", 5, 1), ("d", "e", 5, 1), ("a", "b", 15, 1))
    store.merge(log)
    edges = pd.DataFrame({"src": ["a"], "dst": ["b"], "start": [0], "end": [10]})
    vertices = pd.DataFrame({"id": ["e"], "start": [0]})
    store.remove(edges=edges, vertices=vertices)
    assert tuples(store.graph().vertices) == [("a", 10, 20), ("b", 0, 20), ("c", 0, 10)]
    assert store.graph().degree().vertices.where("degree = 0").count() == 0


def test_vertices_from_a_table_stay_when_their_edges_go(store):
    store.merge(paid((1, 2, 5, 1)))
    store.merge(tga.TGraph(pd.DataFrame({"id": [3, 4]}), paid((3, 4, 5, 1)).edges.drop("amount")))
    store.remove(edges=pd.DataFrame({"src": [3], "dst": [4], "start": [0]}))
    assert [row[0] for row in tuples(store.graph().vertices)] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("stored", "added", "outcome"),
    [
        (2**53 + 1, 0.5, "stored value 9007199254740993"),
        (Decimal("0.10"), 0.2, Decimal("0.30")),
        pytest.param(0.5, 2**53 + 1, "new value 9007199254740993", marks=stress),
        pytest.param(Decimal("0.10"), 0.125, "new value 0.125", marks=stress),
        pytest.param(0.5, Decimal("0.12345678901234567891"), "new value 0.1234", marks=stress),
        pytest.param(900, 0.5, 900.5, marks=stress),
    ],
)
def test_a_merge_rounds_no_number(store, stored, added, outcome):
    store.merge(paid((1, 2, 5, stored)))
    if isinstance(outcome, str):
        with pytest.raises(tga.StorageError, match=f"cannot hold the {outcome}"):
            store.merge(paid((1, 2, 5, added)))
    else:
        store.merge(paid((1, 2, 5, added)))
    (row,) = store.graph().edges.collect()
    expected = stored if isinstance(outcome, str) else outcome
    assert (row.amount, type(row.amount)) == (expected, type(expected))


@pytest.mark.parametrize("step", ["check_files", "commit"])
def test_a_merge_beside_another_writers_vacuum_tries_again(store, monkeypatch, step):
    store.merge(paid((1, 2, 5, 1)))
    real = getattr(atomic_commit, step)

    def disturbed(*arguments):
        monkeypatch.setattr(atomic_commit, step, real)
        store.merge(paid((1, 2, 5, 10)))
        store.vacuum()
        return real(*arguments)

    monkeypatch.setattr(atomic_commit, step, disturbed)
    assert store.merge(paid((1, 2, 5, 100))) == 3
    assert tuples(store.graph().edges) == [(1, 2, 0, 10, 111)]


def test_of_tied_events_only_those_with_the_given_values_are_removed(store):
    log = pd.DataFrame({"src": 1, "dst": 2, "time": 5, "the amount": [1, 2, 3]})
    store.merge(tga.TGraph.from_events(log))
    store.remove(edges=store.graph().edges.where("`the amount` = 2"))
    assert tuples(store.graph().edges) == [(1, 2, 5, 6, 1), (1, 2, 5, 6, 3)]


@stress
@pytest.mark.parametrize("order", [1, -1])
def test_days_in_csv_and_in_parquet_with_money_and_with_floats(store, tmp_path, order):
    (tmp_path / "1.csv").write_text("src,dst,time,amount\na,b,2024-02-03 10:00:00,$5.00\n")
    log = {"src": "a", "dst": "b", "time": pd.Timestamp("2024-02-04 10:00"), "amount": [0.1, 0.2]}
    pd.DataFrame(log).to_parquet(tmp_path / "2.parquet")
    for name in ["1.csv", "2.parquet"][::order]:
        store.merge(tga.read_events(tmp_path / name, resolution="1 month", **SUM))
    assert [float(row.amount) for row in store.graph().edges.collect()] == [5.3]
