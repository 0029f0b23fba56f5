"""A log a hundred times the usual size, whose last months are too large for a task."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame

from jobs.benchmark.running import check_equal, time_and_sum
from jobs.benchmark.scipy_check import ComponentCheck
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import TALK, Options, write_talk_in_pieces

_DISK_BYTES_PER_EVENT = 55
"""For the log, and for Spark's shuffles."""
_MONTHS = "2005-03", "2012-07", "2014-12"


def table(options: Options) -> Iterator[Line]:
    """The large log is written for this run, runs once, and is deleted."""
    events = 100 * options.events
    needed, free = events * _DISK_BYTES_PER_EVENT, shutil.disk_usage(options.folder).free
    if free < needed:
        yield f"Left out: it needs {needed / 1e9:.0f} GB of disk, and {free / 1e9:.0f} GB are free."
        return
    folder, timings = options.folder / f"talk-{events}", []
    try:
        write_talk_in_pieces(folder, events)
        for log, runs in [(options.talk(10), (options.repeats, 1)), (folder, (1, 0))]:
            check = ComponentCheck(log, _MONTHS)
            timing, found = time_and_sum(partial(_components, log), check.sums, *runs)
            check_equal(found, check.expected())
            timings.append(timing)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    before, after = timings
    figures = after.with_memory, "a tenth of the input", str(before)
    ratio, worker = after.seconds / before.seconds, after.memory.worker / 1e9
    yield Outcome(f"talk: components, {events / 1e9:g} billion", *figures, ratio, 13, at_most=True)
    figures = f"{worker:.1f} GB", "the limit", "2 GB"
    yield Outcome(
        "the largest worker in components of 1 billion", *figures, worker / 2, 1, at_most=True
    )


def _components(log: Path) -> DataFrame:
    return TALK.graph(log).connected_components().vertices
