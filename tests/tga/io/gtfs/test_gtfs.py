"""GTFS, against riding the vehicles of its timetable."""

import io
import random
import zipfile
from datetime import UTC, date, datetime
from functools import partial

import pytest

import tga
from tests.support.compare import tuples
from tga.cli import main
from tga.io.gtfs import feed as feeds
from tga.io.gtfs.calendar import SECOND, nothing_runs, services_on
from tga.io.gtfs.feed import Feed
from tga.io.gtfs.rides import rides_of
from tga.io.gtfs.stop_times import calls_of

HEADER = "trip_id,stop_sequence,stop_id,arrival_time,departure_time"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs"
STOPS = list("abcdefg")


def feed_of(**files):
    texts = {
        f"{name}.txt": "\n".join(lines) for name, lines in ({"stop_times": []} | files).items()
    }
    return Feed.of("feed", {name: partial(io.BytesIO, texts[name].encode()) for name in texts})


def rides(*lines, header=HEADER, repair=False, **files):
    """Each with its times in seconds."""
    feed = feed_of(stop_times=[header, *lines], **files)
    found = rides_of(calls_of(feed, {line.split(",")[0] for line in lines}, STOPS, repair))
    return sorted((r.src, r.dst, r.start / SECOND, r.end / SECOND) for r in found.itertuples())


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}:00"


def test_calendars_and_their_exceptions():
    days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    feed = feed_of(
        calendar=[
            f"\ufeffservice_id, {days},start_date,end_date",
            "work,1,1,1,1,1,0,0,20240429,20240503",
            "rest,0,0,0,0,0,1,1,20240429,20240505",
        ],
        calendar_dates=["service_id,date,exception_type", "work,20240501,2", "rest,20240501,1"],
    )
    found = [services_on(feed, date(2024, *day)) for day in [(4, 29), (5, 1), (5, 3), (5, 5)]]
    assert found == [{"work"}, {"rest"}, {"work"}, {"rest"}]
    assert services_on(feed, late := date(2024, 5, 6)) == set()
    assert "from 2024-04-29 to 2024-05-05" in str(nothing_runs(feed, late))


def test_stops_without_times():
    lines = "t,1,a,,0:00:00,{}", "t,5,b,,,{}", "t,10,c,,,{}", "t,20,d,0:05:00,,{}"

    def arrivals(*distances):
        own = (line.format(each) for line, each in zip(lines, distances, strict=True))
        return [ride[3] for ride in rides(*own, header=f"{HEADER},shape_dist_traveled")]

    assert arrivals(0, 1, 9, 10) == [30, 270, 300]
    assert (
        arrivals(0, 9, "", 10) == arrivals(0, 9, 1, 10) == arrivals(0, 0, 0, 0) == [100, 200, 300]
    )


def test_frequencies():
    lines = "t,1,a,9:59:00,10:00:00", "t,2,b,10:02:00,10:02:00", "u,1,c,0:00:00,", "u,2,d,0:00:09,"
    found = rides(
        *lines, frequencies=[FREQUENCIES, "t,0:00:00,0:20:00,600", "t,0:20:00,0:20:01,60"]
    )
    assert found == [*(("a", "b", t, t + 120) for t in (0, 600, 1200)), ("c", "d", 0, 9)]
    with pytest.raises(tga.LimitError, match="frequencies.txt of feed makes"):
        rides(*lines, frequencies=[FREQUENCIES, *["t,0:00:00,999:00:00,1"] * 9])


@pytest.mark.parametrize(
    ("second", "fault"),
    [
        ("t,2,z,24:10:00,", "stops.txt lacks"),
        ("t,1,b,24:10:00,", "stop_sequence twice"),
        ("t,2,b,,", "no time at their first or last"),
        ("t,2,b,00:10:00,", "go back in time"),
    ],
)
def test_invalid_trips(second, fault):
    lines = "t,1,a,23:50:00,", second, "u,1,c,0:00:00,", "u,2,d,0:00:09,"
    with pytest.raises(tga.IntegrityError, match=f"{fault}.*'t'"):
        rides(*lines)
    with pytest.warns(tga.DataWarning, match=fault):
        assert rides(*lines, repair=True) == [("c", "d", 0, 9)]


def test_what_cannot_be_read():
    with pytest.raises(tga.ReadError, match="'8.30' for arrival_time in line 3"):
        rides("t,1,a,8:00:00,", "t,2,b,8.30,")
    for lines in (["t,1,a,8:00:00,,x"], ["t,1,a,8:00:00,", "t,2,b,8:10:00,,x"]):
        with pytest.raises(tga.ReadError, match="not valid CSV"):
            rides(*lines)


def riding(trips, source, leaving):
    """The earliest arrivals, in minutes, of one who may stay aboard or change at any stop."""
    reached = {source: leaving}
    for _ in STOPS:
        for calls in trips:
            is_aboard = False
            for stop, arrives, leaves, boards, alights in calls:
                if is_aboard and alights:
                    reached[stop] = min(arrives, reached.get(stop, arrives))
                is_aboard |= boards and reached.get(stop, leaves + 1) <= leaves
    return reached


