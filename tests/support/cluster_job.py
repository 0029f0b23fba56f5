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
from physical import exchange

log, folder = sys.argv[1:]
receive = exchange._receive


def doom_the_next_shuffle(moment):
    note = Path(folder, f"kill during {moment}")

    def doomed_receive(*arguments):
        for table in receive(*arguments):
            try:
                os.mkdir(f"{note}.taken")
            except FileExistsError:
                yield table
                continue
            executor = next(p for p in psutil.Process().parents() if p.name() == "java")
            note.write_text(str(executor.pid))
            while executor.is_running():
                time.sleep(0.1)
            os._exit(1)

    exchange._receive = doomed_receive


doom_the_next_shuffle("analysis")
for analysis in ("communities", "centrality", "influence"):
    sys.argv = ["", log, "--resolution", "1 month", "-o", f"{folder}/{analysis}.csv"]
    try:
        runpy.run_path(f"jobs/{analysis}.py", run_name="__main__")
    except SystemExit as exit_:
        if exit_.code:
            raise

edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "start": 0, "end": 9})
g = tga.TGraph(None, edges, on_invalid="trust")
doom_the_next_shuffle("supersteps")
roots = g.pregel("root", "id", "neighbor.root", "min", "least(root, msg)").vertices
assert sorted(map(tuple, roots.collect())) == [(v, 0, 9, 1) for v in (1, 2, 3)]
