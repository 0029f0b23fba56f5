"""Writing Arrow tables as CSV, JSON Lines or Parquet."""

import json
import math
from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

_FORMULA = r"^([=@\t\r]|[+-].*[^\d .])"


def write_file(tables: Iterable[pa.Table], path: Path) -> int:
    """Write one or more tables in the format of the path's suffix. Returns the number of rows."""
    suffix, rows = path.suffix.lower(), 0
    parts = map(_for_csv, tables) if suffix == ".csv" else iter(tables)
    first = next(parts)
    with_checksums = partial(pyarrow.parquet.ParquetWriter, write_page_checksum=True)
    writers = {".csv": pyarrow.csv.CSVWriter, ".parquet": with_checksums}
    with path.open("wb") as file:
        writer = writers[suffix](file, first.schema) if suffix in writers else None
        for table in chain([first], parts):
            rows += table.num_rows
            if writer is None:
                file.writelines(
                    f"{_json(row)}\n".encode() for row in table.to_pylist(maps_as_pydicts="lossy")
                )
            elif table.num_rows:
                writer.write_table(table)
        if writer is not None:
            writer.close()
    return rows


def _for_csv(table: pa.Table) -> pa.Table:
    """Prepare a table for CSV, in which nested values become JSON.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def escape_formulas(values: pa.Array) -> pa.Array:
        return pc.replace_substring_regex(values, _FORMULA, r"'\1")

    def cells(values: pa.ChunkedArray) -> pa.Array:
        if pa.types.is_nested(values.type) or pa.types.is_binary(values.type):
            cells = values.to_pylist(maps_as_pydicts="lossy")
            return pa.array([v if v is None else _json(v) for v in cells], pa.string())
        if pa.types.is_duration(values.type):
            return pa.array([_plain(value) for value in values.to_pylist()], pa.float64())
        return escape_formulas(values) if pa.types.is_string(values.type) else values

    names = escape_formulas(pa.array(table.column_names)).to_pylist()
    return pa.table([cells(values) for values in table.columns], names)


def _json(value: Any) -> str:
    return json.dumps(_plain(value), ensure_ascii=False)


def _plain(value: Any) -> Any:
    """Convert a value to one that JSON can hold.

    Times, decimals, bytes, NaN and infinity become strings, and a duration becomes its seconds.
    """
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
