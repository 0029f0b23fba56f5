"""Giving two graphs the same types, so that an operator can combine them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import Types, column, columns_named
from physical.dataflow.flow import Flow
from physical.primitives.events import EVENT
from tga.catalog.grain_lookup import grains_of
from tga.errors import ArgumentError
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import Grains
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
from tga.plan.steps import DISJOINT, Primitive, Step
from tga.tables import dataframes


@dataclass(frozen=True, eq=False)
class Align(Unary):
    """Casts the child's columns to the types of the schema `wider`."""

    wider: Schema

    keeps_values = True

    @classmethod
    def of(cls, node: Operator, shared: Schema, widened: Mapping[Side, Types]) -> Operator:
        """Cast a graph to the `shared` identity and time types, and to the `widened` types."""
        schema = shared
        for side in Side:
            types, own = widened.get(side, {}), node.schema[side]
            schema = schema.with_relation(side, replace(own, identity=shared[side].identity))
            schema = schema.with_properties(
                side, {n: types.get(n, t) for n, t in own.properties.items()}
            )
        return node if schema == node.schema else cls(node, schema)

    @property
    def schema(self) -> Schema:
        return self.wider

    @property
    def traits(self) -> Traits:
        return replace(Traits.of_new_properties(), row_by_row=(VERTICES, EDGES))

    def grains(self, context: Context) -> Grains:
        return grains_of(context, self.child)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return not self._changed_columns(side, needed)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        rows, changed = context.rows(self.child, side, needed), self._changed_columns(side, needed)
        before, after = self.child.schema[side].types, self.schema[side].types

        def widen(flow: Flow) -> Flow:
            columns = {name: _widened(name, before.get(name), after[name]) for name in changed}
            return flow.compute(columns_named(self.schema[side].columns(needed)) | columns)

        form = min(rows.form, DISJOINT)
        return rows.then("align", Primitive.WIDEN, widen, form, ", ".join(changed))

    def _changed_columns(self, side: Side, needed: Names) -> list[str]:
        before, after = self.child.schema[side], self.schema[side]
        names = [*after.identity, *sorted(needed - {EVENT})]
        return [name for name in names if before.types.get(name) != after.types[name]]


def shared_schema(ours: Schema, theirs: Schema) -> Schema:
    """A schema without properties, whose identity and time types can hold those of both graphs."""
    if ours.directed != theirs.directed:
        raise ArgumentError("One graph is directed and the other is not.")
    id_type = dataframes.id_type_of([("one graph", ours.id_type), ("the other", theirs.id_type)])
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
            identity[key] = shared_type(key, a, b)
    return Schema(Relation({"id": id_type}, {}), Relation(identity, {}), time, ours.directed)


def shared_type(name: str, a: T.DataType | None, b: T.DataType | None) -> T.DataType:
    """The common type of a column in two graphs. Pass None for a graph that lacks the column."""
    a, b = (T.NullType() if kind is None else kind for kind in (a, b))
    if (kind := common_type(a, b)) is None:
        raise ArgumentError(
            f"{name!r} is {a.simpleString()} in one graph and {b.simpleString()} in the other. "
            "Cast it in one of them."
        )
    return kind


def _widened(name: str, before: T.DataType | None, after: T.DataType) -> Column:
    if before is None:
        return F.lit(None).cast(after)
    if _depth(after) > _depth(before):
        return F.when(column(name).isNotNull(), F.array(column(name))).cast(after)
    return column(name).cast(after)


def _depth(kind: T.DataType) -> int:
    return 1 + _depth(kind.elementType) if isinstance(kind, T.ArrayType) else 0
