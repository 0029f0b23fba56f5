"""The steps that the readers of events, periods and changes share, from roles to DataFrames."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import PERIOD, column, columns_named, select, types_of
from physical.dataflow.unions import united
from physical.kernels.arrays.tables import END, START
from physical.scan.parquet import ParquetFiles
from tga.errors import ArgumentError, ReadError, listed, warn
from tga.io.inference.typed_tables import typed_tables
from tga.io.options import ReadOptions
from tga.io.readers.common_time import with_dates_like, with_end_of_duration, zone_for_tables
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.mapping import mapped_vertices, with_named_columns
from tga.io.roles.names import are_two_kinds, is_named
from tga.io.table_spec import TableSpec
from tga.io.values.time_choice import TimeHints
from tga.plan.schema import EDGE_QUALIFIERS
from tga.tables.keys import KEY, names_a_column, unused_name

LABEL = "label"

_GEPHI_TYPES = {"directed", "undirected", "mutual"}


class TypedEdges(NamedTuple):
    """Typed edges with their original column names, and vertices with the names `id` and so on."""

    frame: DataFrame
    files: ParquetFiles | None
    """The Parquet files that hold exactly the rows of `frame`, if there are any."""
    vertices: DataFrame | None
    directed: bool
    zone: str


def typed_edges(
    table: MappedTable,
    vertices: TableSpec | None,
    options: ReadOptions,
    wishes: TimeHints,
    merges: bool = True,
) -> TypedEdges:
    """Infer the column types, and settle the direction, the label and bipartite ids.

    `merges` says whether several rows of one edge will be merged. A numeric column "label" in a
    text file is then refused as ambiguous, unless `label=` is given.
    """
    spark = table.raw.rows.spark
    tables = (
        [table] if vertices is None else [table, mapped_vertices(spark, vertices, options, table)]
    )
    tables = with_named_columns(tables)
    zone = zone_for_tables(spark, options.timezone, tables[:1])
    (typed, files), *others = typed_tables(tables, wishes, zone)
    frame = _with_sides(typed, table) if _is_bipartite(typed, table, bool(others)) else typed
    frame, directed = _with_direction(frame, table)
    frame = _with_label(frame, table, merges)
    vertex_frame = under_model_names(others[0].frame, tables[1], zone) if others else None
    if vertex_frame is not None:
        vertex_frame = with_dates_like(vertex_frame, types_of(frame)[table.times[0]], zone)
    return TypedEdges(frame, files if frame is typed else None, vertex_frame, directed, zone)


def under_model_names(frame: DataFrame, table: MappedTable, zone: str) -> DataFrame:
    """The frame with its columns named as their roles, and with an end in place of a duration."""
    roles = {**table.roles, **({KEY: table.key} if table.key else {})}
    joining = roles.get(START) if "id" in roles and END not in roles else None
    if joining is not None and not is_named(joining, START, clearly=True):
        # A column such as "created_at" is worth having as a property too.
        roles[START] = unused_name(START, frame.columns)
        frame = frame.withColumn(roles[START], column(joining))
    frame = under_role_names(frame, roles)
    return with_end_of_duration(frame, table, zone) if "duration" in roles else frame


def under_role_names(frame: DataFrame, roles: Mapping[str, str]) -> DataFrame:
    """Rename columns to their roles. Another column with a role's name gets an underscore."""
    role_of = {name: role for role, name in roles.items()}
    taken = {*roles, *PERIOD}
    names = [role_of.get(n, f"{n}_" if n.lower() in taken else n) for n in frame.columns]
    frame = frame if names == frame.columns else frame.toDF(*names)
    return with_lowercase_qualifiers(frame)


def with_lowercase_qualifiers(frame: DataFrame, but: Sequence[str] = ()) -> DataFrame:
    """Rename columns such as `Label` and `KEY`, which count as `label` and `key`."""
    renames = {
        name: name.lower()
        for name in frame.columns
        if name.lower() in EDGE_QUALIFIERS and name != name.lower() and name not in but
    }
    return frame.withColumnsRenamed(renames) if renames else frame


