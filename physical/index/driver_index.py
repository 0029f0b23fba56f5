"""An index that the driver holds, in memory-mapped temporary files unless it is small."""

import mmap
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from physical.index.key_order import KeyOrder
from physical.index.lookups import Budget, Index, Probe, id_hashes, row_bytes_of
from physical.kernels.arrays.tables import START, combined, expand

_RUN_BYTES = 192 << 20
"""The driver sorts about this many bytes of rows at a time, which bounds its memory."""
_UNMAPPED_BYTES = 4 << 20


@dataclass(frozen=True)
class _Run:
    """Some of the rows, and their order by each column that has been probed."""

    rows: pa.Table
    folder: str | None
    _orders: dict[str, KeyOrder] = field(default_factory=dict)

    def order_by(self, column: str) -> KeyOrder:
        if column not in self._orders:
            order = KeyOrder.of(id_hashes(self.rows[column]), self.rows[START].to_numpy())
            arrays = (_mapped(pa.table({"values": each}), self.folder)[0] for each in order)
            self._orders[column] = KeyOrder(*(combined(each).to_numpy() for each in arrays))
        return self._orders[column]


class DriverIndex(Index):
    """Keeps the rows as they come, in runs, and sorts the row numbers of each run by vertex."""

    def __init__(self, tables: Iterable[pa.Table], schema: pa.Schema, folder: str | None) -> None:
        """The temporary files go in `folder`, or else in the system's."""
        runs = [_Run(_mapped(rows, folder), folder) for rows in _runs(tables)]
        self._runs = runs or [_Run(schema.empty_table(), folder)]

    def rows_at(self, probe: Probe, names: Sequence[str], budget: Budget) -> pa.Table:
        hashes, wanted = id_hashes(probe.ids), [run.rows.select(names) for run in self._runs]
        orders = [run.order_by(probe.column) for run in self._runs]
        ranges = [order.ranges(hashes, probe.starts) for order in orders]
        budget.spend(sum((stop - first).sum() for first, stop in ranges), row_bytes_of(wanted[0]))
        return pa.concat_tables(
            rows.take(order.rows[expand(*own)[1]])
            for rows, order, own in zip(wanted, orders, ranges, strict=True)
        )

    def tables(self) -> Sequence[pa.Table]:
        return [run.rows for run in self._runs]


def _runs(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    pending: list[pa.Table] = []
    size = 0
    for table in tables:
        pending.append(table)
        if (size := size + table.nbytes) >= _RUN_BYTES:
            yield pa.concat_tables(pending).combine_chunks()
            pending, size = [], 0
    if pending:
        yield pa.concat_tables(pending).combine_chunks()


def _mapped(table: pa.Table, folder: str | None) -> pa.Table:
    """The table in a file without a name, which goes when nothing refers to the table."""
    if table.nbytes <= _UNMAPPED_BYTES:
        return table
    with tempfile.TemporaryFile(dir=folder) as file:
        with pa.ipc.new_stream(file, table.schema) as writer:
            writer.write_table(table)
        file.flush()
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return pa.ipc.open_stream(pa.py_buffer(content)).read_all()
