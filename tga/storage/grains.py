"""A graph's grains in its manifest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tga.plan.grains import EXISTENCE, Basis, Cuts, Grains
from tga.plan.schema import Schema, Side
from tga.time.grain import Grain


def storable(grains: Grains, schema: Schema) -> Grains:
    """With a basis for exactly what the graph has, and nothing of the plan that made it."""
    names = ((side, name) for side in Side for name in (EXISTENCE, *schema[side].properties))
    bases = {key: grains.of(*key) for key in names}
    for key, basis in bases.items():
        bases[key] = replace(basis, last_of=frozenset(), lacks_repeats=basis.has_lost_repeats())
    return replace(grains, bases=bases)


def appended_grains(old: Grains, new: Grains) -> Grains:
    """Those of two stored graphs together."""
    shared = old.bases.keys() & new.bases.keys()
    bases = {**old.bases, **new.bases} | {k: old.bases[k].either(new.bases[k]) for k in shared}
    return replace(old.beside(new), bases=bases)


def grains_to_json(grains: Grains) -> dict[str, Any]:
    """Each grain is written once, and named by its position elsewhere."""
    used = [grains.grain, *(basis.grain for basis in grains.bases.values())]
    listed = list(dict.fromkeys(filter(None, used)))

    def position(grain: Grain | None) -> int | None:
        return None if grain is None else listed.index(grain)

    def entry(basis: Basis) -> dict[str, Any]:
        flags = {"mixed": basis.is_mixed, "total": basis.is_total}
        return {"grain": position(basis.grain), **flags, "lacks_repeats": basis.lacks_repeats}

    found: dict[str, Any] = {
        "list": [grain.to_json() for grain in listed],
        "grain": position(grains.grain),
        "cuts": grains.cuts.name.lower(),
    }
    for side in Side:
        own = {name: entry(basis) for (at, name), basis in grains.bases.items() if at is side}
        found[side.value] = {"existence": own.pop(EXISTENCE), "properties": own}
    return found


def grains_from_json(found: Mapping[str, Any]) -> Grains:
    """The reverse of `grains_to_json`."""
    listed: dict[int | None, Grain | None] = {None: None}
    listed |= enumerate(map(Grain.from_json, found["list"]))
    bases = {
        (side, name): Basis(
            listed[entry["grain"]],
            entry["mixed"],
            entry["total"],
            lacks_repeats=entry["lacks_repeats"],
        )
        for side in Side
        for name, entry in [
            (EXISTENCE, found[side]["existence"]),
            *found[side]["properties"].items(),
        ]
    }
    return Grains(listed[found["grain"]], bases, Cuts[found["cuts"].upper()])
