"""Detect what kind of input a command's path holds, and read it as a graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

from pyspark.sql import SparkSession

from tga.api.graph import TGraph, graph_of
from tga.api.readers import load, read_gexf, read_gtfs, read_ldbc, read_portal
from tga.errors import ArgumentError, ReadError
from tga.io.files import translate_read_errors
from tga.io.ldbc import tables_in
from tga.io.options import ColumnRef, ReadOptions
from tga.io.readers.changes import graph_from_changes
from tga.io.readers.edges import graph_from_periods
from tga.io.readers.events import graph_from_events, vertex_rule, vertex_source
from tga.io.roles.contents import DELETIONS, change_column
from tga.io.roles.detection import has_column, has_start_and_end_times, layout_hints, likeliest
from tga.io.roles.headerless import dated_columns
from tga.io.roles.names import is_named
from tga.io.rows.raw_table import RawTable
from tga.io.table_spec import CatalogName, TableSpec
from tga.io.values.timesets import timeset_column
from tga.sessions.start import session
from tga.sources.events import EventOptions
from tga.store.folders import Folder, folder_at
from tga.store.format.manifest import MANIFESTS
from tga.store.versions.manifests import current_manifest
from tga.tables.closed_periods import Closed
from tga.time.domain import zone_of
from tga.time.grain import size_and_origin
from tga.time.spans import Length

Kind = Literal["events", "edges", "changes", "gexf", "gtfs", "ldbc", "portal", "stored"]

_ROLES = {"events": ("time",), "edges": ("start", "end"), "changes": ("time", "op")}


@dataclass(frozen=True)
class Opened:
    """A graph, the kind of its input, and what was detected while reading it."""

    graph: TGraph
    kind: Kind
    facts: Mapping[str, str]


@dataclass(frozen=True)
class Request:
    """A command's input path, and the options for reading it, before its kind is known."""

    path: str
    is_table: bool
    """Whether `path` is the name of a table in Spark's catalog."""
    columns: Mapping[str, ColumnRef]
    """The column that the user named for each role (`src`, `time`, `id` and so on), or None."""
    vertices: str | None
    events: EventOptions
    options: ReadOptions
    grain: Length | None
    closed: Closed | None
    date: str | None


def open_graph(request: Request, kind: Kind | None) -> Opened:
    """Read the input as `kind`, or as the kind that is detected."""
    with translate_read_errors(request.path, request.vertices):
        folder = folder_at(session(), request.path)
        kind = kind or (None if request.is_table else _kind_of_path(folder, request))
        if kind is None or kind in _ROLES:
            return _open_table(folder.spark, request, kind)
    return _open_fixed_format(request, kind, folder)


def _open_table(spark: SparkSession, request: Request, kind: Kind | None) -> Opened:
    columns, events, options = request.columns, request.events, request.options
    roles = {role: columns[role] for role in columns if role != "id"}
    spec = TableSpec.of(CatalogName(request.path) if request.is_table else request.path, **roles)
    raw = spec.opened(spark, options, "the input", layout_hints(roles, 3))
    kind = kind or _kind_of_table(raw, columns, events)
    others = {role: roles[role] for role in roles if role not in ("src", "dst", *_ROLES[kind])}
    _reject_options(kind, **others, date=request.date)
    if kind != "edges":
        _reject_options(kind, grain=request.grain, closed=request.closed)
        _reject_options(kind, duration_unit=options.duration_unit)
    if kind == "events":
        rule = vertex_rule(request.vertices or "active", columns["id"])
        return Opened(
            graph_of(graph_from_events(raw, spec, rule, events, options)), kind, raw.facts
        )
    _reject_options(kind, duration=events.duration)
    vertices = vertex_source(request.vertices, columns["id"])
    length = events.resolution or size_and_origin(request.grain)[0]
    if kind == "changes":
        plan = graph_from_changes(raw, spec, vertices, options, length)
    else:
        plan = graph_from_periods(raw, spec, vertices, options, request.grain, length)
    return Opened(graph_of(plan), kind, raw.facts)


