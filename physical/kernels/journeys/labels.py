"""Labels: what a search knows about the journeys to a vertex.

A label says that a journey can leave its vertex at any time t from `ready` to `until`, and has then
cost `max(cost, t - departure)`. Only a search for fastest journeys uses `departure`: the latest
time to leave the source and still get there. One label covers a whole range of instants, so the
length of a period does not affect the work.
"""

from typing import Any, NamedTuple

import numpy as np

from physical.kernels.arrays import heap
from physical.kernels.arrays.tables import Ints
from physical.kernels.compilation.decorators import inlined
from physical.kernels.journeys.arcs import FAR

ARRIVAL, DURATION, TRAVEL, HOPS = range(4)
UNLIMITED = NONE = -1

LABEL = np.dtype(
    [
        ("ready", np.int64),
        ("until", np.int64),
        ("cost", np.int64),
        ("departure", np.int64),
        ("behind", np.int64),  # The next arc must arrive after this.
        ("evicted", np.int64),  # The time from which another label dominates this one.
        ("vertex", np.int32),
        ("rank", np.int32),  # Breaks ties in `ready`: the lowest rank is dequeued first.
        ("parent", np.int32),
        ("arc", np.int32),
        ("next", np.int32),
        ("merged", np.int32),
    ]
)
QUEUED, USED, FREE = range(3)


class Rules(NamedTuple):
    """What is minimized, and when one arc may follow another."""

    objective: int
    gap: int = 0
    """The minimum wait between two arcs, in ticks."""
    max_wait: int = UNLIMITED
    overlaps: bool = False
    counts: bool = False
    """Whether equally good journeys are all kept, so that they can be counted."""
    horizon: int = FAR
    """The time at which the last arc begins. A label valid until then counts as never expiring."""


class Pool(NamedTuple):
    """The labels of a search: each is in a heap by `ready`, or in its vertex's `active` list."""

    labels: Any
    queue: Ints
    active: Any
    sizes: Ints
    recycles: bool
    """Whether an evicted label may be overwritten."""

    @classmethod
    def of(cls, capacity: int, vertices: int, recycles: bool) -> "Pool":
        """An empty pool."""
        labels, queue = np.empty(capacity, LABEL), np.empty(capacity, np.int64)
        active = np.full(vertices, NONE, np.int32)
        return cls(labels, queue, active, np.array([0, 0, NONE]), recycles)


@inlined
def follow(rules: Rules, label: Any, entry: int, latest: int, delay: int, result: Any) -> int:
    """Extend `label` along an arc entered from `entry` to `latest`, and write it to `result`.

    Returns the value of the objective for the extended journey.
    """
    arrival = entry + delay
    result.behind, result.departure, result.rank = -FAR, FAR, 0
    if rules.overlaps:
        result.ready, result.until, result.behind = entry + 1, arrival - 1, arrival
    elif rules.max_wait != UNLIMITED and rules.max_wait < rules.gap:
        result.ready, result.until = arrival, arrival - 1
    else:
        result.ready, result.until = arrival + rules.gap, latest + delay + rules.max_wait
        if rules.max_wait == UNLIMITED or result.until >= rules.horizon:
            result.until = FAR
    if rules.objective == ARRIVAL:
        result.cost = 0
        return arrival
    if rules.objective == DURATION:
        result.departure = min(label.departure, latest - label.cost)
        result.cost = 0 if rules.overlaps else label.cost + delay + rules.gap
        return max(label.cost + delay, arrival - result.departure)
    result.cost = label.cost + (1 if rules.objective == HOPS else delay)
    return result.cost


@inlined
def dominates(rules: Rules, label: Any, other: Any, time: int) -> bool:
    """Whether `label` dominates `other` from this time on, for as long as `label` is valid."""
    if label.behind > other.behind or label.departure < other.departure:
        return False
    return label.cost + rules.counts <= max(other.cost, time - other.departure)


@inlined
def trim(rules: Rules, pool: Pool, label: Any) -> bool:
    """Delay a label's `ready` past the active labels that dominate it. Returns whether it moved."""
    ready, holder = label.ready, pool.active[label.vertex]
    while holder != NONE:
        rival = pool.labels[holder]
        if rival.until >= label.ready and dominates(rules, rival, label, ready):
            label.ready = rival.until + 1
        holder = rival.next
    return label.ready != ready


@inlined
def admit(rules: Rules, pool: Pool, number: int) -> bool:
    """Try to activate a dequeued label. If it is dominated, requeue it for later or drop it."""
    label = pool.labels[number]
    if trim(rules, pool, label):
        if label.ready <= label.until:
            enqueue(pool, number)
        return False
    evict(rules, pool, label.vertex, label.ready, number)
    label.next, pool.active[label.vertex] = pool.active[label.vertex], number
    return True


@inlined
def evict(rules: Rules, pool: Pool, vertex: int, time: int, newcomer: int) -> None:
    """Drop the vertex's active labels that have expired, or that `newcomer`, if any, dominates."""
    before, number = NONE, pool.active[vertex]
    while number != NONE:
        label = pool.labels[number]
        following, is_over = label.next, label.until < time
        if newcomer != NONE and not is_over:
            better = pool.labels[newcomer]
            is_over = better.until >= label.until and dominates(rules, better, label, time)
        if not is_over:
            before = number
        else:
            if before == NONE:
                pool.active[vertex] = following
            else:
                pool.labels[before].next = following
            label.evicted = time
            if pool.recycles:
                release(pool, number)
        number = following


@inlined
def allocate(pool: Pool) -> int:
    """The number of an unused label, or NONE if the pool is full."""
    number = pool.sizes[FREE]
    if number != NONE:
        pool.sizes[FREE] = pool.labels[number].next
    elif pool.sizes[USED] < len(pool.labels):
        number = pool.sizes[USED]
        pool.sizes[USED] += 1
    return number


@inlined
def release(pool: Pool, number: int) -> None:
    """Let `allocate` hand out this label again."""
    pool.labels[number].next, pool.sizes[FREE] = pool.sizes[FREE], number


@inlined
def _comes_first(pool: Pool, x: int, y: int) -> bool:
    a, b = pool.labels[x], pool.labels[y]
    if a.ready != b.ready:
        return a.ready < b.ready
    ours = a.rank, a.cost, -a.departure, -a.until, a.vertex, a.behind
    return ours < (b.rank, b.cost, -b.departure, -b.until, b.vertex, b.behind)


@inlined
def enqueue(pool: Pool, number: int) -> None:
    """Add a label to the queue."""
    heap.push(pool.queue, pool.sizes[QUEUED], number, _comes_first, pool)
    pool.sizes[QUEUED] += 1


@inlined
def dequeue(pool: Pool) -> int:
    """Take the first label from the queue."""
    pool.sizes[QUEUED] -= 1
    return heap.pop(pool.queue, pool.sizes[QUEUED], _comes_first, pool)


@inlined
def is_due(pool: Pool, first: Ints, begun: int) -> bool:
    """Whether a queued label is ready by the time that the next arc begins."""
    if pool.sizes[QUEUED] == 0:
        return False
    return begun == len(first) or pool.labels[pool.queue[0]].ready <= first[begun]
