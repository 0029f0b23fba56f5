"""Random queries against brute force. TGA_QUERIES=500 runs more of them."""

import os

import pytest

from tests.support.compare import tuples
from tests.support.matcher import labelled_graph, random_query
from tests.support.plans import candidate_plans
from tests.support.values import rank
from tga.query import planner

QUERIES = int(os.environ.get("TGA_QUERIES", 8))


@pytest.fixture(scope="module")
def graphs(spark):
    pairs = [labelled_graph(1, False), labelled_graph(2, True), labelled_graph(3, True, False)]
    yield pairs
    for graph, _ in pairs:
        graph.unpersist()


@pytest.mark.parametrize("seed", range(QUERIES))
def test_every_plan_agrees_with_brute_force(graphs, seed, monkeypatch, setting):
    monkeypatch.setattr(planner, "_LEAST_SHRINKAGE", 0)  # Folds wherever it may.
    setting("spark.sql.adaptive.enabled", "false")
    graph, model = graphs[[0, 1, 0, 1, 2][seed % 5]]
    query, rows = random_query(seed, model)
    for plan in candidate_plans(graph, query):
        assert tuples(graph.match(query, plan=plan)) == sorted(rows, key=rank), (query, plan)
