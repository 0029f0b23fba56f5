"""Communities by the Leiden algorithm of Traag, Waltman and van Eck (2019), for modularity."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.counting_sort import rows_by
from physical.kernels.arrays.tables import Floats, Ints
from physical.kernels.compilation.decorators import helper, inner, kernel
from physical.kernels.snapshot.block import Block
from physical.kernels.snapshot.snapshots import Snapshot, states_of

_PASSES = 2
"""The number of passes. The second starts from the first's communities, and more gain little."""
_ROUNDING = 1e-12
"""Gains below this fraction of a node's strength are ignored, as rounding could loop for ever."""


class _Level(NamedTuple):
    """An undirected graph without loops. A node's `strength` includes the edges merged into it."""

    offsets: Ints
    neighbors: Ints
    weights: Floats
    strength: Floats


class _Tally(NamedTuple):
    """The edge weight from one node to each group. `reached[:count]` lists the adjacent groups."""

    weight: Floats
    reached: Ints


def leiden(block: Block, name: str, is_weighted: bool, resolution: float, seed: int) -> pa.Table:
    """Each vertex's community, named by its least id. Every snapshot is computed independently."""

    def least_members(graph: Snapshot) -> Ints:
        arguments = graph.src, graph.dst, graph.weight, len(graph.vertices), resolution, seed
        return graph.vertices[_communities(*arguments)]

    if is_weighted:
        block = block.distinct()
        lesser, greater = np.minimum(block.src, block.dst), np.maximum(block.src, block.dst)
        block = replace(block, src=lesser, dst=greater, weight=np.nan_to_num(block.weight))
    states = states_of(block if is_weighted else block.undirected(), least_members)
    return block.table(states, name, block.ids.take(states[3::4]))


@kernel
def _communities(
    src: Ints, dst: Ints, weight: Floats, vertices: int, resolution: float, seed: int
) -> Ints:
    """For each vertex, the least vertex of its community."""
    graph, community = _level_of(src, dst, weight, vertices), np.arange(vertices)
    random, total = np.full(1, seed, np.uint64), graph.strength.sum()
    for _ in range(_PASSES if total > 0 else 0):
        community = _improved(graph, community, resolution / total, random)
    least = np.empty(vertices, np.int64)
    for vertex in range(vertices - 1, -1, -1):
        least[community[vertex]] = vertex
    return least[community]


@helper
def _level_of(src: Ints, dst: Ints, weight: Floats, vertices: int) -> _Level:
    strength, offsets = np.zeros(vertices), np.zeros(vertices + 2, np.int64)
    for edge in range(len(src)):
        for end in (src[edge], dst[edge]):
            strength[end] += weight[edge]
            offsets[end + 2] += src[edge] != dst[edge] and weight[edge] > 0
    offsets = np.cumsum(offsets)
    neighbors, weights = np.empty(offsets[-1], np.int64), np.empty(offsets[-1])
    for edge in range(len(src)):
        if src[edge] != dst[edge] and weight[edge] > 0:
            for near, far in ((src[edge], dst[edge]), (dst[edge], src[edge])):
                neighbors[offsets[near + 1]], weights[offsets[near + 1]] = far, weight[edge]
                offsets[near + 1] += 1
    return _Level(offsets[:-1].copy(), neighbors, weights, strength)


@helper
def _improved(graph: _Level, first: Ints, penalty: float, random: np.ndarray) -> Ints:
    """Run one Leiden pass: move nodes, refine, and repeat with the refined groups as nodes.

    Returns each vertex's node in the last level, which is its community. Refinement joins only
    neighbours, so every community is connected.
    """
    community, node_of = first.copy(), np.arange(len(first))
    tally = _Tally(np.zeros(len(first)), np.empty(len(first), np.int64))
    while True:
        order = _shuffled(len(community), random)
        _move_nodes(graph, community, order.copy(), penalty, tally)
        group, groups = _renumbered(_refined(graph, community, order, penalty, tally))
        if groups == len(community):
            return node_of
        of_group = np.empty(groups, np.int64)
        for node in range(len(group)):
            of_group[group[node]] = community[node]
        graph, community = _aggregated(graph, group, groups, tally), _renumbered(of_group)[0]
        node_of = group[node_of]


