"""The Parquet file in which one task keeps its converted rows for later queries."""

import os
import secrets
from contextlib import AbstractContextManager

import pyarrow as pa
import pyarrow.parquet as pq

from physical.kernels.arrays.sorting import stable_order
from tga.io.inference.conversion import Conversion

_SORTED_BYTES, _SORTED_GROUP_ROWS = 1 << 27, 1 << 16


class ScratchFile(AbstractContextManager["ScratchFile"]):
    """Writes tables to a new file in a folder. There is no file until the first table comes.

    With `sort_by`, each row group holds a short stretch of that column of times. A query then
    reads the groups of each block of time, and needs no shuffle.
    """

    def __init__(self, folder: str, conversion: Conversion, sort_by: str | None) -> None:
        self.path: str | None = None
        self._folder = folder
        fields = dict(zip(conversion.types, conversion.schema, strict=True))
        required = [name for name in conversion.required if fields[name].type != pa.null()]
        self._schema = pa.schema(f.with_nullable(n not in required) for n, f in fields.items())
        self._times = [fields[n].name for role, n in conversion.roles.items() if role == "time"]
        self._sort_by = fields[sort_by].name if sort_by else None
        self._waiting: list[pa.Table] = []
        self._writer: pq.ParquetWriter | None = None

    def add(self, table: pa.Table) -> None:
        """Write these rows, now or when the file is closed."""
        self._waiting.append(pa.table(table.columns, schema=self._schema))
        if self._sort_by is None or sum(each.nbytes for each in self._waiting) > _SORTED_BYTES:
            self._write()

    def __exit__(self, error_type: object, *_: object) -> None:
        if self._waiting and error_type is None:
            self._write()
        if self._writer is not None:
            self._writer.close()

    def _write(self) -> None:
        rows, self._waiting = pa.concat_tables(self._waiting), []
        if self._writer is None:
            # Spark may run a task twice, so the name is random.
            self.path = os.path.join(self._folder, f"{secrets.token_hex(8)}.parquet")
            # The file is short-lived, so it is not compressed. The planner needs statistics only
            # for the times.
            self._writer = pq.ParquetWriter(
                self.path,
                self._schema,
                compression="none",
                use_dictionary=False,
                write_statistics=self._times,
            )
        if self._sort_by is None:
            self._writer.write_table(rows)
            return
        ticks = rows[self._sort_by].to_numpy().astype("int64")
        if (ticks[1:] < ticks[:-1]).any():
            rows = rows.combine_chunks().take(stable_order(ticks))
        self._writer.write_table(rows, _SORTED_GROUP_ROWS)
