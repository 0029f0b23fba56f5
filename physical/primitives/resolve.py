"""Resolve: the rows that a key has at one time become one, by aggregating their values."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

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
    kernel = _phases(flow, keys, measures, order).both
    return by_key([flow], [keys], kernel, resolved_types(flow, keys, measures))


def resolve_together(
    flows: Sequence[Flow],
    keys: Sequence[str],
    measures: Sequence[Measure],
    order: Sequence[str] = (),
) -> Flow:
    """`resolve` with pre-aggregation, over the union of flows that have the same columns."""
    before, after, both = _phases(flows[0], keys, measures, order)
    types = resolved_types(flows[0], keys, measures)
    return by_key(
        flows,
        [keys] * len(flows),
        lambda *parts: after(pa.concat_tables(parts)),
        types,
        [before] * len(flows),
        lambda *parts: both(pa.concat_tables(parts)),
    )


def resolve_onto(
    vertices: Flow, messages: Flow, measures: Sequence[Measure], order: Sequence[str] = ()
) -> Flow:
    """The vertices, with the measures of the messages that have their `id`, in one shuffle."""
    before, after, both = _phases(messages, ["id"], measures, order)
    types = {**vertices.types, **resolved_types(messages, ["id"], measures)}
    layout = vertices.layout

    def joined(resolved: Kernel, rows: pa.Table, received: pa.Table) -> pa.Table:
        return layout.join(rows, resolved(received), {"id": "id"}, "left")

    kernel, uncombined = partial(joined, after), partial(joined, both)
    return by_key([vertices, messages], [["id"], ["id"]], kernel, types, [None, before], uncombined)


class _Phases(NamedTuple):
    """What runs before a shuffle, what runs after it, and what runs if there is none."""

    before: Kernel
    after: Kernel
    both: Kernel


def _phases(
    flow: Flow, keys: Sequence[str], measures: Sequence[Measure], order: Sequence[str]
) -> _Phases:
    resolver = Resolver(flow.arrow_schema, tuple(keys), tuple(measures), tuple(order))
    layout = flow.layout
    return _Phases(
        lambda table: resolver.fold(resolver.prepare(layout.ranges(table))),
        lambda table: layout.from_ranges(resolver.finish(resolver.fold(table))),
        lambda table: layout.from_ranges(resolver(layout.ranges(table))),
    )
