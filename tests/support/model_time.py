"""The model's windows and events, with the standard library's calendar."""

import calendar
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from tests.support.model import Model, Snap, identity_of, present
from tests.support.values import State, resolved


def tick_of(time):
    if isinstance(time, datetime):
        return timedelta(microseconds=1)
    return timedelta(days=1) if isinstance(time, date) else 1


def later(time, size, times, zone="UTC"):
    """`times` lengths after `time`: hours are elapsed, days and months on the wall clock."""
    if isinstance(size, int):
        return time + size * times * tick_of(time)
    amount, unit = size.removesuffix("s").split()
    amount = int(amount) * times
    if unit in ("hour", "minute") or not amount:
        return time + timedelta(**{unit + "s": amount}) if amount else time
    has_zone = getattr(time, "tzinfo", None) is not None
    wall = time.astimezone(ZoneInfo(zone)).replace(tzinfo=None, fold=0) if has_zone else time
    if unit == "month":
        year, month = divmod(wall.year * 12 + wall.month - 1 + amount, 12)
        day = min(wall.day, calendar.monthrange(year, month + 1)[1])
        wall = wall.replace(year=year, month=month + 1, day=day)
    else:
        wall += timedelta(**{unit + "s": amount})
    return instant(wall, zone) if has_zone else wall


def instant(wall, zone):
    """The first instant at which the wall clock shows, or has passed, this time."""
    while True:
        moment = wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
        if moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None) == wall:
            return moment
        wall = wall.replace(second=0, microsecond=0) + timedelta(minutes=1)


def bounds_of(model, size, origin, zone):
    """The windows' bounds. What is open in the last window stays open."""
    changes, is_open = list(model.snaps), model.lifetime()[1] is None
    last, tick = changes[-1], tick_of(changes[0])
    starts = [row[1] for side in ("vertices", "edges") for row in model.states(side)]
    horizon = last + tick if last in starts else last
    if size == "lifetime":
        return [changes[0], horizon]
    if isinstance(size, str) and "change" in size:
        bounds = changes[:: int(size.split()[0])]
        return bounds + ([horizon] if bounds[-1] != last else [last + tick] * is_open)
    origin, number = changes[0] if origin is None else origin, 0
    while later(origin, size, number, zone) > changes[0]:
        number -= 1
    bounds = [later(origin, size, number, zone)]
    while len(bounds) < 2 or bounds[-2] < last:
        bounds.append(later(origin, size, number + len(bounds), zone))
    return bounds


def window(
    model,
    size,
    keep_vertices="exists",
    keep_edges="exists",
    vertex_agg=None,
    edge_agg=None,
    default="set",
    origin=None,
    zone="UTC",
):
    if not model.snaps:
        return model
    bounds = bounds_of(model, size, origin, zone)
    tick, snaps = tick_of(bounds[0]), {}
    states = {side: model.states(side) for side in ("vertices", "edges")}

    def summary(side, lower, upper, keep, agg):
        inside = defaultdict(list)
        for key, start, end, own in states[side]:
            since, until = max(start, lower), upper if end is None else min(end, upper)
            if since < until:
                period = since, None if end is None and upper == bounds[-1] else until
                inside[key].append(
                    State(since, own, identity_of(side, key), (until - since) // tick, period)
                )
        kept = {}
        for key, parts in inside.items():
            share = sum(part.weight for part in parts) / ((upper - lower) // tick)
            named = {"exists": True, "most": share > 0.5, "all": share == 1}
            if named[keep] if isinstance(keep, str) else share >= keep:
                kept[key] = resolved(parts, agg or {}, default)
        return kept

    for lower, upper in pairwise(bounds):
        snaps[lower] = Snap(
            summary("vertices", lower, upper, keep_vertices, vertex_agg),
            summary("edges", lower, upper, keep_edges, edge_agg),
        ).constrained()
    final, staying = snaps[bounds[-2]], model.at(bounds[-1])
    snaps[bounds[-1]] = Snap(
        {v: own for v, own in final.vertices.items() if v in staying.vertices},
        {e: own for e, own in final.edges.items() if e in staying.edges},
    )
    return Model(snaps, model.directed)


def calendar_window(time, resolution, zone):
    """The start and end of the calendar window around a time."""
    if isinstance(resolution, int):
        return time - time % resolution, time - time % resolution + resolution
    if resolution == "1 hour":
        minutes = time.astimezone(ZoneInfo(zone)).minute if time.tzinfo else time.minute
        start = time.replace(second=0, microsecond=0) - timedelta(minutes=minutes)
        return start, start + timedelta(hours=1)
    has_zone = getattr(time, "tzinfo", None) is not None
    wall = time.astimezone(ZoneInfo(zone)).replace(tzinfo=None, fold=0) if has_zone else time
    hour = wall.hour - wall.hour % 6 if resolution == "6 hours" else 0
    if isinstance(wall, datetime):
        wall = wall.replace(hour=hour, minute=0, second=0, microsecond=0)
    wall -= timedelta(days={"1 week": wall.weekday(), "1 month": wall.day - 1}.get(resolution, 0))
    walls = wall, later(wall, resolution, 1)
    return tuple(instant(each, zone) for each in walls) if has_zone else walls


def from_events(
    events,
    resolution=None,
    duration=None,
    vertices="active",
    edge_agg=None,
    default="last",
    directed=True,
    timezone="UTC",
):
    """From events given as (key, time, properties)."""
    held = []
    for key, time, own in events:
        key = key if directed else (*sorted(key[:2]), *key[2:])
        start, end = time, time + tick_of(time)
        if resolution is not None:
            start, end = calendar_window(time, resolution, timezone)
        if duration is not None:
            end = None if duration == "forever" else later(start, duration, 1, timezone)
        held.append((key, start, end, State(time, present(own), {"time": time})))
    snaps = {}
    for t in {time for row in held for time in row[1:3]} - {None}:
        bundles = defaultdict(list)
        for key, start, end, state in held:
            if start <= t and (end is None or t < end):
                bundles[key].append(state)
        keys = bundles if vertices == "active" else [row[0] for row in held if row[1] <= t]
        snaps[t] = Snap(
            {v: {} for key in keys for v in key[:2]},
            {key: resolved(states, edge_agg or {}, default) for key, states in bundles.items()},
        )
    return Model(snaps, directed)
