"""A result on the terminal, or in one file."""

import os
import sys
import tempfile
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from pyspark.sql import Column, DataFrame
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tga.errors import ArgumentError, Error

_FORMATS = (".csv", ".parquet")


def check_destination(path: Path, source: str) -> None:
    """Raise now, rather than after the work, if the result cannot be written."""
    if path.suffix.lower() not in _FORMATS:
        raise ArgumentError(f"--output must end in {' or '.join(_FORMATS)}, unlike {path}.")
    if not path.parent.is_dir():
        raise ArgumentError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ArgumentError(f"Cannot write {path}: it is a folder, or its folder is read-only.")
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise ArgumentError(f"--output would replace the input, {source}.")


def show(rows: DataFrame, limit: int, zone: str) -> None:
    """Print the first rows."""
    result = _in_zone(rows.limit(limit + 1).toArrow(), zone)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for field in result.schema:
        is_number = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
        table.add_column(field.name, justify="right" if is_number else "left", overflow="fold")
    for cells in zip(
        *(_texts(values.to_pylist()[:limit]) for values in result.columns), strict=True
    ):
        table.add_row(*map(Text, cells))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    console.print(table)
    if result.num_rows > limit:
        console.print(
            f"The first {limit} rows; --limit shows more, and --output writes all.", highlight=False
        )


def write(rows: DataFrame, order: Sequence[Column | str], path: Path, zone: str) -> None:
    """Write all rows, in order. The file appears whole or not at all."""
    # One partition, as a distributed sort would compute the rows twice.
    result = _in_zone(rows.repartition(1).sortWithinPartitions(*order).toArrow(), zone)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".tga-") as folder:
            draft = Path(folder, path.name)
            if path.suffix.lower() == ".csv":
                pyarrow.csv.write_csv(_inert(result), draft)
            else:
                pyarrow.parquet.write_table(result, draft)
            draft.replace(path)
    except OSError as error:
        raise Error(f"Cannot write {path}: {error.strerror or error}") from None
    print(f"Wrote {result.num_rows:,} rows to {path}.", file=sys.stderr)


def _in_zone(table: pa.Table, zone: str) -> pa.Table:
    fields = [
        field.with_type(pa.timestamp("us", zone)) if getattr(field.type, "tz", None) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def _inert(table: pa.Table) -> pa.Table:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = [
        pc.replace_substring_regex(values, r"^([=@\t\r]|[+-].*[^\d .])", r"'\1")
        if pa.types.is_string(values.type)
        else values
        for values in table.columns
    ]
    return pa.table(columns, table.column_names)


def _texts(values: list[object]) -> list[str]:
    whole_days = all(value.time() == time() for value in values if isinstance(value, datetime))

    def text(value: object) -> str:
        if isinstance(value, datetime):
            return str(value.date() if whole_days else value.replace(tzinfo=None))
        return "" if value is None else f"{value:.6f}" if isinstance(value, float) else str(value)

    return [text(value) for value in values]
