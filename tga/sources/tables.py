"""A graph from tables of vertices and edges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, LongType, NumericType

from physical.columns import PERIOD, RESERVED_PREFIX, column
from physical.dataflow.checkpoints import checkpointed
from physical.dataflow.flow import Flow
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import END, OPEN, START, Ints
from physical.kernels.temporal.calendar import Grid
from physical.scan.file_scans import stamps_of
from tga.catalog.changes import lifetime
from tga.compiler.core import Compiler
from tga.errors import IntegrityError, check_flag
from tga.operators.leaves.tables import EdgeTable, VertexTable
from tga.plan.meanings import Meaning, Origin
from tga.plan.operator import Operator
from tga.plan.property_grains import Cuts, Grains
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Schema, Side
from tga.plan.settings import Settings
from tga.tables import closed_periods, dataframes, validation
from tga.tables.closed_periods import Closed
from tga.tables.dataframes import Table, relation_of
from tga.tables.keys import Key, with_key
from tga.tables.validation import Fault, OnInvalid
from tga.time.domain import ALWAYS, Ticks, TimeDomain
from tga.time.frames import in_ticks, with_time_type
from tga.time.grain import Grain
from tga.time.spans import Length

_JOINED = f"{RESERVED_PREFIX}joined"


def from_tables(
    vertices: Table | None,
    edges: Table,
    directed: bool,
    on_invalid: OnInvalid,
    timezone: str | tzinfo | None,
    source: str = "",
    key: Key = None,
    grain: Length | None = None,
    closed: Closed = "left",
    rules: Mapping[Side, Mapping[str, str]] | None = None,
) -> Operator:
    """The plan for `TGraph(vertices, edges)`.

    `source` names the tables in messages. With a `grain`, `rules` give the aggregate function, such
    as "sum", that produced each property that is a total.
    """
    validation.check_mode(on_invalid)
    check_flag("directed", directed)
    closed_periods.check_closed(closed)
    spark = dataframes.session_of(edges, vertices)
    zone = dataframes.zone_for(spark, timezone, edges, START)
    edges = dataframes.as_frame(spark, edges, "edges", zone, [*ENDS, *PERIOD])
    stamps, time = stamps_of(edges), dataframes.time_domain_of(edges, zone, "edges")
    edges = with_time_type(edges, time)
    ids = dataframes.id_columns(edges, ENDS, "edges")
    if vertices is not None:
        vertices = dataframes.as_vertex_frame(spark, vertices, zone)
        ids += dataframes.id_columns(vertices, ["id"], "vertices")
        if END in vertices.columns and time.is_integer:
            theirs = dataframes.time_domain_of(vertices, zone, "vertices")
            time = theirs if theirs.type == LongType() else time
    id_type = dataframes.id_type_of(ids)
    edges = dataframes.with_ids(edges, ENDS, id_type, directed)
    edges = with_key(edges, key, [*ENDS, *PERIOD], source or "edges")
    if closed == "both":
        edges = closed_periods.with_ends_included(edges, time, source or "edges")
        if vertices is not None and END in vertices.columns:
            dataframes.check_times(vertices, time, "vertices")
            vertices = closed_periods.with_ends_included(
                with_time_type(vertices, time), time, "vertices"
            )
    relation = relation_of(edges, EDGES)
    if grain is not None:
        meanings = _per_grain(relation, (rules or {}).get(EDGES, {}))
        relation = replace(relation, origin=Origin.GRAINS, meanings=meanings)
    schema = bare_schema(id_type, relation, time, directed)
    declared = None if grain is None else Grain.of(grain, time)
    faults: list[Fault] = []
    edges, conflicts = _checked(edges, relation, EDGES, time, on_invalid, faults)
    if declared and on_invalid != "trust":
        faults.append(validation.off_the_grain(edges, declared, time))
        if any(isinstance(kind, NumericType) for kind in relation.properties.values()):
            faults.append(validation.repeats(edges, relation, time))
    node = EdgeTable(
        schema, edges, ALWAYS, own_grains=Grains.declared(declared, EDGES, relation), stamps=stamps
    )
    if vertices is None:
        found = validation.count(faults) if faults else {}
        validation.report(found, on_invalid, source)
        graph: Operator = replace(node, has_conflicts=conflicts in found)
    else:
        table, found = with_vertices(node, vertices, on_invalid, faults, source, declared)
        if grain is not None and not table.is_timeless:
            meanings = _per_grain(table.schema.vertices, (rules or {}).get(VERTICES, {}))
            table = replace(table, meanings=meanings)
        graph = replace(table, child=replace(node, has_conflicts=conflicts in found))
    return graph


def with_vertices(
    edges: Operator,
    vertices: DataFrame,
    on_invalid: OnInvalid,
    faults: list[Fault],
    source: str = "",
    grain: Grain | None = None,
    windows: Grid | None = None,
    checks_only: Column | None = None,
) -> tuple[VertexTable, dict[Fault, int]]:
    """Add a table of vertices to the edges, and report its faults together with `faults`.

    Returns the plan, and the number of rows for each fault that occurs. The caller must have chosen
    the id type of `edges` with the ids of `vertices` in mind.

    `grain` applies only if the vertices have periods. `windows` are the windows into which events
    are grouped: a vertex that joins within one exists for all of it. If `checks_only` is given,
    only the edges that meet this condition are checked against the lives of their vertices.
    """
    time, context = edges.schema.time, Compiler(Settings.of(edges.spark))
    vertices = dataframes.with_ids(vertices, ["id"], edges.schema.id_type, directed=True)
    has_periods = START in vertices.columns
    if not has_periods:
        life = lifetime(context, edges)
        vertices = vertices.where(F.lit(life is not None)).withColumns(_period(life, time))
    elif END not in vertices.columns:
        dataframes.check_times(vertices.withColumn(END, F.lit(None)), time, "vertices")
        vertices = _periods_from_starts(vertices, time, lifetime(context, edges), windows)
    dataframes.check_times(vertices, time, "vertices")
    vertices = with_time_type(vertices, time)
    relation = relation_of(vertices, VERTICES)
    table = VertexTable(edges, relation.properties, vertices, stamps=stamps_of(vertices))
    vertices, conflicts = _checked(vertices, relation, VERTICES, time, on_invalid, faults)
    grains = Grains.declared(grain, VERTICES, relation) if has_periods else Grains(cuts=Cuts.NONE)
    table = replace(table, frame=vertices, own_grains=grains, is_timeless=not has_periods)
    if on_invalid == "trust":
        return table, {}
    rows = context.rows(edges, EDGES).flow
    rows = rows if checks_only is None else Flow.of(rows.frame.where(checks_only))
    found = validation.count([*faults, loose := _loose(rows, vertices, time)])
    ends = (
        rows.frame.select(F.explode(F.array(*ENDS)).alias("id"), START) if loose in found else None
    )
    if ends is not None and (others := missing_ends(ends, vertices, "the vertices")) is not None:
        others = others if has_periods else others.withColumns(_period(life, time))
        table = replace(table, frame=_with_other_vertices(vertices, others, time))
        found = validation.count([*faults, loose := _loose(rows, table.frame, time)])
    validation.report(found, on_invalid, source)
    return replace(table, has_conflicts=conflicts in found, has_loose_edges=loose in found), found


def missing_ends(ends: DataFrame, vertices: DataFrame, source: str) -> DataFrame | None:
    """The ids in `ends` that `vertices` lacks, each with its first `start`, or None if none.

    Raises if `vertices` has rows but none of the ids, which suggests a wrong id column.
    """
    firsts = ends.where("id IS NOT NULL").groupBy("id").agg(F.min(START).alias(START))
    known = vertices.select("id", F.lit(True).alias("is_known")).distinct()
    ends = checkpointed(firsts.join(known, "id", "left"))
    total, found, example = ends.agg(F.count("*"), F.count("is_known"), F.min("id")).collect()[0]
    if total and not found and (first := vertices.select("id").head()):
        raise IntegrityError(
            f"No end of an edge, such as {example!r}, is among the ids of {source}, such as "
            f"{first.id!r}. Name their column with id=, and write them alike.",
            total,
        )
    return ends.where("is_known IS NULL").drop("is_known") if found < total else None


def _with_other_vertices(vertices: DataFrame, others: DataFrame, time: TimeDomain) -> DataFrame:
    """Add the vertices that `missing_ends` found, with null properties.

    Unless `others` already has periods, each exists from its `start` on.
    """
    if END not in others.columns:
        others = others.withColumns(
            {START: time.times(F.col(START)), END: F.lit(None).cast(time.type)}
        )
    return united([vertices, others], fills=True)


def until_replaced(frame: DataFrame, keys: Sequence[str]) -> DataFrame:
    """Add an end to a slowly changing dimension: the next start of a row with the same keys."""
    later = Window.partitionBy(*map(column, keys)).orderBy(F.desc(START))
    # Rows that start together end together, so each takes the end of the first of them.
    end = F.when(F.lag(START).over(later) > F.col(START), F.lag(START).over(later))
    together = Window.partitionBy(*map(column, keys), START)
    return frame.withColumn(END, end).withColumn(END, F.max(END).over(together))


def _periods_from_starts(
    vertices: DataFrame, time: TimeDomain, life: Ticks | None, windows: Grid | None
) -> DataFrame:
    """Give periods to vertices that have only a start: a row holds until the vertex's next row.

    A null start becomes the start of the first edge. With `windows`, a vertex's first start moves
    back to the start of its window.
    """
    start = F.coalesce(time.ticks(F.col(START).cast(time.type)), F.lit(life.start if life else 0))
    vertices = until_replaced(vertices.withColumn(START, start), ["id"])
    if windows is not None:
        first = vertices.groupBy("id").agg(F.min(START).alias(START))
        floored = Flow.of(first).with_column(_JOINED, LongType(), partial(_window_starts, windows))
        vertices = vertices.join(floored.frame, ["id", START], "left")
        vertices = vertices.withColumn(START, F.coalesce(_JOINED, START)).drop(_JOINED)
    return vertices.withColumns({name: time.times(F.col(name)) for name in PERIOD})


def _window_starts(windows: Grid, rows: pa.Table) -> Ints:
    return windows.bound(windows.number(rows[START].to_numpy()))


def _period(life: Ticks | None, time: TimeDomain) -> dict[str, Column]:
    start, end = life or (0, OPEN)
    return {START: time.times(F.lit(start)), END: time.times(F.lit(end))}


def _loose(edges: Flow, vertices: DataFrame, time: TimeDomain) -> Fault:
    return validation.loose_edges(
        edges, Flow.of(in_ticks(vertices.select("id", *PERIOD), time)), time
    )


def bare_schema(id_type: DataType, edges: Relation, time: TimeDomain, directed: bool) -> Schema:
    """The schema of a graph with these edges, whose vertices have no properties."""
    schema = Schema(Relation({"id": id_type}, {}), edges, time, directed)
    return schema.with_properties(EDGES, edges.properties)


def _per_grain(relation: Relation, rules: Mapping[str, str]) -> dict[str, Meaning]:
    """The `Meaning` of each property in a table with `grain=`.

    Unless `rules` says otherwise, only numbers are measurements, and other types use "last".
    """
    return {
        name: Meaning(
            Origin.GRAINS, rules.get(name, "" if isinstance(kind, NumericType) else "last")
        )
        for name, kind in relation.properties.items()
    }


def _checked(
    frame: DataFrame,
    relation: Relation,
    side: Side,
    time: TimeDomain,
    on_invalid: OnInvalid,
    faults: list[Fault],
) -> tuple[DataFrame, Fault | None]:
    """Drop the malformed rows, and append the faults to check for to `faults`.

    Returns the remaining rows, and the fault for conflicting rows if that is checked.
    """
    if on_invalid == "trust":
        return frame, None
    noun = "vertex row(s)" if side is VERTICES else "edge row(s)"
    faults += validation.malformed(frame, side.ids, noun)
    frame = frame.where(~validation.is_malformed(side.ids))
    if not relation.properties:
        return frame, None
    faults.append(validation.conflicts(frame, relation.keys, time, noun))
    return frame, faults[-1]
