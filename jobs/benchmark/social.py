"""Pattern queries on the social graph: against GraphFrames and DuckDB, and plan against plan.

Each template has three sets of random parameters, and a time is the geometric mean over those of
the least of two runs. All engines hold their tables in memory. The peers get `knows` in both
directions, and vertices that are already coalesced for the query.

In the race of plans, one whose estimate is 8 times the best is not run. The planner's plan also
makes the warm-up run, which favours it.
"""

import re
import statistics
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import duckdb
import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import run
from jobs.benchmark.social_graph import social_tables
from jobs.benchmark.targets import Line, Outcome, share_of_best
from jobs.benchmark.templates import TEMPLATES, Template, filled, random_parameters
from jobs.benchmark.workloads import Options

_INSTANCES, _MOST_REPEATS = 3, 2
_HOPELESS_ESTIMATE, _HOPELESS_TIME = 8, 3
"""A plan that is this many times worse than the planner's is not run, or not run again."""
_POINT_QUERY = "MATCH (a {id: $id})-[:knows]-(b:Person) RETURN b.id, b.country"


def peer_table(options: Options) -> Iterator[Line]:
    """Each template with random parameters, on tables that each engine holds in memory."""
    if not (chosen := _chosen(options.only)):
        return
    graph, seconds = _warm_graph(options)
    repeats, edges = min(options.repeats, _MOST_REPEATS), options.events // 2
    yield "| query | rows | tga, s | GraphFrames, s | speed-up | DuckDB, s |"
    yield "|---|--:|--:|--:|--:|--:|"
    seconds_of_all = []
    with duckdb.connect() as database:
        arcs, held = _peer_edges(graph), None
        database.from_arrow(arcs.toArrow()).create("e")
        for name, template in chosen:
            if held is None or held[0] != template.person:
                held = template.person, _peer_vertices(graph, template.person)
                database.execute("DROP TABLE IF EXISTS v")
                database.from_arrow(held[1].toArrow()).create("v")
            results = [
                _three_engines(graph, held[1], arcs, database, template, each, repeats, not number)
                for number, each in enumerate(_instances(name))
            ]
            rows, *times = zip(*results, strict=True)
            ours, theirs, duck = map(statistics.geometric_mean, times)
            seconds_of_all.append((ours, theirs, duck))
            yield (
                f"| {name} | {min(rows):,}-{max(rows):,} | {ours:.2f} | {theirs:.2f} "
                f"| {theirs / ours:.1f} | {duck:.3f} |"
            )
    people = range(edges // 500, edges // 500 + 21)
    latency = statistics.median(
        _timed(lambda id=id: graph.match(_POINT_QUERY, id=id).collect())  # type: ignore[misc]
        for id in people
    )
    yield ""
    ours, theirs, duck = map(statistics.geometric_mean, zip(*seconds_of_all, strict=True))
    work = "social: Granite's templates, geometric mean"
    yield Outcome(work, f"{ours:.2f} s", "GraphFrames' motifs", f"{theirs:.2f} s", theirs / ours, 3)
    yield Outcome(work, f"{ours:.2f} s", "DuckDB", f"{duck:.3f} s", ours / duck, 1, True)
    yield f"The friends of one person, collected: {latency:.2f} s."
    yield f"Caching the graph and computing its statistics: {seconds:.0f} s."


def planner_table(options: Options) -> Iterator[Line]:
    """The planner's plan against the best of those that `explain_match` lists."""
    if not (chosen := _chosen(options.only)):
        return
    graph, repeats = _warm_graph(options)[0], min(options.repeats, _MOST_REPEATS)
    yield "| query | plans | the planner's over the best | the slowest that ran over the best |"
    yield "|---|--:|---|--:|"
    excesses: list[float] = []
    for name, template in chosen:
        results = [_race(graph, template, each, repeats) for each in _instances(name)]
        excesses += [times[0] / min(times) for times in results]
        own = ", ".join(f"{excess:.2f}" for excess in excesses[-len(results) :])
        worst = max(max(times) / min(times) for times in results)
        yield f"| {name} | {max(map(len, results))} | {own} | {worst:.1f} |"
    yield share_of_best("social: the choice of plan", excesses, "the best forced one")


def _three_engines(
    graph: tga.TGraph,
    vertices: DataFrame,
    arcs: DataFrame,
    database: Any,
    template: Template,
    parameters: dict,
    repeats: int,
    checks_peer: bool,
) -> tuple[int, float, float, float]:
    """The number of rows, then the seconds of tga, GraphFrames and DuckDB."""
    ours = partial(graph.match, template.query, **parameters)
    theirs = partial(_motif, vertices, arcs, template, parameters)
    sql = _sql(template, parameters)
    expected = database.sql(f"SELECT count(*), {_checksum(template)} FROM ({sql})").fetchall()[0]
    for query in [ours, theirs] if checks_peer else [ours]:
        _check(query(), template, expected)
    return (
        expected[0],
        _least(lambda: run(ours()), repeats),
        _least(lambda: run(theirs()), repeats),
        _least(lambda: database.sql(sql).to_arrow_table(), repeats),
    )


def _race(graph: tga.TGraph, template: Template, parameters: dict, repeats: int) -> list[float]:
    """The least seconds of each different plan, the planner's first. They run in turn."""
    table = graph.explain_match(template.query, **parameters).split("\n\n")[0].splitlines()[1:]
    rows = [line.split(None, 3) for line in table]
    plans = {
        joins: name
        for name, estimate, _, joins in reversed(rows)
        if float(estimate) <= _HOPELESS_ESTIMATE * float(rows[0][1])
    }
    run(graph.match(template.query, **parameters))  # The first plan must not pay for the tables.
    best = dict.fromkeys([plans.pop(rows[0][3]), *plans.values()], np.inf)
    for round_ in range(repeats):
        for plan in best:
            if not round_ or best[plan] < _HOPELESS_TIME * min(best.values()):
                with (watch := Stopwatch()):
                    run(graph.match(template.query, plan=plan, **parameters))
                best[plan] = min(best[plan], watch.seconds)
    return list(best.values())


def _chosen(only: str) -> list[tuple[str, Template]]:
    return [(name, template) for name, template in TEMPLATES.items() if re.search(only, name)]


def _instances(name: str) -> list[dict[str, Any]]:
    rng = np.random.default_rng(int(name[1:]))
    return [random_parameters(rng) for _ in range(_INSTANCES)]


@cache
def _warm_graph(options: Options) -> tuple[tga.TGraph, float]:
    vertices, arcs = social_tables(options)
    with (watch := Stopwatch()):
        graph = tga.TGraph(vertices, arcs, on_invalid="trust").cache()
        graph.explain_match("MATCH (a) RETURN a.id")
    return graph, watch.seconds


def _peer_edges(graph: tga.TGraph) -> DataFrame:
    knows = graph.edges.where("label = 'knows'")
    return _held(graph.edges.union(knows.withColumns({"src": F.col("dst"), "dst": F.col("src")})))


@cache
def _peer_vertices(graph: tga.TGraph, person: tuple[str, ...]) -> DataFrame:
    is_person = F.col("label") == "Person"
    people = graph.vertices.where(is_person).select("id", "start", "end", "label", *person)
    others = graph.vertices.where(~is_person)
    return _held(others.unionByName(tga.primitives.coalesce(people), allowMissingColumns=True))


def _held(frame: DataFrame) -> DataFrame:
    period = {"s": F.unix_micros("start"), "t": F.expr("nvl(unix_micros(end), 9e18::long)")}
    run(cached := frame.withColumns(period).drop("start", "end").cache())
    return cached


def _motif(
    vertices: DataFrame, edges: DataFrame, template: Template, parameters: dict
) -> DataFrame:
    from graphframes import GraphFrame

    found = GraphFrame(vertices, edges).find(template.motif)
    columns = [f"{name}.id AS {name}" for name in template.returned] + _edge_starts(template)
    found = found.where(filled(template.condition, parameters)).selectExpr(*columns)
    return (found.distinct() if _edge_starts(template) else found).select(*template.returned)


def _edge_starts(template: Template) -> list[str]:
    """What tells matches apart beside their ids, if several states of a person may give one."""
    may_repeat = template.person and "CONTINUOUS" not in template.query
    return [f"{e}.s AS {e}_s" for e in re.findall(r"\[(\w)\]", template.motif) if may_repeat]


def _sql(template: Template, parameters: dict) -> str:
    hops = re.findall(r"\((\w)\)-\[(\w)\]->\((\w)\)", template.motif)
    tables = {f"v {name}" for src, _, dst in hops for name in (src, dst)} | {
        f"e {h[1]}" for h in hops
    }
    joins = (f"{edge}.src = {src}.id AND {edge}.dst = {dst}.id" for src, edge, dst in hops)
    columns = [f"{name}.id AS {name}" for name in template.returned] + _edge_starts(template)
    return (
        f"SELECT {', '.join(template.returned)} FROM ("
        f"SELECT {'DISTINCT' if _edge_starts(template) else ''} {', '.join(columns)} "
        f"FROM {', '.join(sorted(tables))} "
        f"WHERE {' AND '.join(joins)} AND {filled(template.condition, parameters)})"
    )


def _checksum(template: Template) -> str:
    mixed = " + ".join(f"{name} * {7919 * i + 1}" for i, name in enumerate(template.returned))
    return f"coalesce(sum(({mixed}) % 1000003), 0)"


def _check(result: DataFrame, template: Template, expected: tuple) -> None:
    found = result.toDF(*template.returned).selectExpr("count(*)", _checksum(template)).collect()[0]
    if tuple(found) != expected:
        raise AssertionError(f"{found} for {template.query}, but DuckDB has {expected}")


def _least(work: Callable[[], object], repeats: int) -> float:
    return min(_timed(work) for _ in range(repeats))


def _timed(work: Callable[[], object]) -> float:
    with (watch := Stopwatch()):
        work()
    return watch.seconds
