"""Reading a log of additions and deletions."""

from collections.abc import Sequence
from datetime import tzinfo

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from physical.columns import RESERVED_PREFIX, column, columns_named, select, types_of
from physical.dataflow.row_order import with_positions
from physical.kernels.arrays.tables import END, START
from tga.errors import warn
from tga.io.options import ColumnRef, ReadOptions
from tga.io.readers.events import vertex_source
from tga.io.readers.typed_edges import typed_edges, under_model_names
from tga.io.roles.contents import ADDITIONS, DELETIONS
from tga.io.roles.detection import layout_hints
from tga.io.roles.mapping import mapped_edges
from tga.io.rows.raw_table import RawTable
from tga.io.table_spec import Source, TableSpec, path_or_catalog, read_session
from tga.io.values.time_choice import TimeHints
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS
from tga.sources.tables import from_tables
from tga.tables import dataframes, validation
from tga.tables.keys import Key, with_key
from tga.tables.validation import Fault, OnInvalid
from tga.time.domain import TimeDomain
from tga.time.spans import Length

_ADDS, _DELETES, _POSITION, _VALUES, _BEFORE, _INSTANT = (
    RESERVED_PREFIX + name
    for name in ("adds", "deletes", "position", "values", "before", "instant")
)


CHANGE_ROLES = (*ENDS, "time", "op")


