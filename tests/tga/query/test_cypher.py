"""Read-only Cypher, with the results that the openCypher specification describes."""

import pandas as pd
import pytest

import tga
from physical.backends.functions import to_arrow
from tests.support.compare import frozen, tuples
from tests.support.values import rank


@pytest.fixture(scope="module")
def g(spark):
    people = [("ann", 30), ("bob", 40), ("cy", 30), ("di", None)]
    vertices = [(name, "Person", age) for name, age in people] + [("rome", "City", None)]
    edges = [
        ("ann", "bob", "knows", 1),
        ("bob", "cy", "knows", 2),
        ("cy", "ann", "knows", 3),
        ("ann", "cy", "knows", 4),
        ("bob", "rome", "visits", None),
    ]
    graph = tga.TGraph(
        pd.DataFrame(vertices, columns=["id", "label", "age"])
        .astype({"age": "Int64"})
        .assign(start=0, end=9),
        pd.DataFrame(edges, columns=["src", "dst", "label", "w"])
        .astype({"w": "Int64"})
        .assign(start=0, end=9),
        on_invalid="trust",
    )
    yield graph.cache()
    graph.unpersist()


def in_order(frame):
    return [tuple(map(frozen, row.values())) for row in to_arrow(frame).to_pylist()]


def assert_values(g, cases, before="", **parameters):
    (row,) = tuples(g.match(f"{before} RETURN {', '.join(cases)}", **parameters))
    assert dict(zip(cases, row, strict=True)) == cases


def test_operators(g):
    cases = {
        "[true XOR true, true XOR false, true XOR null]": (False, True, None),
        "true OR true XOR true": True,
        "true XOR true AND false": True,
        "[1 < 2 <= 2, 1 < 3 < 2]": (True, False),
        "false = true IS NULL": True,
        "[2 ^ 3 ^ 2, -2 ^ 2, 2 * 3 ^ 2, .5]": (64.0, 4.0, 18.0, 0.5),
        "0x1F + 0o17 + +1": 47,
        "'a' + 'b'": "ab",
        "['abc' =~ 'a.c', 'abcd' =~ 'a.c', 'ab' =~ 'a|ab']": (True, False, True),
        "[1, 2] + [3] + 4": (1, 2, 3, 4),
        "[[1]] + [2]": ((1,), (2,)),
        "[null IN range(1, 0), null IN range(1, 2), 1 IN null]": (False, None, None),
        "[{a: 1, b: 2} = {b: 2, a: 1}, {a: 1} = {b: 1}, {a: 1} <> {a: 2}]": (True, False, True),
    }
    assert_values(g, cases)


def test_lists_and_maps(g):
    cases = {
        "[xs[1..3], xs[..2], xs[2..], xs[-2..], xs[..-1], xs[3..1], xs[-9..9]]": (
            (2, 3), (1, 2), (3, 4), (3, 4), (1, 2, 3), (), (1, 2, 3, 4),
        ),
        "xs[null..2]": None,
        "xs[toInteger('1')]": 2,
        "[head(xs), last(xs), size(tail(xs)), head(tail([1])), size('abc'), size(null)]": (
            1, 4, 3, None, 3, None,
        ),
        "[range(1, 3), range(3, 1), range(3, 1, -2)]": ((1, 2, 3), (), (3, 1)),
        "[x IN xs WHERE x % 2 = 0 | x * 10]": (20, 40),
        "[x IN xs]": (1, 2, 3, 4),
        "[x IN [1, 2] | [y IN xs WHERE y <= x | x + y]]": ((2,), (3, 4)),
        "[x IN [1] | [x IN [x + 1] | x]]": ((2,),),
        "[x IN null | x]": None,
        "[any(x IN xs WHERE x > 3), any(x IN [] WHERE true), any(x IN [1, null] WHERE x = 2)]": (
            True, False, None,
        ),
        "[all(x IN xs WHERE x > 0), all(x IN [0, null] WHERE x > 0), none(x IN xs WHERE x > 4)]": (
            True, False, True,
        ),
        "[single(x IN xs WHERE x = 2), single(x IN xs WHERE x > 2), "
        "single(x IN [2, null] WHERE x = 2)]": (
            True, False, None,
        ),
        "[reduce(s = 0, x IN xs | s + x / 2), reduce(s = 1, x IN [] | s)]": (5.0, 1.0),
        "reduce(s = '', x IN xs | s + toString(x))": "1234",
        "reduce(s = [], x IN xs | [x] + s)": (4, 3, 2, 1),
        "[m.a.b, m['c'], m[key], $map.k[0]]": (1, 2, 2, 7),
        "[keys(m), keys({}), keys({n: null})]": (("a", "c"), (), ("n",)),
        "[isEmpty([]), isEmpty('a'), isEmpty({})]": (True, False, True),
        "null.x": None,
    }  # fmt: skip
    before = "WITH [1, 2, 3, 4] AS xs, {a: {b: 1}, c: 2} AS m, 'c' AS key"
    assert_values(g, cases, before, map={"k": [7]})


