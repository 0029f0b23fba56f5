"""Monthly components of payments from text and from local tables, against the same from Parquet."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
from pyspark.sql import DataFrame

import tga
from jobs.benchmark.payments import payments_file
from jobs.benchmark.running import check_equal, in_turns, run
from jobs.benchmark.targets import Line, Outcome
from jobs.benchmark.workloads import Options, with_last_line
from tga.io.output_files import whole_file

_CHECKSUMS = "count(*)", "bit_xor(xxhash64(id, start, end, component))"
_AMERICAN = "CSV with dates such as `06/13/2024 14:05`"


def table(options: Options) -> Iterator[Line]:
    """An outcome for each row whose name matches the pattern. Checking a result warms it up."""
    file = payments_file(options.folder, options.events // 5)
    plain = partial(_components, lambda: file)
    inputs: dict[str, tuple[float, Callable[[], object]]] = {
        _AMERICAN: (1.5, partial(_american, file)),
        "CSV with semicolons, decimal commas and a title": (1.5, partial(_european, file)),
        "CSV with one bad row, repaired": (
            1.5,
            lambda: with_last_line(_american(file), "a-bad-row", "a,b,soon,1,card"),
        ),
        "JSON Lines": (2, partial(_written, file, "lines.jsonl", "*", "FORMAT json")),
        "pandas": (1.5, cache(partial(pd.read_parquet, file))),
        "Polars": (1.5, cache(partial(pl.read_parquet, file))),
    }
    for name, (target, source) in inputs.items():
        if re.search(options.only, name):
            own = partial(_components, source)
            check_equal(*(list(f().selectExpr(*_CHECKSUMS).collect()[0]) for f in (own, plain)))
            yield _race(
                f"components from {name}", own, "components from Parquet", plain, target, options
            )
    if re.search(options.only, name := "components from that CSV, ten times the rows"):
        larger = payments_file(options.folder, options.events * 2)
        small, large = (partial(_components, partial(_american, each)) for each in (file, larger))
        run(large())
        yield _race(name, large, "a tenth of the input", small, 12, options)


def _components(source: Callable[[], object]) -> DataFrame:
    graph = tga.read_events(source(), resolution="1 month", on_invalid="repair")
    return graph.connected_components().vertices


def _race(
    name: str,
    ours: Callable[[], DataFrame],
    against: str,
    theirs: Callable[[], DataFrame],
    target: float,
    options: Options,
) -> Outcome:
    own, other = in_turns([lambda: run(ours()), lambda: run(theirs())], options.repeats)
    figures = own.with_memory, against, str(other)
    return Outcome(f"payments: {name}", *figures, own.seconds / other.seconds, target, at_most=True)


def _american(file: Path) -> Path:
    columns = "* REPLACE (strftime(time, '%m/%d/%Y %H:%M') AS time)"
    return _written(file, "american.csv", columns, "FORMAT csv")


def _european(file: Path) -> Path:
    time, amount = "strftime(time, '%d.%m.%Y %H:%M')", "replace(amount::VARCHAR, '.', ',')"
    columns = f"* REPLACE ({time} AS time, {amount} AS amount)"
    title = "'Zahlungen 2024\n\nsrc;dst;time;amount;channel\n'"
    how = f"FORMAT csv, DELIMITER ';', HEADER false, PREFIX {title}, SUFFIX '\n'"
    return _written(file, "european.csv", columns, how)


def _written(file: Path, name: str, columns: str, how: str) -> Path:
    """The payments in another format, as DuckDB writes it."""
    path = file.with_name(f"{file.stem}-{name}")
    if not path.exists():
        with whole_file(path) as draft, duckdb.connect() as database:
            database.execute("SET TimeZone = 'UTC'")
            database.read_parquet(str(file)).create_view("payments")
            target = str(draft).replace("'", "''")
            database.execute(f"COPY (SELECT {columns} FROM payments) TO '{target}' ({how})")
    return path
