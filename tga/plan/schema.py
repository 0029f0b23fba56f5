"""The columns of a graph."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

from pyspark.sql import types as T

from physical.columns import PERIOD, RESERVED_PREFIX, Types
from physical.dataflow.flow import arrow_schema
from physical.kernels.arrays.tables import START
from physical.primitives.events import EVENT
from tga.errors import ArgumentError
from tga.plan.meanings import STATE, Meaning, Origin
from tga.time.domain import TimeDomain

ENDS = ("src", "dst")
Direction = Literal["in", "out", "both"]
DIRECTIONS = ("in", "out", "both")
EDGE_QUALIFIERS = ("label", "key")
"""The optional columns that tell parallel edges apart."""
ID_MARK = ":"
"""The separator between a vertex's label and its given id, in a graph from several tables."""


def given_id_of(label: str) -> str:
    """The property in which the vertices of this label keep the ids of their table."""
    return f"{label}{ID_MARK}id"


def labels_with_ids(names: Iterable[str]) -> list[str]:
    """The labels whose `given_id_of` is among these columns."""
    return [name.removesuffix(given_id_of("")) for name in names if name.endswith(given_id_of(""))]


class Side(StrEnum):
    """One of a graph's two relations."""

    VERTICES = "vertices"
    EDGES = "edges"

    @property
    def ids(self) -> tuple[str, ...]:
        """The columns that hold vertex ids."""
        return ("id",) if self is Side.VERTICES else ENDS

    @property
    def fixed_names(self) -> tuple[str, ...]:
        """The names that no property can have."""
        return (*self.ids, *PERIOD, *((*EDGE_QUALIFIERS, EVENT) if self is Side.EDGES else ()))

    def keys_among(self, names: Container[str]) -> list[str]:
        """The identity columns of a table that has these columns."""
        qualifiers = (*EDGE_QUALIFIERS, EVENT) if self is Side.EDGES else ()
        return [*self.ids, *(name for name in qualifiers if name in names)]


VERTICES, EDGES = Side


@dataclass(frozen=True)
class Relation:
    """The columns that identify an entity, and those that describe it. Each row has a period."""

    identity: Types
    properties: Types
    origin: Origin = Origin.STATES
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    """The meanings of the properties that do not have the default meaning.

    The default is a plain state, or an event's value if the rows are events.
    """

    def meaning(self, name: str | None) -> Meaning:
        """The meaning of a property. For an identity column or None, the meaning of the rows."""
        if self.origin is Origin.EVENTS:
            return self.meanings.get(str(name), Meaning(Origin.EVENTS))
        if name in self.properties:
            return self.meanings.get(str(name), STATE)
        return Meaning(self.origin) if self.origin is Origin.GRAINS else STATE

    @property
    def totals(self) -> list[str]:
        """The properties that sum up the events of one grain."""
        return [name for name, meaning in self.meanings.items() if meaning.is_total]

    @property
    def lists(self) -> list[str]:
        """The properties that list the values of events."""
        return [name for name, meaning in self.meanings.items() if meaning.is_list]

    @property
    def readable(self) -> frozenset[str]:
        """What a plan can ask for beside the identity: the properties, and for events `EVENT`."""
        return frozenset([*self.properties, *[EVENT] * self.origin.has_events])

    @property
    def keys(self) -> list[str]:
        """The names of the identity columns."""
        return list(self.identity)

    @property
    def occurrence_keys(self) -> list[str]:
        """The columns that tell entities apart, if each event and each grain counts as an edge."""
        if self.origin.has_events:
            return [*self.keys, EVENT]
        return [*self.keys, START] if self.origin is Origin.GRAINS else self.keys

    @property
    def types_in_ticks(self) -> Types:
        """All columns that a plan can read."""
        return {**self.types, **PERIOD, **({EVENT: T.LongType()} if self.origin.has_events else {})}

    @property
    def qualifiers(self) -> list[str]:
        """The identity columns that tell parallel edges apart."""
        return [name for name in self.identity if name in (*EDGE_QUALIFIERS, EVENT)]

    @property
    def types(self) -> Types:
        """All columns but the period."""
        return {**self.identity, **self.properties}

    def columns(self, properties: Iterable[str]) -> list[str]:
        """Identity, period and these properties, in the order that users see."""
        wanted = set(properties)
        ids = [name for name in self.identity if name not in self.qualifiers]
        chosen = [name for name in self.properties if name in wanted]
        event = [EVENT] * (EVENT in wanted and self.origin.has_events)
        return [*ids, *PERIOD, *self.qualifiers, *chosen, *event]

    def with_properties(
        self, properties: Types, meanings: Mapping[str, Meaning] | None = None
    ) -> "Relation":
        """A copy with exactly these properties. Any that is not in `meanings` keeps its meaning."""
        known = {**self.meanings, **(meanings or {})}
        plain = Meaning(Origin.EVENTS) if self.origin is Origin.EVENTS else STATE
        kept = {name: known[name] for name in properties if known.get(name, plain) != plain}
        return replace(self, properties=properties, meanings=kept)


