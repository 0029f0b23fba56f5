"""Reading blocks from files in time order gives what shuffling the same rows gives."""

import os
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tga
from physical.columns import PERIOD
from physical.dataflow import exchange
from physical.dataflow.flow import Flow
from physical.kernels.temporal import block_cuts
from physical.kernels.temporal.calendar import RegularGrid, Span
from physical.kernels.temporal.rolling import RollingWindows
from physical.partitioning.time_index import TimeIndex
from physical.primitives.split import roll
from physical.scan.parquet import ParquetFiles
from tests.support.compare import tuples
from tga.compiler import costs

pytestmark = pytest.mark.usefixtures("small_blocks")
LOGS = int(os.environ.get("TGA_LOGS", 6))

QUERIES = [
    lambda g: g.connected_components().vertices,
    lambda g: g.aggregate("got", "edge.amount * 2", "sum", where="edge.amount <> 3").vertices,
    lambda g: g.slice("2024-02-10", "2024-09-03").degree().vertices,
    lambda g: g.aggregate("last", "neighbor.id", "last", "both").connected_components().vertices,
    lambda g: g.window("3 months", edge_agg={"amount": "max"}).edges,
    lambda g: g.union(g.reverse(), edge_agg={"amount": "max"}).core_number().vertices,
]


@pytest.fixture
def reads(monkeypatch):
    """Counts the exchanges that read by block, in tasks of a few blocks each."""
    calls, read = [], exchange.read_by_block
    monkeypatch.setattr(exchange, "read_by_block", lambda *a: calls.append(a) or read(*a))
    monkeypatch.setattr(block_cuts, "_TASK_ROWS", 80)
    return calls


def random_log(seed, path):
    """Mostly in time order, with late events, a hub, ties and repeated amounts."""
    rng = random.Random(seed)
    ids = [f"acct-{n}é" for n in range(25)] if seed % 2 else list(range(-5, 20))
    days = sorted(rng.randrange(330) for _ in range(300))
    days = [day - rng.choice([0, 0, 0, 12]) for day in days]
    events = {end: rng.choices(ids, [8] + [1] * 24, k=300) for end in ("src", "dst")}
    events["time"] = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(day) for day in days]
    events["amount"] = rng.choices([1, 3, 5, None], k=300)
    pq.write_table(pa.table(events), path, row_group_size=rng.choice([7, 25]))
    lasting = [{"resolution": "1 week"}, {"duration": "1 month"}, {"resolution": "1 month"}]
    return rng.choice(lasting) | {"directed": rng.random() < 0.7, "edge_agg": {"amount": "sum"}}


@pytest.mark.parametrize("seed", range(LOGS))
def test_logs_and_stored_graphs_give_what_a_shuffle_gives(spark, tmp_path, reads, seed):
    options = random_log(seed, tmp_path / "log.parquet")
    query = QUERIES[(seed + seed // len(QUERIES)) % len(QUERIES)]
    frame = spark.read.parquet(str(tmp_path / "log.parquet")).where("true")
    expected = tuples(
        query(tga.TGraph.from_events(frame, **options).using("rg" if seed % 3 else "og"))
    )
    assert not reads
    graph = tga.read_events(tmp_path / "log.parquet", **options)
    assert tuples(query(graph.using("hg"))) == expected != []
    assert reads
    if seed % 3 == 0:
        graph.save(tmp_path / "graph")
        assert tuples(query(tga.load(tmp_path / "graph").using("hg"))) == expected


@pytest.mark.parametrize("seed", range(LOGS // 3))
def test_a_log_in_time_order_is_coalesced_by_block(spark, tmp_path, reads, monkeypatch, seed):
    monkeypatch.setattr(costs, "_PYTHON_STAGE_SECONDS", 0)  # As for a log that is long.
    options = random_log(seed, path := tmp_path / "log.parquet") | {"edge_agg": None}
    pq.write_table(pq.read_table(path).drop_columns("amount"), path, row_group_size=25)
    shuffled = tga.TGraph.from_events(spark.read.parquet(str(path)).where("true"), **options)
    expected = [tuples(shuffled.vertices), tuples(shuffled.edges)]
    assert not reads
    graph = tga.read_events(path, **options)
    assert [tuples(graph.vertices), tuples(graph.edges)] == expected
    assert len(reads) == 2


def test_a_log_out_of_order_is_shuffled(spark, tmp_path, reads):
    options = random_log(0, path := tmp_path / "log.parquet")
    expected = tuples(tga.read_events(path, **options).using("hg").degree().vertices)
    reads.clear()
    order = random.Random(0).sample(range(300), 300)
    pq.write_table(pq.read_table(path).take(order), path, row_group_size=25)
    assert tuples(tga.read_events(path, **options).using("hg").degree().vertices) == expected
    assert not reads


def test_statistics_that_lie_lose_no_row_in_silence(spark, tmp_path, reads, monkeypatch):
    options, true = random_log(0, tmp_path / "log.parquet"), ParquetFiles.time_index

    def lying(*arguments):
        index = true(*arguments)
        return TimeIndex(index.first_start + 40 * 86_400 * 10**6, index.last_end, index.rows)

    monkeypatch.setattr(ParquetFiles, "time_index", lying)
    graph = tga.read_events(tmp_path / "log.parquet", **options)
    with pytest.raises(Exception, match="its own statistics rule out"):
        graph.using("hg").degree().vertices.collect()


@pytest.mark.parametrize("seed", range(LOGS))
def test_rolling_windows_are_read_by_block(spark, tmp_path, reads, seed):
    directed = random_log(seed, path := tmp_path / "log.parquet")["directed"]
    lengths = [("10 days", "1 week"), ("2 days", "1 week"), ("1 month", "1 month")][seed % 3]
    options = {"directed": directed, "default": "drop"}

    def query(graph, representation):
        graph = graph.slice("2024-02-10", "2024-09-03") if seed % 2 else graph
        return tuples(graph.rolling(*lengths).using(representation).degree().vertices)

    frame = spark.read.parquet(str(path)).where("true")
    expected = query(tga.TGraph.from_events(frame, **options), "ve")
    assert not reads
    assert query(tga.read_events(path, **options), "hg") == expected != []
    assert reads


def test_an_index_that_overflows_when_rolled_is_dropped(spark):
    """It may come from rows that a filter has removed."""
    rows = Flow.constant(spark, pa.table({"start": [1], "end": [2]}), PERIOD)
    windows = RollingWindows(RegularGrid(Span(10), 0), size=Span(10))

    def index_after(last_end):
        index = TimeIndex(*np.array([[1], [last_end], [1]]))
        return roll(replace(rows, time_index=index), windows).time_index

    assert np.concatenate(index_after(25)).tolist() == [10, 40, 1]
    assert index_after(2**63 - 5) is None
