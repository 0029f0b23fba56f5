"""The plan of a graph from a log of additions and deletions."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from physical.columns import RESERVED_PREFIX, column, columns_named, select, types_of
from physical.kernels.arrays import END, START
from physical.ordering import with_positions
from tga.constructors.tables import from_tables
from tga.errors import warn
from tga.inputs import tables, validation
from tga.inputs.keys import with_key
from tga.inputs.validation import Fault
from tga.io.mapping import mapped_edges
from tga.io.options import ReadOptions
from tga.io.raw_table import RawTable
from tga.io.roles.contents import ADDITIONS, DELETIONS
from tga.io.roles.finding import layout_hints
from tga.io.sources import TableSpec, reading
from tga.io.time_choice import TimeWishes
from tga.io.typed_edges import typed_edges, under_model_names
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, ENDS
from tga.time.domain import TimeDomain
from tga.time.spans import Length

_ADDS, _DELETES, _POSITION, _VALUES, _BEFORE, _INSTANT = (
    RESERVED_PREFIX + name
    for name in ("adds", "deletes", "position", "values", "before", "instant")
)


CHANGE_ROLES = (*ENDS, "time", "op")


def read_change_table(
    spec: TableSpec, vertices: TableSpec | None, options: ReadOptions
) -> Operator:
    """Open a log and build its graph."""
    with reading(spec, vertices) as spark:
        raw = spec.opened(spark, options, "changes", layout_hints(spec.given(*CHANGE_ROLES), 3))
        return changes_in(raw, spec, vertices, options)


def changes_in(
    raw: RawTable,
    spec: TableSpec,
    vertex_table: TableSpec | None,
    shared: ReadOptions,
    length: Length | None = None,
) -> Operator:
    """The same, for a log that is open. The graph will be cut into periods of this `length`."""
    wishes, options = TimeWishes.of(None, length), spec.options_within(shared)
    table = mapped_edges(raw, spec.given(*CHANGE_ROLES), options, wishes)
    frame, _, vertices, directed, zone = typed_edges(table, vertex_table, shared, wishes)
    log = under_model_names(frame, table, zone)
    TimeDomain.of(types_of(log)["time"], zone, "time")
    log = tables.in_zone(log, ["time"], zone)
    id_type = tables.id_type_of(tables.id_columns(log, ENDS, raw.source))
    log = tables.with_ids(log, ENDS, id_type, directed)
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
