"""Bounds on the time between edges, on logs: bands, the search kernel, and vertices with gaps."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import permutations, product

import pandas as pd
import pytest

import tga
from physical.backends.functions import to_arrow
from tests.support import rings
from tests.support.compare import tuples
from tests.support.plans import candidate_plans
from tga.query.execution.plan_selection import analyze
from tga.query.match import bound_statement, matchings_in
from tga.query.parsing.parser import parse
from tga.query.syntax.expressions import Attribute

EVENTS = [(f"u{src}", f"u{dst}", *rest) for src, dst, *rest in rings.random_events(2, 45, times=40)]
E, F = Attribute("e", "start"), Attribute("f", "start")
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def log_of(events, **options):
    log = pd.DataFrame(events, columns=["src", "dst", "time", "amount"])
    return tga.TGraph.from_events(log.astype({"amount": "Int64"}), key=True, **options)


@pytest.fixture(scope="module")
def log(spark):
    graph = log_of(EVENTS).cache()
    yield graph
    graph.unpersist()


def gaps_of(graph, query):
    (step,) = matchings_in(bound_statement(graph._node, parse(query, {"day": DAY})))
    return analyze(graph._node, step.match)[1][0].gaps


WRITTEN = {
    "f.start <= e.start + INTERVAL 1 DAY": DAY,
    "e.start > f.start - $day": DAY,
    "f.start - e.start < INTERVAL 2 HOURS": 2 * HOUR,
    "NOT f.start - INTERVAL 90 MINUTES > e.start": 1.5 * HOUR,
    "e.start + INTERVAL 1 MONTH >= f.start": 31 * DAY,
    "f.end <= e.start + 2 * INTERVAL 1 DAY": 2 * DAY,
    "f OVERLAPS PERIOD(e.start, e.start + $day)": DAY,
    "abs(unix_timestamp(f.start) - unix_timestamp(e.start)) <= 7200": 2 * HOUR,
    "(unix_millis(f.start) - unix_millis(e.start)) / 3600000 < 2": 2 * HOUR,
    "datediff(f.start, e.start) <= 1": 2 * DAY,
    "to_date(f.start) = to_date(e.start)": DAY,
    "greatest(e.start, f.start) - least(e.start, f.start) <= $day": DAY,
}


@pytest.mark.parametrize(("zone", "session"), [("UTC", "UTC"), ("Europe/Oslo", "America/Lima")])
def test_a_bound_is_found_however_it_is_written_and_drops_no_match(spark, setting, zone, session):
    setting("spark.sql.session.timeZone", session)
    autumn = datetime(2020, 10, 24, tzinfo=UTC)  # Oslo's clocks go back the next night.
    offsets = product([-23, 0, 1, 2, 8], [0, 1, 1.5, 2, 21.9, 23, 23.99])
    graph = log_of(
        [(1, 2, autumn + d * DAY + h * HOUR, 1) for d, h in offsets], timezone=zone
    ).cache()
    pattern = "MATCH ()-[e]->(), ()-[f]->()"
    gap = "unix_micros(f.start) - unix_micros(e.start)"
    rows = graph.match(f"{pattern} RETURN {gap}, {', '.join(WRITTEN)}", day=DAY).collect()
    for number, (condition, length) in enumerate(WRITTEN.items(), 1):
        bound = gaps_of(graph, f"{pattern} WHERE {condition} RETURN 1")[E, F]
        assert max(row[0] for row in rows if row[number]) <= bound, condition
        assert timedelta(microseconds=bound) <= length + 9 * DAY, condition
    assert (E, F) not in gaps_of(graph, f"{pattern} WHERE f.start < e.end + $day RETURN 1")
    graph.unpersist()


def test_a_bound_between_the_first_and_the_last_edge_holds_for_those_between(log):
    query = "MATCH CONSECUTIVE ()-[e]->()-[f]->()-[h]->() WHERE h.start - e.start <= 7 RETURN 1"
    assert (gaps_of(log, query)[E, F], gaps_of(log, query)[F, E]) == (6, -1)
    path = "MATCH CONSECUTIVE ()-[p*3]->() WHERE last(p).start <= p.start[0] + 3 RETURN 1"
    assert "on buckets of time" in log.explain_match(path, plan="_1")


def triangles(holds):
    return Counter(
        (e[0], e[2], f[2], h[2])
        for e, f, h in permutations(EVENTS, 3)
        if e[1] == f[0] and f[1] == h[0] and h[1] == e[0] and holds(e, f, h)
    )


def test_every_plan_finds_the_rings(log, small_blocks):
    query = """MATCH CONSECUTIVE (a)-[e]->(b)-[f]->(c)-[h]->(a)
        WHERE a <> b AND h.start <= e.start + 9 AND f.amount >= 0.5 * e.amount AND h.amount > 1
        RETURN a.id, e.start, f.start, h.start"""

    def holds(e, f, h):
        is_paid = None not in (e[3], f[3], h[3]) and f[3] >= e[3] / 2 and h[3] > 1
        return e[0] != e[1] and e[2] < f[2] < h[2] <= e[2] + 9 and is_paid

    plans = candidate_plans(log, query)
    assert "+search" in plans
    assert triangles(holds)
    for plan in plans:
        assert Counter(tuples(log.match(query, plan=plan))) == triangles(holds), plan


def test_within_takes_any_order_and_a_ring_needs_no_statistics(spark, small_blocks, monkeypatch):
    monkeypatch.delattr("tga.catalog.label_counts._counted")
    query = "MATCH WITHIN 5 (a)-[e]->()-[f]->()-[h]->(a) RETURN a.id, e.start, f.start, h.start"
    expected = triangles(lambda *edges: max(x[2] for x in edges) - min(x[2] for x in edges) <= 5)
    assert Counter(tuples(log_of(EVENTS).match(query))) == expected


def test_later_clauses_see_a_vertex_at_all_of_its_times(log):
    query = """MATCH (a) OPTIONAL MATCH (a)-[e]->() WITH a, count(e) AS sent
        RETURN a.id, a.start, a.end, sent, COUNT { (a)<--() }"""
    expected = []
    for vertex in sorted({end for event in EVENTS for end in event[:2]}):
        times = [event[2] for event in EVENTS if vertex in event[:2]]
        counts = (sum(event[end] == vertex for event in EVENTS) for end in (0, 1))
        expected.append((vertex, min(times), max(times) + 1, *counts))
    assert tuples(log.match(query)) == expected


@pytest.mark.parametrize(
    "query",
    [
        "MATCH (a)-[e]->() {} RETURN a, count(e)",
        "MATCH (a)-[e]->() {} RETURN DISTINCT a",
        "MATCH (a)-[e]->() {} RETURN collect(DISTINCT a)",
        "MATCH (a) {} RETURN count(*)",
    ],
)
def test_a_vertex_is_the_same_whether_or_not_it_is_handed_on(log, query):
    assert tuples(log.match(query.format(""))) == tuples(log.match(query.format("WITH *")))


def test_handing_a_vertex_on_changes_no_match(log):
    pattern = "MATCH (a)-[e]->(b)-[f]->(c)"
    results = [
        tuples(log.match(f"{pattern} {clause} RETURN b.id, e.key, f.key"))
        for clause in ("", "WITH b, e, f")
    ]
    assert results[0] == results[1] != []


def test_a_subquery_is_joined_on_its_band(log):
    query = """MATCH ()-[e]->(b)
        RETURN e.start, b.id, COUNT { ()-[f]->(b) WHERE e.start - 4 <= f.start < e.start }"""
    rows = log.match(query)
    assert "shiftright" in rows._jdf.queryExecution().optimizedPlan().toString().replace(
        ">>", "shiftright"
    )
    counted = [
        (e[2], e[1], sum(f[1] == e[1] and e[2] - 4 <= f[2] < e[2] for f in EVENTS)) for e in EVENTS
    ]
    assert tuples(rows) == sorted(counted)


def fewest_hops(events, source, is_directed):
    """Along rising times, and by no event twice."""
    arcs = [(*ends, e[2]) for e in events for ends in {e[:2], e[:2] if is_directed else e[1::-1]}]
    found, level, length = {}, {(source, -1)}, 0
    while level := {(v, t) for u, v, t in arcs for at, since in level if at == u and since < t}:
        length += 1
        found = dict.fromkeys((vertex for vertex, _ in level), length) | found
    return found


@pytest.mark.parametrize("arrow", ["-[*]->", "-[*]-"])
def test_journeys_of_any_length_are_not_listed(spark, setting, arrow):
    setting("spark.tga.maxListedPaths", "100")
    rng = random.Random(3)
    events = [(rng.randrange(25), rng.randrange(25), rng.randrange(60), 1) for _ in range(150)]
    graph, pattern = log_of(events).cache(), f"(a {{id: 0}}){arrow}(b)"
    expected = sorted(fewest_hops(events, 0, ">" in arrow).items())
    shortest = f"MATCH CONSECUTIVE p = shortestPath({pattern}) RETURN b.id, size(nodes(p)) - 1"
    assert tuples(graph.match(shortest)) == expected
    with pytest.raises(tga.LimitError, match=r"over 100 paths.*DISTINCT ends.*maxListedPaths"):
        graph.match(f"MATCH CONSECUTIVE {pattern} RETURN b.id")
    graph.unpersist()


@pytest.mark.stress
def test_the_estimate_knows_where_hubs_meet(spark, setting):
    """Most vertices are alike, but one of the many senders is also the one great receiver."""
    setting("spark.tga.maxMatchRows", "1e7")
    rows = spark.range(100_000).selectExpr(
        "if(id % 20 = 0, 0, id % 20000 + 1) src",
        "if(id % 20 = 1, 0, id * 7 % 20000 + 1) dst",
        "id time",
    )
    graph = tga.TGraph.from_events(rows, key=True).cache()
    query = "MATCH CONSECUTIVE {} (a)-[e]->(b)-[f]->(c) RETURN e.key, f.key"
    with pytest.raises(tga.LimitError, match=r"about 2\d,\d{3},\d{3} rows.*WITHIN"):
        graph.match(query.format(""))
    log = to_arrow(rows).to_pandas()
    follows = sum((log.dst == log.src.shift(-later)).sum() for later in range(1, 20))
    assert graph.match(query.format("WITHIN 19")).count() == follows
    graph.unpersist()
