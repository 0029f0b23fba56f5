"""Features, communities and outbreaks, each against what one would use instead.

Rolling windows take the log at its own times, which gives about 680 windows, and PageRank makes
10 iterations. `activity` gives four counts over 30 days for a tenth of the events, on a log
without ties. Both sides of `leiden` make two passes, and igraph computes the modularity of both
results. `spread` has ten busy sources, 30 infectious days and a probability of 0.1; tga reads
the file, and the loop does not.
"""

import random
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from raphtory import algorithms

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.peers import PAGERANK_ITERATIONS, columns_of, events_by_month, raphtory_graph
from jobs.benchmark.running import check_equal, in_own_process, time_and_sum, time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import TALK, Options, without_ties

_DAY = 86_400_000_000
_MONTH, _WEEK, _FIRST_MONDAY = 30 * _DAY, 7 * _DAY, -3 * _DAY
_RUNS, _PYTHON_RUNS, _PROBABILITY = 1000, 10, 0.1
_COUNTS = "in_edges", "out_edges", "in_neighbors", "out_neighbors"
# A running sum over a vertex's events. A neighbour counts from each event until its next, or for 30
# days. A range join would pair each row of a hub with all of that hub's edges in the window.
_SWEEP = f"""
    WITH ends AS (
        SELECT stack(2, dst, src, 1, src, dst, 0) AS (id, other, is_in),
            unix_micros(time) AS t
        FROM {{log}}
    ), stays AS (
        SELECT id, is_in, t,
            least(lead(t) OVER (PARTITION BY id, other, is_in ORDER BY t) - t, {_MONTH}) AS stay
        FROM (SELECT /*+ REPARTITION(id) */ * FROM ends)
    ), changes AS (
        SELECT id, is_in, null AS time,
            stack(2, t + 1, 1, 1, t + 1 + stay, 0, -1) AS (t, edges, neighbors)
        FROM stays
        UNION ALL
        SELECT id, 0, time, explode(array(unix_micros(time), unix_micros(time) - {_MONTH})), 0, 0
        FROM {{rows}}
    ), totals AS (
        SELECT id, time, if(t = unix_micros(time), 1, -1) AS sign,
            sum(edges * is_in) OVER w AS ins, sum(edges * (1 - is_in)) OVER w AS outs,
            sum(neighbors * is_in) OVER w AS senders,
            sum(neighbors * (1 - is_in)) OVER w AS receivers
        FROM changes WINDOW w AS (PARTITION BY id ORDER BY t, time ROWS UNBOUNDED PRECEDING)
    )
    SELECT id, time, sum(sign * ins) AS in_edges, sum(sign * outs) AS out_edges,
        sum(if(sign = 1, senders, 0)) AS in_neighbors,
        sum(if(sign = 1, receivers, 0)) AS out_neighbors
    FROM totals WHERE time IS NOT NULL GROUP BY id, time"""


def table(options: Options) -> Iterator[Line]:
    """Each side reads the Parquet file, unless its row says otherwise."""
    rows: dict[str, Callable[[Options, str], Iterator[Line]]] = {
        "talk: in-degree, rolling 30 days by week": partial(_rolling, "degree"),
        "talk: PageRank, rolling 30 days by week": partial(_rolling, "pagerank"),
        "talk: `activity` of 1M rows": _activity,
        "talk: `leiden` by month": _leiden,
        "talk: `spread`, 1,000 runs, 1M": _spread,
    }
    for work, lines in rows.items():
        if re.search(options.only, work):
            yield from lines(options, work)


def _rolling(name: str, options: Options, work: str) -> Iterator[Line]:
    def query() -> DataFrame:
        graph = tga.read_events(options.talk()).rolling("30 days", "1 week")
        ranked = graph.pagerank(iterations=PAGERANK_ITERATIONS)
        return (graph.degree("in") if name == "degree" else ranked).vertices

    steps = f"((unix_micros(end) - unix_micros(start)) div {_WEEK})"
    sums = f"sum({steps})", f"sum({steps} * double({name}) * (id % 1000))"
    found = time_and_sum(query, sums, 1, 0)[1]
    ours = time_query(query, options.repeats, 0)
    seconds, expected = in_own_process(_raphtory_rolling, options.talk(), name)
    check_equal(found, expected)
    peer = "Raphtory, one graph for each window", f"{seconds:.1f} s"
    yield Outcome(work, ours.with_memory, peer[0], peer[1], seconds / ours.seconds, 10)


