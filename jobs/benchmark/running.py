"""Running either side of a race, and checking that they agree."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from pyspark.sql import DataFrame

from jobs.benchmark.measure import Memory, Stopwatch, peak_memory
from jobs.benchmark.peers import Month, Peer
from jobs.benchmark.races import Work

_SLOW_SECONDS = 15
"""A peer that takes longer is timed once."""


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
        return f"{self.seconds:.1f}{spread}"


def run(frame: DataFrame) -> None:
    """Compute every column of every row; `count()` would let Spark skip work."""
    frame.write.format("noop").mode("overwrite").save()


def time_query(query: Callable[[], DataFrame], repeats: int, warm_ups: int = 1) -> Timing:
    """From the file to Spark's `noop` sink, after a run that warms the session."""
    watches = [Stopwatch() for _ in range(warm_ups + repeats)]
    with peak_memory() as memory:
        for watch in watches:
            with watch:
                run(query())
    return Timing([watch.seconds for watch in watches[warm_ups:]], memory)


def time_peer(peer: Peer, file: Path, repeats: int) -> tuple[Timing, list[Month]]:
    """The peer's time in a process of its own, and its results."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run_peer, peer, file, repeats).result()


def check_agreement(work: Work, file: Path, theirs: list[Month]) -> None:
    """Raise unless both sides have the same value for every vertex in each of these months."""
    states = work.result(file).toArrow().sort_by("id")
    ids, values, start, end = (
        states[name].to_numpy() for name in ("id", work.value, "start", "end")
    )
    for month, their_ids, their_values in theirs:
        alive, order = (start <= month) & ~(end <= month), np.argsort(their_ids)
        np.testing.assert_array_equal(ids[alive], their_ids[order], f"vertices in {month}")
        tolerance = 1e-6 if values.dtype.kind == "f" else 0
        np.testing.assert_allclose(
            values[alive], their_values[order], tolerance, err_msg=str(month)
        )
    if not theirs:
        raise AssertionError("the peer gave nothing")


def cold_start(file: Path) -> tuple[float, float]:
    """Seconds for `tga communities` in a new process, and for one that only counts the file."""
    count = f"import tga; tga.session().read.csv({str(file)!r}, header=True).count()"
    commands = ["-m", "tga", "communities", str(file), "--resolution", "1 month"], ["-c", count]
    runs: list[list[float]] = [[], []]
    for _ in range(3):
        for seconds, arguments in zip(runs, commands, strict=True):
            with (watch := Stopwatch()):
                subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            seconds.append(watch.seconds)
    return statistics.median(runs[0]), statistics.median(runs[1])


def _run_peer(peer: Peer, file: Path, repeats: int) -> tuple[Timing, list[Month]]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Raphtory draws a progress bar for each load.
    runs: list[float] = []
    with peak_memory() as memory:
        while len(runs) < repeats and not (runs and runs[0] > _SLOW_SECONDS):
            monthly = list(peer(file, watch := Stopwatch()))
            runs.append(watch.seconds)
    return Timing(runs, memory), monthly
