"""A program written against release 3709583, over all of its public API and commands.

Never change it. Each part yields named results, which 3709583.json holds as that release gave them.
"""

import contextlib
import io
import re
from datetime import date
from pathlib import Path

import networkx
import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

import tga
from tga import TGraph
from tga.cli import main

LOG = """src,dst,time,amount
a,b,2024-01-20 09:00,10
b,c,2024-01-21 10:30,7
c,a,2024-01-25 23:30,5
d,b,2024-01-31 23:30,2
a,b,2024-02-03 08:00,20
b,d,2024-02-10 12:00,4
d,e,2024-03-01 00:00,1
"""


def people():
    vertices = pd.DataFrame(
        [
            (1, 0, 20, "Person", "Art", 30),
            (2, 0, 8, "Person", "Art", 40),
            (2, 8, 20, "Person", "Law", 40),
            (3, 0, 20, "Person", "Law", 50),
            (4, 2, None, "Robot", "Law", 1),
        ],
        columns=["id", "start", "end", "label", "school", "age"],
    )
    edges = pd.DataFrame(
        [
            (1, 2, 0, 6, "knows", 10),
            (1, 2, 6, 12, "knows", 20),
            (2, 3, 3, 14, "knows", 5),
            (3, 1, 4, 10, "knows", 1),
            (3, 4, 14, 18, "owns", 2),
        ],
        columns=["src", "dst", "start", "end", "label", "w"],
    )
    return TGraph(vertices, edges, True, "raise", "UTC")


def log():
    return pd.read_csv(io.StringIO(LOG), parse_dates=["time"])


def failure(call):
    """The most specific public class of what a call raises, and the exception."""
    try:
        call()
    except tga.Error as error:
        return next(c.__name__ for c in type(error).__mro__ if c.__name__ in tga.__all__), error
    return None, None


def graphs():
    g = people()
    yield "graph", g
    yield "triplets", g.triplets
    yield "facts", [g.directed, g.timezone, g.lifetime.start, g.lifetime.end, repr(g)]
    yield "period", tga.Period(1, None)
    yield "periods", g.periods
    yield "timeline", g.timeline()
    yield "snapshot", g.snapshot(9)
    yield "snapshot in networkx", g.snapshot(9).to_networkx()
    yield "to_networkx", g.to_networkx([5, 15], 10)
    snapshots = {2019: networkx.path_graph(2), 2021: networkx.path_graph(3)}
    yield "from_networkx", TGraph.from_networkx(snapshots, None, 2023, "UTC").edges
    yield "explain", "window" in g.window(5).explain()
    yield "cache", g.using("hg").repartition(2).cache().unpersist().edges
    yield "session", tga.session({}, False).range(1).count()
    yield "examples", [path.name for path in (tga.examples.collegemsg(), *tga.examples.pubmed())]


def events():
    total = {"total": ("amount", "sum"), "n": ("*", "count")}
    options = "1 month", None, "active", total, "last", True, "raise", "Europe/Oslo"
    g = TGraph.from_events(log(), "src", "dst", "time", *options)
    yield "by month", g
    yield "a year", g.window("1 year", edge_agg={"total": "sum", "n": "max"}).edges
    yield "instants", TGraph.from_events(pa.Table.from_pandas(log())).edges
    staying = TGraph.from_events(log(), duration="forever", vertices="since_first", default="max")
    yield "forever", staying
    brief = TGraph.from_events(log(), duration="3 days", directed=False, default="drop")
    yield "a duration", brief.edges
    yield "influence", tga.analyses.influence(g).vertices
    yield "centrality", tga.analyses.centrality(g).vertices
    yield "communities", tga.analyses.communities(g, 3).vertices
    yield "elapsed time", g.map_edges(length="end - start", since="start").edges
    by_hand = "month(from_utc_timestamp(start, 'Europe/Oslo'))"
    yield "a zone by hand", g.map_edges(month=by_hand, epoch="unix_timestamp(start)").edges
    query = "MATCH ()-[e]->() RETURN e.total, month(from_utc_timestamp(e.start, 'Europe/Oslo'))"
    yield "a zone by hand in match", g.match(query)


