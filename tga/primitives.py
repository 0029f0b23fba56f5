"""The algebra's primitives, on any table with `start` and `end`.

Each takes DataFrames or Arrow tables and returns a Spark DataFrame in the same kind of time.
"""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Literal

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import LongType

from physical.columns import PERIOD, RESERVED_PREFIX, column, columns_named, types_of
from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import START
from physical.kernels.temporal.calendar import RegularGrid
from physical.primitives import coalesce as coalesce_primitives
from physical.primitives import join as join_primitives
from physical.primitives import resolve as resolve_primitives
from physical.primitives import split as split_primitives
from physical.primitives.groups import drop_nulls
from tga.catalog.changes import last_change_in
from tga.errors import ArgumentError, check_choice
from tga.operators.lowering.grids import up_to_last_change
from tga.operators.lowering.limits import check_pieces
from tga.plan.measures import AggregationRules, Aggregations, output_types
from tga.plan.sampled import SampledRows
from tga.plan.schema import check_properties, common_type
from tga.plan.settings import Settings
from tga.tables import dataframes
from tga.tables.dataframes import Table
from tga.tables.validation import raise_on_malformed_rows
from tga.time.domain import TimeDomain, TimeLike, zone_of
from tga.time.frames import in_ticks, in_time
from tga.time.spans import Length, grid_from, span_of

__all__ = ["coalesce", "constrain", "normalize", "resolve", "split", "temporal_join"]

On = str | Sequence[str] | Mapping[str, str]


def coalesce(frame: Table) -> DataFrame:
    """Merge the rows that are equal in all other columns, and whose periods meet or overlap.

    Args:
        frame: A table with `start` and `end`.

    Returns:
        The same facts in the fewest rows.

    >>> g = tga.examples.tiny()
    >>> tga.primitives.coalesce(g.vertices.drop("team")).sort("id").show()
    +---+-----+---+
    | id|start|end|
    +---+-----+---+
    |  a|    1|  9|
    |  b|    1|  9|
    |  c|    1|  9|
    |  d|    4|  9|
    +---+-----+---+
    """
    flow, time = _flow_of(dataframes.session_of(frame), frame, "the table")
    return _result(coalesce_primitives.coalesce(flow, _values(flow)), time, list(flow.types))


def resolve(
    frame: Table, keys: str | Sequence[str], agg: Aggregations | None = None, default: str = "set"
) -> DataFrame:
    """Aggregate, at each time, the rows that have the same keys.

    Args:
        frame: A table with `start` and `end`.
        keys: The columns to group by.
        agg: The aggregates, keyed by the name of each result, as in `{"amount": "sum"}` or `{"n":
            ("*", "count")}`. "first" and "last" order the rows by start, and then by value.
        default: The function for the other columns, or "drop".

    Returns:
        One coalesced row for each key and time.

    >>> g = tga.examples.tiny()
    >>> sizes = tga.primitives.resolve(g.vertices, "team", {"n": ("*", "count")}, default="drop")
    >>> sizes.sort("team", "start").show()
    +----+-----+---+---+
    |team|start|end|  n|
    +----+-----+---+---+
    |blue|    1|  4|  1|
    |blue|    4|  5|  2|
    |blue|    5|  9|  3|
    | red|    1|  5|  2|
    | red|    5|  9|  1|
    +----+-----+---+---+
    """
    flow, time = _flow_of(dataframes.session_of(frame), frame, "the table")
    names = list(dict.fromkeys([keys] if isinstance(keys, str) else keys))
    types = {name: flow.types[name] for name in _values(flow)}
    for name in names:
        check_choice("A key", name, types)
    others = [name for name in types if name not in names]
    measures = AggregationRules("agg", types, others).measures(agg, default)
    check_properties(output_types(measures, types, time.type), [*names, *PERIOD], names)
    resolved = resolve_primitives.resolve(flow, names, measures, order=[START], has_hubs=not names)
    return _result(coalesce_primitives.coalesce(resolved, names), time, list(resolved.types))


