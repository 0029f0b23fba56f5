"""One graph from a table for each kind of vertex and of edge."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, column, types_of
from physical.kernels.arrays.tables import END, START
from tga.errors import ArgumentError, ReadError, listed, nearest
from tga.io.inference.typed_tables import typed_tables
from tga.io.options import ReadOptions
from tga.io.readers.common_time import finest_timestamp, with_timestamps, zone_for_tables
from tga.io.readers.typed_edges import under_model_names
from tga.io.roles.detection import layout_hints
from tga.io.roles.edge_kinds import edge_roles, ends_by_label
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.mapping import mapped_edges, mapped_vertices, with_named_columns
from tga.io.roles.names import is_cumulative
from tga.io.table_spec import Source, TableSpec, read_session
from tga.io.values import timesets
from tga.io.values.time_choice import TimeHints
from tga.plan.operator import Operator
from tga.plan.schema import ENDS, ID_MARK
from tga.sources.labelled import LabelledEdges, LabelledVertices, from_labelled_tables
from tga.sources.tables import until_replaced
from tga.tables import dataframes
from tga.tables.closed_periods import with_ends_included
from tga.tables.keys import KEY, with_key
from tga.time.domain import TimeDomain

EdgeSource: TypeAlias = tuple[Source, str, str]
"""A table, and the labels of its sources and of its targets."""

_TIME = "time"


class _EdgeSpec(NamedTuple):
    label: str
    spec: TableSpec
    ends: tuple[str, str]


def read_many_tables(
    vertices: Mapping[str, Source | None],
    edges: Mapping[str, EdgeSource | Sequence[EdgeSource]],
    options: ReadOptions,
) -> Operator:
    """The plan for `TGraph.from_tables`."""
    _check_labels(vertices, edges)
    specs = {label: TableSpec.of(own) for label, own in vertices.items() if own is not None}
    edge_specs = list(_edge_specs(edges, vertices))
    with read_session(*specs.values(), *(each.spec for each in edge_specs)) as spark:
        of_vertices = {
            label: _with_labels(mapped_vertices(spark, spec, options, None, label), [label])
            for label, spec in specs.items()
        }
        of_edges = [_mapped(spark, each, options, of_vertices) for each in edge_specs]
        mapped = with_named_columns([*of_edges, *of_vertices.values()])
        zone = zone_for_tables(spark, options.timezone, mapped)
        typed = typed_tables(mapped, TimeHints(), zone)
        frames = [
            _in_model(rows.frame, table, zone) for rows, table in zip(typed, mapped, strict=True)
        ]
        frames, time = _in_one_time(
            timesets.with_exact_bounds(frames, zone, "a table"), mapped, zone
        )
        labelled_edges = [
            _labelled(frame, table, each)
            for frame, table, each in zip(frames, mapped, edge_specs, strict=False)
        ]
        own_frames = dict(zip(specs, frames[len(edge_specs) :], strict=True))
        labelled = [LabelledVertices(label, own_frames.get(label)) for label in vertices]
        directed = options.directed is not False
        return from_labelled_tables(labelled, labelled_edges, time, directed, options.on_invalid)


def _check_labels(vertices: object, edges: object) -> None:
    for name, given in (("vertices", vertices), ("edges", edges)):
        if not isinstance(given, Mapping) or not given:
            raise ArgumentError(f"{name} must be a dict from labels to tables, with at least one.")
        if wrong := [x for x in given if not isinstance(x, str) or not x or ID_MARK in x]:
            raise ArgumentError(f"A label must be text without {ID_MARK!r}, and not {wrong[0]!r}.")


def _edge_specs(
    edges: Mapping[str, EdgeSource | Sequence[EdgeSource]], vertices: Mapping[str, object]
) -> Iterator[_EdgeSpec]:
    for label, given in edges.items():
        is_list = isinstance(given, list) and all(isinstance(each, tuple | list) for each in given)
        for each in given if is_list else [given]:
            if not isinstance(each, tuple | list) or len(each) != 3:
                raise ArgumentError(
                    f"edges[{label!r}] must be a table with the labels of its two ends, as in "
                    "(payments, 'Account', 'Account'), or a list of such."
                )
            source, src, dst = each
            for end in (
                end for end in (src, dst) if not isinstance(end, str) or end not in vertices
            ):
                raise ArgumentError(
                    f"edges[{label!r}] has the end {end!r:.60}, but the vertices are "
                    f"{listed(vertices)}.{nearest(str(end), vertices, 0.6)} For a label without a "
                    "table, give None."
                )
            yield _EdgeSpec(label, TableSpec.of(source), (str(src), str(dst)))


def _with_labels(table: MappedTable, labels: Sequence[str]) -> MappedTable:
    return replace(table, labels=dict(zip(table.ids, labels, strict=True)))


def _mapped(
    spark: SparkSession, edges: _EdgeSpec, shared: ReadOptions, vertices: Mapping[str, MappedTable]
) -> MappedTable:
    label, spec, ends = edges
    hints = layout_hints(spec.given(*ENDS, _TIME, *PERIOD), 2, ends)
    raw = spec.opened(spark, shared, f"the table of {label}", hints)
    spec = TableSpec.of(spec, **ends_by_label(raw, spec, ends, vertices))
    raw, given = edge_roles(raw, spec)
    table = mapped_edges(raw, given, spec.options_within(shared), TimeHints())
    return _with_labels(table, ends)


def _in_model(frame: DataFrame, table: MappedTable, zone: str) -> DataFrame:
    """The frame with its columns renamed to `src`, `start` and so on, and half-open periods."""
    frame, source = under_model_names(frame, table, zone), table.raw.source
    if "id" not in table.roles:
        frame = with_key(frame, table.options.key is True, [*ENDS, *PERIOD, _TIME], source)
    if END not in frame.columns:
        return dataframes.in_zone(frame, _times_of(table), zone)
    frame = dataframes.as_frame(frame.sparkSession, frame, source, zone, [*PERIOD])
    if (
        table.options.closed == "both"
        and END in table.roles
        and timesets.HAS_END not in frame.columns
    ):
        frame = with_ends_included(
            frame, TimeDomain.of(types_of(frame)[START], zone, START), source
        )
    return frame


def _times_of(table: MappedTable) -> list[str]:
    """The names of a table's time columns after renaming: `time`, `start` and `end`, or none."""
    return [_TIME] if _TIME in table.roles else [*PERIOD] if table.times else []


