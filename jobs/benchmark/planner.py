"""Each operator in each representation, and the planner's choice beside the best.

A time is the least of up to 4 runs. A forced run is stopped at 3 times the planner's first, and
is not started if its estimate is 30 times the best. The cost model's rates were set on the rows
of talk and growth.
"""

import math
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import run
from jobs.benchmark.targets import Line, share_of_best
from jobs.benchmark.workloads import FINE, GROWTH, TALK, Options, Workload

_REPRESENTATIONS = "ve", "rg", "og", "hg"
_SIZES = {TALK: 0.3, GROWTH: 0.1, FINE: 0.1}
_STOPPED_AT = 3
"""A forced run is stopped at this multiple of the planner's time."""
_HOPELESS = 30
"""A representation is not run if its estimate is this multiple of the best."""


@dataclass(frozen=True)
class Case:
    """An operator on the workload's graph and on a second one, and the side that is computed."""

    operator: str
    query: Callable[[tga.TGraph, tga.TGraph], tga.TGraph]
    side: str


CASES = {
    "window": Case("window", lambda g, _: g.window("1 year", keep_edges="most"), "edges"),
    "union": Case("union", tga.TGraph.union, "edges"),
    "intersection": Case("intersection", tga.TGraph.intersection, "edges"),
    "difference": Case("difference", lambda g, h: g.difference(h, edges_only=True), "edges"),
    "aggregate": Case("aggregate", lambda g, _: g.aggregate("x", "neighbor.id", "min"), "vertices"),
    "degree": Case("degree", lambda g, _: g.degree(), "vertices"),
    "components": Case("connected_components", lambda g, _: g.connected_components(), "vertices"),
}


def table(options: Options) -> Iterator[Line]:
    """The least seconds of each, and the estimate. The second operand is the log by quarter."""
    yield "| workload | operator | VE | RG | OG | HG | planner | its choice | over the best |"
    yield "|---|---|--:|--:|--:|--:|--:|---|--:|"
    ratios = []
    for workload, share in _SIZES.items():
        file, size = options.talk(share), options.events * share
        for name, case in CASES.items():
            if re.search(options.only, f"{workload.name} {name}"):
                cells, ratio = _row(case, workload, file, options.repeats)
                ratios.append(ratio)
                cells = [f"{workload.name}, {size / 1e6:g}M", name, *cells, f"{ratio:.2f}"]
                yield f"| {' | '.join(cells)} |"
    if ratios:
        yield share_of_best("the choice of representation", ratios, "the best forced one")


def _row(case: Case, workload: Workload, file: Path, repeats: int) -> tuple[list[str], float]:
    def graph(representation: Any) -> tga.TGraph:
        quarterly = tga.read_events(file, resolution="3 months")
        return case.query(workload.graph(file).using(representation), quarterly)

    def timed(representation: str, limit: float) -> float:
        with _stopping_after(limit), (watch := Stopwatch()):
            run(getattr(graph(representation), case.side))
        if watch.seconds < limit:
            return watch.seconds
        run(getattr(graph("auto"), case.side))  # Stopping killed the workers; warm the new ones.
        return math.inf

    reasons = [
        line for line in graph("auto").explain().splitlines() if f"{case.operator}: est" in line
    ]
    estimates = {
        name.lower(): float(s) for name, s in re.findall(r"(\w\w) ([\d.e+-]+) s\b", reasons[-1])
    }
    least = min(estimates.values())
    limit = _STOPPED_AT * timed("auto", 3600)
    runs: dict[str, list[float]] = {
        r: [] for r in ["auto", *estimates] if estimates.get(r, 0) < _HOPELESS * least
    }
    for _ in range(repeats):  # In turns, so that a slow spell of the machine hits all alike.
        best = min((min(seconds) for seconds in runs.values() if seconds), default=math.inf)
        for representation, seconds in runs.items():
            if representation == "auto" or not seconds or min(seconds) < 1.5 * best:
                seconds.append(timed(representation, 3600 if representation == "auto" else limit))

    def cell(representation: str) -> str:
        estimate = f" ({estimates[representation]:,.1f})" if representation in estimates else ""
        if representation not in runs:
            return estimate.strip() or "-"
        seconds = min(runs[representation])
        return (f">{limit:.0f}" if seconds == math.inf else f"{seconds:.1f}") + estimate

    forced = min(min(seconds) for name, seconds in runs.items() if name != "auto")
    choice = min(estimates, key=estimates.__getitem__).upper()
    return [*map(cell, [*_REPRESENTATIONS, "auto"]), choice], min(runs["auto"]) / forced


@contextmanager
def _stopping_after(seconds: float) -> Iterator[None]:
    done, stopped = threading.Event(), threading.Event()
    context = tga.session().sparkContext

    def stop() -> None:
        wait = seconds
        while not done.wait(wait):  # Again and again: the engine starts one job after another.
            stopped.set()
            context.cancelAllJobs()
            wait = 0.2

    stopper = threading.Thread(target=stop)
    stopper.start()
    try:
        yield
    except Exception:
        if not stopped.is_set():
            raise
    finally:
        done.set()
        stopper.join()
