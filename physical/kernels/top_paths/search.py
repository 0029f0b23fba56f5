"""The k lightest paths of one length, by best-first search.

The edges that can follow a vertex are sorted by their lower bounds when it is first met. A prefix
that leaves the queue adds only its first child and its next sibling, so a hub costs no more memory
than any other vertex.
"""

from typing import Any, NamedTuple

import numpy as np

from physical.kernels.arrays import heap
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Ints
from physical.kernels.compilation.decorators import helper, inner, kernel
from physical.kernels.errors import KernelLimitError
from physical.kernels.top_paths.bounds import Arcs, least_weight, may_finish
from physical.kernels.top_paths.prefixes import (
    CONSECUTIVE,
    CONTINUOUS,
    NONE,
    PREFIX,
    Goal,
    Prefixes,
    is_dominated,
    precedes,
)

_QUEUED, _USED, _FREE, _CHOSEN, _IS_FULL = range(5)
_FIRST_PREFIXES, _MAX_BYTES = 1 << 12, 2 << 30


class Periods(NamedTuple):
    """Rows in order of `owner`, and then of time."""

    owner: Ints
    start: Ints
    end: Ints


class Problem(NamedTuple):
    """A graph, with the ways in which a path can begin and end."""

    arcs: Arcs
    suffixes: Any
    firsts: Periods
    """The arcs that leave a source."""
    targets: Periods


class _Work(NamedTuple):
    prefixes: Prefixes
    queue: Ints
    sizes: Ints
    choices: Any
    """Runs of candidate arcs, each sorted by lower bound. The first run holds rows of `firsts`."""
    runs: Any
    """Where the choices after a prefix begin and end, by its length and last vertex."""
    rivals: Any


def lightest(goal: Goal, problem: Problem, length: int, below: float) -> tuple[Any, Any]:
    """The rows of up to k complete paths that weigh less than `below`, in order, and their arcs."""
    vertices, capacity = len(problem.arcs.offsets) - 1, _FIRST_PREFIXES
    while capacity * (PREFIX.itemsize + 8 * length) <= _MAX_BYTES:
        prefixes = Prefixes(
            np.empty(capacity, PREFIX),
            np.empty((capacity, length + 1), np.int32),
            np.empty((capacity, length), np.int32),
            np.zeros(vertices + 1, np.int64),
        )
        work = _Work(
            prefixes,
            np.empty(capacity, np.int64),
            np.array([0, 0, NONE, 0, 0]),
            np.empty(len(problem.firsts.owner) + (length - 1) * len(problem.arcs.src), np.int32),
            np.zeros((length, vertices, 2), np.int64),
            np.zeros((length, vertices), np.int32),
        )
        found = _search(goal, problem, work, below)
        if not work.sizes[_IS_FULL]:
            return prefixes.rows[found], prefixes.edges[found]
        capacity *= 4
    raise KernelLimitError(
        "tga: There are too many paths to compare. Lower k or max_length, or narrow source, "
        "target or via."
    )


@kernel
def _search(goal: Goal, problem: Problem, work: _Work, below: float) -> Ints:
    rows, length = work.prefixes.rows, work.prefixes.edges.shape[1]
    found, count = np.empty(min(goal.k, len(rows)), np.int64), 0
    _sort_choices(goal, problem, work, problem.firsts.owner, length - 1, True)
    _offer(goal, problem, work, NONE, 0, work.sizes[_CHOSEN])
    while work.sizes[_QUEUED] and count < goal.k and not work.sizes[_IS_FULL]:
        number = _dequeue(work)
        prefix = rows[number]
        if prefix.bound >= below:
            break
        if prefix.is_complete:
            found[count] = number
            count += 1
            continue
        _offer(goal, problem, work, prefix.parent, prefix.choice + 1, prefix.stop)
        so_far = prefix.length
        vertex = work.prefixes.vertices[number, so_far]
        if so_far == length:
            _finish(goal, problem, work, number)
        elif _is_promising(goal, work, number):
            if work.runs[so_far, vertex, 1] == 0:
                leaving = np.arange(problem.arcs.offsets[vertex], problem.arcs.offsets[vertex + 1])
                work.runs[so_far, vertex, 0] = work.sizes[_CHOSEN]
                _sort_choices(goal, problem, work, leaving, length - so_far - 1, False)
                work.runs[so_far, vertex, 1] = work.sizes[_CHOSEN]
            first, stop = work.runs[so_far, vertex, 0], work.runs[so_far, vertex, 1]
            _offer(goal, problem, work, number, first, stop)
            continue
        prefix.next, work.sizes[_FREE] = work.sizes[_FREE], number
    return found[:count]


@helper
def _sort_choices(
    goal: Goal, problem: Problem, work: _Work, arcs: Ints, remaining: int, as_indices: bool
) -> None:
    bounds = np.empty(len(arcs))
    for index, arc in enumerate(arcs):
        bounds[index] = least_weight(goal.kind, problem.arcs, problem.suffixes, arc, remaining)
    usable = np.flatnonzero(bounds < np.inf)
    for index in usable[np.argsort(bounds[usable], kind="mergesort")]:
        work.choices[work.sizes[_CHOSEN]] = index if as_indices else arcs[index]
        work.sizes[_CHOSEN] += 1


