"""Whether time on fine-grained periods follows input plus output, rather than periods x edges."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.running import time_query
from jobs.benchmark.workloads import FINE, Workload, talk_file

_ANALYTICS: dict[str, Callable[..., tga.TGraph]] = {
    "degree": tga.TGraph.degree,
    "components": tga.TGraph.connected_components,
}


def table(folder: Path, events: int, repeats: int) -> Iterator[str]:
    """The fine workload, then with three times the events, then with edges that last longer."""
    yield "| work | events | edges last | edges in all snapshots | rows out | s | µs per row |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    size = int(events * FINE.share)
    for count, workload in [
        (size, FINE),
        (3 * size, FINE),
        (size, replace(FINE, duration="28 days")),
    ]:
        file = talk_file(folder, count)
        naive = workload.graph(file).timeline().agg(F.sum("edges")).collect()[0][0]
        for name, analytic in _ANALYTICS.items():
            query = partial(_result, analytic, workload, file)
            timing, rows = time_query(query, repeats), query().count()
            yield (
                f"| {name} | {count / 1e6:g}M | {workload.duration} | {naive / 1e6:,.0f}M "
                f"| {rows / 1e6:.1f}M | {timing} | {1e6 * timing.seconds / (count + rows):.2f} |"
            )


def _result(analytic: Callable[..., tga.TGraph], workload: Workload, file: Path) -> DataFrame:
    return analytic(workload.graph(file)).vertices
