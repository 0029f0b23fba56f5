"""Node creation: by attribute and by window."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal

from physical.kernels.calendar import RegularGrid, Span
from physical.kernels.windows import EXISTS, Quantifier
from physical.primitives.groups import group_id_type
from tga.compiler import planning
from tga.compiler.grains import grains_of
from tga.errors import ArgumentError, check_choice, check_count
from tga.operators.sets import AGG_ARGUMENTS
from tga.plan import nodes as n
from tga.plan.measures import (
    WINDOW_FUNCTIONS,
    Aggregations,
    Measures,
    Resolving,
    Unasked,
    inputs_of,
    output_types,
    unasked_numbers,
)
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Schema, Side
from tga.time.domain import TimeDomain, TimeLike
from tga.time.grain import Grain, size_and_origin
from tga.time.spans import Length, amount_and_unit, grid_from, span_of, spelled

Keep = Literal["exists", "most", "all"] | float

_QUANTIFIERS = {"exists": EXISTS, "most": Quantifier(0.5, True), "all": Quantifier(1.0, False)}


def grouped(
    node: n.Node, properties: Sequence[str], named: Mapping[Side, Aggregations | None], default: str
) -> n.Node:
    """The node for `group_by`."""
    old = node.schema
    for name in properties:
        check_choice("A property to group by", name, old.vertices.properties)
        if "map<" in old.vertices.properties[name].simpleString():
            raise ArgumentError(f"Cannot group by {name!r}, as equal maps may differ in order.")
        if name in (named[VERTICES] or {}):
            raise ArgumentError(f"{name!r} is grouped by, so vertex_agg cannot replace it.")
    keys = {name: old.vertices.properties[name] for name in properties}
    id_type = group_id_type(list(keys.values()))
    label = {name: kind for name, kind in old.edges.identity.items() if name == "label"}
    edges = Relation(dict.fromkeys(ENDS, id_type) | label, {})
    schema = Schema(Relation({"id": id_type}, {}), edges, old.time, old.directed)
    measures = {}
    for side, kept in ((VERTICES, keys), (EDGES, {})):
        others = [name for name in old[side].properties if name not in kept]
        resolving = Resolving(AGG_ARGUMENTS[side], old[side].types, others)
        measures[side] = resolving.measures(named[side], default)
        outputs = output_types(measures[side], old[side].types, old.time.type)
        schema = schema.with_properties(side, {**kept, **outputs})
    return n.GroupBy(schema, node, tuple(keys), measures)


def windowed(
    node: n.Node,
    size: Length,
    keep: Mapping[Side, Keep],
    named: Mapping[Side, Aggregations | None],
    default: str,
    origin: TimeLike | None,
) -> n.Window:
    """The node for `window`."""
    time = node.schema.time
    width, name = _width(size, time)
    first = None
    if origin is not None and not isinstance(width, Span):
        raise ArgumentError(f"Windows of {size!r} follow the graph, and cannot have an origin.")
    if origin is not None:
        grid = grid_from(size, origin, time)
        width, first = grid.span, grid.origin
    quantifiers = {side: _quantifier(keep[side], f"keep_{side}") for side in Side}
    schema, measures = _window_measures(node.schema, named, default)
    return n.Window(schema, node, width, first, quantifiers, measures, name)


def in_one_window(
    node: n.Node, stretch: n.Stretch, named: Mapping[Side, Aggregations | None], default: str
) -> n.Window:
    """Whatever exists at some time in a graph that lies within the stretch."""
    schema, measures = _window_measures(node.schema, named, default)
    return n.Window(schema, node, stretch, None, dict.fromkeys(Side, EXISTS), measures, "lifetime")


def regrained(
    node: n.Node, grain: Grain, named: Mapping[Side, Aggregations | None], default: str
) -> n.Window:
    """Whatever exists at some time in each period of another grain.

    Unless the user has chosen a `default`, the totals that are not `named` are added up.
    """
    assert isinstance(grain.grid, RegularGrid)
    if isinstance(default, Unasked):
        named = {side: _with_totals(node, side, named[side]) for side in Side}
    schema, measures = _window_measures(node.schema, named, default)
    unasked = frozenset(
        (side, name)
        for side in Side
        for name in unasked_numbers(schema[side].properties, measures[side], named[side], default)
    )
    (size, _), exists = size_and_origin(grain.name), dict.fromkeys(Side, EXISTS)
    return n.Window(
        schema, node, grain.grid.span, grain.grid.origin, exists, measures, size, unasked
    )


def _with_totals(node: n.Node, side: Side, named: Aggregations | None) -> Aggregations:
    relation = node.schema[side]
    resolving = Resolving(AGG_ARGUMENTS[side], relation.types, (), WINDOW_FUNCTIONS)
    taken = inputs_of(resolving.measures(named, "drop"))
    with planning(node) as (compiler, plan):
        grains = grains_of(compiler, plan)
    bases = {name: grains.of(side, name) for name in relation.properties}
    # Without a grain, a sum is what holds at each time, as a balance is.
    totals = [name for name, basis in bases.items() if basis.is_total and basis.grain]
    return {name: "sum" for name in totals if name not in taken} | dict(named or {})


def _window_measures(
    schema: Schema, named: Mapping[Side, Aggregations | None], default: str
) -> tuple[Schema, dict[Side, Measures]]:
    measures = {}
    for side in Side:
        old = schema[side]
        resolving = Resolving(AGG_ARGUMENTS[side], old.types, old.properties, WINDOW_FUNCTIONS)
        measures[side] = resolving.measures(named[side], default)
        outputs = output_types(measures[side], old.types, schema.time.type)
        schema = schema.with_properties(side, outputs)
    return schema, measures


def _width(
    size: Length, time: TimeDomain
) -> tuple[Span | n.Changes | Literal["lifetime"], str | int]:
    """The size, and its name."""
    match amount_and_unit(size):
        case (1, "lifetime"):
            return "lifetime", "lifetime"
        case (amount, "change"):
            changes = n.Changes(check_count("The number of changes", amount, 1))
            return changes, "1 change" if amount == 1 else f"{amount} changes"
    return span_of(size, time, "size"), spelled(size, time)


def _quantifier(keep: object, argument: str) -> Quantifier:
    if isinstance(keep, Real) and not isinstance(keep, bool):
        if not 0 <= float(keep) <= 1:
            raise ArgumentError(f"{argument} is a fraction from 0 to 1, not {keep!r}.")
        return Quantifier(float(keep), strict=keep == 0)
    check_choice(f"Unless it is a fraction, {argument}", keep, _QUANTIFIERS)
    return _QUANTIFIERS[str(keep)]
