"""The index and the joins give equal rows. TGA_QUERIES=500 runs more, from TGA_FIRST_QUERY."""

import os
from functools import cache

import pytest

import tga
from tests.support.anchored import GRAPHS, anchored_query, watch_lookups
from tests.support.compare import is_close, tuples
from tga.store.format import index

FIRST = int(os.environ.get("TGA_FIRST_QUERY", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("TGA_QUERIES", 16)))
HOMES = "cached", "as read", "saved", "merged in two parts", "cached in Spark"


@pytest.fixture(scope="module")
def graph_in(spark, tmp_path_factory):
    @cache
    def made(kind, home):
        graph = GRAPHS[kind]()
        if home in ("as read", "cached", "cached in Spark"):
            return graph if home == "as read" else graph.cache()
        folder = tmp_path_factory.mktemp("graph")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(index, "_UNINDEXED_ROWS", 0)
            if home == "saved":
                graph.save(folder)
                return tga.load(folder)
            cut = 6 if graph._node.schema.time.is_integer else "2024-01-07"
            tga.Store(folder).merge(graph.slice(end=cut))
        tga.Store(folder).merge(graph.slice(start=cut))
        return tga.load(folder)

    return made


@pytest.mark.parametrize("seed", SEEDS)
def test_the_index_agrees_with_the_joins(graph_in, seed, setting, monkeypatch):
    kind, home = list(GRAPHS)[seed % len(GRAPHS)], HOMES[seed % len(HOMES)]
    graph = graph_in(kind, home)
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
