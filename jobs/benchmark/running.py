"""Running either side of a race, and checking that they agree."""

import os
import statistics
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from jobs.benchmark.measure import Memory, Stopwatch, peak_memory
from jobs.benchmark.peers import Peer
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


def time_tga(work: Work, file: Path, repeats: int) -> Timing:
    """From the file to Spark's `noop` sink, after a run that warms the session."""
    watches = [Stopwatch() for _ in range(1 + repeats)]
    with peak_memory() as memory:
        for watch in watches:
            with watch:
                work.result(file).write.format("noop").mode("overwrite").save()
    return Timing([watch.seconds for watch in watches[1:]], memory)


def time_peer(peer: Peer, file: Path, repeats: int) -> tuple[Timing, pd.DataFrame]:
    """The peer's time in a process of its own, and its rows of `month`, `id` and `value`."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run_peer, peer, file, repeats).result()


def check_agreement(work: Work, file: Path, theirs: pd.DataFrame) -> None:
    """Raise unless both sides have the same value for every vertex in every month."""
    states = work.result(file).toArrow()
    first, stop = (states[name].to_numpy().astype("datetime64[M]") for name in ("start", "end"))
    months = (stop - first).astype(np.int64)
    rows = np.repeat(np.arange(len(months)), months)
    offset = np.arange(len(rows)) - np.repeat(np.cumsum(months) - months, months)
    ours = pd.DataFrame(
        {
            "month": first.astype(np.int64)[rows] + offset,
            "id": states["id"].to_numpy()[rows],
            "value": states[work.value].to_numpy()[rows],
        }
    )
    ours, theirs = (side.sort_values(["month", "id"], ignore_index=True) for side in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-6, atol=0)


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


def _run_peer(peer: Peer, file: Path, repeats: int) -> tuple[Timing, pd.DataFrame]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Raphtory draws a progress bar for each load.
    runs: list[float] = []
    with peak_memory() as memory:
        while len(runs) < repeats and not (runs and runs[0] > _SLOW_SECONDS):
            monthly = list(peer(file, watch := Stopwatch()))
            runs.append(watch.seconds)
    frames = (
        pd.DataFrame(
            {"month": month.astype("datetime64[M]").astype(int), "id": ids, "value": values}
        )
        for month, ids, values in monthly
    )
    return Timing(runs, memory), pd.concat(frames)
