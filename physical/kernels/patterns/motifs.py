"""Counts of the 36 temporal motifs of three edges (Paranjape, Benson and Leskovec, 2017).

Every motif is an edge p, a later edge q, and a third edge c before, between or after them. For
given lists of p, q and c, the number of c in each place is a difference of two prefix counts, one
fixed by p and one by q. So each p and each q is visited once, and the list of c, which may be a
hub's, is only searched.

- A star takes p and q from one neighbour of its centre, and c from all of the centre's edges.
- A motif on two vertices takes all three from one pair. The stars have counted those too.
- A triangle takes c from the pair with the most edges.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays.counting_sort import group_rows
from physical.kernels.arrays.numbering import ranked
from physical.kernels.arrays.sorting import lower_bound, stable_order, upper_bound
from physical.kernels.arrays.tables import END, START, Ints, changes, offsets_of
from physical.kernels.compilation.decorators import inlined, inner, kernel
from physical.kernels.errors import KernelLimitError
from physical.kernels.patterns.adjacency import Adjacency, saturating_add
from physical.kernels.temporal.calendar import Grid

_BETWEEN, _LAST = 1, 2
_CASES = 24
"""The number of cases: 3 places for c, times 2 directions for each of p, q and c.

An edge's direction is whether it leaves the vertex in whose list it is.
"""


def _names(p: str, q: str, c: str) -> list[str]:
    """The name of the motif for each of the `_CASES`.

    Each argument names the two vertices of an edge, starting with the one in whose list it is.
    """
    names = []
    for place, *leaves in product(range(3), *[(False, True)] * 3):
        *edges, third = (
            own if out else own[::-1] for own, out in zip((p, q, c), leaves, strict=True)
        )
        edges.insert(place, third)
        letters = dict(zip(dict.fromkeys("".join(edges)), "abc", strict=False))
        names.append(" ".join(letters[edge[0]] + letters[edge[1]] for edge in edges))
    return names


_BY_KIND = _names("uv", "uv", "uw"), _names("uv", "uv", "uv"), _names("wu", "wv", "uv")
MOTIFS = sorted({name for names in _BY_KIND for name in names})
_STAR, _PAIR, _TRIANGLE = (np.array(list(map(MOTIFS.index, names))) for names in _BY_KIND)


class _Lists(NamedTuple):
    """Adjacency lists with each edge at both of its ends: by vertex, and again by vertex pair."""

    start: Ints
    far: Ints
    leaving_before: Ints
    """How many edges before each position leave the vertex that they are listed at."""
    of_vertex: Ints
    of_pair: Ints
    """Where each ordered pair's list begins. `of_vertex` says where each vertex's list begins."""
    pairs_of_vertex: Ints
    reverse_pair: Ints
    upward: Ints
    """The pairs that lead to a vertex with more neighbours; a triangle has two from one vertex."""
    upward_of_vertex: Ints


class _Tally(NamedTuple):
    counts: Ints
    cases: Ints
    """The triples that have been counted, and not yet credited to vertices."""
    per_vertex: bool
    sign: int


def motif_counts(
    within: int, per_vertex: bool, grid: Grid | None, table: pa.Table, lower: int, upper: int
) -> Iterator[pa.Table]:
    """Count the motifs that begin in [lower, upper): `motif`, an index into `MOTIFS`, and `count`.

    With a grid, the counts are given separately for each window in which motifs begin.
    """
    table = table.filter(pc.not_equal(table["src"], table["dst"]))
    table = table.take(stable_order(table[START].to_numpy()))
    ids, (src, dst) = ranked(table["src"], table["dst"])
    start = table[START].to_numpy()
    first, last = start.searchsorted([lower, upper])
    window = np.zeros(last - first, np.int64) if grid is None else grid.number(start[first:last])
    firsts = np.flatnonzero(changes(window))
    for number, own, stop in zip(
        window[firsts], first + firsts, [*(first + firsts[1:]), last], strict=False
    ):
        reach = start.searchsorted(saturating_add(start[stop - 1], within), "right")
        ends = (pa.chunked_array([each[own:reach]]) for each in (src, dst))
        present, (near, far) = ranked(*ends)
        counts = np.zeros((len(present) if per_vertex else 1, len(MOTIFS)), np.int64)
        # Count all motifs, then subtract the motifs that lie wholly after the window.
        for skipped, sign in ((0, 1), (stop - own, -1)):
            if reach - own - skipped >= 3:
                edges = near[skipped:], far[skipped:], start[own + skipped : reach]
                _count(_lists(*edges, len(present)), within, (counts,), per_vertex, sign)
        vertex, motif = np.nonzero(counts)
        columns = {"motif": motif, "count": counts[vertex, motif]}
        if per_vertex:
            columns["id"] = ids.take(present.take(vertex))
        if grid is not None:
            bounds = grid.bound(np.array([number, number + 1]))
            columns |= {START: np.full(len(motif), bounds[0]), END: np.full(len(motif), bounds[1])}
        yield pa.table(columns)


def _lists(src: Ints, dst: Ints, start: Ints, vertices: int) -> _Lists:
    near, far = np.column_stack([src, dst]).ravel(), np.column_stack([dst, src]).ravel()
    lists, size = Adjacency.of(near, far, np.repeat(start, 2), vertices), len(near)
    if min(len(src) ** 3 // 6, 2 * len(src) * int(np.diff(lists.leaving).max()) ** 2) >= 2**63:
        raise KernelLimitError("tga: So many motifs may not fit in 64 bits. Shorten `within`.")
    near, far = near[lists.arcs[size : 2 * size]], lists.far[size:]
    firsts = np.flatnonzero(changes(near) | changes(far))
    near, far = near[firsts], far[firsts]
    neighbours = np.bincount(near, minlength=vertices)
    rank = neighbours * vertices + np.arange(vertices)
    upward = np.flatnonzero(rank[near] < rank[far])
    return _Lists(
        lists.start,
        lists.far,
        offsets_of(lists.arcs[: 2 * size] % 2 == 0),
        lists.leaving,
        size + np.append(firsts, size),
        offsets_of(neighbours),
        group_rows(far, vertices)[1],
        upward,
        offsets_of(np.bincount(near[upward], minlength=vertices)),
    )


@kernel
def _count(lists: _Lists, within: int, output: tuple[Ints], per_vertex: bool, sign: int) -> None:
    vertices, cases = len(lists.of_vertex) - 1, np.zeros(_CASES, np.int64)
    longest = np.diff(lists.of_vertex).max() if per_vertex else 0
    steps, no_steps = np.zeros((longest + 1, _CASES // 2), np.int64), np.zeros((1, 0), np.int64)
    pair_to = np.full(vertices, -1, np.int64)
    tally = _Tally(output[0], cases, per_vertex, sign)
    for u in range(vertices):
        _count_stars(lists, within, u, tally, steps if per_vertex else no_steps, no_steps)
        _count_triangles(lists, within, u, tally, pair_to, no_steps)


@inner
def _count_stars(
    lists: _Lists, within: int, centre: int, tally: _Tally, steps: Ints, no_steps: Ints
) -> None:
    """Count the motifs in which every edge touches the centre."""
    every = lists.of_vertex[centre], lists.of_vertex[centre + 1]
    for pair in range(lists.pairs_of_vertex[centre], lists.pairs_of_vertex[centre + 1]):
        own = _span(lists, pair)
        if own[1] - own[0] < 2:
            continue
        neighbour = lists.far[own[0]]
        _count_triples(lists, within, own, own, every, tally.cases, steps)
        _credit(tally, _STAR, 1, centre, neighbour, -1)
        tally.cases[:] = 0
        _count_triples(lists, within, own, own, own, tally.cases, no_steps)
        # The neighbour is credited again below, as the far end of c.
        _credit(tally, _STAR, -1, centre, neighbour, neighbour)
        if centre < neighbour:
            tally.cases[: _LAST * 8] = 0
            _credit(tally, _PAIR, 1, centre, neighbour, -1)
        tally.cases[:] = 0
    # `steps` is a difference array: an entry applies to every c before its position.
    if tally.per_vertex:
        for position in range(every[1] - 1, every[0] - 1, -1):
            row = position - every[0]
            leaves = lists.leaving_before[position + 1] - lists.leaving_before[position]
            for case in range(_CASES // 2):
                stars, steps[row + 1, case] = steps[row + 1, case], 0
                tally.counts[lists.far[position], _STAR[2 * case + leaves]] += tally.sign * stars
                steps[row, case] += stars
        steps[0] = 0


@inner
def _count_triangles(
    lists: _Lists, within: int, u: int, tally: _Tally, pair_to: Ints, no_steps: Ints
) -> None:
    """Count the triangles in which `u` has the fewest neighbours.

    `pair_to` is scratch space, filled with -1 before and after the call.
    """
    upward = lists.upward[lists.upward_of_vertex[u] : lists.upward_of_vertex[u + 1]]
    for pair in upward:
        pair_to[lists.far[lists.of_pair[pair]]] = pair
    for uv in upward:
        v = lists.far[lists.of_pair[uv]]
        for index in range(lists.upward_of_vertex[v], lists.upward_of_vertex[v + 1]):
            vw = lists.upward[index]
            uw = pair_to[lists.far[lists.of_pair[vw]]]
            if uw >= 0:
                _count_triangle(lists, within, uv, vw, lists.reverse_pair[uw], tally, no_steps)
    for pair in upward:
        pair_to[lists.far[lists.of_pair[pair]]] = -1


@inlined
def _count_triangle(
    lists: _Lists, within: int, uv: int, vw: int, wu: int, tally: _Tally, no_steps: Ints
) -> None:
    while _size(lists, uv) < max(_size(lists, vw), _size(lists, wu)):
        uv, vw, wu = vw, wu, uv
    to_u, to_v = _span(lists, wu), _span(lists, lists.reverse_pair[vw])
    from_u, from_v = _span(lists, uv), _span(lists, lists.reverse_pair[uv])
    _count_triples(lists, within, to_u, to_v, from_u, tally.cases, no_steps)
    _count_triples(lists, within, to_v, to_u, from_v, tally.cases, no_steps)
    w = lists.far[lists.of_pair[vw]]
    _credit(tally, _TRIANGLE, 1, lists.far[to_u[0]], lists.far[to_v[0]], w)
    tally.cases[:] = 0


@inner
def _count_triples(
    lists: _Lists,
    within: int,
    p: tuple[int, int],
    q: tuple[int, int],
    c: tuple[int, int],
    cases: Ints,
    steps: Ints,
) -> None:
    """Count the triples of edges from the lists p, q and c, and add them to `cases`.

    They are added to `steps` too, unless that array has no columns.
    """
    start, before = lists.start, lists.leaving_before
    for is_p in (True, False):
        own, others = (p, q) if is_p else (q, p)
        for position in range(own[0], own[1]):
            time = start[position]
            if is_p:
                bound = saturating_add(time, within)
                first = upper_bound(start, others[0], others[1], time)
                stop = upper_bound(start, first, others[1], bound)
            else:
                bound = saturating_add(time, -within)
                first = lower_bound(start, others[0], others[1], bound)
                stop = lower_bound(start, first, others[1], time)
            if first == stop:
                continue
            earlier = lower_bound(start, c[0], c[1], time)
            not_later = upper_bound(start, earlier, c[1], time)
            if is_p:
                prefixes = earlier, not_later, upper_bound(start, not_later, c[1], bound)
            else:
                prefixes = lower_bound(start, c[0], earlier, bound), earlier, not_later
            leaves = before[position + 1] - before[position]
            leaving = before[stop] - before[first]
            for other_leaves, partners in enumerate((stop - first - leaving, leaving)):
                both = 2 * leaves + other_leaves if is_p else 2 * other_leaves + leaves
                for place in range(3):
                    # p is the lower bound for a c between p and q, and the upper bound for any
                    # other c.
                    weight = partners if is_p != (place == _BETWEEN) else -partners
                    case, prefix = 4 * place + both, prefixes[place]
                    c_leaving = before[prefix] - before[c[0]]
                    cases[2 * case] += weight * (prefix - c[0] - c_leaving)
                    cases[2 * case + 1] += weight * c_leaving
                    if steps.shape[1]:
                        steps[prefix - c[0], case] += weight


@inlined
def _credit(tally: _Tally, motifs: Ints, sign: int, u: int, v: int, w: int) -> None:
    """Add `tally.cases` to the total or, if counting per vertex, to u, v and w. -1 is skipped."""
    for vertex in (u, v, w) if tally.per_vertex else (0, -1, -1):
        if vertex >= 0:
            for case in range(_CASES):
                tally.counts[vertex, motifs[case]] += sign * tally.sign * tally.cases[case]


@inlined
def _span(lists: _Lists, pair: int) -> tuple[int, int]:
    return lists.of_pair[pair], lists.of_pair[pair + 1]


@inlined
def _size(lists: _Lists, pair: int) -> int:
    return lists.of_pair[pair + 1] - lists.of_pair[pair]
