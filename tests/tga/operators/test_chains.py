"""Random chains of operators against the model. TGA_CHAINS=500 runs more of them."""

import os
import random

import pytest

from physical.backends.base import Backend
from tests.support.chains import (
    OPERATORS,
    Pair,
    aggregate,
    components,
    degree,
    filter_triplets,
    filter_vertices,
    map_edges,
    map_vertices,
    random_chain,
    slice_,
    union,
)
from tests.support.compare import assert_same
from tests.support.graphs import INTEGERS, WORLDS, random_graph

CHAINS = int(os.environ.get("TGA_CHAINS", len(OPERATORS)))
pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.mark.parametrize("seed", range(CHAINS))
@pytest.mark.stress
def test_a_chain_agrees_with_the_model_with_the_rules_on_and_off(seed, setting):
    pair, operators = random_chain(seed, WORLDS[seed % len(WORLDS)], length=4)
    print(operators, pair.graph.explain(), sep="\n")
    assert_same(pair.graph, pair.model)
    setting("spark.tga.optimize", "false")
    assert_same(pair.graph, pair.model)


@pytest.mark.parametrize("seed", range(1000, 1000 + CHAINS // 2))
def test_a_chain_through_random_representations_agrees_with_the_model(seed):
    world = WORLDS[seed % len(WORLDS)]
    pair, operators = random_chain(seed, world, 4, ["ve", "rg", "og", "hg", "auto"])
    print(operators, pair.graph.explain(), sep="\n")
    assert_same(pair.graph, pair.model)


@pytest.mark.parametrize(
    ("cycles", "most_stages", "most_lines"),
    [(1, 8, 300), pytest.param(5, Backend.most_stages, 2000, marks=pytest.mark.stress)],
)
def test_a_long_chain_keeps_a_small_plan(cycles, most_stages, most_lines, monkeypatch):
    monkeypatch.setattr(Backend, "most_stages", most_stages)
    pair, rng = Pair(*random_graph(3), INTEGERS), random.Random(0)
    cycle = [
        degree,
        filter_triplets,
        map_vertices,
        union,
        map_edges,
        aggregate,
        filter_vertices,
        components,
        union,
        slice_,
    ]
    for operator in cycles * cycle:
        pair = operator(pair, rng)
    assert pair.model.states("edges")
    vertices = pair.graph.vertices
    assert vertices._jdf.queryExecution().logical().toString().count("\n") < most_lines
    assert_same(pair.graph, pair.model, ["vertices"])
