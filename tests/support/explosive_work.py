"""Asks for work that would explode, under a cap on the memory of all its processes.

It prints each refusal, with its seconds and the most memory in use: explosive_work.py FOLDER.
"""

import gzip
import os
import sys
import threading
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import psutil

import tga
from tga.errors.spark import root_cause, without_spark_logging

CAP = 2 << 30
MEGABYTE = b"x" * (1 << 20)
folder, peak = Path(sys.argv[1]), 0


def watch_memory():
    global peak
    while True:
        with suppress(psutil.Error):
            processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in processes))
        if peak > CAP:
            print(f"The processes hold {peak:,} bytes.", file=sys.stderr, flush=True)
            os._exit(1)
        time.sleep(0.1)


def log(events, seconds=300, duration="forever"):
    rows = spark.range(events).selectExpr(
        "id src", "id + 1 dst", f"timestamp_seconds(id * {seconds}) time"
    )
    return tga.TGraph.from_events(rows, duration=duration, on_invalid="trust")


def long_line(name):
    """4 MB of gzip, with a line of 4 GB."""
    (folder / name).write_bytes(
        gzip.compress(b"src,dst,time\n1,2,3\n") + gzip.compress(MEGABYTE) * 4096
    )
    return folder / name


def huge_cell(megabytes, padding=0):
    """With `padding`, the workbook packs no better than a real one."""
    book, path = openpyxl.Workbook(), folder / f"{megabytes}.xlsx"
    for row in (["src", "dst", "time"], ["HUGE", "b", 1]):
        book.active.append(row)
    book.save(folder / "small.xlsx")
    with (
        zipfile.ZipFile(folder / "small.xlsx") as old,
        zipfile.ZipFile(path, "w", 8, True, 1) as new,
    ):
        for name in old.namelist():
            head, found, tail = old.read(name).partition(b"HUGE")
            with new.open(name, "w", force_zip64=True) as part:
                part.write(head)
                for _ in range(megabytes * bool(found)):
                    part.write(MEGABYTE + os.urandom(padding).hex().encode())
                part.write(tail)
    return path


threading.Thread(target=watch_memory, daemon=True).start()
spark = tga.session({"spark.master": "local[2]", "spark.driver.memory": "1g"})
tga.examples.tiny().degree().vertices.collect()
million, some, monthly = log(1_100_000), log(30_000), log(200_000, 5000, "30 days")
period = {"start": [pd.Timestamp("2010")], "end": [pd.Timestamp("2020")]}
decade = tga.TGraph(
    None, pd.DataFrame({"src": [1], "dst": [2], "w": [3], **period}), on_invalid="trust"
)
bystanders = tga.TGraph(spark.range(100_000), log(2000, 300, "1 hour").edges, on_invalid="trust")
files = long_line("log.csv.gz"), long_line("packed.csv"), huge_cell(1500), huge_cell(100, 20_000)
WORK = {
    "pagerank": lambda: million.pagerank().vertices,
    "pagerank of 30 days": lambda: monthly.pagerank().vertices,
    "strong components of 30 days": lambda: monthly.strongly_connected_components().vertices,
    "pagerank of bystanders": lambda: bystanders.pagerank().vertices,
    "history": lambda: some.map_edges(w="1").window("1 second", default="history").edges,
    "one long history": lambda: decade.window("1 second", default="history").edges,
    "split": lambda: tga.primitives.split(decade.edges, "1 second"),
    "sets": lambda: log(150_000).map_vertices(n="id").group_by().vertices.collect(),
    "snapshots": lambda: some.to_networkx(),
    "driver rows": lambda: some.to_networkx(pd.date_range("1970", "1971", 1000)),
    "gzip": lambda: tga.read_events(files[0]),
    "gzip under another name": lambda: tga.read_events(files[1]),
    "workbook": lambda: tga.read_events(files[2]),
    "padded workbook": lambda: tga.read_events(files[3]),
    "long cell": lambda: tga.read_events(huge_cell(2)),
}
for name, work in WORK.items():
    started, peak = time.monotonic(), 0
    try:
        with without_spark_logging():
            work()
    except Exception as error:
        cost = f"{time.monotonic() - started:.1f} s, {peak / 1e9:.1f} GB"
        print(f"{name}: {type(error).__name__}: {root_cause(error)} ({cost})", flush=True)
