"""The index and the joins give equal rows. TGA_QUERIES=500 runs more, from TGA_FIRST_QUERY."""

import os

import pytest

from tests.support.anchored import GRAPHS, anchored_query, in_home, watch_lookups
from tests.support.compare import is_close, tuples

FIRST = int(os.environ.get("TGA_FIRST_QUERY", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("TGA_QUERIES", 16)))
HOMES = "cached", "as read", "saved", "merged in two parts", "cached in Spark"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_index_agrees_with_the_joins(spark, seed, setting, monkeypatch, tmp_path_factory):
    kind, home = list(GRAPHS)[seed % len(GRAPHS)], HOMES[seed % len(HOMES)]
    graph = in_home(kind, home, tmp_path_factory.getbasetemp())
    query, lookups = anchored_query(seed, graph), watch_lookups(monkeypatch)
    setting("spark.sql.adaptive.enabled", "false")
    setting("spark.tga.maxIndexedRows", "0" if home == "cached in Spark" else "1000")
    indexed = graph.match(query)
    tries = len(lookups)
    setting("spark.tga.maxLookupRows", "0")
    joined = graph.match(query)
    assert len(lookups) == tries
    assert indexed.schema.simpleString() == joined.schema.simpleString(), (kind, home, query)
    assert is_close(tuple(tuples(indexed)), rows := tuple(tuples(joined))), (kind, home, query)
    if seed % 4 == 0:
        setting("spark.tga.maxLookupRows", str(1 + seed * 7 % 60))
        assert is_close(tuple(tuples(graph.match(query))), rows), (kind, home, query)
    if home != "as read":  # A graph that merges events must be computed before it is searched.
        assert tries
        assert all(lookups[:tries])
