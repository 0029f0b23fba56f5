"""Two hops within 3 days from one account, on payments that are stored or in a plain file.

Every run asks for another account, and collects its rows. The stored graph is loaded once. From
the file, each run reads the graph anew, so that its query is the first.
"""

import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.payments import payments_file
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options

_WARM_UPS, _ACCOUNTS = 5, 15
_QUERY = """MATCH (a {id: $id})-[e]->(b)-[f]->(c)
    WHERE f.start > e.start AND f.start <= e.start + INTERVAL 3 DAYS
    RETURN b.id, c.id, e.amount, f.amount"""
_SQL = """SELECT e.dst, f.dst, e.amount, f.amount FROM payments e JOIN payments f ON f.src = e.dst
    WHERE e.src = {} AND f.time > e.time AND f.time <= e.time + INTERVAL 3 DAYS"""

Search = Callable[[str], list]


def table(options: Options) -> Iterator[Line]:
    """An outcome for each row whose name matches the pattern."""
    file = payments_file(options.folder, options.events // 5)
    accounts = _accounts(file)
    if re.search(options.only, work := "two hops from one account, stored"):
        seconds = _race([_stored(file), partial(_in_duckdb, file)], [accounts] * 2)
        yield _outcome(work, "DuckDB on the file", seconds, 1)
    if re.search(options.only, work := "two hops from one account, ten times the payments"):
        large = payments_file(options.folder, 2 * options.events)
        seconds = _race([_stored(large), _stored(file)], [_accounts(large), accounts])
        yield _outcome(work, "a tenth of the input", seconds, 1.5)
    if re.search(options.only, work := "two hops from one account, first query on the file"):
        searches = [partial(_from_file, file), partial(_in_spark_sql, file)]
        yield _outcome(work, "Spark SQL", _race(searches, [accounts] * 2), 1)


def _race(searches: Sequence[Search], accounts: Sequence[list[str]]) -> list[float]:
    """Each search's median seconds. They take turns, and must agree on the same account."""
    seconds = []
    for turn in zip(*accounts, strict=True):
        watches, answers = [Stopwatch() for _ in searches], dict[str, list]()
        for search, account, watch in zip(searches, turn, watches, strict=True):
            with watch:
                rows = search(account)
            if answers.setdefault(account, own := sorted(map(tuple, rows))) != own:
                raise AssertionError(f"The searches disagree on {account}")
        seconds.append([watch.seconds for watch in watches])
    return [statistics.median(own) for own in zip(*seconds[_WARM_UPS:], strict=True)]


def _outcome(work: str, peer: str, seconds: Sequence[float], target: float) -> Outcome:
    ours, theirs = seconds
    figures = f"{ours:.3f} s", peer, f"{theirs:.3f} s"
    return Outcome(f"payments: {work}", *figures, ours / theirs, target, at_most=True)


def _accounts(file: Path) -> list[str]:
    payers = pq.read_table(file, columns=["src"])["src"]
    rows = np.random.default_rng(0).integers(len(payers), size=_WARM_UPS + _ACCOUNTS)
    return [payers[row].as_py() for row in rows]


def _stored(file: Path) -> Search:
    if not (folder := file.with_suffix(".tga")).exists():
        tga.read_events(file).save(folder)
    graph = tga.load(folder)
    return lambda account: graph.match(_QUERY, id=account).collect()


def _from_file(file: Path, account: str) -> list:
    return tga.read_events(file).match(_QUERY, id=account).collect()


def _in_duckdb(file: Path, account: str) -> list:
    duckdb.read_parquet(str(file)).create_view("payments")
    return duckdb.execute(_SQL.format("?"), [account]).fetchall()


def _in_spark_sql(file: Path, account: str) -> list:
    tga.session().read.parquet(str(file)).createOrReplaceTempView("payments")
    return tga.session().sql(_SQL.format("?"), [account]).collect()
