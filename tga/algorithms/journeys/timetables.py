"""Journeys on a timetable in which a transfer takes time, or leads to another stop.

The search knows only edges, so each ride is expanded into several edges between artificial
vertices, called places. There are four kinds of place: the stop at which a journey begins, the stop
at which it ends, a boarding point at which a passenger is ready, and a vehicle in which a passenger
stays. The edge for a ride that ends in a transfer lasts until the transfer is complete.
"""

from collections.abc import Collection

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.dataflow.flow import Flow
from physical.kernels.arrays.tables import END, START
from tga.compiler.core import planning
from tga.errors import ArgumentError
from tga.operators.reverse import Reverse
from tga.plan.operator import Operator
from tga.plan.schema import VERTICES, Schema
from tga.tables.keys import KEY

ALIGHTING, BOARDING, TRANSFERS = "alighting_point", "boarding_point", "transfers"
"""Property names: where a ride is left and boarded, and a stop's list of transfers."""
POINT_MARK = "\t"
CHANGE = (
    T.StructType()
    .add(ALIGHTING, T.StringType())
    .add(BOARDING, T.StringType())
    .add("seconds", T.LongType())
)
RIDE = "ride"
"""The column with a ride's own `src`, `dst` and `end`, for the legs of a path."""

_OF_A_RIDE = {"trip_id": T.StringType(), "route_id": T.StringType(), "stop_sequence": T.LongType()}
# A journey begins at a stop's plain id, so that the sources need no change.
_ARRIVED, _READY, _ABOARD = "\t=", "\t>", "\t#"
_PARENT = "parent_station"
_SECOND = 1_000_000


def is_timetable(schema: Schema) -> bool:
    """Whether the edges are rides as `read_gtfs` gives them."""
    return KEY in schema.edges.identity and _OF_A_RIDE.items() <= schema.edges.properties.items()


def has_transfers(schema: Schema) -> bool:
    """Whether the rides have alighting and boarding points, so that transfer rules apply."""
    return schema.edges.properties.keys() >= {ALIGHTING, BOARDING}


def refuse_transfers(schema: Schema, what: str) -> None:
    """Raise if the graph has transfer rules, which the call named `what` cannot obey."""
    if has_transfers(schema):
        raise ArgumentError(
            f"{what} cannot heed the times and walks of changes. Read the feed with "
            "transfers=False and stations=True, so that a change takes no time."
        )


def check_no_stations(node: Operator, ids: Collection[object], argument: str) -> None:
    """Raise if an id names a station whose platforms are the vertices, as it reaches nothing."""
    if node.schema.vertices.properties.get(_PARENT) != T.StringType():
        return

    def stations() -> set[str]:
        with planning(node) as (context, plan):
            stops = context.rows(plan, VERTICES, frozenset([_PARENT])).flow.frame
        rows = stops.select("id", _PARENT).distinct().collect()
        return {row[1] for row in rows} - {row[0] for row in rows}

    if named := sorted(node.cache.get("stations", stations).intersection(filter(None, ids))):
        raise ArgumentError(
            f"{named[0]!r} in {argument} is a station, but the vertices are its platforms. Read "
            f"the feed with stations=True, or give the condition \"{_PARENT} = '{named[0]}'\"."
        )


