"""The benchmark's command: it runs the chosen parts, and prints their tables as Markdown."""

import argparse
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from pyspark.sql import SparkSession

from jobs.benchmark.targets import HEADER, Line, Outcome, with_new_rows
from jobs.benchmark.workloads import Options

Parts = Mapping[str, Callable[[Options], Iterator[Line]]]

_PARTITIONS = "spark.sql.shuffle.partitions"


def main(
    parts: Parts, session: Callable[[], SparkSession], with_joins: Collection[str] = ()
) -> None:
    """Parse the options and run the chosen parts.

    Those `with_joins` get 4 shuffle partitions, as Spark's 200 cost more than their rows do.
    """
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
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
    spark = session()
    usual = spark.conf.get(_PARTITIONS) or "200"
    rows: dict[str, list[str]] = {}
    for part in given.parts:
        spark.conf.set(_PARTITIONS, "4" if part in with_joins else usual)
        print(f"\n## {part}\n")
        for line in parts[part](options):
            if isinstance(line, Outcome):
                rows.setdefault(part, []).append(line.row(part))
                print(rows[part][-1], file=sys.stderr, flush=True)
            else:
                print(line, flush=True)
        if given.write:
            given.write.write_text(with_new_rows(given.write.read_text("utf-8"), rows), "utf-8")
    print("\n## Targets\n", HEADER, *(row for own in rows.values() for row in own), sep="\n")
