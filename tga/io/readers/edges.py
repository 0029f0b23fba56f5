"""Reading a table of edges with periods."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

from pyspark.sql import types as T

from physical.columns import PERIOD, types_of
from tga.io.options import ColumnRef, ReadOptions
from tga.io.readers.common_time import finest_timestamp, with_timestamps
from tga.io.readers.events import vertex_source
from tga.io.readers.typed_edges import typed_edges, under_model_names
from tga.io.roles.detection import layout_hints
from tga.io.roles.mapping import mapped_edges, period_roles
from tga.io.rows.raw_table import RawTable
from tga.io.table_spec import Source, TableSpec, path_or_catalog, read_session
from tga.io.values import timesets
from tga.io.values.time_choice import TimeHints
from tga.plan.operator import Operator
from tga.plan.schema import ENDS
from tga.sources.tables import from_tables
from tga.tables.closed_periods import Closed
from tga.tables.keys import Key
from tga.tables.validation import OnInvalid
from tga.time.grain import size_and_origin
from tga.time.spans import Length


def read_edges(
    path: Source | None = None,
    vertices: Source | None = None,
    *,
    src: ColumnRef = None,
    dst: ColumnRef = None,
    start: ColumnRef = None,
    end: ColumnRef = None,
    id: ColumnRef = None,
    time_format: str | None = None,
    on_invalid: OnInvalid = "raise",
    directed: bool | None = None,
    timezone: str | tzinfo | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    key: Key = None,
    grain: Length | None = None,
    table: str | None = None,
    split: bool | str | None = None,
    bipartite: bool | None = None,
    label: str | int | bool | None = None,
    exact: str | Sequence[str] = (),
    closed: Closed = "left",
    as_text: str | Sequence[str] = (),
    duration: ColumnRef = None,
    duration_unit: str | None = None,
) -> Operator:
    """Read edges with periods from CSV or other text, JSON, Parquet or xlsx.

    Args:
        path: A file, a folder, a glob, a list of those, or any URI that Spark reads. The folder may
            be a Delta or Iceberg table. A DataFrame is read in the same way.
        vertices: A file or table of ids and properties, with or without periods. By default, a
            vertex exists while it has an edge.
        src: The column of an edge's source, by name or position. By default, one with a usual name.
        dst: The column of an edge's target.
        start: The column of the time at which an edge starts.
        end: The column of the time at which an edge ends. An empty cell means that it has no end.
        id: The column of the ids in a file of vertices.
        time_format: A `strftime` format, a Spark pattern, "epoch_s", "epoch_ms", "epoch_us",
            "epoch_ns", "excel" or "ticks". By default it is detected.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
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
        grain: The period for which each value was measured, such as "1 month". Sums over time then
            count a value once for each such period.
        table: The name of a table in Spark's catalog, in place of `path`.
        split: Whether a cell that lists several ids gives an edge for each: True, False, or the
            separator between the ids. By default, lists of mail addresses and arrays are split.
        bipartite: Whether sources and targets are separate sets of vertices, whose ids then become
            like "left:1" and "right:1". By default they are if the file declares it or the columns
            are named like users and items.
        label: The column of the labels, which are part of an edge's identity. By default "label";
            False turns a column of that name into the property `label_`.
        exact: Columns to read as decimals, whose sums are not rounded and hold 38 digits.
        closed: "left" if an end is the first time at which a row no longer holds, or "both" if it
            is the last time at which it does.
        as_text: Columns to keep as they are written, even if they look like numbers. Naming one
            column of ids makes all ids text.
        duration: The column that says how long an edge lasts, in a table without ends.
        duration_unit: The unit of the durations, such as "minutes", unless the column's name
            states it.

    Returns:
        The graph. Other columns become edge properties.

    >>> import pandas as pd
    >>> rows = pd.DataFrame({"src": ["a"], "dst": ["b"], "start": ["2024-01-15"], "end": [None]})
    >>> rows.to_csv("contracts.csv", index=False)
    >>> tga.read_edges("contracts.csv").edges.show()
    +---+---+----------+----+
    |src|dst|     start| end|
    +---+---+----------+----+
    |  a|  b|2024-01-15|NULL|
    +---+---+----------+----+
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
        closed,
        duration_unit,
    )
    source = path_or_catalog(path, table)
    edges = TableSpec.of(source, src=src, dst=dst, start=start, end=end, duration=duration)
    return read_period_table(edges, vertex_source(vertices, id), options, grain)


def read_period_table(
    edges: TableSpec, vertices: TableSpec | None, options: ReadOptions, grain: Length | None
) -> Operator:
    """Open a table of edges and build its graph."""
    with read_session(edges, vertices) as spark:
        given = edges.given(*ENDS, *PERIOD, "duration")
        raw = edges.opened(spark, options, "edges", layout_hints(given, 3))
        return graph_from_periods(raw, edges, vertices, options, grain, size_and_origin(grain)[0])


def graph_from_periods(
    raw: RawTable,
    edges: TableSpec,
    vertices: TableSpec | None,
    options: ReadOptions,
    grain: Length | None,
    length: Length | None,
) -> Operator:
    """Build the graph of a table of edges with periods that is already open as `raw`.

    `length` is the length of the periods into which the graph will be cut. It helps to decide
    whether numbers are ticks or epoch times.
    """
    wishes, own = TimeHints.of(None, length), edges.options_within(options)
    raw, given = period_roles(raw, edges)
    if timesets.HAS_END in raw.names or "duration" in given:
        own = replace(own, closed="left")
    table = mapped_edges(raw, given, own, wishes)
    typed = typed_edges(table, vertices, options, wishes)
    frames = [under_model_names(typed.frame, table, typed.zone)]
    frames += [] if typed.vertices is None else [typed.vertices]
    kinds = [kind for frame in frames for name, kind in types_of(frame).items() if name in PERIOD]
    if T.DateType() in kinds and (kind := finest_timestamp(kinds)):
        frames = [with_timestamps(frame, [*PERIOD], kind, typed.zone) for frame in frames]
    frame, *others = timesets.with_exact_bounds(frames, typed.zone, raw.source)
    return from_tables(
        next(iter(others), None),
        frame,
        typed.directed,
        own.on_invalid,
        typed.zone,
        raw.source if raw.is_named else "",
        own.key is True,
        grain,
        own.closed,
    )
