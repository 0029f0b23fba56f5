"""The variables of a whole query, and their values as expressions."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import reduce
from itertools import count
from typing import NamedTuple

from pyspark.sql.types import StructType

from physical.columns import PERIOD, struct_of
from tga.errors import listed, nearest
from tga.plan.schema import EDGES, VERTICES, Schema, Side, labels_with_ids
from tga.query.patterns.bound_match import LENGTH, SEPARATOR, Variable, inner_of, owner_of
from tga.query.syntax.expressions import (
    Attribute,
    Expr,
    Name,
    Op,
    Place,
    Value,
    op,
    struct,
    unless_null,
)
from tga.query.syntax.given_ids import given_id

Keys = Collection[str] | None
"""The fields of a struct that the query reads, or None if it may read any."""

_FEW_NAMES = 12


class Entity(NamedTuple):
    """A vertex, an edge, or the list of a variable-length path's edges or inner vertices."""

    variable: str
    is_one_hop: bool = False
    """Whether the entity is one item of such a list, as it is in a condition on each hop."""


class NamedPath(NamedTuple):
    """The variables of a named path, alternating between vertices and edges."""

    elements: tuple[str, ...]


Referent = Entity | NamedPath | Expr
Scope = Mapping[str, Referent]


class Names:
    """Gives each variable and each computed value a name that is unique in the query."""

    def __init__(self, schema: Schema, has_gaps: bool) -> None:
        self.schema, self.has_gaps = schema, has_gaps
        self.variables: dict[str, Variable] = {}
        self.declared: set[str] = set()
        """All names in use: the variables, and the generated names of computed values."""
        self.optional: set[str] = set()
        self.hidden: set[str] = set()
        """The names that a grouping has dropped from the rows."""
        self.ends: dict[str, tuple[str, str, bool]] = {}
        """For each edge: its source and target variables, and whether it matches either way."""
        self.tested_labels: list[tuple[tuple[Side, ...], Name]] = []

    def declare(self, name: str | None, variable: Variable, avoid: Collection[str] = ()) -> str:
        """Register a variable, and return its unique name: the user's, unless that is taken."""
        if name is None or name in self.declared:
            spare = (f"{name or ''}_{number}" for number in count(1))
            name = next(each for each in spare if each not in self.declared and each not in avoid)
        self.variables[name] = variable
        self.declared.add(name)
        return name

    def slot(self, at: Place, name: str = "value") -> Attribute:
        """Declare a new attribute to hold a computed value."""
        self.declared.add(owner := f"{SEPARATOR}{len(self.declared)}")
        return Attribute(owner, name, at=at)

    def of(self, entity: Entity) -> Variable:
        """The variable of an entity; for one hop of a path, the variable of the path."""
        return self.variables.get(entity.variable) or self.variables[owner_of(entity.variable)]

    def is_list(self, entity: Entity) -> bool:
        """Whether the entity is a list of edges or vertices."""
        return self.of(entity).hops is not None and not entity.is_one_hop

    def mark_used_later(self, entity: Entity) -> None:
        """Record that later clauses use the entity.

        In a graph of events they mean a vertex at all of its times, so its binding must span the
        gaps between its edges.
        """
        own = self.of(entity)
        own.spans_gaps |= self.has_gaps and own.side is VERTICES and not own.hops

    def attribute(self, entity: Entity, key: str, at: Place) -> Attribute:
        """The entity's column `key`. A property is recorded as mentioned by the query."""
        own = self.of(entity)
        relation = self.schema[own.side]
        names = [*relation.types, *PERIOD]
        name = next((name for name in names if name.lower() == key.lower()), None)
        if name is None:
            hint = f" They have {listed(names)}." if len(names) <= _FEW_NAMES else ""
            hint = nearest(key, names, cutoff=0.6) or hint
            raise at.error(f"The graph's {own.side} have no property {key!r}.{hint}")
        if name in relation.properties:
            own.mentions.add(name)
        return Attribute(entity.variable, name, at=at)

    def value(self, entity: Entity, key: str, at: Place) -> Expr:
        """The entity's column `key` as users see it, with `start` and `end` as times, not ticks."""
        attribute = self.attribute(entity, key, at)
        if attribute.name not in PERIOD:
            return attribute
        return op("times" if self.is_list(entity) else "time", attribute)

    def written(self, entity: Entity, key: str, at: Place) -> Expr:
        """What `x.key` stands for in a query."""
        own, types = self.of(entity), self.schema.vertices.properties
        labels = labels_with_ids(types) if key.lower() == "id" and own.side is VERTICES else []
        possible = [x for x in labels if all(x in (y.name for y in each) for each in own.labels)]
        if not possible or self.is_list(entity):
            return self.value(entity, key, at)
        return replace(given_id(possible, types, lambda name: self.value(entity, name, at)), at=at)

    def struct(self, entity: Entity, at: Place, keys: Keys = None) -> Expr:
        """A struct of the entity's columns; for a variable-length path, an array of structs."""
        relation = self.schema[self.of(entity).side]
        fields: list[Expr] = []
        for key in keys or relation.columns(relation.properties):
            fields += Value(key), self.value(entity, key, at)
        if self.is_list(entity):
            return Op("structs", tuple(fields), at=at)
        return self.unless_null(entity, Op("struct", tuple(fields), at=at))

    def identity(self, entity: Entity, at: Place) -> Expr:
        """An expression that identifies the vertex or edge, whatever its period."""
        keys = self.schema[self.of(entity).side].occurrence_keys
        parts = [Attribute(entity.variable, key, at=at) for key in keys]
        if len(parts) == 1:
            return parts[0]
        return self.unless_null(entity, struct({part.name: part for part in parts}, at))

    def first_id(self, whole: Entity | NamedPath, at: Place) -> Attribute:
        """The first id column of an entity or path, null only if OPTIONAL MATCH found nothing."""
        entity = whole if isinstance(whole, Entity) else Entity(whole.elements[0])
        return Attribute(entity.variable, self.of(entity).side.ids[0], at=at)

    def unless_null(self, whole: Entity | NamedPath, value: Expr) -> Expr:
        """The value, or null where OPTIONAL MATCH has found nothing."""
        first = self.first_id(whole, value.at)
        return unless_null(first, value) if first.variable in self.optional else value

    def members(self, path: NamedPath, side: Side) -> list[Entity]:
        """The variables of a path's edges, or of its vertices."""
        if side is EDGES:
            return list(map(Entity, path.elements[1::2]))
        names = [path.elements[0]]
        for edge, vertex in zip(path.elements[1::2], path.elements[2::2], strict=True):
            names += [inner_of(edge), vertex] if self.variables[edge].hops else [vertex]
        return list(map(Entity, names))

    def listed(self, path: NamedPath, side: Side, at: Place, keys: Keys = None) -> Expr:
        """The array of a path's vertices, or of its edges."""
        parts: list[Expr] = []
        members = self.members(path, side)
        for before, member in zip([None, *members], members, strict=False):
            own = self.struct(member, at, keys)
            own = own if self.is_list(member) else op("list", own)
            if before and self.of(before).is_inner:  # A path of length 0 has one vertex.
                length = Attribute(owner_of(before.variable), LENGTH, at=at)
                own = op("case", op("=", length, Value(0)), op("list"), own)
            parts.append(own)
        if not parts:
            parts.append(Op("nothing", (Value(self._edge_type()),), at=at))
        return self.unless_null(path, parts[0] if len(parts) == 1 else op("||", *parts))

    def length(self, path: NamedPath, at: Place) -> Expr:
        """The number of a path's edges."""
        edges = path.elements[1::2]
        varying = [Attribute(name, LENGTH, at=at) for name in edges if self.variables[name].hops]
        fixed = Value(len(edges) - len(varying), at=at)
        if not varying:
            return self.unless_null(path, fixed)
        terms: list[Expr] = [*varying, fixed] if fixed.value else [*varying]
        return reduce(lambda a, b: op("+", a, b), terms)

    def whole(self, meaning: Referent, at: Place) -> Expr:
        """The value of anything that a name can stand for."""
        if isinstance(meaning, Entity):
            if not self.of(meaning).is_at_one_time:
                self.mark_used_later(meaning)
            return self.struct(meaning, at)
        if not isinstance(meaning, NamedPath):
            return meaning
        nodes, edges = (self.listed(meaning, side, at) for side in (VERTICES, EDGES))
        return self.unless_null(meaning, struct({"nodes": nodes, "edges": edges}, at))

    def _edge_type(self) -> StructType:
        relation = self.schema.edges
        types = {**relation.types, **dict.fromkeys(PERIOD, self.schema.time.type)}
        return struct_of({name: types[name] for name in relation.columns(relation.properties)})
