"""The same monthly results without tga. Each peer yields (month, ids, values) for every month.

Only the work inside `with watch:` counts. Putting a result into the form in which it is compared
does not, and neither does anything that a peer's docstring excludes.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import raphtory
from graphframes import GraphFrame
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from raphtory import algorithms
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

import tga
from jobs.benchmark.measure import Stopwatch

Month = tuple[np.datetime64, np.ndarray, np.ndarray]
Monthly = Iterator[Month]
Peer = Callable[[Path, Stopwatch], Monthly]

PAGERANK_ITERATIONS = 10
_ID_BITS = 40
_WARM_UP_EVENTS = 50_000


def floor_components(file: Path, watch: Stopwatch) -> Monthly:
    """DuckDB and a SciPy loop in one process, without periods."""
    for month, edges in events_by_month(file, watch):
        with watch:
            ends = np.concatenate([edges["src"].to_numpy(), edges["dst"].to_numpy()])
            ids, numbers = np.unique(ends, return_inverse=True)
            links = np.ones(edges.num_rows, bool), tuple(np.split(numbers, 2))
            _, labels = connected_components(coo_matrix(links, (len(ids),) * 2), directed=False)
        yield month, ids, _least_ids(ids, labels)


def scipy_growing_components(file: Path, watch: Stopwatch) -> Monthly:
    """SciPy on all edges up to each month, with ids numbered once. Every 12th month is compared."""
    months, tables = zip(*events_by_month(file, watch), strict=True)
    with watch:
        edges = pa.concat_tables(tables)
        ends = np.column_stack([edges["src"].to_numpy(), edges["dst"].to_numpy()])
        numbers, all_ids = pd.factorize(ends.ravel())  # In order of first appearance.
    for index, stop in enumerate(np.cumsum([table.num_rows for table in tables])):
        with watch:
            src, dst = numbers[0 : 2 * stop : 2], numbers[1 : 2 * stop : 2]
            size = int(numbers[: 2 * stop].max()) + 1
            matrix = coo_matrix((np.ones(stop, bool), (src, dst)), (size, size))
            _, labels = connected_components(matrix, directed=False)
        if (len(months) - 1 - index) % 12 == 0:
            yield months[index], all_ids[:size], _least_ids(all_ids[:size], labels)


def graphframes_components(file: Path, watch: Stopwatch) -> Monthly:
    """A loop over the months of a cached DataFrame, in a session that one more month has warmed."""
    spark = graphframes_session()
    events = spark.read.parquet(str(file)).select("src", "dst", F.trunc("time", "month").alias("m"))
    with watch:
        months = sorted(row.m for row in events.cache().select("m").distinct().collect())
    for month, clock in [(months[0], Stopwatch()), *((month, watch) for month in months)]:
        with clock:
            edges = events.where(F.col("m") == month).select("src", "dst").distinct()
            # Of its three algorithms, this is the fastest here.
            parts = graphframe_of(edges).connectedComponents(algorithm="graphx")
            parts.write.format("noop").mode("overwrite").save()
        if clock is watch:
            ids, labels = (
                column.to_numpy() for column in parts.select("id", "component").toArrow()
            )
            yield np.datetime64(month), ids, _least_ids(ids, labels)
        parts.unpersist()


def graphframes_components_at_once(file: Path, watch: Stopwatch) -> Monthly:
    """One graph, whose vertices are (month, id) in one integer, after a run on a small part."""
    events = graphframes_session().read.parquet(str(file))
    month = ((F.year("time") - 1970) * 12 + F.month("time") - 1).cast("long")
    ends = [(F.shiftleft(month, _ID_BITS) + F.col(end)).alias(end) for end in ("src", "dst")]
    for log, clock in [(events.limit(_WARM_UP_EVENTS), Stopwatch()), (events, watch)]:
        with clock:
            edges = log.select(*ends).distinct().cache()
            # Of its three algorithms, this is the fastest on one large graph.
            parts = graphframe_of(edges).connectedComponents(
                algorithm="randomized_contraction", use_local_checkpoints=True
            )
            parts.write.format("noop").mode("overwrite").save()
        pairs, labels = (column.to_numpy() for column in parts.select("id", "component").toArrow())
        parts.unpersist()
        edges.unpersist()
    for number in np.unique(pairs >> _ID_BITS):
        own = pairs >> _ID_BITS == number
        ids = pairs[own] - (number << _ID_BITS)
        yield np.datetime64(int(number), "M"), ids, _least_ids(ids, labels[own])


def graphframe_of(edges: DataFrame) -> GraphFrame:
    """The graph of these edges and their ends."""
    vertices = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
    return GraphFrame(vertices, edges)


def graphframes_jars() -> dict[str, str]:
    """The setting for the JARs of `make bench`, if there are any."""
    jars = ",".join(map(str, Path(sys.prefix, "jars").glob("*.jar")))
    return {"spark.jars": jars} if jars else {}


def graphframes_session(heap: str = "8g") -> SparkSession:
    """A session with the JARs of `make bench`, and the few partitions that small graphs need."""
    conf = {
        "spark.driver.memory": heap,
        "spark.sql.shuffle.partitions": str(os.cpu_count()),
        # GraphX shuffles objects, for which Spark's default serializer is slow.
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
    }
    return tga.session(conf | graphframes_jars(), graphframes=True)


def raphtory_best_components(file: Path, watch: Stopwatch) -> Monthly:
    """One Raphtory graph for each month."""
    return _components(_graph_per_month(file, watch), watch)


def raphtory_usual_components(file: Path, watch: Stopwatch) -> Monthly:
    """Rolling windows over one Raphtory graph, whose loading is not counted."""
    return _components(_rolling(file, watch), watch)


def raphtory_best_pagerank(file: Path, watch: Stopwatch) -> Monthly:
    """One Raphtory graph for each month."""
    for month, graph in _graph_per_month(file, watch):
        with watch:
            ranks = algorithms.pagerank(graph, PAGERANK_ITERATIONS, 0.0)
        yield month, *columns_of(ranks, "pagerank_score")


def raphtory_usual_in_degree(file: Path, watch: Stopwatch) -> Monthly:
    """Rolling windows over one Raphtory graph, whose loading is not counted."""
    for month, graph in _rolling(file, watch):
        with watch:
            degrees = graph.nodes.in_degree().compute()
        rows = degrees.to_df()
        yield month, rows["node"].to_numpy(np.int64), rows["value"].to_numpy(np.int64)


def events_by_month(file: Path, watch: Stopwatch) -> Iterator[tuple[np.datetime64, pa.Table]]:
    """Read and divided by DuckDB."""
    with watch:
        database = duckdb.connect()
        database.execute("set enable_progress_bar = false")
        query = (
            "select date_trunc('month', make_timestamp(epoch_us(time))) as month, src, dst "
            "from read_parquet(?) order by month"
        )
        table = database.sql(query, params=[str(file)]).to_arrow_table().combine_chunks()
        months = table["month"].to_numpy()
        firsts = [0, *(np.flatnonzero(months[1:] != months[:-1]) + 1), len(months)]
    for first, stop in pairwise(firsts):
        yield months[first], table.slice(first, stop - first)


def _graph_per_month(file: Path, watch: Stopwatch) -> Iterator[tuple[np.datetime64, Any]]:
    for month, edges in events_by_month(file, watch):
        with watch:
            graph = raphtory_graph(edges.select(["src", "dst"]), np.zeros(edges.num_rows, np.int64))
        yield month, graph


def _rolling(file: Path, watch: Stopwatch) -> Iterator[tuple[np.datetime64, Any]]:
    events = pq.read_table(file)
    graph = raphtory_graph(
        events.select(["src", "dst"]), events["time"].cast(pa.int64()).to_numpy() // 1000
    )
    with watch:
        windows = list(graph.rolling("1 month"))
    for window in windows:
        yield np.datetime64(window.start.t, "ms"), window


def raphtory_graph(edges: pa.Table, milliseconds: np.ndarray) -> Any:
    """The edges at these times."""
    graph = raphtory.Graph()
    graph.load_edges(edges.append_column("time", [milliseconds]), time="time", src="src", dst="dst")
    return graph


def _components(graphs: Iterator[tuple[np.datetime64, Any]], watch: Stopwatch) -> Monthly:
    for month, graph in graphs:
        with watch:
            parts = algorithms.weakly_connected_components(graph)
        ids, labels = columns_of(parts, "component_id")
        yield month, ids, _least_ids(ids, labels)


def columns_of(state: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The ids and values of a result of Raphtory's."""
    with tempfile.TemporaryDirectory() as folder:  # Much faster than asking node by node.
        state.to_parquet(path := f"{folder}/state.parquet", "id")
        table = pq.read_table(path)
    return table["id"].cast(pa.int64()).to_numpy(), table[name].to_numpy()


def _least_ids(ids: np.ndarray, labels: np.ndarray) -> np.ndarray:
    _, part = np.unique(labels, return_inverse=True)
    least = np.full(len(ids), ids.max(initial=0))
    np.minimum.at(least, part, ids)
    return least[part]
