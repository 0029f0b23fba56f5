"""A depth-first search for the matches of a shape.

At each step it takes the edge that has the fewest candidates, given the vertices and times so
far. So it reaches a hub from its quiet neighbours, and never walks through the hub's edges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from physical.kernels.arrays.sorting import lower_bound, upper_bound
from physical.kernels.arrays.tables import MIN_TICK, OPEN, Floats, Ints
from physical.kernels.compilation.decorators import inlined, kernel
from physical.kernels.patterns.adjacency import (
    BY_PAIR,
    BY_TIME,
    ENTERING,
    Adjacency,
    saturating_add,
)
from physical.kernels.patterns.shapes import EQUAL, GREATER, LESS, Arcs, Rules, Shape

_MOST_ARCS_AT_ONCE = 1_000_000
_PROBES = 20_000
_STEPS_FOR_A_RESULT = 10
"""Returning one edge of a match to Spark takes as long as trying this many candidates."""


class _Stack(NamedTuple):
    """A partial match. What has been bound at the current depth or deeper counts as unbound."""

    edge: Ints
    position: Ints
    stop: Ints
    """Depth d matches `edge[d]`, whose untried candidates are `position[d]` up to `stop[d]`."""
    arc: Ints
    edge_depth: Ints
    vertex: Ints
    vertex_depth: Ints


def matches(arcs: Arcs, shape: Shape, lower: int, upper: int) -> Iterator[Ints]:
    """Yield batches of the matches whose edge 0 starts in [lower, upper), one row of arcs each."""
    rules, edges = arcs.rules(shape), len(shape.edges)
    stack, depth = _started(arcs, rules, lower, upper), 0
    while depth >= 0:
        found = np.empty((_MOST_ARCS_AT_ONCE // edges, edges), np.int64)
        count, depth = _resume(arcs.adjacency, rules, stack, (found,), depth)
        if count:
            yield found[:count]


def estimated_steps(arcs: Arcs, shape: Shape, lower: int, upper: int) -> float:
    """About how many candidates `matches` would try, by Knuth's random probes of the tree."""
    rules = arcs.rules(shape)
    draws = np.random.default_rng(0).random((_PROBES, len(shape.edges)))
    draws[:, 0] = (np.arange(_PROBES) + 0.5) / _PROBES
    return _probe(arcs.adjacency, rules, _started(arcs, rules, lower, upper), draws)


def _started(arcs: Arcs, rules: Rules, lower: int, upper: int) -> _Stack:
    edges, vertices = len(rules.ends), len(rules.must_differ)
    by_edge = (np.zeros(edges, np.int64) for _ in range(4))
    stack = _Stack(*by_edge, np.full(edges, edges), *np.full((2, vertices), edges))  # type: ignore[call-arg]
    own = BY_TIME * len(arcs.start) + arcs.start.searchsorted([lower, upper])
    stack.position[0], stack.stop[0] = own
    stack.edge_depth[0] = stack.vertex_depth[rules.ends[0]] = 0
    return stack


@kernel
def _resume(
    lists: Adjacency, rules: Rules, stack: _Stack, output: tuple[Ints], depth: int
) -> tuple[int, int]:
    """Search until the output is full. Returns the row count, and the depth to resume at or -1."""
    found, count, edges = output[0], 0, len(rules.ends)
    while depth >= 0 and count < len(found):
        position = stack.position[depth]
        if position == stack.stop[depth]:
            depth -= 1
            continue
        stack.position[depth] = position + 1
        if not _bind(rules, stack, depth, lists.arcs[position]):
            continue
        if depth + 1 < edges:
            depth += 1
            _choose_edge(lists, rules, stack, depth)
        else:
            for edge in range(edges):
                found[count, edge] = stack.arc[edge]
            count += 1
    return count, depth


@kernel
def _probe(lists: Adjacency, rules: Rules, stack: _Stack, draws: Floats) -> float:
    steps = 0.0
    for probe in range(len(draws)):
        siblings = 1.0
        for depth in range(len(rules.ends)):
            if depth:
                _choose_edge(lists, rules, stack, depth)
            count = stack.stop[depth] - stack.position[depth]
            siblings *= count
            steps += siblings
            position = stack.position[depth] + int(draws[probe, depth] * count)
            if not count or not _bind(rules, stack, depth, lists.arcs[position]):
                break
            if depth + 1 == len(rules.ends):
                steps += siblings * len(rules.ends) * _STEPS_FOR_A_RESULT
    return steps / len(draws)


