"""The manifest, which lists a stored graph's files and metadata. See the package docstring."""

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
from tga.plan.meanings import STATE, Meaning, Origin
from tga.plan.property_grains import EXISTENCE, Grains, PropertyGrain
from tga.plan.schema import Side
from tga.store.format.commit_log import Commit, Log
from tga.store.format.grain_json import grains_from_json, grains_to_json, meanings_in_version_2
from tga.store.format.parquet import types_in
from tga.time.domain import Ticks
from tga.time.grain import Grain

VERSION = 3
MANIFESTS, COMMITS, VIEWS, INDEX = "manifest", "commits", "views", "index"
DATA = *(side.value for side in Side), VIEWS, INDEX
RECENT_SAVES = 64
"""A store's manifest names this many of its last commits, so that a writer can find its own."""

_CHECKSUM = ', "checksum": '
_OWN_SUBFOLDER = re.compile(
    rf"(?:{'|'.join(DATA)})/(\d+)-[0-9a-f]{{16}}"
    rf"|(?:{MANIFESTS}|{COMMITS})/_?(\d+)(?:-oldest)?(?:-[0-9a-f]{{16}})?"
)


class NewerFormatError(StorageError):
    """The manifest is in a newer format than this release reads. It is not damaged."""


class Part(NamedTuple):
    """One Parquet file. Its times are ticks."""

    path: str
    bytes: int
    rows: int
    first_start: int
    last_start: int
    last_end: int
    checksum: int | None = None
    """The file's CRC-32, as Parquet's own checksums omit the footer. None in format version 2."""

    def overlaps(self, period: Ticks) -> bool:
        """Whether the file may hold a row during the period."""
        return self.first_start < period.end and self.last_end > period.start


class FileGroup(NamedTuple):
    """The files that one save wrote for one side, and their columns."""

    types: Types
    parts: list[Part]


class Segment(NamedTuple):
    """The index of some files: a copy of their rows for each id column, sorted by that column."""

    parts: list[str]
    """The paths of the files whose rows it has."""
    files: dict[str, Part]

    @property
    def rows(self) -> int:
        """The number of rows in each of its files."""
        return next(iter(self.files.values())).rows


@dataclass(frozen=True)
class Contents:
    """The files of the vertices or of the edges.

    If `has_conflicts`, batches disagree, and the row that starts later wins.
    """

    types: Types
    batches: list[FileGroup]
    has_conflicts: bool = False
    origin: Origin = Origin.STATES
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    has_runs: bool = False
    """Whether a row of events may last several ticks, and stand for one event at each tick."""
    segments: Sequence[Segment] = ()

    def meaning(self, name: str) -> Meaning:
        """The `Meaning` of the property `name`."""
        return self.meanings.get(
            name, Meaning(self.origin) if self.origin is Origin.EVENTS else STATE
        )

    def coalesced(self, rows: Flow, side: Side) -> Flow:
        """Coalesce rows that are to be stored in these files. Events are left as they are."""
        return rows if self.origin is Origin.EVENTS else coalesce(rows, side.keys_among(rows.types))

    @property
    def parts(self) -> list[Part]:
        """All files."""
        return [part for batch in self.batches for part in batch.parts]

    @property
    def unindexed_parts(self) -> list[Part]:
        """The files that no segment of the index covers."""
        covered = {path for segment in self.segments for path in segment.parts}
        return [part for part in self.parts if part.path not in covered]

    @property
    def has_final_types(self) -> bool:
        """Whether no column of any file has since been given a wider type."""
        columns = (column for batch in self.batches for column in batch.types.items())
        return all(self.types[name] == kind for name, kind in columns)

    @property
    def lifetime(self) -> Ticks | None:
        """The period from the first start to the last end; None if there are no files."""
        if not (parts := self.parts):
            return None
        return Ticks(min(p.first_start for p in parts), max(p.last_end for p in parts))

    def only(self, parts: Collection[Part]) -> "Contents":
        """A copy that lists only the given files.

        A segment goes with any of its files, so that no index keeps rows that have been removed.
        """
        kept = set(parts)
        paths = {part.path for part in kept}
        segments = [each for each in self.segments if paths.issuperset(each.parts)]
        batches = (FileGroup(types, [p for p in own if p in kept]) for types, own in self.batches)
        return replace(self, batches=[batch for batch in batches if batch.parts], segments=segments)


