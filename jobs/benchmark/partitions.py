"""What more partitions do to the distributed engine's shuffles and to the balance of its tasks."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pyarrow.parquet as pq

import tga
from jobs.benchmark.distributed import components, pagerank
from jobs.benchmark.running import in_own_process, run
from jobs.benchmark.targets import Line
from jobs.benchmark.workloads import Options

_PARTITIONS = 2, 16, 128
_SHARE = 0.4
"""Of the usual log: two partitions can hold that."""
_WORK = {"components": components, "PageRank": pagerank}


def table(options: Options) -> Iterator[Line]:
    """Each number of partitions has its own session, which is told that it has so many cores."""
    events = pq.read_table(options.talk(_SHARE))
    yield "| work | partitions | shuffled | for each edge | largest task: time | and bytes | even |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    for partitions in _PARTITIONS:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "log.parquet")
            pq.write_table(events, file, len(events) // max(_PARTITIONS))
            log = in_own_process(_logged, file, len(events), partitions)
            for work, stages in _tasks_by_stage(log).items():
                shuffled = sum(task["written"] for tasks in stages for task in tasks)
                shares = (f"{_largest_share(stages, measure):.1%}" for measure in ("time", "read"))
                cells = f"{shuffled / 1e6:,.0f} MB", f"{shuffled / len(events):.0f} B", *shares
                yield f"| {work} | {partitions} | {' | '.join(cells)} | {1 / partitions:.1%} |"


def _logged(file: Path, events: int, partitions: int) -> Path:
    """Run the work, after a run that warms the session, and return Spark's event log."""
    folder = file.with_name("events")
    folder.mkdir()
    settings = {
        "spark.driver.memory": "8g",
        "spark.default.parallelism": str(partitions),
        "spark.tga.maxTaskEdges": str(events * 3 // 4),
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": folder.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }
    spark = tga.session(settings)
    for name, query in _WORK.items():
        for group in ("", name):
            spark.sparkContext.setJobGroup(group, group)
            run(query(file))
    spark.stop()
    return next(path for path in folder.iterdir() if not path.name.startswith("."))


def _tasks_by_stage(log: Path) -> dict[str, list[list[dict[str, int]]]]:
    work_of, tasks = {}, defaultdict(list)
    with log.open() as lines:
        for event in map(json.loads, lines):
            if event["Event"] == "SparkListenerStageSubmitted":
                work = event["Properties"].get("spark.jobGroup.id")
                work_of[event["Stage Info"]["Stage ID"]] = work
            elif event["Event"] == "SparkListenerTaskEnd":
                metrics = event["Task Metrics"]
                read = metrics["Shuffle Read Metrics"]
                tasks[event["Stage ID"]].append(
                    {
                        "time": metrics["Executor Run Time"],
                        "read": read["Local Bytes Read"] + read["Remote Bytes Read"],
                        "written": metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"],
                    }
                )
    return {work: [own for stage, own in tasks.items() if work_of[stage] == work] for work in _WORK}


def _largest_share(stages: list[list[dict[str, int]]], measure: str) -> float:
    """The largest task of each stage, added up, as a share of all tasks."""
    values = [[task[measure] for task in tasks] for tasks in stages]
    return sum(map(max, values)) / sum(map(sum, values))
