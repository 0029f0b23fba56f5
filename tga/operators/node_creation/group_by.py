"""Node creation by attribute: one vertex for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

from physical.columns import PERIOD, RESERVED_PREFIX
from physical.dataflow.flow import Flow
from physical.primitives.edges import lesser_end_first
from physical.primitives.events import EVENT
from physical.primitives.groups import drop_nulls, group_id_type, with_group_id
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve
from tga.catalog.grain_lookup import grains_of, property_grain
from tga.errors import ArgumentError, check_choice
from tga.plan.base_graph import TGraphT
from tga.plan.meanings import Origin
from tga.plan.measures import (
    AGG_ARGUMENTS,
    ORDERED,
    AggregationRules,
    Aggregations,
    Measures,
    inputs_of,
    meanings_of,
    merges_events,
    output_types,
    wanted,
)
from tga.plan.operator import Context, Names, Operator, Traits, Unary
from tga.plan.property_grains import EXISTENCE, Cuts, Grains, PropertyGrain
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Schema, Side
from tga.plan.steps import DISJOINT, OVERLAPPING, Primitive, Step

_GROUP = f"{RESERVED_PREFIX}group"


def group_by(
    self: TGraphT,
    *properties: str,
    vertex_agg: Aggregations | None = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
) -> TGraphT:
    """Merge the vertices that have the same values, at each time. Edges follow their ends.

    Args:
        *properties: The vertex properties to group by. Without any, all vertices become one.
        vertex_agg: How to aggregate the property values that are merged into one vertex. Each key
            names a result: `{"amount": "sum"}`, `{"top": ("amount", "max")}` or `{"n": ("*",
            "count")}`.
        edge_agg: How to aggregate edge properties, in the form of `vertex_agg`. Events stay
            separate edges, unless `edge_agg` or `default` merges them.
        default: The aggregate function for the properties that `vertex_agg` and `edge_agg` do not
            name, or "drop" to leave them out. By default, a total of events is combined by the
            function that made it, such as "sum", and the values of states become a "set".

    Returns:
        A graph with a vertex for each group. Its id is the value of the grouping property, a JSON
        array of the values if there are several properties, or 0 if there are none. Edges inside a
        group become a self-loop.

    Notes:
        A vertex is left out while it lacks one of the properties. Edges merge for each `src`, `dst`
        and `label`. The functions are those of `window` that do not weigh by time; "first", "last"
        and "list" go by id. A group keeps the `label` that all its members share.

    >>> g = tga.examples.tiny()
    >>> teams = g.group_by("team", vertex_agg={"size": ("*", "count")})
    >>> teams.vertices.sort("id", "start").show()
    +----+-----+---+----+----+
    |  id|start|end|team|size|
    +----+-----+---+----+----+
    |blue|    1|  4|blue|   1|
    |blue|    4|  5|blue|   2|
    |blue|    5|  9|blue|   3|
    | red|    1|  5| red|   2|
    | red|    5|  9| red|   1|
    +----+-----+---+----+----+
    """
    named = {VERTICES: vertex_agg, EDGES: edge_agg}
    return self._of(GroupBy.of(self._node, properties, named, default))


@dataclass(frozen=True, eq=False)
class GroupBy(Unary):
    """Merges the child's vertices into one for each combination of values of `properties`."""

    properties: tuple[str, ...]
    measures: Mapping[Side, Measures]
    keeps_events: bool
    merges_labels: bool

    cuts_edges = True

    @classmethod
    def of(
        cls,
        node: Operator,
        properties: Sequence[str],
        named: Mapping[Side, Aggregations | None],
        default: str | None,
        merges_labels: bool = False,
    ) -> Self:
        """Check a user's arguments, and build the operator."""
        old = node.schema
        for name in properties:
            check_choice("A property to group by", name, old.vertices.properties)
            if "map<" in old.vertices.properties[name].simpleString():
                raise ArgumentError(f"Cannot group by {name!r}, as equal maps may differ in order.")
            if name in (named[VERTICES] or {}):
                raise ArgumentError(f"{name!r} is grouped by, so vertex_agg cannot replace it.")
        merges = merges_labels or merges_events(named[EDGES], default)
        keeps_events = old.edges.origin.has_events and not merges

        def rule_of(side: Side, name: str) -> str | None:
            meaning = old[side].meaning(name)
            is_single = keeps_events and meaning.origin is Origin.EVENTS
            return "any" if is_single else meaning.rule_at_one_time

        measures = {}
        for side, kept in ((VERTICES, properties), (EDGES, ())):
            rules = AggregationRules(
                AGG_ARGUMENTS[side],
                old[side].types,
                [name for name in old[side].properties if name not in kept],
                rule_of=partial(rule_of, side),
                lists=old[side].lists,
                label_rule="common",
            )
            measures[side] = rules.measures(named[side], default)
        return cls(node, tuple(dict.fromkeys(properties)), measures, keeps_events, merges_labels)

    @cached_property
    def schema(self) -> Schema:
        old = self.child.schema
        keys = {name: old.vertices.properties[name] for name in self.properties}
        id_type = group_id_type(list(keys.values()))
        origin = old.edges.origin
        if origin.has_events and not self.keeps_events:
            origin = Origin.GRAINS if origin is Origin.EVENTS else Origin.LASTING
        stay = ("label", "key") if origin is Origin.EVENTS else ["label"] * (not self.merges_labels)
        qualifiers = {name: kind for name, kind in old.edges.identity.items() if name in stay}
        edges = Relation(dict.fromkeys(ENDS, id_type) | qualifiers, {}, origin)
        schema = Schema(Relation({"id": id_type}, {}), edges, old.time, old.directed)
        for side, kept in ((VERTICES, keys), (EDGES, {})):
            outputs = output_types(self.measures[side], old[side].types, old.time.type)
            meanings = meanings_of(self.measures[side], old[side])
            if side is EDGES and self.keeps_events:
                meanings = {name: old.edges.meaning(name) for name in outputs}
            schema = schema.with_properties(side, {**kept, **outputs}, meanings)
        return schema

    @property
    def traits(self) -> Traits:
        # A vertex that lacks one of the properties is left out.
        return Traits(
            commutes_with_slice=True,
            reads_periods=False,
            new_times=None,
            keeps_lifetime=not self.properties,
            keeps_implied_vertices=not self.properties,
        )

    def grains(self, context: Context) -> Grains:
        before = grains_of(context, self.child)
        keys = [before.of(VERTICES, name) for name in self.properties]
        existence = PropertyGrain.computed_from([before.of(VERTICES, EXISTENCE), *keys])
        after = before.with_properties(VERTICES, {EXISTENCE: existence})
        for side in Side:
            for measure in self.measures[side]:
                measured = property_grain(context, self.child, side, measure.input)
                if (
                    side is VERTICES and measured == PropertyGrain()
                ):  # Membership may still change by grain.
                    measured = PropertyGrain.computed_from(keys)
                after = after.with_properties(side, {measure.output: measured})
        may_regroup = self.properties and before.cuts >= Cuts.PERIODS
        return after.cut_by(Cuts.REGROUPING) if may_regroup else after

    def lower(self, context: Context, side: Side, needed: Names) -> Step:
        measures = wanted(self.measures[side], needed)
        if side is EDGES:
            return self._edges(context, measures, needed)
        return self._vertices(context, measures).select(self.schema[side].columns(needed))

    def _vertices(self, context: Context, measures: Measures) -> Step:
        keys = list(self.properties)
        members = self._members(context, VERTICES, measures, keys)
        members = members.then("group_by", None, lambda flow: drop_nulls(flow, keys))
        # The rows are coalesced straight after the merge, where that needs no shuffle. Ids are made
        # last, so once for each group and not for each member.
        groups = _merged(members, keys, measures, ["id"])
        groups = groups.coalesced(keys) if measures else groups
        return groups.then("group_by", None, lambda flow: with_group_id(flow, keys, "id"))

    def _edges(self, context: Context, measures: Measures, needed: Names) -> Step:
        relation, groups = self.schema.edges, None
        apart = [EVENT] * (EVENT in needed or relation.origin is Origin.MIXED)
        edges = self._members(context, EDGES, measures, [*relation.qualifiers, *apart], ENDS)
        if self.properties:
            vertices = context.rows(self.child, VERTICES, self.properties, DISJOINT)
            groups = vertices.then("group_by", None, self._membership)
        for end in ENDS:
            edges = _with_group_of(edges, groups, end)
        if not self.schema.directed:
            edges = edges.then("group_by", None, lesser_end_first)
        if relation.origin is Origin.EVENTS:
            olds = {each.output: _old(each.output) for each in measures}
            return edges.select({name: olds.get(name, name) for name in relation.columns(needed)})
        merged = _merged(edges, [*relation.keys, *apart], measures, self.child.schema.edges.keys)
        return merged.select(relation.columns(needed)) if apart else merged

    def _members(
        self,
        context: Context,
        side: Side,
        measures: Measures,
        keys: Sequence[str],
        also: Sequence[str] = (),
    ) -> Step:
        """The child's rows, with their groups' `keys`, and other columns under `_old` names."""
        old = inputs_of(measures).union(also)
        if any(measure.function in ORDERED for measure in measures):
            old = old.union(self.child.schema[side].identity)
        rows = context.rows(
            self.child, side, old.union(keys), DISJOINT if measures else OVERLAPPING
        )
        names = {name: name for name in (*keys, *PERIOD)} | {
            _old(name): name for name in sorted(old)
        }
        return rows.select(names)

    def _membership(self, vertices: Flow) -> Flow:
        named = with_group_id(drop_nulls(vertices, self.properties), self.properties, _GROUP)
        return named.select(["id", _GROUP, *PERIOD])


def _with_group_of(edges: Step, groups: Step | None, end: str) -> Step:
    if groups is None:
        return edges.then("group_by", None, lambda flow: with_group_id(flow, [], end))
    groups = groups.select({"id": "id", end: _GROUP} | {name: name for name in PERIOD})
    run = partial(temporal_join, on={_old(end): "id"}, how="inner")
    return Step("group_by", Primitive.JOIN, [edges, groups], run, edges.form, detail=end)


def _merged(members: Step, keys: list[str], measures: Measures, identity: Sequence[str]) -> Step:
    if not measures:
        return members.select([*keys, *PERIOD]).coalesced(keys, has_hubs=True)
    is_ordered = any(measure.function in ORDERED for measure in measures)
    order = [_old(name) for name in identity] if is_ordered else []
    renamed = [each._replace(input=each.input and _old(each.input)) for each in measures]
    run = partial(resolve, keys=keys, measures=renamed, order=order, has_hubs=True)
    return Step("group_by", Primitive.RESOLVE, [members], run, DISJOINT, is_grouped=True)


def _old(name: str) -> str:
    return f"{RESERVED_PREFIX}old {name}"