def test_conversions(g):
    cases = {
        "[toInteger('9007199254740993'), toInteger('1.7'), toInteger(-2.9), toInteger('x')]": (
            9007199254740993, 1, -2, None,
        ),
        "[toFloat('1.5'), toFloat(2), toFloat('x'), toFloat(null)]": (1.5, 2.0, None, None),
        "[toBoolean('TRUE'), toBoolean('yes'), toBoolean(false)]": (True, None, False),
        "[toString(1), toString(1.5), toString(true), toUpper('a')]": ("1", "1.5", "true", "A"),
    }  # fmt: skip
    assert_values(g, cases)


def test_functions_of_vertices_edges_and_paths(g):
    cases = {
        "[labels(a), labels(c), keys(a), keys(c), keys(v)]": (
            ("Person",), ("City",), ("age",), (), ()
        ),
        "[type(k), type(relationships(p)[1]), id(a), startNode(v).id, endNode(k).id]": (
            "knows", "visits", "ann", "bob", "bob",
        ),
        "[properties(a).age, properties(k).w, startNode(v).age, length(p), size(nodes(p))]": (
            30, 1, 40, 2, 3,
        ),
        "[n IN nodes(p) WHERE n:Person|City AND NOT n:City | n.id]": ("ann", "bob"),
        "[r IN p.edges | endNode(r).id]": ("bob", "rome"),
        "[a:Person, a:City, k:knows, a = b, a IN nodes(p), "
        "exists(c.age), k OVERLAPS nodes(p)[2]]": (
            True, False, True, False, True, False, True,
        ),
    }  # fmt: skip
    assert_values(g, cases, "MATCH p = (a {id: 'ann'})-[k]->(b)-[v:visits]->(c)")


def test_a_named_path_is_a_struct_of_nodes_and_edges(g):
    rows = g.match("MATCH p = ({id: 'cy'})-[*0..2]->(:Person) RETURN p").collect()
    paths = sorted(([n.id for n in p.nodes], [e.w for e in p.edges]) for (p,) in rows)
    assert paths == [
        (["cy"], []),
        (["cy", "ann"], [3]),
        (["cy", "ann", "bob"], [3, 1]),
        (["cy", "ann", "cy"], [3, 4]),
    ]


