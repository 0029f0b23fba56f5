"""Top paths among the people of the social graph, against a self-join in Spark SQL."""

from collections.abc import Iterator
from functools import partial

from pyspark.sql import DataFrame

import tga
from jobs.benchmark.running import run, time_query
from jobs.benchmark.social_graph import social_tables
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options

_WEIGHT = "greatest(round(40 - sqrt({}interactions)), 1)"
_COUNTRIES = [(50, 55), (20, 30), (5, 10), (1, 2)]
"""The lower its number, the more people a country has."""
_SHORT, _LONG = 4, 32
_K = 10


def table(options: Options) -> Iterator[Line]:
    """Tveiten's interaction paths between two countries, with both sides' tables in memory."""
    graph, repeats = _people(options), options.repeats
    for pair in _COUNTRIES:
        source, target = (f"country = 'country {number}'" for number in pair)
        ours = partial(graph.top_paths, source, target, weight=_WEIGHT.format("edge."), k=_K)
        mine = time_query(partial(ours, min_length=3, max_length=4), repeats, warm_ups=2)
        _hold_for_sql(graph, source, target)
        results: list = []
        theirs = time_query(partial(_enumerated, results), 1, warm_ups=pair == _COUNTRIES[0])
        found = [(row.weight, row.path) for row in ours(min_length=3, max_length=4).collect()]
        if found != results[-1] or len(found) != _K:
            raise AssertionError(f"{found}, but SQL has {results[-1]}")
        ratio, count = theirs.seconds / mine.seconds, tga.session().table("sources").count()
        work = f"social: top {_K} paths of 3 or 4 edges, {count:,} sources"
        yield Outcome(work, str(mine), "a self-join in Spark SQL", str(theirs), ratio, 10)
    short, long = (
        time_query(partial(ours, min_length=n, max_length=n), repeats) for n in (_SHORT, _LONG)
    )
    figures = str(long), f"{_SHORT} edges", str(short)
    work, ratio = f"social: top {_K} paths of {_LONG} edges", long.seconds / short.seconds
    yield Outcome(work, *figures, ratio, _LONG / _SHORT, at_most=True)


def _people(options: Options) -> tga.TGraph:
    vertices, arcs = social_tables(options)
    knows = arcs.where("label = 'knows'").selectExpr(
        "src",
        "dst",
        "start",
        "end",
        "int(1500 * pow(pmod(hash(src, dst), 1000) / 1000, 4)) AS interactions",
    )
    graph = tga.TGraph(vertices.where("label = 'Person'"), knows, False, "trust").cache()
    run(graph.vertices)
    run(graph.edges)
    return graph


def _hold_for_sql(graph: tga.TGraph, source: str, target: str) -> None:
    """Weighted edges in both directions, and the coalesced sources and targets."""
    period = "unix_micros(start) AS s", "nvl(unix_micros(end), 9e18::long) AS t"
    edges = graph.edges.selectExpr("src", "dst", f"{_WEIGHT.format('')} AS w", *period)
    tables = {"e": edges.union(edges.select("dst", "src", "w", "s", "t"))}
    for name, condition in (("sources", source), ("targets", target)):
        chosen = graph.vertices.where(condition).select("id", "start", "end")
        tables[name] = tga.primitives.coalesce(chosen).selectExpr("id", *period)
    for name, frame in tables.items():
        run(cached := frame.cache())
        cached.createOrReplaceTempView(name)


def _enumerated(results: list) -> DataFrame:
    """Each join drops the paths without a common period, and the last edges are chosen first."""
    overlap = "greatest(p.s, e.s) < least(p.t, e.t)"
    common = "greatest(p.s, e.s) AS s, least(p.t, e.t) AS t"

    def longer(paths: str, length: int, edges: str) -> str:
        ids = ", ".join(f"v{i}" for i in range(length))
        return (
            f"SELECT {ids}, e.dst AS v{length}, p.w + e.w AS w, {common} "
            f"FROM ({paths}) p JOIN {edges} e ON v{length - 1} = e.src AND {overlap}"
        )

    lasts = f"(SELECT src, dst, w, {common} FROM targets p JOIN e ON id = dst AND {overlap})"
    two = longer(longer("SELECT id AS v0, 0 AS w, s, t FROM sources", 1, "e"), 2, "e")
    query = (
        f"SELECT w, array(v0, v1, v2, v3) AS path FROM ({longer(two, 3, lasts)}) UNION ALL "
        f"SELECT w, array(v0, v1, v2, v3, v4) FROM ({longer(longer(two, 3, 'e'), 4, lasts)}) "
        f"ORDER BY w, size(path), path LIMIT {_K}"
    )
    results.append([tuple(row) for row in tga.session().sql(query).collect()])
    return tga.session().range(0)
