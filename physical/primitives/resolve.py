"""Resolve: the rows that a key has at one time become one, by aggregating their values."""

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import types as T

from physical.columns import PERIOD, Types, struct_of
from physical.exchange import by_key
from physical.flow import Flow
from physical.kernels.measures import Measure
from physical.kernels.resolve import Resolver


def result_type(function: str, values: T.DataType, time: T.DataType) -> T.DataType:
    """The type that a function gives for values of this type."""
    match function, values:
        case "count", _:
            return T.LongType()
        case "sum", T.DecimalType(scale=scale):
            return T.DecimalType(38, scale)
        case "sum", T.IntegralType() | T.BooleanType():
            return T.LongType()
        case "sum" | "mean" | "stddev" | "weighted_mean" | "weighted_stddev", _:
            return T.DoubleType()
        case "set" | "list", _:
            return T.ArrayType(values)
        case "history", _:
            return T.ArrayType(struct_of({"start": time, "end": time, "value": values}))
    return values


def resolved_types(
    types: Types, keys: Sequence[str], measures: Sequence[Measure], time: T.DataType | None = None
) -> Types:
    """The columns that resolving gives: keys, period and measures."""
    return {
        **{key: types[key] for key in keys},
        **PERIOD,
        **{
            output: result_type(function, types[name or "start"], time or T.LongType())
            for output, name, function in measures
        },
    }


def resolve(
    flow: Flow,
    keys: Sequence[str],
    measures: Sequence[Measure],
    order: Sequence[str] = (),
    has_hubs: bool = False,
) -> Flow:
    """One row per key and stretch between its change points; `order` says which row is first.

    With `has_hubs`, each task first folds its own rows, so that no task gets all of one key's.
    """
    resolver = Resolver(flow.arrow_schema, tuple(keys), tuple(measures), tuple(order))
    types = resolved_types(flow.types, keys, measures)
    if not has_hubs:
        return by_key([flow], [keys], resolver, types)

    def before(table: pa.Table) -> pa.Table:
        return resolver.fold(resolver.prepare(table))

    def after(table: pa.Table) -> pa.Table:
        return resolver.finish(resolver.fold(table))

    return by_key([flow], [keys], after, types, combine=before)
