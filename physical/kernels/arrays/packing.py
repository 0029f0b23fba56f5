"""Serialising tables for a shuffle, as one binary value (a packed batch) per bucket.

A packed batch is an Arrow IPC stream. Its int64 columns are narrowed where their values allow it,
which for ids and the bounds of periods cuts a shuffle to a third. Strings that repeat are
dictionary-encoded.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.sorting import dictionary_codes, stable_order
from physical.kernels.arrays.tables import Ints, changes, combined
from physical.kernels.arrays.texts import first_seen_codes, is_text

_WAS_INT64 = {b"int64": b""}
_MIN_ENCODED_VALUES = 4096
"""Smaller batches get no dictionary encoding: loading its kernel would cost more than it saves."""


def pack(table: pa.Table, buckets: Ints) -> tuple[Ints, Ints, pa.Array]:
    """The buckets that have rows, how many each has, and those rows as bytes."""
    rows = _narrowed(table)
    if (buckets[1:] < buckets[:-1]).any():
        order = stable_order(buckets)
        rows, buckets = rows.take(order), buckets[order]
    firsts = np.flatnonzero(changes(buckets))
    counts = np.diff(firsts, append=len(buckets))
    sink, offsets = pa.BufferOutputStream(), [0]
    options = pa.ipc.IpcWriteOptions()  # Too slow to make for each batch.
    for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
        batch = rows.slice(first, count)
        batch = _with_texts_encoded(batch) if count >= _MIN_ENCODED_VALUES else batch
        with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
            writer.write_batch(batch)
        offsets.append(sink.tell())
    buffers = [None, pa.py_buffer(np.array(offsets, np.int64)), sink.getvalue()]
    packed = pa.Array.from_buffers(pa.large_binary(), len(firsts), buffers)
    return buckets[firsts], counts, packed.cast(pa.binary())


def unpack(packed: Sequence[pa.Buffer]) -> pa.Table:
    """The rows of these packed batches as one table."""
    batches = [pa.ipc.open_stream(data).read_next_batch() for data in packed]
    alike = groupby(batches, lambda batch: batch.schema.types)
    tables = [pa.Table.from_batches(list(group)) for _, group in alike]
    names = tables[0].column_names
    return pa.table([_joined(tables, index) for index in range(len(names))], names)


def _joined(tables: list[pa.Table], index: int) -> pa.ChunkedArray:
    """Concatenate one column of all tables. Doing all columns at once would double the memory."""
    parts = [table.select([index]) for table in tables]
    return pa.concat_tables(map(_widened, parts)).combine_chunks().column(0)


def _widened(column: pa.Table) -> pa.Table:
    field = column.field(0)
    if field.metadata == _WAS_INT64:
        return column.cast(pa.schema({field.name: pa.int64()}))
    if pa.types.is_dictionary(field.type):
        return column.cast(pa.schema({field.name: field.type.value_type}))
    return column


def _with_texts_encoded(batch: pa.RecordBatch) -> pa.RecordBatch:
    columns, fields = batch.columns, list(batch.schema)
    for index, values in enumerate(batch.columns):
        if is_text(values.type) and not values.null_count and _has_many_repeats(values):
            codes, rows = first_seen_codes(values)
            columns[index] = pa.DictionaryArray.from_arrays(
                codes.astype(np.int32), values.take(rows), safe=False
            )
            fields[index] = fields[index].with_type(columns[index].type)
    return pa.record_batch(columns, pa.schema(fields))


def _has_many_repeats(texts: pa.Array) -> bool:
    """Whether the first texts repeat enough for a dictionary to save more than it costs."""
    sample = texts[:_MIN_ENCODED_VALUES]
    return len(first_seen_codes(sample)[1]) < 0.8 * len(sample)


def _narrowed(table: pa.Table) -> pa.RecordBatch:
    fields, arrays = [], []
    for name, values in zip(table.column_names, map(combined, table.columns), strict=True):
        is_narrowed = values.type == pa.int64() and not values.null_count
        arrays.append(_narrowest(values) if is_narrowed else values)
        fields.append(pa.field(name, arrays[-1].type, metadata=_WAS_INT64 if is_narrowed else None))
    return pa.record_batch(arrays, pa.schema(fields))


def _narrowest(values: pa.Array) -> pa.Array:
    numbers = values.to_numpy()
    least, greatest = numbers.min(), numbers.max()
    for kind in (np.int8, np.int16, np.int32):
        if np.iinfo(kind).min <= least and greatest <= np.iinfo(kind).max:
            return pa.array(numbers.astype(kind))
    if len(numbers) >= _MIN_ENCODED_VALUES and (encoded := dictionary_codes(numbers)) is not None:
        codes, rows = encoded
        return pa.DictionaryArray.from_arrays(codes, numbers[rows], safe=False)
    return values
