"""Whether ten times the input takes about ten times as long, in bounded memory."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame

import tga
from jobs.benchmark.running import time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import TALK, Options, as_csv, with_long_ids

_WORK: dict[str, tuple[Callable[[tga.TGraph], tga.TGraph], Callable[[Path], Path]]] = {
    "components": (tga.TGraph.connected_components, Path),
    "components with ids of 42 characters": (tga.TGraph.connected_components, with_long_ids),
    "components from CSV": (tga.TGraph.connected_components, as_csv),
    "communities": (tga.analyses.communities, Path),
    "influence": (tga.analyses.influence, Path),
    "centrality": (tga.analyses.centrality, Path),
}


def table(options: Options) -> Iterator[Line]:
    """The larger size runs once, in the session that the smaller one has warmed."""
    workers = []
    for name, (work, form) in _WORK.items():
        if re.search(options.only, name):
            small, large = form(options.talk()), form(options.talk(10))
            before = time_query(partial(_result, work, small), options.repeats)
            after = time_query(partial(_result, work, large), 1, warm_ups=0)
            workers.append(after.memory.worker / 1e9)
            figures = after.with_memory, "a tenth of the input", str(before)
            ratio = after.seconds / before.seconds
            yield Outcome(f"talk: {name}, {options.events / 1e5:g}M", *figures, ratio, 12, True)
    if workers:
        figures = f"{max(workers):.1f} GB", "the limit", "2 GB"
        yield Outcome(
            "the largest worker in the analyses of 100M", *figures, max(workers) / 2, 1, True
        )


def _result(analysis: Callable[[tga.TGraph], tga.TGraph], file: Path) -> DataFrame:
    return analysis(TALK.graph(file)).vertices