UNORDERED = {
    "MATCH (a {id: 'ann'})-->(b) MATCH (b)-[:knows]->(c) RETURN b.id, c.id": [
        ("bob", "cy"), ("cy", "ann")
    ],
    "MATCH ()-[e {w: 1}]->() MATCH (a)-[e]-(b) RETURN a.id, b.id": [("ann", "bob"), ("bob", "ann")],
    "MATCH (a:Person) OPTIONAL MATCH (a)-[e]->(b) WHERE b.age > a.age "
    "RETURN a.id, e.w, b IS NULL, count(e)": [
        ("ann", 1, False, 1), ("bob", None, True, 0), ("cy", None, True, 0), ("di", None, True, 0),
    ],
    "OPTIONAL MATCH p = (a:City)-[e]->() RETURN a, e, p, length(p), labels(a), a = a": [
        (None,) * 6
    ],
    "MATCH (a)-[:knows]->() WITH a, count(*) AS n WHERE n > 1 MATCH (a)<--(b) "
    "RETURN a.age, n, b.id": [
        (30, 2, "cy")
    ],
    "MATCH (a:Person) WITH DISTINCT a.age AS age WHERE a.age < 35 RETURN *": [(30,)],
    "MATCH (a {age: 30}) WITH collect(a) AS all UNWIND all AS b MATCH (b)-->(c) "
    "RETURN b.id, count(c)": [
        ("ann", 2), ("cy", 1)
    ],
    "UNWIND ['bob', 'no one', null] AS x MATCH (a {id: x}) UNWIND 7 AS y RETURN a.age, y": [
        (40, 7)
    ],
    "UNWIND null AS x RETURN count(*), collect(x)": [(0, ())],
    "RETURN 1 AS a, 2 AS b UNION RETURN 2 AS b, 1 AS a UNION RETURN 3 AS a, null AS b": [
        (1, 2), (3, None)
    ],
    "RETURN 1 AS a UNION ALL RETURN 1 AS a": [(1,), (1,)],
    "MATCH (a) WHERE NOT (a)--() OR EXISTS { (a)-[:visits]->(c) WHERE c:City } RETURN a.id": [
        ("bob",), ("di",)
    ],
    "MATCH (a {age: 30}) RETURN a.id, COUNT { (a)-->() }, [(a)<-[e]-(b) WHERE e.w > 2 | b.id]": [
        ("ann", 2, ("cy",)), ("cy", 1, ("ann",)),
    ],
    "MATCH (a:Person) WHERE EXISTS { MATCH (a)-->(b) "
    "WITH count(b) AS n WHERE n <> 1 RETURN n } RETURN a.id": [
        ("ann",), ("bob",), ("di",)
    ],
    "MATCH (a {age: 30}) RETURN COLLECT { MATCH (a)-[e]-() "
    "RETURN e.w ORDER BY e.w DESC LIMIT 2 }": [
        ((4, 3),), ((4, 3),)
    ],
    "MATCH ({id: 'bob'})-[e:knows*]->(b) RETURN b.id, e.w": [
        ("cy", (2,)), ("ann", (2, 3)), ("bob", (2, 3, 1)), ("cy", (2, 3, 4)),
    ],
    "MATCH ({id: 'ann'})-[e*2..3 WHERE e.w > previous.w]->() RETURN e.w": [((1, 2),), ((1, 2, 3),)],
    "MATCH p = allShortestPaths(({id: 'rome'})-[*]-(b {age: 30})) RETURN [n IN nodes(p) | n.id]": [
        (("rome", "bob", "ann"),), (("rome", "bob", "cy"),),
    ],
    "MATCH (a {id: 'cy'}), (b:City), p = shortestPath((a)-[*]->(b)) RETURN length(p)": [(3,)],
    "MATCH ()-[e]->() RETURN percentileCont(e.w, 0.5), percentileDisc(e.w, 0.5), stDevP(e.w * 0)": [
        (2.5, 2, 0.0)
    ],
}  # fmt: skip
ORDERED = {
    "UNWIND [3, 1, 2, 1] AS x RETURN collect(x), collect(DISTINCT x)": [((3, 1, 2, 1), (3, 1, 2))],
    "MATCH (a:Person) WITH a ORDER BY a.id DESC SKIP 1 RETURN collect(a.id)": [
        (("cy", "bob", "ann"),)
    ],
    "MATCH (a:Person) WITH a ORDER BY a.id DESC LIMIT 3 "
    "OPTIONAL MATCH (a)-[:visits]->(c) RETURN a.id, c.id": [
        ("di", None), ("cy", None), ("bob", "rome"),
    ],
    "UNWIND range(1, 9) AS x RETURN x ORDER BY -x SKIP 2 LIMIT 2": [(7,), (6,)],
}  # fmt: skip


@pytest.mark.parametrize("query", [*UNORDERED, *ORDERED])
def test_clauses(g, query):
    if query in ORDERED:
        assert in_order(g.match(query)) == ORDERED[query]
    else:
        assert tuples(g.match(query)) == sorted(UNORDERED[query], key=rank)


def test_a_star_returns_the_variables_by_name(g):
    assert g.match("MATCH p = (z)-[e]->() WITH *, 1 AS n RETURN *, 2").columns == [
        "e",
        "n",
        "p",
        "z",
        "2",
    ]


