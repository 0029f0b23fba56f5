"""Tables as parcels of bytes, one for each bucket."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from physical.kernels.arrays import Ints, changes
from physical.kernels.sorting import stable_order


def pack(table: pa.Table, buckets: Ints) -> tuple[Ints, Ints, pa.Array]:
    """The buckets that have rows, how many each has, and those rows as bytes."""
    order = stable_order(buckets)
    buckets = buckets[order]
    firsts = np.flatnonzero(changes(buckets))
    counts = np.diff(firsts, append=len(buckets))
    table = table.take(order).combine_chunks()
    parcels = []
    for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table.slice(first, count))
        parcels.append(memoryview(sink.getvalue()))
    return buckets[firsts], counts, pa.array(parcels, pa.binary())


def unpack(parcels: Sequence[pa.Buffer]) -> pa.Table:
    """The rows of these parcels as one table."""
    tables = [pa.ipc.open_stream(parcel).read_all() for parcel in parcels]
    return pa.concat_tables(tables).combine_chunks()
