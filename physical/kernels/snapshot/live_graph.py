"""The state that incremental kernels carry from one snapshot of a block to the next."""

from typing import NamedTuple

import numpy as np

from physical.kernels.arrays.counting_sort import group_rows
from physical.kernels.arrays.tables import Flags, Ints, offsets_of
from physical.kernels.compilation.decorators import helper, inner
from physical.kernels.snapshot.block import ABSENT, Block, record


class Schedule(NamedTuple):
    """The rows that leave and enter in period p: rows[offsets[2p] : offsets[2p + 2]].

    The rows that leave come first, up to offsets[2p + 1].
    """

    offsets: Ints
    rows: Ints


def schedule(first: Ints, stop: Ints, times: int) -> Schedule:
    """The schedule of rows that exist from `first` up to `stop`."""
    offsets, events = group_rows(np.concatenate([2 * stop, 2 * first + 1]), 2 * times)
    return Schedule(offsets, events % max(len(first), 1))


class Arcs(NamedTuple):
    """A dynamic CSR: vertex v's current arcs are slots[first[v] : first[v] + degree[v]]."""

    src: Ints
    dst: Ints
    first: Ints
    degree: Ints
    slots: Ints
    slot_of: Ints


def empty_adjacency(src: Ints, dst: Ints, vertices: int) -> Arcs:
    """An adjacency structure with room for these arcs, none of which exists yet."""
    first = offsets_of(np.bincount(src, minlength=vertices))
    return Arcs(
        src.copy(),
        dst.copy(),
        first,
        np.zeros(vertices, np.int64),
        *np.empty((2, len(src)), np.int64),
    )


@inner
def toggle_arc(arcs: Arcs, arc: int, exists: bool) -> None:
    """Add or remove an arc."""
    vertex = arcs.src[arc]
    arcs.degree[vertex] += 1 if exists else -1
    end = arcs.first[vertex] + arcs.degree[vertex]
    moved, slot = (arc, end - 1) if exists else (arcs.slots[end], arcs.slot_of[arc])
    arcs.slots[slot], arcs.slot_of[moved] = moved, slot


@inner
def slots_of(arcs: Arcs, vertex: int) -> range:
    """Where a vertex's arcs are in `slots`."""
    return range(arcs.first[vertex], arcs.first[vertex] + arcs.degree[vertex])


class Marks(NamedTuple):
    """A set of vertices: items[: size[0]]."""

    items: Ints
    has: Flags
    size: Ints


@helper
def empty_set(vertices: int) -> Marks:
    """An empty set."""
    return Marks(np.empty(vertices, np.int64), np.zeros(vertices, np.bool_), np.zeros(1, np.int64))


@inner
def mark(marks: Marks, vertex: int) -> None:
    """Add a vertex."""
    if not marks.has[vertex]:
        marks.items[marks.size[0]], marks.has[vertex] = vertex, True
        marks.size[0] += 1


@inner
def pop_vertex(marks: Marks) -> int:
    """Remove the vertex that was added last."""
    marks.size[0] -= 1
    vertex = marks.items[marks.size[0]]
    marks.has[vertex] = False
    return vertex


class Log(NamedTuple):
    """Which vertices exist now, and since when each has had its current value."""

    src: Ints
    dst: Ints
    schedule: Schedule
    attached: Ints
    visible: Ints
    shown: Ints
    since: Ints


def log_of(block: Block) -> Log:
    """The state of the log before the block's first period."""
    src, dst, first, stop = block.with_vertices_as_loops()
    attached, visible, since = np.zeros((3, len(block.ids)), np.int64)
    shown = np.full(len(block.ids), ABSENT)
    return Log(src, dst, schedule(first, stop, len(block.times)), attached, visible, shown, since)


@helper
def end_period(
    log: Log, period: int, changed: Marks, value: Ints, states: Ints, used: int
) -> tuple[Ints, int]:
    """`record` the vertices that appeared, vanished or are in `changed`, and empty that set."""
    offsets = log.schedule.offsets
    for event in range(offsets[2 * period], offsets[2 * period + 2]):
        row = log.schedule.rows[event]
        for vertex in (log.src[row], log.dst[row]):
            log.attached[vertex] += 1 if event >= offsets[2 * period + 1] else -1
            mark(changed, vertex)
    touched = changed.items[: changed.size[0]]
    for vertex in touched:
        log.visible[vertex] = value[vertex] if log.attached[vertex] else ABSENT
        changed.has[vertex] = False
    changed.size[0] = 0
    return record(period, touched, log.visible, log.shown, log.since, states, used)
