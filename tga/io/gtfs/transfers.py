"""Where a passenger can change vehicles, and how long that takes.

A ride ends at an alighting point and begins at a boarding point. A point is a stop; or, where some
rule of transfers.txt names the ride's trip or route, that stop with those names after a tab.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import pandas as pd

from tga.algorithms.journeys.timetables import POINT_MARK
from tga.errors import LimitError
from tga.io.gtfs.feed import MOST_ROWS, Feed

_NAME = "transfers.txt"
_TIMED, _IMPOSSIBLE, _IN_SEAT, _NOT_IN_SEAT = "1", "3", "4", "5"
_NEVER = float("inf")


class Vehicle(NamedTuple):
    """The trip and the route that a rule names, or that a point is for. Either may be empty."""

    trip: str = ""
    route: str = ""

    def covers(self, other: "Vehicle") -> bool:
        """Whether a rule for this vehicle holds for the other. A trip overrules a route."""
        return self.trip == other.trip if self.trip else self.route in ("", other.route)


class Point(NamedTuple):
    """A stop, for all vehicles or only for those of one trip or route."""

    stop: str
    vehicle: Vehicle | None = None
    """The trip or route that the point is for, or None for all vehicles at the stop."""

    @property
    def name(self) -> str:
        """The text that stands for this point in the graph's properties."""
        return POINT_MARK.join([self.stop, *(self.vehicle or ())])


class Rule(NamedTuple):
    """One row of transfers.txt, for one pair of stops. If several apply, the highest rank wins."""

    rank: tuple[int, int, int]
    """How specific the rule is: the number of trips, routes and stops (not stations) it names."""
    seconds: float
    left: Vehicle = Vehicle()
    boarded: Vehicle = Vehicle()


Rules = Mapping[tuple[str, str], list[Rule]]
"""The rules for each pair of the stop where one gets off and the stop where one gets on."""

_DEFAULT = Rule((-1, 0, 0), 0)
"""Unless the feed says otherwise, a change within a stop or a station takes no time."""


def rules_of(
    feed: Feed, calls: pd.DataFrame, station_of: Mapping[str, str], is_read: bool
) -> Rules:
    """The rules between the stops in `calls`. transfers.txt is used only if `is_read` is true."""
    stops_of = defaultdict(list)
    for stop in calls.stop_id.unique():
        stops_of[station_of.get(stop) or stop].append(stop)
    rules = defaultdict(list)
    for stops in stops_of.values():
        for pair in product(stops, stops):
            rules[pair].append(_DEFAULT)
    served = {stop for stops in stops_of.values() for stop in stops}

    def meant_by(id: str) -> list[str]:
        return [id] if id in served else stops_of.get(id, [])

    for left, boarded, rule in _rows(feed, calls) if is_read else ():
        rank = *rule.rank[:2], (left in served) + (boarded in served)
        for pair in product(meant_by(left), meant_by(boarded)):
            rules[pair].append(rule._replace(rank=rank))
    return rules


def are_plain(rules: Rules, vertex_of: Mapping[str, str]) -> bool:
    """Whether every change is within one vertex and takes no time, so that no rule is needed."""
    return all(
        vertex_of[left] == vertex_of[boarded] and not any(rule.seconds for rule in own)
        for (left, boarded), own in rules.items()
    )


def instant_groups(rules: Rules) -> dict[str, str]:
    """Group the stops that a transfer of zero seconds links, and map each to its group's leader."""
    leader: dict[str, str] = {}

    def found(stop: str) -> str:
        while leader.setdefault(stop, stop) != stop:
            leader[stop] = leader[leader[stop]]
            stop = leader[stop]
        return stop

    for (left, boarded), own in rules.items():
        one, other = found(left), found(boarded)
        if any(rule.seconds == 0 for rule in own):
            leader[one] = other
    return {stop: found(stop) for stop in list(leader)}


