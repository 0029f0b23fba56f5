"""Tracking groups of vertices through time, by the members that they share with earlier groups."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import is_present, value_codes
from physical.kernels.arrays.sorting import dense_rank, order_by, pair_codes
from physical.kernels.arrays.tables import END, OPEN, START, Flags, Floats, Ints, changes, periods
from physical.kernels.compilation.decorators import helper, kernel

EVENTS = "birth", "split", "death", "merge"
_BIRTH, _SPLIT, _DEATH, _MERGE = range(4)
_NONE = -1


def moves(members: pa.Table) -> pa.Table:
    """How many vertices went `from` one group `to` another at each time; null is no group.

    `members` has `id`, a period and `group`. It must hold all rows of each of its vertices, without
    overlaps or nulls.
    """
    vertex, (start, end) = value_codes(members["id"]), periods(members)
    order = order_by(vertex, start)
    start, end = start[order], end[order]
    follows = ~changes(vertex[order]) & (start == np.roll(end, 1))
    ends_alone = np.flatnonzero(~np.roll(follows, -1) & (end != OPEN))
    before = np.concatenate([np.where(follows, np.roll(order, 1), _NONE), order[ends_alone]])
    after = np.concatenate([order, np.full(len(ends_alone), _NONE)])
    time = np.concatenate([start, end[ends_alone]])
    group = np.append(dense_rank(value_codes(members["group"]))[0], _NONE)
    kept = np.flatnonzero(group[before] != group[after])
    kind, rows = dense_rank(pair_codes(time, pair_codes(group[before], group[after]))[kept])
    rows = kept[rows]

    def values(chosen: Ints) -> pa.ChunkedArray:
        return members["group"].take(pa.array(chosen, mask=chosen == _NONE))

    columns = {"time": time[rows], "from": values(before[rows]), "to": values(after[rows])}
    return pa.table(columns | {"count": np.bincount(kind, minlength=len(rows))})


class Tracks(NamedTuple):
    """The tracks that `followed` finds. A track is one community's identity over time."""

    periods: pa.Table
    """Each `group` with a period, and the `track` that the group belongs to in that period."""
    events: pa.Table
    """`time`, `event`, `track`, the `other` track of a merge or a split, and `size`."""


def link_tracks(all_moves: pa.Table, threshold: float) -> Tracks:
    """Link the groups into tracks, given all `moves` and the least Jaccard similarity for a link.

    Tracks are numbered from 0, in order of their first time and then of their group's value.
    """
    values = pa.concat_arrays([*all_moves["from"].chunks, *all_moves["to"].chunks] or [pa.nulls(0)])
    present = np.flatnonzero(is_present(values))
    numbers, examples = dense_rank(value_codes(values.take(present)))
    group = np.full(len(values), _NONE)
    group[present] = numbers
    (before, after), time = np.split(group, 2), all_moves["time"].to_numpy()
    kind, rows = dense_rank(pair_codes(time, pair_codes(before, after)))
    count = np.bincount(kind, all_moves["count"].to_numpy(), len(rows)).astype(np.int64)
    spans, events = _sweep(time[rows], before[rows], after[rows], count, len(examples), threshold)
    spans_table = {"group": values.take(present[examples][spans[:, 0]])}
    spans_table |= {START: spans[:, 1], END: spans[:, 2], "track": spans[:, 3]}
    columns = {"time": events[:, 0], "event": pa.array(EVENTS).take(events[:, 1])}
    columns |= {"track": events[:, 2], "other": pa.array(events[:, 3], mask=events[:, 3] == _NONE)}
    return Tracks(pa.table(spans_table), pa.table(columns | {"size": events[:, 4]}))


class _Change(NamedTuple):
    """The groups that gain or lose members at one time, numbered in order of their values."""

    groups: Ints
    old_size: Ints
    new_size: Ints
    before: Ints
    after: Ints
    shared: Ints
    """The earlier group `before[i]` shares `shared[i]` members with the later group `after[i]`."""


