"""Reading files of edges and vertices with periods."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo

from pyspark.sql import DataFrame

from tga.constructors.tables import from_tables
from tga.errors import ArgumentError
from tga.graph import TGraph, graph_of
from tga.inputs.keys import KEY, Key
from tga.inputs.tables import Table
from tga.inputs.validation import OnInvalid
from tga.readers.files import Paths, translate_read_errors
from tga.readers.inference import MappedTable
from tga.readers.raw_table import FileOptions, RawTable
from tga.readers.reader import Reader, under_role_names
from tga.readers.roles import ColumnRef, has_column
from tga.time.grain import size_and_origin
from tga.time.spans import Length, is_calendar_length


def read_edges(
    path: Paths,
    vertices: Paths | Table | None = None,
    *,
    src: ColumnRef = None,
    dst: ColumnRef = None,
    start: ColumnRef = None,
    end: ColumnRef = None,
    id: ColumnRef = None,
    time_format: str | None = None,
    on_invalid: OnInvalid = "raise",
    directed: bool = True,
    timezone: str | tzinfo | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    key: Key = None,
    grain: Length | None = None,
) -> TGraph:
    """Read edges with periods from CSV or other text, JSON Lines, Parquet or xlsx.

    Args:
        path: A file, a folder, a glob, a list of those, or any URI that Spark reads.
        vertices: A file or table of ids and properties, with or without periods. By default, a
            vertex exists while it has an edge.
        src: The column of an edge's source, by name or position. By default, one with a usual name.
        dst: The column of its target.
        start: The column of its start.
        end: The column of its end. An empty cell means that it is still there.
        id: The column of the ids in a file of vertices.
        time_format: A `strftime` format, a Spark pattern, "epoch_s", "epoch_ms", "epoch_us",
            "epoch_ns" or "excel". By default it is detected.
        on_invalid: For invalid rows, "raise" an `IntegrityError`, "repair" them with a
            warning, or "trust" the input and skip the checks.
        directed: Whether edges have a direction.
        timezone: The zone of the calendar, and of times without one. By default, Spark's.
        encoding: That of a text file. This and the next four are detected unless they are given.
        delimiter: What separates the cells.
        decimal: The decimal mark, "." or ",".
        sheet: The sheet of a workbook.
        header: Whether the first row names the columns.
        key: The column, by name or position, that tells parallel edges apart; or True to make
            every row an edge of its own.
        grain: The period for which each value was measured, such as "1 month". Sums over time then
            count a value once for each such period.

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
    how = FileOptions(encoding, delimiter, decimal, sheet, header)
    reader = Reader.of(how, time_format, timezone, on_invalid, vertices)
    given = {"src": src, "dst": dst, "start": start, "end": end}
    with translate_read_errors(path, vertices):
        return edges_in(reader.open(path, given), given, reader, directed, vertices, id, key, grain)


def edges_in(
    raw: RawTable,
    given: Mapping[str, ColumnRef],
    reader: Reader,
    directed: bool,
    vertices: Paths | Table | None,
    id: ColumnRef,
    key: Key,
    grain: Length | None,
) -> TGraph:
    """Build the graph from a table of edges with periods."""
    if is_calendar_length(size_and_origin(grain)[0]):
        reader = replace(reader, wants_calendar=True)
    edges, vertices = with_vertex_table(reader, reader.map_columns(raw, given, key), vertices, id)
    options = directed, reader.on_invalid, reader.zone, raw.source
    return graph_of(from_tables(vertices, edges, *options, key=key is True, grain=grain))


def with_vertex_table(
    reader: Reader, main: MappedTable, vertices: Paths | Table | None, id: ColumnRef
) -> tuple[DataFrame, Table | None]:
    """The main table and the vertices. Columns read from files are renamed to their roles."""
    path = None if isinstance(vertices, Table) else vertices
    inputs = [main, *vertex_inputs(reader, path, id, main.roles)]
    edges, *from_file = (
        under_role_names(frame, {**table.roles, KEY: table.key} if table.key else table.roles)
        for frame, table in zip(reader.typed_frames(inputs), inputs, strict=True)
    )
    return edges, vertices if isinstance(vertices, Table) else next(iter(from_file), None)


def vertex_inputs(
    reader: Reader, path: Paths | None, id: ColumnRef = None, like: Mapping[str, str] | None = None
) -> list[MappedTable]:
    """Open the file of vertices, if any. Its period columns may be named `like` the edges'."""
    if path is None:
        if id is not None:
            raise ArgumentError("id= names a column in a file of vertices=, and there is none.")
        return []
    raw = reader.open(path, {"id": id}, least_columns=1)
    names = [name.lower() for name in raw.names]
    period: dict[str, ColumnRef] = {}
    for role in ("start", "end"):
        theirs = (like or {}).get(role, "")
        period[role] = theirs if raw.has_header and theirs.lower() in names else None
    has_period = any(period.values()) or any(has_column(raw, r, clearly=True) for r in period)
    return [reader.map_columns(raw, {"id": id} | (period if has_period else {}))]
