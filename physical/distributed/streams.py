"""Streaming for large outputs.

A phase's output must fit in memory. A phase whose output may not fit sends its inputs as a `bundle`
instead, and a flow computes the output table by table.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql.types import BinaryType

from physical.columns import Types
from physical.dataflow.flow import Flow, arrow_schema
from physical.distributed.engine import PackedMessages
from physical.distributed.phases import Message
from physical.kernels.arrays.packing import pack, unpack

BUNDLE = "bundle"
_TYPES: Types = {"first": BinaryType(), "second": BinaryType()}


def bundle(partition: int, first: pa.Table, second: pa.Table) -> Message:
    """Two tables packed into one row. The message has no rows if either table is empty."""
    if not first.num_rows or not second.num_rows:
        return Message(BUNDLE, arrow_schema(_TYPES).empty_table(), partition)
    packed = [pack(table, np.zeros(table.num_rows, np.int64))[2] for table in (first, second)]
    return Message(BUNDLE, pa.table(packed, list(_TYPES)), partition)


def streamed(
    messages: PackedMessages, work: Callable[[pa.Table, pa.Table], Iterable[pa.Table]], types: Types
) -> Flow:
    """The tables that `work` makes of each bundle, one after another."""

    def results(bundles: pa.Table) -> Iterator[pa.Table]:
        for pair in zip(*bundles.columns, strict=True):
            yield from work(*(unpack([each.as_buffer()]) for each in pair))

    return messages.flow(BUNDLE, _TYPES).flat_map(results, types)
