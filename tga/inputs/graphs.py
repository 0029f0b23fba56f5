"""A graph from tables of vertices and edges."""

from dataclasses import replace
from datetime import tzinfo

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, LongType

from physical.columns import PERIOD, types_of
from physical.flow import Flow
from physical.kernels.arrays import END, OPEN, START
from tga.compiler import Compiler, statistics
from tga.compiler.settings import Settings
from tga.errors import check_flag
from tga.inputs import tables, validation
from tga.inputs.tables import Table
from tga.inputs.validation import Fault, OnInvalid
from tga.plan import nodes as n
from tga.plan.schema import EDGES, ENDS, VERTICES, Relation, Schema, Side
from tga.time.domain import ALWAYS, TimeDomain, zone_of
from tga.time.frames import in_ticks


def from_tables(
    vertices: Table | None,
    edges: Table,
    directed: bool,
    on_invalid: OnInvalid,
    timezone: str | tzinfo | None,
    source: str = "",
) -> n.Node:
    """The plan for `TGraph(vertices, edges)`. `source` names the tables in messages."""
    validation.check_mode(on_invalid)
    check_flag("directed", directed)
    spark = tables.session_of(edges, vertices)
    zone = zone_of(spark, timezone)
    edges = tables.as_frame(spark, edges, "edges", zone, [*ENDS, *PERIOD])
    time = tables.time_domain_of(edges, zone, "edges")
    ids = tables.id_columns(edges, ENDS, "edges")
    if vertices is not None:
        vertices = tables.with_period(spark, vertices, "vertices", zone, ["id"])
        ids += tables.id_columns(vertices, ["id"], "vertices")
        if START in vertices.columns and time.is_integer:
            theirs = tables.time_domain_of(vertices, zone, "vertices")
            time = theirs if theirs.type == LongType() else time
    id_type = tables.id_type_of(ids)
    edges = tables.with_ids(edges, ENDS, id_type, directed)
    relation = relation_of(edges, EDGES)
    schema = bare_schema(id_type, relation, time, directed)
    faults: list[Fault] = []
    edges, clash = _checked(edges, relation, EDGES, time, on_invalid, faults)
    node = n.EdgeTable(schema, edges, ALWAYS)
    if vertices is None:
        found = validation.count(faults) if faults else {}
        validation.report(found, on_invalid, source)
        return replace(node, has_conflicts=clash in found)
    table, found = with_vertices(node, vertices, on_invalid, faults, source)
    return replace(table, child=replace(node, has_conflicts=clash in found))


def with_vertices(
    edges: n.Node, vertices: DataFrame, on_invalid: OnInvalid, faults: list[Fault], source: str = ""
) -> tuple[n.VertexTable, dict[Fault, int]]:
    """The edges with a table of vertices, and the faults found, those given included."""
    time, compiler = edges.schema.time, Compiler(Settings.of(edges.spark))
    tables.id_type_of(
        [("edges", edges.schema.id_type), *tables.id_columns(vertices, ["id"], "vertices")]
    )
    vertices = tables.with_ids(vertices, ["id"], edges.schema.id_type, directed=True)
    if START not in vertices.columns:
        life = statistics.lifetime(compiler, edges)
        start, end = life or (0, OPEN)
        period = {START: time.times(F.lit(start)), END: time.times(F.lit(end))}
        vertices = vertices.where(F.lit(life is not None)).withColumns(period)
    tables.check_times(vertices, time, "vertices")
    relation = relation_of(vertices, VERTICES)
    schema = edges.schema.with_properties(VERTICES, relation.properties)
    vertices, clash = _checked(vertices, relation, VERTICES, time, on_invalid, faults)
    if on_invalid == "trust":
        return n.VertexTable(schema, edges, vertices), {}
    presence = Flow.of(in_ticks(vertices.select("id", *PERIOD), time))
    loose = validation.loose_edges(compiler.rows(edges, EDGES).flow, presence, time)
    found = validation.count([*faults, loose])
    validation.report(found, on_invalid, source)
    return n.VertexTable(schema, edges, vertices, ALWAYS, clash in found, loose in found), found


def relation_of(frame: DataFrame, side: Side) -> Relation:
    """The identity and the properties among a table's columns."""
    types = types_of(frame)
    keys = side.keys_among(types)
    properties = {name: kind for name, kind in types.items() if name not in (*keys, *PERIOD)}
    return Relation({key: types[key] for key in keys}, properties)


def bare_schema(id_type: DataType, edges: Relation, time: TimeDomain, directed: bool) -> Schema:
    """The schema of a graph with these edges, whose vertices have no properties."""
    schema = Schema(Relation({"id": id_type}, {}), edges, time, directed)
    return schema.with_properties(EDGES, edges.properties)


def _checked(
    frame: DataFrame,
    relation: Relation,
    side: Side,
    time: TimeDomain,
    on_invalid: OnInvalid,
    faults: list[Fault],
) -> tuple[DataFrame, Fault | None]:
    """The well-formed rows, and the fault of conflicts among them. Adds to `faults`."""
    if on_invalid == "trust":
        return frame, None
    noun = "vertex row(s)" if side is VERTICES else "edge row(s)"
    faults += validation.malformed(frame, side.ids, noun)
    frame = frame.where(~validation.is_malformed(side.ids))
    if not relation.properties:
        return frame, None
    faults.append(validation.conflicts(frame, relation.keys, time, noun))
    return frame, faults[-1]
