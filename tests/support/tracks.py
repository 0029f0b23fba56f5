"""Tracks of communities, by comparing whole sets of members."""

from collections import defaultdict
from itertools import count


def tracks_of(snaps, threshold):
    """From each time's group of each vertex: each time's track of each group, and the events."""
    numbers, tracks, events, before, old = count(), {}, [], {}, {}

    def partner(members, others, track_of):
        shared = sorted(
            (-len(members & own), group) for group, own in others.items() if members & own
        )
        is_enough = shared and -shared[0][0] / len(members) >= threshold
        return track_of[shared[0][1]] if is_enough else None

    for time in sorted(snaps):
        after, new = defaultdict(set), {}
        for vertex, group in snaps[time].items():
            after[group].add(vertex)
        pairs = [
            (-len(ours & theirs) / len(ours | theirs), old[earlier], later)
            for earlier, ours in before.items()
            for later, theirs in after.items()
            if ours & theirs
        ]
        for unlikeness, track, later in sorted(pairs):
            if -unlikeness >= threshold and later not in new and track not in new.values():
                new[later] = track
        for group in sorted(after.keys() - new.keys()):
            new[group], other = next(numbers), partner(after[group], before, old)
            kind = "birth" if other is None else "split"
            events.append((time, kind, new[group], other, len(after[group])))
        goes_on = any(snap for later, snap in snaps.items() if later >= time)
        for group in (each for each in before if old[each] not in new.values() and goes_on):
            other = partner(before[group], after, new)
            events.append(
                (time, "death" if other is None else "merge", old[group], other, len(before[group]))
            )
        tracks[time], before, old = new, after, new
    return tracks, events