def points_of(
    stops: Iterable[str], vehicles: Iterable[Vehicle], rules: Rules, are_boarding: bool
) -> list[Point]:
    """The boarding or alighting point of each ride.

    A point includes the ride's trip or route only if some rule at that stop names it.
    """
    named: dict[str, set[Vehicle]] = defaultdict(set)
    for pair, own in rules.items():
        each = (rule.boarded if are_boarding else rule.left for rule in own)
        named[pair[are_boarding]].update(vehicle for vehicle in each if any(vehicle))

    def point(stop: str, vehicle: Vehicle) -> Point:
        if not (known := named.get(stop)):
            return Point(stop)
        trip, route = Vehicle(trip=vehicle.trip), Vehicle(route=vehicle.route)
        return Point(
            stop, Vehicle(vehicle.trip * (trip in known), vehicle.route * (route in known))
        )

    return list(map(point, stops, vehicles))


def changes_of(
    alighting: Iterable[Point], boarding: Iterable[Point], rules: Rules
) -> Iterator[tuple[Point, Point, int]]:
    """Each possible change between these points, with its seconds."""
    ends: dict[str, set[Point]] = defaultdict(set)
    starts: dict[str, set[Point]] = defaultdict(set)
    for points, by_stop in ((alighting, ends), (boarding, starts)):
        for point in set(points):
            by_stop[point.stop].add(point)
    if (count := sum(len(ends[a]) * len(starts[b]) for a, b in rules)) > MOST_ROWS:
        raise LimitError(f"{_NAME} makes {count:,} kinds of change; the limit is {MOST_ROWS:,}.")
    for (left, boarded), all_rules in rules.items():
        for end in sorted(ends[left], key=str):
            own = [rule for rule in all_rules if rule.left.covers(end.vehicle or Vehicle())]
            usual = _seconds(own, Vehicle())
            times = {
                start: _seconds(own, start.vehicle or Vehicle())
                for start in sorted(starts[boarded], key=str)
            }
            # If no vehicle needs more than the usual time, one transfer to the whole stop covers
            # them, and only the quicker ones are listed separately.
            if times and max(times.values()) <= usual:
                times = {start: time for start, time in times.items() if time < usual}
                times[Point(boarded)] = usual
            yield from ((end, start, int(time)) for start, time in times.items() if time != _NEVER)


def _seconds(rules: list[Rule], boarded: Vehicle) -> float:
    holding = (rule[:2] for rule in rules if rule.boarded.covers(boarded))
    return max(holding, default=((), _NEVER))[1]


def _rows(feed: Feed, calls: pd.DataFrame) -> Iterator[tuple[str, str, Rule]]:
    """The rules, with the stops or stations that they name."""
    names = [f"{side}_{what}_id" for what in ("stop", "trip", "route") for side in ("from", "to")]
    rows = feed.table(_NAME, [], [*names, "transfer_type", "min_transfer_time"])
    kinds, times = rows.transfer_type, rows.min_transfer_time
    feed.check(_NAME, kinds, kinds.isin(["", *"012345"]), "a number from 0 to 5")
    feed.check(_NAME, times, times.str.fullmatch(r"\d{0,9}(\.0*)?").astype(bool), "a whole number")
    by_trip = calls.groupby("trip_id").stop_id
    first_stops, last_stops = by_trip.first().to_dict(), by_trip.last().to_dict()
    for left, boarded, *ids, kind, time in rows.itertuples(index=False, name=None):
        trips, routes = ids[:2], ids[2:]
        if kind == _NOT_IN_SEAT or any(trip and trip not in first_stops for trip in trips):
            continue
        if kind == _IN_SEAT:
            left, boarded = left or last_stops.get(trips[0]), boarded or first_stops.get(trips[1])
        vehicles = [
            Vehicle(trip, "" if trip else route) for trip, route in zip(trips, routes, strict=True)
        ]
        seconds = (
            _NEVER if kind == _IMPOSSIBLE else 0 if kind in (_TIMED, _IN_SEAT) else float(time or 0)
        )
        rank = sum(map(bool, trips)), sum(bool(vehicle.route) for vehicle in vehicles), 0
        yield left, boarded, Rule(rank, seconds, *vehicles)
