"""What a stored graph consists of. docs/storage.md describes the format."""

import json
import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pyspark.sql.types import DataType, NumericType

from physical.columns import Types, struct_of
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import OPEN, START
from physical.primitives.coalesce import coalesce
from tga.errors import StorageError
from tga.plan.grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.meanings import STATE, Meaning, Origin
from tga.plan.schema import Side
from tga.store.format.commit_log import Commit, Log
from tga.store.format.grains import grains_from_json, grains_to_json, meanings_in_version_2
from tga.store.format.parquet import types_in
from tga.time.domain import Ticks
from tga.time.grain import Grain

VERSION = 3
MANIFESTS, COMMITS, VIEWS = "manifest", "commits", "views"
DATA = *(side.value for side in Side), VIEWS
RECENT_SAVES = 64
"""A store's manifest names this many of its last commits, so that a writer can find its own."""

_CHECKSUM = ', "checksum": '
_OWN_SUBFOLDER = re.compile(
    rf"(?:{'|'.join(DATA)})/(\d+)-[0-9a-f]{{16}}"
    rf"|(?:{MANIFESTS}|{COMMITS})/_?(\d+)(?:-oldest)?(?:-[0-9a-f]{{16}})?"
)


class NewerFormatError(StorageError):
    """A later release has written the manifest, so it is not damaged."""


class Part(NamedTuple):
    """One Parquet file. Its times are ticks."""

    path: str
    bytes: int
    rows: int
    first_start: int
    last_start: int
    last_end: int
    checksum: int | None = None
    """The file's CRC-32, as Parquet's own leave out the footer. Format version 2 has none."""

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
    origin: Origin = Origin.STATES
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    has_runs: bool = False
    """Whether a row of these events may last several ticks, and stand for one at each."""

    def meaning(self, name: str) -> Meaning:
        """That of a property."""
        return self.meanings.get(
            name, Meaning(self.origin) if self.origin is Origin.EVENTS else STATE
        )

    def coalesced(self, rows: Flow, side: Side) -> Flow:
        """Rows for these files, in which events stay apart."""
        return rows if self.origin is Origin.EVENTS else coalesce(rows, side.keys_among(rows.types))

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

    def only(self, parts: Collection[Part]) -> "Contents":
        """With these of its files."""
        kept = set(parts)
        batches = (Batch(types, [p for p in own if p in kept]) for types, own in self.batches)
        return replace(self, batches=[batch for batch in batches if batch.parts])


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
    log: Log | None = None
    """None unless a `Store` has committed here."""
    all_vertices_follow_edges: bool = False

    @property
    def parts(self) -> list[Part]:
        """All files."""
        return [part for contents in self.sides.values() for part in contents.parts]

    @property
    def paths(self) -> list[str]:
        """Those of all files, and of the views' files."""
        of_views = (path for entry in self.views for path in files_of(entry))
        return [*(part.path for part in self.parts), *of_views]

    @property
    def lifetime(self) -> Ticks | None:
        """From the first start to the last end."""
        return self.sides[Side.VERTICES].lifetime

    @property
    def own_log(self) -> Log:
        """To a `Store`, a graph that `save` has written is its first version."""
        periods = [self.lifetime] if self.lifetime else []
        return self.log or Log(self.saves[-1], Commit(1, "save", periods=periods))

    def amounts(self, side: Side) -> dict[str, Grain]:
        """The numbers that were measured per grain, with that grain."""
        types = self.sides[side].types
        numbers = (name for name, kind in types.items() if isinstance(kind, NumericType))
        return {name: grain for name in numbers if (grain := self.grains.of(side, name).grain)}

    def saves_after(self, old: "Manifest | None", name: str) -> list[str]:
        """A commit's `saves`: those whose files it uses, the last ones, and its own."""
        earlier, used = old.saves if old else [], {path.split("/")[1] for path in self.paths}
        recent = {*earlier[-RECENT_SAVES:], *used}
        return [*(each for each in earlier if each in recent), name]

    def without_extras(self) -> "Manifest":
        """In today's format, and without what holds only for exactly these rows."""
        return replace(self, version=VERSION, statistics=None, views=(), log=None)

    def only(self, parts: Collection[Part]) -> "Manifest":
        """The graph of these of its files."""
        sides = {side: contents.only(parts) for side, contents in self.sides.items()}
        return replace(self.without_extras(), sides=sides)

    def to_json(self) -> str:
        """The text of the file."""
        time = {"type": self.sides[Side.EDGES].types[START].simpleString(), "zone": self.zone}
        head = {"format": "tga", "version": VERSION, "saves": self.saves}
        graph = {"directed": self.directed, "edges_imply_vertices": self.edges_imply_vertices}
        graph["vertices_follow_edges"] = self.vertices_follow_edges
        graph["all_vertices_follow_edges"] = self.all_vertices_follow_edges
        time_and_grains = {"time": time, "grains": grains_to_json(self.grains)}
        sides = {side.value: _contents_json(contents) for side, contents in self.sides.items()}
        log = self.log.to_json() if self.log else None
        extras = {"statistics": self.statistics, VIEWS: self.views, "log": log}
        extras = {key: value for key, value in extras.items() if value}
        # A store writes a manifest for every commit, and indenting takes ten times as long.
        indent = None if self.log else 1
        text = json.dumps(head | graph | time_and_grains | sides | extras, indent=indent)[:-1]
        return f"{text}{_CHECKSUM}{_checksum(text)}}}"


