"""Node creation by attribute."""

from collections.abc import Sequence

from physical.columns import PERIOD, RESERVED_PREFIX
from physical.flow import Flow
from physical.primitives.edges import lesser_end_first
from physical.primitives.groups import with_group_id, with_values
from physical.primitives.join import temporal_join
from physical.primitives.resolve import resolve
from tga.compiler.core import Compiler, Names, coalesced, lower
from tga.compiler.losses import warn_of_counts
from tga.compiler.steps import DISJOINT, OVERLAPPING, Step
from tga.plan import nodes as n
from tga.plan.measures import ORDERED, Measures, inputs_of, wanted
from tga.plan.schema import EDGES, ENDS, VERTICES, Side

_GROUP = f"{RESERVED_PREFIX}group"


@lower.register
def _group_by(node: n.GroupBy, compiler: Compiler, side: Side, needed: Names) -> Step:
    measures = wanted(node.measures[side], needed)
    step = (_vertices if side is VERTICES else _edges)(node, compiler, measures, needed)
    return step.checked(lambda: warn_of_counts(compiler, node.child, side, measures))


def _vertices(node: n.GroupBy, compiler: Compiler, measures: Measures, needed: Names) -> Step:
    keys = list(node.properties)
    members = _members(node, compiler, VERTICES, measures, keys)
    members = members.then("group_by", "", lambda flow: with_values(flow, keys))
    # Coalescing now needs no shuffle; and ids are made for groups instead of for their members.
    groups = _merged(members, keys, measures, ["id"])
    groups = coalesced(groups, keys) if measures else groups
    named = groups.then("group_by", "", lambda flow: with_group_id(flow, keys, "id"))
    return named.select(node.schema.vertices.columns(needed))


def _edges(node: n.GroupBy, compiler: Compiler, measures: Measures, needed: Names) -> Step:
    keys = node.schema.edges.keys
    edges = _members(
        node, compiler, EDGES, measures, [key for key in keys if key not in ENDS], ENDS
    )
    groups = (
        compiler.rows(node.child, VERTICES, node.properties, DISJOINT) if node.properties else None
    )
    if groups is not None:
        groups = groups.then("group_by", "", lambda flow: _membership(flow, node.properties))
    for end in ENDS:
        edges = _with_group_of(edges, groups, end)
    if not node.schema.directed:
        edges = edges.then("group_by", "", lesser_end_first)
    return _merged(edges, keys, measures, node.child.schema.edges.keys)


def _members(
    node: n.GroupBy,
    compiler: Compiler,
    side: Side,
    measures: Measures,
    keys: Sequence[str],
    also: Sequence[str] = (),
) -> Step:
    """The child's rows, with the `keys` of their groups, and other columns under `_old` names."""
    old = inputs_of(measures).union(also)
    if any(measure.function in ORDERED for measure in measures):
        old = old.union(node.child.schema[side].identity)
    rows = compiler.rows(node.child, side, old.union(keys), DISJOINT if measures else OVERLAPPING)
    names = {name: name for name in (*keys, *PERIOD)} | {_old(name): name for name in sorted(old)}
    return rows.select(names)


def _membership(vertices: Flow, properties: Sequence[str]) -> Flow:
    named = with_group_id(with_values(vertices, properties), properties, _GROUP)
    return named.select(["id", _GROUP, *PERIOD])


def _with_group_of(edges: Step, groups: Step | None, end: str) -> Step:
    if groups is None:
        return edges.then("group_by", "", lambda flow: with_group_id(flow, [], end))
    return Step(
        "group_by",
        f"join {end}",
        [edges, groups.select({"id": "id", end: _GROUP} | {name: name for name in PERIOD})],
        lambda flow, other: temporal_join(flow, other, {_old(end): "id"}, "inner"),
        edges.form,
    )


def _merged(members: Step, keys: list[str], measures: Measures, identity: Sequence[str]) -> Step:
    if not measures:
        return coalesced(members.select([*keys, *PERIOD]), keys, has_hubs=True)
    is_ordered = any(measure.function in ORDERED for measure in measures)
    order = [_old(name) for name in identity] if is_ordered else []
    renamed = [
        measure._replace(input=measure.input and _old(measure.input)) for measure in measures
    ]
    return Step(
        "group_by",
        "resolve",
        [members],
        lambda flow: resolve(flow, keys, renamed, order, has_hubs=True),
        DISJOINT,
        is_grouped=True,
    )


def _old(name: str) -> str:
    return f"{RESERVED_PREFIX}old {name}"
