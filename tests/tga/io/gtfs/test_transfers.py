"""Changes, against a router that tries every one. TGA_FEEDS=100 tries more."""

import os
import random
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise, product

import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning

DAY = datetime(2024, 6, 4, tzinfo=UTC)
COLUMNS = "from_stop_id,to_stop_id,from_route_id,to_route_id,from_trip_id,to_trip_id"


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}:00"


def feed(folder, trips, transfers=(), parents=(), stops=None, **options):
    """A trip lists stops with their arrivals and departures, and also runs on the day before."""
    stops = stops or {stop for calls in trips for stop, _, _ in calls}
    files = {
        "agency": ["agency_timezone", "UTC"],
        "calendar_dates": ["service_id,date,exception_type", "s,20240603,1", "s,20240604,1"],
        "stops": ["stop_id,parent_station", *(f"{s},{dict(parents).get(s, '')}" for s in stops)],
        "trips": ["trip_id,route_id,service_id", *(f"t{n},r{n % 3},s" for n in range(len(trips)))],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"],
        "transfers": [f"{COLUMNS},transfer_type,min_transfer_time"],
    }
    for number, calls in enumerate(trips):
        files["stop_times"] += [
            f"t{number},{n},{stop},{clock(arrives)},{clock(leaves)}"
            for n, (stop, arrives, leaves) in enumerate(calls)
        ]
    files["transfers"] += [",".join(map(str, row)) for row in transfers]
    for name, lines in files.items():
        (folder / f"{name}.txt").write_text("\n".join(lines))
    with no_warning():
        return tga.read_gtfs(folder, DAY.date(), **options)


def trip(*calls):
    return [(stop, minute, minute) for stop, minute in calls]


def minutes(time):
    return round((time - DAY) / timedelta(minutes=1))


def arrivals(graph, minute=0):
    found = graph.earliest_arrival(["farm"], start=DAY + timedelta(minutes=minute))
    return {stop: minutes(time) for _, stop, time in tuples(found)}


TWO_STOPS = [trip(("farm", 60), ("dock", 70)), trip(("slip", 80), ("reef", 100))]
ONE_STOP = [trip(("farm", 60), ("dock", 70)), trip(("dock", 71), ("reef", 90))]


def test_case_of_a_walk_also_when_stored(spark, tmp_path):
    g = feed(tmp_path, TWO_STOPS, [("dock", "slip", "", "", "", "", 2, 600)])
    g.save(tmp_path / "stored")
    assert arrivals(tga.load(tmp_path / "stored")) == {"dock": 70, "reef": 100}
    assert arrivals(g.filter_edges("route_id = 'r0'")) == {"dock": 70}
    best = g.fastest(["farm"], paths=True).where("id = 'reef'")
    ((path, legs),) = tuples(best.select("path", "edges"))
    assert path == ("farm", "dock", "slip", "reef")
    assert [(*leg[:2], *map(minutes, leg[3:])) for leg in legs] == [
        ("farm", "dock", 60, 70),
        ("slip", "reef", 80, 100),
    ]
    with pytest.raises(tga.ArgumentError, match="transfers=False"):
        g.temporal_betweenness()


def test_case_of_too_little_time(spark, tmp_path):
    rule = "dock", "dock", "", "", "", "", 2, 61
    assert arrivals(feed(tmp_path, ONE_STOP, [rule])) == {"dock": 70}
    assert arrivals(tga.read_gtfs(tmp_path, DAY.date(), transfers=False)) == {
        "dock": 70,
        "reef": 90,
    }


def test_case_of_a_night_trip_and_of_one_that_has_left(spark, tmp_path):
    g = feed(tmp_path, [trip(("farm", 1470), ("dock", 1485)), trip(("farm", 360), ("dock", 375))])
    assert [arrivals(g, minute) for minute in (10, 31, 361)] == [
        {"dock": t} for t in (45, 375, 1485)
    ]


def test_case_of_platforms_whose_station_has_no_row(spark, tmp_path):
    read = partial(feed, tmp_path, TWO_STOPS, parents={"dock": "port", "slip": "port"})
    assert arrivals(read()) == {"dock": 70, "reef": 100}
    with pytest.raises(tga.ArgumentError, match="'port' in sources is a station.*stations=True"):
        read().earliest_arrival(["port"])
    assert arrivals(read(stations=True)) == {"port": 70, "reef": 100}


STOPS, PARENTS = list("abcdefg"), {"a": "X", "b": "X", "c": "Y", "d": "Y"}