def operators():
    g = people()
    early, late = g.slice(0, 9), g.slice(start=5).map_edges(w="w + 1")
    yield "slice", early
    yield "filter_vertices", g.filter_vertices(F.col("school") == "Law").edges
    yield "filter_edges", g.filter_edges(pd.DataFrame({"src": [1], "dst": [2]})).edges
    yield "filter_triplets", g.filter_triplets("src.school = dst.school").edges
    yield "map_vertices", g.map_vertices(old="age > 35", school=None).vertices
    yield "aggregate", g.aggregate("got", "edge.w", "sum", "in", "edge.w > 1", 0).vertices
    spread = "root", "id", "neighbor.root", "min", "least(root, msg)", "out", None, 1, None
    yield "pregel", g.pregel(*spread).vertices
    yield "union", early.union(late, None, {"w": "sum"}, "max").edges
    yield "intersection", early.intersection(late).edges
    yield "difference", g.difference(early, True).edges
    yield "group_by", g.group_by("school", vertex_agg={"n": ("*", "count")}, edge_agg={"w": "sum"})
    functions = "count", "sum", "mean", "stddev", "list", "weighted_mean", "history", "first"
    each = {name: ("w", name) for name in functions}
    yield "window", g.window(10, "exists", "most", {"age": "sum"}, each, "set", 0)
    yield "window of changes", g.window("3 changes", default="last").edges
    ties = pd.DataFrame({"src": [1], "dst": [4], "start": [0], "end": [9], "w": [3]})
    yield "create_edges", g.create_edges(ties, None, {"w": "max"}, None, "set").edges


def analytics():
    g = people().slice(4, 9).map_vertices(label=None, school=None, age=None).cache()
    yield "degree", g.degree("in", "d").vertices
    yield "components", g.connected_components("c").vertices
    yield "strong components", g.strongly_connected_components().vertices
    yield "pagerank", g.pagerank(0.8, 3, 1e-9, "rank").vertices
    yield "shortest_paths", g.shortest_paths([1], "w", "far").vertices
    yield "triangles", g.triangle_count().vertices
    yield "clustering", g.clustering_coefficient().vertices
    yield "label_propagation", g.label_propagation(2).vertices
    yield "core_number", g.core_number().vertices
    g.unpersist()


def paths():
    g = TGraph.from_events(log(), resolution="1 day").cache()
    yield "earliest_arrival", g.earliest_arrival(["a"], paths=True, start="2024-01", delay="1 day")
    yield "latest_departure", g.latest_departure(["e"], end="2024-04")
    yield "fastest", g.fastest("id = 'a'", traversal="trip", order="succeeds")
    yield "shortest_travel", g.shortest_travel(["a"], traversal="trip", max_wait="10 days")
    yield "fewest_hops", g.fewest_hops(["a"])
    yield "closeness", g.temporal_closeness(["a", "b"], by="fewest_hops")
    yield "betweenness", g.temporal_betweenness()
    yield "top_paths", g.top_paths(["a"], ["d"], None, "consecutive", "edge.amount", 1, 3, 2, True)
    yield "flatten", g.flatten("2024-01", "2024-03", None, {"amount": "sum"}, "set").edges
    yield "event_graph", g.event_graph("5 days", traversal="trip").edges
    yield "decay", g.decay("10 days", "2024-02-15", "amount", "warmth").edges
    g.unpersist()


def queries():
    g = people().cache()
    query = "MATCH (a:Person {school: $s})-[e:knows*1..2]->(b) RETURN a.id, b.id, size(e) AS n"
    yield "match", g.match(query, s="Art")
    yield "over time", g.match("MATCH ()-[e]->(b) RETURN b.school, sum(e.w) AS w OVER TIME")
    chain = "MATCH CONSECUTIVE (a)-[x]->(b)-[y]->(c) RETURN a.id, c.id, allen(x, y) AS how"
    yield "consecutive", g.match(chain, "b")
    yield "explain_match", "Chosen: " in g.explain_match(query, None, s="Art")
    yield "connector", g.connector(2, "Person", edge_labels="knows", kind="continuous").edges
    summary = g.summarize("Person", "knows", supervertices="school", edge_agg={"w": "sum"})
    yield "summarize", summary.edges
    ends = "MATCH (a)-[:knows*2]->(b) RETURN DISTINCT a.id, b.id"
    advice = tga.advise_views(g, [ends], 100)
    yield "advice", [isinstance(advice, tga.Advice), advice.budget_rows, advice.rows <= 100]
    yield "advised", all(each in advice.candidates for each in advice.views)
    (own,) = (each for each in advice.candidates if each.kind == "connector")
    yield "candidate", [own.name, own.hops, own.rows, own.pattern, own.seconds_saved < 60]
    fast = g.with_views([own])
    yield "with_views", [fast.views, fast.match(ends), isinstance(own.verdict, str)]
    g.unpersist()


