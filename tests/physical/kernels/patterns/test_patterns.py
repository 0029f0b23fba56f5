import operator
import random
from collections import Counter
from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from physical.dataflow.overlapping_blocks import OverlappingBlocks
from physical.kernels.arrays.tables import MIN_TICK, OPEN
from physical.kernels.patterns import search
from physical.kernels.patterns.cycles import cycle_rows, cycle_shape
from physical.kernels.patterns.motifs import MOTIFS, motif_counts
from physical.kernels.patterns.shapes import ROLES, Arcs, Comparison, Shape, ShapeEdge
from physical.kernels.temporal.block_cuts import Sample, most_starts_within, overlapping_cuts
from physical.kernels.temporal.calendar import RegularGrid, Span
from tests.support import rings

SIGNS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, "<>": operator.ne}


def table_of(events, **more):
    columns = dict(zip(["src", "dst", "start", "amount"], zip(*events, strict=True), strict=True))
    columns["end"] = [start + 1 for start in columns["start"]]
    return pa.table({name: pa.array(own, pa.int64()) for name, own in (columns | more).items()})


def blocks_of(table, seed, before, after):
    """Each block's rows and period. Most blocks are shorter than the bound."""
    rng = random.Random(seed)
    cuts = np.array(sorted(rng.sample(range(15), rng.choice([0, 2, 9]))), np.int64)
    rows, block = OverlappingBlocks(cuts, before, after, 1).route(0, table)
    bounds = [MIN_TICK, *cuts, OPEN]
    return [(rows.filter(block == b), bounds[b], bounds[b + 1]) for b in np.unique(block)]


@pytest.mark.parametrize("seed", range(40))
def test_cycles_agree_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ARCS_AT_ONCE", 15)
    events, within, directed = rings.random_events(seed, 45), seed % 10, seed % 3 > 0
    rising = [("amount", ">=", "amount")] if seed % 2 else []

    def follows(edge, previous):
        return not rising or (None not in (edge[3], previous[3]) and edge[3] >= previous[3])

    found = Counter()
    for rows, lower, upper in blocks_of(table_of(events), seed, 0, within):
        arcs = Arcs(rows, not directed)
        for length in range(1, 6):
            shape = cycle_shape(length, within, not directed, rising)
            for part in search.matches(arcs, shape, lower, upper):
                for row in cycle_rows(lambda edges: edges, arcs, part).to_pylist():
                    edges = tuple(tuple(edge.values())[:4] for edge in row["edges"])
                    found[tuple(row["path"]), edges] += 1
    assert found == Counter(rings.cycles(events, within, range(1, 6), directed, follows))


@pytest.mark.parametrize("seed", range(60))
def test_any_shape_agrees_with_enumeration(seed):
    rng, events = random.Random(seed), rings.random_events(seed, 16, vertices=4)
    edges, vertices = [], 1
    for _ in range(3):
        ends = [rng.randrange(vertices), rng.choice([vertices, vertices, rng.randrange(vertices)])]
        vertices = max(vertices, ends[1] + 1)
        edges.append(ShapeEdge(*rng.sample(ends, 2), rng.random() < 0.3))
    gaps = np.array([[(i != j) * rng.randrange(-1, 12) for j in range(3)] for i in range(3)])
    roles = [rng.choice([7, 7, 7, 5, 3, 6]) for _ in events]
    (i, j), sign = rng.sample(range(3), 2), rng.choice(list(SIGNS))
    differing = [tuple(rng.sample(range(vertices), 2))] if vertices > 1 else []
    shape = Shape(edges, gaps, [Comparison(i, "amount", sign, j, "dst")], differing)

    expected = Counter()
    arcs = [(row, ends) for row, e in enumerate(events) for ends in {e[:2], e[1::-1]}]
    for chosen in product(arcs, repeat=3):
        rows, bound = [events[row] for row, _ in chosen], {}
        if (
            all(
                roles[row] >> n & 1
                and (edge.is_undirected or ends == events[row][:2])
                and all(bound.setdefault(v, end) == end for v, end in zip(edge, ends, strict=False))
                for n, (edge, (row, ends)) in enumerate(zip(edges, chosen, strict=True))
            )
            and all(rows[b][2] - rows[a][2] <= gaps[a, b] for a, b in product(range(3), repeat=2))
            and rows[i][3] is not None
            and SIGNS[sign](rows[i][3], rows[j][1])
            and all(bound[a] != bound[b] for a, b in differing)
        ):
            expected[tuple(row for row, _ in chosen)] += 1

    found, table = Counter(), table_of(events, **{ROLES: roles, "row": range(len(events))})
    for rows, lower, upper in blocks_of(table, seed, *shape.reach):
        arcs = Arcs(rows, True)
        for part in search.matches(arcs, shape, lower, upper):
            found.update(map(tuple, rows["row"].to_numpy()[arcs.rows[part]].tolist()))
    assert found == expected


def test_the_estimate_sees_a_hub():
    into = [(v, 0, v, 1) for v in range(1, 1001)]
    out = [(0, v, v, 1) for v in range(1001, 3001)]
    shape = Shape([ShapeEdge(0, 1), ShapeEdge(1, 2)], np.array([[0, 10_000], [-1, 0]]))
    steps = search.estimated_steps(Arcs(table_of(into + out), False), shape, MIN_TICK, OPEN)
    assert steps == pytest.approx(2_000_000 * (1 + 2 * search._STEPS_FOR_A_RESULT), rel=0.05)


def test_the_greatest_ticks_do_not_overflow():
    events = [(0, 1, OPEN - 4, 1), (1, 2, OPEN - 3, 1), (2, 0, OPEN - 2, 1), (0, 1, MIN_TICK, 1)]
    table, within = table_of(events), 2**62 - 1
    found = search.matches(Arcs(table, False), cycle_shape(3, within, False, []), MIN_TICK, OPEN)
    assert sum(map(len, found)) == 1
    (counts,) = motif_counts(within, False, None, table, MIN_TICK, OPEN)
    assert counts.to_pylist() == [{"motif": MOTIFS.index("ab bc ca"), "count": 1}]


@pytest.mark.parametrize("seed", range(48))
def test_motifs_agree_with_enumeration(seed):
    events, within = rings.random_events(seed, 50), [0, 2, 3, 5, 8, 20][seed // 4 % 6]
    per_vertex, grid = seed % 2 == 1, RegularGrid(Span(4), 0) if seed & 2 else None
    found = Counter()
    for block in blocks_of(table_of(events), seed, 0, within):
        for table in motif_counts(within, per_vertex, grid, *block):
            for row in table.to_pylist():
                row["motif"] = MOTIFS[row["motif"]]
                key = tuple(row[name] for name in ("id", "motif", "start", "end") if name in row)
                found[key] += row["count"]
    window_of = grid and (lambda time: (time // 4 * 4, time // 4 * 4 + 4))
    assert found == rings.motifs(events, within, per_vertex, window_of)
    assert len(MOTIFS) == 36


def test_blocks_outweigh_their_copies_until_a_task_is_full():
    start = np.arange(10_000)
    sample = Sample(start, start + 1, np.full(len(start), 1000.0))
    assert most_starts_within(sample, 499) == 500_000
    assert np.diff(overlapping_cuts(sample, 499, 2, 10**7)).tolist() == [1500] * 5
    assert set(np.diff(overlapping_cuts(sample, 499, 2, 10**6))) == {500}
    assert overlapping_cuts(sample, 10**6, 2, 10**8).tolist() == [5000]
