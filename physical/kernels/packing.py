"""Tables as parcels of bytes, one for each bucket.

A parcel is an Arrow stream. Its int64 columns travel narrower where their values allow it, which
for ids and the bounds of periods cuts a shuffle to a third.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import Ints, changes, combined
from physical.kernels.sorting import few_values, stable_order

_WAS_INT64 = {b"int64": b""}
_LEAST_ENCODED = 4096
"""For fewer values, loading the compiled loop would take longer than it saves."""


def pack(table: pa.Table, buckets: Ints) -> tuple[Ints, Ints, pa.Array]:
    """The buckets that have rows, how many each has, and those rows as bytes."""
    rows = _narrowed(table)
    if (buckets[1:] < buckets[:-1]).any():
        order = stable_order(buckets)
        rows, buckets = rows.take(order), buckets[order]
    firsts = np.flatnonzero(changes(buckets))
    counts = np.diff(firsts, append=len(buckets))
    sink, offsets = pa.BufferOutputStream(), [0]
    schema, options = rows.schema, pa.ipc.IpcWriteOptions()  # Made anew, they outweigh a parcel.
    for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
        with pa.ipc.new_stream(sink, schema, options=options) as writer:
            writer.write_batch(rows.slice(first, count))
        offsets.append(sink.tell())
    buffers = [None, pa.py_buffer(np.array(offsets, np.int64)), sink.getvalue()]
    parcels = pa.Array.from_buffers(pa.large_binary(), len(firsts), buffers)
    return buckets[firsts], counts, parcels.cast(pa.binary())


def unpack(parcels: Sequence[pa.Buffer]) -> pa.Table:
    """The rows of these parcels as one table."""
    batches = [pa.ipc.open_stream(parcel).read_next_batch() for parcel in parcels]
    alike = groupby(batches, lambda batch: batch.schema.types)
    tables = [pa.Table.from_batches(list(group)) for _, group in alike]
    names = tables[0].column_names
    return pa.table([_joined(tables, place) for place in range(len(names))], names)


def _joined(tables: list[pa.Table], place: int) -> pa.ChunkedArray:
    """One column of all tables. A whole table at a time would be in memory twice."""
    parts = [table.select([place]) for table in tables]
    wide = pa.schema({parts[0].column_names[0]: pa.int64()})
    parts = [part.cast(wide) if part.field(0).metadata == _WAS_INT64 else part for part in parts]
    return pa.concat_tables(parts).combine_chunks().column(0)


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
    if len(numbers) >= _LEAST_ENCODED and (encoded := few_values(numbers)) is not None:
        codes, rows = encoded
        return pa.DictionaryArray.from_arrays(codes, numbers[rows], safe=False)
    return values
