"""For spark-submit: cluster_job.py COLLEGEMSG FOLDER.

Twice, a task in the middle of a query writes its executor's process id to a file in the folder,
and waits for the test to kill that executor.
"""

import os
import runpy
import sys
import time
from pathlib import Path

import pandas as pd
import psutil

import tga
from physical.dataflow import exchange
from physical.distributed import programs

log, folder = sys.argv[1:]
receive = exchange._receive


def wait_to_be_killed(moment):
    """The first task that calls this never returns."""
    note = Path(folder, f"kill during {moment}")
    try:
        os.mkdir(f"{note}.taken")
    except FileExistsError:
        return
    executor = next(p for p in psutil.Process().parents() if p.name() == "java")
    note.write_text(str(executor.pid))
    while executor.is_running():
        time.sleep(0.1)
    os._exit(1)


def doomed_receive(*arguments):
    for table in receive(*arguments):
        wait_to_be_killed("analysis")
        yield table


exchange._receive = doomed_receive
for analysis in ("communities", "centrality", "influence"):
    sys.argv = ["", log, "--resolution", "1 month", "-o", f"{folder}/{analysis}.csv"]
    try:
        runpy.run_path(f"jobs/{analysis}.py", run_name="__main__")
    except SystemExit as exit_:
        if exit_.code:
            raise

# A ring with a hub, in which values change for many rounds. One task may hold half of it.
ring = [(v, (v + 1) % 12) for v in range(12)] + [(v, 0) for v in range(12, 200)]
edges = pd.DataFrame(ring, columns=["src", "dst"]).assign(start=0, end=9)
g = tga.TGraph(None, edges, on_invalid="trust")
program = "root", "id", "neighbor.root", "min", "least(root, msg)"
expected = sorted(g.pregel(*program).vertices.collect())
tga.session().conf.set("spark.tga.maxTaskEdges", "100")


class DoomedSupersteps(programs.Supersteps):
    def update(self, partition, inbox):
        """Once the least id has come half way round the ring."""
        if any((row["id"], row["root"]) == (6, 0) for row in inbox[programs.VALUES].to_pylist()):
            wait_to_be_killed("rounds")
        return super().update(partition, inbox)


programs.Supersteps = DoomedSupersteps
assert sorted(g.pregel(*program).vertices.collect()) == expected
assert [row.root for row in expected[:12]] == [0] * 12
