"""The operators on edges, each beside the same thing in plain Spark SQL."""

from collections.abc import Callable, Iterator

from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import run, time_query
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options

_TARGET = 2


def _held(unit: str) -> str:
    start = f"date_trunc('{unit}', time)"
    return f"select src, dst, {start} as start, {start} + interval 1 {unit} as end from {{events}}"


def _coalesced(rows: str) -> str:
    return f"""
        with reach as (
            select *, max(end) over (partition by src, dst order by start
                rows between unbounded preceding and 1 preceding) as so_far from ({rows})),
        islands as (
            select *, count_if(so_far is null or so_far < start) over (partition by src, dst
                order by start) as island from reach)
        select src, dst, min(start) as start, max(end) as end from islands group by src, dst, island
    """


_MONTHLY, _WEEKLY = _held("month"), _held("week")
_OVERLAPS = f"""
    select src, dst, greatest(a.start, b.start) as start, least(a.end, b.end) as end
    from ({_MONTHLY}) a join ({_WEEKLY}) b using (src, dst)
    where a.start < b.end and b.start < a.end
"""
_UNCOVERED = f"""
    with changes as (
        select src, dst, stack(2, start, 1, 0, end, -1, 0) as (at, a, b) from ({_MONTHLY})
        union all
        select src, dst, stack(2, start, 0, 1, end, 0, -1) as (at, a, b) from ({_WEEKLY})),
    stretches as (
        select src, dst, at as start, lead(at) over w as end, sum(a) over w as a, sum(b) over w as b
        from changes window w as (partition by src, dst order by at))
    select src, dst, start, end from stretches where a > 0 and b = 0 and start < end
"""

Query = Callable[[tga.TGraph, tga.TGraph], tga.TGraph]
OPERATORS: dict[str, tuple[Query, str]] = {
    "coalesce": (lambda monthly, _: monthly, _MONTHLY),
    "window": (lambda monthly, _: monthly.window("1 year", origin="2002"), _held("year")),
    "union": (tga.TGraph.union, f"{_MONTHLY} union all {_WEEKLY}"),
    "intersection": (tga.TGraph.intersection, _OVERLAPS),
    "difference": (lambda monthly, weekly: monthly.difference(weekly, edges_only=True), _UNCOVERED),
}


def table(options: Options) -> Iterator[Line]:
    """The second operand is the same log by week."""
    spark, file = tga.session(), options.talk()
    for name, (operator, rows) in OPERATORS.items():

        def ours(operator: Query = operator) -> DataFrame:
            return operator(
                *(tga.read_events(file, resolution=r) for r in ("1 month", "1 week"))
            ).edges

        timing = time_query(ours, options.repeats)
        with (watch := Stopwatch()):
            digest = _digest(spark.sql(_coalesced(rows), events=spark.read.parquet(str(file))))
        if digest != _digest(ours()):
            raise AssertionError(f"tga and Spark SQL disagree on {name}")
        figures = str(timing), "Spark SQL", f"{watch.seconds:.1f} s"
        yield Outcome(f"talk: {name}", *figures, watch.seconds / timing.seconds, _TARGET)


def _digest(edges: DataFrame) -> dict:
    """Run the query, and note on the way its number of rows and a checksum of them."""
    seen = Observation()
    run(edges.observe(seen, F.count("*").alias("n"), F.sum(F.hash(*edges.columns)).alias("sum")))
    return seen.get
