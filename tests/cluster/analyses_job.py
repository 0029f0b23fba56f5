"""For spark-submit: analyses_job.py CSV PARQUET FOLDER. A task waits there to be killed."""

import os
import sys
import time
from pathlib import Path

from pyspark.sql import functions as F

import tga
from physical.dataflow import exchange
from physical.scan.parquet import ParquetFiles
from tga.cli import main

csv, parquet, folder = sys.argv[1:]
receive = exchange._receive


def doomed_receive(*arguments):
    for table in receive(*arguments):
        try:
            os.mkdir(f"{folder}/taken")
        except FileExistsError:
            yield table
        else:
            Path(folder, "kill").write_text(str(os.getpid()))
            time.sleep(600)


tga.session().sparkContext.setLogLevel("WARN")
for kind, uri in (("parquet", parquet), ("csv", csv)):
    for analysis in ("communities", "centrality", "influence"):
        exchange._receive = doomed_receive if kind == "csv" else receive
        try:
            main([analysis, uri, "--resolution", "1 month", "-o", f"{analysis} of {kind}.csv"])
        except SystemExit as exit_:
            if exit_.code:
                raise
exchange._receive = receive

events = tga.session().read.parquet(parquet)
options = {"resolution": "1 month", "edge_agg": {"n": ("*", "count")}}
tga.read_events(csv, **options).save("s3a://graphs/saved [1]")
tga.read_events(parquet, **options).save("s3a://graphs/saved [1]", mode="overwrite")
loaded = tga.load("s3a://graphs/saved [1]")
loaded.edges.toPandas().to_csv("saved.csv")

real_flow, read_from = ParquetFiles.flow, []
ParquetFiles.flow = lambda files, *a: read_from.append(files.file_system) or real_flow(files, *a)
loaded = tga.load("s3a://graphs/saved [1]")
for graph in (tga.TGraph.from_events(events, **options), loaded):
    read_from.clear()
    assert graph.degree().vertices.count()
    assert {each.type_name for each in read_from} == {"s3"}

store = tga.Store("s3a://graphs/store")
for part in (0, 1, 1, 2):
    batch = tga.TGraph.from_events(events.where(F.dayofmonth("time") % 3 == part), **options)
    store.merge(batch, batch=str(part), edge_agg={"n": "sum"})
store.derive("s3a://graphs/components", lambda g: g.connected_components())
store.compact()
store.vacuum(keep=1)
tga.load("s3a://graphs/store").edges.toPandas().to_csv("merged.csv")
