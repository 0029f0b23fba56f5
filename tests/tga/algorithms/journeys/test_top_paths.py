import random
from functools import cache

import pandas as pd
import pytest

import tga
from tests.support import journeys as model
from tests.support.journeys import INF
from tga import TGraph

IN_A_TASK, IN_ROUNDS = "1000000", "0"
WITHIN_TWO = (
    "edge.start - path.end BETWEEN -2 AND 2",
    ("edge.start", "greatest(nvl(path.end, 99), nvl(edge.end, 99))"),
)
MODEL_OF_WITHIN_TWO = (
    lambda path, edge: -2 <= edge[0] - path[1] <= 2,
    lambda path, edge: (edge[0], min(max(path[1], edge[1]), 99)),
)


@cache
def changing_graph(directed):
    """Each vertex changes its team at time 4."""
    rng = random.Random(5)
    edges = [
        (*e, rng.choice([0.1, 0.2, 0.3, None])) for e in model.random_edges(rng, 7, 70, directed)
    ]
    vertices = [(v, *life, rng.randrange(3)) for v in range(7) for life in ((-5, 4), (4, None))]
    g = TGraph(
        pd.DataFrame(vertices, columns=["id", "start", "end", "team"]),
        pd.DataFrame(edges, columns=["src", "dst", "start", "end", "key", "price"]),
        directed,
        "trust",
    )

    def lives(teams):
        periods = {
            v: [(s, e or INF) for w, s, e, t in vertices if w == v and t in teams] for v in range(7)
        }
        return [(v, *period) for v in range(7) for period in model.merged(periods[v])]

    arcs = {(a, b, s, INF if e is None else e, key, w) for a, b, s, e, key, w in edges if w}
    return g, arcs | {(b, a, *rest) for a, b, *rest in ([] if directed else arcs)}, lives


def as_in_the_model(rows):
    def closed(end):
        return INF if end is None else end

    assert all((row.source, row.target) == (row.path[0], row.path[-1]) for row in rows)
    return [
        (w, start, closed(end), tuple(path), tuple((*e[:3], closed(e.end), *e[4:]) for e in edges))
        for w, _, _, start, end, path, edges in rows
    ]


@pytest.mark.parametrize(
    ("kind", "directed", "simple", "most"),
    [
        *(
            (*each, most)
            for each in zip(model.KINDS, (0, 1, 0), (0, 1, 1), strict=True)
            for most in (IN_A_TASK, IN_ROUNDS)
        ),
        (WITHIN_TWO, 1, 0, IN_A_TASK),
    ],
)
def test_top_paths_agree_with_enumeration(setting, kind, directed, simple, most):
    setting("spark.tga.maxTaskEdges", most)
    g, arcs, lives = changing_graph(bool(directed))
    rows = g.top_paths(
        "team = 0", "team > 0", None, kind, "price", 2, 3, 12, bool(simple)
    ).collect()
    naive = MODEL_OF_WITHIN_TWO if kind == WITHIN_TWO else kind
    every = model.all_paths(arcs, lives({0}), lives({1, 2}), naive, (2, 3), simple)
    assert len(every) > 12
    assert as_in_the_model(rows) == every[:12]


def test_via_and_weight_see_each_direction_and_time():
    g, arcs, lives = changing_graph(False)
    allowed = [
        (a, b, max(start, since), min(end, until), key, a + 1)
        for a, b, start, end, key, _ in arcs
        for v, since, until in lives({0, 1})
        if v == b and max(start, since) < min(end, until)
    ]
    via = "dst.team < 2 AND edge.price > 0"
    rows = g.top_paths(
        pd.DataFrame({"id": [1, 2], "start": 2, "end": 5}),
        None,
        via,
        "pairwise",
        "edge.src + 1",
        2,
        2,
        10**10,
    ).collect()
    sources, targets = [(v, 2, 5) for v in (1, 2)], [(v, -9, INF) for v in range(7)]
    assert as_in_the_model(rows) == model.all_paths(
        allowed, sources, targets, "pairwise", (2, 2), 0
    )


def test_states_that_last_equally_long_stay_apart():
    edges = pd.DataFrame({"src": 1, "dst": 2, "start": [0, 5], "end": [5, 10], "line": ["a", "b"]})
    g = TGraph(None, edges, on_invalid="trust")
    for weight, expected in (("edge.end - edge.start", [(5, 0, 5), (5, 5, 10)]), (1, [(1, 0, 10)])):
        assert [
            (r.weight, r.start, r.end) for r in g.top_paths(1, 2, weight=weight).collect()
        ] == expected
    assert g.top_paths(2, 1).collect() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": -1}, "cannot be negative"),
        ({"weight": "edge.price - 1"}, "weights of 0 or more, but found -0"),
        ({"weight": "'x'"}, "must be a number"),
        ({"kind": "continous"}, "Did you mean 'continuous'"),
        ({"kind": ("true", "edge.start")}, "a pair of a start and an end"),
        ({"min_length": 3, "max_length": 2}, "max_length must be a whole number from 3 up"),
        ({"k": 0}, "k must be"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(tga.Error, match=message):
        changing_graph(True)[0].top_paths(None, None, **options)


def test_a_cached_graph_weighs_its_edges_anew_for_another_weight():
    edges = pd.DataFrame({"src": [1], "dst": 2, "start": 0, "end": 5, "price": 7})
    g = TGraph(None, edges, on_invalid="trust").cache()
    assert [g.top_paths(1, 2, weight=w).first().weight for w in ("price", "price", 2)] == [7, 7, 2]
    g.unpersist()
