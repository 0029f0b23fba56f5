"""Run the benchmark, and print its tables as Markdown."""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import tga
from jobs.benchmark import (
    applications,
    bank,
    billion,
    cold,
    distributed,
    distributed_peer,
    fine,
    inputs,
    journeys,
    lookups,
    partitions,
    patterns,
    payments,
    peer_table,
    planner,
    platforms,
    reading,
    scale,
    social,
    sql,
    storage,
    store,
    top_paths,
    views,
)
from jobs.benchmark.peers import graphframes_jars
from jobs.benchmark.targets import HEADER, Line, Outcome, with_new_rows
from jobs.benchmark.workloads import Options

_PARTS: dict[str, Callable[[Options], Iterator[Line]]] = {
    "cold": cold.table,
    "platforms": platforms.table,
    "peers": peer_table.table,
    "inputs": inputs.table,
    "payments": payments.table,
    "reading": reading.table,
    "sql": sql.table,
    "fine": fine.table,
    "planner": planner.table,
    "storage": storage.table,
    "store": store.table,
    "scale": scale.table,
    "distributed": distributed.table,
    "distributed-peer": distributed_peer.table,
    "partitions": partitions.table,
    "billion": billion.table,
    "journeys": journeys.peer_table,
    "time-index": journeys.index_table,
    "patterns": patterns.table,
    "applications": applications.table,
    "lookups": lookups.table,
    "bank": bank.table,
    "social": social.peer_table,
    "match-planner": social.planner_table,
    "top-paths": top_paths.table,
    "views": views.table,
}
_PARTITIONS = "spark.sql.shuffle.partitions"
_WITH_JOINS = "social", "match-planner", "top-paths", "views"
"""They get 4 shuffle partitions: Spark's 200 would cost both sides more than their rows do."""


def main() -> None:
    """Parse the options and run the chosen parts."""
    parser = argparse.ArgumentParser(prog="python -m jobs.benchmark", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--only", default="", help="a pattern for the names of the rows")
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path(".benchmark"), help="for the inputs")
    parser.add_argument("--write", type=Path, help="the page whose table gets the new rows")
    given = parser.parse_args()
    if given.write and given.only:
        parser.error("--write replaces whole parts, so it cannot be given with --only")
    given.folder.mkdir(parents=True, exist_ok=True)
    options = Options(given.folder, given.events, given.repeats, given.only)
    spark = tga.session({"spark.driver.memory": "8g"} | graphframes_jars(), graphframes=True)
    usual = spark.conf.get(_PARTITIONS) or "200"
    rows: dict[str, list[str]] = {}
    for part in given.parts:
        spark.conf.set(_PARTITIONS, "4" if part in _WITH_JOINS else usual)
        print(f"\n## {part}\n")
        for line in _PARTS[part](options):
            if isinstance(line, Outcome):
                rows.setdefault(part, []).append(line.row(part))
                print(rows[part][-1], file=sys.stderr, flush=True)
            else:
                print(line, flush=True)
        if given.write:
            given.write.write_text(with_new_rows(given.write.read_text("utf-8"), rows), "utf-8")
    print("\n## Targets\n", HEADER, *(row for own in rows.values() for row in own), sep="\n")


if __name__ == "__main__":
    main()
