"""A command in a new process, against the least that any Spark job takes."""

import statistics
import subprocess
import sys
from collections.abc import Iterator

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options


def table(options: Options) -> Iterator[Line]:
    """The two take turns."""
    file = str(tga.examples.collegemsg())
    count = f"import tga; tga.session().read.csv({file!r}, header=True).count()"
    commands = ["-m", "tga", "communities", file, "--resolution", "1 month"], ["-c", count]
    runs: list[list[float]] = [[], []]
    for _ in range(options.repeats):
        for seconds, arguments in zip(runs, commands, strict=True):
            with (watch := Stopwatch()):
                subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            seconds.append(watch.seconds)
    ours, theirs = map(statistics.median, runs)
    work, peer = "cold `tga communities` on CollegeMsg", "starting Spark and counting the file"
    yield Outcome(work, f"{ours:.1f} s", peer, f"{theirs:.1f} s", ours / theirs, 2.5, at_most=True)