@dataclass(frozen=True)
class Manifest:
    """One version of a stored graph. The manifest with the greatest `number` is the current one."""

    number: int
    saves: list[str]
    """The names of the saves and commits that make up the graph, including empty ones.

    Each name is also that of the subfolders which the save wrote.
    """
    directed: bool
    zone: str
    edges_imply_vertices: bool
    vertices_follow_edges: bool
    sides: dict[Side, Contents]
    grains: Grains
    version: int = VERSION
    statistics: dict[str, Any] | None = None
    """The statistics with which pattern queries are planned, as JSON."""
    views: Sequence[dict[str, Any]] = ()
    log: Log | None = None
    """The commit log. It is None unless a `Store` has committed to this folder."""
    all_vertices_follow_edges: bool = False

    @property
    def parts(self) -> list[Part]:
        """The files of the vertices and the edges."""
        return [part for contents in self.sides.values() for part in contents.parts]

    @property
    def index_files(self) -> list[Part]:
        """The files of the index."""
        segments = (each for contents in self.sides.values() for each in contents.segments)
        return [file for segment in segments for file in segment.files.values()]

    @property
    def paths(self) -> list[str]:
        """The paths of all files: the vertices', the edges', their index's and the views'."""
        of_views = (path for entry in self.views for path in files_of(entry))
        return [*(part.path for part in (*self.parts, *self.index_files)), *of_views]

    @property
    def lifetime(self) -> Ticks | None:
        """The period from the first start to the last end; None for an empty graph."""
        return self.sides[Side.VERTICES].lifetime

    @property
    def effective_log(self) -> Log:
        """The commit log, or for a graph that `save` wrote, a log with that save as version 1."""
        periods = [self.lifetime] if self.lifetime else []
        return self.log or Log(self.saves[-1], Commit(1, "save", periods=periods))

    def amounts(self, side: Side) -> dict[str, Grain]:
        """The grain of each numeric property that was measured per grain, by property name."""
        types = self.sides[side].types
        numbers = (name for name, kind in types.items() if isinstance(kind, NumericType))
        return {name: grain for name in numbers if (grain := self.grains.of(side, name).grain)}

    def saves_after(self, old: "Manifest | None", name: str) -> list[str]:
        """The `saves` list for the commit `name`.

        It has the earlier saves that are recent or whose files are in use, and then `name`.
        """
        earlier, used = old.saves if old else [], {path.split("/")[1] for path in self.paths}
        recent = {*earlier[-RECENT_SAVES:], *used}
        return [*(each for each in earlier if each in recent), name]

    def without_extras(self) -> "Manifest":
        """A copy in the current format version, without statistics, views or commit log."""
        return replace(self, version=VERSION, statistics=None, views=(), log=None)

    def only(self, parts: Collection[Part]) -> "Manifest":
        """A copy that lists only the given files, without statistics, views or commit log."""
        sides = {side: contents.only(parts) for side, contents in self.sides.items()}
        return replace(self.without_extras(), sides=sides)

    def to_json(self) -> str:
        """The JSON text of the manifest's file, which ends with a checksum."""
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
    """The size of each of a view's files by path, from the view's entry in a manifest."""
    return {path: size for own in view["tables"].values() for path, size in own["files"].items()}


def number_of(name: str) -> int | None:
    """The number of the commit that made a file or subfolder.

    It is None for a name that tga did not make, and such a file is never deleted.
    """
    found = _OWN_SUBFOLDER.fullmatch(subfolder_of(name))
    return None if found is None else int(found[1] or found[2])


def subfolder_of(name: str) -> str:
    """The first two components of a file's relative path, such as "manifest/3"."""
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
            # Version 2's statistics count an edge only once, even if it lasts several grains.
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
    """Adjust a meaning from format version 2 to its property's type.

    Only a number counts as a measurement. Any other property gets the default rule, "last".
    """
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
    index = [
        {"covers": parts, "files": {column: file_json(file) for column, file in files.items()}}
        for parts, files in contents.segments
    ]
    return {"schema": schema, **flags, **meanings, "batches": batches, INDEX: index}


def _contents(found: dict[str, Any]) -> Contents:
    def part(file: dict[str, Any]) -> Part:
        stored = Part(**file)
        return stored._replace(last_end=OPEN) if file["last_end"] is None else stored

    batches = [
        FileGroup(types_in(b["schema"]), list(map(part, b["files"]))) for b in found["batches"]
    ]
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
        [
            Segment(each["covers"], {column: part(file) for column, file in each["files"].items()})
            for each in found.get(INDEX, ())
        ],
    )
