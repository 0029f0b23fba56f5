"""The table of races against peers."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pyarrow.parquet as pq

from jobs.benchmark import running
from jobs.benchmark.races import RACES, Work
from jobs.benchmark.running import Timing
from jobs.benchmark.workloads import last_year_of, talk_file


def table(folder: Path, events: int, repeats: int, only: str) -> Iterator[str]:
    """One line for each race whose workload, work and peer match the pattern."""

    @cache
    def time_tga(work: Work, file: Path) -> Timing:
        return running.time_query(lambda: work.result(file), repeats)

    time_peer = cache(running.time_peer)
    yield "| work | events | tga, s | GB | peer | peer, s | GB | speed-up | target | met |"
    yield "|---|--:|--:|--:|---|--:|--:|--:|--:|---|"
    for race in RACES:
        name = f"{race.work.workload.name}: {race.work.name}"
        if not re.search(only, f"{name} {race.peer_name}"):
            continue
        file = talk_file(folder, events // race.shrink)
        file = last_year_of(file) if race.last_year_only else file
        ours, (theirs, months) = time_tga(race.work, file), time_peer(race.peer, file, repeats)
        if race.work.value is not None:
            running.check_agreement(race.work, file, months)
        size = f"{pq.read_metadata(file).num_rows / 1e6:.2g}M{', 12 months' * race.last_year_only}"
        speed_up = theirs.seconds / ours.seconds
        yield (
            f"| {name} | {size} | {_figures(ours)} | {race.peer_name} | {_figures(theirs)} "
            f"| {_ratio(speed_up)} | {_ratio(race.target)} "
            f"| {'yes' if speed_up >= race.target else 'no'} |"
        )


def _figures(timing: Timing) -> str:
    return f"{timing} | {timing.memory.total / 2**30:.1f}"


def _ratio(value: float) -> str:
    return f"{value:.3g}" if value >= 1 else f"1/{1 / value:.2g}"
