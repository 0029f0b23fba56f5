"""The operators on two graphs."""

from collections.abc import Mapping
from dataclasses import replace

from pyspark.sql import types as T

from physical.columns import PERIOD, Types
from physical.kernels.measures import Measure
from tga.errors import ArgumentError, check_flag
from tga.inputs import tables
from tga.inputs.graphs import relation_of
from tga.inputs.tables import Table
from tga.inputs.validation import guarded
from tga.plan import nodes as n
from tga.plan.measures import Aggregations, Measures, Resolving, output_types
from tga.plan.schema import (
    EDGE_QUALIFIERS,
    EDGES,
    ENDS,
    VERTICES,
    Relation,
    Schema,
    Side,
    common_type,
)
from tga.time.frames import in_ticks

AGG_ARGUMENTS = {VERTICES: "vertex_agg", EDGES: "edge_agg"}


def merged(
    left: n.Node,
    right: n.Node,
    in_both: bool,
    named: Mapping[Side, Aggregations | None],
    default: str,
) -> n.Node:
    """The node for `union` or `intersection`."""
    schema, measures, inputs = _shared_schema(left.schema, right.schema), {}, {}
    for side in Side:
        ours, theirs = left.schema[side].properties, right.schema[side].properties
        measures[side], inputs[side] = _measures(schema, side, ours, theirs, named[side], default)
    left, right = (_conformed(graph, schema, inputs) for graph in (left, right))
    for side in Side:
        types = {**schema[side].identity, **inputs[side]}
        schema = schema.with_properties(side, output_types(measures[side], types, schema.time.type))
    return n.Merge(schema, left, right, in_both, measures)


def difference(left: n.Node, right: n.Node, edges_only: bool) -> n.Node:
    """The node for `difference`."""
    check_flag("edges_only", edges_only)
    schema = _shared_schema(left.schema, right.schema)
    if not edges_only:  # The right graph's edges do not matter then.
        return n.Difference(left.schema, left, right, edges_only)
    left, right = (_conformed(graph, schema, {}) for graph in (left, right))
    return n.Difference(left.schema, left, right, edges_only)


def with_created_edges(
    node: n.Node,
    edges: Table,
    other: n.Node | None,
    named: Mapping[Side, Aggregations | None],
    default: str,
    is_derived: bool = False,
) -> n.Node:
    """The node for `create_edges`. A table that `is_derived` from the graph keeps its grain."""
    if other is not None:
        ours, theirs = (
            n.Map(graph.schema.with_properties(EDGES, {}), graph, EDGES, {})
            for graph in (node, other)
        )
        node = merged(ours, theirs, False, {VERTICES: named[VERTICES], EDGES: None}, default)
    elif named[VERTICES]:
        raise ArgumentError("vertex_agg merges the vertices of two graphs: give other= as well.")
    schema, role = node.schema, "the table given to create_edges"
    frame = tables.as_frame(node.spark, edges, role, schema.time.zone, [*ENDS, *PERIOD])
    tables.check_times(frame, schema.time, role)
    tables.id_type_of([("the graph", schema.id_type), *tables.id_columns(frame, ENDS, role)])
    frame = tables.with_ids(guarded(frame, ENDS, role), ENDS, schema.id_type, schema.directed)
    given = relation_of(frame, EDGES)
    measures = Resolving("edge_agg", given.types, given.properties).measures(named[EDGES], default)
    schema = schema.with_relation(EDGES, given)
    schema = schema.with_properties(EDGES, output_types(measures, given.types, schema.time.type))
    return n.CreateEdges(schema, node, in_ticks(frame, schema.time), measures, is_derived)


def _shared_schema(ours: Schema, theirs: Schema) -> Schema:
    """The identity and time that both graphs fit into, without properties."""
    if ours.directed != theirs.directed:
        raise ArgumentError("One graph is directed and the other is not.")
    id_type = tables.id_type_of([("one graph", ours.id_type), ("the other", theirs.id_type)])
    if not ours.time.accepts(theirs.time.type):
        raise ArgumentError(
            f"One graph's time is {ours.time.type.simpleString()} and the other's is "
            f"{theirs.time.type.simpleString()}. Cast one before making its graph."
        )
    time = (
        ours.time if ours.time.type == theirs.time.type else replace(ours.time, type=T.LongType())
    )
    identity = dict.fromkeys(ENDS, id_type)
    for key in EDGE_QUALIFIERS:
        a, b = (schema.edges.identity.get(key) for schema in (ours, theirs))
        if a is not None or b is not None:
            identity[key] = _common(key, a, b)
    return Schema(Relation({"id": id_type}, {}), Relation(identity, {}), time, ours.directed)


def _measures(
    schema: Schema, side: Side, ours: Types, theirs: Types, named: Aggregations | None, default: str
) -> tuple[Measures, Types]:
    """The measures of one side, and the type in which each property that they read is needed."""
    names = list({**ours, **theirs})
    shared = [name for name in names if name in ours and name in theirs]
    # A set from an earlier union takes in a plain value, so that unions can be chained.
    growing = {
        name: kind for name in shared if (kind := _set_and_element(ours[name], theirs[name]))
    }
    types = {**ours, **theirs} | {
        name: growing.get(name) or common_type(ours[name], theirs[name]) or ours[name]
        for name in shared
    }
    single = frozenset(names).difference(shared)
    resolving = Resolving(
        AGG_ARGUMENTS[side], {**schema[side].identity, **types}, names, single=single
    )
    measures = []
    for measure in resolving.measures(named, default):
        name = measure.input
        if name in growing and measure.function == "set":
            measure = Measure(measure.output, name, "merged_set")
        elif name is not None and name in shared:
            _common(name, ours[name], theirs[name])
        measures.append(measure)
    read = {measure.input for measure in measures}
    return tuple(measures), {name: kind for name, kind in types.items() if name in read}


def _set_and_element(a: T.DataType, b: T.DataType) -> T.DataType | None:
    if common_type(a, b) is None:
        for values, value in ((a, b), (b, a)):
            if isinstance(values, T.ArrayType) and (
                both := common_type(values, T.ArrayType(value))
            ):
                return both
    return None


def _common(name: str, a: T.DataType | None, b: T.DataType | None) -> T.DataType:
    a, b = (T.NullType() if kind is None else kind for kind in (a, b))
    if (kind := common_type(a, b)) is None:
        raise ArgumentError(
            f"{name!r} is {a.simpleString()} in one graph and {b.simpleString()} in the other. "
            "Cast it in one of them."
        )
    return kind


def _conformed(node: n.Node, shared: Schema, widened: Mapping[Side, Types]) -> n.Node:
    schema = shared
    for side in Side:
        wider = widened.get(side, {})
        properties = {
            name: wider.get(name, kind) for name, kind in node.schema[side].properties.items()
        }
        schema = schema.with_properties(side, properties)
    return node if schema == node.schema else n.Conform(schema, node)
