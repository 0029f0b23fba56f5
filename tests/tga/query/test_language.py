from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tga.catalog import label_counts

NASTY = "x'); DROP TABLE t; -- `\" ${a} \\"
# Oslo's clocks went forward between the first two.
NOON, NEXT_NOON, LATER = (
    datetime(2020, 3, d, h, tzinfo=UTC) for d, h in ((28, 11), (29, 10), (31, 0))
)


@pytest.fixture(scope="module")
def g(spark):
    vertices = pd.DataFrame(
        {"id": [1, 2, 3], "start": NOON, "end": None, "label": [NASTY, "B", "B"]}
    )
    vertices[NASTY], vertices["n"] = [NASTY, "b", None], [4, 0, 4]
    edges = pd.DataFrame(
        {"src": [1, 2], "dst": [2, 3], "start": [NOON, NEXT_NOON], "end": [NEXT_NOON, LATER]}
    )
    graph = tga.TGraph(
        vertices, edges.assign(w=[1.5, 2.5]), on_invalid="trust", timezone="Europe/Oslo"
    )
    yield graph.cache()
    graph.unpersist()


def test_text_stays_text(g):
    name = NASTY.replace("`", "``")
    pattern = f"(`{name}`:`{name}` {{`{name}`: $p}}), (b:$p)"
    query = f"MATCH {pattern} WHERE b.`{name}` IN $all RETURN $p AS `{name}`"
    result = g.match(query, p=NASTY, all=[NASTY, "' OR true --"])
    assert (result.columns, tuples(result)) == ([NASTY], [(NASTY,)])


def test_expressions(g):
    cases = {
        "e.start + INTERVAL 1 DAY": NEXT_NOON,
        "e.start + INTERVAL '23 hours' = f.start": True,
        "f.start - e.start < $day": True,
        "e.start = '2020-03-28 12:00' AND e.start = $noon": True,
        "e CONTAINS TIMESTAMP '2020-03-29 11:59' AND NOT e CONTAINS f.start": True,
        "f OVERLAPS PERIOD(e.start + $day, null)": True,
        "a OVERLAPS PERIOD(b.end, null) OR a OVERLAPS PERIOD(f.end, e.end)": False,
        "DATE '2020-02'": date(2020, 2, 1),
        "[allen(e, f), allen(f, e), allen(a, e), allen(f, c)]": (
            "meets",
            "met_by",
            "started_by",
            "during",
        ),
        "a.n / nullIf(b.n, 0)": None,
        "-a.n % 3 + 2 * 3": 5,
        "CASE a.n WHEN 1 THEN 'one' WHEN 4 THEN 'four' END || upper('x')": "fourX",
        "b.label STARTS WITH 'B' AND b.label LIKE '_' AND 'ab' CONTAINS 'b'": True,
        "a.id NOT IN [] AND [7, 8][1] = 8 AND a.end IS NULL": True,
        "e": (1, 2, NOON, NEXT_NOON, 1.5),
    }
    query = f"MATCH (a)-[e]->(b)-[f]->(c) RETURN {', '.join(cases)}"
    (row,) = tuples(g.match(query, day=timedelta(1), noon=datetime(2020, 3, 28, 12)))
    assert dict(zip(cases, row, strict=True)) == cases


def test_dates_are_days_in_the_zone_of_the_graph():
    midnight = datetime(2020, 3, 29, 22, tzinfo=UTC)  # In Oslo, after a day of 23 hours.
    edges = pd.DataFrame({"src": [1], "dst": 2, "start": midnight, "end": LATER})
    graph = tga.TGraph(None, edges, on_invalid="trust", timezone="Europe/Oslo")
    cases = [
        "e.start = DATE '2020-03-30'",
        "e.start = DATE '2020-03-29' + INTERVAL 1 DAY",
        "INTERVAL 1 DAY + TIMESTAMP '2020-03-29 00:00' = e.start",
        "e.start = $day - INTERVAL 2 DAYS + INTERVAL 2 DAYS",
        "e.start IN [DATE '2020-03-30']",
        "e.start IN ['2020-03-30', '2021-01']",
        "e.start IN $days",
        "e EQUALS PERIOD(DATE '2020-03-29' + INTERVAL 1 DAY, e.end)",
    ]
    day = date(2020, 3, 30)
    (row,) = tuples(graph.match(f"MATCH ()-[e]->() RETURN {', '.join(cases)}", day=day, days=[day]))
    assert dict(zip(cases, row, strict=True)) == dict.fromkeys(cases, True)


def test_ordering_by_position_and_by_a_field(g):
    by_count = g.match("MATCH (a) RETURN count(*), a.n, 2 AS two ORDER BY two, 1 DESC")
    assert [tuple(row) for row in by_count.collect()] == [(2, 4, 2), (1, 0, 2)]
    whole = g.match(
        "MATCH (a)--(A) WHERE hash(a.id, A.id) <> 0 RETURN DISTINCT a ORDER BY a.id DESC"
    )
    assert [row.a.id for row in whole.collect()] == [3, 2, 1]


