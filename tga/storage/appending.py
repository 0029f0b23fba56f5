"""Append newly written files to a stored graph, without changing its existing files."""

from dataclasses import replace

from pyspark.sql import types as T

from physical.columns import PERIOD, Types
from physical.kernels.arrays import START
from tga import results
from tga.errors import IntegrityError, StorageError, warn
from tga.inputs import validation
from tga.inputs.keys import ADVICE
from tga.inputs.validation import Fault
from tga.operators.slice import Slice
from tga.plan.schema import EDGES, VERTICES, Schema, Side, check_properties, common_type
from tga.storage.folders import Folder
from tga.storage.grains import appended_grains
from tga.storage.loading import StoredSide, node_of
from tga.storage.manifest import Contents, Manifest
from tga.time.domain import ALWAYS, Ticks


def check_compatible(folder: Folder, old: Manifest, schema: Schema) -> None:
    """Raise unless a graph with this schema can be appended."""
    if old.directed != schema.directed:
        kind = "directed" if old.directed else "undirected"
        raise StorageError(f"Cannot append to {folder}: the graph there is {kind}, unlike this.")
    for side in Side:
        _common_types(folder, old, side, {**schema[side].types, START: schema.time.type})
    if isinstance(schema.time.type, T.TimestampType) and old.zone != schema.time.zone:
        raise StorageError(
            f"Cannot append to {folder}: its time zone is {old.zone}, and this graph's is "
            f"{schema.time.zone}. Make this one with timezone={old.zone!r}."
        )


def appended(folder: Folder, old: Manifest, new: Manifest) -> Manifest:
    """The manifest of the union of both graphs. Where they conflict, the new values win."""
    sides = {}
    for side, theirs in old.sides.items():
        types = _common_types(folder, old, side, new.sides[side].types)
        sides[side] = Contents(
            types, theirs.batches + new.sides[side].batches, theirs.has_conflicts
        )
    both = Manifest(
        new.number,
        old.saves + new.saves,
        old.directed,
        old.zone,
        old.edges_imply_vertices and new.edges_imply_vertices,
        old.vertices_follow_edges or new.vertices_follow_edges,
        sides,
        appended_grains(old.grains, new.grains),
    )

    def only(side: Side, manifest: Manifest) -> Contents:
        """One manifest's files, read with the types of the union."""
        return replace(sides[side], batches=manifest.sides[side].batches)

    life = new.sides[VERTICES].lifetime
    if life is None or not old.parts:  # The grains of an empty graph are ignored.
        return replace(both, grains=old.grains if old.parts else new.grains)
    past = node_of(folder, replace(both, sides={s: only(s, old) for s in Side}))
    time, last_start = past.schema.time, max(part.last_start for part in old.parts)
    past_end = max(part.last_end for part in old.parts)
    if life.start < last_start:
        raise StorageError(
            f"Cannot append to {folder}: this graph starts at {time.time_of(life.start)}, before "
            f"the stored one's last start, {time.time_of(last_start)}. Append a later slice(), or "
            "overwrite with the union() of both."
        )
    for side in (VERTICES, EDGES):
        if past.schema[side].properties and old.sides[side].lifetime:
            ours = StoredSide(folder, only(side, new)).frame(ALWAYS)
            before = results.states(Slice(past, Ticks(life.start)), side)
            keys, noun = past.schema[side].keys, f"row(s) of {side}"
            fault = validation.conflicts(ours.unionByName(before), keys, time, noun)
            if rows := validation.count([fault]).get(fault):
                _report_conflicts(folder, rows, side, is_later=life.start > last_start)
                sides[side] = replace(sides[side], has_conflicts=True)
            elif side is EDGES and _has_amounts(new) and life.start < past_end:
                _warn_of_repeats(folder, validation.overlaps(ours.unionByName(before), keys, time))
    return both


def _has_amounts(manifest: Manifest) -> bool:
    """Whether the edges have numbers that were measured per grain."""
    types = manifest.sides[EDGES].types
    numbers = (name for name, kind in types.items() if isinstance(kind, T.NumericType))
    return any(manifest.grains.of(EDGES, name).grain for name in numbers)


def _warn_of_repeats(folder: Folder, overlaps: Fault) -> None:
    if count := validation.count([overlaps]).get(overlaps):
        warn(
            f"Appended to {folder}, which had {count:,} of these edges already, with the same "
            "values for the same grain. Each counts once. If they are other events, append whole "
            "grains, or tell the events apart with key=."
        )


def _report_conflicts(folder: Folder, rows: int, side: Side, is_later: bool) -> None:
    what = f"{rows:,} rows of {side} give one of them different values at one time"
    advice = f" {ADVICE}" if side is EDGES else ""
    if not is_later:
        raise IntegrityError(
            f"Cannot append to {folder}: {what}, and neither graph is the later. Overwrite with "
            f"the union() of both, which says how to resolve them.{advice}",
            rows,
        )
    warn(
        f"Appended to {folder}, where {what}. The appended values hold, and are not added to the "
        "stored ones. For totals, append whole grains, or overwrite with a union() that sums "
        f"them.{advice}"
    )


def _common_types(folder: Folder, old: Manifest, side: Side, added: Types) -> Types:
    stored = old.sides[side].types
    types = dict(stored)
    for name, kind in added.items():
        # A batch's string ids may be all digits, and so be read as integers. Casting them is safe
        # only if directed: the ends of an undirected edge sort differently as text.
        if name in side.ids and stored[name] == T.StringType() and old.directed:
            continue
        if (common := common_type(stored.get(name, kind), kind)) is None:
            raise StorageError(
                f"Cannot append to {folder}: {name!r} is {stored[name].simpleString()} there, and "
                f"{kind.simpleString()} in this graph. Cast it."
            )
        types[name] = common
    check_properties({name: types[name] for name in types if name not in PERIOD}, (), ())
    return types
