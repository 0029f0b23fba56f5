"""Random chains of operators against the model. TGA_CHAINS=500 runs more of them."""

import os

import pytest

from tests.support.chains import OPERATORS, random_chain
from tests.support.compare import assert_same
from tests.support.graphs import WORLDS


@pytest.mark.parametrize("seed", range(int(os.environ.get("TGA_CHAINS", len(OPERATORS)))))
def test_a_chain_agrees_with_the_model_with_the_rules_on_and_off(seed, setting):
    pair, operators = random_chain(seed, WORLDS[seed % len(WORLDS)], length=4)
    print(operators, pair.graph.explain(), sep="\n")
    assert_same(pair.graph, pair.model)
    setting("spark.tga.optimize", "false")
    assert_same(pair.graph, pair.model)