@inner
def _is_promising(goal: Goal, work: _Work, number: int) -> bool:
    """Whether the prefix is undominated. An undominated prefix becomes a rival of later ones."""
    prefix = work.prefixes.rows[number]
    vertex = work.prefixes.vertices[number, prefix.length]
    # Rivals are stored plus one, so that 0 means none and untouched pages use no memory.
    rival = work.rivals[prefix.length, vertex] - 1
    remaining = work.prefixes.edges.shape[1] - prefix.length
    if is_dominated(goal, work.prefixes, number, rival, remaining):
        return False
    prefix.next, work.rivals[prefix.length, vertex] = rival, number + 1
    return True


@inner
def _offer(goal: Goal, problem: Problem, work: _Work, parent: int, first: int, stop: int) -> None:
    """Extend the parent by the first of these choices that can follow it, and queue the result."""
    arcs, prefixes = problem.arcs, work.prefixes
    length, weight, since, until = 0, 0.0, MIN_TICK, OPEN
    if parent != NONE:
        before = prefixes.rows[parent]
        length, weight, since, until = before.length, before.weight, before.start, before.end
    remaining = prefixes.edges.shape[1] - length - 1
    for choice in range(first, stop):
        arc = work.choices[choice]
        if parent == NONE:
            start, end = problem.firsts.start[arc], problem.firsts.end[arc]
            arc = problem.firsts.owner[arc]
        else:
            start, end = arcs.start[arc], arcs.end[arc]
            overlaps = max(start, since) < min(end, until)
            if not (until <= start if goal.kind == CONSECUTIVE else overlaps):
                continue
        vertex = arcs.dst[arc]
        if goal.kind == CONTINUOUS:
            start, end = max(start, since), min(end, until)
        if remaining and not may_finish(
            goal.kind, start, end, problem.suffixes[remaining - 1, vertex]
        ):
            continue
        if goal.simple and (vertex == arcs.src[arc] or _visits(prefixes, parent, vertex)):
            continue
        number = _copy_of(work, parent)
        if number == NONE:
            return
        prefix = prefixes.rows[number]
        prefix.bound = weight + least_weight(goal.kind, arcs, problem.suffixes, arc, remaining)
        if goal.slack:  # The bound is added up in another order than the weight will be.
            prefix.bound *= 1 - goal.max_length * 2.0**-50
        prefix.weight, prefix.start, prefix.end = weight + arcs.weight[arc], start, end
        prefix.choice, prefix.stop, prefix.parent = choice, stop, parent
        prefix.length, prefix.is_complete = length + 1, False
        prefixes.vertices[number, length] = arcs.src[arc]
        prefixes.vertices[number, length + 1], prefixes.edges[number, length] = vertex, arc
        _enqueue(work, number)
        return


@inner
def _finish(goal: Goal, problem: Problem, work: _Work, number: int) -> None:
    """Queue the prefix as a complete path, if it overlaps a period of its target.

    A continuous path is queued once for each such period.
    """
    prefix, targets = work.prefixes.rows[number], problem.targets
    vertex = work.prefixes.vertices[number, prefix.length]
    for row in range(np.searchsorted(targets.owner, vertex), len(targets.owner)):
        if targets.owner[row] != vertex:
            break
        start, end = max(prefix.start, targets.start[row]), min(prefix.end, targets.end[row])
        copy = _copy_of(work, number) if start < end else NONE
        if copy != NONE:
            path = work.prefixes.rows[copy]
            path.bound, path.start, path.end, path.is_complete = prefix.weight, start, end, True
            _enqueue(work, copy)
            if goal.kind != CONTINUOUS:
                break


@inner
def _visits(prefixes: Prefixes, number: int, vertex: int) -> bool:
    for index in range(0 if number == NONE else prefixes.rows[number].length):
        if prefixes.vertices[number, index] == vertex:
            return True
    return False


@inner
def _copy_of(work: _Work, original: int) -> int:
    prefixes, number = work.prefixes, work.sizes[_FREE]
    if number != NONE:
        work.sizes[_FREE] = prefixes.rows[number].next
    elif work.sizes[_USED] < len(prefixes.rows):
        number = work.sizes[_USED]
        work.sizes[_USED] += 1
    else:
        work.sizes[_IS_FULL] = 1
        return NONE
    if original != NONE:
        prefixes.rows[number] = prefixes.rows[original]
        prefixes.vertices[number, 0] = prefixes.vertices[original, 0]
        for index in range(prefixes.rows[original].length):
            prefixes.vertices[number, index + 1] = prefixes.vertices[original, index + 1]
            prefixes.edges[number, index] = prefixes.edges[original, index]
    return number


@inner
def _comes_first(work: _Work, x: int, y: int) -> bool:
    a, b = work.prefixes.rows[x].bound, work.prefixes.rows[y].bound
    return a < b if a != b else precedes(work.prefixes, x, y)


@inner
def _enqueue(work: _Work, number: int) -> None:
    heap.push(work.queue, work.sizes[_QUEUED], number, _comes_first, work)
    work.sizes[_QUEUED] += 1


@inner
def _dequeue(work: _Work) -> int:
    work.sizes[_QUEUED] -= 1
    return heap.pop(work.queue, work.sizes[_QUEUED], _comes_first, work)
