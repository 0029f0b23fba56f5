"""A graph from tables that each hold the vertices, or the edges, of one label."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import END, START
from physical.primitives.join import temporal_join
from tga.errors import ArgumentError
from tga.operators.binary.union_and_intersection import Merge
from tga.plan.operator import Operator
from tga.plan.schema import ENDS, ID_MARK, Side, common_type, given_id_of
from tga.sources.events import EventOptions, from_events
from tga.sources.tables import from_tables, missing_ends, until_replaced, with_vertices
from tga.tables import dataframes
from tga.tables.keys import KEY, unused_name
from tga.tables.validation import OnInvalid
from tga.time.domain import TimeDomain
from tga.time.frames import in_ticks

_LABEL, _TIME = "label", "time"


class LabelledVertices(NamedTuple):
    """The vertices of one label.

    The frame has `id` and properties, with a period, only a `start`, or no time. It is None if the
    label has no table.
    """

    label: str
    frame: DataFrame | None


class LabelledEdges(NamedTuple):
    """A frame of `src`, `dst` and properties, with a `time`, a period, or neither."""

    label: str
    frame: DataFrame
    ends: tuple[str, str]
    """The labels of its sources and targets."""
    is_log: bool
    is_checked: bool
    """Whether the table states when its edges end, so one that outlives a vertex is an error."""


def from_labelled_tables(
    vertices: Sequence[LabelledVertices],
    edges: Sequence[LabelledEdges],
    time: TimeDomain,
    directed: bool,
    on_invalid: OnInvalid,
) -> Operator:
    """Build the plan of one graph from the tables of all labels.

    A vertex's id is prefixed with its label, and a property keeps the original id.
    """
    first = time.times(F.lit(_first_tick(vertices, edges, time)))
    always = {START: first, END: F.lit(None).cast(time.type)}
    id_types = {each.label: _id_type(each, edges) for each in vertices}
    rows = [_vertex_rows(each, edges, id_types[each.label], always, time) for each in vertices]
    vertex_frame = _united(list(zip(id_types, rows, strict=True)))

    parts = []
    if logs := [(each.label, _edge_rows(each, always)) for each in edges if each.is_log]:
        options = EventOptions(None, None, None, None, "active", directed, on_invalid, time.zone)
        parts.append(from_events(_united(logs), *ENDS, _TIME, options))
    if states := [(each.label, _edge_rows(each, always)) for each in edges if not each.is_log]:
        parts.append(from_tables(None, _united(states), directed, on_invalid, time.zone))
    graph = reduce(lambda a, b: Merge.of(a, b, False, dict.fromkeys(Side), None), parts)
    # An edge without an end of its own lasts while its vertices do.
    doubtful = _tables_that_may_dangle(vertices, edges, vertex_frame, always, time)
    checked = [each.label for each in doubtful if each.is_checked]
    only = F.col(_LABEL).isin(checked) if checked else F.lit(False)
    table = with_vertices(graph, vertex_frame, on_invalid, [], checks_only=only)[0]
    return table if len(checked) == len(doubtful) else replace(table, has_loose_edges=True)


def _tables_that_may_dangle(
    vertices: Sequence[LabelledVertices],
    edges: Sequence[LabelledEdges],
    vertex_frame: DataFrame,
    always: Mapping[str, Column],
    time: TimeDomain,
) -> list[LabelledEdges]:
    """The edge tables in which some edge may exist while one of its vertices does not.

    A table is returned if a vertex is missing at some time between its first and last edge there.
    This needs only a row for each vertex, whereas the exact check needs two joins of all edges.
    """
    timed = {label for label, frame in vertices if frame is not None and START in frame.columns}
    spans = []
    for number, each in enumerate(edges):
        rows = _edge_rows(each, always)
        start = time.ticks(F.col(_TIME if each.is_log else START))
        end = start + 1 if each.is_log else time.end_ticks(F.col(END))
        for name in (name for name, label in zip(ENDS, each.ends, strict=True) if label in timed):
            by_vertex = rows.groupBy(F.col(name).alias("id"))
            span = by_vertex.agg(F.min(start).alias(START), F.max(end).alias(END))
            spans.append(span.select("id", F.lit(number).alias("table"), *PERIOD))
    if not spans:
        return []
    lives = Flow.of(in_ticks(vertex_frame.select("id", *PERIOD), time))
    uncovered = temporal_join(Flow.of(united(spans)), lives, {"id": "id"}, "anti").frame
    return [edges[row[0]] for row in uncovered.select("table").distinct().collect()]


def _first_tick(
    vertices: Sequence[LabelledVertices], edges: Sequence[LabelledEdges], time: TimeDomain
) -> int:
    """The earliest time in any table. Rows without a time hold from this tick on."""
    frames = [(each.frame, _TIME if each.is_log else START) for each in edges]
    frames += [(each.frame, START) for each in vertices if each.frame is not None]
    ticks = [
        f.select(time.ticks(F.col(name)).alias(START)) for f, name in frames if name in f.columns
    ]
    return (united(ticks).agg(F.min(START)).collect()[0][0] if ticks else None) or 0


def _ends_with(label: str, edges: Sequence[LabelledEdges]) -> list[tuple[LabelledEdges, str]]:
    pairs = ((each, *pair) for each in edges for pair in zip(ENDS, each.ends, strict=True))
    return [(each, end) for each, end, own in pairs if own == label]


def _id_type(vertices: LabelledVertices, edges: Sequence[LabelledEdges]) -> T.DataType:
    label, frame = vertices
    columns = [] if frame is None else dataframes.id_columns(frame, ["id"], f"the table of {label}")
    for each, end in _ends_with(label, edges):
        columns += dataframes.id_columns(each.frame, [end], f"the table of {each.label}")
    return dataframes.id_type_of(columns)


def _vertex_rows(
    vertices: LabelledVertices,
    edges: Sequence[LabelledEdges],
    id_type: T.DataType,
    always: Mapping[str, Column],
    time: TimeDomain,
) -> DataFrame:
    """The vertex rows of one label, including vertices that only the edges name."""
    label, frame = vertices
    spark, is_timed = edges[0].frame.sparkSession, frame is not None and START in frame.columns
    frame = spark.createDataFrame([], T.StructType().add("id", id_type)) if frame is None else frame
    frame = _with_label_free(dataframes.with_ids(frame, ["id"], id_type, directed=True))
    if not is_timed:
        frame = frame.withColumns(dict(always))
    elif END not in frame.columns:
        frame = until_replaced(frame.withColumn(START, F.coalesce(START, always[START])), ["id"])

    def ends(each: LabelledEdges, end: str) -> DataFrame:
        name = _TIME if each.is_log else START
        start = F.col(name) if is_timed and name in each.frame.columns else always[START]
        return each.frame.select(
            F.col(end).cast(id_type).alias("id"), time.ticks(start).alias(START)
        )

    used = [ends(each, end) for each, end in _ends_with(label, edges)]
    others = missing_ends(united(used), frame, f"the table of {label}") if used else None
    if others is not None:
        period = {START: time.times(F.col(START)), END: always[END]}
        frame = united([frame, others.withColumns(period)], fills=True)
    columns = {"id": _with_prefix(label, "id"), **columns_named(PERIOD), _LABEL: F.lit(label)}
    columns |= {given_id_of(label): F.col("id")}
    return select(frame, columns | columns_named(n for n in frame.columns if n not in columns))


def _edge_rows(edges: LabelledEdges, always: Mapping[str, Column]) -> DataFrame:
    frame = _with_label_free(edges.frame)
    ends = {end: _with_prefix(label, end) for end, label in zip(ENDS, edges.ends, strict=True)}
    period = {} if edges.is_log or START in frame.columns else always
    return frame.withColumns({**ends, **period, _LABEL: F.lit(edges.label)})


def _with_prefix(label: str, name: str) -> Column:
    return F.concat(F.lit(label + ID_MARK), F.col(name).cast("string"))


def _with_label_free(frame: DataFrame) -> DataFrame:
    """A table's own column "label" becomes a property with an underscore."""
    return frame.withColumnRenamed(_LABEL, unused_name(_LABEL, frame.columns))


def _united(parts: Sequence[tuple[str, DataFrame]]) -> DataFrame:
    """Union the frames of all labels.

    Columns whose names differ only in case become one, with the first spelling and a common type.
    """
    known: dict[str, tuple[str, str, T.DataType]] = {}
    for label, frame in parts:
        for name, kind in types_of(frame).items():
            first, spelling, before = known.get(name.lower(), (label, name, kind))
            common = common_type(before, kind) or (T.StringType() if name == KEY else None)
            is_rounded = common == T.DoubleType() and T.DecimalType in (type(before), type(kind))
            if common is None or is_rounded:
                raise ArgumentError(
                    f"The column {name!r} is {before.simpleString()} in the table of {first}, but "
                    f"{kind.simpleString()} in that of {label}. Rename one, or give both one type "
                    f"with tga.table(..., {'exact' if is_rounded else 'as_text'}={name!r})."
                )
            known[name.lower()] = first, spelling, common

    def alike(frame: DataFrame) -> DataFrame:
        own = {name.lower(): column(name) for name in frame.columns}
        values = {
            name: own.get(key, F.lit(None)).cast(kind) for key, (_, name, kind) in known.items()
        }
        return select(frame, values)

    return united(alike(frame) for _, frame in parts)