def _is_bipartite(frame: DataFrame, table: MappedTable, has_vertices: bool) -> bool:
    raw, (src, dst) = table.raw, table.ids
    if table.options.bipartite is not None:
        return table.options.bipartite
    if raw.konect:
        return raw.konect.is_bipartite
    if not are_two_kinds(src, dst):
        return False
    # Texts such as "u7" and "film7" tell the two kinds apart by themselves.
    are_numbers = types_of(frame)[src] != T.StringType()
    if not (are_numbers or set(raw.sample[src]) & set(raw.sample[dst])):
        return False
    if has_vertices:
        raise ReadError(
            f"{listed(table.ids)} of {raw.source} name two kinds of thing, but there is one table "
            "of vertices. Give each kind its own in TGraph.from_tables, or set bipartite=False if "
            "equal ids are one vertex."
        )
    return True


def _with_sides(frame: DataFrame, table: MappedTable) -> DataFrame:
    sides = zip(table.ids, ("left:", "right:"), strict=True)
    ids = {name: F.concat(F.lit(side), column(name).cast("string")) for name, side in sides}
    return select(frame, columns_named(frame.columns) | ids)


def _with_direction(frame: DataFrame, table: MappedTable) -> tuple[DataFrame, bool]:
    """The edges, and whether the graph is directed.

    If Gephi's column "type" marks only some edges as directed, the others get both directions.
    """
    raw, given = table.raw, table.options.directed
    if given is not None:
        return frame, given
    if raw.konect:
        return frame, raw.konect.is_directed
    name = next((each for each in raw.names if each.lower() == "type"), None)
    if name is None or name in table.roles.values() or name not in frame.columns:
        return frame, True
    if raw.types[name] != T.StringType():
        return frame, True
    if not raw.sample[name] or not {cell.lower() for cell in raw.sample[name]} <= _GEPHI_TYPES:
        return frame, True
    word = F.lower(column(name))
    is_undirected, goes_both_ways = word.eqNullSafe("undirected"), word.isin("undirected", "mutual")
    are_all, are_any = frame.agg(F.bool_and(is_undirected), F.bool_or(goes_both_ways)).collect()[0]
    if are_all or not are_any:
        return frame, not are_all
    warn(
        f"The column {name!r} of {raw.source} has directed edges beside others, so each of those "
        "became two, one in each direction. To overrule the column, set directed."
    )
    src, dst = table.ids
    turned = columns_named(frame.columns) | {src: column(dst), dst: column(src)}
    back = select(frame.where(goes_both_ways & (column(src) != column(dst))), turned)
    return united([frame, back]), True


def _with_label(frame: DataFrame, table: MappedTable, merges: bool) -> DataFrame:
    """Rename the column chosen with `label=` to "label". Any other "label" gets an underscore."""
    label, taken = table.options.label, {*table.roles.values(), table.key}
    own = next((n for n in frame.columns if n.lower() == LABEL and n not in taken), None)
    chosen = table.raw.column(label, LABEL) if label is not None and names_a_column(label) else None
    is_doubtful = label is None and merges and table.raw.is_text
    if is_doubtful and own and isinstance(types_of(frame)[own], T.NumericType):
        raise ReadError(
            f"The column {own!r} of {table.raw.source} has numbers, which may be kinds of edge or "
            "values to predict. Set label=True if rows with different labels are different edges, "
            "or label=False to make it the property 'label_'."
        )
    if chosen is not None and chosen in taken:
        raise ArgumentError(f"{chosen!r} holds an end, a time or the key, and cannot be the label.")
    if own and (label is False or chosen not in (None, own)):
        frame = frame.withColumnRenamed(own, unused_name(LABEL, frame.columns))
    return frame.withColumnRenamed(chosen, LABEL) if chosen else frame
