"""What a stored graph consists of. docs/storage.md describes the format."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from physical.columns import Types, struct_of
from physical.kernels.arrays import OPEN, START
from tga.errors import StorageError
from tga.plan.grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.schema import Side
from tga.storage.folders import Folder
from tga.storage.grains import grains_from_json, grains_to_json
from tga.storage.parquet import types_in
from tga.time.domain import Ticks

VERSION = 2
MANIFESTS, VIEWS = "manifest", "views"

_ATTEMPTS = 5


class Part(NamedTuple):
    """One Parquet file. Its times are ticks."""

    path: str
    bytes: int
    rows: int
    first_start: int
    last_start: int
    last_end: int

    def overlaps(self, period: Ticks) -> bool:
        """Whether it may hold something during the period."""
        return self.first_start < period.end and self.last_end > period.start


class Batch(NamedTuple):
    """The files that one save wrote for one side, and their columns."""

    types: Types
    parts: list[Part]


@dataclass(frozen=True)
class Contents:
    """The files of the vertices or of the edges.

    If `has_conflicts`, batches disagree, and the row that starts later wins.
    """

    types: Types
    batches: list[Batch]
    has_conflicts: bool = False

    @property
    def parts(self) -> list[Part]:
        """All files."""
        return [part for batch in self.batches for part in batch.parts]

    @property
    def lifetime(self) -> Ticks | None:
        """From the first start to the last end."""
        if not (parts := self.parts):
            return None
        return Ticks(min(p.first_start for p in parts), max(p.last_end for p in parts))


@dataclass(frozen=True)
class Manifest:
    """A whole graph. The one with the greatest `number` in a folder is the current one."""

    number: int
    saves: list[str]
    """The name of each save that is part of the graph, even an empty one. Each names subfolders."""
    directed: bool
    zone: str
    edges_imply_vertices: bool
    vertices_follow_edges: bool
    sides: dict[Side, Contents]
    grains: Grains
    version: int = VERSION
    statistics: dict[str, Any] | None = None
    """For pattern queries."""
    views: Sequence[dict[str, Any]] = ()

    @property
    def parts(self) -> list[Part]:
        """All files."""
        return [part for contents in self.sides.values() for part in contents.parts]

    def to_json(self) -> str:
        """The text of the file."""
        time = {"type": self.sides[Side.EDGES].types[START].simpleString(), "zone": self.zone}
        head = {"format": "tga", "version": VERSION, "saves": self.saves}
        graph = {"directed": self.directed, "edges_imply_vertices": self.edges_imply_vertices}
        graph["vertices_follow_edges"] = self.vertices_follow_edges
        time_and_grains = {"time": time, "grains": grains_to_json(self.grains)}
        sides = {side.value: _contents_json(contents) for side, contents in self.sides.items()}
        statistics = {"statistics": self.statistics} if self.statistics else {}
        views = {VIEWS: self.views} if self.views else {}
        return json.dumps(head | graph | time_and_grains | sides | statistics | views, indent=1)


def current_manifest(folder: Folder) -> Manifest | None:
    """The manifest of the graph in a folder, if there is one."""
    for _ in range(_ATTEMPTS):
        numbered = [
            (int(found[1]), name)
            for name, _ in folder.files(MANIFESTS)
            if (found := re.fullmatch(rf"{MANIFESTS}/(\d+)/[^/]+", name))
        ]
        if not numbered:
            # A save may have replaced the subfolder between its listing and that of its files.
            if any(
                re.fullmatch(rf"{MANIFESTS}/\d+", name) for name in folder.subfolders(MANIFESTS)
            ):
                continue
            return None
        number, name = max(numbered, key=lambda pair: pair[0])
        try:
            return _parsed(folder.read(name), number, f"{folder}/{name}")
        except FileNotFoundError:  # A save has just replaced it.
            continue
    raise StorageError(f"The manifest of the graph in {folder} is missing.")


def _parsed(text: str, number: int, where: str) -> Manifest:
    try:
        found = json.loads(text)
        if found["format"] != "tga":
            raise KeyError("format")
        if found["version"] > VERSION:
            raise StorageError(
                f"{where} has format version {found['version']}, which is newer than this tga "
                f"reads ({VERSION}). Upgrade tga."
            )
        sides = {side: _contents(found[side.value]) for side in Side}
        implied, zone = found["edges_imply_vertices"], found["time"]["zone"]
        is_first_version = found["version"] == 1
        return Manifest(
            number,
            found["saves"],
            found["directed"],
            zone,
            implied,
            implied if is_first_version else found["vertices_follow_edges"],
            sides,
            _without_grains(sides) if is_first_version else grains_from_json(found["grains"]),
            found["version"],
            found.get("statistics"),
            found.get(VIEWS, ()),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise StorageError(f"The manifest {where} is truncated or damaged: {error!r}.") from None


def _without_grains(sides: dict[Side, Contents]) -> Grains:
    """Version 1 stores no grains, so every property is loaded without one."""
    names = ((side, name) for side in Side for name in (EXISTENCE, *sides[side].types))
    return Grains(
        properties={(s, name): PropertyGrain() for s, name in names if name not in s.fixed_names}
    )


def _contents_json(contents: Contents) -> dict[str, Any]:
    def file_json(part: Part) -> dict[str, Any]:
        return part._asdict() | {"last_end": None if part.last_end == OPEN else part.last_end}

    batches = [
        {"schema": struct_of(types).jsonValue(), "files": list(map(file_json, parts))}
        for types, parts in contents.batches
    ]
    schema = struct_of(contents.types).jsonValue()
    return {"schema": schema, "has_conflicts": contents.has_conflicts, "batches": batches}


def _contents(found: dict[str, Any]) -> Contents:
    def part(file: dict[str, Any]) -> Part:
        stored = Part(**file)
        return stored._replace(last_end=OPEN) if file["last_end"] is None else stored

    batches = [Batch(types_in(b["schema"]), list(map(part, b["files"]))) for b in found["batches"]]
    return Contents(types_in(found["schema"]), batches, found["has_conflicts"])
