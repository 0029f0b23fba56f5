"""Storing a graph's grains in its manifest, and reading them back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tga.plan.foresight import Foresight, Regridding
from tga.plan.meanings import Meaning, Origin
from tga.plan.property_grains import EXISTENCE, Cuts, Grains, PropertyGrain
from tga.plan.schema import Schema, Side
from tga.time.grain import Grain


def storable_grains(grains: Grains, schema: Schema) -> Grains:
    """The grains with an entry for exactly the graph's properties."""
    names = ((side, name) for side in Side for name in (EXISTENCE, *schema[side].properties))
    return replace(grains, properties={key: grains.of(*key) for key in names})


def appended_grains(old: Grains, new: Grains) -> Grains:
    """The grains of a stored graph after another is appended to it."""
    shared = old.properties.keys() & new.properties.keys()
    properties = {**old.properties, **new.properties} | {
        k: old.properties[k].either(new.properties[k]) for k in shared
    }
    return replace(old.combined_with(new), properties=properties)


def grains_to_json(grains: Grains) -> dict[str, Any]:
    """The manifest's "grains". Each grain is listed once, and referred to by its position."""
    used = [grains.grain, *(measured.grain for measured in grains.properties.values())]
    used += (step.grain for way in grains.foresight.ways for step in way)
    listed = list(dict.fromkeys(filter(None, used)))

    def position(grain: Grain | None) -> int | None:
        return None if grain is None else listed.index(grain)

    def entry(measured: PropertyGrain) -> dict[str, Any]:
        return {"grain": position(measured.grain), "mixed": measured.is_mixed}

    found: dict[str, Any] = {
        "list": [grain.to_json() for grain in listed],
        "grain": position(grains.grain),
        "cuts": grains.cuts.name.lower(),
        "sliced_at": sorted(grains.sliced_at),
        "sees_ends": grains.foresight.sees_ends,
        "regriddings": sorted(
            [[position(step.grain), step.looks_back] for step in way]
            for way in grains.foresight.ways
        ),
    }
    for side in Side:
        own = {
            name: entry(measured)
            for (at, name), measured in grains.properties.items()
            if at is side
        }
        found[side.value] = {"existence": own.pop(EXISTENCE), "properties": own}
    return found


def grains_from_json(found: Mapping[str, Any]) -> Grains:
    """The reverse of `grains_to_json`."""
    listed: dict[int | None, Grain | None] = {None: None}
    listed |= enumerate(map(Grain.from_json, found["list"]))
    properties = {
        (side, name): PropertyGrain(listed[entry["grain"]], entry["mixed"])
        for side in Side
        for name, entry in [
            (EXISTENCE, found[side]["existence"]),
            *found[side]["properties"].items(),
        ]
    }
    grain, foresight = listed[found["grain"]], Foresight().then(listed[found["grain"]])
    if "regriddings" in found:
        own = [Grain.from_json(each) for each in found["list"]]
        ways = (tuple(Regridding(own[n], back) for n, back in way) for way in found["regriddings"])
        foresight = Foresight(frozenset(ways), found.get("sees_ends", False))
    cuts, sliced_at = Cuts[found["cuts"].upper()], frozenset(found.get("sliced_at", ()))
    return Grains(grain, properties, cuts, foresight, sliced_at)


def meanings_in_version_2(
    found: Mapping[str, Any],
) -> dict[Side, tuple[Origin, dict[str, Meaning]]]:
    """Infer each side's origin and meanings from the "grains" of a manifest in format version 2.

    That format records only which properties were a sum or a count.
    """
    looks_back = any(back for way in found.get("regriddings", ()) for _, back in way)
    counted = Origin.LASTING if looks_back else Origin.GRAINS
    sides = {}
    for side in Side:
        meanings = {}
        for name, entry in found[side]["properties"].items():
            if entry["total"]:
                meanings[name] = Meaning(
                    Origin.LASTING if entry["grain"] is None else counted, "sum"
                )
            elif entry["grain"] is not None and side is Side.EDGES:
                meanings[name] = Meaning(counted)
        has_grain = side is Side.EDGES and found[side]["existence"]["grain"] is not None
        sides[side] = counted if has_grain else Origin.STATES, meanings
    return sides
