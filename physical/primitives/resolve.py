"""Resolve: the rows that a key has at one time become one, by aggregating their values."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import types as T

from physical.columns import RESERVED_PREFIX, Types, struct_of
from physical.dataflow.exchange import Kernel, by_key
from physical.dataflow.flow import Flow, arrow_schema
from physical.kernels.arrays.tables import with_columns
from physical.kernels.temporal.measures import Measure
from physical.kernels.temporal.resolve import Resolver

_PICK_ONE = "min", "max", "any", "first", "last"
_ROW = f"{RESERVED_PREFIX}row"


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


def measured_type(measure: Measure, inputs: Types, time: T.DataType) -> T.DataType:
    """The type that a measure gives for these columns."""
    values = inputs[measure.input] if measure.input else T.LongType()
    if measure.takes_each:
        assert isinstance(values, T.ArrayType)
        values = values.elementType
    return result_type(measure.function, values, time)


def resolved_types(
    flow: Flow, keys: Sequence[str], measures: Sequence[Measure], time: T.DataType | None = None
) -> Types:
    """The columns that resolving a flow gives: keys, time and measures."""
    return {
        **{key: flow.types[key] for key in keys},
        **flow.layout.time,
        **{
            measure.output: measured_type(measure, flow.types, time or T.LongType())
            for measure in measures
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

    With `has_hubs`, each task pre-aggregates its own rows before the shuffle, to reduce skew.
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
    """Aggregate the messages by `id` and left-join the results to the vertices, in one shuffle."""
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


def of_single_values(flow: Flow, measures: Sequence[Measure], types: Types) -> Flow:
    """Evaluate the measures on each row alone, as if it were a group of one.

    The result has the columns `types`. Those that the flow cannot supply are null.
    """
    schema = arrow_schema(types)
    own = tuple(each for each in measures if each.input is None or each.input in flow.types)
    picked = {m.output: m.input for m in own if m.function in _PICK_ONE and not m.takes_each}
    others = tuple(each for each in own if each.output not in picked)

    def kernel(table: pa.Table) -> pa.Table:
        columns = {name: table[name] for name in types if name in table.column_names}
        columns |= {output: table[name] for output, name in picked.items()}
        if others:
            rows = with_columns(table, {_ROW: np.arange(table.num_rows)})
            results = Resolver(rows.schema, (_ROW,), others)(rows)
            columns |= {each.output: results[each.output] for each in others}
        blanks = {field.name: pa.nulls(table.num_rows, field.type) for field in schema}
        return pa.table(blanks | columns)

    return flow.map(kernel, types, list(types))
