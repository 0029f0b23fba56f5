"""What a query from a few vertices reads, and what it leaves to Spark."""

from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import tga
from tests.support.anchored import watch_lookups
from tests.support.compare import tuples
from tga.catalog.label_counts import known_statistics
from tga.query.joins.variable_length import Expander

SHORTEST = "MATCH p = shortestPath((a {id: $a})-[*]->(b {id: $b})) RETURN length(p)"


def log(src, dst, **more):
    return pd.DataFrame({"src": src, "dst": dst, "time": np.arange(len(src)), **more})


@pytest.fixture(scope="module")
def chain(spark):
    return tga.TGraph.from_events(log(range(3000), range(1, 3001))).cache()


def test_a_query_on_a_file_computes_no_statistics(spark, tmp_path):
    log([1, 2, 2, 3], [2, 3, 4, 1], amount=[5, 6, 7, 8]).to_parquet(tmp_path / "log.parquet")
    graph = tga.read_events(tmp_path / "log.parquet", time_format="ticks")
    found = graph.match("MATCH ({id: 1})-[e]->()-[f]->(c) RETURN c.id, e.amount + f.amount")
    assert tuples(found) == [(3, 11), (4, 12)]
    assert known_statistics(graph._node) is None


def test_a_hub_costs_only_its_edges_in_the_band_of_time(spark, setting, monkeypatch):
    spokes = log([0] * 5000, range(10, 5010))
    spokes.loc[2500] = 1, 0, 2500
    graph, lookups = tga.TGraph.from_events(spokes).cache(), watch_lookups(monkeypatch)
    setting("spark.tga.maxLookupRows", "20")
    query = "MATCH CONSECUTIVE WITHIN 3 ({id: 1})-->()-->(c) RETURN c.id"
    assert tuples(graph.match(query)) == [(2511,), (2512,), (2513,)]
    assert tuples(graph.match("MATCH ({id: 1})-->()-->(c) RETURN count(*)")) == [(4999,)]
    assert lookups == [True, False]


def test_a_shortest_path_stops_at_its_target(chain, setting, monkeypatch):
    lookups = watch_lookups(monkeypatch)
    setting("spark.tga.maxLookupRows", "100")
    assert tuples(chain.match(SHORTEST, a=5, b=8)) == [(3,)]
    assert tuples(chain.match(SHORTEST, a=2990, b=5)) == []
    assert lookups == [True, True]


def test_so_does_the_search_in_spark(chain, setting, monkeypatch):
    steps, step = [], Expander._step
    monkeypatch.setattr(Expander, "_step", lambda *given: steps.append(1) or step(*given))
    setting("spark.tga.maxLookupRows", "0")
    assert tuples(chain.match(SHORTEST, a=5, b=7)) == [(2,)]
    assert len(steps) == 1