@helper
def _move_nodes(graph: _Level, community: Ints, queue: Ints, penalty: float, tally: _Tally) -> None:
    """Move each node to its best community, and requeue its neighbours in other communities."""
    nodes = len(community)
    total, size = np.zeros(nodes), np.zeros(nodes, np.int64)
    for node in range(nodes):
        total[community[node]] += graph.strength[node]
        size[community[node]] += 1
    empty, empties = np.empty(nodes, np.int64), 0
    for each in range(nodes):
        empty[empties], empties = each, empties + (size[each] == 0)
    is_queued, head, waiting = np.ones(nodes, np.bool_), 0, nodes
    while waiting:
        node, head, waiting = queue[head], (head + 1) % nodes, waiting - 1
        own, strength, is_queued[node] = community[node], graph.strength[node], False
        total[own] -= strength
        count = _add_weights(graph, node, community, tally, 0)
        best, gain = own, tally.weight[own] - penalty * strength * total[own] + _ROUNDING * strength
        if gain < 0 and size[own] > 1:
            best, gain = empty[empties - 1], 0.0
        for index in range(count):
            other = tally.reached[index]
            offer = tally.weight[other] - penalty * strength * total[other]
            if offer > gain:
                best, gain = other, offer
            tally.weight[other] = 0.0
        total[best] += strength
        if best == own:
            continue
        empties -= size[best] == 0
        community[node], size[best], size[own] = best, size[best] + 1, size[own] - 1
        if size[own] == 0:
            empty[empties], empties, total[own] = own, empties + 1, 0.0
        for arc in range(graph.offsets[node], graph.offsets[node + 1]):
            neighbor = graph.neighbors[arc]
            if not is_queued[neighbor] and community[neighbor] != best:
                queue[(head + waiting) % nodes], is_queued[neighbor] = neighbor, True
                waiting += 1


@helper
def _refined(graph: _Level, community: Ints, order: Ints, penalty: float, tally: _Tally) -> Ints:
    """Split the communities into groups: each node still alone joins its best neighbouring group.

    Both the node and the group must be well connected to the rest of their community.
    """
    nodes = len(community)
    group, total, is_alone = np.arange(nodes), graph.strength.copy(), np.ones(nodes, np.bool_)
    whole, outward = np.zeros(nodes), np.zeros(nodes)
    for node in range(nodes):
        whole[community[node]] += graph.strength[node]
        for arc in range(graph.offsets[node], graph.offsets[node + 1]):
            if community[graph.neighbors[arc]] == community[node]:
                outward[node] += graph.weights[arc]
    for node in order:
        own, strength = community[node], graph.strength[node]
        slack = _ROUNDING * whole[own]
        if not is_alone[node] or outward[node] + slack < penalty * strength * (
            whole[own] - strength
        ):
            continue
        best, gain, shared = node, -slack, 0.0
        for index in range(_add_weights(graph, node, group, tally, 0)):
            other = tally.reached[index]  # A group has the number of its first node.
            offer = tally.weight[other] - penalty * strength * total[other]
            needed = penalty * total[other] * (whole[own] - total[other])
            if community[other] == own and offer > gain and outward[other] + slack >= needed:
                best, gain, shared = other, offer, tally.weight[other]
            tally.weight[other] = 0.0
        if best != node:
            group[node], is_alone[best], is_alone[node] = best, False, False
            total[best] += strength
            outward[best] += outward[node] - 2 * shared
    return group


@helper
def _aggregated(graph: _Level, group: Ints, groups: int, tally: _Tally) -> _Level:
    """The graph with one node for each group."""
    first, members = rows_by(group, groups)
    offsets, strength = np.zeros(groups + 1, np.int64), np.zeros(groups)
    neighbors, weights = np.empty_like(graph.neighbors), np.empty_like(graph.weights)
    used = 0
    for own in range(groups):
        count = 0
        for position in range(first[own], first[own + 1]):
            strength[own] += graph.strength[members[position]]
            count = _add_weights(graph, members[position], group, tally, count)
        for index in range(count):
            other = tally.reached[index]
            if other != own:
                neighbors[used], weights[used] = other, tally.weight[other]
                used += 1
            tally.weight[other] = 0.0
        offsets[own + 1] = used
    return _Level(offsets, neighbors[:used], weights[:used], strength)


@inner
def _add_weights(graph: _Level, node: int, group: Ints, tally: _Tally, count: int) -> int:
    """Add a node's edges to a tally that has reached `count` groups. Returns the new count."""
    for arc in range(graph.offsets[node], graph.offsets[node + 1]):
        other = group[graph.neighbors[arc]]
        if tally.weight[other] == 0:
            tally.reached[count] = other
            count += 1
        tally.weight[other] += graph.weights[arc]
    return count


@helper
def _renumbered(labels: Ints) -> tuple[Ints, int]:
    """Renumber the labels from 0. Returns the new labels, and the number of distinct ones."""
    number, numbers, count = np.full(labels.max() + 1, -1), np.empty_like(labels), 0
    for index, label in enumerate(labels):
        if number[label] < 0:
            number[label], count = count, count + 1
        numbers[index] = number[label]
    return numbers, count


@helper
def _shuffled(count: int, random: np.ndarray) -> Ints:
    """A permutation, from a linear congruential generator whose state is `random[0]`."""
    order = np.arange(count)
    for index in range(1, count):
        random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = np.int64((random[0] >> np.uint64(32)) * np.uint64(index + 1) >> np.uint64(32))
        order[index], order[other] = order[other], order[index]
    return order
