"""Reading a file of timestamped edges."""

from collections.abc import Sequence
from datetime import tzinfo

from tga.constructors.events import EventOptions
from tga.graph import TGraph, graph_of
from tga.inputs.keys import Key
from tga.inputs.validation import OnInvalid
from tga.io.events import read_event_table, vertex_rule
from tga.io.options import ColumnRef, ReadOptions
from tga.io.sources import Source, TableSpec, path_or_catalog
from tga.plan.measures import Aggregations
from tga.time.spans import Length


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
) -> TGraph:
    """Read a log of timestamped edges from CSV or other text, JSON, Parquet or xlsx.

    Args:
        path: A file, a folder, a glob, a list of those, or any URI that Spark reads. The folder may
            be a Delta or Iceberg table. A DataFrame is read in the same way.
        src: The column of an edge's source, by name or position. By default, one with a usual name.
        dst: The column of its target.
        time: The column of the time.
        time_format: A `strftime` format, a Spark pattern, "epoch_s", "epoch_ms", "epoch_us",
            "epoch_ns", "excel" or "ticks". By default it is detected.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
        resolution: An event holds for its calendar window of this length, such as "1 month".
        duration: It holds for this long, or "forever", from its time or its window's start.
            With neither of the two, it holds for one tick.
        vertices: A vertex exists while it is "active", or "since_first" it appeared. Or a file or
            table of ids and properties.
        id: The column of the ids in a file of vertices.
        edge_agg: What becomes of the values that meet on one edge, by name of the result:
            `{"amount": "sum"}` or `{"messages": ("*", "count")}`.
        default: The function for the columns that are not named, or "drop". By default, such a
            column lists the values of all events that meet.
        directed: Whether edges have a direction. By default, unless the file says otherwise.
        timezone: The zone of the calendar, and of times without one. By default, that of the time
            column in a Parquet file, else the session's.
        encoding: The encoding of a text file, such as "cp1252". By default it is UTF-8, or what a
            byte-order mark says.
        delimiter: The text between two cells. By default, the first lines show it.
        decimal: The decimal mark, "." or ",". It is needed only if all numbers are like 1.250.
        sheet: The sheet of a workbook. It is needed only if several have such a table.
        header: Whether the first row names the columns. By default, the first lines show it.
        key: The column, by name or position, that tells parallel edges apart; or True to make
            every row an edge of its own.
        table: The name of a table in Spark's catalog, in place of `path`.
        split: Give each id in a cell of several an edge: True, or their separator, or False for
            never. By default, lists of mail addresses and arrays are split.
        bipartite: Sources and targets are numbered apart; their ids become "left:1" and "right:1".
            By default, if the file declares it or the columns are named like users and items.
        label: The column of the labels, which are part of an edge's identity. By default "label";
            False makes that the property `label_`.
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
    return graph_of(read_event_table(log, vertex_rule(vertices, id), events, options))
