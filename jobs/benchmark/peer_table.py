"""Running the races against peers, and checking that both sides agree."""

import os
import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from jobs.benchmark.measure import Stopwatch, peak_memory
from jobs.benchmark.peers import Month, Peer
from jobs.benchmark.races import RACES, Work
from jobs.benchmark.running import Timing, in_own_process, time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options, last_year_of

_SLOW_SECONDS = 15
"""A peer that takes longer is timed once."""


def table(options: Options) -> Iterator[Line]:
    """An outcome for each race whose workload, work and peer match the pattern."""

    @cache
    def time_tga(work: Work, file: Path) -> Timing:
        return time_query(lambda: work.result(file), options.repeats)

    time_peer = cache(partial(in_own_process, _run_peer))
    for race in RACES:
        name = f"{race.work.workload.name}: {race.work.name}"
        if not re.search(options.only, f"{name} {race.peer_name}"):
            continue
        file = options.talk(1 / race.shrink)
        file = last_year_of(file) if race.last_year_only else file
        ours = time_tga(race.work, file)
        theirs, months = time_peer(race.peer, file, options.repeats)
        if race.work.value is not None:
            _check_agreement(race.work, file, months)
        size = f"{pq.read_metadata(file).num_rows / 1e6:.3g}M{', 12 months' * race.last_year_only}"
        ratio = ours.seconds / theirs.seconds if race.is_floor else theirs.seconds / ours.seconds
        figures = ours.with_memory, race.peer_name, theirs.with_memory
        yield Outcome(f"{name}, {size}", *figures, ratio, race.target, at_most=race.is_floor)


def _check_agreement(work: Work, file: Path, theirs: list[Month]) -> None:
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


def _run_peer(peer: Peer, file: Path, repeats: int) -> tuple[Timing, list[Month]]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Raphtory draws a progress bar for each load.
    runs: list[float] = []
    with peak_memory() as memory:
        while len(runs) < repeats and not (runs and runs[0] > _SLOW_SECONDS):
            monthly = list(peer(file, watch := Stopwatch()))
            runs.append(watch.seconds)
    return Timing(runs, memory), monthly
