"""Each kind of index against a filter on all rows."""

import numpy as np
import pyarrow as pa
import pytest

from physical.index import driver_index, parquet_index
from physical.index.driver_index import DriverIndex
from physical.index.lookups import Budget, OverBudgetError, Probe, StartBounds, id_hashes
from physical.index.parquet_index import IndexFile, ParquetIndex, write_index_file


def random_rows(rng, as_id):
    ends = (rng.random(600) ** 3 * 40).astype(int)
    return pa.table(
        {"src": list(map(as_id, ends)), "start": rng.integers(20, size=600), "n": range(600)}
    )


def on_driver(rows, folder):
    return DriverIndex([rows[:250], rows[250:]], rows.schema, str(folder))


def in_files(rows, folder):
    write_index_file(rows[:500], "src", path := str(folder / "index.parquet"))
    return ParquetIndex({"src": [IndexFile(path, 0, 19)]}, rows.schema, lambda: [rows[500:]])


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(driver_index, "_RUN_BYTES", 1)
    monkeypatch.setattr(driver_index, "_UNMAPPED_BYTES", 0)
    monkeypatch.setattr(parquet_index, "_GROUP_ROWS", 7)
    monkeypatch.setattr(parquet_index, "_GROUPS_AT_ONCE", 3)


@pytest.mark.parametrize("as_id", [int, str])
@pytest.mark.parametrize("make", [on_driver, in_files])
def test_a_lookup_has_each_wanted_row_once(make, as_id, tmp_path):
    rng = np.random.default_rng(0)
    index = make(rows := random_rows(rng, as_id), tmp_path)
    for _ in range(60):
        ids = [as_id(each) for each in rng.choice(45, rng.integers(1, 5), replace=False)]
        earliest = rng.integers(-2, 20, len(ids))
        latest = earliest + rng.integers(-1, 9, len(ids))
        probe = Probe("src", pa.array(ids), StartBounds(earliest, latest))
        found = index.rows_at(probe, ["src", "n"], Budget(1000))["n"].to_pylist()
        bounds = {id: range(a, b + 1) for id, a, b in zip(ids, earliest, latest, strict=True)}
        wanted = {
            row["n"] for row in rows.to_pylist() if row["start"] in bounds.get(row["src"], ())
        }
        assert len(set(found)) == len(found)
        assert wanted <= set(found)
        assert {rows["src"][n].as_py() for n in found} <= set(ids)


@pytest.mark.parametrize("make", [on_driver, in_files])
def test_a_hub_exceeds_a_budget_that_another_vertex_fits(make, tmp_path):
    index = make(random_rows(np.random.default_rng(0), int), tmp_path)
    assert index.rows_at(Probe("src", pa.array([39])), ["src"], Budget(40)).num_rows
    with pytest.raises(OverBudgetError):
        index.rows_at(Probe("src", pa.array([0])), ["src"], Budget(40))


def test_the_hashes_that_stored_indexes_are_sorted_by_never_change():
    assert id_hashes(pa.array([7, -1])).tolist() == [6169222557611330991, 3029352458142428979]
    assert id_hashes(pa.array(["7", "a longer id with é"])).tolist() == [
        -6484491060719081940,
        -1509322158066256861,
    ]
