"""Through Spark Connect: connect_job.py COLLEGEMSG FOLDER."""

import sys

import pandas as pd

import tga
from tga.cli import main


def command(*arguments):
    try:
        main(arguments)
    except SystemExit as exit_:
        if exit_.code:
            raise


log, folder = sys.argv[1:]
assert "connect" in type(tga.session()).__module__
stored = f"{folder}/stored"
command("import", log, stored, "--resolution", "1 month")
command("communities", log, "--resolution", "1 month", "-o", f"{folder}/communities.csv")
for analysis in ("centrality", "influence"):
    command(analysis, stored, "-o", f"{folder}/{analysis}.csv")

edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "start": 0, "end": 9})
g = tga.TGraph(None, edges).pregel("root", "id", "neighbor.root", "min", "least(root, msg)")
g.slice(0, 4).save(stored, "overwrite")
g.slice(4).save(stored, "append")
rows = sorted(map(tuple, tga.load(stored).vertices.collect()))
assert rows == [(v, 0, 9, 1) for v in (1, 2, 3)], rows
ends = tga.load(stored).cache().match("MATCH (a)-[*2]->(b) RETURN a.id, b.id OVER TIME")
assert list(map(tuple, ends.collect())) == [(1, 3, 0, 9)]

g = tga.read_events(log, resolution="1 month").cache()


def results():
    found = g.connected_components().core_number().vertices, g.earliest_arrival([1])
    return [sorted(frame.collect()) for frame in found]


inside_tasks = results()
tga.session().conf.set("spark.tga.maxTaskEdges", "8000")
assert "distributed" in g.core_number().explain()
assert results() == inside_tasks
