"""The distributed analytics against the model, and what they ask of a partition."""

import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from physical.distributed.graph import Graph
from physical.distributed.phases import RESULT
from physical.distributed.snapshot import (
    components,
    counts,
    distances,
    pagerank,
    strong_components,
    votes,
)
from physical.kernels.arrays.tables import OPEN
from physical.kernels.snapshot.block import WEIGHT
from tests.support.compare import frozen, is_close
from tests.support.engine import flow_of, local_engine
from tests.support.model import Model

TIMES = 9


def analytics(directed, sources):
    """By the model's method: its arguments, the distributed function, and the arguments of that."""
    strong = strong_components.strong_components if directed else components.components
    return {
        "connected_components": ((), components.components, ()),
        "strongly_connected_components": ((), strong, ()),
        "degree": (("in",), counts.degree, (True, not directed)),
        "pagerank": ((0.8, 3), pagerank.pagerank, (directed, 0.8, 3, 0)),
        "shortest_paths": (
            (sources, "w"),
            distances.shortest_paths,
            (directed, pa.array(sources)),
        ),
        "triangle_count": ((), counts.triangles, (directed, False)),
        "clustering_coefficient": ((), counts.triangles, (directed, True)),
        "label_propagation": ((3,), votes.label_propagation, (directed, 3)),
        "core_number": ((), votes.core_numbers, ()),
    }


ANALYTICS = list(analytics(True, [0]))


def pairs_of(shape, rng):
    if shape == "hub":
        spokes = [(0, n) if rng.random() < 0.3 else (n, 0) for n in range(1, 25)]
        return spokes + [(rng.randrange(25), rng.randrange(25)) for _ in range(15)]
    if shape == "chain":
        return [(n, n + 1) for n in range(14)] + [(rng.randrange(15), rng.randrange(15))] * 2
    return [(rng.randrange(9), rng.randrange(9)) for _ in range(rng.randrange(45))]


def graph_of(rows, kind, weighted, listed=None):
    columns = {"src": kind, "dst": kind, "start": pa.int64(), "end": pa.int64()}
    schema = pa.schema(columns | ({WEIGHT: pa.float64()} if weighted else {}))
    edges = pa.Table.from_pylist(
        [dict(zip(schema.names, row, strict=False)) for row in rows], schema
    )
    return Graph(flow_of(edges), listed and flow_of(listed), len(rows))


@pytest.mark.parametrize("analytic", ANALYTICS)
@settings(max_examples=settings.default.max_examples // 6)
@given(st.integers(0, 10**6), st.sampled_from(["hub", "chain", "any"]))
def test_an_analytic_agrees_with_the_model(analytic, seed, shape):
    rng = random.Random(seed)
    directed, is_text, is_listed = (rng.random() < 0.5 for _ in range(3))
    named, kind = (str, pa.string()) if is_text else (int, pa.int64())
    edges = []
    for pair in pairs_of(shape, rng):
        ends = list(map(named, pair))
        start = rng.choice([0, 0, rng.randrange(6)])
        end = rng.choice([None, None, start + rng.randint(1, 3)])
        weight = rng.choice([None, 0.0, 0.1, 0.7, 0.7]) if analytic == "shortest_paths" else None
        edges.append(
            ((*(ends if directed else sorted(ends)), weight, None), start, end, {"w": weight})
        )
    vertices = [(named(n), 0, None, {}) for n in range(27)] if is_listed else None
    listed = vertices and pa.table(
        {"id": [row[0] for row in vertices], "start": [0] * 27, "end": [OPEN] * 27}
    )
    rows = [(*key[:2], start, end or OPEN, key[2]) for key, start, end, _ in edges]
    graph = graph_of(rows, kind, analytic == "shortest_paths", listed)
    arguments, function, options = analytics(directed, [named(3), named(0)])[analytic]

    result = function(local_engine(rng.choice([16, 30])), graph, "x", *options).collected(RESULT)

    expected = getattr(Model.of(vertices, edges, directed), analytic)(*arguments, name="x")
    for time in range(TIMES):
        now = [row for row in result.to_pylist() if row["start"] <= time < row["end"]]
        assert len(now) == len(expected.at(time).vertices)
        assert is_close({r["id"]: {"x": frozen(r["x"])} for r in now}, expected.at(time).vertices)


def snapshot(src, dst):
    period = {"start": np.zeros(len(src), np.int64), "end": np.ones(len(src), np.int64)}
    return Graph(flow_of(pa.table({"src": src, "dst": dst} | period)), None, len(src))


@pytest.mark.parametrize("order", ["ascending", "random"])
def test_components_of_a_long_chain_take_few_phases(order):
    rng, size = np.random.default_rng(0), 20_000
    ids = np.arange(size + 1) if order == "ascending" else rng.permutation(size + 1)
    edges, engine = rng.permutation(size), local_engine(2000)
    result = components.components(engine, snapshot(ids[edges], ids[edges + 1]), "x")
    assert result.collected(RESULT)["x"].to_pylist() == [0] * (size + 1)
    assert engine.log.phases < 30


@pytest.mark.parametrize("analytic", ANALYTICS)
def test_no_partition_holds_more_edges_than_the_limit_or_all_of_a_hubs_messages(analytic):
    rng, limit = np.random.default_rng(1), 1500
    spokes, others = np.arange(1, 4001), rng.integers(1, 4001, (2, 1000))
    graph = snapshot(np.append(spokes, others[0]), np.append(0 * spokes, others[1]))
    _, function, options = analytics(True, [1])[analytic]
    engine = local_engine(limit)
    assert function(engine, graph, "x", *options).collected(RESULT).num_rows == 4001
    for name in ("arcs", "edges", "links", "partial"):
        assert engine.log.largest[name] <= limit, name


def test_a_round_sends_only_the_values_that_changed_and_no_arcs():
    engine, chain = local_engine(10), np.arange(30)
    distances.shortest_paths(engine, snapshot(chain, chain + 1), "x", True, pa.array([0]))
    assert len(engine.log.sent["arcs"]) == 2  # To number and to link them.
    assert len(engine.log.sent["updates"]) > 30
    assert max(engine.log.sent["updates"]) == 1