def primitives():
    rows = pd.DataFrame({"k": [1, 1, 2], "start": [0, 4, 2], "end": [4, 9, 6], "v": [5, 5, 7]})
    other = pd.DataFrame({"k": [1], "start": [3], "end": [5]})
    yield "coalesce", tga.primitives.coalesce(rows)
    yield "resolve", tga.primitives.resolve(rows, [], {"v": "sum"}, "drop")
    yield "constrain", tga.primitives.constrain(rows, other, "k")
    yield "split", tga.primitives.split(rows, 5, 1, "UTC")
    yield "normalize", tga.primitives.normalize(rows, other, ["k"])
    yield "temporal_join", tga.primitives.temporal_join(rows, other, {"k": "k"}, "left")


def files():
    Path("log.csv").write_text(LOG)
    g = tga.read_events("log.csv", 0, "dst", "time", None, "raise", resolution="1 week")
    yield "read_events", g.edges
    Path("ties.tsv").write_text("from\tto\tsince\tuntil\tshare\n1\t2\t13.06.2019\t\t0,5\n")
    Path("firms.tsv").write_text("number\tname\n1\tMill\n2\tQuay\n")
    options = {"id": "number", "decimal": ",", "delimiter": "\t", "encoding": "utf-8"}
    yield "read_edges", tga.read_edges("ties.tsv", "firms.tsv", header=True, **options)
    Path("ops.csv").write_text("src,dst,time,op\n1,2,1,add\n1,2,4,delete\n2,3,5,delete\n")
    yield "read_changes", tga.read_changes("ops.csv", directed=False).edges
    Path("ldbc/dynamic").mkdir(parents=True)
    Path("ldbc/dynamic/person_0_0.csv").write_text("id|creationDate\n1|1000\n2|2000\n")
    knows = "Person.id|Person.id|creationDate\n1|2|3000\n"
    Path("ldbc/dynamic/person_knows_person_0_0.csv").write_text(knows)
    yield "read_ldbc", tga.read_ldbc("ldbc", on_invalid="trust", timezone="UTC").edges
    Path("portal").mkdir()
    life = {"estart": 0, "eend": 60}
    pd.DataFrame({"vid": [1, 2]} | life).to_parquet("portal/nodes.parquet")
    pd.DataFrame({"eid": [7], "vid1": 1, "vid2": 2} | life).to_parquet("portal/edges.parquet")
    yield "read_portal", tga.read_portal("portal", directed=True, on_invalid="trust").edges
    g.slice(end="2024-02-05").save("log.tga")
    g.slice("2024-02-05").save("log.tga", "append")
    yield "load", tga.load("log.tga")


def errors():
    g = people()
    clash = pd.DataFrame({"src": 1, "dst": 2, "start": [0, 1], "end": 5, "w": [1, 2]})
    name, error = failure(lambda: TGraph(None, clash))
    yield "integrity", [name, error.count, len(error.samples)]
    yield "repair", TGraph(None, clash, on_invalid="repair").edges
    name, error = failure(lambda: g.match("MATCH (a) RETURN b"))
    yield "query", [name, error.line, error.column]
    yield "argument", failure(lambda: g.window("3 months"))[0]
    yield "read", failure(lambda: tga.read_events("missing.csv"))[0]
    yield "storage", failure(lambda: tga.load("missing.tga"))[0]
    yield "limit", failure(lambda: g.to_networkx(max_snapshots=1))[0]
    kinds = tga.ArgumentError, tga.IntegrityError, tga.LimitError, tga.QueryError, tga.ReadError
    kinds += tga.SetupError, tga.StorageError, tga.DataWarning, tga.ConvergenceWarning
    yield "messages", [str(kind("why")) for kind in kinds]


