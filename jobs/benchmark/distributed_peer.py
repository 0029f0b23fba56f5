"""One snapshot beyond one task, against GraphFrames.

Its fastest components here are `randomized_contraction`, with 8 GB of heap, 8 shuffle partitions
and Kryo; `graphx` does not finish in that heap. `pageRank` gets 15 GB, as with 8 it evicts its
edges and takes over half an hour.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from jobs.benchmark.distributed import COMPONENT_SUMS, ITERATIONS, RANK_SUMS, components, pagerank
from jobs.benchmark.peers import graphframe_of, graphframes_session
from jobs.benchmark.running import Timing, check_equal, in_own_process, time_and_sum, time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options, without_sinks

_SHARE, _WARM_UP_SHARE = 3, 0.03
_PEER_PARTITIONS = 8


class _Work(NamedTuple):
    ours: Callable[[Path], DataFrame]
    theirs: Callable[[GraphFrame], DataFrame]
    in_our_form: Callable[[DataFrame], DataFrame]
    sums: Sequence[str]
    file: Path
    peer_heap: str = "8g"


def table(options: Options) -> Iterator[Line]:
    """GraphFrames runs once, in a session of its own that a hundredth of the log has warmed."""
    log, warm_up = options.talk(_SHARE), options.talk(_WARM_UP_SHARE)
    works = {
        "components": _Work(components, _components, _least_ids, COMPONENT_SUMS, log),
        # With 8 GB, GraphX evicts its edges and builds them again in each iteration.
        "PageRank": _Work(pagerank, _ranks, _shares, RANK_SUMS, without_sinks(log), "15g"),
    }
    for name, work in works.items():
        if not re.search(options.only, name):
            continue
        ours, found = time_and_sum(partial(work.ours, work.file), work.sums, options.repeats)
        theirs, expected = in_own_process(_timed, work, warm_up)
        check_equal(found, expected)
        figures = ours.with_memory, "GraphFrames' fastest algorithm", theirs.with_memory
        title = f"one snapshot: {name}, {_SHARE * options.events / 1e6:g}M"
        yield Outcome(title, *figures, theirs.seconds / ours.seconds, 5)


def _timed(work: _Work, warm_up: Path) -> tuple[Timing, list[float]]:
    """The clock stops before the result is brought into our form."""
    spark, results = graphframes_session(work.peer_heap), []

    def result(file: Path) -> DataFrame:
        edges = spark.read.parquet(str(file)).select("src", "dst").distinct().cache()
        results.append(work.theirs(graphframe_of(edges)))
        return results[-1]

    time_query(partial(result, warm_up), 1, warm_ups=0)
    spark.conf.set("spark.sql.shuffle.partitions", _PEER_PARTITIONS)
    timing = time_query(partial(result, work.file), 1, warm_ups=0)
    return timing, list(work.in_our_form(results[-1]).selectExpr(*work.sums).collect()[0])


def _components(graph: GraphFrame) -> DataFrame:
    # `graphx` takes over twice as long on this graph, and `two_phase` on a tenth of it.
    return graph.connectedComponents(algorithm="randomized_contraction", use_local_checkpoints=True)


def _ranks(graph: GraphFrame) -> DataFrame:
    return graph.pageRank(resetProbability=0.15, maxIter=ITERATIONS).vertices


def _least_ids(rows: DataFrame) -> DataFrame:
    least = rows.groupBy("component").agg(F.min("id").alias("least"))
    return rows.join(least, "component").selectExpr("id", "least AS component")


def _shares(rows: DataFrame) -> DataFrame:
    return rows.withColumn("pagerank", F.col("pagerank") / rows.count())
