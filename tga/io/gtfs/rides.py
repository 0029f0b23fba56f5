"""Turn calls (a vehicle's halts at stops) into rides, which are the edges of the graph."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from physical.kernels.arrays.tables import END, START, Ints, changes, expand
from tga.errors import LimitError
from tga.io.gtfs.calendar import SECOND
from tga.io.gtfs.feed import MOST_ROWS

LONGEST_CHAIN = 1000
"""The most rides of zero duration that may follow one another."""


def rides_of(calls: pd.DataFrame, groups: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A row for each ride: its stops, its period, its trip, and a `key` that is unique to it.

    `groups` maps stops to a shared name if a passenger can change between them in no time.
    """
    on, off = _boardings(calls)
    departure, arrival = calls.departure.to_numpy()[on], calls.arrival.to_numpy()[off]
    is_instant = departure == arrival
    delay = _zero_duration_delays(
        calls.assign(stop_id=calls.stop_id.map(groups or str)), on, off, is_instant
    )
    sequence = calls.stop_sequence.to_numpy()
    return pd.DataFrame(
        {
            "src": calls.stop_id.to_numpy()[on],
            "dst": calls.stop_id.to_numpy()[off],
            START: departure * SECOND + delay,
            END: arrival * SECOND + np.where(is_instant, delay + 1, 0),
            "key": [
                f"{r} #{a}-{b}"
                for r, a, b in zip(
                    calls.run_id.to_numpy()[on], sequence[on], sequence[off], strict=True
                )
            ],
            "trip_id": calls.trip_id.to_numpy()[on],
            "stop_sequence": sequence[on],
        }
    )


def _boardings(calls: pd.DataFrame) -> tuple[Ints, Ints]:
    """The positions in `calls` at which each ride begins, and at which it ends.

    A journey may change vehicles wherever an edge ends. So a ride passes through a stop at which
    one may only get on or only get off, and separate rides begin or end at that stop.
    """
    boards, alights = calls.boards.to_numpy(), calls.alights.to_numpy()
    is_last = np.roll(changes(calls.run.to_numpy()), -1)
    limits = np.flatnonzero((boards & alights) | is_last)
    firsts = np.flatnonzero(boards & ~is_last)
    lasts = limits[np.searchsorted(limits, firsts, "right")]
    if (count := (lasts - firsts).sum()) > MOST_ROWS:
        raise LimitError(f"The day has {count:,} rides between stops; the limit is {MOST_ROWS:,}.")
    ride, off = expand(firsts + 1, lasts + 1)
    return firsts[ride][alights[off]], off[alights[off]]


def _zero_duration_delays(calls: pd.DataFrame, on: Ints, off: Ints, is_instant: np.ndarray) -> Ints:
    """The microseconds by which to delay each ride, so that none has a duration of zero.

    Timetables in whole minutes have many such rides, and a period cannot be empty, so each is given
    one microsecond. A ride then waits for all such rides that reach its stop at the instant it
    leaves. In a cycle of such rides, it waits for its own vehicle but not for the rest of the
    cycle.
    """
    if not is_instant.any():
        return np.zeros(len(on), np.int64)
    stops = pd.factorize(calls.stop_id)[0]
    times = np.concatenate([calls.departure.to_numpy()[on], calls.arrival.to_numpy()[off]])
    places, distinct = pd.factorize(
        np.concatenate([stops[on], stops[off]]) * (np.ptp(times) + 1) + (times - times.min())
    )
    src, dst = np.split(places, 2)
    instants = coo_array(
        (np.ones(is_instant.sum()), (src[is_instant], dst[is_instant])), (len(distinct),) * 2
    )
    circle = connected_components(instants, connection="strong")[1]
    is_circular = is_instant & (circle[src] == circle[dst])
    stays_aboard = is_instant & (calls.arrival.to_numpy() == calls.departure.to_numpy())[off]

    def latest(at: Ints, size: int, chosen: np.ndarray) -> Ints:
        arrivals = np.zeros(size, np.int64)
        np.maximum.at(arrivals, at[chosen], delay[chosen] + 1)
        return arrivals

    delay = np.zeros(len(on), np.int64)
    for _ in range(LONGEST_CHAIN + 1):
        from_outside = latest(dst, len(distinct), is_instant & ~is_circular)[src]
        in_circle = np.maximum(from_outside, latest(off, len(calls), stays_aboard)[on])
        later = np.where(is_circular, in_circle, latest(dst, len(distinct), is_instant)[src])
        if (later == delay).all():
            return delay
        delay = later
    raise LimitError(f"Over {LONGEST_CHAIN} rides in a row take no time.")