def pictures():
    g = TGraph.from_events(log(), resolution="1 month", default="drop").degree().cache()
    figures = {
        "timeline": tga.plot.timeline(g),
        "top_vertices": tga.plot.top_vertices(g, "degree", 2),
        "snapshot": tga.plot.snapshot(g, "2024-01", "degree", 10),
        "communities": tga.plot.communities(g, None, 2, 4),
        "journey": tga.plot.journey(g, g.fewest_hops(["d"], paths=True).where("id = 'e'"), 1),
    }
    for name, figure in figures.items():
        yield name, [type(figure).__name__, bool(figure.data), figure.layout.title.text]
    tga.plot.explore(g, "page.html", "degree", 10, 5, "A title")
    yield "explore", "A title" in Path("page.html").read_text("utf-8")
    g.unpersist()


def graphframes():
    g = people().slice(4, 6)
    yield "to_graphframe", g.snapshot(5).to_graphframe().edges
    yield "run_graphframes", g.run_graphframes(lambda graph: graph.outDegrees, 5).vertices


def command(line, *more):
    """The exit status, and the words of each line of standard output."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            main([*line.split(), *more])
        except SystemExit as exit_:
            lines = out.getvalue().splitlines()
            return exit_.code, [re.split(r"\s{2,}", line.strip()) for line in lines]


def written(line, *more):
    status, _ = command(line, *more, "--output", "out.csv")
    return status, Path("out.csv").read_text("utf-8").splitlines()


def commands():
    Path("log.csv").write_text(LOG)
    monthly = "--resolution", "1 month"
    status, facts = command("info log.csv --src 0 --dst dst --time time --timezone Europe/Oslo")
    asked = "holds", "direction", "id type", "time type", "lifetime", "vertices", "edges"
    yield "info", [status, [line for line in facts if line[0] in asked]]
    yield "import", command("import log.csv log.tga --mode overwrite --kind events", *monthly)
    status, _ = command("import log.tga edges.jsonl")
    yield "import to a file", [status, Path("edges.jsonl").read_text("utf-8").splitlines()]
    yield "influence", written("influence log.tga")
    yield "centrality", command("centrality log.tga --limit 2")
    yield "communities", written("communities log.csv --undirected", *monthly)
    query = "MATCH (a)-[e]->(b) WHERE e.amount > $least RETURN a.id, e.amount ORDER BY 2"
    yield "match", written("match log.tga -p least=6", query)
    yield "journeys", written("journeys log.tga --from a --best fewest-hops --since 2024-01")
    yield "paths", command("paths log.tga --from a --to d -k 1 --weight edge.amount")
    yield "explore", [command("explore log.tga -o page.html"), Path("page.html").exists()]
    yield "views advise", command("views advise log.tga", "MATCH (a)-[*2]->(b) RETURN a.id")[0]
    yield "a mistake", command("info missing.csv")


def payments():
    """The release gave misleading answers here, which docs/upgrading.md lists."""
    firsts = [date(2024, month, 1) for month in (1, 2, 3)]
    rows = pd.DataFrame({"src": "a", "dst": "b", "time": firsts, "amount": 900})
    total = {"amount": "sum"}
    rent = TGraph.from_events(rows, resolution="1 month", edge_agg=total)
    yield "rent", rent.edges
    yield "rent by year", rent.window("1 year", edge_agg=total).edges.select("amount")
    yield "rent in all", rent.flatten(edge_agg=total).edges.select("amount")
    got = rent.aggregate("got", "edge.amount", "sum").window("1 year", vertex_agg={"got": "sum"})
    yield "rent received", got.vertices.select("id", "got")
    yield "rent in match", rent.match("MATCH ()-[e]->() RETURN sum(e.amount) AS total")
    two = rows[:2].assign(time=[date(2024, 1, 1), date(2024, 1, 9)], amount=[900, 5])
    yield "the last payment", TGraph.from_events(two, resolution="1 month").edges
    days = TGraph.from_events(log()[:3], resolution="1 day")
    ring = "MATCH CONSECUTIVE (a)-[x]->(b)-[y]->(c)-[z]->(a) RETURN count(*) AS n"
    yield "a ring", days.match(ring)
    february = TGraph.from_events(log()[5:6], resolution="1 month", timezone="Europe/Berlin")
    month = "MATCH ()-[e]->() RETURN date_format(e.start, 'yyyy-MM') AS month"
    yield "a month in match", february.match(month)
    yield "a month in a map", february.map_edges(m="month(start)").edges.select("m")


PARTS = [
    *(graphs, events, operators, analytics, paths, queries, primitives, files, errors),
    *(pictures, graphframes, commands, payments),
]