@dataclass(frozen=True)
class Schema:
    """Everything about a graph that is known without reading it."""

    vertices: Relation
    edges: Relation
    time: TimeDomain
    directed: bool

    def __getitem__(self, side: Side) -> Relation:
        return self.vertices if side is VERTICES else self.edges

    @property
    def id_type(self) -> T.DataType:
        """The type of the vertex ids, which is long or string."""
        return self.vertices.identity["id"]

    def with_relation(self, side: Side, relation: Relation) -> "Schema":
        """The schema with one side replaced."""
        if side is VERTICES:
            return replace(self, vertices=relation)
        return replace(self, edges=relation)

    def with_properties(
        self, side: Side, properties: Types, meanings: Mapping[str, Meaning] | None = None
    ) -> "Schema":
        """The schema with exactly these properties on one side, some with new meanings."""
        check_properties(properties, side.fixed_names, self[side].keys)
        return self.with_relation(side, self[side].with_properties(properties, meanings))

    def with_edges_from(self, origin: Origin) -> "Schema":
        """The schema with edges of this origin."""
        return replace(self, edges=replace(self.edges, origin=origin))

    def with_vertex_property(
        self, name: str, kind: T.DataType, meaning: Meaning = STATE
    ) -> "Schema":
        """The schema with this property added or replaced."""
        if not isinstance(name, str) or not name:
            raise ArgumentError(f"A property's name must be a string, not {name!r}.")
        properties = {**self.vertices.properties, name: kind}
        return self.with_properties(VERTICES, properties, {name: meaning})


def check_properties(properties: Types, fixed: Iterable[str], keys: Iterable[str]) -> None:
    """Raise unless a relation can have these properties beside its keys and period."""
    seen = {name.lower(): name for name in (*keys, *PERIOD)}
    for name, kind in properties.items():
        if name in fixed:
            raise ArgumentError(
                f"{name!r} is part of the identity or the period, and cannot be a property. "
                "Use another name."
            )
        if name.startswith(RESERVED_PREFIX):
            raise ArgumentError(
                f"Names that begin with {RESERVED_PREFIX!r} are reserved: {name!r}."
            )
        if name.lower() in seen:
            raise ArgumentError(
                f"Spark cannot tell the columns {seen[name.lower()]!r} and {name!r} apart. "
                "Rename one."
            )
        seen[name.lower()] = name
        try:
            arrow_schema({name: kind})
        except (TypeError, NotImplementedError):
            raise ArgumentError(
                f"Property {name!r} is {kind.simpleString()}, which Arrow cannot hold. Cast it."
            ) from None


def common_type(a: T.DataType, b: T.DataType) -> T.DataType | None:
    """The type that holds values of both, if they are of one kind."""
    match a, b:
        case _ if a == b:
            return a
        case (T.NullType(), other) | (other, T.NullType()):
            return other
        case T.IntegralType(), T.IntegralType():
            return T.LongType()
        case (T.DecimalType() | T.IntegralType(), T.DecimalType() | T.IntegralType()):
            return T.DecimalType(38, max(getattr(a, "scale", 0), getattr(b, "scale", 0)))
        case T.NumericType(), T.NumericType():
            return T.DoubleType()
        case T.ArrayType(elementType=ours), T.ArrayType(elementType=theirs):
            element = common_type(ours, theirs)
            return None if element is None else T.ArrayType(element)
    return None
