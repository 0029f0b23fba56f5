"""For spark-submit, twice at once: writer_job.py PARQUET FOLDER 0|1."""

import sys
import time
from itertools import count
from pathlib import Path

from pyspark.sql import functions as F

import tga
from tga.store.versions import atomic_commit

parquet, folder, writer = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
meetings, publish = count(), atomic_commit.publish


def meet():
    number = next(meetings)
    (folder / f"meeting {number} of {writer}").touch()
    while not (folder / f"meeting {number} of {1 - writer}").exists():
        time.sleep(0.001)


def collide():
    """Have both writers' next commits publish at the same moment."""

    def publish_at_once(*arguments):
        atomic_commit.publish = publish
        meet()
        publish(*arguments)

    meet()
    atomic_commit.publish = publish_at_once


events = tga.session().read.parquet(parquet)
options = {"resolution": "1 month", "edge_agg": {"n": ("*", "count")}}
store, outcomes = tga.Store("s3a://graphs/shared"), []
for part in range(writer, 6, 2):
    batch = tga.TGraph.from_events(events.where(F.dayofmonth("time") % 6 == part), **options)
    collide()
    store.merge(batch, batch=str(part), edge_agg={"n": "sum"})
    collide()
    try:
        batch.save("s3a://graphs/contested", mode="overwrite")
        outcomes.append("saved")
        assert tga.load("s3a://graphs/contested").edges.count() == batch.edges.count()
    except tga.StorageError as error:
        if "finished first" not in str(error):
            raise
        outcomes.append("refused")
meet()
(folder / f"outcomes of {writer}").write_text(" ".join(outcomes))
if writer == 0:
    assert store.history().count() == 6
    store.graph().edges.toPandas().to_csv(folder / "merged.csv")
