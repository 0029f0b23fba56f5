"""Monthly components and totals from the kinds of input that users have, against Parquet.

The long ids are like a blockchain's addresses. One CSV ends with a comment, and one with a row
whose time is a word.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.running import check_equal, in_turns, run
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import (
    TALK,
    Options,
    as_csv,
    in_no_order,
    with_last_line,
    with_long_ids,
)

_MONTHS = "cast(months_between(end, start) as long)"
_CHECKSUMS = "count(*)", "bit_xor(xxhash64(id, start, end, component))"
_SIZES = [f"sum({_MONTHS})", f"sum(if(id = component, {_MONTHS}, 0))"]
"""The vertices and the components in all months, which do not depend on the ids."""
_PLAIN = "components from Parquet"
_LONG_IDS = "components, ids of 42 characters"

Graph = Callable[[], tga.TGraph]


def table(options: Options) -> Iterator[Line]:
    """An outcome for each row whose name matches the pattern. Checking a result warms it up."""
    log, stored = options.talk(), options.folder / "talk.tga"
    plain = partial(TALK.graph, log)
    expected = cache(lambda: _sums(_components(plain), [*_SIZES, *_CHECKSUMS]))

    def from_frame(change: Callable[[DataFrame], DataFrame]) -> tga.TGraph:
        events = change(tga.session().read.parquet(str(log)))
        return tga.TGraph.from_events(events, resolution=TALK.resolution)

    def from_csv(name: str, last_line: str) -> tga.TGraph:
        text = with_last_line(as_csv(log), name, last_line)
        return tga.read_events(text, resolution=TALK.resolution, on_invalid="repair")

    @cache
    def saved() -> Path:
        plain().save(stored, "overwrite")
        return stored

    rows: dict[str, tuple[float, Graph]] = {
        _LONG_IDS: (2, lambda: TALK.graph(with_long_ids(log))),
        "components from CSV": (2, lambda: TALK.graph(as_csv(log))),
        "components from CSV with a comment": (2, partial(from_csv, "a-comment", "# The end")),
        "components from CSV with a bad row": (2, partial(from_csv, "a-bad-row", "1,2,soon")),
        "components from a DataFrame of Parquet files": (1.4, partial(from_frame, lambda e: e)),
        "components from a DataFrame with a filter": (
            1.4,
            partial(from_frame, lambda e: e.where("src >= 0")),
        ),
        "components from Parquet in no order": (1.4, lambda: TALK.graph(in_no_order(log))),
        "components from the stored graph": (0.8, lambda: tga.load(saved())),
    }
    for name, (target, graph) in rows.items():
        if re.search(options.only, name):
            sums = _SIZES if name == _LONG_IDS else [*_SIZES, *_CHECKSUMS]
            check_equal(_sums(_components(graph), sums), expected()[: len(sums)])
            works = partial(_run_components, graph), partial(_run_components, plain)
            yield _race(name, _PLAIN, works, target, options)
    if re.search(options.only, name := "saving the graph"):
        check_equal(_sums(_components(partial(tga.load, saved())), _SIZES), expected()[:2])
        saving = lambda: plain().save(stored, "overwrite"), partial(_run_components, plain)
        yield _race(name, _PLAIN, saving, 3, options)
    if re.search(options.only, name := "amounts received by month, ids of 42 characters"):
        yield _race(name, "Spark SQL's `GROUP BY`", _amounts(with_long_ids(log)), 2, options)
    if re.search(options.only, name := "statistics for the first `match`"):
        small = partial(TALK.graph, options.talk(0.1))
        first = (
            lambda: small().explain_match("MATCH (a)-->(b) RETURN b.id"),
            partial(_run_components, small),
        )
        in_turns(first, 3)
        yield _race(f"{name}, {options.events / 1e7:g}M", _PLAIN, first, 2, options)


def _race(
    name: str, against: str, works: Sequence[Callable[[], object]], target: float, options: Options
) -> Outcome:
    ours, theirs = in_turns(works, options.repeats)
    figures = ours.with_memory, against, str(theirs)
    return Outcome(f"talk: {name}", *figures, ours.seconds / theirs.seconds, target, at_most=True)


def _components(graph: Graph) -> DataFrame:
    return graph().connected_components().vertices


def _run_components(graph: Graph) -> None:
    run(_components(graph))


def _sums(frame: DataFrame, sums: Sequence[str]) -> list[float]:
    return list(frame.selectExpr(*sums).collect()[0])


def _amounts(log: Path) -> Sequence[Callable[[], None]]:
    """Ours and Spark SQL's, once they have been found to agree."""

    def ours() -> DataFrame:
        graph = tga.read_events(log, resolution=TALK.resolution, edge_agg={"amount": "sum"})
        return graph.aggregate("received", "edge.amount", "sum").vertices

    def theirs() -> DataFrame:
        events = tga.session().read.parquet(str(log))
        groups = events.groupBy(F.col("dst").alias("id"), F.trunc("time", "month"))
        return groups.agg(F.sum("amount").alias("received"))

    # The hash ties each amount to its vertex.
    sums = "sum(received)", "sum(received * pmod(hash(id), 997))"
    check_equal(_sums(ours(), sums), _sums(theirs(), sums))
    return lambda: run(ours()), lambda: run(theirs())
