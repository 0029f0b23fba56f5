"""Reconciling the types and metadata of a stored graph with those of a graph added to it."""

from dataclasses import replace

from pyspark.sql import types as T

from physical.columns import PERIOD, Types
from physical.kernels.arrays.tables import OPEN, START
from physical.primitives.events import EVENT
from tga.errors import ArgumentError, StorageError, warn
from tga.plan.meanings import STATE, Meaning, Origin
from tga.plan.property_grains import EXISTENCE
from tga.plan.schema import EDGE_QUALIFIERS, EDGES, VERTICES, Side, check_properties, common_type
from tga.store.format.grain_json import appended_grains
from tga.store.format.manifest import Contents, Manifest
from tga.time.domain import is_timestamp

_AS_TEXT = "A reader takes a column of digits for numbers, unless as_text= names it."


def widened(old: Manifest, new: Manifest, refusal: str) -> Manifest:
    """The old manifest, with types and metadata that fit both graphs. Raises if none do.

    `refusal` is the beginning of the error message.
    """
    if old.directed != new.directed:
        kind = "directed" if old.directed else "undirected"
        raise StorageError(f"{refusal}: the graph there is {kind}, unlike this.")
    sides = {
        side: replace(own, types=_common_types(old, new, side, refusal))
        for side, own in old.sides.items()
    }
    if not old.parts:  # An empty stored graph takes the new graph's origins and meanings.
        sides = {
            side: replace(new.sides[side], types=own.types, batches=[])
            for side, own in sides.items()
        }
    else:
        sides[EDGES] = _with_common_origin(sides[EDGES], old, new, refusal)
        for side, own in sides.items():
            sides[side] = replace(own, meanings=_common_meanings(own, old, new, side, refusal))
    if isinstance(sides[EDGES].types[START], T.TimestampType) and old.zone != new.zone:
        raise StorageError(
            f"{refusal}: its time zone is {old.zone}, and this graph's is {new.zone}. Make this "
            f"one with timezone={old.zone!r}."
        )
    return replace(
        old,
        edges_imply_vertices=old.edges_imply_vertices and new.edges_imply_vertices,
        vertices_follow_edges=old.vertices_follow_edges or new.vertices_follow_edges,
        all_vertices_follow_edges=old.all_vertices_follow_edges and new.all_vertices_follow_edges,
        sides=sides,
        grains=appended_grains(old.grains, new.grains),
    )


def _with_common_origin(edges: Contents, old: Manifest, new: Manifest, refusal: str) -> Contents:
    """The stored edges, with an `Origin` that covers the new edges too. Raises if none does."""
    ours, theirs = edges.origin, new.sides[EDGES].origin
    if ours is theirs or not (ours.has_events or theirs.has_events):
        return replace(edges, origin=ours.combined_with(theirs))

    def is_by_tick(manifest: Manifest) -> bool:
        own, grain = manifest.sides[EDGES], manifest.grains.of(EDGES, EXISTENCE).grain
        has_totals = any(meaning.is_total for meaning in own.meanings.values())
        is_open = own.lifetime is not None and own.lifetime.end == OPEN
        return (
            own.origin.is_counted and bool(grain and grain.is_tick) and not (has_totals or is_open)
        )

    if not edges.has_conflicts:
        if is_by_tick(old) and is_by_tick(new):
            return replace(edges, origin=Origin.EVENTS, has_runs=True)
        if not ours.is_counted and theirs is not Origin.GRAINS:
            return replace(edges, origin=Origin.MIXED, types={**edges.types, EVENT: T.LongType()})
    raise StorageError(
        f"{refusal}: only {'the edges there' if ours.has_events else 'these edges'} are single "
        "events. Read every batch with the same resolution=, duration= and edge_agg=, or overwrite "
        "with the union() of both."
    )


