"""Time-bounded patterns: triangles against DuckDB, and motifs against Raphtory.

Both sides read the Parquet file. DuckDB gets joins with a bucket for each week, written by hand.
Raphtory lets tied events follow each other, so the log for the motifs has no ties.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import raphtory
from pyspark.sql import DataFrame
from raphtory import algorithms

import tga
from jobs.benchmark.measure import Stopwatch
from jobs.benchmark.running import check_equal, in_own_process, in_turns, run
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options, without_ties

_WEEK_SECONDS = 7 * 86_400
_TRIANGLES = """
    MATCH CONSECUTIVE (a)-[e]->(b)-[f]->(c)-[h]->(a)
    WHERE a <> b AND b <> c AND a <> c AND h.start <= e.start + INTERVAL 7 DAYS
    RETURN count(*)"""
_BUCKETED = f"""
    WITH events AS MATERIALIZED (
        SELECT src, dst, epoch(time)::bigint AS t FROM read_parquet(?) WHERE src <> dst
    ), later AS MATERIALIZED (
        SELECT *, t // {_WEEK_SECONDS} - back AS week FROM events, (VALUES (0), (1)) AS v(back)
    )
    SELECT count(*) FROM events AS e
    JOIN later AS f ON f.src = e.dst AND f.week = e.t // {_WEEK_SECONDS}
        AND f.t > e.t AND f.t < e.t + {_WEEK_SECONDS} AND f.dst <> e.src
    JOIN later AS h ON h.src = f.dst AND h.dst = e.src AND h.week = f.week
        AND h.t > f.t AND h.t <= e.t + {_WEEK_SECONDS}"""
_RAPHTORYS_TRIANGLES = "ab cb ac,ab cb ca,ab bc ac,ab bc ca,ab ca bc,ab ca cb,ab ac bc,ab ac cb"


def table(options: Options) -> Iterator[Line]:
    """Each side reads the Parquet file."""
    file = options.talk(0.3)
    ways: dict[str, Callable[[], DataFrame]] = {
        "match": lambda: tga.read_events(file).match(_TRIANGLES),
        "cycles": lambda: tga.read_events(file).cycles("7 days", 3, 3),
    }
    for name, query in ways.items():
        if re.search(options.only, work := f"talk: triangles within 7 days by `{name}`, 3M"):
            count = query().collect()[0][0] if name == "match" else query().count()
            check_equal([count], [_duckdb_triangles(file)])
            works = [lambda query=query: run(query()), lambda: _duckdb_triangles(file)]
            ours, theirs = in_turns(works, options.repeats)  # type: ignore[arg-type]
            peer = "DuckDB, joined on weeks"
            yield Outcome(
                work, ours.with_memory, peer, str(theirs), theirs.seconds / ours.seconds, 1
            )
    if re.search(options.only, work := "talk: motifs within 7 days, 1M"):
        log = without_ties(options.talk(0.1))

        def motifs() -> dict[str, int]:
            return dict(map(tuple, tga.read_events(log).motifs("7 days").collect()))

        counts, (load, counting, expected) = motifs(), in_own_process(_raphtory_motifs, log)
        check_equal([counts[name] for name in expected], list(expected.values()))
        (ours,) = in_turns([motifs], options.repeats)
        peer = "Raphtory's global count, whose loading is not counted"
        yield f"Raphtory loads the log in {load:.1f} s."
        yield Outcome(work, ours.with_memory, peer, f"{counting:.1f} s", counting / ours.seconds, 5)


def _duckdb_triangles(file: Path) -> int:
    with duckdb.connect() as database:
        database.execute("set enable_progress_bar = false")
        return database.execute(_BUCKETED, [str(file)]).fetchall()[0][0]


def _raphtory_motifs(file: Path) -> tuple[float, float, dict[str, int]]:
    """The seconds of loading and of counting, and the count of each motif under our name."""
    with (load := Stopwatch()):
        log = pq.read_table(file)
        log = log.filter(pc.not_equal(log["src"], log["dst"]))
        log = log.set_column(2, "time", pc.divide(log["time"].cast(pa.int64()), 1000))
        graph = raphtory.Graph()
        graph.load_edges(log, time="time", src="src", dst="dst")
    with (counting := Stopwatch()):
        counts = algorithms.global_temporal_three_node_motif(graph, 1000 * _WEEK_SECONDS)
    names = []
    for others in ("jjk", "jkj", "jkk", "jjj"):  # The neighbours of a centre i, in order of time.
        for leaves in product([False, True], repeat=3):
            pairs = zip(others, leaves, strict=True)
            text = " ".join(f"i{other}" if out else f"{other}i" for other, out in pairs)
            met = "".join(dict.fromkeys(text.replace(" ", "")))
            names.append(text.translate(str.maketrans(met, "abc"[: len(met)])))
    names += _RAPHTORYS_TRIANGLES.split(",")
    return load.seconds, counting.seconds, dict(zip(names, counts, strict=True))