def _raphtory_rolling(file: Path, name: str) -> tuple[float, list[float]]:
    """Its seconds; and over all windows, the number of vertices and a checksum."""
    with (watch := Stopwatch()):
        events = pq.read_table(file).sort_by("time")
        times = events["time"].cast(pa.int64()).to_numpy()
    vertices, checksum = 0, 0.0
    first_step = times[0] - (times[0] - _FIRST_MONDAY) % _WEEK + _WEEK
    for step in range(first_step, times[-1] + _MONTH + 1, _WEEK):
        first, stop = times.searchsorted([step - _MONTH, step])
        if first == stop:
            continue
        with watch:
            edges = events.slice(first, stop - first).select(["src", "dst"])
            graph = raphtory_graph(edges, np.zeros(len(edges), np.int64))
            if name == "degree":
                degrees = graph.nodes.in_degree().compute()
            else:
                ranks = algorithms.pagerank(graph, PAGERANK_ITERATIONS, 0.0)
        if name == "degree":
            ids, values = degrees.to_df()[["node", "value"]].to_numpy(np.int64).T
        else:
            ids, values = columns_of(ranks, "pagerank_score")
        vertices, checksum = vertices + len(ids), checksum + float(values @ (ids % 1000))
    return watch.seconds, [vertices, checksum]


def _activity(options: Options, work: str) -> Iterator[Line]:
    """The rows are a tenth of the events, so hubs have many."""
    spark, file = tga.session(), without_ties(options.talk())
    log, path = spark.read.parquet(str(file)), file.with_stem(f"{file.stem}-rows")
    if not path.exists():
        events = pq.read_table(file, columns=["src", "time"])
        pq.write_table(
            events.rename_columns(["id", "time"]).take(np.arange(0, len(events), 10)), path
        )
    rows, sums = spark.read.parquet(str(path)), [f"sum({name} * (id % 1000))" for name in _COUNTS]
    ours, found = time_and_sum(
        lambda: tga.read_events(file).activity(rows, "30 days"), sums, options.repeats
    )
    theirs, expected = time_and_sum(lambda: spark.sql(_SWEEP, log=log, rows=rows), sums, 1, 0)
    check_equal(found, expected)
    ratio = theirs.seconds / ours.seconds
    yield Outcome(work, ours.with_memory, "running sums in Spark SQL", str(theirs), ratio, 3)


def _leiden(options: Options, work: str) -> Iterator[Line]:
    file, watch = options.talk(), Stopwatch()
    ours = time_query(lambda: TALK.graph(file).leiden().vertices, options.repeats)
    found = TALK.graph(file).leiden().by_period().vertices.toArrow().to_pandas()
    months, shares = found.groupby(found["start"].dt.tz_localize(None)), []
    for month, edges in events_by_month(file, watch):
        with watch:
            ends = np.concatenate([edges["src"].to_numpy(), edges["dst"].to_numpy()])
            ids, numbers = np.unique(ends, return_inverse=True)
            graph = igraph.Graph(len(ids), numbers.reshape(2, -1).T).simplify(loops=False)
            theirs = graph.community_leiden("modularity").membership
        own = months.get_group(month).set_index("id")["community"].loc[ids].factorize()[0]
        shares.append(graph.modularity(own) / graph.modularity(theirs))
    peer = "a loop of igraph's Leiden"
    yield Outcome(
        work, ours.with_memory, peer, f"{watch.seconds:.1f} s", watch.seconds / ours.seconds, 1
    )
    yield Outcome(
        "talk: modularity of `leiden` in the worst month", "", "igraph's", "", min(shares), 0.97
    )


def _spread(options: Options, work: str) -> Iterator[Line]:
    """They start after a tenth of the log, at the ten who have sent most until then."""
    file = without_ties(options.talk(0.1))
    log = pq.read_table(file).sort_by("time")
    times = log["time"].cast(pa.int64()).to_pylist()
    events = list(zip(log["src"].to_pylist(), log["dst"].to_pylist(), times, strict=True))
    first = len(events) // 10
    sources = log["src"][:first].to_pandas().value_counts().index[:10].tolist()

    def outbreaks(probability: float, runs: int) -> DataFrame:
        start = log["time"][first].as_py()
        return tga.read_events(file).spread(
            sources, start=start, infectious_for="30 days", probability=probability, runs=runs
        )

    certain = _python_outbreak(events[first:], sources, 1, random.Random(0))
    check_equal(sorted(row.id for row in outbreaks(1, 1).collect()), sorted(certain))
    ours, (rows,) = time_and_sum(
        lambda: outbreaks(_PROBABILITY, _RUNS), ["count(*)"], options.repeats
    )
    events, rng = events[first:], random.Random(0)
    with (watch := Stopwatch()):
        sizes = [
            len(_python_outbreak(events, sources, _PROBABILITY, rng)) for _ in range(_PYTHON_RUNS)
        ]
    seconds = watch.seconds * _RUNS / _PYTHON_RUNS
    yield f"An outbreak has {rows / _RUNS:,.0f} cases, and {np.mean(sizes):,.0f} in Python."
    peer = "a Python loop over events in memory, scaled from 10 runs"
    yield Outcome(work, ours.with_memory, peer, f"{seconds:.1f} s", seconds / ours.seconds, 50)


def _python_outbreak(
    events: list[tuple[int, int, int]], sources: list[int], probability: float, rng: random.Random
) -> dict[int, int]:
    infected = dict.fromkeys(sources, events[0][2])
    for src, dst, time in events:
        if (
            src in infected
            and dst not in infected
            and infected[src] < time <= infected[src] + _MONTH
            and rng.random() < probability
        ):
            infected[dst] = time
    return infected
