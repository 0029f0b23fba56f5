"""`Store.remove`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType, StringType

from physical.backends.functions import with_any_columns
from physical.columns import PERIOD, column, types_of
from physical.dataflow.exchange import materialize
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START, Flags, periods
from physical.kernels.temporal.calendar import Grid
from physical.kernels.temporal.grain_counts import are_off_grid
from physical.kernels.temporal.period_sets import PeriodSet
from physical.primitives.clip import clip
from physical.primitives.edges import endpoints
from physical.primitives.join import temporal_join
from tga.compiler.core import planning
from tga.errors import ArgumentError, listed, warn
from tga.operators.subgraph.filter_by_table import FilterByTable
from tga.plan.meanings import Origin
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS, VERTICES, Side
from tga.store.commits.changes import Change, Rewrite, files_overlapping
from tga.store.commits.incoming import times_of
from tga.store.commits.totals import cut_grain_error, grains_of_totals
from tga.store.folders import Folder
from tga.store.format.manifest import Contents, Manifest
from tga.store.format.reader import StoredSide, node_of
from tga.tables.dataframes import Table, as_frame
from tga.tables.keys import KEY
from tga.time.domain import ALWAYS
from tga.time.frames import in_ticks


class _Absence(NamedTuple):
    """Rows to remove: a stored row is removed for as long as a row of `table` matches it.

    `on` maps the stored columns to the table's columns.
    """

    table: Flow
    on: Mapping[str, str]
    times: PeriodSet


def remove_change(folder: Folder, old: Manifest, tables: Mapping[Side, Table]) -> Change:
    """The change that removes the rows in `tables`, and the edges of the removed vertices."""
    graph = node_of(folder, old)
    absences: dict[Side, list[_Absence]] = {VERTICES: [], EDGES: []}
    for side, table in tables.items():
        absences[side].append(own := _absence(graph, side, table))
        _warn_of_unknown(folder, old, graph, side, own)
        _check_whole_grains(old, own.table)
        if side is VERTICES:
            absences[EDGES] += [own._replace(on={end: "id"}) for end in ENDS]
    times = {
        side: PeriodSet.of(period for each in own for period in each.times)
        for side, own in absences.items()
    }
    if not times[EDGES]:
        return Change("remove", old)
    # Vertices that were derived from edges are removed with their edges. Other vertices stay.
    if old.all_vertices_follow_edges:
        times[VERTICES] = times[EDGES]
        if parts := files_overlapping(old.sides[EDGES], times[EDGES]):
            orphans = _orphans(node_of(folder, old.only(parts)), absences[EDGES])
            absences[VERTICES].append(_Absence(orphans, {"id": "id"}, times[EDGES]))
    rewrites = {
        side: Rewrite(
            files_overlapping(old.sides[side], times[side]),
            partial(_rows, old.sides[side], side, own),
        )
        for side, own in absences.items()
    }
    is_implied = old.edges_imply_vertices and old.all_vertices_follow_edges
    base = replace(old, edges_imply_vertices=is_implied, grains=old.grains.cut_by_table())
    return Change("remove", base, rewrites, times[EDGES])


def _orphans(graph: Operator, absences: list[_Absence]) -> Flow:
    """The vertices that lose all their edges to the removal, with the periods in which they do."""
    with planning(graph) as (context, plan):
        edges = context.rows(plan, EDGES, {name for each in absences for name in each.on}).flow
    before, after = (endpoints(own, forever=False) for own in (edges, _without(edges, absences)))
    return temporal_join(before, after, {"id": "id"}, "anti")


def _absence(graph: Operator, side: Side, table: Table) -> _Absence:
    role = f"the table of {side}"
    frame = as_frame(graph.spark, table, role, graph.schema.time.zone, [*side.ids, START])
    known = [*graph.schema[side].types, START, END]
    if unknown := [name for name in frame.columns if name.lower() not in map(str.lower, known)]:
        raise ArgumentError(
            f"The {side} have no column {listed(unknown)}, so it cannot say which of them go. They "
            f"are told apart by {listed(graph.schema[side].keys)}: rename it, or drop it."
        )
    if graph.schema.id_type == StringType():  # Ids that are all digits may be read as numbers.
        digits = (name for name in side.ids if isinstance(types_of(frame)[name], IntegralType))
        frame = with_any_columns(frame, {name: F.col(name).cast("string") for name in digits})
    if END not in map(str.lower, frame.columns):
        frame = frame.withColumn(END, F.lit(None).cast(types_of(frame)[START]))
    spelled = {name.lower(): name for name in known}
    frame = frame.toDF(*(spelled[name.lower()] for name in frame.columns))
    # Nothing but their values tells apart the events of one pair at one time.
    relation = graph.schema[side]
    by_values = relation.origin is Origin.EVENTS and KEY not in relation.identity
    matching = FilterByTable.of(graph, side, frame, role, by_values)
    rows = materialize(Flow.of(matching.frame))[0]  # Every use must see the same rows.
    return _Absence(rows, {key: key for key in matching.keys}, times_of(rows))


def _warn_of_unknown(
    folder: Folder, old: Manifest, graph: Operator, side: Side, absence: _Absence
) -> None:
    """Warn if a row of the table matches nothing stored.

    A mistyped id would otherwise leave in place what the user believes to be erased.
    """
    keys, contents = list(absence.on), old.sides[side]
    stored = StoredSide(folder, contents.only(files_overlapping(contents, absence.times))).frame(
        ALWAYS
    )
    ours, theirs = absence.table.frame.alias("l"), in_ticks(stored, graph.schema.time).alias("r")
    is_equal = (column("l", key).eqNullSafe(column("r", key)) for key in keys)
    meets = reduce(Column.__and__, is_equal, F.expr("l.start < r.end AND r.start < l.end"))
    if rows := ours.join(theirs, meets, "left_anti").select(*map(column, keys)).take(1):
        warn(
            f"Some rows of the table match none of the {side} at their times, and so remove "
            f"nothing, such as {rows[0].asDict()}."
        )


def _check_whole_grains(old: Manifest, table: Flow) -> None:
    for grain in grains_of_totals(old) if old.lifetime else ():
        rows = clip(table.select([*PERIOD]), *(old.lifetime or ALWAYS))
        if times_of(rows.keep_rows(partial(_cuts_a_grain, grain.grid))):
            raise cut_grain_error("removed", grain)


def _cuts_a_grain(grid: Grid, table: pa.Table) -> Flags:
    return are_off_grid(grid, *periods(table))


def _rows(contents: Contents, side: Side, absences: list[_Absence], stored: Flow | None) -> Flow:
    assert stored is not None
    return contents.coalesced(_without(stored, absences), side)


def _without(rows: Flow, absences: list[_Absence]) -> Flow:
    for table, on, _ in absences:
        rows = temporal_join(rows, table, on, "anti")
    return rows
