"""Cycles and motifs by enumeration. An edge is (src, dst, start, ...)."""

import random
from collections import Counter
from itertools import combinations


def random_events(seed, count, vertices=6, times=15):
    """With tied times, parallel edges, self-loops, and the hub 0."""
    rng = random.Random(seed)

    def vertex():
        return 0 if rng.random() < 0.3 else rng.randrange(vertices)

    amounts = [1, 2, 2, 3, 5, None]
    return [(vertex(), vertex(), rng.randrange(times), rng.choice(amounts)) for _ in range(count)]


def cycles(edges, within, lengths, directed=True, follows=lambda edge, previous: True):
    """Each cycle as (path, edges)."""
    found = []

    def extend(path, taken):
        if taken and path[-1] == path[0]:
            if len(taken) in lengths and (len(taken) != 2 or path[0] == taken[0][0]):
                found.append((tuple(path), tuple(taken)))
            return
        if len(set(path)) < len(path) or len(taken) == max(lengths):
            return
        for edge in edges:
            if taken and not (taken[-1][2] < edge[2] <= taken[0][2] + within):
                continue
            for near, far in {edge[:2], edge[:2] if directed else edge[1::-1]}:
                if near == path[-1] and (not taken or follows(edge, taken[-1])):
                    extend([*path, far], [*taken, edge])

    for vertex in {end for edge in edges for end in edge[:2]}:
        extend([vertex], [])
    return found


def motifs(edges, within, per_vertex=False, window_of=None):
    """The count for each ([vertex,] motif[, start, end])."""
    counts = Counter()
    for three in combinations(sorted((e for e in edges if e[0] != e[1]), key=lambda e: e[2]), 3):
        first, second, third = (edge[2] for edge in three)
        vertices = list(dict.fromkeys(end for edge in three for end in edge[:2]))
        if first < second < third <= first + within and len(vertices) <= 3:
            name = " ".join("".join("abc"[vertices.index(v)] for v in edge[:2]) for edge in three)
            window = window_of(first) if window_of else ()
            for vertex in vertices if per_vertex else [None]:
                counts[(vertex,) * per_vertex + (name, *window)] += 1
    return counts