def with_changes(node: Operator, rides: Flow, with_legs: bool) -> Flow:
    """Expand the `rides` into edges between places, following the graph's transfer rules."""
    changes = _changes(node)
    vehicle = F.regexp_extract(KEY, r"(?s)^(.*#)\d+-\d+$", 1)
    here, there = (F.regexp_extract(KEY, r"#(\d+)-(\d+)$", group) for group in (1, 2))
    rows = rides.frame.join(F.broadcast(changes), ALIGHTING, "left")
    # Where changing takes no time, getting off and on again is as good as staying aboard.
    stop = F.substring_index(BOARDING, POINT_MARK, 1)
    is_free = changes.where("is_free").select(
        F.col(ALIGHTING).alias("stop"), F.lit(True).alias("is_free_before")
    )
    rows = rows.withColumn("stop", stop).join(F.broadcast(is_free), "stop", "left")
    starts = F.array(
        F.col("src"),
        _place(_READY, F.col("stop")),
        F.when(F.col(BOARDING) != F.col("stop"), _place(_READY, F.col(BOARDING))),
        F.when(F.isnull("is_free_before"), _place(_ABOARD, F.concat(vehicle, here))),
    )
    # A ride of zero length was extended by some microseconds. They are dropped here, so that they
    # do not delay a transfer.
    due = F.col(END) - F.pmod(END, F.lit(_SECOND))
    ends = F.concat(
        F.array(
            _end(_place(_ARRIVED, F.col("dst")), F.col(END)),
            _end(
                F.when(
                    ~F.coalesce("is_free", F.lit(False)), _place(_ABOARD, F.concat(vehicle, there))
                ),
                F.col(END),
            ),
        ),
        F.transform(
            F.coalesce(F.col(TRANSFERS), F.array().cast(T.ArrayType(CHANGE))),
            lambda change: _end(
                _place(_READY, change[BOARDING]),
                F.greatest(F.col(END), due + change.seconds * _SECOND),
            ),
        ),
    )
    of_legs = [*map(F.col, node.schema.edges.qualifiers), F.struct("src", "dst", END).alias(RIDE)]
    others = of_legs if with_legs else []
    rows = rows.select(starts.alias("starts"), F.explode(ends).alias("after"), START, *others)
    kept = [name for name in rows.columns if name not in ("starts", "after", START)]
    edges = rows.where("after.place IS NOT NULL").select(
        F.explode("starts").alias("src"),
        F.col("after.place").alias("dst"),
        *kept,
        START,
        F.col("after.time").alias(END),
    )
    return Flow.of(edges.where("src IS NOT NULL"))


def as_targets(stops: Flow) -> Flow:
    """The places at which journeys to these stops end."""
    return Flow.of(stops.frame.select(_place(_ARRIVED, F.col("id")).alias("id")))


def between_stops(journeys: Flow, backwards: bool) -> Flow:
    """Keep only the journeys from one stop to a different stop, with the stops' plain ids."""
    begins, ends = ("id", "source") if backwards else ("source", "id")
    frame = journeys.frame.where(F.col(ends).startswith(_ARRIVED) & ~F.col(begins).startswith("\t"))
    frame = frame.withColumn(ends, F.expr(f"substring({ends}, {len(_ARRIVED) + 1})"))
    return Flow.of(frame.where("source != id"))


def stops_along(rides: Column) -> Column:
    """The stop ids along an array of rides. A walk between rides adds both of its stops."""

    def stops_of(ride: Column, position: Column) -> Column:
        is_new = (position == 0) | (F.get(rides, position - 1)["dst"] != ride["src"])
        return F.when(is_new, F.array(ride["src"], ride["dst"])).otherwise(F.array(ride["dst"]))

    return F.flatten(F.transform(rides, stops_of))


def _changes(node: Operator) -> DataFrame:
    """Each alighting point, with its `TRANSFERS` and whether changing there takes no time."""
    kinds = [node.schema.edges.properties[name] for name in (ALIGHTING, BOARDING)]
    is_whole = node.schema.vertices.properties.get(TRANSFERS) == T.ArrayType(CHANGE)
    if not is_whole or kinds != [T.StringType()] * 2 or _is_reversed(node):
        raise ArgumentError(
            f"The stops' {TRANSFERS!r} have been dropped, merged or reversed, so journeys cannot "
            "heed them. Choose stations= and a list of days in read_gtfs instead, or read the feed "
            "with transfers=False."
        )
    with planning(node) as (context, plan):
        stops = context.rows(plan, VERTICES, frozenset([TRANSFERS])).flow.frame
    changes = stops.select(F.explode(TRANSFERS).alias("change")).distinct()
    is_free = F.expr(f"change.{ALIGHTING} = change.{BOARDING} AND change.seconds = 0")
    is_plain = ~F.col("change")[ALIGHTING].contains(POINT_MARK)
    return changes.groupBy(F.col("change")[ALIGHTING].alias(ALIGHTING)).agg(
        F.collect_list("change").alias(TRANSFERS), F.bool_or(is_free & is_plain).alias("is_free")
    )


def _is_reversed(node: Operator) -> bool:
    return isinstance(node, Reverse) or any(map(_is_reversed, node.inputs))


def _place(kind: str, name: Column) -> Column:
    return F.concat(F.lit(kind), name)


def _end(place: Column, time: Column) -> Column:
    return F.struct(place.alias("place"), time.alias("time"))