def _common_meanings(
    both: Contents, old: Manifest, new: Manifest, side: Side, refusal: str
) -> dict[str, Meaning]:
    """The `Meaning` of each property once the two graphs are merged.

    Raises if they measured a property per different grains, or made it with different aggregates:
    one such batch would change what all stored amounts mean.
    """
    if both.origin is Origin.EVENTS:
        return {}
    ours, theirs, amounts = old.sides[side], new.sides[side], new.amounts(side)
    for name, grain in old.amounts(side).items():
        is_number = isinstance(theirs.types.get(name), T.NumericType)
        if is_number and amounts.get(name) != grain and both.origin is not Origin.MIXED:
            other = f"per {amounts[name].name}" if name in amounts else "for no grain"
            raise StorageError(
                f"{refusal}: {name!r} is measured per {grain.name} there, and {other} in this "
                f"graph, so the two do not add up. Make it with resolution={grain.name!r}, or with "
                "that grain=."
            )
    meanings = {}
    for name in (name for name in both.types if name not in side.fixed_names):
        own = {each.meaning(name) for each in (ours, theirs) if name in each.types}
        if len(ruled := {each for each in own if each.rule_at_one_time and each.rule}) > 1:
            rules = " and ".join(sorted(repr(each.rule) for each in ruled))
            raise StorageError(f"{refusal}: {name!r} was made by {rules}. Make both in one way.")
        meanings[name] = (
            min(ruled or own) if len(ruled or own) == 1 else Meaning.computed_from(sorted(own))
        )
    return {name: meaning for name, meaning in meanings.items() if meaning != STATE}


def warn_of_ids_made_text(old: Manifest, new: Manifest) -> None:
    """Warn if integer ids are added to a store whose ids are text.

    An id that a file spells 7.0 is "7.0" in a batch of text ids, but "7" in a batch of numbers.
    """
    stored, added = (each.sides[VERTICES].types["id"] for each in (old, new))
    if stored == T.StringType() and added != stored:
        warn(
            "The stored ids are text and this graph's are integers, which become text. If a file "
            f"spelled one 7.0 or 1e+05, it is now another vertex, '7' or '100000'. {_AS_TEXT}"
        )


def item_type(kind: T.DataType) -> T.DataType:
    """The type of the innermost items of an array, or else the type itself."""
    return item_type(kind.elementType) if isinstance(kind, T.ArrayType) else kind


def _floats_as(exact: T.DecimalType, kind: T.DataType) -> T.DataType:
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(_floats_as(exact, kind.elementType))
    return T.DecimalType(38, exact.scale) if isinstance(kind, T.FloatType | T.DoubleType) else kind


def _common_types(old: Manifest, new: Manifest, side: Side, refusal: str) -> Types:
    stored, added = old.sides[side].types, new.sides[side].types
    types = dict(stored)
    for name, kind in added.items():
        # A batch's string ids may be all digits, and so be read as integers. Casting them is safe
        # only if directed: the ends of an undirected edge sort differently as text.
        is_text = stored.get(name) == T.StringType() and isinstance(kind, T.IntegralType)
        if is_text and (name in EDGE_QUALIFIERS or (name in side.ids and old.directed)):
            continue
        # In UTC, timestamps with and without a zone agree, and one log's files may have either
        # type.
        are_times = name in PERIOD and is_timestamp(kind) and is_timestamp(stored[name])
        if are_times and old.zone == new.zone == "UTC":
            continue
        if other := next((n for n in stored if n != name and n.lower() == name.lower()), None):
            raise ArgumentError(
                f"{refusal}: it has {other!r} and this graph {name!r}, and Spark cannot tell them "
                "apart. Rename it in this graph."
            )
        if isinstance(exact := item_type(stored.get(name, kind)), T.DecimalType):
            kind = _floats_as(exact, kind)  # The stored amounts stay exact.
        if (common := common_type(stored.get(name, kind), kind)) is None:
            advice = f" {_AS_TEXT}" if T.StringType() in (stored[name], kind) else ""
            if name in PERIOD and stored[name] == T.TimestampNTZType():
                advice = " The stored times are a wall clock: make this graph with timezone='UTC'."
            elif isinstance(kind, T.ArrayType) != isinstance(stored[name], T.ArrayType):
                advice = " Where events meet, a column lists their values, unless default='last'."
            elif kind == T.StringType():
                advice += " If it should be text, store the earlier files again in that way."
            raise StorageError(
                f"{refusal}: {name!r} is {stored[name].simpleString()} there, and "
                f"{kind.simpleString()} in this graph. Cast it.{advice}"
            )
        types[name] = common
    check_properties({name: types[name] for name in types if name not in (*PERIOD, EVENT)}, (), ())
    return types