@pytest.mark.parametrize("seed", range(40))
def test_any_timetable_gives_the_journeys_of_its_vehicles(seed):
    rng, trips = random.Random(seed), []
    for _ in range(rng.randint(1, 9)):
        minute, calls = rng.randrange(1436, 1442), []
        for stop in rng.sample(STOPS, rng.randint(2, 5)):
            # Rides that take no time go one way, or they could form circles.
            minute += rng.choice([0, 0, 1] if calls and calls[-1][0] < stop else [1, 2])
            leaves = minute + rng.choice([0, 0, 0, 1])
            calls.append((stop, minute, leaves, rng.random() < 0.8, rng.random() < 0.8))
            minute = leaves
        trips.append(calls)
    lines = [
        f"t{trip},{5 * n},{stop},{clock(arrives)},{clock(leaves)},{1 - boards},{1 - alights}"
        for trip, calls in enumerate(trips)
        for n, (stop, arrives, leaves, boards, alights) in enumerate(calls)
    ]
    found = rides(*rng.sample(lines, len(lines)), header=f"{HEADER},pickup_type,drop_off_type")
    assert all(start < end for _, _, start, end in found)
    for source in STOPS:
        leaving = rng.randrange(1436, 1442)
        reached = {source: leaving * 60}
        for src, dst, start, end in sorted(found, key=lambda ride: ride[2]):
            if reached.get(src, start + 1) <= start:
                reached[dst] = min(end, reached.get(dst, end))
        assert {stop: round(at / 60) for stop, at in reached.items()} == riding(
            trips, source, leaving
        )


def test_a_vehicle_goes_round_a_circle_in_no_time():
    there = [f"t,{n},{stop},0:01:00," for n, stop in enumerate("abc")]
    back = [f"u,{n},{stop},0:01:00," for n, stop in enumerate("cba")]
    times = {ride[:2]: ride[2:] for ride in rides(*there, *back, "u,3,d,0:02:00,")}
    for first, second in ["ab", "bc"], ["cb", "ba"], ["ba", "ad"]:
        assert times[*first][1] <= times[*second][0]


NIGHT_BUS = {
    "agency.txt": "agency_name,agency_timezone\nNattbuss,Europe/Oslo",
    "stops.txt": "stop_id,stop_name,location_type\n007,Torg,\n7,Kai,0\nNA,Ås\nS,Sentrum,1",
    "routes.txt": "route_id,route_short_name,route_type\nr,N1,3",
    "trips.txt": "route_id,service_id,trip_id\nr,night,early\nr,night,late\nr,other,never",
    "calendar_dates.txt": "service_id,date,exception_type\nnight,20240331,1",
    "stop_times.txt": f"{HEADER}\nearly,1,007,0:30:00,\nearly,2,7,0:40:00,\n"
    "late,1,7,24:50:00,\nlate,2,NA,25:05:00,\nnever,1,007,1:00:00,\nnever,2,NA,1:01:00,",
}


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def test_a_zip_and_a_folder_on_the_day_that_the_clocks_go_forward(spark, tmp_path, capsys):
    files = {f"gtfs/{name}": text for name, text in NIGHT_BUS.items()} | {"../outside.txt": "x"}
    (tmp_path / "in").mkdir()
    g = tga.read_gtfs(zipped(tmp_path / "in/feed.zip", files), "2024-03-31")
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["in", "feed.zip"]
    assert g.timezone == "Europe/Oslo"
    assert [(row.id, row.stop_name) for row in g.vertices.sort("id").collect()] == [
        ("007", "Torg"),
        ("7", "Kai"),
        ("NA", "Ås"),
    ]
    assert tuples(g.earliest_arrival(["007"], traversal="trip")) == [
        ("007", "7", datetime(2024, 3, 30, 22, 40, tzinfo=UTC)),  # From noon less twelve hours.
        ("007", "NA", datetime(2024, 3, 31, 23, 5, tzinfo=UTC)),
    ]
    for name, text in NIGHT_BUS.items():
        (tmp_path / "in" / name).write_text(text, "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["info", str(tmp_path / "in"), "--date", "2024-03-31"])
    assert "route_short_name" in capsys.readouterr().out


def test_a_change_of_platform_between_two_service_days(spark, tmp_path):
    files = NIGHT_BUS | {
        "stops.txt": "stop_id,location_type,parent_station\na,,\nb1,,B\nb2,,B\nB,1,\nc,,",
        "calendar_dates.txt": "service_id,date,exception_type\nnight,20240501,1\nnight,20240502,1",
        "stop_times.txt": f"{HEADER}\nlate,1,a,24:30:00,\nlate,2,b1,24:30:00,\n"
        "early,1,b2,0:30:00,\nearly,2,c,0:35:00,",
    }
    g = tga.read_gtfs(
        zipped(tmp_path / "feed.zip", files), ["2024-05-02", "2024-05-01"], stations=True
    )
    assert g.edges.count() == 4
    assert [row[1:] for row in tuples(g.earliest_arrival(["a"], traversal="trip"))] == [
        ("B", datetime(2024, 5, 1, 22, 30, 0, 1, tzinfo=UTC)),
        ("c", datetime(2024, 5, 1, 22, 35, tzinfo=UTC)),
    ]


def test_a_zip_that_unpacks_to_too_much(tmp_path, monkeypatch):
    def read(path):
        with path.open("rb") as file:
            Feed.in_zip(file, "feed").table("stop_times.txt", ["trip_id"])

    monkeypatch.setattr(feeds, "ANY_RATIO_BELOW", 1000)
    files = {"stop_times.txt": "trip_id\n" + "t\n" * 100_000}
    with pytest.raises(tga.LimitError, match="would unpack from .* to 200,008 bytes"):
        read(path := zipped(tmp_path / "feed.zip", files))
    lie = path.read_bytes().replace((200_008).to_bytes(4, "little"), (500).to_bytes(4, "little"))
    path.write_bytes(lie)
    with pytest.raises(tga.ReadError, match="cannot be unpacked"):
        read(path)
    with pytest.raises(tga.ReadError, match="not packed with deflate"):
        read(zipped(path, {"stop_times.txt": "trip_id"}, zipfile.ZIP_BZIP2))
