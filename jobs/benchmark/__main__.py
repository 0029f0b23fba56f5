"""Run the benchmark, and print its tables as Markdown."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import tga
from jobs.benchmark import (
    fine,
    journeys,
    peer_table,
    planner,
    running,
    scale,
    social,
    sql,
    storage,
    top_paths,
    views,
)
from jobs.benchmark.peers import graphframes_jars
from jobs.benchmark.workloads import talk_file

_PARTS = (
    "cold",
    "peers",
    "sql",
    "fine",
    "planner",
    "storage",
    "scale",
    "journeys",
    "time-index",
    "social",
    "match-planner",
    "top-paths",
    "views",
)


def main() -> None:
    """Parse the options and run the chosen parts."""
    parser = argparse.ArgumentParser(prog="python -m jobs.benchmark", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--only", default="", help="a pattern for the names of the rows")
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path(".benchmark"), help="for the inputs")
    options = parser.parse_args()
    size = options.folder, options.events, options.repeats
    social_size = options.folder, options.events // 2, options.repeats
    parts = {
        "cold": _cold,
        "peers": lambda: peer_table.table(*size, options.only),
        "sql": lambda: sql.table(talk_file(options.folder, options.events), options.repeats),
        "fine": lambda: fine.table(*size),
        "planner": lambda: planner.table(*size, options.only),
        "social": lambda: social.peer_table(*social_size, options.only),
        "match-planner": lambda: social.planner_table(*social_size, options.only),
        "journeys": lambda: journeys.peer_table(*size),
        "time-index": lambda: journeys.index_table(*size),
        "top-paths": lambda: top_paths.table(*social_size),
        "views": lambda: views.table(options.events, options.repeats),
        "storage": lambda: storage.table(*size),
        "scale": lambda: scale.table(*size, options.only),
    }
    tga.session({"spark.driver.memory": "8g"} | graphframes_jars(), graphframes=True)
    for part in filter(options.parts.__contains__, _PARTS):  # The last ones change a setting.
        print(f"\n## {part}\n")
        for line in parts[part]():
            print(line, flush=True)


def _cold() -> Iterator[str]:
    ours, count = running.cold_start(tga.examples.collegemsg())
    yield f"Cold `tga communities` on CollegeMsg: {ours:.1f} s, {ours / count:.2f} times the"
    yield f"{count:.1f} s of starting Spark and counting the file (target: at most 2.5)."


if __name__ == "__main__":
    main()
