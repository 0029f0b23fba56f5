"""Resolve: the rows that a key has at one time become one, by aggregating their values."""

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import types as T

from physical.columns import Types, struct_of
from physical.exchange import Kernel, by_key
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
    flow: Flow, keys: Sequence[str], measures: Sequence[Measure], time: T.DataType | None = None
) -> Types:
    """The columns that resolving a flow gives: keys, time and measures."""
    return {
        **{key: flow.types[key] for key in keys},
        **flow.layout.time,
        **{
            output: result_type(
                function, flow.types[name] if name else T.LongType(), time or T.LongType()
            )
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
    """One row per key and interval between its change points; `order` says which row is first.

    With `has_hubs`, each task pre-aggregates its own rows before the shuffle, against skew.
    """
    if has_hubs:
        return resolve_together([flow], keys, measures, order)
    resolver, layout = _resolver(flow, keys, measures, order), flow.layout

    def kernel(table: pa.Table) -> pa.Table:
        return layout.from_ranges(resolver(layout.ranges(table)))

    return by_key([flow], [keys], kernel, resolved_types(flow, keys, measures))


def resolve_together(
    flows: Sequence[Flow],
    keys: Sequence[str],
    measures: Sequence[Measure],
    order: Sequence[str] = (),
) -> Flow:
    """`resolve` with pre-aggregation, over the union of flows that have the same columns."""
    before, after = _phases(flows[0], keys, measures, order)
    types = resolved_types(flows[0], keys, measures)
    return by_key(
        flows,
        [keys] * len(flows),
        lambda *parts: after(pa.concat_tables(parts)),
        types,
        [before] * len(flows),
    )


def resolve_onto(
    vertices: Flow, messages: Flow, measures: Sequence[Measure], order: Sequence[str] = ()
) -> Flow:
    """The vertices, with the measures of the messages that have their `id`, in one shuffle."""
    before, after = _phases(messages, ["id"], measures, order)
    types = {**vertices.types, **resolved_types(messages, ["id"], measures)}
    layout = vertices.layout

    def kernel(rows: pa.Table, folded: pa.Table) -> pa.Table:
        return layout.join(rows, after(folded), {"id": "id"}, "left")

    return by_key([vertices, messages], [["id"], ["id"]], kernel, types, [None, before])


def _resolver(
    flow: Flow, keys: Sequence[str], measures: Sequence[Measure], order: Sequence[str]
) -> Resolver:
    return Resolver(flow.arrow_schema, tuple(keys), tuple(measures), tuple(order))


def _phases(
    flow: Flow, keys: Sequence[str], measures: Sequence[Measure], order: Sequence[str]
) -> tuple[Kernel, Kernel]:
    """What runs before the shuffle, and what runs after it."""
    resolver, layout = _resolver(flow, keys, measures, order), flow.layout
    return (
        lambda table: resolver.fold(resolver.prepare(layout.ranges(table))),
        lambda table: layout.from_ranges(resolver.finish(resolver.fold(table))),
    )