def constrain(frame: Table, other: Table, on: On) -> DataFrame:
    """Cut each row to the time in which another table has a matching row: a temporal semi-join.

    Args:
        frame: A table with `start` and `end`.
        other: A second such table.
        on: The columns to match: a name, a list of names, or a dict from left to right names. A
            null matches nothing.

    Returns:
        The parts of the rows of `frame` that are left.

    >>> g = tga.examples.tiny()
    >>> red = g.vertices.where("team = 'red'")
    >>> tga.primitives.constrain(g.edges, red, on={"src": "id"}).sort("src").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    1|  5|    10|
    |  b|  c|    3|  5|    20|
    +---+---+-----+---+------+
    """
    return temporal_join(frame, other, on, "semi")


def split(
    frame: Table, size: Length, origin: TimeLike | None = None, timezone: str | tzinfo | None = None
) -> DataFrame:
    """Cut rows at the bounds of windows.

    Args:
        frame: A table with `start` and `end`.
        size: The length of a window, such as "1 month" or a number of ticks.
        origin: A time at which a window begins, "start" for the first start, or "calendar". By
            default, windows of dates and timestamps are the calendar's, and others begin at the
            first start.
        timezone: The zone of the calendar, and of times without one. By default, Spark's.

    Returns:
        One row for each window that a row overlaps. An open-ended row is cut only until the table
        stops changing, and its last piece stays open.

    >>> g = tga.examples.tiny()
    >>> tga.primitives.split(g.edges.where("src = 'a'"), 3).sort("start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  a|  b|    1|  4|    10|
    |  a|  b|    4|  5|    10|
    +---+---+-----+---+------+
    """
    flow, time = _flow_of(dataframes.session_of(frame), frame, "the table", timezone)
    span = span_of(size, time, "size")
    if (grid := grid_from(size, origin, time)) is None:
        grid = RegularGrid(span, flow.frame.agg(F.min(START)).collect()[0][0] or 0)
    windows = up_to_last_change(grid, last_change_in(flow.frame).time)
    most = Settings.of(flow.frame.sparkSession).max_window_rows
    check_pieces(SampledRows.of_frame(flow.frame).sample, windows, most, "split")
    return _result(split_primitives.split(flow, windows), time, list(flow.types))


def normalize(frame: Table, other: Table | None = None, on: On = ()) -> DataFrame:
    """Cut each row wherever a matching row starts or ends.

    Args:
        frame: A table with `start` and `end`.
        other: The table of the matching rows. By default, `frame` itself.
        on: The columns to match: a name, a list of names, or a dict from left to right names. A
            null matches nothing.

    Returns:
        The pieces of the rows of `frame`.

    >>> g = tga.examples.tiny()
    >>> pieces = tga.primitives.normalize(g.edges, g.vertices, on={"src": "id"})
    >>> pieces.where("src = 'b'").sort("start").show()
    +---+---+-----+---+------+
    |src|dst|start|end|amount|
    +---+---+-----+---+------+
    |  b|  c|    3|  5|    20|
    |  b|  c|    5|  7|    20|
    +---+---+-----+---+------+
    """
    left, right, keys, time = _operands(frame, frame if other is None else other, on)
    return _result(join_primitives.normalize(left, right, keys), time, list(left.types))


