"""FinBench's kinds of read query on a cached graph, against DuckDB and LadybugDB.

Every engine gets the text of a query anew, and gives its rows as Python values. A time is the
median over 11 random sets of parameters, after three others that warm the engine. DuckDB's tables
are in memory, sorted by source, with an index on each end.
"""

import json
import math
import re
import statistics
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow.parquet as pq

import tga
from jobs.benchmark.bank_graph import EDGES, FIRST, LAST, VERTICES, bank_files
from jobs.benchmark.bank_queries import QUERIES, Query, with_windows
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options

_WARM_UPS, _INSTANCES = 3, 11
_FIRST_EDGE = {"Account": "transfer", "Person": "own"}

Engine = Callable[[Query, dict[str, Any]], list]


def table(options: Options, engine: str = "Spark", seed: int = 1) -> Iterator[Line]:
    """A line for each query, and the median of their ratios to the faster peer."""
    files = bank_files(options.folder, options.events // 2, seed)
    engines: list[Engine] = [partial(_in_tga, _graph(files)), _duckdb(files), _ladybug(files)]
    yield "| query | rows | tga, ms | DuckDB, ms | LadybugDB, ms | ratio |"
    yield "|---|--:|--:|--:|--:|--:|"
    results = []
    for name, query in QUERIES.items():
        if re.search(options.only, name):
            rows, (ours, *theirs) = _race(query, engines, _parameters(files, query, seed))
            results.append((ours, min(theirs), ours / min(theirs)))
            times = " | ".join(f"{each * 1000:.1f}" for each in (ours, *theirs))
            yield f"| {name} | {rows:,.0f} | {times} | {results[-1][2]:.1f} |"
    if results:
        ours, best, ratio = map(statistics.median, zip(*results, strict=True))
        figures = f"{ours:.3f} s", "the faster of DuckDB and LadybugDB", f"{best:.4f} s"
        work = f"bank: FinBench's reads on {engine}, median"
        yield Outcome(work, *figures, ratio, 3 if engine == "Spark" else 1, at_most=True)


def _race(query: Query, engines: list[Engine], instances: list[dict]) -> tuple[float, list[float]]:
    """The mean number of rows, and each engine's median seconds.

    LadybugDB's time is infinite if its rows differ from those on which the other two agree.
    """
    sizes, seconds, is_ladybug_right = [], [], True
    for parameters in instances:
        watches, answers = [Stopwatch() for _ in engines], []
        for engine, watch in zip(engines, watches, strict=True):
            with watch:
                answers.append(engine(query, parameters))
        if not _are_equal(answers[0], answers[1]):
            raise AssertionError(f"tga and DuckDB disagree on {query.cypher} with {parameters}")
        is_ladybug_right &= _are_equal(answers[0], answers[2])
        sizes.append(len(answers[0]))
        seconds.append([watch.seconds for watch in watches])
    ours, duck, ladybug = np.median(seconds[_WARM_UPS:], 0).tolist()
    return statistics.mean(sizes), [ours, duck, ladybug if is_ladybug_right else math.inf]


def _are_equal(ours: list, theirs: list) -> bool:
    a, b = (sorted(map(tuple, rows), key=repr) for rows in (ours, theirs))
    values = (pair for rows in zip(a, b, strict=False) for pair in zip(*rows, strict=True))
    return len(a) == len(b) and all(x == y or math.isclose(x, y) for x, y in values)


def _parameters(files: Mapping[str, Path], query: Query, seed: int) -> list[dict[str, Any]]:
    """Vertices are drawn by their edges, so the busy ones come up more. A window is 18 months."""
    rng, span = np.random.default_rng(seed), (LAST - FIRST) // 2
    ids = pq.read_table(files[_FIRST_EDGE[query.start]])["src"].to_numpy()
    return [
        {"id": int(rng.choice(ids)), "other": int(rng.choice(ids)), "least": 50.0}
        | {"since": int(since), "until": int(since) + span}
        for since in FIRST + rng.integers(span, size=_WARM_UPS + _INSTANCES)
    ]


def _graph(files: Mapping[str, Path]) -> tga.TGraph:
    edges = {
        name: (tga.table(files[name], time_format="ticks"), source, target)
        for name, (source, target, _) in EDGES.items()
    }
    vertices = {name: files[name] for name in VERTICES}
    return tga.TGraph.from_tables(vertices=vertices, edges=edges).cache()


def _in_tga(graph: tga.TGraph, query: Query, parameters: dict[str, Any]) -> list:
    return graph.match(with_windows(query.cypher, "start"), **parameters).collect()


def _filled(text: str, parameters: Mapping[str, Any]) -> str:
    """The peers get constants, with which they plan best."""
    return re.sub(r"\$(\w+)", lambda name: str(parameters[name[1]]), with_windows(text, "time"))


def _duckdb(files: Mapping[str, Path]) -> Engine:
    database = duckdb.connect()
    for name, path in files.items():
        keys = ["src", "dst"] if name in EDGES else ["id"]
        database.read_parquet(str(path)).order(keys[0]).create(name)
        for key in keys:
            database.execute(f'CREATE INDEX "{name}_{key}" ON "{name}" ({key})')
    return lambda query, parameters: database.execute(_filled(query.sql, parameters)).fetchall()


def _ladybug(files: Mapping[str, Path]) -> Engine:
    import ladybug

    connection: Any = ladybug.Connection(ladybug.Database(":memory:", buffer_pool_size=4 << 30))
    for name, path in files.items():
        if name in EDGES:
            ends = "FROM {} TO {}".format(*EDGES[name])
            connection.execute(f"CREATE REL TABLE {name}({ends}, time INT64, amount DOUBLE)")
        else:
            columns = "id INT64 PRIMARY KEY, isBlocked BOOL" + ", loanAmount DOUBLE" * (
                name == "Loan"
            )
            connection.execute(f"CREATE NODE TABLE {name}({columns})")
        connection.execute(f"COPY {name} FROM {json.dumps(str(path))}")
    return lambda query, parameters: connection.execute(
        _filled(query.ladybug or query.cypher, parameters)
    ).get_all()