def files_of(view: Mapping[str, Any]) -> dict[str, int]:
    """The size of each file of a manifest's entry for a view."""
    return {path: size for own in view["tables"].values() for path, size in own["files"].items()}


def number_of(name: str) -> int | None:
    """The number of the commit that made a file or subfolder. Nothing else is ever deleted."""
    found = _OWN_SUBFOLDER.fullmatch(subfolder_of(name))
    return None if found is None else int(found[1] or found[2])


def subfolder_of(name: str) -> str:
    """The first two parts of a file's name."""
    return "/".join(name.split("/")[:2])


def parsed_manifest(text: str, number: int, where: str) -> Manifest:
    """The manifest in a file of any format version. `where` names the file in errors."""
    try:
        found = json.loads(text)
        if found["format"] != "tga":
            raise KeyError("format")
        if found["version"] > VERSION:
            raise NewerFormatError(
                f"{where} has format version {found['version']}, which is newer than this tga "
                f"reads ({VERSION}). Upgrade tga."
            )
        if found.get("checksum") not in (None, _checksum(text.rpartition(_CHECKSUM)[0])):
            raise ValueError("its checksum is wrong")
        sides = {side: _contents(found[side.value]) for side in Side}
        implied, zone = found["edges_imply_vertices"], found["time"]["zone"]
        is_first_version = found["version"] == 1
        statistics = found.get("statistics")
        if found["version"] == 2:
            for side, (origin, meanings) in meanings_in_version_2(found["grains"]).items():
                types = sides[side].types
                known = {name: _as_typed(meanings[name], types[name]) for name in meanings}
                sides[side] = replace(sides[side], origin=origin, meanings=known)
            # They count an edge that lasts several grains once.
            statistics = None if sides[Side.EDGES].origin is Origin.GRAINS else statistics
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
            statistics,
            found.get(VIEWS, ()),
            Log.from_json(found["log"]) if "log" in found else None,
            found.get("all_vertices_follow_edges", implied),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise StorageError(f"The manifest {where} is truncated or damaged: {error!r}.") from None


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def _as_typed(meaning: Meaning, kind: DataType) -> Meaning:
    """Only a number is taken for a measurement. Any other value had its last, by default."""
    return meaning if isinstance(kind, NumericType) else meaning._replace(rule="last")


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
    flags = {"has_conflicts": contents.has_conflicts, "has_runs": contents.has_runs}
    meanings = {"origin": contents.origin, "meanings": contents.meanings}
    return {"schema": schema, **flags, **meanings, "batches": batches}


def _contents(found: dict[str, Any]) -> Contents:
    def part(file: dict[str, Any]) -> Part:
        stored = Part(**file)
        return stored._replace(last_end=OPEN) if file["last_end"] is None else stored

    batches = [Batch(types_in(b["schema"]), list(map(part, b["files"]))) for b in found["batches"]]
    meanings = {
        name: Meaning(Origin(o), rule) for name, (o, rule) in found.get("meanings", {}).items()
    }
    return Contents(
        types_in(found["schema"]),
        batches,
        found["has_conflicts"],
        Origin(found.get("origin", Origin.STATES)),
        meanings,
        found.get("has_runs", False),
    )
