import os
import random

import numpy as np
import pyarrow as pa

from physical.kernels.arrays.tables import OPEN
from physical.kernels.top_paths import prefixes, search, single_task
from physical.kernels.top_paths.prefixes import Goal
from tests.support import journeys as model

SEEDS = range(int(os.environ.get("TGA_JOURNEYS", "400")))
KINDS = list(model.KINDS)
NAMES = ["src", "dst", "start", "end", "key", "weight"]
WEIGHTS = [1], [0, 1], [1, 2, 3, 5], [0.1, 0.2, 0.3], [1e-20, 2e-20, 1.0]


def case(seed):
    rng = random.Random(seed)
    directed, weights, vertices = rng.random() < 0.6, rng.choice(WEIGHTS), rng.randint(3, 8)
    edges = [
        (src, dst, start, OPEN if end is None else end, key, float(rng.choice(weights)))
        for src, dst, start, end, key in model.random_edges(
            rng, vertices, rng.randint(5, 45), directed
        )
    ]
    lives = [[(-5, OPEN)], [(-5, OPEN)], [], [(0, 3), (4, 8)], [(5, 6)]]
    ends = [[(v, *life) for v in range(vertices) for life in rng.choice(lives)] for _ in range(2)]
    shortest = rng.randint(1, 4)
    goal = Goal(
        rng.randrange(3),
        shortest,
        rng.randint(shortest, 4),
        rng.choice([1, 2, 3, 40]),
        rng.random() < 0.4,
    )
    return edges, directed, ends, goal


def table(rows, names):
    kinds = [pa.float64() if name == "weight" else pa.int64() for name in names]
    return pa.table(
        [pa.array([row[i] for row in rows], kind) for i, kind in enumerate(kinds)], names
    )


def both_ways(edges, directed):
    return sorted({*edges, *((b, a, *rest) for a, b, *rest in ([] if directed else edges))})


def test_the_search_agrees_with_enumeration(monkeypatch):
    monkeypatch.setattr(search, "_FIRST_PREFIXES", 4)
    cut_short = 0
    for seed in SEEDS:
        edges, directed, ends, goal = case(seed)
        lengths = goal.min_length, goal.max_length
        every = model.all_paths(
            both_ways(edges, directed), *ends, KINDS[goal.kind], lengths, goal.simple
        )
        arcs = single_task.in_search_order(single_task.arcs_of(table(edges, NAMES), directed))
        rows = single_task.top_paths(
            goal, arcs, *(table(e, ["id", "start", "end"]) for e in ends)
        ).to_pylist()
        found = [(row["weight"], tuple(tuple(e.values()) for e in row["edges"])) for row in rows]
        assert found == [(path[0], path[4]) for path in every[: goal.k]], seed
        if goal.kind == prefixes.CONTINUOUS:
            assert [(r["start"], r["end"]) for r in rows] == [p[1:3] for p in every[: goal.k]], seed
        cut_short += len(every) > goal.k
    assert cut_short > len(SEEDS) / 3


def test_pruning_keeps_the_beginnings_of_the_best_paths():
    dropped = 0
    for seed in SEEDS[:150]:
        edges, directed, (sources, _), goal = case(seed)
        arcs, kind = both_ways(edges, directed), KINDS[goal.kind]
        goal = goal._replace(max_length=3).with_slack(5, all(e[-1] % 1 == 0 for e in edges))
        everyone = [(v, -5, OPEN) for v in range(8)]
        begun = model.all_paths(arcs, sources, everyone, kind, (2, 2), goal.simple)
        rows = [
            {
                "weight": weight,
                "id": path[-1],
                "path": path,
                "edges": [arcs.index(a) for a in taken],
            }
            | dict(
                zip(
                    ("start", "end"),
                    period if kind == "continuous" else taken[-1][2:4],
                    strict=True,
                )
            )
            for weight, *period, path, taken in begun
        ]
        kept = prefixes.pruned(pa.Table.from_pylist(rows), goal, 2, ["id"]).to_pylist()
        dropped += len(rows) - len(kept)
        for target in everyone:
            best = model.all_paths(arcs, sources, [target], kind, (3, 3), goal.simple)[: goal.k]
            for *_, taken in best:
                assert [arcs.index(a) for a in taken[:2]] in [row["edges"] for row in kept], seed
    assert dropped > 2.5 * len(SEEDS)


def test_ties_and_dead_ends_are_not_enumerated():
    src, dst = np.divmod(np.arange(60 * 60), 60)
    clique = [(a, b, 0, 5, 0, 0.1) for a, b in zip(src, dst, strict=True)]
    exits = [(0, 60, -9, -8, 0, 0.1), (0, 60, 8, 9, 0, 0.1)]
    arcs, goal = table(clique + exits, NAMES), Goal(prefixes.CONTINUOUS, 8, 8, 3, False)
    ends = [table([(v, -99, OPEN)], ["id", "start", "end"]) for v in (1, 2, 60)]
    paths = single_task.top_paths(goal, single_task.in_search_order(arcs), ends[0], ends[1])[
        "edges"
    ].to_pylist()
    assert [[e["dst"] for e in path] for path in paths] == [[0] * 6 + [v, 2] for v in range(3)]
    assert (
        single_task.top_paths(goal, single_task.in_search_order(arcs), ends[0], ends[2]).num_rows
        == 0
    )
