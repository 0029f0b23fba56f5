"""Map: properties computed from each row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

from physical.columns import PERIOD, columns_named
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END
from tga.catalog.grain_lookup import grains_of
from tga.errors import ArgumentError, listed
from tga.expressions.analysis import (
    Expression,
    ExpressionLike,
    analyze,
    flow_with_zone_columns,
    row_scope,
)
from tga.expressions.meanings import kept_meaning, meaning_of, reads_ends
from tga.plan.base_graph import TGraphT
from tga.plan.meanings import Meaning
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.schema import EDGES, VERTICES, Schema, Side, check_properties
from tga.plan.steps import DISJOINT, Primitive, Step
from tga.time.frames import in_ticks, in_time


def map_vertices(self: TGraphT, /, **exprs: ExpressionLike | None) -> TGraphT:
    """Add, replace or drop vertex properties.

    Args:
        **exprs: For each property, SQL or a Column on `id`, `start`, `end` and the properties; a
            number or a boolean as a constant; or None to drop it.

    Returns:
        The graph with the new properties.

    >>> g = tga.examples.tiny()
    >>> g.map_vertices(is_red="team = 'red'", team=None).vertices.sort("id", "start").show()
    +---+-----+---+------+
    | id|start|end|is_red|
    +---+-----+---+------+
    |  a|    1|  9|  true|
    |  b|    1|  5|  true|
    |  b|    5|  9| false|
    |  c|    1|  9| false|
    |  d|    4|  9| false|
    +---+-----+---+------+
    """
    return self._of(Map.of(self._node, VERTICES, exprs))


def map_edges(self: TGraphT, /, **exprs: ExpressionLike | None) -> TGraphT:
    """Add, replace or drop edge properties.

    Args:
        **exprs: For each property, SQL or a Column on `src`, `dst`, `start`, `end` and the
            properties; a number or a boolean as a constant; or None to drop it.

    Returns:
        The graph with the new properties.

    >>> g = tga.examples.tiny()
    >>> g.map_edges(cents="100 * amount").edges.sort("src", "start").show()
    +---+---+-----+---+------+-----+
    |src|dst|start|end|amount|cents|
    +---+---+-----+---+------+-----+
    |  a|  b|    1|  5|    10| 1000|
    |  b|  c|    3|  7|    20| 2000|
    |  c|  a|    4|  6|    30| 3000|
    |  c|  d|    7|  9|    40| 4000|
    +---+---+-----+---+------+-----+
    """
    return self._of(Map.of(self._node, EDGES, exprs))


@dataclass(frozen=True, eq=False)
class Map(Unary):
    """Computes and drops properties of either the vertices or the edges."""

    side: Side
    assignments: Mapping[str, Expression]
    dropped: Collection[str] = ()
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    """The meanings of the new properties that copy a property or scale a total."""

    @classmethod
    def of(cls, node: Operator, side: Side, exprs: Mapping[str, ExpressionLike | None]) -> Self:
        """Check a user's expressions, and build the operator."""
        scope, known = row_scope(node.schema, side), node.schema[side].properties
        assignments = {}
        for name, given in exprs.items():
            if name in side.fixed_names:
                raise ArgumentError(
                    f"{name!r} is part of the identity or the period: no map can change it."
                )
            if given is not None:
                assignments[name] = analyze(node, given, scope, f"The expression for {name}")
            elif name not in known:
                raise ArgumentError(
                    f"Cannot drop {name!r}; the properties of the {side} are {listed(known)}."
                )
        kept = {name: kept_meaning(node, value, side) for name, value in assignments.items()}
        meanings = {name: meaning for name, meaning in kept.items() if meaning}
        mapped = cls(node, side, assignments, exprs.keys() - assignments.keys(), meanings)
        check_properties(mapped.schema[side].properties, side.fixed_names, node.schema[side].keys)
        return mapped

    @classmethod
    def without_properties(cls, node: Operator, side: Side) -> Self:
        """The graph with all properties of one side dropped."""
        return cls(node, side, {}, node.schema[side].properties)

    @cached_property
    def schema(self) -> Schema:
        old = self.child.schema[self.side]
        types = {name: kind for name, kind in old.properties.items() if name not in self.dropped}
        types |= {name: value.type for name, value in self.assignments.items()}
        meanings = {
            name: self.meanings.get(name) or meaning_of(self.child.schema, value, self.side)
            for name, value in self.assignments.items()
        }
        return self.child.schema.with_relation(self.side, old.with_properties(types, meanings))

    @property
    def traits(self) -> Traits:
        reads_periods = any(value.reads_time for value in self.assignments.values())
        return replace(Traits.of_new_properties(reads_periods), row_by_row=(VERTICES, EDGES))

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)

        def measured(value: Expression) -> PropertyGrain:
            read = value.names.intersection(self.child.schema[self.side].properties)
            is_per_grain = self.schema[self.side].origin.is_counted and END not in value.names
            if not read and not value.names.isdisjoint(PERIOD) and not is_per_grain:
                # A value such as `end - start` describes a whole coalesced row, so it has no grain.
                return PropertyGrain()
            return PropertyGrain.computed_from(
                before.of(self.side, name) for name in read or [EXISTENCE]
            )

        properties = {name: measured(value) for name, value in self.assignments.items()}
        sees_ends = reads_ends(self.schema, *self.assignments.values(), side=self.side)
        return before.with_properties(self.side, properties).reading_ends(sees_ends)

    def has_input_rows(self, side: Side, needed: Names) -> bool:
        return side is not self.side or needed.isdisjoint(self.assignments)

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        computed = {name: value for name, value in self.assignments.items() if name in needed}
        time, timed = self.schema.time, any(value.reads_time for value in computed.values())
        kept = needed.difference(computed)
        read = kept.union(*(value.names for value in computed.values()))
        rows, has = context.for_expressions(self.child, side, read)

        def compute(flow: Flow) -> Flow:
            columns = columns_named(self.schema[side].columns(needed))
            columns |= {name: value.column for name, value in computed.items()}
            seen = flow.transform(partial(in_time, time=time)) if timed else flow
            result = flow_with_zone_columns(seen, *computed.values()).compute(columns)
            return result.transform(partial(in_ticks, time=time)) if timed else result

        form = rows.form if has == kept else min(rows.form, DISJOINT)
        rows = rows.select(self.child.schema[side].columns(has))
        return rows.then(f"map_{side}", Primitive.PROJECT, compute, form, ", ".join(computed))
