"""A process that calls a store, and is killed on the way: doomed_commit.py FOLDER CALL STEP JVM.

A step is a rename, the deletion of a file of data or a manifest, the end of a job that writes, or
the first look at the folder after the manifest is in place. The simulation in schedules.py has all
other steps. The step "writing" comes while Spark's tasks write. With its "own" JVM, that and the
workers die with it.
"""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import pandas as pd

import tga
from tests.support.processes import borrowed_session
from tga.store.commits import changes


def paid(*rows):
    log = pd.DataFrame(rows, columns=["src", "dst", "time", "amount"])
    return tga.TGraph.from_events(log, resolution=10, edge_agg={"amount": "sum"})


def strength(graph):
    return graph.degree(weight="amount")


CALLS = {
    "merge": lambda store, _: store.merge(
        paid((1, 2, 3, 50)), batch="late", edge_agg={"amount": "sum"}
    ),
    "derive": lambda store, folder: store.derive(folder / "derived", strength, quiet=True),
    "compact": lambda store, _: store.compact(),
    "vacuum": lambda store, _: store.vacuum(),
}


def main(folder, call, step, jvm):
    steps = {"taken": 0, "is_published": False}

    def die():
        os.killpg(0, signal.SIGKILL) if jvm == "own" else os.kill(os.getpid(), signal.SIGKILL)

    def take_step():
        steps["taken"] += 1
        if str(steps["taken"]) == step:
            die()

    def audit(name, arguments):
        is_here = name.startswith(("os.", "open")) and str(folder) in str(arguments[:1])
        if name == "os.remove" and str(arguments[0]).endswith((".parquet", "manifest.json")):
            take_step()
        elif is_here and (name == "os.rename" or steps["is_published"]):
            steps["is_published"] = name == "os.rename" and "/manifest/" in str(arguments[1])
            take_step()

    def write_rows(*arguments, real=changes.write_rows):
        written = real(*arguments)
        take_step()
        return written

    def wait_for_a_new_file(before):
        while set(folder.glob("*/*/*/*.parquet")) <= before:
            time.sleep(0.001)
        die()

    tga.session({"spark.master": "local[1]"}) if jvm == "own" else borrowed_session()
    store, changes.write_rows = tga.Store(folder / "store"), write_rows
    if step == "writing":
        before = set(folder.glob("*/*/*/*.parquet"))
        threading.Thread(target=wait_for_a_new_file, args=[before], daemon=True).start()
    sys.addaudithook(audit)
    CALLS[call](store, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