def random_feed(rng):
    trips, transfers = [], {}
    for _ in range(14):
        minute, calls = rng.choice([0, 1430]) + rng.randrange(25), []
        for stop in rng.sample(STOPS, rng.randint(2, 4)):
            minute += rng.randint(1, 4)
            calls.append((stop, minute, minute := minute + rng.choice([0, 0, 1])))
        trips.append(calls)
    for _ in range(rng.randint(4, 25)):
        left = rng.choice([*STOPS, "X", "Y"])
        boarded = rng.choice([left, rng.choice([*STOPS, "X", "Y"])])
        routes = (rng.choice(["", "", f"r{rng.randrange(3)}"]) for _ in "ab")
        named = (rng.choice(["", "", "", f"t{rng.randrange(len(trips))}"]) for _ in "ab")
        transfers[left, boarded, *routes, *named] = rng.choice("0122223"), 60 * rng.randrange(7)
    return trips, [(*key, *value) for key, value in transfers.items()]


def change_time(transfers, left, boarded):
    """The minutes from one (stop, trip) to another, by the most specific rule; None if none."""
    is_near = PARENTS.get(left[0], left[0]) == PARENTS.get(boarded[0], boarded[0])
    found = [((-1, 0, 0), 0 if is_near else 9999)]
    for row in transfers:
        sides = [(*own, row[i], row[2 + i], row[4 + i]) for i, own in enumerate([left, boarded])]
        if all(
            place in (stop, PARENTS.get(stop))
            and (named == f"t{number}" if named else route in ("", f"r{number % 3}"))
            for stop, number, place, route, named in sides
        ):
            rank = (
                sum(bool(named) for *_, named in sides),
                sum(bool(route and not named) for *_, route, named in sides),
                sum(place in STOPS for place in row[:2]),
            )
            found.append((rank, {"1": 0, "3": 9999}.get(row[6], row[7] // 60)))
    return max(found)[1]


def all_journeys(trips, transfers):
    """Each journey's first stop, departure, last stop, arrival and number of hops."""
    hops = [
        (a, leaves - shift, b, arrives - shift, number, (shift, n))
        for (number, calls), shift in product(enumerate(trips), (0, 1440))
        for n, ((a, _, leaves), (b, arrives, _)) in enumerate(pairwise(calls))
        if leaves >= shift
    ]

    def follows(one, other):
        stays = one[4] == other[4] and (one[5][0], one[5][1] + 1) == other[5]
        return (
            stays
            or one[3] + change_time(transfers, (one[2], one[4]), (other[0], other[4])) <= other[1]
        )

    after = {hop: [other for other in hops if follows(hop, other)] for hop in hops}
    for first in hops:
        reached, seen, count = {first}, set(), 1
        while reached:
            yield from ((*first[:2], *last[2:4], count) for last in reached)
            seen |= reached
            reached, count = {other for hop in reached for other in after[hop]} - seen, count + 1


@pytest.mark.parametrize(
    "seed",
    [
        0,
        1,
        *(
            pytest.param(seed, marks=pytest.mark.stress)
            for seed in range(2, int(os.environ.get("TGA_FEEDS", 6)))
        ),
    ],
)
def test_journeys_equal_those_of_a_naive_router(spark, tmp_path, seed):
    trips, transfers = random_feed(random.Random(seed))
    vertex_of = PARENTS if seed % 2 else {}
    g = feed(tmp_path, trips, transfers, PARENTS, STOPS, stations=bool(vertex_of)).cache()
    journeys = {}
    for a, leaves, b, arrives, hops in all_journeys(trips, transfers):
        pair = vertex_of.get(a, a), vertex_of.get(b, b)
        if pair[0] != pair[1] and leaves >= 3:
            journeys.setdefault(pair, []).append((arrives, -leaves, arrives - leaves, hops))
    best = [{pair: min(row[i] for row in own) for pair, own in journeys.items()} for i in range(4)]
    ask = {"start": DAY + timedelta(minutes=3)}
    assert {(a, b): minutes(t) for a, b, t in tuples(g.earliest_arrival(None, **ask))} == best[0]
    assert {(a, b): -minutes(t) for b, a, t in tuples(g.latest_departure(None, **ask))} == best[1]
    assert {(a, b): minutes(DAY + t) for a, b, t in tuples(g.fastest(None, **ask))} == best[2]
    assert {(a, b): hops for a, b, hops in tuples(g.fewest_hops(None, **ask))} == best[3]
    g.unpersist()
