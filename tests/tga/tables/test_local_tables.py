import gc
from datetime import date
from decimal import Decimal

import pyarrow as pa

from physical.dataflow import driver_tables
from physical.dataflow.row_order import with_positions
from tga.tables import local_tables


def test_a_large_table_reaches_the_tasks_whole_and_in_order(spark, monkeypatch):
    monkeypatch.setattr(driver_tables, "MANY_ROWS", 2)
    rows = [
        {"n": n, "a b": str(n), "day": date(2024, 1, n), "tags": ["x"] * n, "sum": Decimal(n)}
        for n in range(1, 8)
    ]
    frame = local_tables.in_spark(spark, pa.Table.from_pylist(rows), "edges")
    gc.collect()
    local_tables.in_spark(spark, pa.Table.from_pylist(rows), "edges")  # It frees unused folders.
    in_order = with_positions(frame, "place").orderBy("place").drop("place")
    assert [row.asDict() for row in in_order.collect()] == rows
