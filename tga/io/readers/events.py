"""Reading a log of timestamped edges."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo

from tga.errors import ArgumentError, ReadError, check_choice
from tga.io import konect
from tga.io.inference.conversion import FRACTION
from tga.io.options import ColumnRef, ReadOptions
from tga.io.readers.typed_edges import typed_edges, with_lowercase_qualifiers
from tga.io.roles.detection import layout_hints
from tga.io.roles.mapping import mapped_edges
from tga.io.rows.raw_table import RawTable
from tga.io.table_spec import Source, TableSpec, path_or_catalog, read_session
from tga.io.values.time_choice import TimeHints
from tga.plan.meanings import Origin
from tga.plan.measures import Aggregations
from tga.plan.operator import Operator
from tga.plan.schema import ENDS
from tga.sources.events import EventOptions, from_events
from tga.tables.keys import Key
from tga.tables.validation import OnInvalid
from tga.time.spans import Length

EVENT_ROLES = (*ENDS, "time")
VERTEX_RULES = "active", "since_first"


def read_events(
    path: Source | None = None,
    src: ColumnRef = None,
    dst: ColumnRef = None,
    time: ColumnRef = None,
    time_format: str | None = None,
    on_invalid: OnInvalid = "raise",
    *,
    resolution: Length | None = None,
    duration: Length | None = None,
    vertices: Source = "active",
    id: ColumnRef = None,
    edge_agg: Aggregations | None = None,
    default: str | None = None,
    directed: bool | None = None,
    timezone: str | tzinfo | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    key: Key = None,
    table: str | None = None,
    split: bool | str | None = None,
    bipartite: bool | None = None,
    label: str | int | bool | None = None,
    exact: str | Sequence[str] = (),
    as_text: str | Sequence[str] = (),
) -> Operator:
    """Read a log of timestamped edges from CSV or other text, JSON, Parquet or xlsx.

    Args:
        path: A file, a folder, a glob, a list of those, or any URI that Spark reads. The folder may
            be a Delta or Iceberg table. A DataFrame is read in the same way.
        src: The column of an edge's source, by name or position. By default, one with a usual name.
        dst: The column of an edge's target.
        time: The column of the time.
        time_format: A `strftime` format, a Spark pattern, "epoch_s", "epoch_ms", "epoch_us",
            "epoch_ns", "excel" or "ticks". By default it is detected.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
        resolution: An event holds for its calendar window of this length, such as "1 month".
        duration: An event holds for this long, or "forever", from its time or its window's start.
            Without `resolution` or `duration`, an event holds for one tick.
        vertices: When a vertex exists: "active" means while it has an edge, and "since_first" from
            its first edge on. It may also be a file or table of ids and properties.
        id: The column of the ids in a file of vertices.
        edge_agg: How to aggregate the events that fall on one edge, by name of the result:
            `{"amount": "sum"}` or `{"messages": ("*", "count")}`.
        default: The aggregate function for the columns that `edge_agg` does not name, or "drop".
            By default, such a column lists the values of all the events that are merged.
        directed: Whether edges have a direction. By default they do, unless the file says
            otherwise.
        timezone: The zone of the calendar, and of times without one. By default, the zone of the
            time column in a Parquet file, else the session's.
        encoding: The encoding of a text file, such as "cp1252". By default it is UTF-8, or what a
            byte-order mark says.
        delimiter: The text between two cells. By default, it is detected from the first lines.
        decimal: The decimal mark, "." or ",". It is needed only if all numbers are like 1.250.
        sheet: The sheet of a workbook. It is needed only if several sheets could be meant.
        header: Whether the first row names the columns. By default, this is detected.
        key: The column, by name or position, that tells parallel edges apart; or True to make
            every row an edge of its own.
        table: The name of a table in Spark's catalog, in place of `path`.
        split: Whether a cell that lists several ids gives an edge for each: True, False, or the
            separator between the ids. By default, lists of mail addresses and arrays are split.
        bipartite: Whether sources and targets are separate sets of vertices, whose ids then become
            like "left:1" and "right:1". By default they are if the file declares it or the columns
            are named like users and items.
        label: The column of the labels, which are part of an edge's identity. By default "label";
            False turns a column of that name into the property `label_`.
        exact: Columns to read as decimals, whose sums are not rounded and hold 38 digits.
        as_text: Columns to keep as they are written, even if they look like numbers. Naming one
            column of ids makes all ids text.

    Returns:
        The graph. Other columns become edge properties.

    >>> import pandas as pd
    >>> log = pd.DataFrame({"from": ["a"], "to": ["b"], "date": ["2024-01-15"]})
    >>> log.to_csv("log.csv", index=False)
    >>> tga.read_events("log.csv", resolution="1 month").edges.show()
    +---+---+----------+----------+
    |src|dst|     start|       end|
    +---+---+----------+----------+
    |  a|  b|2024-01-01|2024-02-01|
    +---+---+----------+----------+
    """
    options = ReadOptions(
        encoding,
        delimiter,
        decimal,
        sheet,
        header,
        time_format,
        timezone,
        on_invalid,
        directed,
        key,
        split,
        bipartite,
        label,
        exact,
        as_text,
    )
    log = TableSpec.of(path_or_catalog(path, table), src=src, dst=dst, time=time)
    events = EventOptions(resolution, duration, edge_agg, default)
    return read_event_table(log, vertex_rule(vertices, id), events, options)


def read_event_table(
    log: TableSpec, vertices: TableSpec | str, events: EventOptions, options: ReadOptions
) -> Operator:
    """Open a log and build its graph. `vertices` is a table or one of `VERTEX_RULES`."""
    with read_session(log, None if isinstance(vertices, str) else vertices) as spark:
        raw = log.opened(spark, options, "events", layout_hints(log.given(*EVENT_ROLES), 3))
        _check_has_no_removals(raw, events)
        return graph_from_events(raw, log, vertices, events, options)


def graph_from_events(
    raw: RawTable,
    log: TableSpec,
    vertices: TableSpec | str,
    events: EventOptions,
    options: ReadOptions,
) -> Operator:
    """Build the graph of a log of events that is already open as `raw`."""
    wishes, own = TimeHints.of(events.resolution, events.duration), log.options_within(options)
    given = log.given(*EVENT_ROLES)
    # In a DataFrame, a column named exactly "src", "dst" or "time" is meant to have that role.
    if not raw.is_named:
        given = {r: r if ref is None and r in raw.names else ref for r, ref in given.items()}
    table = mapped_edges(raw, given, own, wishes)
    summed = events.summed_among(table.raw.names, named_only=True)
    table = replace(table, summed=summed, is_log="time" in table.roles)
    vertex_table = None if isinstance(vertices, str) else vertices
    typed = typed_edges(table, vertex_table, options, wishes, events.origin is not Origin.EVENTS)
    events = replace(
        events,
        vertices=str(vertices) if typed.vertices is None else typed.vertices,
        directed=typed.directed,
        on_invalid=own.on_invalid,
        timezone=typed.zone,
        key=table.key or own.key,
    )
    src, dst, time = table.roles.values()
    frame = with_lowercase_qualifiers(typed.frame, but=[src, dst, time])
    fraction = FRACTION if FRACTION in frame.columns else None
    return from_events(
        frame, src, dst, time, events, raw.source if raw.is_named else "", typed.files, fraction
    )


def vertex_source(vertices: Source | None, id: str | int | None = None) -> TableSpec | None:
    """The table of vertices that a call's arguments name, if any."""
    if vertices is not None:
        return TableSpec.of(vertices, id=id)
    if id is not None:
        raise ArgumentError("id= names a column in a table of vertices=, and there is none.")
    return None


def vertex_rule(vertices: Source, id: str | int | None = None) -> TableSpec | str:
    """Interpret `vertices=` for a log of events: a table of vertices, or one of `VERTEX_RULES`."""
    is_rule = isinstance(vertices, str) and vertices in VERTEX_RULES
    if isinstance(vertices, str) and vertices.isidentifier() and not os.path.exists(vertices):
        check_choice("Unless it is a table or a path, vertices", vertices, VERTEX_RULES)
    return vertex_source(None if is_rule else vertices, id) or str(vertices)


def _check_has_no_removals(raw: RawTable, events: EventOptions) -> None:
    """Raise for a dynamic KONECT file, whose rows remove edges as well as add them.

    It is allowed if `edge_agg` names the column of +1 and -1, as the user then knows about it.
    """
    if raw.konect is None or not raw.konect.is_dynamic:
        return
    signs = raw.names[konect.POSITIONS["op"] :][:1]
    named = events.edge_agg.items() if isinstance(events.edge_agg, Mapping) else ()
    if not any((name if isinstance(how, str) else how[0]) in signs for name, how in named):
        raise ReadError(
            f"{raw.source} declares that it is dynamic: its rows add and remove edges. "
            "Read it with read_changes."
        )
