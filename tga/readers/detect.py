"""Detect what kind of input a path holds, and read it. The commands use this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

from tga.constructors.events import EventOptions
from tga.errors import ArgumentError, warn
from tga.graph import TGraph
from tga.readers.changes import changes_in
from tga.readers.edges import edges_in
from tga.readers.events import events_in, vertex_rule
from tga.readers.files import translate_read_errors
from tga.readers.ldbc import read_ldbc, tables_in
from tga.readers.portal import read_portal
from tga.readers.raw_table import RawTable
from tga.readers.reader import Reader
from tga.readers.roles import ColumnRef, change_column, dated_columns, has_column, is_named
from tga.readers.stored import load
from tga.storage.folders import Folder
from tga.storage.manifest import MANIFESTS, current_manifest
from tga.time.spans import Length, is_calendar_length

Kind = Literal["events", "edges", "changes", "ldbc", "portal", "stored"]

_ROLES = {"events": ("time",), "edges": ("start", "end"), "changes": ("time", "op")}


@dataclass(frozen=True)
class Opened:
    """A graph, the kind of its input, and what was detected while reading it."""

    graph: TGraph
    kind: Kind
    facts: Mapping[str, str]


def open_graph(
    path: str,
    kind: Kind | None,
    columns: Mapping[str, ColumnRef],
    vertices: str | None,
    reader: Reader,
    options: EventOptions,
    grain: Length | None,
) -> Opened:
    """Read a path as `kind`, or as the kind that is detected.

    `columns` has an entry for every role of every kind of table, and for the vertices' `id`.
    """
    with translate_read_errors(path, vertices):
        folder = Folder.at(reader.spark, path)
        kind = kind or _kind_of_folder(folder)
        if kind in (None, *_ROLES):
            raw = reader.open(path, {role: columns[role] for role in columns if role != "id"})
            kind = kind or _kind_of_table(raw, columns, options)
            given = {role: columns[role] for role in ("src", "dst", *_ROLES[kind])}
            id = columns["id"]
            _reject_options(
                kind, **{role: columns[role] for role in columns if role not in (*given, "id")}
            )
            if kind != "edges":
                _reject_options(kind, grain=grain)
            if kind == "events":
                rule, vertex_path = vertex_rule(vertices or "active")
                options = replace(options, vertices=rule)
                graph = events_in(raw, given, reader, options, vertex_path, id)
            else:
                _reject_options(kind, duration=options.duration)
                reader = replace(reader, wants_calendar=is_calendar_length(options.resolution))
                arguments = raw, given, reader, options.directed, vertices, id, options.key
                graph = edges_in(*arguments, grain) if kind == "edges" else changes_in(*arguments)
            return Opened(graph, kind, reader.facts)
    assert kind is not None
    _reject_options(kind, duration=options.duration, vertices=vertices)
    _reject_options(kind, time_format=reader.time_format, **columns, grain=grain)
    _reject_options(kind, key=options.key if kind == "stored" else None)
    how = {"on_invalid": options.on_invalid, "timezone": options.timezone, "key": options.key}
    if kind == "portal":
        return Opened(read_portal(path, directed=options.directed, **how), kind, {})  # type: ignore[arg-type]
    graph = read_ldbc(path, **how) if kind == "ldbc" else load(path)  # type: ignore[arg-type]
    _reject_options(
        kind,
        undirected=(graph.directed and not options.directed) or None,
        timezone=options.timezone if graph.timezone != reader.zone else None,
    )
    return Opened(graph, kind, _stored_facts(folder) if kind == "stored" else {})


def _kind_of_folder(folder: Folder) -> Kind | None:
    if any(mark in folder.given for mark in "*?{"):
        return None
    tops = {name.split("/")[0] for name, _ in islice(folder.files(), 10_000)}
    if MANIFESTS in tops or current_manifest(folder):
        return "stored"
    archives = [top for top in tops if top.endswith(".parquet") or "." not in top]
    if all(any(name.startswith(prefix) for name in archives) for prefix in ("nodes", "edges")):
        return "portal"
    return "ldbc" if tables_in(folder) else None


def _kind_of_table(raw: RawTable, columns: Mapping[str, ColumnRef], options: EventOptions) -> Kind:
    for role, kind in (("op", "changes"), ("start", "edges"), ("end", "edges")):
        if columns[role] is not None:
            return kind  # type: ignore[return-value]
    has_ends = all(has_column(raw, role, clearly=True) or columns[role] for role in ("src", "dst"))
    if columns["time"] is None and not options.duration:
        is_clear = not has_ends or has_column(raw, "time", clearly=True)
        if all(has_column(raw, role, is_clear) for role in ("start", "end")):
            return "edges"
        if not raw.has_header and len(dated_columns(raw)) == 2:
            return "edges"
    ops = [name for name in raw.names if not raw.has_header or is_named(name, "op")]
    op = change_column(raw, ops) if ops and not options.duration else None
    if op and not is_named(op, "op", clearly=True):
        warn(f"Took {raw.source} for events; if {op!r} adds and deletes edges, set kind='changes'.")
    return "changes" if op and is_named(op, "op", clearly=True) else "events"


def _reject_options(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ArgumentError(f"{name}= does not apply to input of the kind {kind!r}.")


def _stored_facts(folder: Folder) -> dict[str, str]:
    manifest = current_manifest(folder)
    assert manifest is not None
    size = sum(part.bytes for part in manifest.parts)
    return {
        "format version": str(manifest.version),
        "saves": str(len(manifest.saves)),
        "files": f"{len(manifest.parts):,}, with {size:,} bytes",
    }
