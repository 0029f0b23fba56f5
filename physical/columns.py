"""Column names and schemas. A name may hold any character."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.types import DataType, LongType, StructField, StructType

from physical.kernels.arrays.tables import END, START

Types = Mapping[str, DataType]
"""Column names with their types, in order."""

PERIOD: Types = {START: LongType(), END: LongType()}
RESERVED_PREFIX = "__tga_"
"""The prefix of the engine's internal column names."""


def column(*path: str) -> Column:
    """The column, or field of a struct, with exactly this name."""
    return F.col(".".join(map(quoted, path)))


def quoted(name: str) -> str:
    """A column's name, as SQL."""
    return "`" + name.replace("`", "``") + "`"


def select(frame: DataFrame, columns: Mapping[str, Column]) -> DataFrame:
    """The frame with these columns alone."""
    return frame.select(*(value.alias(name) for name, value in columns.items()))


def columns_named(names: Iterable[str]) -> dict[str, Column]:
    """Each of these columns under its own name."""
    return {name: column(name) for name in names}


def types_of(frame: DataFrame) -> dict[str, DataType]:
    """The frame's columns, with everything in them nullable so that types compare equal."""
    return {field.name: field.dataType for field in nullable(frame.schema)}


def struct_of(types: Types) -> StructType:
    """The schema with these columns."""
    return StructType([StructField(name, kind) for name, kind in types.items()])


def nullable(kind: Any) -> Any:
    """The same type, in which every field, element and value may be null."""
    match kind:
        case T.StructType():
            fields = (T.StructField(f.name, nullable(f.dataType), True, f.metadata) for f in kind)
            return T.StructType(list(fields))
        case T.ArrayType():
            return T.ArrayType(nullable(kind.elementType))
        case T.MapType():
            return T.MapType(nullable(kind.keyType), nullable(kind.valueType))
    return kind


def records_of(data: pa.Table | pa.ChunkedArray) -> list[Any]:
    """The rows as Python values, with maps as dicts, which PyArrow offers only from version 20."""

    def plain(value: Any, kind: pa.DataType) -> Any:
        if value is None or "map<" not in str(kind):
            return value
        if pa.types.is_map(kind):
            return {key: plain(item, kind.item_type) for key, item in value}
        if pa.types.is_struct(kind):
            return {field.name: plain(value[field.name], field.type) for field in kind}
        return [plain(item, kind.value_type) for item in value]

    kind = pa.struct(data.schema) if isinstance(data, pa.Table) else data.type
    values = data.to_pylist()
    return [plain(value, kind) for value in values] if "map<" in str(kind) else values
