"""For spark-submit: retry_job.py FOLDER.

Runs an operator, an analytic and a pattern. Then it runs each again while a task kills its own
executor, in the first, a middle and the last stage, and compares the rows.
"""

import os
import signal
import sys
from pathlib import Path

import psutil
from pyspark import TaskContext
from pyspark.sql import functions as F
from pyspark.sql.classic.dataframe import DataFrame

import tga

FOLDER = Path(sys.argv[1])
ORDERS = FOLDER / "orders"
"""Holds the folder of the current run, and the number of the task that is to kill."""


def maybe_kill(folder, doomed_task):
    task = TaskContext.get()
    Path(folder, f"task {task.stageId()} {task.partitionId()}").touch()
    if 0 < int(doomed_task) <= len(list(Path(folder).glob("task *"))):
        try:
            os.mkdir(Path(folder, "killed"))
        except FileExistsError:
            return
        executor = next(p for p in psutil.Process().parents() if p.name() == "java")
        assert "ExecutorBackend" in " ".join(executor.cmdline())
        os.kill(executor.pid, signal.SIGKILL)
        os._exit(1)


def watched_map(frame, function, schema, map_in_arrow=DataFrame.mapInArrow):
    def run(batches):
        if ORDERS.exists():
            maybe_kill(*ORDERS.read_text().split("\n"))
        return function(batches)

    return map_in_arrow(frame, run, schema)


def through_python(frame):
    """So that a stage can be watched even if it runs no kernel."""
    plain = frame.toDF(*(name.replace(".", "_") for name in frame.columns))
    return plain.mapInArrow(lambda batches: batches, plain.schema)


def payments():
    """Text ids, hubs, tied times and missing amounts, in whatever order a shuffle gives them."""

    def account(seed):
        skewed = F.pow(F.pmod(F.xxhash64("id", F.lit(seed)), 1000) / 1000, 3) * 3000
        return F.concat(F.lit("konto-"), skewed.cast("int"))

    rows = spark.range(0, 20_000, 1, 4).select(
        account(1).alias("src"),
        account(2).alias("dst"),
        (F.col("id") % 97).alias("time"),
        F.when(F.col("id") % 11 > 0, F.col("id") % 7).alias("amount"),
    )
    events = through_python(rows).repartition(4)
    return tga.TGraph.from_events(events, resolution=10, edge_agg={"amount": "sum"})


def run(work, name, doomed_task):
    """The rows, and how many tasks ran Python."""
    frame = through_python(work())
    folder = FOLDER / name
    folder.mkdir()
    ORDERS.write_text(f"{folder}\n{doomed_task}")
    rows = sorted(map(str, frame.collect()))
    ORDERS.unlink()
    assert (folder / "killed").exists() == bool(doomed_task), name
    return rows, len(list(folder.glob("task *")))


DataFrame.mapInArrow = watched_map
spark = tga.session()
assert spark.conf.get("spark.sql.shuffle.orderIndependentChecksum.enabled", None) != "false"
g = payments()
WORK = {
    "operator": lambda: g.map_vertices(size="length(id)").triplets,
    "analytic": lambda: g.pagerank(iterations=5).vertices,
    "match": lambda: g.match("MATCH (a)-[e]->(b)-[f]->(a) RETURN a.id, b.id, e.amount, f.amount"),
}
for name, work in WORK.items():
    expected, tasks = run(work, name, 0)
    assert len(expected) > 100
    for stage, task in {"last": tasks, "middle": tasks // 2, "first": 3}.items():
        assert run(work, f"{name}, {stage} stage", task)[0] == expected, (name, stage)
