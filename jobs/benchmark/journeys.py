"""Journeys: against TGLib, and the time index against a scan.

Earliest arrivals include reading the log on both sides. The rows on the time index are fastest
journeys over the latest edges of talk, each lasting a day, as the least of 3 runs.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import run, time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options
from tga.io.output_files import whole_file

_SOURCES = 100
_CHECKED = 10
"""One source in so many is compared: reading TGLib's results takes longer than finding them."""
_INDEXED_DEGREE = "spark.tga.indexedDegree"
_ACCESS = {"index": "0", "scan": "1e18", "automatic": None}


def peer_table(options: Options) -> Iterator[Line]:
    """Earliest arrivals from the busiest senders, as in Kairos's experiments, and from any."""
    file = options.talk()
    senders, counts = np.unique(pq.read_table(file, columns=["src"])["src"], return_counts=True)
    samples = {
        "busiest": senders[np.argsort(-counts)[:_SOURCES]],
        "random": np.random.default_rng(0).choice(senders, _SOURCES, replace=False),
    }
    for name, sample in samples.items():
        query = partial(_arrivals, file, sample.tolist())
        ours = time_query(query, options.repeats)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            load, search, expected = pool.submit(_tglib, _as_text(file), sample.tolist()).result()
        checksum = "sum((id + 7) * unix_seconds(arrival) % 1000003)"
        is_checked = f"source IN {tuple(sample[::_CHECKED].tolist())}"
        sums = (f"{each} FILTER (WHERE {is_checked})" for each in ("count(*)", checksum))
        rows, *found = query().selectExpr("count(*)", *sums).collect()[0]
        if tuple(found) != expected:
            raise AssertionError(f"{found}, but TGLib has {expected}")
        work = f"talk: earliest arrival from {_SOURCES} {name} sources, {rows / 1e6:.0f}M rows"
        figures = (
            ours.with_memory,
            "TGLib, from text where we read Parquet: load + search",
            f"{load:.1f} + {search:.1f} s",
        )
        yield Outcome(work, *figures, (load + search) / ours.seconds, 1.5)


def index_table(options: Options) -> Iterator[Line]:
    """Fastest journeys over the latest edges of a log, each of which lasts a day."""
    file, spark = options.talk(), tga.session()
    log = pq.read_table(file)
    for share in (0.01, 0.1, 1):
        first = int(len(log) * (1 - share))
        senders, counts = np.unique(log["src"][first:], return_counts=True)
        sources = senders[np.argsort(-counts)[: max(2, round(2 / share**0.5))]].tolist()
        best = dict.fromkeys(_ACCESS, np.inf)
        for _ in range(options.repeats):
            for name, degree in _ACCESS.items():
                if degree is not None:
                    spark.conf.set(_INDEXED_DEGREE, degree)
                with (watch := Stopwatch()):
                    graph = tga.read_events(file, duration="1 day")
                    run(graph.fastest(sources, start=log["time"][first].as_py(), delay="1 second"))
                spark.conf.unset(_INDEXED_DEGREE)
                best[name] = min(best[name], watch.seconds)
        work = f"talk: fastest over {share:.0%} of the edges, {len(sources)} sources"
        automatic, index, scan = best["automatic"], best["index"], best["scan"]
        figures = f"{automatic:.2f} s", "the better of index; scan", f"{index:.2f}; {scan:.2f} s"
        yield Outcome(work, *figures, automatic / min(index, scan), 1.2, at_most=True)


def _arrivals(file: Path, sources: list[int]) -> DataFrame:
    return tga.read_events(file).earliest_arrival(sources, delay="1 second")


def _as_text(file: Path) -> Path:
    """The only format that TGLib reads."""
    path = file.with_suffix(".tg")
    if not path.exists():
        log = pq.read_table(file)
        log = log.set_column(2, "time", log["time"].cast(pa.timestamp("s")).cast(pa.int64()))
        with whole_file(path) as draft:
            pa.csv.write_csv(log, draft, pa.csv.WriteOptions(include_header=False, delimiter=" "))
    return path


def _tglib(file: Path, sources: list[int]) -> tuple[float, float, tuple[int, int]]:
    """The seconds of loading and of searching, then the number of results and their checksum."""
    import pytglib

    with (load := Stopwatch()):
        graph: Any = pytglib.load_ordered_edge_list(str(file))
    ids, search, count, checksum = np.array(graph.getReverseNodeMap()), Stopwatch(), 0, 0
    for place, source in enumerate(sources):
        number = int(np.flatnonzero(ids == source)[0])
        with search:
            found = pytglib.earliest_arrival_times(graph, number, graph.getTimeInterval())
        if place % _CHECKED:
            continue
        arrival = np.array(found)
        is_reached = (arrival < 2**62) & (ids != source)
        count += int(is_reached.sum())
        checksum += int(((ids[is_reached] + 7) * arrival[is_reached] % 1000003).sum())
    return load.seconds, search.seconds, (count, checksum)
