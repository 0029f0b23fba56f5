"""Pattern queries on the social graph: against GraphFrames and DuckDB, and plan against plan."""

import re
import statistics
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import run
from jobs.benchmark.social_graph import social_files
from jobs.benchmark.templates import TEMPLATES, Template, filled, random_parameters

_INSTANCES = 3
_HOPELESS_ESTIMATE, _HOPELESS_TIME = 8, 1.6
"""A plan that is this many times worse than the planner's is not run, or not run again."""
_POINT_QUERY = "MATCH (a {id: $id})-[:knows]-(b:Person) RETURN b.id, b.country"


def peer_table(folder: Path, edges: int, repeats: int, only: str) -> Iterator[str]:
    """Each template with random parameters, on tables that each engine holds in memory."""
    graph, seconds = _warm_graph(folder, edges)
    yield "| query | rows | tga, s | GraphFrames, s | speed-up | DuckDB, s |"
    yield "|---|--:|--:|--:|--:|--:|"
    ratios = []
    for name, template in _chosen(only):
        vertices, arcs = _peer_tables(graph, template)
        rows, times = [], []
        with duckdb.connect() as database:
            for table, frame in (("v", vertices), ("e", arcs)):
                database.from_arrow(frame.toArrow()).create(table)
            for number, parameters in enumerate(_instances(name, _INSTANCES)):
                ours = partial(graph.match, template.query, **parameters)
                theirs = partial(_motif, vertices, arcs, template, parameters)
                sql = _sql(template, parameters)
                expected = database.sql(
                    f"SELECT count(*), {_checksum(template)} FROM ({sql})"
                ).fetchall()[0]
                for query in (ours, theirs)[: 1 if number else 2]:  # Also warms both up.
                    _check(query(), template, expected)
                rows.append(expected[0])
                times.append(
                    [
                        _median(lambda query=ours: run(query()), repeats),  # type: ignore[misc]
                        _median(lambda query=theirs: run(query()), 1),  # type: ignore[misc]
                        _median(lambda sql=sql: database.sql(sql).to_arrow_table(), repeats),  # type: ignore[misc]
                    ]
                )
        vertices.unpersist(), arcs.unpersist()
        ours_s, theirs_s, duck_s = map(statistics.geometric_mean, zip(*times, strict=True))
        ratios.append(theirs_s / ours_s)
        yield (
            f"| {name} | {min(rows):,}-{max(rows):,} | {ours_s:.2f} | {theirs_s:.2f} "
            f"| {ratios[-1]:.1f} | {duck_s:.3f} |"
        )
    ids = iter(range(10_000, 20_000))
    latency = _median(lambda: graph.match(_POINT_QUERY, id=next(ids)).collect(), 21)
    yield ""
    yield f"Geometric mean of the speed-ups: {statistics.geometric_mean(ratios):.1f} (target: 3)."
    yield f"The friends of one person, collected: {latency:.2f} s."
    yield f"Caching the graph and computing its statistics: {seconds:.0f} s."


def planner_table(folder: Path, edges: int, repeats: int, only: str) -> Iterator[str]:
    """The planner's plan against the best of those that `explain_match` lists."""
    graph, _ = _warm_graph(folder, edges)
    yield "| query | plans | the planner's over the best | the slowest that ran over the best |"
    yield "|---|--:|---|--:|"
    excesses: list[float] = []
    for name, template in _chosen(only):
        results = [_race(graph, template, each, repeats) for each in _instances(name, 5)]
        excesses += [times[0] / min(times) for times in results]
        own = ", ".join(f"{excess:.2f}" for excess in excesses[-len(results) :])
        worst = max(max(times) / min(times) for times in results)
        yield f"| {name} | {max(map(len, results))} | {own} | {worst:.1f} |"
    yield ""
    for margin, whose in ((1.2, "target"), (1.1, "Granite's mark")):
        within = sum(excess <= margin for excess in excesses)
        yield f"Within {margin} times the best: {within} of {len(excesses)} ({whose}: 9 in 10)."