def _open_fixed_format(request: Request, kind: Kind, folder: Folder) -> Opened:
    """Read a format with a fixed layout, such as GEXF, and reject options that do not apply."""
    path, options = request.path, request.options
    _reject_options(kind, duration=request.events.duration, vertices=request.vertices)
    _reject_options(kind, grain=None if kind == "gexf" else request.grain)
    _reject_options(kind, time_format=options.time_format, **request.columns, closed=request.closed)
    _reject_options(
        kind,
        split=options.split,
        bipartite=options.bipartite,
        label=options.label,
        exact=options.exact or None,
        as_text=options.as_text or None,
        duration_unit=options.duration_unit,
    )
    _reject_options(kind, key=None if kind in ("ldbc", "portal") else options.key)
    _reject_options(kind, date=None if kind == "gtfs" else request.date)
    directed = options.directed
    how: dict[str, Any] = {
        "on_invalid": options.on_invalid,
        "timezone": options.timezone,
        "key": options.key,
    }
    match kind:
        case "portal":
            graph = read_portal(path, directed=directed is not False, **how)
        case "ldbc":
            graph = read_ldbc(path, **how)
        case "gexf":
            graph = read_gexf(
                path, directed=directed, timezone=options.timezone, grain=request.grain
            )
        case "gtfs":
            if request.date is None:
                raise ArgumentError(f"{path} is a GTFS feed. Choose its service day with date=.")
            graph = read_gtfs(path, request.date, on_invalid=options.on_invalid)
        case _:
            graph = load(path)
    if directed not in (None, graph.directed):
        _reject_options(kind, **{"directed" if directed else "undirected": True})
    if graph.timezone != zone_of(folder.spark, options.timezone):
        _reject_options(kind, timezone=options.timezone)
    return Opened(graph, kind, _stored_facts(folder) if kind == "stored" else {})


def _kind_of_path(folder: Folder, request: Request) -> Kind | None:
    if any(mark in folder.given for mark in "*?{"):
        return None
    if folder.given.lower().endswith((".gexf", ".gexf.gz")):
        return "gexf"
    tops = {name.split("/")[0] for name, _ in islice(folder.files(), 10_000)}
    if "stop_times.txt" in tops and len(tops) > 1:
        return "gtfs"
    if folder.given.lower().endswith(".zip") and request.date:
        return "gtfs"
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
    if raw.konect and raw.konect.is_dynamic:
        return "changes"
    has_ends = all(has_column(raw, role, clearly=True) or columns[role] for role in ("src", "dst"))
    if columns["time"] is None and not options.duration:
        is_clear = not has_ends or has_column(raw, "time", clearly=True)
        if all(has_column(raw, role, is_clear) for role in ("start", "end")):
            return "edges"
        if not raw.has_header and len(dated_columns(raw)) == 2:
            return "edges"
        if not has_column(raw, "time") and (has_start_and_end_times(raw) or timeset_column(raw)):
            return "edges"
        if has_column(raw, "start", clearly=True) and likeliest(raw, "duration", raw.names):
            return "edges"
    ops = [name for name in raw.names if not raw.has_header or is_named(name, "op")]
    op = change_column(raw, ops) if ops and not options.duration else None
    words = {cell.lower() for cell in raw.sample[op]} if op else set()
    if not (words & set(DELETIONS.split()) or (op and is_named(op, "op", clearly=True))):
        return "events"
    if op and not is_named(op, "op", clearly=True):
        raise ReadError(
            f"{op!r} of {raw.source} may add and delete edges, or describe events. Say which, with "
            "kind='changes' or kind='events'."
        )
    return "changes"


def _reject_options(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ArgumentError(f"{name}= does not apply to input of the kind {kind!r}.")


def _stored_facts(folder: Folder) -> dict[str, str]:
    manifest = current_manifest(folder)
    assert manifest is not None
    size = sum(part.bytes for part in manifest.parts)
    saves = {"saves": str(len(manifest.saves))}
    return {
        "format version": str(manifest.version),
        **({"version": str(manifest.log.version)} if manifest.log else saves),
        "files": f"{len(manifest.parts):,}, with {size:,} bytes",
    }
