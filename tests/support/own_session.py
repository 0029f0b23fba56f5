"""A process with a session of its own: own_session.py WORK. The engine is in TGA_ENGINE."""

import json
import os
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil

import tga
from physical.backends.detection import backend_of


def wait_to_be_looked_at():
    """It says where it listens, and goes on when it gets a line."""
    graph = tga.examples.tiny().cache()
    graph.degree().vertices.collect()
    sockets = psutil.Process().net_connections()
    listening = [each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN]
    server = (
        tga.session().client._builder.endpoint if backend_of(tga.session()).name == "Sail" else ""
    )
    print(json.dumps([listening, server.rpartition(":")[2]]), flush=True)
    input()
    print(graph.degree().vertices.count())


def be_interrupted():
    """Ctrl-C comes once a kernel of some hours' work runs."""

    def interrupt():
        while not any(
            frame.f_code.co_filename.endswith("pagerank.py")
            and "kernels" in frame.f_code.co_filename
            for frame in sys._current_frames().values()
        ):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    tga.examples.tiny().pagerank().vertices.collect()
    tga.configure({"spark.tga.maxSnapshotEdges": 10**12})
    log = pd.DataFrame(np.random.default_rng(0).integers(0, 10**5, (10**5, 3)))
    log.columns = ["src", "dst", "time"]
    ranks = tga.TGraph.from_events(log, duration="forever").pagerank().vertices
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        ranks.count()
    except KeyboardInterrupt:
        print(tga.examples.tiny().pagerank().vertices.select("id").distinct().count())


if __name__ == "__main__":
    globals()[sys.argv[1]]()
