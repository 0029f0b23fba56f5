"""The best journeys from one source, by a sweep over time.

Arcs begin in time order, and each extends the labels that are active at its `src` then. A label
that becomes ready is extended along the arcs that are already open, which the time index finds.
"""

from typing import Any, NamedTuple

import numpy as np

from physical.kernels.arrays.tables import OPEN, Floats, Ints
from physical.kernels.compilation.decorators import inlined, kernel
from physical.kernels.errors import KernelLimitError
from physical.kernels.journeys import labels as L
from physical.kernels.journeys.arcs import FAR
from physical.kernels.journeys.labels import FREE, NONE, QUEUED, USED, Pool, Rules
from physical.kernels.journeys.network import Network, open_arcs

_FULL, _ENDLESS = -1, -2
_FIRST_LABELS, _MAX_LABELS = 1 << 16, 1 << 25
_MAX_ADMITTED = 200_000_000
_NO_SEEDS = np.empty(0, L.LABEL)

BEST = np.dtype([("value", np.int64), ("entry", np.int64), ("parent", np.int32), ("arc", np.int32)])


class Found(NamedTuple):
    """For each vertex the best value, with the label and arc that gave it."""

    best: Any
    reached: Ints
    size: Ints


class Search:
    """Searches one network from one source at a time, reusing its memory."""

    def __init__(self, network: Network, rules: Rules, keeps_labels: bool) -> None:
        vertices = len(network.offsets) - 1
        self.network, self.rules, self._seeds = network, rules, _NO_SEEDS
        self.pool = Pool.of(_FIRST_LABELS + 2 * vertices, vertices, not keeps_labels)
        best = np.zeros(vertices, BEST)
        best["value"] = OPEN
        self.found = Found(best, np.empty(vertices, np.int64), np.zeros(1, np.int64))

    def run(self, source: int, seeds: Any = _NO_SEEDS, stop: int = OPEN) -> Ints:
        """Search from a source, and return the vertices that it reaches.

        `found` and `pool` describe the journeys until the next run.

        `seeds` are labels from earlier blocks of time, and are numbered from 1. Labels that are not
        ready before `stop` stay in the queue.
        """
        self.pool.active[self._seeds["vertex"]], self._seeds = NONE, seeds
        while (
            count := _sweep(self.network, self.rules, self.pool, self.found, source, seeds, stop)
        ) == _FULL:
            if (capacity := 2 * len(self.pool.labels)) > _MAX_LABELS:
                break
            self.pool = Pool.of(capacity, len(self.pool.active), self.pool.recycles)
        if count < 0:
            raise KernelLimitError(
                "tga: There are too many journeys to compare. Take a shorter time. Under a "
                "max_wait, journeys pass the time by going round edges that last much longer: "
                "raise it, or the delay."
            )
        return self.found.reached[:count].copy()

    def unfinished(self, stop: int) -> Ints:
        """The labels of the last run that are still valid at `stop`, except the source's."""
        vertices = np.union1d(self.found.reached[: self.found.size[0]], self._seeds["vertex"])
        queued = self.pool.queue[: self.pool.sizes[QUEUED]]
        return np.concatenate([_active_labels(self.pool, vertices, stop), queued])

    def add_shares(self, betweenness: Floats) -> None:
        """Add the last run's contribution to each vertex's betweenness. Needs `rules.counts`."""
        _add_shares(self.pool, self.found, (betweenness,))


@kernel
def _sweep(
    network: Network, rules: Rules, pool: Pool, found: Found, source: int, seeds: Any, stop: int
) -> int:
    _start(pool, found, source)
    for seed in seeds:
        number = L.allocate(pool)
        if number == NONE:
            return _FULL
        pool.labels[number] = seed
        pool.labels[number].parent = pool.labels[number].merged = NONE
        L.enqueue(pool, number)
    return _run(network, rules, pool, found, source, stop)


@kernel
def _active_labels(pool: Pool, vertices: Ints, time: int) -> Ints:
    numbers, count = np.empty(pool.sizes[USED], np.int64), 0
    for vertex in vertices:
        number = pool.active[vertex]
        while number != NONE:
            numbers[count] = number
            count += pool.labels[number].until >= time
            number = pool.labels[number].next
    return numbers[:count]


@inlined
def _start(pool: Pool, found: Found, source: int) -> None:
    for index in range(found.size[0]):
        vertex = found.reached[index]
        found.best[vertex].value, pool.active[vertex] = OPEN, NONE
    root = pool.labels[0]
    if pool.sizes[USED]:
        pool.active[root.vertex] = NONE
    found.size[0], pool.sizes[QUEUED], pool.sizes[USED], pool.sizes[FREE] = 0, 0, 1, NONE
    root.ready, root.until, root.cost, root.departure, root.behind = -FAR, FAR, 0, FAR, -FAR
    root.vertex, root.parent, root.next, root.merged = source, NONE, NONE, NONE
    pool.active[source] = 0


