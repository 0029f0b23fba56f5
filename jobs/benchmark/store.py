"""A store that grows by a day: talk by month, with the number of messages on each edge.

A merge starts from a Parquet file and goes into a fresh copy of the store. Ten times the history
is the log after nine earlier copies of itself. The 365 merges are the days of the last year.
"""

import re
import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import tga
from jobs.benchmark.measure import Memory, Stopwatch
from jobs.benchmark.running import Timing, check_equal, in_turns, run
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options
from tga.io.output_files import whole_file

_DAY = 86_400_000_000
_ROW_GROUP = 500_000
_LAST_DAY = "talk: merging the last day, and deriving components"
_LONG_HISTORY = "talk: merging a day into ten times the history"
_DAILY = "talk: components after 365 daily merges"


def table(options: Options) -> Iterator[Line]:
    """Each side starts from a Parquet file, and ends with stored graphs."""
    events = pq.read_table(options.talk()).sort_by("time")
    with TemporaryDirectory(dir=options.folder) as scratch:
        if re.search(options.only, f"{_LAST_DAY} {_LONG_HISTORY}"):
            yield from _last_day(options, events, Path(scratch))
        if re.search(options.only, _DAILY):
            yield from _daily(options, events, Path(scratch))


def _last_day(options: Options, events: pa.Table, scratch: Path) -> Iterator[Line]:
    earlier, last = _in_days(events, 1)
    day = _written(scratch / "day.parquet", [last])
    history = _written(scratch / "history.parquet", [earlier])

    def from_nothing() -> None:
        shutil.rmtree(scratch / "once", ignore_errors=True)
        _merge_and_derive(scratch / "once", history)

    from_nothing()
    _with_one_more_day(scratch / "once", day, 1)
    whole = in_turns([from_nothing], options.repeats)[0]
    ours = _with_one_more_day(scratch / "once", day, options.repeats)
    check_equal(
        _checksums(tga.load(scratch / "next" / "components")),
        _checksums(_graph(options.talk()).connected_components()),
    )
    yield f"The last day has {len(last):,} events."
    peer = "both for all the history before it"
    yield Outcome(_LAST_DAY, str(ours), peer, str(whole), ours.seconds / whole.seconds, 0.25, True)
    if re.search(options.only, _LONG_HISTORY):
        _merge_and_derive(scratch / "long", _written(history, _ten_times(earlier)))
        rounds = [
            [_with_one_more_day(scratch / own, day, 1).seconds for own in ("long", "once")]
            for _ in range(2 * options.repeats - 1)
        ]
        long, short = (Timing(list(runs), Memory()) for runs in zip(*rounds, strict=True))
        ratio = long.seconds / short.seconds
        yield Outcome(_LONG_HISTORY, str(long), "the usual history", str(short), ratio, 1.5, True)


def _with_one_more_day(before: Path, day: Path, repeats: int) -> Timing:
    """Each run starts from a copy."""
    timing, after = Timing([], Memory()), before.with_name("next")
    for _ in range(repeats):
        shutil.rmtree(after, ignore_errors=True)
        shutil.copytree(before, after, copy_function=lambda old, new: Path(new).hardlink_to(old))
        with (watch := Stopwatch()):
            _merge_and_derive(after, day)
        timing.runs.append(watch.seconds)
    return timing


def _daily(options: Options, events: pa.Table, scratch: Path) -> Iterator[Line]:
    store, watches = tga.Store(scratch / "daily"), []
    for number, rows in enumerate(_in_days(events, 365)):
        file = _written(scratch / f"{number}.parquet", [rows])
        with (watch := Stopwatch()):
            store.merge(_graph(file), batch=number, edge_agg={"n": "sum"})
        watches.append(watch.seconds)
    _graph(options.talk()).save(scratch / "at once")
    check_equal(*(_checksums(tga.load(scratch / name)) for name in ("daily", "at once")))
    files = store.history().collect()[-1].files
    yield f"A merge took {np.median(watches[1:]):.1f} s. The last version has {files} files."

    def components(name: str, start: str | None) -> None:
        run(tga.load(scratch / name).slice(start).connected_components().vertices)

    for work, start in ((_DAILY, None), ("talk: components of the year of daily merges", "2014")):
        works = [partial(components, name, start) for name in ("daily", "at once")]
        in_turns(works, 1)
        ours, theirs = in_turns(works, options.repeats)
        ratio = ours.seconds / theirs.seconds
        yield Outcome(work, str(ours), "the graph saved at once", str(theirs), ratio, 1.5, True)


def _graph(file: Path) -> tga.TGraph:
    return tga.read_events(file, resolution="1 month", edge_agg={"n": ("*", "count")})


def _merge_and_derive(folder: Path, file: Path) -> None:
    store = tga.Store(folder / "talk")
    store.merge(_graph(file), batch=file.name, edge_agg={"n": "sum"})
    store.derive(folder / "components", tga.TGraph.connected_components, quiet=True)


def _checksums(graph: tga.TGraph) -> list[float]:
    sums = "count(*)", "bit_xor(xxhash64(*))"
    return [
        x for rows in (graph.vertices, graph.edges) for x in rows.selectExpr(*sums).collect()[0]
    ]


def _in_days(events: pa.Table, days: int) -> list[pa.Table]:
    """All before the last so many days, and then each of those."""
    day = events["time"].cast(pa.int64()).to_numpy() // _DAY
    bounds = [0, *day.searchsorted(day[-1] + 1 - np.arange(days, -1, -1))]
    return [events[first:stop] for first, stop in pairwise(bounds)]


def _ten_times(events: pa.Table) -> Iterator[pa.Table]:
    """The log, after nine earlier copies of itself."""
    ticks = events["time"].cast(pa.int64()).to_numpy()
    for copies_ago in range(9, -1, -1):
        times = pa.array(ticks - copies_ago * (np.ptp(ticks) + _DAY))
        yield events.set_column(2, "time", times.cast(events["time"].type))


def _written(path: Path, pieces: Iterable[pa.Table]) -> Path:
    pieces = iter(pieces)
    first = next(pieces)
    with whole_file(path) as draft, pq.ParquetWriter(draft, first.schema) as writer:
        writer.write_table(first, _ROW_GROUP)
        for piece in pieces:
            writer.write_table(piece, _ROW_GROUP)
    return path