def test_a_shortest_path_is_searched_from_both_ends(spark, setting, monkeypatch):
    """The start has 1,110 descendants, and the target only its own line of ancestors."""
    children = np.arange(1, 11_111)
    tree = tga.TGraph.from_events(log((children - 1) // 10, children)).cache()
    lookups = watch_lookups(monkeypatch)
    setting("spark.tga.maxLookupRows", "300")
    assert tuples(tree.match(SHORTEST, a=0, b=11_110)) == [(4,)]
    assert lookups == [True]


def test_a_path_in_order_of_time_may_be_far_longer_than_the_shortest(spark):
    edges = log([2, 1, 3, 4, 5, 6, 1], [9, 3, 4, 5, 6, 9, 2])
    query = SHORTEST.replace("MATCH", "MATCH CONSECUTIVE")
    assert tuples(tga.TGraph.from_events(edges).cache().match(query, a=1, b=9)) == [(5,)]


def test_earlier_clauses_give_the_vertices_to_start_from(chain, monkeypatch):
    lookups = watch_lookups(monkeypatch)
    query = "UNWIND $ids AS x MATCH ({id: x})-->(b) RETURN x, b.id ORDER BY x DESC"
    found = chain.match(query, ids=[*range(0, 3000, 10), 10, -1]).collect()
    assert [*map(tuple, found)] == [(x, x + 1) for x in sorted([*range(0, 3000, 10), 10])[::-1]]
    assert lookups == [True]


def test_explain_names_the_lookups(chain):
    text = chain.explain_match("MATCH (a {id: 1})-[e]->(b)-[f]->(c) WHERE sqrt(c.id) > 1 RETURN 1")
    assert "Chosen: +index" in text
    assert text.splitlines()[-3:] == [
        "look up e at the given ids",
        "look up f at the vertices reached",
        "check the other conditions in Spark",
    ]
    with pytest.raises(tga.ArgumentError, match="no place to start"):
        chain.match("MATCH (a)-->(b) RETURN b.id", plan="+index")


VALUES = pa.table(
    {
        "src": [1] * 5,
        "dst": [2, 3, 4, 5, 6],
        "time": pa.array([datetime(2024, 3, day, 12) for day in (1, 30, 31, 31, 2)]),
        "n": pa.array([1, None, -2, 2**31 - 1, 1], pa.int32()),
        "big": [2**53 + 1, 2**53, None, -1, 0],
        "x": [float("nan"), -0.0, 0.0, None, float("inf")],
        "s": ["é", "Z", None, "", "a"],
        "d": pa.array([Decimal("0.10"), None, Decimal(2), Decimal(2), Decimal(-1)]),
        "day": [date(2024, 1, 1), None, date(1, 1, 1), date(2024, 1, 1), date(2030, 1, 1)],
        "tags": [["a", None], [], None, ["b"], ["a"]],
    }
)
CONDITIONS = "e.n < 1, NOT e.n = 1, e.big > 9007199254740992, e.big = 9007199254740992.0, e.x = 0"
CONDITIONS += ", e.x <> e.x, NOT e.x > 0, e.s > 'Z', e.s STARTS WITH '', e.d >= 2"
CONDITIONS += ", NOT 'a' IN e.tags, NOT e.n IN [1], e.n IS NULL OR e.s = 'a', e.big - 1 < e.x"
CONDITIONS += ", e.day < e.day, e.end > e.start, e.start + INTERVAL 24 HOURS"
TOMORROW = "e.start + INTERVAL 1 DAY < '2024-03-31 12:30'"


@pytest.mark.parametrize("zone", ["UTC", "Europe/Oslo"])
def test_arrow_gives_the_values_and_types_that_spark_does(spark, setting, zone):
    graph = tga.TGraph.from_events(VALUES, timezone=zone).cache()
    start, columns = "MATCH ({id: 1})-[e]->(b)", VALUES.column_names[3:]
    extremes = ", ".join(f"min(e.{c}), max(e.{c}), count(DISTINCT e.{c})" for c in columns[:-1])
    queries = [f"{start} RETURN b.id, {CONDITIONS}, e.start, 1, 'a', e.d, e.day, e.tags"]
    # These are apart, since one item that Arrow cannot evaluate sends all of them to Spark.
    queries += [f"{start} RETURN b.id, {each}" for each in ("e.d > 0.1", TOMORROW, "e.n - 1")]
    queries += [f"{start} RETURN {extremes}, sum(e.n), avg(e.n), sum(e.x), count(e.tags)"]
    queries += [f"{start} WHERE b.id = 0 RETURN count(*), sum(e.n), avg(e.x), min(e.s)"]
    queries += [f"{start} RETURN b.id ORDER BY e.{c} DESC, b.id" for c in ("x", "s", "d")]
    indexed = [graph.match(query) for query in queries]
    setting("spark.tga.maxLookupRows", "0")
    for query, ours in zip(queries, indexed, strict=True):
        theirs = graph.match(query)
        assert ours.dtypes == theirs.dtypes, query
        assert tuples(ours) == tuples(theirs), query
        assert "ORDER" not in query or ours.collect() == theirs.collect(), query


def test_a_collation_is_left_to_spark(spark):
    rows = spark.sql("SELECT 1 src, 2 dst, 0 time, 'A' COLLATE UTF8_LCASE AS s")
    query = "MATCH ({id: 1})-[e]->(b) WHERE e.s = 'a' RETURN b.id"
    assert tuples(tga.TGraph.from_events(rows).match(query)) == [(2,)]
