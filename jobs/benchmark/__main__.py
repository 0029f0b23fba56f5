"""Run the benchmark, and print its table as Markdown."""

import argparse
import re
from functools import cache
from pathlib import Path

import tga
from jobs.benchmark import running
from jobs.benchmark.races import RACES, Race
from jobs.benchmark.running import Timing
from jobs.benchmark.workloads import talk_file


def main() -> None:
    """Parse the options and run the chosen races."""
    parser = argparse.ArgumentParser(prog="python -m jobs.benchmark", description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="a pattern for 'work / peer', or 'cold'")
    parser.add_argument("--folder", type=Path, default=Path(".benchmark"), help="for the inputs")
    options = parser.parse_args()
    if re.search(options.only, "cold"):
        ours, count = running.cold_start(tga.examples.collegemsg())
        print(f"Cold `tga communities` on CollegeMsg: {ours:.1f} s, {ours / count:.2f} times the")
        print(f"{count:.1f} s of starting Spark and counting the file (target: at most 2.5).\n")

    time_tga, time_peer = cache(running.time_tga), cache(running.time_peer)
    print("| work | events | tga, s | GB | peer | peer, s | GB | speed-up | target | met |")
    print("|---|--:|--:|--:|---|--:|--:|--:|--:|---|")
    for race in RACES:
        if re.search(options.only, f"{race.work.name} / {race.peer_name}"):
            events = options.events // race.shrink
            file = talk_file(options.folder, events)
            timing = time_tga(race.work, file, options.repeats)
            peer_timing, rows = time_peer(race.peer, file, options.repeats)
            if race.work.value is not None:
                running.check_agreement(race.work, file, rows)
            print(_line(race, events, timing, peer_timing), flush=True)


def _line(race: Race, events: int, ours: Timing, theirs: Timing) -> str:
    def figures(timing: Timing) -> str:
        spread = f" ({min(timing.runs):.1f}-{max(timing.runs):.1f})" * (len(timing.runs) > 1)
        return f"{timing.seconds:.1f}{spread} | {timing.memory.total / 2**30:.1f}"

    def ratio(value: float) -> str:
        return f"{value:.3g}" if value >= 1 else f"1/{1 / value:.2g}"

    speed_up = theirs.seconds / ours.seconds
    return (
        f"| {race.work.name} | {events / 10**6:g}M | {figures(ours)} | {race.peer_name} "
        f"| {figures(theirs)} | {ratio(speed_up)} | {ratio(race.target)} "
        f"| {'yes' if speed_up >= race.target else 'no'} |"
    )


if __name__ == "__main__":
    main()