def temporal_join(
    left: Table,
    right: Table,
    on: On = (),
    how: Literal["inner", "left", "semi", "anti"] = "inner",
    *,
    timezone: str | tzinfo | None = None,
) -> DataFrame:
    """Join two tables at every time: a pair of rows holds while both do.

    This is an interval join. With events of one tick on the left, it is an as-of join.

    Args:
        left: A table with `start` and `end`.
        right: A second such table.
        on: The columns to match: a name, a list of names, or a dict from left to right names. A
            null matches nothing.
        how: "inner", "left", "semi" or "anti".
        timezone: The time zone for pandas or Arrow timestamps that have none. By default, the Spark
            session's. To join with the rows of a graph, pass the graph's `timezone`.

    Returns:
        The joined rows. A right column whose name is taken gets the suffix `_right`.

    >>> g = tga.examples.tiny()
    >>> joined = tga.primitives.temporal_join(g.edges, g.vertices, on={"src": "id"})
    >>> joined.where("src = 'b'").sort("start").show()
    +---+---+-----+---+------+----+
    |src|dst|start|end|amount|team|
    +---+---+-----+---+------+----+
    |  b|  c|    3|  5|    20| red|
    |  b|  c|    5|  7|    20|blue|
    +---+---+-----+---+------+----+
    """
    check_choice("how", how, ("inner", "left", "semi", "anti"))
    ours, theirs, keys, time = _operands(left, right, on, timezone)
    taken = {name.lower() for name in ours.types}
    names = {name: name for name in PERIOD}
    for name in _values(theirs):
        if name not in keys.values():
            new = name
            while new.lower() in taken or (new != name and new in theirs.types):
                new += "_right"
            names[new] = name
            taken.add(new.lower())
    theirs = theirs.select(names | {name: name for name in keys.values()})
    joined = join_primitives.temporal_join(ours, theirs, keys, how)
    return _result(joined, time, list(joined.types))


def _flow_of(
    spark: SparkSession, table: Table, role: str, timezone: str | tzinfo | None = None
) -> tuple[Flow, TimeDomain]:
    zone = zone_of(spark, timezone)
    frame = dataframes.as_frame(spark, table, role, zone, [*PERIOD])
    time = dataframes.time_domain_of(frame, zone, role)
    check_properties({n: kind for n, kind in types_of(frame).items() if n not in PERIOD}, (), ())
    return Flow.of(in_ticks(raise_on_malformed_rows(frame, [], role), time)), time


def _operands(
    left: Table, right: Table, on: On, timezone: str | tzinfo | None = None
) -> tuple[Flow, Flow, dict[str, str], TimeDomain]:
    """Prepare two tables for a join: cast the keys to common types, and rename the right keys."""
    spark = dataframes.session_of(left, right)
    ours, time = _flow_of(spark, left, "the left table", timezone)
    theirs, their_time = _flow_of(spark, right, "the right table", timezone)
    if not time.accepts(their_time.type):
        raise ArgumentError(
            f"One table's time is {time.type.simpleString()} and the other's is "
            f"{their_time.type.simpleString()}. Cast one to the other."
        )
    if their_time.type == LongType():
        time = their_time
    pairs = (
        dict(on)
        if isinstance(on, Mapping)
        else {n: n for n in ([on] if isinstance(on, str) else on)}
    )
    keys, our_columns = {}, columns_named(ours.types)
    their_columns = columns_named(name for name in theirs.types if name not in pairs.values())
    for our_name, their_name in pairs.items():
        check_choice("A left column to match", our_name, _values(ours))
        check_choice("A right column to match", their_name, _values(theirs))
        a, b = ours.types[our_name], theirs.types[their_name]
        if (kind := common_type(a, b)) is None:
            raise ArgumentError(
                f"Cannot match {our_name!r}, which is {a.simpleString()}, with {their_name!r}, "
                f"which is {b.simpleString()}."
            )
        keys[our_name] = f"{RESERVED_PREFIX}key {our_name}"
        our_columns[our_name] = column(our_name).cast(kind)
        their_columns[keys[our_name]] = column(their_name).cast(kind)
    matchable = drop_nulls(theirs.compute(their_columns), list(keys.values()))
    return ours.compute(our_columns), matchable, keys, time


def _values(flow: Flow) -> list[str]:
    return [name for name in flow.types if name not in PERIOD]


def _result(flow: Flow, time: TimeDomain, names: list[str]) -> DataFrame:
    return in_time(flow.select(names).frame, time)
