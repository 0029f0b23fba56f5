"""Journeys that follow the index against those that pass over all edges."""

import os
import random

import numpy as np
import pandas as pd
import pytest

import tga
from tests.support.anchored import GRAPHS, VERTICES, in_home
from tests.support.compare import tuples
from tga.algorithms.journeys import search

KINDS = "earliest_arrival", "latest_departure", "fastest", "shortest_travel", "fewest_hops"
HOMES = "cached", "saved", "merged in two parts"
NAMES = [name for name in GRAPHS if "text" not in name]


@pytest.fixture
def lookups(monkeypatch):
    outcomes, by_index = [], search.journeys_by_index

    def watched(*arguments):
        outcomes.append((found := by_index(*arguments)) is not None)
        return found

    monkeypatch.setattr(search, "journeys_by_index", watched)
    return outcomes


@pytest.mark.parametrize("seed", range(int(os.environ.get("TGA_QUERIES", 7))))
def test_the_index_gives_the_same_journeys(spark, seed, setting, lookups, tmp_path_factory):
    rng, name = random.Random(seed), NAMES[seed % len(NAMES)]
    graph = in_home(name, HOMES[seed % len(HOMES)], tmp_path_factory.getbasetemp())
    choices = {"start": rng.randrange(5), "end": rng.randrange(7, 14), "max_wait": rng.randrange(3)}
    options = {key: value for key, value in choices.items() if rng.random() < 0.4}
    if name != "lasting" and rng.random() < 0.4:
        options |= {"traversal": "trip", "order": rng.choice(["succeeds", "overlaps"])}
    elif rng.random() < 0.5:
        options |= {"delay": rng.randrange(3), "order": "strictly_succeeds"}
    if options.get("order") == "overlaps":
        options.pop("max_wait", None)
    search_from, sources = getattr(graph, rng.choice(KINDS)), rng.sample(range(VERTICES + 1), 2)
    indexed = search_from(sources, paths=rng.random() < 0.3, **options)
    setting("spark.tga.maxLookupRows", "0")
    scanned = search_from(sources, paths="path" in indexed.columns, **options)
    assert lookups == [True, False]
    assert indexed.dtypes == scanned.dtypes
    assert tuples(indexed.drop("path", "edges")) == tuples(scanned.drop("path", "edges"))


def test_a_journey_reads_only_what_it_reaches(spark, setting, lookups):
    """Vertex 1 is reached after its edge to a hub has gone."""
    log = {"src": [0, 1, *[2] * 9000], "dst": [1, 2, *range(3, 9003)], "time": np.r_[5, 4, :9000]}
    graph = tga.TGraph.from_events(pd.DataFrame(log)).cache()
    setting("spark.tga.maxLookupRows", "50000")
    assert tuples(graph.earliest_arrival([0])) == [(0, 1, 6)]
    assert graph.earliest_arrival([1]).count() == 8996
    assert lookups == [True, False]


@pytest.mark.parametrize("seed", range(int(os.environ.get("TGA_QUERIES", 4))))
def test_the_edges_within_reach_give_the_same_top_paths(spark, seed, setting, tmp_path_factory):
    rng, home = random.Random(seed), [*HOMES, "as read"][seed % 4]
    graph = in_home(NAMES[seed * 2 % len(NAMES)], home, tmp_path_factory.getbasetemp())
    options = {
        "kind": rng.choice(["continuous", "pairwise", "consecutive"]),
        "weight": rng.choice([1, "edge.w"]),
        "max_length": rng.randrange(1, 4),
        "k": 40,
    }
    sources, target = rng.sample(range(VERTICES + 1), 2), rng.choice([None, "id < 6"])
    indexed = graph.top_paths(sources, target, **options)
    setting("spark.tga.maxLookupRows", "0")
    assert tuples(indexed) == tuples(graph.top_paths(sources, target or "true", **options))
