"""The ids of the vertices that stand for groups."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import json_array
from physical.columns import column, columns_named
from physical.dataflow.flow import Flow

# Whatever the session's zone, different instants must give different ids.
_JSON = {
    "timeZone": "UTC",
    "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS'Z'",
    "timestampNTZFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
}


def group_id_type(types: Sequence[T.DataType]) -> T.DataType:
    """The type of the ids of groups by properties of these types."""
    match types:
        case [] | [T.IntegralType()]:
            return T.LongType()
    return T.StringType()


def drop_nulls(flow: Flow, properties: Sequence[str]) -> Flow:
    """The rows in which none of these properties is null."""
    if not properties:
        return flow
    if flow.stage is None:
        return flow.where(reduce(Column.__and__, (column(p).isNotNull() for p in properties)))

    def complete(table: pa.Table) -> pa.Table:
        are_valid = [table[name].is_valid() for name in properties if table[name].null_count]
        return table.filter(reduce(pc.and_, are_valid)) if are_valid else table

    return flow.map(complete, keeps_periods=True)


def with_group_id(flow: Flow, properties: Sequence[str], name: str) -> Flow:
    """Add the id of each row's group: 0, the one value, or a JSON array of the values."""
    kinds = [flow.types[source] for source in properties]
    id_type = group_id_type(kinds)
    if not properties:
        return flow.with_column(name, id_type, lambda table: np.zeros(table.num_rows, np.int64))
    if kinds == [id_type]:
        return flow.select({old: old for old in flow.types} | {name: properties[0]})
    values = [_without_negative_zero(column(p), flow.types[p]) for p in properties]
    arrays = [json_array(value, kind, _JSON) for value, kind in zip(values, kinds, strict=True)]
    if len(kinds) == 1 and isinstance(kinds[0], T.IntegralType | T.DecimalType):
        group = values[0].cast(id_type)
    elif len(values) == 1:
        group = F.get_json_object(arrays[0], "$[0]")
    else:
        elements = [F.substr(array, F.lit(2), F.length(array) - 2) for array in arrays]
        group = F.concat(F.lit("["), F.concat_ws(",", *elements), F.lit("]"))
    return flow.compute(columns_named(flow.types) | {name: group})


def _without_negative_zero(value: Column, kind: T.DataType) -> Column:
    return value + F.lit(0).cast(kind) if isinstance(kind, T.FloatType | T.DoubleType) else value