def test_a_path_is_arrays(g):
    query = """MATCH ({id: 1})-[e*0..2]->(b) RETURN b.id, e.w, e.start[0], e[1].dst
        ORDER BY size(e) DESC LIMIT 2"""
    assert [(row[0], row[1], row[3]) for row in g.match(query).collect()] == [
        (3, [1.5, 2.5], 3),
        (2, [1.5], None),
    ]


@pytest.mark.parametrize("over_time", ["", "OVER TIME"])
def test_aggregates(g, over_time):
    functions = (
        "count(*) + 1, sum(a.n), avg(DISTINCT a.n), min(a.n), collect(a.n), collect(DISTINCT a.n)"
    )
    (row,) = tuples(g.match(f"MATCH (a) RETURN {functions} {over_time}"))
    assert row == (4, 8, 2.0, 0, (0, 4, 4), (0, 4), *[NOON, None] * bool(over_time))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("MATCH (a) RETURN uper(a.label)", "no function 'uper'. Did you mean 'upper'"),
        ("MATCH (a) RETURN stddev(a.n)", "one fixed value for each match"),
        ("MATCH (a) RETURN explode([1, 2])", "one fixed value for each match"),
        ("MATCH (a) RETURN reflect('java.lang.System', 'getenv')", "cannot call 'reflect'"),
        ("MATCH (a) WHERE a.n RETURN 1", "column 19: A condition must be true or false"),
        ("MATCH (a) RETURN 1, a.n - [1]", "column 21: "),
        ("MATCH (a)-[:x]->() RETURN 1", "edges have no labels"),
        ("MATCH ()-[*0..8]-()-[*0..8]-() RETURN 1", "81 combinations of lengths"),
        ("MATCH ()-[*16]-()-[*16]-() RETURN 1", "at most 40 vertices and edges"),
    ],
)
def test_mistakes(g, query, message):
    with pytest.raises(tga.Error, match=message):
        g.match(query)


@pytest.mark.stress
def test_a_hub_is_counted_without_listing_its_paths(spark, tmp_path, monkeypatch, setting):
    setting("spark.sql.codegen.wholeStage", "true")
    setting("spark.sql.codegen.factoryMode", "FALLBACK")
    fans = 400_000
    edges = spark.range(1, fans + 1).selectExpr("id src", "0L dst", "0 start", "9 end", "'x' label")
    tga.TGraph(None, edges, on_invalid="trust").save(tmp_path)
    monkeypatch.delattr(label_counts, "_counted")  # The statistics are stored.
    g, pattern = tga.load(tmp_path), "MATCH (a)-->(b)<--(c) RETURN"
    assert tuples(g.match(f"{pattern} b.id, count(*)")) == [(0, fans * (fans - 1))]
    assert tuples(g.match(f"{pattern} count(DISTINCT c)")) == [(fans,)]
    assert tuples(g.match("MATCH (a {id: 7})-->(b)<--(c {id: 8}) RETURN b.id")) == [(0,)]
    with pytest.raises(tga.LimitError, match=r"about 1[56][\d,]{13} rows.*maxMatchRows"):
        g.match(f"{pattern} sum(a.id * c.id) LIMIT 1")
    assert tuples(g.match("MATCH (a), (b) WHERE a.id = b.id RETURN count(*)")) == [(fans + 1,)]


def test_the_plan_starts_where_values_are_rare_at_that_time(spark):
    ids = spark.range(40_000)
    period = "id start", "cast(null as long) end"
    vertices = ids.selectExpr("id", *period, "if(id < 20000, 'early', 'late') kind", "1 Label")
    edges = ids.selectExpr("id src", "39999 - id dst", "40000L start", period[1])
    g = tga.TGraph(vertices, edges, on_invalid="trust")
    query = (
        "MATCH (a {kind: $a})-[e]->(b {kind: $b}) WHERE a.start < 9000 AND b.start < 9000 RETURN 1"
    )
    for kinds, first in ((("early", "late"), "b"), (("late", "early"), "a")):
        assert f"(e {first})" in g.explain_match(query, a=kinds[0], b=kinds[1]).splitlines()[1]


def test_a_quantified_path_is_a_path_of_those_lengths():
    g, returned = tga.examples.tiny(), "RETURN b.id, e.amount"
    found = tuples(g.match(f"MATCH ({{id: 'a'}})-[e WHERE e.amount < 40]->{{2,3}}(b) {returned}"))
    assert found == [("a", (10, 20, 30)), ("c", (10, 20))]
    each = "WHERE all(x IN relationships(p) WHERE x.amount < 40)"
    assert tuples(g.match(f"MATCH p = ({{id: 'a'}})-[e]->{{2,}}(b) {each} {returned}")) == found
