"""Whether ten times the input takes about ten times as long, in bounded memory."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame

import tga
from jobs.benchmark.running import time_query
from jobs.benchmark.workloads import TALK, talk_file

_WORK: dict[str, Callable[[tga.TGraph], tga.TGraph]] = {
    "components": tga.TGraph.connected_components,
    "communities": tga.analyses.communities,
    "influence": tga.analyses.influence,
    "centrality": tga.analyses.centrality,
}
_MOST_TIMES, _MOST_WORKER_BYTES = 12, 2e9


def table(folder: Path, events: int, repeats: int, only: str) -> Iterator[str]:
    """The larger size runs once, in the session that the smaller one has warmed."""
    sizes = f"{events / 1e6:g}M, s | {events / 1e5:g}M, s"
    yield f"| work | {sizes} | times as long | largest worker, GB | all, GB | met |"
    yield "|---|--:|--:|--:|--:|--:|---|"
    small, large = (talk_file(folder, size) for size in (events, 10 * events))
    for name, work in _WORK.items():
        if re.search(only, name):
            before = time_query(partial(_result, work, small), repeats)
            after = time_query(partial(_result, work, large), 1, warm_ups=0)
            ratio, memory = after.seconds / before.seconds, after.memory
            is_met = ratio <= _MOST_TIMES and memory.worker <= _MOST_WORKER_BYTES
            yield (
                f"| {name} | {before} | {after} | {ratio:.1f} | {memory.worker / 1e9:.1f} "
                f"| {memory.total / 1e9:.1f} | {'yes' if is_met else 'no'} |"
            )


def _result(analysis: Callable[[tga.TGraph], tga.TGraph], file: Path) -> DataFrame:
    return analysis(TALK.graph(file)).vertices