@inlined
def _bind(rules: Rules, stack: _Stack, depth: int, arc: int) -> bool:
    """Bind the arc to this depth's edge. Returns whether it agrees with the partial match."""
    edge = stack.edge[depth]
    near, far = rules.ends[edge, 0], rules.ends[edge, 1]
    if not rules.roles[arc] >> edge & 1 or (near == far and rules.near[arc] != rules.far[arc]):
        return False
    stack.arc[edge], stack.vertex[near], stack.vertex[far] = arc, rules.near[arc], rules.far[arc]
    for other in range(len(stack.vertex)):
        if stack.vertex_depth[other] <= depth:
            if rules.must_differ[near, other] and stack.vertex[other] == rules.near[arc]:
                return False
            if rules.must_differ[far, other] and stack.vertex[other] == rules.far[arc]:
                return False
    for row in range(len(rules.comparisons)):
        left, right = rules.comparisons[row, 0], rules.comparisons[row, 2]
        if max(stack.edge_depth[left], stack.edge_depth[right]) == depth:
            ours = rules.codes[rules.comparisons[row, 1], stack.arc[left]]
            theirs = rules.codes[rules.comparisons[row, 3], stack.arc[right]]
            outcome = LESS if ours < theirs else EQUAL if ours == theirs else GREATER
            if not outcome & rules.comparisons[row, 4]:
                return False
    return True


@inlined
def _choose_edge(lists: Adjacency, rules: Rules, stack: _Stack, depth: int) -> None:
    """Among the unbound edges at a bound vertex, push the one with the fewest candidates."""
    edges = len(rules.ends)
    for vertex in range(len(stack.vertex)):
        if stack.vertex_depth[vertex] >= depth:
            stack.vertex_depth[vertex] = edges
    fewest = OPEN
    for edge in range(edges):
        if stack.edge_depth[edge] < depth:
            continue
        stack.edge_depth[edge] = edges
        near, far = rules.ends[edge, 0], rules.ends[edge, 1]
        if fewest and min(stack.vertex_depth[near], stack.vertex_depth[far]) < depth:
            first, stop = _candidates(lists, rules, stack, depth, edge)
            if stop - first < fewest:
                fewest = stop - first
                stack.edge[depth], stack.position[depth], stack.stop[depth] = edge, first, stop
    chosen = stack.edge[depth]
    stack.edge_depth[chosen] = depth
    for end in range(2):
        vertex = rules.ends[chosen, end]
        stack.vertex_depth[vertex] = min(stack.vertex_depth[vertex], depth)


@inlined
def _candidates(
    lists: Adjacency, rules: Rules, stack: _Stack, depth: int, edge: int
) -> tuple[int, int]:
    """The positions of the arcs that have the edge's bound ends, and start at a possible time."""
    near, far, size = rules.ends[edge, 0], rules.ends[edge, 1], len(rules.start)
    if stack.vertex_depth[near] >= depth:
        first = ENTERING * size + lists.entering[stack.vertex[far]]
        stop = ENTERING * size + lists.entering[stack.vertex[far] + 1]
    else:
        first, stop = lists.leaving[stack.vertex[near]], lists.leaving[stack.vertex[near] + 1]
        if stack.vertex_depth[far] < depth:
            first, stop = BY_PAIR * size + first, BY_PAIR * size + stop
            first = lower_bound(lists.far, first, stop, stack.vertex[far])
            stop = upper_bound(lists.far, first, stop, stack.vertex[far])
    if first == stop:
        return first, stop
    earliest, latest = MIN_TICK, OPEN
    for level in range(depth):
        other = stack.edge[level]
        start = rules.start[stack.arc[other]]
        earliest = max(earliest, saturating_add(start, -rules.longest_gap[edge, other]))
        latest = min(latest, saturating_add(start, rules.longest_gap[other, edge]))
    first = lower_bound(lists.start, first, stop, earliest)
    return first, upper_bound(lists.start, first, stop, latest)