def read_changes(
    path: Source | None = None,
    vertices: Source | None = None,
    *,
    src: ColumnRef = None,
    dst: ColumnRef = None,
    time: ColumnRef = None,
    op: ColumnRef = None,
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
    table: str | None = None,
    split: bool | str | None = None,
    bipartite: bool | None = None,
    label: str | int | bool | None = None,
    exact: str | Sequence[str] = (),
    as_text: str | Sequence[str] = (),
) -> Operator:
    """Read a log in which edges are added and deleted, as change data capture gives it.

    Adding an edge that is there replaces its properties. Deleting one that is not there does
    nothing, and is counted in a warning. Both at one instant leave the edge as it was.

    Args:
        path: A file, a folder, a glob, a list of those, or any URI that Spark reads. The folder may
            be a Delta or Iceberg table. A DataFrame is read in the same way.
        vertices: A file or table of ids and properties, with or without periods. By default, a
            vertex exists while it has an edge.
        src: The column of an edge's source, by name or position. By default, one with a usual name.
        dst: The column of an edge's target.
        time: The column of the time.
        op: The column that says "add" or "+", and "delete" or "-".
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
        key: The column that tells parallel edges apart. With True, every addition is an edge of
            its own, and a deletion ends all edges between its two vertices.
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

    Notes:
        An addition may also be written "insert", "create" or 1, and a deletion "remove", -1 or 0.
        The order of the rows does not matter, except that the last of several additions at one
        instant gives the properties.

    >>> import pandas as pd
    >>> rows = pd.DataFrame({"src": "a", "dst": "b", "time": [3, 8], "op": ["add", "delete"]})
    >>> rows.to_csv("follows.csv", index=False)
    >>> tga.read_changes("follows.csv").edges.show()
    +---+---+-----+---+
    |src|dst|start|end|
    +---+---+-----+---+
    |  a|  b|    3|  8|
    +---+---+-----+---+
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
    log = TableSpec.of(path_or_catalog(path, table), src=src, dst=dst, time=time, op=op)
    return read_change_table(log, vertex_source(vertices, id), options)


def read_change_table(
    spec: TableSpec, vertices: TableSpec | None, options: ReadOptions
) -> Operator:
    """Open a log and build its graph."""
    with read_session(spec, vertices) as spark:
        raw = spec.opened(spark, options, "changes", layout_hints(spec.given(*CHANGE_ROLES), 3))
        return graph_from_changes(raw, spec, vertices, options)


def graph_from_changes(
    raw: RawTable,
    spec: TableSpec,
    vertex_table: TableSpec | None,
    shared: ReadOptions,
    length: Length | None = None,
) -> Operator:
    """Build the graph of a log of changes that is already open as `raw`.

    `length` is the length of the periods into which the caller will cut the graph. It helps to
    decide whether numbers are ticks or epoch times.
    """
    wishes, options = TimeHints.of(None, length), spec.options_within(shared)
    table = mapped_edges(raw, spec.given(*CHANGE_ROLES), options, wishes)
    frame, _, vertices, directed, zone = typed_edges(table, vertex_table, shared, wishes)
    log = under_model_names(frame, table, zone)
    TimeDomain.of(types_of(log)["time"], zone, "time")
    log = dataframes.in_zone(log, ["time"], zone)
    id_type = dataframes.id_type_of(dataframes.id_columns(log, ENDS, raw.source))
    log = dataframes.with_ids(log, ENDS, id_type, directed)
    word = F.lower(F.trim(F.col("op").cast("string")))
    is_known = F.coalesce(word.isin(f"{ADDITIONS} {DELETIONS}".split()), F.lit(False))
    is_good = is_known & F.expr("src IS NOT NULL AND dst IS NOT NULL AND time IS NOT NULL")
    keys = EDGES.keys_among(log.columns)
    instants = _instants(log.where(is_good), keys, word.isin(ADDITIONS.split()))

    what = "change(s) that lack an end or a time, or whose op is neither like 'add' nor 'delete'"
    bad = Fault(log.where(~is_good), what, "skipped")
    idle = Fault(instants.where(f"{_DELETES} AND NOT ({_ADDS} OR {_BEFORE})"), "", "")
    found = validation.count([bad, idle])
    if ignored := found.pop(idle, 0):
        warn(f"Ignored {ignored:,} deletion(s) in {raw.source} of an edge that was not there.")
    validation.report(found, "repair" if options.on_invalid == "repair" else "raise", raw.source)

    properties = [name for name in log.columns if name not in (*keys, "time", "op")]
    columns = columns_named(keys) | {START: F.col("time"), END: F.col(END)}
    columns |= {name: column(_VALUES, name) for name in properties}
    edges = select(instants.where(f"{_ADDS} AND ({_BEFORE} OR NOT {_DELETES})"), columns)
    if options.key is True:
        edges = _each_addition(log.where(is_good & word.isin(ADDITIONS.split())), instants, keys)
    on_invalid = "trust" if vertices is None else options.on_invalid
    return from_tables(vertices, edges, directed, on_invalid, zone, raw.source)


def _each_addition(additions: DataFrame, instants: DataFrame, keys: list[str]) -> DataFrame:
    """Make each addition an edge with its own key, ended by the next deletion of its `keys`."""
    # In descending order: Spark recomputes a window frame with an unbounded end for every row.
    later = Window.partitionBy(*keys).orderBy(F.desc("time"))
    deleted = F.min(F.when(F.col(_DELETES), F.col("time")))
    ends = instants.withColumn(END, deleted.over(later.rowsBetween(Window.unboundedPreceding, -1)))
    instant = F.struct(*keys, "time").alias(_INSTANT)  # In a struct, null equals null.
    ends = ends.where(f"{_BEFORE} OR NOT {_DELETES}").select(instant, END)
    keyed = with_key(additions.drop("op").select("*", instant), True, ENDS, "the log")
    return keyed.join(ends, _INSTANT).drop(_INSTANT).withColumnRenamed("time", START)


def _instants(log: DataFrame, keys: list[str], adds: Column) -> DataFrame:
    """Group the log into one row for each edge and time.

    A row says whether the edge is added or deleted then, whether it existed before, and when its
    next change is.
    """
    numbered = with_positions(log, _POSITION).withColumn(_ADDS, adds)
    last_added = F.max_by(
        F.struct(*map(column, log.columns)), F.when(F.col(_ADDS), F.col(_POSITION))
    )
    instants = numbered.groupBy(*keys, "time").agg(
        F.bool_or(_ADDS).alias(_ADDS),
        F.bool_or(~F.col(_ADDS)).alias(_DELETES),
        last_added.alias(_VALUES),
    )
    history = Window.partitionBy(*keys).orderBy("time")
    outcome = F.when(F.col(_ADDS) != F.col(_DELETES), F.col(_ADDS))
    before = F.last(outcome, True).over(history.rowsBetween(Window.unboundedPreceding, -1))
    return instants.withColumns(
        {_BEFORE: F.coalesce(before, F.lit(False)), END: F.lead("time").over(history)}
    )
