"""Whether time on fine-grained periods follows input plus output, rather than periods x edges."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.running import time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import FINE, Options, Workload

_ANALYTICS: dict[str, Callable[..., tga.TGraph]] = {
    "degree": tga.TGraph.degree,
    "components": tga.TGraph.connected_components,
}
_LEVEL = 1.5
"""Work that followed periods x edges would take three times as long for each row."""


def table(options: Options) -> Iterator[Line]:
    """The fine workload, then with three times the events, then with edges that last longer."""
    yield "| work | events | edges last | edges in all snapshots | rows out | time | µs per row |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    per_row: dict[str, list[float]] = {name: [] for name in _ANALYTICS}
    for share, workload in [(0.1, FINE), (0.3, FINE), (0.1, replace(FINE, duration="28 days"))]:
        file, count = options.talk(share), options.events * share
        naive = workload.graph(file).timeline().agg(F.sum("edges")).collect()[0][0]
        for name, analytic in _ANALYTICS.items():
            query = partial(_result, analytic, workload, file)
            timing, rows = time_query(query, options.repeats), query().count()
            per_row[name].append(1e6 * timing.seconds / (count + rows))
            yield (
                f"| {name} | {count / 1e6:g}M | {workload.duration} | {naive / 1e6:,.0f}M "
                f"| {rows / 1e6:.1f}M | {timing} | {per_row[name][-1]:.2f} |"
            )
    for name, (small, large, _) in per_row.items():
        work = f"fine: {name} for each row, with 9 times the edges in all snapshots"
        figures = f"{large:.2f} µs", "the smaller input", f"{small:.2f} µs"
        yield Outcome(work, *figures, large / small, _LEVEL, at_most=True)


def _result(analytic: Callable[..., tga.TGraph], workload: Workload, file: Path) -> DataFrame:
    return analytic(workload.graph(file)).vertices
