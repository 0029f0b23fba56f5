"""An index in Parquet files, each sorted by the hash of one id column and by start.

A file's row groups are small, and its footer has their first keys: the fences. So a lookup decodes
one row group for each id, and few more for a hub.
"""

import base64
import os
import secrets
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from physical.columns import PERIOD
from physical.index.driver_index import DriverIndex
from physical.index.key_order import KeyOrder
from physical.index.lookups import Budget, Index, OverBudgetError, Probe, StartBounds, id_hashes
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import (
    END,
    OPEN,
    START,
    Ints,
    covering_counts,
    with_columns,
)
from physical.scan.arrow_scan import read_file
from physical.scan.file_stamps import FileStamp
from physical.scan.row_groups import as_type

_GROUP_ROWS, _GROUPS_AT_ONCE = 1024, 128
_FENCES, _CHECKSUM = b"tga.fences", b"tga.fences.checksum"
_DECODED_PER_ROW = 2
"""About this many rows are decoded in the time that a row takes from the budget."""


class PartReader(NamedTuple):
    """Reads the Parquet files of a stored graph, with their periods in ticks."""

    schema: pa.Schema
    first_open_end: int

    def __call__(self, path: str, checksum: int | None) -> pa.Table:
        """All rows of one file. Its CRC-32 is checked, lest an index hide damage to its footer."""
        if checksum not in (None, zlib.crc32(Path(path).read_bytes())):
            raise OSError(f"The file {path} is corrupt: its checksum is wrong.")
        rows = read_file(path, self.schema)
        start, end = (as_type(rows[name], pa.int64()).fill_null(OPEN).to_numpy() for name in PERIOD)
        return with_columns(
            rows, {START: start, END: np.where(end < self.first_open_end, end, OPEN)}
        )


def write_index_file(rows: pa.Table, column: str, path: str) -> None:
    """Write the rows as the index of one id column."""
    rows = rows.combine_chunks()
    hashes, starts = id_hashes(rows[column]), rows[START].to_numpy()
    order = order_by(hashes, starts)
    firsts = order[::_GROUP_ROWS]
    fences = np.concatenate([hashes[firsts], starts[firsts]]).astype("<i8").tobytes()
    metadata = {_FENCES: base64.b64encode(fences), _CHECKSUM: _checksum(fences, rows.column_names)}
    schema = rows.schema.with_metadata(metadata)
    options = {"compression": "zstd", "write_page_checksum": True, "write_statistics": False}
    os.makedirs(os.path.dirname(path), exist_ok=True)
    # Two attempts of a task may run at once, so each writes a hidden file of its own.
    draft = Path(path).with_name(f"_{secrets.token_hex(8)}")
    with pq.ParquetWriter(draft, schema, use_dictionary=False, **options) as writer:
        for first in range(0, len(order), step := _GROUP_ROWS * _GROUPS_AT_ONCE):
            writer.write_table(rows.take(order[first : first + step]), _GROUP_ROWS)
    draft.replace(path)


class IndexFile(NamedTuple):
    """One file of an index, with the first and the last start in it."""

    path: str
    first_start: int
    last_start: int


@dataclass(frozen=True, eq=False)
class ParquetIndex(Index):
    """The index files of each id column, and a few rows that are in none of them."""

    files: Mapping[str, Sequence[IndexFile]]
    schema: pa.Schema
    other_rows: Callable[[], Sequence[pa.Table]]

    def rows_at(self, probe: Probe, names: Sequence[str], budget: Budget) -> pa.Table:
        schema = pa.schema([self.schema.field(name) for name in names])
        hashes, starts = id_hashes(probe.ids), probe.bounds
        try:
            wanted = [_groups_in(each, hashes, starts) for each in self.files[probe.column]]
            budget.spend(sum(len(groups) for _, groups in wanted) * _GROUP_ROWS / _DECODED_PER_ROW)
            found = [self._others.rows_at(probe, names, budget)]
            for footer, groups in wanted:
                found += footer.rows_at(groups, probe, schema, budget) if footer else []
        # The joins need no index, and report the damage if it is in the graph's own files.
        except (OSError, pa.ArrowException):
            raise OverBudgetError from None
        return pa.concat_tables(found)

    def tables(self) -> Sequence[pa.Table] | None:
        try:
            return None if any(self.files.values()) else self._others.tables()
        except (OSError, pa.ArrowException):
            return None

    @cached_property
    def _others(self) -> DriverIndex:
        return DriverIndex(self.other_rows(), self.schema, None)


@dataclass(frozen=True)
class _Footer:
    path: str
    metadata: pq.FileMetaData
    hashes: Ints
    """The hash in the first row of each row group."""
    fences: KeyOrder

    def groups(self, hashes: Ints, starts: StartBounds) -> Ints:
        """The row groups that may have a row with one of the hashes, within its bounds."""
        first, stop = self.fences.ranges(hashes, starts)
        is_absent = ~np.isin(hashes, self.fences.keys)
        first[is_absent] = stop[is_absent] = self.hashes.searchsorted(hashes[is_absent])
        # The group before the first fence in a range may end with rows of that range.
        return np.flatnonzero(covering_counts(np.maximum(first - 1, 0), stop, len(self.hashes)))

    def rows_at(
        self, groups: Ints, probe: Probe, schema: pa.Schema, budget: Budget
    ) -> list[pa.Table]:
        """The rows of these groups that have one of the probe's ids."""
        found = []
        with pq.ParquetFile(
            self.path, metadata=self.metadata, page_checksum_verification=True
        ) as file:
            for first in range(0, len(groups), _GROUPS_AT_ONCE):
                own = groups[first : first + _GROUPS_AT_ONCE].tolist()
                rows = file.read_row_groups(own, schema.names, use_threads=False)
                rows = rows.filter(pc.is_in(rows[probe.column], probe.ids))
                budget.spend(rows.num_rows, rows.nbytes / max(rows.num_rows, 1))
                # A column that a later commit has added is null in this file.
                columns = (
                    rows[f.name].cast(f.type)
                    if f.name in rows.column_names
                    else pa.nulls(len(rows), f.type)
                    for f in schema
                )
                found.append(pa.table(list(columns), schema=schema))
        return found


def _groups_in(file: IndexFile, hashes: Ints, starts: StartBounds) -> tuple[_Footer | None, Ints]:
    """The file's footer and the row groups to read; no footer if its times rule out all rows."""
    kept = (starts.earliest <= file.last_start) & (starts.latest >= file.first_start)
    if not kept.any():
        return None, hashes[:0]
    footer = _footer_of(FileStamp.of(file.path))
    return footer, footer.groups(hashes[kept], StartBounds(*(each[kept] for each in starts)))


@lru_cache(maxsize=64)
def _footer_of(file: FileStamp) -> _Footer:
    metadata = pq.read_metadata(file.path)
    stored = metadata.metadata or {}
    try:
        fences = base64.b64decode(stored[_FENCES])
        is_whole = stored[_CHECKSUM] == _checksum(fences, metadata.schema.to_arrow_schema().names)
    except (KeyError, ValueError):
        is_whole = False
    if not is_whole:
        raise OSError(f"The footer of {file.path} is corrupt.")
    hashes, starts = np.frombuffer(fences, "<i8").reshape(2, -1)
    return _Footer(file.path, metadata, hashes, KeyOrder.of(hashes, starts))


def _checksum(fences: bytes, names: Sequence[str]) -> bytes:
    """Covers what a lookup takes from the footer, which Parquet's own checksums leave out."""
    return b"%d" % zlib.crc32(fences + "\0".join(names).encode())