@inlined
def _run(network: Network, rules: Rules, pool: Pool, found: Found, source: int, stop: int) -> int:
    own, begun, admitted, latest = network.offsets[source], 0, 0, -FAR - 1
    while True:
        if L.is_due(pool, network.first, begun):
            if pool.labels[pool.queue[0]].ready >= stop:
                return found.size[0]
            number = _dequeue_merged(pool) if rules.counts else L.dequeue(pool)
            if number == NONE:
                return _FULL
            label = pool.labels[number]
            if not L.admit(rules, pool, number):
                if label.ready > label.until and not rules.counts:
                    L.release(pool, number)
                continue
            latest, admitted = max(latest, label.until), admitted + 1
            if admitted > _MAX_ADMITTED and rules.max_wait != L.UNLIMITED:
                return _ENDLESS
            for index in range(open_arcs(network, label.vertex, begun, label.ready)):
                if not _take(network, rules, pool, found, number, network.found[index]):
                    return _FULL
            if rules.counts and not _merge_active(pool, number):
                return _FULL
            continue
        if begun == len(network.first):
            return found.size[0]
        if pool.sizes[QUEUED] == 0 and latest < network.first[begun]:  # Only the source can go on.
            while own < network.offsets[source + 1] and network.leaving[own] < begun:
                own += 1
            if own == network.offsets[source + 1]:
                return found.size[0]
            begun = network.leaving[own]
        vertex = network.src[begun]
        if pool.active[vertex] != NONE:
            L.evict(rules, pool, vertex, network.first[begun], NONE)
            number = pool.active[vertex]
            while number != NONE:
                if not _take(network, rules, pool, found, number, begun):
                    return _FULL
                number = pool.labels[number].next
        begun += 1


@inlined
def _take(network: Network, rules: Rules, pool: Pool, found: Found, parent: int, arc: int) -> bool:
    """Offer the arc's `dst` a label. Returns False if there is no room for it."""
    before, vertex, delay = pool.labels[parent], network.dst[arc], network.delay[arc]
    entry = max(before.ready, network.first[arc])
    # Coming back to the source is never better than leaving it later.
    if vertex == pool.labels[0].vertex or entry + delay <= before.behind:
        return True
    number = L.allocate(pool)
    if number == NONE:
        return False
    label, best = pool.labels[number], found.best[vertex]
    value = L.follow(rules, before, entry, min(before.until, network.last[arc]), delay, label)
    label.vertex, label.parent, label.arc, label.merged = vertex, parent, arc, NONE
    if best.value == OPEN:
        found.reached[found.size[0]] = vertex
        found.size[0] += 1
    if value < best.value:
        best.value, best.entry, best.parent, best.arc = value, entry, parent, arc
    L.trim(rules, pool, label)
    if label.ready <= label.until:
        L.enqueue(pool, number)
    elif not rules.counts:
        L.release(pool, number)
    elif value > best.value:
        # Counting relies on the order of the labels, so they never go on the free list. This label
        # is the newest, and is simply taken back.
        pool.sizes[USED] -= 1
    return True


@inlined
def _dequeue_merged(pool: Pool) -> int:
    """Dequeue the first label, merged with all queued labels that are equal to it."""
    number = L.dequeue(pool)
    while number != NONE and pool.sizes[QUEUED]:
        label, twin = pool.labels[number], pool.labels[pool.queue[0]]
        if label.ready != twin.ready or not _are_alike(label, twin):
            break
        number = _merged(pool, number, L.dequeue(pool))
    return number


@inlined
def _merge_active(pool: Pool, number: int) -> bool:
    """Merge a vertex's newest label with an equal active one, so that arcs extend only one.

    Returns False if the pool is full.
    """
    label, before = pool.labels[number], number
    while pool.labels[before].next != NONE:
        other = pool.labels[before].next
        if _are_alike(label, pool.labels[other]):
            pool.labels[before].next = pool.labels[other].next
            both = _merged(pool, number, other)
            if both == NONE:
                return False
            pool.active[label.vertex] = both
            break
        before = other
    return True


@inlined
def _are_alike(a: Any, b: Any) -> bool:
    return (a.vertex, a.cost, a.until, a.behind) == (b.vertex, b.cost, b.until, b.behind)


@inlined
def _merged(pool: Pool, one: int, other: int) -> int:
    both = L.allocate(pool)
    if both != NONE:
        pool.labels[both] = pool.labels[one]
        pool.labels[both].parent = NONE
        pool.labels[one].merged = pool.labels[other].merged = both
    return both


@kernel
def _add_shares(pool: Pool, found: Found, result: tuple[Floats]) -> None:
    """Accumulate betweenness by Brandes's forward and backward passes, over labels.

    Label numbers are a topological order: a label follows its parent and the labels merged into it.
    """
    labels, used = pool.labels, pool.sizes[USED]
    ways, onward, total = np.zeros(used), np.zeros(used), np.zeros(len(pool.active))
    ways[0] = 1
    for number in range(1, used):
        label = labels[number]
        if label.parent != NONE:
            ways[number] = ways[label.parent]
            if label.cost == found.best[label.vertex].value:
                total[label.vertex] += ways[number]
        if label.merged != NONE:
            ways[label.merged] += ways[number]
    for number in range(used - 1, 0, -1):
        label = labels[number]
        if label.merged != NONE:
            onward[number] += onward[label.merged]
        if label.parent != NONE:
            result[0][label.vertex] += ways[number] * onward[number]
            is_best = label.cost == found.best[label.vertex].value
            onward[label.parent] += onward[number] + (1 / total[label.vertex] if is_best else 0)
