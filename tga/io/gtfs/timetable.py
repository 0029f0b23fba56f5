"""The stops and the rides of some days of a feed, as the tables of a graph."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import types as T

from physical.dataflow.flow import arrow_schema
from physical.kernels.arrays.tables import END, START
from tga.algorithms.journeys.timetables import ALIGHTING, BOARDING, CHANGE, TRANSFERS
from tga.errors import ReadError
from tga.io.gtfs import transfers
from tga.io.gtfs.calendar import SECOND, nothing_runs, origin_of, services_on
from tga.io.gtfs.feed import Feed
from tga.io.gtfs.rides import rides_of
from tga.io.gtfs.stop_times import calls_of
from tga.io.gtfs.transfers import Rules, Vehicle
from tga.time.domain import TimeDomain

_ONE_DAY = dt.timedelta(days=1)


def timetable_of(
    feed: Feed,
    days: Sequence[dt.date],
    zone: str,
    repair: bool,
    stations: bool,
    reads_transfers: bool,
) -> tuple[pa.Table, pa.Table]:
    """The vertices and the edges. With `stations`, the stops of a station are one vertex."""
    stops = _stops(feed)
    is_called_at = stops.location_type.isin(["", "0"])
    trips, calls = _calls(feed, days, zone, stops.id[is_called_at], repair)
    station_of = dict(zip(stops.id[is_called_at], stops.parent_station[is_called_at], strict=True))
    vertex_of = {
        stop: station if stations and station else stop for stop, station in station_of.items()
    }
    rules = transfers.rules_of(feed, calls, station_of, reads_transfers)
    rides = rides_of(calls, transfers.instant_groups(rules)).join(trips, on="trip_id")
    if rides.empty:
        raise ReadError(f"No trip of {feed.source} goes from one stop to another on {days[0]}.")
    # A station may have no row in stops.txt, and appear only as a parent_station.
    ids = pd.DataFrame({"id": list(dict.fromkeys(vertex_of.values()))})
    stops = ids.merge(stops.drop(columns="location_type"), "left", "id")
    # Every stop exists from the beginning of the first day until just after the last arrival.
    start, last = min(_midnight(days[0], zone), rides[START].min()), rides[END].max()
    vertices = _to_arrow(stops.assign(start=start, end=last // SECOND * SECOND + SECOND))
    if not transfers.are_plain(rules, vertex_of):
        rides, changes = _with_points(rides, rules, vertex_of)
        kind = arrow_schema({TRANSFERS: T.ArrayType(CHANGE)}).field(0).type
        vertices = vertices.append_column(TRANSFERS, pa.array(map(changes.get, stops.id), kind))
    return vertices, _to_arrow(
        rides.assign(src=rides.src.map(vertex_of), dst=rides.dst.map(vertex_of))
    )


def _calls(
    feed: Feed, days: Sequence[dt.date], zone: str, stops: pd.Series, repair: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trips' properties, and the calls of these days.

    The calls that the day before makes after midnight are included. Times are epoch seconds. A trip
    counts as a different vehicle on each day.
    """
    eves = sorted({day - _ONE_DAY for day in days}.difference(days))
    services = {day: services_on(feed, day) for day in (*days, *eves)}
    trips = _trips(feed, set().union(*services.values()))
    running = {day: trips.index[trips.service_id.isin(own)] for day, own in services.items()}
    asked = {trip for day in days for trip in running[day]}
    all_calls, parts, runs = calls_of(feed, asked, stops, repair, trips.index), [], 0
    for day in sorted(services):
        own, origin = (
            all_calls[all_calls.trip_id.isin(running[day])],
            origin_of(day, zone) // SECOND,
        )
        own = own.assign(arrival=own.arrival + origin, departure=own.departure + origin)
        if day in eves:
            own = own[own.departure >= _midnight(day + _ONE_DAY, zone) // SECOND]
            if own.empty and not services[day + _ONE_DAY]:
                raise nothing_runs(feed, day + _ONE_DAY)
        names = own.run_id if [day] == list(days) else f"{day} " + own.run_id
        parts.append(own.assign(run=own.run + runs, run_id=names))
        runs += all_calls.run.nunique()
    if idle := [day for day in days if not services[day] and day - _ONE_DAY in days]:
        raise nothing_runs(feed, idle[0])
    return trips.drop(columns="service_id"), pd.concat(parts, ignore_index=True)


def _with_points(
    rides: pd.DataFrame, rules: Rules, vertex_of: Mapping[str, str]
) -> tuple[pd.DataFrame, dict[str, list[tuple[str, str, int]]]]:
    """The rides with their boarding and alighting points, and the transfers from each vertex."""
    vehicles = list(map(Vehicle, rides.trip_id, rides.route_id))
    boarding = transfers.points_of(rides.src, vehicles, rules, are_boarding=True)
    alighting = transfers.points_of(rides.dst, vehicles, rules, are_boarding=False)
    changes = defaultdict(list)
    for end, start, seconds in transfers.changes_of(alighting, boarding, rules):
        changes[vertex_of[end.stop]].append((end.name, start.name, seconds))
    points = {BOARDING: boarding, ALIGHTING: alighting}
    names = {side: np.array([point.name for point in own], object) for side, own in points.items()}
    return rides.assign(**names), changes


def _midnight(day: dt.date, zone: str) -> int:
    return TimeDomain(T.TimestampType(), zone).tick_of(day, "date")


def _trips(feed: Feed, services: set[str]) -> pd.DataFrame:
    """The properties of these services' trips, by `trip_id`."""
    trips = feed.table(
        "trips.txt",
        ["service_id", "trip_id", "route_id"],
        ["trip_headsign"],
        ("service_id", services),
    )
    feed.check("trips.txt", trips.trip_id, ~trips.trip_id.duplicated(), "an id of its own")
    routes = feed.table("routes.txt", ["route_id"], ["route_short_name", "route_type"])
    routes = routes.assign(
        route_type=pd.to_numeric(routes.route_type, errors="coerce").astype("Int64")
    )
    trips = trips.merge(routes.drop_duplicates("route_id"), "left", "route_id")
    return trips.set_index("trip_id")


def _stops(feed: Feed) -> pd.DataFrame:
    optional = ["stop_name", "stop_lat", "stop_lon", "parent_station", "location_type"]
    stops = feed.table("stops.txt", ["stop_id"], optional)
    feed.check("stops.txt", stops.stop_id, ~stops.stop_id.duplicated(), "an id of its own")
    for name in ("stop_lat", "stop_lon"):
        degrees = pd.to_numeric(stops[name], errors="coerce").astype(float)
        feed.check("stops.txt", stops[name], degrees.notna() | (stops[name] == ""), "a number")
        stops[name] = degrees
    return stops.rename(columns={"stop_id": "id"})


def _to_arrow(rows: pd.DataFrame) -> pa.Table:
    """The rows as an Arrow table, with ticks turned into timestamps and empty text into nulls."""

    def array(name: str) -> pa.Array:
        if name in (START, END):
            return pa.array(rows[name].to_numpy(), pa.timestamp("us", "UTC"))
        if rows[name].dtype == object:
            return pa.array(rows[name].where(rows[name] != ""), pa.string(), from_pandas=True)
        return pa.array(rows[name], from_pandas=True)

    return pa.table({name: array(name) for name in rows.columns})
