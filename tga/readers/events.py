"""Reading a file of timestamped edges."""

from datetime import tzinfo

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from physical.columns import column, columns_named, select, types_of
from physical.parquet import ParquetFiles
from tga.graph import TGraph, graph_of
from tga.inputs import tables, validation
from tga.inputs.events import EventOptions, VertexRule, from_events
from tga.inputs.validation import Fault, OnInvalid
from tga.plan.measures import Aggregations
from tga.readers.files import Paths, path_list, read_table, reading
from tga.readers.roles import ColumnRef, find_columns
from tga.readers.survey import survey
from tga.time.domain import zone_of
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
    vertices: VertexRule = "active",
    edge_agg: Aggregations | None = None,
    default: str = "last",
    directed: bool = True,
    timezone: str | tzinfo | None = None,
) -> TGraph:
    """A graph from a CSV or Parquet file, folder or glob of timestamped edges.

    Columns are found by their usual names, or given by name or position. `time_format` is a
    `strftime` format, a Spark pattern, or "epoch_s", "epoch_ms", "epoch_us" or "epoch_ns". The
    other options are those of `TGraph.from_events`.

    >>> tga.read_events("messages.csv.gz", resolution="1 month")
    """
    options = EventOptions(
        resolution, duration, vertices, edge_agg, default, directed, on_invalid, timezone
    )
    paths = path_list(path)
    source = ", ".join(paths)
    spark = tables.session_of(vertices)
    with reading(source):
        frame, is_text = read_table(spark, paths)
        roles = find_columns(frame.columns, {"src": src, "dst": dst, "time": time}, source)
        typed = _typed(frame, is_text, roles, time_format, options, source)
        files = ParquetFiles.behind(frame) if typed is frame else None
        src, dst, time = roles.values()
        return graph_of(from_events(typed, src, dst, time, options, source, files))


def _typed(
    frame: DataFrame,
    is_text: bool,
    roles: dict[str, str],
    time_format: str | None,
    options: EventOptions,
    source: str,
) -> DataFrame:
    """The frame with real ids, numbers and times, and without the rows that cannot be read."""
    src, dst, time = roles.values()
    kind = types_of(frame)[time]
    wants_calendar = any(map(is_calendar_length, (options.resolution, options.duration)))
    is_ticks = isinstance(kind, T.IntegralType) and not (wants_calendar or time_format)
    if is_ticks or not isinstance(kind, T.StringType | T.NumericType):
        return frame
    text = [name for name in frame.columns if is_text and name != time]
    has_ends = column(src).isNotNull() & column(dst).isNotNull()
    zone = zone_of(frame.sparkSession, options.timezone)
    found = survey(frame, text, time, has_ends, time_format, wants_calendar, zone, source)
    types = dict(found.types)
    if is_text and {types[src], types[dst]} != {"long"}:
        types[src] = types[dst] = "string"
    columns = columns_named(frame.columns) | {
        name: column(name).cast(t) for name, t in types.items()
    }
    columns[time] = found.spelling.parse(column(time).cast("string"))
    if found.bad_rows:
        is_good = has_ends & columns[time].isNotNull()
        fault = Fault(frame.where(~is_good), "row(s) without an end or a readable time", "skipped")
        validation.report({fault: found.bad_rows}, options.on_invalid, source)
        frame = frame.where(is_good)
    return select(frame, columns)
