"""Graphs beyond one task: against the same work inside one, and against a tenth."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

import tga
from jobs.benchmark.running import check_equal, time_and_sum
from jobs.benchmark.scipy_check import ComponentCheck
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import GROWTH, SNAPSHOT, TALK, Options

_LIMIT = "spark.tga.maxTaskEdges"
_SOURCES = 10
ITERATIONS = 10
COMPONENT_SUMS = "count(*)", "sum(hash(id, component))"
RANK_SUMS = "count(*)", "sum(pagerank * (id % 1000))", "sum(pagerank * pagerank)"


def table(options: Options) -> Iterator[Line]:
    """Both sides of a row must give the same sums over their rows."""
    rows: dict[str, Callable[[Options], Iterator[Outcome]]] = {
        "components": partial(
            _within_a_quarter, "one snapshot: components", components, COMPONENT_SUMS, 2.5
        ),
        "PageRank": partial(_within_a_quarter, "one snapshot: PageRank", pagerank, RANK_SUMS, 2.5),
        "earliest arrival": _arrivals,
        "pregel": _pregel,
        "growth": _growth,
    }
    for name, outcomes in rows.items():
        if re.search(options.only, name):
            yield from outcomes(options)


def components(file: Path) -> DataFrame:
    """Those of all events together."""
    return SNAPSHOT.graph(file).connected_components().vertices


def pagerank(file: Path) -> DataFrame:
    """That of all events together."""
    return SNAPSHOT.graph(file).pagerank(iterations=ITERATIONS).vertices


@contextmanager
def _limit(edges: int) -> Iterator[None]:
    conf = tga.session().conf
    conf.set(_LIMIT, edges)
    try:
        yield
    finally:
        conf.unset(_LIMIT)


def _within_a_quarter(
    work: str,
    query: Callable[[Path], DataFrame],
    sums: Sequence[str],
    target: float,
    options: Options,
) -> Iterator[Outcome]:
    timed = partial(time_and_sum, partial(query, options.talk()), sums, options.repeats)
    with _limit(options.events):
        inside, expected = timed()
    with _limit(options.events // 4):
        beyond, found = timed()
    check_equal(found, expected)
    title = f"{work}, with the limit at {options.events / 4e6:g}M"
    figures = beyond.with_memory, "inside one task", str(inside)
    yield Outcome(title, *figures, beyond.seconds / inside.seconds, target, at_most=True)


def _arrivals(options: Options) -> Iterator[Outcome]:
    log = pq.read_table(options.talk(), columns=["src"])
    senders, counts = np.unique(log["src"], return_counts=True)
    sources = senders[np.argsort(-counts)[:_SOURCES]].tolist()

    def arrivals(file: Path) -> DataFrame:
        return tga.read_events(file).earliest_arrival(sources)

    work = f"talk: earliest arrival from the {_SOURCES} busiest sources"
    sums = "count(*)", "sum(hash(source, id, arrival))"
    return _within_a_quarter(work, arrivals, sums, 4, options)


def _pregel(options: Options) -> Iterator[Outcome]:
    file, sums = options.talk(0.3), ("count(*)", "sum(hash(id, start, end, component))")
    program = "component", "id", "neighbor.component", "min", "least(component, msg)"
    built_in, expected = time_and_sum(
        lambda: TALK.graph(file).connected_components().vertices, sums, options.repeats
    )
    own, found = time_and_sum(
        lambda: TALK.graph(file).pregel(*program, direction="both").vertices, sums, options.repeats
    )
    check_equal(found, expected)
    title = f"talk: components by `pregel`, {0.3 * options.events / 1e6:g}M"
    figures = own.with_memory, "the built-in", str(built_in)
    yield Outcome(title, *figures, own.seconds / built_in.seconds, 5, at_most=True)


def _growth(options: Options) -> Iterator[Outcome]:
    def result(file: Path) -> DataFrame:
        return GROWTH.graph(file).connected_components().vertices

    timings = []
    for file, repeats, warm_ups in [(options.talk(), options.repeats, 1), (options.talk(10), 1, 0)]:
        check = ComponentCheck(file, ["2006-06", "2014-12"], edges_stay=True)
        timing, found = time_and_sum(partial(result, file), check.sums, repeats, warm_ups)
        check_equal(found, check.expected())
        timings.append(timing)
    before, after = timings
    title = f"growth: components, {options.events / 1e5:g}M"
    figures = after.with_memory, "a tenth of the input", str(before)
    yield Outcome(title, *figures, after.seconds / before.seconds, 15, at_most=True)
    figures = f"{after.memory.worker / 1e9:.1f} GB", "the limit", "2 GB"
    yield Outcome(
        "the largest worker in growth of 100M", *figures, after.memory.worker / 2e9, 1, True
    )
