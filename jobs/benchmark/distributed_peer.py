"""One snapshot beyond one task, against GraphFrames."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from jobs.benchmark.distributed import COMPONENT_SUMS, ITERATIONS, RANK_SUMS, components, pagerank
from jobs.benchmark.peers import graphframes_session
from jobs.benchmark.running import Timing, check_equal, time_and_sum, time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options, without_sinks

_SHARE, _WARM_UP_SHARE = 3, 0.03
_PEER_PARTITIONS = 8
_COMPONENT_ALGORITHMS = "randomized_contraction", "graphx"
"""The third, `two_phase`, takes over twice as long as these on a tenth of the graph."""

Algorithm = Callable[[GraphFrame], DataFrame]


class _Work(NamedTuple):
    ours: Callable[[Path], DataFrame]
    theirs: Mapping[str, Algorithm]
    in_our_form: Callable[[DataFrame], DataFrame]
    sums: Sequence[str]
    file: Path


def table(options: Options) -> Iterator[Line]:
    """Each of GraphFrames' algorithms runs once, in a session that a hundredth has warmed."""
    log, warm_up = options.talk(_SHARE), options.talk(_WARM_UP_SHARE)
    algorithms = {name: partial(_components, name) for name in _COMPONENT_ALGORITHMS}
    works = {
        "components": _Work(components, algorithms, _least_ids, COMPONENT_SUMS, log),
        "PageRank": _Work(pagerank, {"pageRank": _ranks}, _shares, RANK_SUMS, without_sinks(log)),
    }
    for name, work in works.items():
        if not re.search(options.only, name):
            continue
        ours, found = time_and_sum(partial(work.ours, work.file), work.sums, options.repeats)
        peers = {}
        for algorithm in work.theirs:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                peers[algorithm], expected = pool.submit(_timed, work, algorithm, warm_up).result()
            check_equal(found, expected)
            yield f"{name}: tga {ours.with_memory}; `{algorithm}` {peers[algorithm].with_memory}"
        fastest, theirs = min(peers.items(), key=lambda peer: peer[1].seconds)
        figures = ours.with_memory, f"GraphFrames' `{fastest}`", theirs.with_memory
        title = f"one snapshot: {name}, {_SHARE * options.events / 1e6:g}M"
        yield Outcome(title, *figures, theirs.seconds / ours.seconds, 5)


def _timed(work: _Work, algorithm: str, warm_up: Path) -> tuple[Timing, list[float]]:
    """The clock stops before the result is brought into our form."""
    spark, results = graphframes_session(), []

    def result(file: Path) -> DataFrame:
        edges = spark.read.parquet(str(file)).select("src", "dst").distinct().cache()
        vertices = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
        results.append(work.theirs[algorithm](GraphFrame(vertices, edges)))
        return results[-1]

    time_query(partial(result, warm_up), 1, warm_ups=0)
    spark.conf.set("spark.sql.shuffle.partitions", _PEER_PARTITIONS)
    timing = time_query(partial(result, work.file), 1, warm_ups=0)
    return timing, list(work.in_our_form(results[-1]).selectExpr(*work.sums).collect()[0])


def _components(algorithm: str, graph: GraphFrame) -> DataFrame:
    return graph.connectedComponents(algorithm=algorithm, use_local_checkpoints=True)


def _ranks(graph: GraphFrame) -> DataFrame:
    return graph.pageRank(resetProbability=0.15, maxIter=ITERATIONS).vertices


def _least_ids(rows: DataFrame) -> DataFrame:
    least = rows.groupBy("component").agg(F.min("id").alias("least"))
    return rows.join(least, "component").selectExpr("id", "least AS component")


def _shares(rows: DataFrame) -> DataFrame:
    return rows.withColumn("pagerank", F.col("pagerank") / rows.count())
