"""Reading one day of a GTFS feed."""

import datetime as dt
import os
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import IO, Any, cast

from pyspark.sql import SparkSession
from pyspark.sql import types as T

from tga.errors import ArgumentError, check_flag
from tga.io.files import Files, translate_read_errors
from tga.io.gtfs.calendar import agency_zone
from tga.io.gtfs.feed import LARGEST_FILE, Feed
from tga.io.gtfs.timetable import timetable_of
from tga.plan.operator import Operator
from tga.sessions.start import session
from tga.sources.tables import from_tables
from tga.store.folders import Folder, folder_at
from tga.tables.validation import OnInvalid, check_mode
from tga.time.domain import TimeDomain, zone_of

Day = str | dt.date


def read_gtfs(
    path: str | os.PathLike[str],
    date: Day | Sequence[Day],
    *,
    on_invalid: OnInvalid = "raise",
    stations: bool = False,
    transfers: bool = True,
) -> Operator:
    """Read the trips of a day from a GTFS feed. Journeys can ride them and change vehicles.

    Args:
        path: The feed, as a zip or a folder. The driver reads it.
        date: The service day, or a list of them. Trips of the day before are included as far as
            they run after midnight.
        on_invalid: For a trip with an unknown stop or with times that go back, "raise" an
            `IntegrityError`, or "repair" the feed by leaving the trip out, with a warning.
        stations: Make one vertex of the stops that have the same `parent_station`, under its id.
        transfers: Whether journeys follow the rules in transfers.txt. Without those, one can change
            vehicles within a stop or a station, and that takes no time.

    Returns:
        A graph in the agency's zone. Its vertices are the stops, by `stop_id`, and an edge is a
        vehicle's ride from one to the next, with its `trip_id` and route.

    Notes:
        Times count from twelve hours before noon, which is not midnight on a day when the clocks
        change. A stop without times is timed by `shape_dist_traveled`, or else evenly.
        `frequencies.txt` gives a vehicle for each headway. No edge starts where nobody may board,
        or ends where nobody may get off. A ride that takes no time takes a microsecond. Trips on
        demand are left out, with a warning.

        In `transfers.txt`, the types 0 and 2 take `min_transfer_time`, 1 and 4 take no time, and 3
        forbids the change. A station's rule holds for its platforms. Of several rules, the one that
        names the most trips counts, then the most routes, then the most platforms. The time of a
        change is part of `shortest_travel`, and `max_wait` counts from its end. The rules are kept
        in the properties `boarding_point`, `alighting_point` and `transfers`. `block_id` and
        `pathways.txt` are not read.

        The driver keeps up to 50 million calls. A file may have 16 GB, and above 256 MB at most 100
        times its packed size.

    >>> from pathlib import Path
    >>> Path("feed").mkdir(exist_ok=True)
    >>> files = {
    ...     "agency": "agency_timezone\\nUTC",
    ...     "stops": "stop_id\\nmill\\nquay",
    ...     "calendar_dates": "service_id,date,exception_type\\nfair,20240501,1",
    ...     "trips": "trip_id,route_id,service_id\\nt1,7,fair",
    ...     "stop_times": "trip_id,stop_sequence,stop_id,arrival_time\\n"
    ...     "t1,1,mill,23:50:00\\nt1,2,quay,24:05:00",
    ... }
    >>> for name, text in files.items():
    ...     _ = Path("feed", f"{name}.txt").write_text(text)
    >>> tga.read_gtfs("feed", "2024-05-01").earliest_arrival(["mill"]).show()
    +------+----+-------------------+
    |source|  id|            arrival|
    +------+----+-------------------+
    |  mill|quay|2024-05-02 00:05:00|
    +------+----+-------------------+
    """
    check_mode(on_invalid)
    check_flag("stations", stations)
    check_flag("transfers", transfers)
    days, spark = _days(date), session()
    with translate_read_errors(path), ExitStack() as open_files:
        feed = _feed_at(folder_at(spark, path), open_files)
        zone = _checked_zone(spark, feed)
        stops, rides = timetable_of(feed, days, zone, on_invalid == "repair", stations, transfers)
    return from_tables(stops, rides, True, "trust", zone, feed.source)


def _days(given: Day | Sequence[Day]) -> list[dt.date]:
    dates = TimeDomain(T.DateType())
    days: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    ticks = {dates.tick_of(each, "date") for each in days}
    if not ticks:
        raise ArgumentError("date must be a day, or a list of at least one.")
    return [cast(dt.date, dates.time_of(tick)) for tick in sorted(ticks)]


def _feed_at(folder: Folder, open_files: ExitStack) -> Feed:
    def opened(path: str) -> IO[bytes]:
        return Files.at(folder.spark, path).whole(LARGEST_FILE)

    names = [name for name, _ in folder.files()]
    if len(names) <= 1:
        return Feed.in_zip(open_files.enter_context(opened(folder.given)), str(folder))
    return Feed.of(str(folder), {name: partial(opened, f"{folder.path}/{name}") for name in names})


def _checked_zone(spark: SparkSession, feed: Feed) -> str:
    name = agency_zone(feed)
    try:
        return zone_of(spark, name)
    except ArgumentError:
        raise feed.error("agency.txt", f"has the unknown time zone {name!r}") from None
