"""Random queries against brute force. TGA_QUERIES=500 runs more of them, from TGA_FIRST_QUERY."""

import os

import pytest

from tests.support.compare import tuples
from tests.support.matcher import labelled_graph, random_query
from tests.support.plans import candidate_plans
from tests.support.statements import random_path_query, random_statement
from tests.support.values import rank
from tga.query.joins import hop_by_hop
from tga.query.planning import join_order

FIRST = int(os.environ.get("TGA_FIRST_QUERY", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("TGA_QUERIES", 8)))


def cached(pairs):
    yield pairs
    for graph, _ in pairs:
        graph.unpersist()


@pytest.fixture(scope="module")
def graphs(spark):
    yield from cached(
        [labelled_graph(1, False), labelled_graph(2, True), labelled_graph(3, True, False)]
    )


@pytest.fixture(scope="module")
def sparse_graphs(spark):
    kinds = [(4, False, True, False, 18), (5, True, True, False, 20), (6, False, True, True, 11)]
    kinds += [(7, True, False, False, 17), (8, True, True, True, 19)]
    yield from cached([labelled_graph(*each) for each in kinds])


@pytest.fixture(autouse=True)
def _static_plans(setting):
    setting("spark.sql.adaptive.enabled", "false")


@pytest.mark.parametrize("seed", SEEDS)
def test_every_plan_agrees_with_brute_force(graphs, seed, monkeypatch):
    monkeypatch.setattr(join_order, "_LEAST_SHRINKAGE", 0)  # Folds wherever it may.
    graph, model = graphs[[0, 1, 0, 1, 2][seed % 5]]
    query, rows = random_query(seed, model)
    for plan in candidate_plans(graph, query):
        assert tuples(graph.match(query, plan=plan)) == sorted(rows, key=rank), (query, plan)


@pytest.mark.parametrize("seed", SEEDS)
def test_several_clauses_agree_with_brute_force(graphs, seed):
    graph, model = graphs[[0, 1, 0, 1, 2][seed % 5]]
    query, rows = random_statement(seed, model)
    assert tuples(graph.match(query)) == sorted(rows, key=rank), query


@pytest.mark.stress
@pytest.mark.parametrize("seed", SEEDS)
def test_paths_of_any_length_agree_with_brute_force(sparse_graphs, seed, monkeypatch):
    if seed // 8 % 2 == seed % 2:
        monkeypatch.setattr(hop_by_hop, "MANY_ROWS", 0)  # Takes every way around listing paths.
    graph, model = sparse_graphs[seed % 5]
    query, rows = random_path_query(seed, model)
    assert tuples(graph.match(query)) == sorted(rows, key=rank), query
