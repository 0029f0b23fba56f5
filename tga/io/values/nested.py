"""A field of an object, such as "actor.id", as a column of its own."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from physical.columns import Types, struct_of
from physical.kernels.arrays.tables import combined
from tga.io.rows.batches import Batch, Reshaping


@dataclass(frozen=True)
class NestedField(Reshaping):
    """Adds the field as a column that has its path for a name."""

    path: str

    def types_after(self, types: Types) -> Types:
        return {**types, self.path: type_of_field(types, self.path) or T.NullType()}

    def applied(self, batch: Batch) -> Batch:
        column, *fields = self.path.split(".")
        # A sample omits the columns of unusual types, such as structs.
        if column not in batch.cells.column_names:
            return batch.with_column(self.path, pa.nulls(len(batch.lines)))
        return batch.with_column(self.path, pc.struct_field(combined(batch.cells[column]), fields))


def type_of_field(types: Types, path: str) -> T.DataType | None:
    """The type at this path of names and dots; None if there is no such field."""
    kind: T.DataType = struct_of(types)
    for name in path.split("."):
        if not isinstance(kind, T.StructType) or name not in kind.names:
            return None
        kind = kind[name].dataType
    return kind
