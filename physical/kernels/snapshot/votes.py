"""The most common value and the h-index of each vertex's votes, at every time.

A vote has its vertex's number in a `key` column, a period, a `value`, and the number of `votes`
that it counts for. A sweep line over one vertex's votes counts them in a segment tree over values.
"""

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.sorting import order_by
from physical.kernels.arrays.tables import (
    END,
    OPEN,
    START,
    Flags,
    Ints,
    changes,
    pieces,
    with_columns,
)
from physical.kernels.compilation.decorators import inner, kernel


def most_common(votes: pa.Table, key: str) -> pa.Table:
    """For each vertex and time, the `value` with the most `votes`. Ties go to the least value."""
    rows, start, end, count = _swept(votes, key, value_codes(votes["value"]), False)
    return with_columns(pieces(votes, rows, start, end), {"votes": count})


def h_index(votes: pa.Table, key: str) -> pa.Table:
    """For each vertex and time, the greatest h such that h votes are for h or more, as `value`."""
    rows, start, end, index = _swept(votes, key, votes["value"].to_numpy(), True)
    return pa.table({key: votes[key].take(rows), START: start, END: end, "value": index})


def _swept(
    votes: pa.Table, key: str, value: Ints, is_h_index: bool
) -> tuple[Ints, Ints, Ints, Ints]:
    vertex = votes[key].to_numpy()
    order = order_by(vertex, value)
    offsets = np.append(np.flatnonzero(changes(vertex[order])), len(order))
    start, end, weight = (votes[name].to_numpy()[order] for name in (START, END, "votes"))
    value = value[order]
    indices, since, until, result = _sweep(
        offsets, changes(value), value, start, end, weight, is_h_index
    )
    return order[indices], since, until, result


@kernel
def _sweep(
    offsets: Ints, is_new: Flags, value: Ints, start: Ints, end: Ints, weight: Ints, is_h: bool
) -> tuple[Ints, Ints, Ints, Ints]:
    """For each vertex and interval: a vote for the winner, the period, and the count or h-index."""
    most = np.diff(offsets).max() if len(offsets) > 1 else 0
    tree, leaf_value = np.empty(4 * most + 2, np.int64), np.empty(2 * most + 1, np.int64)
    leaf_of, example = np.empty(most, np.int64), np.empty(most, np.int64)
    found, used = np.empty((4, 2 * len(value)), np.int64), 0
    for vertex in range(len(offsets) - 1):
        first, count = offsets[vertex], offsets[vertex + 1] - offsets[vertex]
        distinct, is_static = 0, True
        for vote in range(first, first + count):
            if vote == first or is_new[vote]:
                leaf_value[distinct], example[distinct] = value[vote], vote
                distinct += 1
            leaf_of[vote - first] = distinct - 1
            is_static &= start[vote] == start[first] and end[vote] == end[first]
        leaves = 1
        while leaves < distinct:
            leaves *= 2
        leaf_value[distinct:leaves] = OPEN
        tree[: 2 * leaves] = 0
        if is_static:
            for vote in range(count):
                tree[leaves + leaf_of[vote]] += weight[first + vote]
            for node in range(leaves - 1, 0, -1):
                _recount(tree, node, is_h)
            leaf, result = _answer(tree, leaves, leaf_value, is_h)
            found[0, used], found[1, used] = example[leaf], start[first]
            found[2, used], found[3, used] = end[first], result
            used += 1
            continue
        times = np.concatenate((start[first : first + count], end[first : first + count]))
        events, earlier = np.argsort(times), used
        for position in range(2 * count - 1):
            event = events[position]
            node = leaves + leaf_of[event % count]
            tree[node] += weight[first + event] if event < count else -weight[first + event - count]
            while node > 1:
                node //= 2
                _recount(tree, node, is_h)
            since, until = times[event], times[events[position + 1]]
            if since == until or tree[1] == 0:
                continue
            leaf, result = _answer(tree, leaves, leaf_value, is_h)
            last = (found[0, used - 1], found[2, used - 1], found[3, used - 1])
            if used == earlier or last != (example[leaf], since, result):
                found[0, used], found[1, used], found[3, used] = example[leaf], since, result
                used += 1
            found[2, used - 1] = until
    return found[0, :used], found[1, :used], found[2, :used], found[3, :used]


@inner
def _recount(tree: Ints, node: int, is_h: bool) -> None:
    left, right = tree[2 * node], tree[2 * node + 1]
    tree[node] = left + right if is_h else max(left, right)


@inner
def _answer(tree: Ints, leaves: int, leaf_value: Ints, is_h: bool) -> tuple[int, int]:
    """The winning leaf and its count or, if `is_h`, leaf 0 and the h-index."""
    node = 1
    if not is_h:
        while node < leaves:
            node = 2 * node + (tree[2 * node + 1] > tree[2 * node])
        return node - leaves, tree[node]
    # Find the last leaf whose value is at most the number of votes in it and all later leaves.
    leaf, width, beyond = 0, leaves, 0
    while node < leaves:
        width //= 2
        if beyond + tree[2 * node + 1] >= leaf_value[leaf + width]:
            node, leaf = 2 * node + 1, leaf + width
        else:
            beyond += tree[2 * node + 1]
            node = 2 * node
    return 0, max(beyond, min(leaf_value[leaf], beyond + tree[node]))
