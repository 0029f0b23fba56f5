"""Column names and schemas. A name may hold any character."""

from collections.abc import Iterable, Mapping
from typing import Any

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