@kernel
def _sweep(
    time: Ints, before: Ints, after: Ints, count: Ints, groups: int, threshold: float
) -> tuple[Ints, Ints]:
    """Compute the rows of `Tracks.periods` and `Tracks.events` from distinct, sorted moves."""
    size, track, since = (
        np.zeros(groups, np.int64),
        np.full(groups, _NONE),
        np.zeros(groups, np.int64),
    )
    spans, events = np.empty((2 * len(time), 4), np.int64), np.empty((4 * len(time), 5), np.int64)
    span_count = event_count = tracks = first = 0
    while first < len(time):
        now, stop = time[first], np.searchsorted(time, time[first], "right")
        change = _change_of(size, before[first:stop], after[first:stop], count[first:stop])
        old = track[change.groups]
        new, is_continued = _continued(change, old, threshold)
        is_born = (new == _NONE) & (change.new_size > 0)
        for own in np.flatnonzero(is_born):
            new[own], tracks = tracks, tracks + 1
        source = _best_partner(
            change.after, change.before, change.shared, change.new_size, threshold
        )
        target = _best_partner(
            change.before, change.after, change.shared, change.old_size, threshold
        )
        has_ended = (
            stop == len(time) and size.sum() + (change.new_size - change.old_size).sum() == 0
        )
        for own in np.arange(len(old)):
            group = change.groups[own]
            if old[own] != _NONE and not is_continued[own] and not has_ended:
                kind, other = (
                    (_DEATH, _NONE) if target[own] == _NONE else (_MERGE, new[target[own]])
                )
                events[event_count] = now, kind, old[own], other, change.old_size[own]
                event_count += 1
            if is_born[own]:
                kind, other = (
                    (_BIRTH, _NONE) if source[own] == _NONE else (_SPLIT, old[source[own]])
                )
                events[event_count] = now, kind, new[own], other, change.new_size[own]
                event_count += 1
            if new[own] != old[own]:
                if old[own] != _NONE:
                    spans[span_count] = group, since[group], now, old[own]
                    span_count += 1
                track[group], since[group] = new[own], now
            size[group] = change.new_size[own]
        first = stop
    for group in np.flatnonzero(track != _NONE):
        spans[span_count] = group, since[group], OPEN, track[group]
        span_count += 1
    return spans[:span_count], events[:event_count]


@helper
def _change_of(size: Ints, before: Ints, after: Ints, count: Ints) -> _Change:
    groups = np.unique(np.concatenate((before, after)))
    groups = groups[groups != _NONE]
    ours, theirs = np.searchsorted(groups, before), np.searchsorted(groups, after)
    old_size = size[groups]
    staying, arriving = old_size.copy(), np.zeros(len(groups), np.int64)
    for move in range(len(count)):
        if before[move] != _NONE:
            staying[ours[move]] -= count[move]
        if after[move] != _NONE:
            arriving[theirs[move]] += count[move]
    stays, moved = np.flatnonzero(staying), np.flatnonzero((before != _NONE) & (after != _NONE))
    return _Change(
        groups,
        old_size,
        staying + arriving,
        np.concatenate((stays, ours[moved])),
        np.concatenate((stays, theirs[moved])),
        np.concatenate((staying[stays], count[moved])),
    )


@helper
def _continued(change: _Change, old: Ints, threshold: float) -> tuple[Ints, Flags]:
    """The track that each later group takes over, and whether each earlier group's continues.

    Pairs with the highest Jaccard similarity are matched first. Ties go to the oldest track, and
    then to the least group.
    """
    together = change.old_size[change.before] + change.new_size[change.after] - change.shared
    likeness: Floats = change.shared / together
    order = np.argsort(old[change.before] * len(old) + change.after, kind="mergesort")
    new, is_continued = np.full(len(old), _NONE), np.zeros(len(old), np.bool_)
    for pair in order[np.argsort(-likeness[order], kind="mergesort")]:
        earlier, later = change.before[pair], change.after[pair]
        if likeness[pair] >= threshold and not is_continued[earlier] and new[later] == _NONE:
            new[later], is_continued[earlier] = old[earlier], True
    return new, is_continued


@helper
def _best_partner(ours: Ints, theirs: Ints, shared: Ints, size: Ints, threshold: float) -> Ints:
    """For each group in `ours`, the group in `theirs` that shares the most members with it.

    Ties go to the least group. The result is `_NONE` if the shared fraction is below `threshold`.
    """
    partner, most = np.full(len(size), _NONE), np.zeros(len(size), np.int64)
    for pair, own in enumerate(ours):
        is_more = (shared[pair], -theirs[pair]) > (most[own], -partner[own])
        if is_more and shared[pair] / size[own] >= threshold:
            partner[own], most[own] = theirs[pair], shared[pair]
    return partner