def _in_one_time(
    frames: Sequence[DataFrame], mapped: Sequence[MappedTable], zone: str
) -> tuple[list[DataFrame], TimeDomain]:
    """Cast the frames' times to one type. If any has timestamps, a date becomes its midnight."""
    pairs = list(zip(frames, mapped, strict=True))
    kinds = {
        (table.raw.source, name): kind
        for frame, table in pairs
        for name, kind in types_of(frame).items()
        if name in _times_of(table) and kind != T.NullType()
    }
    ticks = [
        place for place, kind in kinds.items() if TimeDomain.of(kind, zone, place[1]).is_integer
    ]
    if ticks and len(ticks) < len(kinds):
        dated = next(place for place in kinds if place not in ticks)
        raise ReadError(f"The times of {ticks[0][0]} are numbers, but {dated[0]} has dates.")
    common = finest_timestamp(kinds.values()) or (
        T.LongType() if ticks or not kinds else T.DateType()
    )
    changed = []
    for frame, table in pairs:
        names = [name for name in _times_of(table) if name in frame.columns]
        frame = with_timestamps(frame, names, common, zone) if finest_timestamp([common]) else frame
        changed.append(
            frame.withColumns({n: F.col(n).cast(common) for n in names}) if names else frame
        )
    return changed, TimeDomain(common, zone)


def _labelled(frame: DataFrame, table: MappedTable, edges: _EdgeSpec) -> LabelledEdges:
    has_only_starts = START in frame.columns and END not in frame.columns
    if has_only_starts:
        frame = until_replaced(frame, _replaced_per(frame, table, edges.spec))
    elif edges.spec.per:
        raise ArgumentError(
            f"per= is for rows with only a start, unlike those of {table.raw.source}."
        )
    is_log, has_own_ends = _TIME in table.roles, END in frame.columns and not has_only_starts
    return LabelledEdges(edges.label, frame, edges.ends, is_log, is_log or has_own_ends)


def _replaced_per(frame: DataFrame, table: MappedTable, spec: TableSpec) -> list[str]:
    """The key columns of a table with only starts: a row ends at the next row with its key."""
    role_of = {name: role for role, name in table.roles.items()} | {table.key: KEY}
    if spec.per:
        names = [x if x in ENDS else table.raw.column(x, "per") for x in spec.per]
        return [role_of.get(str(name), str(name)) for name in names]
    pair = [*ENDS, *[KEY] * (KEY in frame.columns)]
    if is_cumulative(table.roles[START]):
        return pair
    for end, other in (ENDS, ENDS[::-1]):
        varying = frame.groupBy(end).agg(
            *(F.count_distinct(column(n)).alias(n) for n in (other, START))
        )
        if not varying.where((F.col(other) > 1) & (F.col(START) > 1)).isEmpty():
            src, dst = table.ids
            raise ReadError(
                f"The rows of {table.raw.source} have a start but no end. Say which later row ends "
                f"one, with tga.table(..., per=): per={dst!r} if each {dst} has one {src} at a "
                f"time, per={src!r} for the reverse, or per={[src, dst]!r} if a pair stays."
            )
    return pair
