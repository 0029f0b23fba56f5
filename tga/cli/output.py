"""Printing a command's result on the terminal, or writing it to one file."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, time
from itertools import chain
from pathlib import Path
from typing import Annotated

import pyarrow as pa
import typer
from pyspark.sql import Column, DataFrame
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from physical.backends.functions import to_arrow
from physical.dataflow.exchange import collected
from physical.dataflow.flow import Flow
from tga.api.by_period import ByPeriod
from tga.api.graph import TGraph
from tga.cli import writers
from tga.cli.terminal import print_note, print_result, printable
from tga.errors import ArgumentError
from tga.io.output_files import check_writable, whole_file

FORMATS = ".csv", ".jsonl", ".ndjson", ".parquet"


Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write all rows to .csv, .jsonl or .parquet.")
]
ByPeriodFlag = Annotated[
    bool, typer.Option("--by-period", help="A row for each grain, in place of coalesced rows.")
]
Limit = Annotated[int, typer.Option(min=1, help="Print at most this many rows.")]


def check_destination(path: Path | None, source: str, endings: Sequence[str] = FORMATS) -> None:
    """Raise now, rather than after the work, if the result cannot be written."""
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise ArgumentError(f"--output must end in {' or '.join(endings)}, unlike {path}.")
    check_writable(path)
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise ArgumentError(f"--output would replace the input, {source}.")


def grain_of(graph: TGraph) -> str | int:
    """The graph's grain, which sets the periods of --by-period. Raises if there is none."""
    if (grain := graph.grain) is None:
        raise ArgumentError("--by-period needs a grain: give resolution= or grain=.")
    return grain


def by_period(graph: TGraph) -> ByPeriod:
    """The tables for --by-period."""
    grain_of(graph)
    return graph.by_period()


def show_or_write(
    rows: DataFrame, order: Sequence[Column | str], path: Path | None, limit: int, zone: str
) -> None:
    """Write the sorted rows to `path`, or print the first `limit` rows if there is no path."""
    if path is None:
        show(rows.orderBy(*order) if order else rows, limit, zone)
    else:
        write(rows, order, path, zone)


def show(rows: DataFrame, limit: int, zone: str) -> None:
    """Print the first rows."""
    result = _in_zone(to_arrow(rows.limit(limit + 1)), zone)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for field in result.schema:
        is_number = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
        header = Text(printable(field.name))
        table.add_column(header, justify="right" if is_number else "left", overflow="fold")
    for cells in zip(
        *(_texts(values.to_pylist()[:limit]) for values in result.columns), strict=True
    ):
        table.add_row(*(Text(printable(cell)) for cell in cells))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    # Capture the table and `print` it, as this console would garble the progress line.
    with console.capture() as drawn:
        console.print(table)
    print(drawn.get(), end="")
    if result.num_rows > limit:
        print_result(f"The first {limit} rows; --limit shows more, and --output writes all.")


def show_facts(facts: Mapping[str, str]) -> None:
    """Print names and values."""
    width = max(map(len, facts))
    print_result("\n".join(printable(f"{name:<{width}}  {value}") for name, value in facts.items()))


def write(rows: DataFrame, order: Sequence[Column | str], path: Path, zone: str) -> None:
    """Write all rows, in order. This process holds one partition of them at a time."""
    flow = Flow.of(rows.orderBy(*order) if order else rows, is_ordered=True)
    tables = chain([flow.arrow_schema.empty_table()], collected(flow))
    write_tables((_in_zone(table, zone) for table in tables), path)


def write_tables(tables: Iterable[pa.Table], path: Path) -> None:
    """Write tables of one schema as one file, which appears whole or not at all."""
    with whole_file(path) as draft:
        rows = writers.write_file(tables, draft)
    print_note(f"Wrote {rows:,} rows to {path}.")


def _in_zone(table: pa.Table, zone: str) -> pa.Table:
    fields = [
        field.with_type(pa.timestamp("us", zone)) if getattr(field.type, "tz", None) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def _texts(values: list[object]) -> list[str]:
    whole_days = all(value.time() == time() for value in values if isinstance(value, datetime))

    def text(value: object) -> str:
        if isinstance(value, datetime):
            return str(value.date() if whole_days else value.replace(tzinfo=None))
        return "" if value is None else f"{value:.6f}" if isinstance(value, float) else str(value)

    return [text(value) for value in values]
