"""Every public call on a graph, by its ratio to monthly components of the same file.

Each run reads the file anew. A time is the least of two runs, or one run if that takes over 15 s.
"First" is how much longer the first run took, which on the small inputs is mostly compiling.
"""

import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.payments import payments_file
from jobs.benchmark.running import run
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options, talk_file

_SMALL, _LONG_RUN_SECONDS, _MOST_RATIO = 20_000, 15, 5
_BASE = "connected_components"


@dataclass(frozen=True)
class _Log:
    """A file, and the arguments that the calls take from it."""

    file: Path

    @property
    def events(self) -> tga.TGraph:
        return tga.read_events(self.file)

    @property
    def monthly(self) -> tga.TGraph:
        return tga.read_events(self.file, resolution="1 month", default="drop")

    @property
    def counted(self) -> tga.TGraph:
        counts: Any = {"n": ("*", "count")}
        return tga.read_events(self.file, resolution="1 month", edge_agg=counts, default="drop")

    @property
    def questions(self) -> DataFrame:
        """A tenth of the rows, as the vertices and times that features are wanted for."""
        rows = tga.session().read.parquet(str(self.file)).where("pmod(hash(time), 10) = 0")
        return rows.selectExpr("src AS id", "time")

    @cached_property
    def sender(self) -> Any:
        senders = pq.read_table(self.file, columns=["src"])["src"]
        return senders[len(senders) // 2].as_py()

    @cached_property
    def last_month(self) -> str:
        return f"{pc.max(pq.read_table(self.file, columns=['time'])['time']).as_py():%Y-%m}"

    def saved(self) -> None:
        shutil.rmtree(folder := self.file.with_name("calls.tga"), ignore_errors=True)
        self.events.save(folder)


_CALLS: dict[str, Callable[[_Log], DataFrame | None]] = {
    _BASE: lambda log: log.monthly.connected_components().vertices,
    "vertices": lambda log: log.monthly.vertices,
    "edges": lambda log: log.events.edges,
    "triplets": lambda log: log.events.triplets,
    "timeline": lambda log: log.monthly.timeline(),
    "snapshot": lambda log: log.monthly.snapshot(log.last_month).edges,
    "by_period": lambda log: log.monthly.degree().by_period().vertices,
    "slice": lambda log: log.monthly.slice(log.last_month).edges,
    "filter_vertices": lambda log: log.monthly.filter_vertices("pmod(hash(id), 2) = 0").edges,
    "filter_edges": lambda log: log.counted.filter_edges("n > 1").edges,
    "filter_triplets": lambda log: log.monthly.filter_triplets("src.id < dst.id").edges,
    "map_vertices": lambda log: log.monthly.map_vertices(h="hash(id)").vertices,
    "map_edges": lambda log: log.counted.map_edges(twice="2 * n").edges,
    "reverse": lambda log: log.monthly.reverse().edges,
    "aggregate": lambda log: log.counted.aggregate("received", "edge.n", "sum").vertices,
    "union": lambda log: log.monthly.union(log.monthly.reverse()).edges,
    "intersection": lambda log: log.monthly.intersection(log.monthly.reverse()).edges,
    "difference": lambda log: log.monthly.difference(log.monthly.reverse(), edges_only=True).edges,
    "group_by": lambda log: log.monthly.map_vertices(h="pmod(hash(id), 99)").group_by("h").edges,
    "window": lambda log: log.monthly.window("3 months").edges,
    "rolling": lambda log: log.monthly.rolling("3 months", "1 month").edges,
    "flatten": lambda log: log.counted.flatten().edges,
    "decay": lambda log: log.counted.decay("30 days", log.last_month).edges,
    "degree": lambda log: log.monthly.degree().vertices,
    "pagerank": lambda log: log.monthly.pagerank().vertices,
    "strongly_connected_components": lambda log: (
        log.monthly.strongly_connected_components().vertices
    ),
    "core_number": lambda log: log.monthly.core_number().vertices,
    "triangle_count": lambda log: log.monthly.triangle_count().vertices,
    "clustering_coefficient": lambda log: log.monthly.clustering_coefficient().vertices,
    "label_propagation": lambda log: log.monthly.label_propagation(5).vertices,
    "shortest_paths": lambda log: log.monthly.shortest_paths([log.sender]).vertices,
    "leiden": lambda log: log.monthly.leiden().vertices,
    "track": lambda log: log.monthly.connected_components().track("component").vertices,
    "earliest_arrival": lambda log: log.events.earliest_arrival([log.sender]),
    "latest_departure": lambda log: log.events.latest_departure([log.sender]),
    "fastest": lambda log: log.events.fastest([log.sender]),
    "shortest_travel": lambda log: log.events.shortest_travel([log.sender]),
    "fewest_hops": lambda log: log.events.fewest_hops([log.sender]),
    "temporal_closeness": lambda log: log.events.temporal_closeness([log.sender]),
    "temporal_betweenness": lambda log: log.events.temporal_betweenness([log.sender]),
    "spread": lambda log: log.events.spread([log.sender], start=log.last_month),
    "top_paths": lambda log: log.events.top_paths([log.sender], None, kind="consecutive"),
    "cycles": lambda log: log.events.cycles("3 days"),
    "motifs": lambda log: log.events.motifs("1 day"),
    "activity": lambda log: log.events.activity(log.questions, "30 days"),
    "as_of": lambda log: log.monthly.degree().as_of(log.questions),
    "match, totals": lambda log: log.events.match("MATCH (a)-->() RETURN a.id, count(*)"),
    "match, two hops": lambda log: log.events.match(
        "MATCH CONSECUTIVE WITHIN 3 DAYS ({id: $id})-->()-->(c) RETURN c.id", id=log.sender
    ),
    "save": _Log.saved,
}


def table(options: Options) -> Iterator[Line]:
    """A table for each input, the slowest call first."""
    for size in (_SMALL, options.events // 5):
        for name, make in (("payments", payments_file), ("talk", talk_file)):
            log, title = _Log(make(options.folder, size)), f"{name}, {size:,} rows"
            chosen = [call for call in _CALLS if re.search(options.only, f"{title}: {call}")]
            if chosen:
                yield from _ranking(title, {call: _timed(call, log) for call in [_BASE, *chosen]})


def _ranking(title: str, seconds: dict[str, tuple[float, float]]) -> Iterator[Line]:
    base = seconds[_BASE][0]
    ranked = sorted(seconds.items(), key=lambda each: -each[1][0])
    yield f"\n| {title} | s | ratio | first, s more |\n|---|--:|--:|--:|"
    for call, (least, more) in ranked:
        yield f"| {call} | {least:.2f} | {least / base:.1f} | {more:.1f} |"
    slowest, (most, _) = ranked[0]
    figures = f"{most:.1f} s", "monthly components", f"{base:.1f} s"
    work = f"{title}: the slowest call, `{slowest}`"
    yield Outcome(work, *figures, most / base, _MOST_RATIO, at_most=True)


def _timed(call: str, log: _Log) -> tuple[float, float]:
    """The least seconds, and how many more the first run took."""
    seconds: list[float] = []
    while len(seconds) < 2 and max(seconds, default=0) < _LONG_RUN_SECONDS:
        with (watch := Stopwatch()):
            if (result := _CALLS[call](log)) is not None:
                run(result)
        seconds.append(watch.seconds)
    return min(seconds), seconds[0] - min(seconds)