def _race(graph: tga.TGraph, template: Template, parameters: dict, repeats: int) -> list[float]:
    """The least seconds of each different plan, the planner's first. They run in turn."""
    table = graph.explain_match(template.query, **parameters).split("\n\n")[0].splitlines()[1:]
    rows = [line.split(None, 3) for line in table]
    plans = {
        joins: name
        for name, estimate, _, joins in reversed(rows)
        if float(estimate) <= _HOPELESS_ESTIMATE * float(rows[0][1])
    }
    best = dict.fromkeys([plans.pop(rows[0][3]), *plans.values()], np.inf)
    for round_ in range(1 + repeats):
        for plan in best:
            if round_ < 2 or best[plan] < _HOPELESS_TIME * min(best.values()):
                with (watch := Stopwatch()):
                    run(graph.match(template.query, plan=plan, **parameters))
                best[plan] = min(best[plan], watch.seconds)
    return list(best.values())


def _chosen(only: str) -> list[tuple[str, Template]]:
    return [(name, template) for name, template in TEMPLATES.items() if re.search(only, name)]


def _instances(name: str, count: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng(int(name[1:]))
    return [random_parameters(rng) for _ in range(count)]


@cache
def _warm_graph(folder: Path, edges: int) -> tuple[tga.TGraph, float]:
    # Spark's 200 would cost the joins of both engines more than their rows do.
    tga.session().conf.set("spark.sql.shuffle.partitions", "4")
    vertices, arcs = (tga.session().read.parquet(str(path)) for path in social_files(folder, edges))
    with (watch := Stopwatch()):
        graph = tga.TGraph(vertices, arcs, on_invalid="trust").cache()
        graph.explain_match("MATCH (a) RETURN a.id")
    return graph, watch.seconds


def _peer_tables(graph: tga.TGraph, template: Template) -> tuple[DataFrame, DataFrame]:
    def in_ticks(frame: DataFrame) -> DataFrame:
        period = {"s": F.unix_micros("start"), "t": F.expr("nvl(unix_micros(end), 9e18::long)")}
        return frame.withColumns(period).drop("start", "end")

    is_person = F.col("label") == "Person"
    people = graph.vertices.where(is_person).select("id", "start", "end", "label", *template.person)
    others = graph.vertices.where(~is_person)
    vertices = others.unionByName(tga.primitives.coalesce(people), allowMissingColumns=True)
    backwards = graph.edges.where("label = 'knows'").withColumns(
        {"src": F.col("dst"), "dst": F.col("src")}
    )
    tables = [in_ticks(frame).cache() for frame in (vertices, graph.edges.union(backwards))]
    for table in tables:
        run(table)
    return tables[0], tables[1]


def _motif(
    vertices: DataFrame, edges: DataFrame, template: Template, parameters: dict
) -> DataFrame:
    from graphframes import GraphFrame

    found = GraphFrame(vertices, edges).find(template.motif)
    ids = (F.col(f"{name}.id").alias(name) for name in template.returned)
    return found.where(filled(template.condition, parameters)).select(*ids)


def _sql(template: Template, parameters: dict) -> str:
    hops = re.findall(r"\((\w)\)-\[(\w)\]->\((\w)\)", template.motif)
    tables = {f"v {name}" for src, _, dst in hops for name in (src, dst)} | {
        f"e {h[1]}" for h in hops
    }
    joins = (f"{edge}.src = {src}.id AND {edge}.dst = {dst}.id" for src, edge, dst in hops)
    return (
        f"SELECT {', '.join(f'{name}.id AS {name}' for name in template.returned)} "
        f"FROM {', '.join(sorted(tables))} "
        f"WHERE {' AND '.join(joins)} AND {filled(template.condition, parameters)}"
    )


def _checksum(template: Template) -> str:
    mixed = " + ".join(f"{name} * {7919 * i + 1}" for i, name in enumerate(template.returned))
    return f"coalesce(sum(({mixed}) % 1000003), 0)"


def _check(result: DataFrame, template: Template, expected: tuple) -> None:
    found = result.toDF(*template.returned).selectExpr("count(*)", _checksum(template)).collect()[0]
    if tuple(found) != expected:
        raise AssertionError(f"{found} for {template.query}, but DuckDB has {expected}")


def _median(work: Callable[[], object], repeats: int) -> float:
    watches = [Stopwatch() for _ in range(repeats)]
    for watch in watches:
        with watch:
            work()
    return statistics.median(watch.seconds for watch in watches)
