"""Tables of bounded size."""

import weakref

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.portions import in_batches, in_slices, map_nonempty, portions

TABLES = [pa.table({"n": np.arange(*bounds)}) for bounds in [(0, 2), (2, 2), (2, 9), (9, 10)]]


def numbers(tables):
    return [table["n"].to_pylist() for table in tables]


def test_portions_keep_keys_whole():
    table = pa.table({"key": [3, 1, 3, 2, 1, 4], "size": [5, 1, 5, 9, 1, 2]})
    parts = portions(table, ["key"], np.array(table["size"]), 10)
    assert [part["key"].to_pylist() for part in parts] == [[1, 1, 2], [3, 3], [4]]


def test_batches_join_and_cut():
    assert numbers(in_batches(TABLES, 4)) == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9]]


def test_slices_only_cut():
    assert numbers(in_slices(TABLES, 5)) == [[0, 1], [2, 3, 4, 5], [6, 7, 8], [9]]


def test_a_table_and_its_result_are_freed_before_the_next_is_made():
    seen = []

    def watched(table):
        seen.append(weakref.ref(table))
        return table

    def tables():
        for _ in range(3):
            assert not any(table() for table in seen)
            yield watched(pa.table({"n": [1]}))

    assert sum(map(len, map_nonempty(lambda table: watched(table.slice(0)), tables()))) == 3
