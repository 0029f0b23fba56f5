"""Splitting and regrouping tables to limit their size."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import row_codes
from physical.kernels.arrays.sorting import stable_order
from physical.kernels.arrays.tables import Ints, changes

T = TypeVar("T")

_BATCH_BYTES = 128 << 20


def map_nonempty(function: Callable[[pa.Table], T], tables: Iterable[pa.Table]) -> Iterator[T]:
    """Apply a function to each non-empty table, keeping no reference to a table or its result."""
    for table in tables:
        if table.num_rows:
            result = [function(table)]
            del table
            yield result.pop()


def in_batches(tables: Iterable[pa.Table], max_rows: int) -> Iterator[pa.Table]:
    """Regroup the tables' rows into tables of `max_rows` rows, or fewer if the rows are wide."""
    pending: list[pa.Table] = []
    rows = size = 0
    for table in tables:
        while table.num_rows:
            part = table.slice(0, max_rows - rows)
            table = table.slice(part.num_rows)
            pending.append(part)
            rows, size = rows + part.num_rows, size + part.nbytes
            if rows == max_rows or size >= _BATCH_BYTES:
                batch, pending, rows, size = pa.concat_tables(pending).combine_chunks(), [], 0, 0
                yield batch
    if pending:
        yield pa.concat_tables(pending).combine_chunks()


def in_slices(tables: Iterable[pa.Table], max_rows: int) -> Iterator[pa.Table]:
    """Cut each table into about equal slices of at most `max_rows` rows."""

    def slices(table: pa.Table) -> list[pa.Table]:
        size = math.ceil(len(table) / math.ceil(len(table) / max_rows))
        return [table.slice(first, size) for first in range(0, len(table), size)]

    return chain.from_iterable(map_nonempty(slices, tables))


def portions(
    table: pa.Table, keys: Sequence[str], sizes: Ints, max_rows: int
) -> Iterator[pa.Table]:
    """Split a table into parts of about `max_rows`, keeping the rows of each key together.

    Row i counts as `sizes[i]` rows. A part exceeds `max_rows` by less than the size of one key.
    """
    if sizes.sum() <= max_rows:
        yield table
        return
    codes = row_codes(table, keys) if keys else np.arange(table.num_rows)
    order = stable_order(codes)
    key_starts = np.flatnonzero(changes(codes[order]))
    before = (np.cumsum(sizes[order]) - sizes[order])[key_starts]
    for rows in np.split(order, key_starts[changes(before // max_rows)][1:]):
        yield table.take(rows)