@pytest.mark.parametrize(
    ("query", "message", "rows"),
    [
        (
            "OPTIONAL MATCH (a:Persn) RETURN a.id",
            "no label 'Persn'. Did you mean 'Person'",
            [(None,)],
        ),
        ("MATCH (a) WHERE a:Cty RETURN a.id", "no label 'Cty'", []),
        ("RETURN {a: 1}.b", "This has no 'b'", [(None,)]),
    ],
)
def test_what_may_be_a_slip_is_warned_of(g, query, message, rows):
    with pytest.warns(tga.DataWarning, match=message):
        assert tuples(g.match(query)) == rows


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("RETURN [1, 'a']", "A list has values of one type"),
        ("RETURN 1 AS x UNION RETURN 'a' AS x", "A column has one type"),
        ("MATCH (a), (b) RETURN shortestPath((a)-[*]-(b))", "stand after MATCH"),
        (
            "MATCH (a) WITH count(a) AS t MATCH (b) RETURN count(b) / t",
            "column 58: This has no one",
        ),
        ("MATCH (a) RETURN median(a.age)", r"percentileCont\(x, 0.5\)"),
        ("MATCH ()-[e]->() RETURN e.time", "They have .*'start'"),
        ("RETURN 1 XOR 2", "column 8"),
        ("RETURN -9223372036854775808 AS x, 9223372036854775808 AS y", "column 35: .* 64 bits"),
        ("RETURN --9223372036854775808", "64 bits"),
        ("RETURN duration('P1D')", "no function 'duration'. Write INTERVAL"),
        ("RETURN toInteger([1])", "tointeger takes a number, a string or a boolean"),
        ("RETURN [x IN 5 | x]", "Expected a list here"),
        ("WITH 1 AS a MATCH (a) RETURN a", "column 19"),
        ("WITH 1 AS a WHERE a + 1 RETURN a", "A condition must be true or false"),
        ("MATCH (a) RETURN type(a)", "type takes an edge"),
        ("MATCH ()-[e*1..2]->() RETURN startNode(e[0]).age", "has only its id"),
        ("MATCH (a)-[e* WHERE e.w > a.age]->() RETURN 1", "can read only the hop"),
        ("MATCH ()-[e]->{1,2}() RETURN sum(e.w)", "given a list.*reduce"),
        ("MATCH ()-[e]->{1,2}() WHERE e.w > 1 RETURN 1", "all.x IN e WHERE"),
        ("RETURN INTERVAL 2 HOURS < 3", "a length of time with a number"),
        ("MATCH WITHIN 3 CONSECUTIVE (a)-->() RETURN 1", "mode stands before WITHIN"),
        ("MATCH ()-[e]->{1,$n}() RETURN 1", "length of a path must be written as a number"),
    ],
)
def test_mistakes(g, query, message):
    with pytest.raises(tga.QueryError, match=message):
        g.match(query)


def test_text_stays_text_in_every_clause(spark):
    text = "x'); -- `\" ${a} \\ {b} $c"
    name = "`" + text.replace("`", "``") + "`"
    vertices = pd.DataFrame({"id": [1, 2], "start": 0, "end": 5, "label": text, text: text})
    edges = pd.DataFrame({"src": [1], "dst": 2, "start": 0, "end": 5, "label": text, text: text})
    graph = tga.TGraph(vertices, edges, on_invalid="trust").cache()
    query = """
        UNWIND [$map] AS @ WITH @.@ AS x
        MATCH @ = shortestPath((a:$p {@: x})-[e:@* WHERE e.@ = $p]->(b)) WHERE a:@ AND (a)-[:$p]->()
        RETURN [r IN e | r.@] + [n IN nodes(@) | properties(n)[$p]] + keys(b) + {@: x}.@ AS @"""
    result = graph.match(query.replace("@", name), p=text, map={text: text})
    assert (result.columns, tuples(result)) == ([text], [((text,) * 5,)])
    graph.unpersist()


def test_money_stays_exact_beside_a_constant(spark):
    edges = spark.sql("select 1 src, 2 dst, 0 as start, 1 as `end`, 19.99 as amount")
    query = """MATCH ()-[e]->() WHERE e.amount - 0.30 = 19.69 AND e.amount % 0.01 = 0
        RETURN toString(0.01 + e.amount), toString(e.amount * 1.1)"""
    assert tuples(tga.TGraph(None, edges).match(query)) == [("20.00", "21.989")]


@pytest.mark.parametrize("when", ["", "OVER TIME"])
def test_zero_is_one_value_whatever_its_sign(spark, when):
    edges = pd.DataFrame({"src": 1, "dst": [2, 3], "start": 0, "end": 1, "x": [0.0, -0.0]})
    query = f"""MATCH ()-[e]->()
        RETURN count(*) AS a, count(DISTINCT e.x) AS b, size(collect(DISTINCT e.x)) AS c {when}"""
    assert tuples(tga.TGraph(None, edges).match(query).select("a", "b", "c")) == [(2, 1, 1)]
