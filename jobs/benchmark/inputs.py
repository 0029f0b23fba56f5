"""Monthly components and totals from the kinds of input that users have, against Parquet."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tga
from jobs.benchmark.measure import Stopwatch, peak_memory
from jobs.benchmark.running import Timing, check_equal, time_and_sum
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import TALK, Options, as_csv, with_long_ids

_MONTHS = "cast(months_between(end, start) as long)"
_CHECKSUMS = "count(*)", "bit_xor(xxhash64(id, start, end, component))"
_SIZES = [f"sum({_MONTHS})", f"sum(if(id = component, {_MONTHS}, 0))"]
"""The vertices and the components in all months, which do not depend on the ids."""

Result = tuple[Timing, list[float]]


def table(options: Options) -> Iterator[Line]:
    """An outcome for each row whose name matches the pattern."""
    log, stored = options.talk(), options.folder / "talk.tga"

    def components(graph: Callable[[], tga.TGraph]) -> Result:
        def query() -> DataFrame:
            return graph().connected_components().vertices

        return time_and_sum(query, [*_SIZES, *_CHECKSUMS], options.repeats)

    plain = cache(lambda: components(partial(TALK.graph, log)))
    saving = cache(lambda: _time_saving(log, stored, options.repeats))

    def from_frame() -> tga.TGraph:
        events = tga.session().read.parquet(str(log))
        return tga.TGraph.from_events(events, resolution=TALK.resolution)

    def from_stored() -> Result:
        saving()
        return components(partial(tga.load, stored))

    rows: dict[str, tuple[float, Callable[[], Result]]] = {
        "components, ids of 42 characters": (
            2,
            lambda: _sizes_only(components(partial(TALK.graph, with_long_ids(log)))),
        ),
        "components from CSV": (2, lambda: components(partial(TALK.graph, as_csv(log)))),
        "components from a DataFrame": (1.4, lambda: components(from_frame)),
        "saving the graph": (3, lambda: (saving(), [])),
        "components from the stored graph": (0.8, from_stored),
    }
    for name, (target, measure) in rows.items():
        if re.search(options.only, name):
            (theirs, expected), (ours, sums) = plain(), measure()
            check_equal(sums, expected[: len(sums)])
            figures = ours.with_memory, "components from Parquet", str(theirs)
            yield Outcome(f"talk: {name}", *figures, ours.seconds / theirs.seconds, target, True)
    if re.search(options.only, "amounts received"):
        yield _amounts_received(with_long_ids(log), options.repeats)


def _sizes_only(result: Result) -> Result:
    return result[0], result[1][: len(_SIZES)]


def _time_saving(log: Path, stored: Path, repeats: int) -> Timing:
    watches = [Stopwatch() for _ in range(repeats)]
    with peak_memory() as memory:
        for watch in watches:
            with watch:
                TALK.graph(log).save(stored, "overwrite")
    return Timing([watch.seconds for watch in watches], memory)


def _amounts_received(log: Path, repeats: int) -> Outcome:
    def ours() -> DataFrame:
        graph = tga.read_events(log, resolution=TALK.resolution, edge_agg={"amount": "sum"})
        return graph.aggregate("received", "edge.amount", "sum").vertices

    def theirs() -> DataFrame:
        events = tga.session().read.parquet(str(log))
        groups = events.groupBy(F.col("dst").alias("id"), F.trunc("time", "month"))
        return groups.agg(F.sum("amount").alias("received"))

    def sums(months: str) -> Sequence[str]:
        """A coalesced row stands for several months. The hash ties each amount to its vertex."""
        return [f"sum(received * {months} * {weight})" for weight in (1, "pmod(hash(id), 997)")]

    timing, found = time_and_sum(ours, sums(_MONTHS), repeats)
    sql, expected = time_and_sum(theirs, sums("1"), repeats)
    check_equal(found, expected)
    figures = timing.with_memory, "Spark SQL's `GROUP BY`", str(sql)
    work = "talk: amounts received by month, ids of 42 characters"
    return Outcome(work, *figures, timing.seconds / sql.seconds, 2, at_most=True)
