"""Asks for work that would explode, under a cap on its memory. Prints each refusal."""

import resource
import sys
import time

import pandas as pd
import psutil

import tga
from tests.support.processes import borrowed_session
from tga.spark.errors import root_cause, without_spark_logging

spark = borrowed_session()
if sys.platform == "linux":
    cap = psutil.Process().memory_info().vms + (
        3 << 30
    )  # Arrow reserves 1 GB that it never touches.
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def log(events):
    rows = spark.range(events).selectExpr(
        "id src", "id + 1 dst", "timestamp_seconds(id * 300) time"
    )
    return tga.TGraph.from_events(rows, duration="forever", on_invalid="trust")


million, some = log(1_100_000), log(30_000)
period = {"start": [pd.Timestamp("2010")], "end": [pd.Timestamp("2020")]}
decade = tga.TGraph(
    None, pd.DataFrame({"src": [1], "dst": [2], "w": [3], **period}), on_invalid="trust"
)
WORK = {
    "pagerank": lambda: million.pagerank().vertices,
    "strongly_connected_components": lambda: million.strongly_connected_components().vertices,
    "history": lambda: some.map_edges(w="1").window("1 second", default="history").edges,
    "one long history": lambda: decade.window("1 second", default="history").edges,
    "split": lambda: tga.primitives.split(decade.edges, "1 second"),
    "sets": lambda: some.map_vertices(n="id").group_by().vertices.collect(),
    "snapshots": lambda: some.to_networkx(),
    "driver rows": lambda: some.to_networkx(pd.date_range("1970", "1971", 1000)),
}
for name, work in WORK.items():
    started = time.monotonic()
    try:
        with without_spark_logging():
            work()
    except Exception as error:
        print(f"{name}: {root_cause(error)} ({time.monotonic() - started:.1f} s)")
