"""Read the calls of a feed: when each vehicle arrives at and leaves each of its stops.

Times are in seconds from the 00:00:00 of the service day.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from physical.kernels.arrays.tables import changes, expand
from tga.errors import IntegrityError, LimitError, listed, warn
from tga.io.gtfs.feed import MOST_ROWS, Feed

_NAME = "stop_times.txt"
_TIME = r"^([0-9]{1,3}):([0-5][0-9]):([0-5][0-9])$"
_SHORTEST_DAY = 23 * 3600
_NOT_AVAILABLE = "1"
"""The pickup_type or drop_off_type which says that one cannot get on, or off, at a stop."""


def calls_of(
    feed: Feed,
    trips: Collection[str],
    stops: Collection[str],
    repair: bool,
    night_trips: Collection[str] = (),
) -> pd.DataFrame:
    """A row for each call of these trips, in order of vehicle and stop.

    The column `run` numbers the vehicles, and `run_id` names them. A trip that is only in
    `night_trips` is included if it may still be running on the next day.
    """
    optional = ["stop_id", "arrival_time", "departure_time", "shape_dist_traveled"]
    optional += ["pickup_type", "drop_off_type", "start_pickup_drop_off_window"]
    rows = feed.table(
        _NAME, ["trip_id", "stop_sequence"], optional, ("trip_id", {*trips, *night_trips})
    )
    if len(on_demand := rows.trip_id[rows.start_pickup_drop_off_window != ""].unique()):
        warn(f"Left out {len(on_demand):,} trip(s) of {feed.source} that run on demand.")
        rows = rows[~rows.trip_id.isin(on_demand)]
    arrival, departure = (
        _seconds(feed, _NAME, rows[n]) for n in ("arrival_time", "departure_time")
    )
    calls = pd.DataFrame(
        {
            "trip_id": rows.trip_id,
            "stop_id": rows.stop_id,
            "stop_sequence": _whole_numbers(feed, _NAME, rows.stop_sequence),
            "arrival": arrival.fillna(departure),
            "departure": departure.fillna(arrival),
            "distance": pd.to_numeric(rows.shape_dist_traveled, errors="coerce"),
            "boards": rows.pickup_type != _NOT_AVAILABLE,
            "alights": rows.drop_off_type != _NOT_AVAILABLE,
        }
    ).sort_values(["trip_id", "stop_sequence"], ignore_index=True)
    late = calls.trip_id[calls.departure >= _SHORTEST_DAY]
    repeated = feed.table("frequencies.txt", ["trip_id"]).trip_id
    calls = calls[calls.trip_id.isin({*trips, *late, *repeated})].reset_index(drop=True)
    calls = _interpolated(_valid(calls, stops, feed.source, repair))
    return _runs(feed, calls)


def _valid(calls: pd.DataFrame, stops: Collection[str], source: str, repair: bool) -> pd.DataFrame:
    trip = calls.groupby("trip_id", sort=False)
    is_outer = ~calls.trip_id.duplicated() | ~calls.trip_id.duplicated(keep="last")
    left_before = trip.departure.ffill().groupby(calls.trip_id).shift()
    faults = {
        "call at a stop that stops.txt lacks": ~calls.stop_id.isin(stops),
        "have a stop_sequence twice": calls.duplicated(["trip_id", "stop_sequence"]),
        "have no time at their first or last stop": is_outer & calls.arrival.isna(),
        "go back in time, as with 00:10:00 for 24:10:00": (calls.arrival < left_before)
        | (calls.departure < calls.arrival),
    }
    found = {what: calls.trip_id[rows].unique() for what, rows in faults.items() if rows.any()}
    if not found:
        return calls
    said = "; ".join(
        f"{len(ids):,} that {what}, such as {listed(ids[:3])}" for what, ids in found.items()
    )
    invalid = sorted({id for ids in found.values() for id in ids})
    if not repair:
        message = (
            f"Invalid trips in {source}. Fix them, or pass on_invalid='repair' to leave them out"
        )
        raise IntegrityError(f"{message}: {said}.", len(invalid), invalid[:5])
    warn(f"Left out invalid trips of {source}: {said}.")
    return calls[~calls.trip_id.isin(invalid)].reset_index(drop=True)


def _interpolated(calls: pd.DataFrame) -> pd.DataFrame:
    """Interpolate missing times by distance travelled, or evenly where distances are unusable."""
    here = np.arange(len(calls))
    timed = np.flatnonzero(calls.arrival.notna())
    before, after = (
        timed[np.searchsorted(timed, here, "right") - 1],
        timed[np.searchsorted(timed, here)],
    )
    distance = calls.distance.to_numpy(float)
    with np.errstate(all="ignore"):
        by_distance = (distance - distance[before]) / (distance[after] - distance[before])
        is_usable = (by_distance >= 0) & (by_distance <= 1) & (distance >= np.roll(distance, 1))
        is_usable = pd.Series(is_usable | (before == after)).groupby(before).transform("all")
        share = np.where(is_usable, by_distance, (here - before) / (after - before))
    left, due = calls.departure.to_numpy()[before], calls.arrival.to_numpy()[after]
    estimate = pd.Series(np.round(left + share * (due - left)))
    times = {
        name: calls[name].fillna(estimate).astype(np.int64) for name in ("arrival", "departure")
    }
    return calls.assign(**times)


def _runs(feed: Feed, calls: pd.DataFrame) -> pd.DataFrame:
    """Repeat the calls of each trip for every vehicle that runs it.

    A trip runs once, unless frequencies.txt lists it. Then it runs at each departure given there,
    and its own times say only how long it takes from stop to stop.
    """
    bounds = np.append(np.flatnonzero(changes(calls.trip_id.to_numpy())), len(calls))
    trips = pd.DataFrame({"first": bounds[:-1], "stop": bounds[1:]}, calls.trip_id[bounds[:-1]])
    trips["leaves"] = calls.departure.to_numpy()[trips["first"]]
    repeated = _departures(feed, trips["stop"] - trips["first"])
    once = trips.leaves[~trips.index.isin(repeated.index)]
    names = [f"{trip} {_clock(seconds)}" for trip, seconds in repeated.items()]
    leaves = pd.concat([once, repeated.astype(np.int64)])
    runs = trips.loc[leaves.index]
    run, rows = expand(runs["first"].to_numpy(), runs["stop"].to_numpy())
    shift = (leaves.to_numpy(np.int64) - runs.leaves.to_numpy())[run]
    calls = calls.take(rows).reset_index(drop=True)
    run_id = np.array([*once.index, *names], object)[run]
    return calls.assign(
        run=run, run_id=run_id, arrival=calls.arrival + shift, departure=calls.departure + shift
    )


def _departures(feed: Feed, lengths: pd.Series) -> pd.Series:
    """The times at which trips in frequencies.txt leave their first stop, indexed by trip."""
    name, columns = "frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"]
    rows = feed.table(name, columns, among=("trip_id", lengths.index))
    start, end = (_seconds(feed, name, rows[each]) for each in ("start_time", "end_time"))
    headway = _whole_numbers(feed, name, rows.headway_secs)
    feed.check(name, rows.headway_secs, headway > 0, "a positive number")
    feed.check(name, rows.end_time, start <= end, "a time from start_time on")
    # A row that ends as it starts is common for a single departure.
    counts = np.maximum(1, np.ceil((end - start) / headway)).to_numpy(np.int64)
    if (total := (counts * lengths[rows.trip_id].to_numpy()).sum()) > MOST_ROWS:
        raise LimitError(
            f"{name} of {feed.source} makes {total:,} calls; the limit is {MOST_ROWS:,}."
        )
    row, number = expand(np.zeros_like(counts), counts)
    leaves = start.to_numpy(np.int64)[row] + number * headway.to_numpy()[row]
    departures = pd.DataFrame({"trip_id": rows.trip_id.to_numpy()[row], "leaves": leaves})
    return departures.drop_duplicates().set_index("trip_id").leaves


def _seconds(feed: Feed, name: str, cells: pd.Series) -> pd.Series:
    """Parse HH:MM:SS, whose hours may exceed 24, as seconds. An empty cell gives NaN."""
    codes, texts = pd.factorize(cells)
    parts = pd.Series(texts, dtype=object).str.extract(_TIME).astype(float).to_numpy()
    seconds = pd.Series((parts @ [3600, 60, 1])[codes], cells.index)
    feed.check(name, cells, seconds.notna() | (cells == ""), "a time as HH:MM:SS")
    return seconds


def _whole_numbers(feed: Feed, name: str, cells: pd.Series) -> pd.Series:
    feed.check(name, cells, cells.str.fullmatch("[0-9]{1,18}").astype(bool), "a whole number")
    return cells.astype(np.int64)


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
