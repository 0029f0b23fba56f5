"""Timing a query."""

import math
import statistics
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any, TypeVar

from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from jobs.benchmark.measure import Memory, Stopwatch, peak_memory

Result = TypeVar("Result")


@dataclass(frozen=True)
class Timing:
    """The seconds of each run, and the peak memory of any."""

    runs: list[float]
    memory: Memory

    @property
    def seconds(self) -> float:
        """The median."""
        return statistics.median(self.runs)

    def __str__(self) -> str:
        spread = f" ({min(self.runs):.1f}-{max(self.runs):.1f})" * (len(self.runs) > 1)
        return f"{self.seconds:.1f}{spread} s"

    @property
    def with_memory(self) -> str:
        """The seconds and the gigabytes."""
        return f"{self}, {self.memory.total / 2**30:.1f} GB"


def run(frame: DataFrame) -> None:
    """Compute every column of every row; `count()` would let Spark skip work."""
    frame.write.format("noop").mode("overwrite").save()


def in_own_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """The result of a call in a new process, which can have a Spark session of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def time_query(query: Callable[[], DataFrame], repeats: int, warm_ups: int = 1) -> Timing:
    """From the file to Spark's `noop` sink, after a run that warms the session."""
    watches = [Stopwatch() for _ in range(warm_ups + repeats)]
    with peak_memory() as memory:
        for watch in watches:
            with watch:
                run(query())
    return Timing([watch.seconds for watch in watches[warm_ups:]], memory)


def time_and_sum(
    query: Callable[[], DataFrame], sums: Sequence[str], repeats: int, warm_ups: int = 1
) -> tuple[Timing, list[float]]:
    """As `time_query`, with the values of these SQL aggregates over the rows of the last run."""
    observations = []

    def observed() -> DataFrame:
        observations.append(Observation())
        columns = (F.expr(text).alias(f"sum{number}") for number, text in enumerate(sums))
        return query().observe(observations[-1], *columns)

    return time_query(observed, repeats, warm_ups), list(observations[-1].get.values())


def in_turns(works: Sequence[Callable[[], object]], repeats: int) -> list[Timing]:
    """Time each several times, in turns, so that a slow spell of the machine hits all alike."""
    timings = [Timing([], Memory()) for _ in works]
    for _ in range(repeats):
        for work, timing in zip(works, timings, strict=True):
            with peak_memory() as memory, (watch := Stopwatch()):
                work()
            timing.runs.append(watch.seconds)
            timing.memory.total = max(timing.memory.total, memory.total)
    return timings


def check_equal(ours: Sequence[float], theirs: Sequence[float]) -> None:
    """Raise unless whole numbers are the same, and others differ only by rounding."""
    for a, b in zip(ours, theirs, strict=True):
        if not (math.isclose(a, b, rel_tol=1e-9) if isinstance(a, float) else a == b):
            raise AssertionError(f"The results differ: {ours} and {theirs}")
