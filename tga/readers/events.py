"""Reading a file of timestamped edges."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo
from typing import cast

from physical.parquet import ParquetFiles
from tga.graph import TGraph, graph_of
from tga.inputs import tables
from tga.inputs.events import EventOptions, VertexRule, from_events
from tga.inputs.keys import Key
from tga.inputs.validation import OnInvalid
from tga.plan.measures import LAST, Aggregations
from tga.readers.edges import vertex_casts
from tga.readers.files import Paths, reading
from tga.readers.reading import Reading, under_role_names, with_lowercase_qualifiers
from tga.readers.roles import ColumnRef
from tga.readers.sheet import FileOptions, Sheet
from tga.time.spans import Length, is_calendar_length


def read_events(
    path: Paths,
    src: ColumnRef = None,
    dst: ColumnRef = None,
    time: ColumnRef = None,
    time_format: str | None = None,
    on_invalid: OnInvalid = "raise",
    *,
    resolution: Length | None = None,
    duration: Length | None = None,
    vertices: VertexRule | Paths = "active",
    id: ColumnRef = None,
    edge_agg: Aggregations | None = None,
    default: str = LAST,
    directed: bool = True,
    timezone: str | tzinfo | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    key: Key = None,
) -> TGraph:
    """A graph from timestamped edges in text, JSON Lines, Parquet or xlsx; also a folder or glob.

    Columns are found by their usual names, or given by name or position. `time_format` is a
    `strftime` format, a Spark pattern, "epoch_s" ("_ms", "_us", "_ns") or "excel". `encoding`,
    `delimiter`, `decimal`, `sheet` and `header` are detected unless given. The other options are
    those of `TGraph.from_events`, and `vertices` may be a path, with its ids in the column `id`.
    `key` is the column that tells events apart, or True to make every row an edge of its own.

    >>> tga.read_events("messages.csv.gz", resolution="1 month")
    """
    rule, vertex_path = vertex_rule(vertices)
    options = EventOptions(
        resolution, duration, rule, edge_agg, default, directed, on_invalid, timezone, key
    )
    how = FileOptions(encoding, delimiter, decimal, sheet, header)
    read = Reading.of(how, time_format, timezone, on_invalid, vertices)
    given = {"src": src, "dst": dst, "time": time}
    with reading(path, vertex_path):
        return events_in(read.sheet(path, given), given, read, options, vertex_path, id)


def vertex_rule(vertices: VertexRule | Paths) -> tuple[VertexRule, Paths | None]:
    """The rule or table, and the path if it is one."""
    if tables.is_table(vertices) or vertices in ("active", "since_first"):
        return cast(VertexRule, vertices), None
    return "active", cast(Paths, vertices)


def events_in(
    sheet: Sheet,
    given: Mapping[str, ColumnRef],
    read: Reading,
    options: EventOptions,
    vertex_path: Paths | None,
    id: ColumnRef,
) -> TGraph:
    """The graph of a sheet of events."""
    wants_calendar = any(map(is_calendar_length, (options.resolution, options.duration)))
    read = replace(read, wants_calendar=wants_calendar)
    casts = [read.cast(sheet, given, options.key), *vertex_casts(read, vertex_path, id)]
    events, *vertices = read.tables(casts)
    if vertices:
        options = replace(options, vertices=under_role_names(vertices[0], casts[1].roles))
    options = replace(options, key=casts[0].key or options.key)
    src, dst, time = casts[0].roles.values()
    files = ParquetFiles.behind(events) if events is sheet.frame else None
    events = with_lowercase_qualifiers(events, but=[src, dst, time])
    return graph_of(from_events(events, src, dst, time, options, sheet.source, files))
