"""Slices, filters, maps and neighbourhood aggregation."""

from collections.abc import Mapping
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.kernels.arrays import END, MIN_TICK, OPEN, START
from physical.primitives.resolve import result_type
from tga.errors import ArgumentError, check_choice, listed
from tga.inputs import tables
from tga.inputs.tables import Table
from tga.inputs.validation import guarded
from tga.plan import nodes as n
from tga.plan.expressions import ExpressionLike, analyse, condition, row_scope, triplet_scope
from tga.plan.measures import FUNCTIONS, check_function
from tga.plan.schema import VERTICES, Schema, Side, common_type
from tga.time.domain import TimeLike
from tga.time.frames import in_ticks

DIRECTIONS = ("in", "out", "both")


def sliced(node: n.Node, start: TimeLike | None, end: TimeLike | None) -> n.Node:
    """The node for `slice`."""
    return n.Slice(node.schema, node, node.schema.time.period_of(start, end))


def filtered(node: n.Node, side: Side, cond: ExpressionLike | Table) -> n.Node:
    """The node for `filter_vertices` or `filter_edges`."""
    if tables.is_table(cond):
        frame, keys = keyed_periods(node, side, cond, f"the table given to filter_{side}")
        has_periods = START in map(str.lower, tables.column_names(cond))
        return n.FilterByTable(node.schema, node, side, frame, keys, has_periods)
    checked = condition(node, cond, row_scope(node.schema, side), "The condition")
    return n.Filter(node.schema, node, side, (checked,))


def keyed_periods(
    node: n.Node, side: Side, table: Table, role: str
) -> tuple[DataFrame, tuple[str, ...]]:
    """A table's identity columns with its periods in ticks, or all of time; and their names."""
    schema = node.schema
    frame = tables.with_period(node.spark, table, role, schema.time.zone, side.ids)
    tables.id_type_of([("the graph", schema.id_type), *tables.id_columns(frame, side.ids, role)])
    frame = tables.with_ids(frame, side.ids, schema.id_type, schema.directed)
    types = types_of(frame)
    keys = {key: kind for key, kind in schema[side].identity.items() if key in types}
    for key, kind in keys.items():
        if common_type(kind, types[key]) is None:
            raise ArgumentError(
                f"{key!r} is {kind.simpleString()} in the graph, but "
                f"{types[key].simpleString()} in {role}."
            )
    columns = {key: column(key).try_cast(kind) for key, kind in keys.items()}
    if START in types:
        tables.check_times(frame, schema.time, role)
        frame = in_ticks(guarded(frame, [], role), schema.time)
        columns |= columns_named(PERIOD)
    else:
        columns |= {START: F.lit(MIN_TICK), END: F.lit(OPEN)}
    return select(frame, columns), tuple(keys)


def filtered_by_triplets(node: n.Node, cond: ExpressionLike) -> n.Node:
    """The node for `filter_triplets`."""
    scope = triplet_scope(node.schema, "src", "dst")
    return n.FilterTriplets(node.schema, node, condition(node, cond, scope, "The condition"))


def mapped(node: n.Node, side: Side, exprs: Mapping[str, ExpressionLike | None]) -> n.Node:
    """The node for `map_vertices` or `map_edges`."""
    scope, properties = row_scope(node.schema, side), dict(node.schema[side].properties)
    assignments = {}
    for name, given in exprs.items():
        if name in side.fixed_names:
            raise ArgumentError(
                f"{name!r} is part of the identity or the period: no map can change it."
            )
        if given is not None:
            assignments[name] = analyse(node, given, scope, f"The expression for {name}")
            properties[name] = assignments[name].type
        elif properties.pop(name, None) is None:
            known = listed(node.schema[side].properties)
            raise ArgumentError(f"Cannot drop {name!r}; the properties of the {side} are {known}.")
    return n.Map(node.schema.with_properties(side, properties), node, side, assignments)


def gathering_of(
    node: n.Node,
    message: ExpressionLike,
    agg: str,
    direction: n.Direction,
    where: ExpressionLike | None,
) -> n.Gathering:
    """The checked arguments that `aggregate` and `pregel` share."""
    check_choice("agg", agg, FUNCTIONS)
    check_choice("direction", direction, DIRECTIONS)
    scope = triplet_scope(node.schema, "vertex", "neighbor")
    sent = analyse(node, message, scope, "The message")
    check_function(agg, sent.type, f"the message {sent.text!r}")
    only = None if where is None else condition(node, where, scope, "The condition")
    return n.Gathering(sent, agg, direction if node.schema.directed else "both", only)


def aggregated(node: n.Node, name: str, gathering: n.Gathering, default: Any) -> n.Node:
    """The node for `aggregate`."""
    agg, sent = gathering.function, gathering.message
    kind, fallback = result_type(agg, sent.type, node.schema.time.type), None
    if default is not None:
        literal = F.lit(default) if isinstance(default, str | Column) else default
        value = analyse(node, literal, {}, "The default")
        if (wider := common_type(kind, value.type)) is None:
            raise ArgumentError(
                f"The default {default!r} is {value.type.simpleString()}, but {agg!r} of the "
                f"messages is {kind.simpleString()}."
            )
        kind, fallback = wider, value
    schema = with_vertex_property(node.schema, name, kind)
    return n.Aggregate(schema, node, name, gathering, fallback)


def with_vertex_property(schema: Schema, name: str, kind: DataType) -> Schema:
    """The schema with this property added or replaced."""
    if not isinstance(name, str) or not name:
        raise ArgumentError(f"A property's name must be a string, not {name!r}.")
    return schema.with_properties(VERTICES, {**schema.vertices.properties, name: kind})
