import re
from contextlib import suppress
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyspark.sql import types as T

import tga
from jobs.benchmark.templates import TEMPLATES
from tga.plan.schema import Relation, Schema
from tga.query.binding.statements import bind
from tga.query.parsing.parser import parse
from tga.query.syntax.expressions import Name, Value
from tga.time.domain import TimeDomain

TEXT = T.StringType()
SCHEMA = Schema(
    Relation({"id": TEXT}, dict.fromkeys(["label", "tags", "country", "company", "gender"], TEXT)),
    Relation(dict.fromkeys(["src", "dst", "label"], TEXT), {}),
    TimeDomain(T.TimestampType()),
    True,
)
NAMES = ["tag", "other_tag", "country", "other_country", "company", "other_company", "gender"]
PARAMETERS = dict.fromkeys(NAMES, "x") | {"date": "2012", "offset": timedelta(1), "p": [1]}
WORDS = (
    "MATCH WHERE RETURN DISTINCT OVER TIME ORDER BY LIMIT AS AND OR NOT IN IS NULL CASE WHEN THEN "
    "END PERIOD( allen( count( size( sum( OVERLAPS CONTAINS PRECEDES STARTS BEFORE INTERVAL DAY "
    "DATE a b e .id .start .end ( ) [ ] { } : , | * .. - -> <- < = + / $p $date 0 1 1e999 "
    "99999999999999999999999 'x' '2012' '0001' ' \" ` `` // /* \\ \n é"
)
TOKENS = st.sampled_from(WORDS.split(" "))
NOUNS = "a e v a.id e.start e.end v.end $p $date $offset 1 'x' null count(*) n"
ATOMS = st.sampled_from(NOUNS.split())
FORMS = (
    "({} = {});({} OVERLAPS {});({} CONTAINS {});PERIOD({}, {});allen({}, {});({} + {});{}[{}];"
    "[{}, {}];size({});count(DISTINCT {});max({});({}).start;CASE {} WHEN {} THEN 1 END;"
    "({} IN {});-{};f({}, {})"
)
EXPRESSIONS = st.recursive(
    ATOMS, lambda e: st.builds(str.format, st.sampled_from(FORMS.split(";")), e, e), max_leaves=5
)


def understood(text):
    return bind(parse(text, PARAMETERS), SCHEMA)


def assert_understood_or_refused(text):
    with suppress(tga.LimitError):
        try:
            understood(text)
        except tga.QueryError as error:
            assert 1 <= error.line <= text.count("\n") + 1  # noqa: PT017
            assert re.match(r"Line \d+, column \d+: .{10}", str(error))  # noqa: PT017


@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.lists(TOKENS).map(" ".join)
)
def test_any_text(text):
    assert_understood_or_refused(text)
    assert_understood_or_refused(f"MATCH (a)-[e]->(b) RETURN {text}")


@settings(max_examples=400)
@given(st.sampled_from(list(TEMPLATES.values())), st.integers(0, 300), st.integers(0, 9), TOKENS)
def test_a_query_with_a_slip(template, at, lost, token):
    assert_understood_or_refused(template.query[:at] + token + template.query[at + lost :])


@settings(max_examples=400)
@given(EXPRESSIONS, EXPRESSIONS, st.sampled_from(["", "OVER TIME"]))
def test_any_expression(a, b, over):
    assert_understood_or_refused(
        f"MATCH (a)-[e]->()-[v*0..2]-() RETURN {a} AS n {over} ORDER BY {b}"
    )
    assert_understood_or_refused(f"MATCH (a)-[e {{src: {a}}}]->()-[v*2]-() WHERE {b} RETURN 1")


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1))
def test_quoted_text_stays_text(text):
    name, string = text.replace("`", "``"), text.replace("\\", "\\\\").replace("'", "''")
    query = parse(f"MATCH (a:`{name}`|$p) RETURN '{string}' AS `{name}`, $p", {"p": text})
    assert query.parts[0][0].paths[0].elements[0].labels == (Name(text), Name(text))
    assert [item[:2] for item in query.result.items] == [(Value(text), text), (Value(text), "$p")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MATCH (a\nRETURN a", r"Line 2, column 1: Expected '\)', ':' or '\{', but found 'RETURN'"),
        ("MATCH (a) RETURN", "column 17: Expected an expression.*the end of the query"),
        ("MATCH a RETURN a", "A vertex stands in brackets"),
        ("MATCH (a) RETURN 'x", "never closed"),
        ("MATCH (a) RETURN a.contry", "no property 'contry'. Did you mean 'country'"),
        ("MATCH (ann) RETURN an.id", "no variable 'an'. Did you mean 'ann'"),
        ("MATCH (a {id: $dat}) RETURN a", r"No value was given for \$dat. Did you mean 'date'"),
        ("MATCH ()-[e]->()-[e]->() RETURN 1", "used twice"),
        ("MATCH ()-[e*2]->(a) WHERE e OVERLAPS a RETURN 1", "several edges"),
        ("MATCH (a) WHERE count(*) > 1 RETURN 1", "only after RETURN"),
        ("MATCH (a) RETURN a.id || count(*)", "no one value"),
        ("MATCH (a) RETURN DISTINCT a.id ORDER BY a.country", "no one value"),
        ("MATCH (a) RETURN a.start AS start OVER TIME", "two columns 'start'"),
        ("MATCH PAIRWISE (a) RETURN 1 OVER TIME", "cannot be PAIRWISE"),
        ("MATCH (a) WHERE a OVERLAPS PERIOD('2013', '2012') RETURN 1", "start before it ends"),
        ("MATCH (a) WHERE a.start > 'soon' RETURN 1", "ISO string"),
        ("MATCH (a) RETURN " + "f(" * 5000 + "1" + ")" * 5000, "nested over 50 deep"),
        ("MATCH (a) RETURN " + "1+" * 5000 + "1", "nested over 50 deep"),
        ("MATCH (a) RETURN " + "/* " * 6000, "Expected an expression"),
        (" " * 20_001, "the limit is 20,000"),
        ("MATCH (a) " * 100 + "RETURN 1", "101 clauses.*the limit is 100"),
        (" UNION ".join(["RETURN 1 AS a"] * 101), "the limit is 100"),
        ("MATCH (a) WHERE " + " OR ".join(["(a)-->()"] * 100) + " RETURN 1", "the limit is 100"),
        ("MATCH (a) WHERE " + "EXISTS { (a) WHERE " * 11 + "true" + "}" * 11 + " RETURN 1", "deep"),
        ("UNWIND " + "[" * 60 + "]" * 60 + " AS x RETURN x", "nested over 50 deep"),
        ("WITH " + "{a: " * 60 + "1" + "}" * 60 + " AS x RETURN x", "nested over 50 deep"),
        ("RETURN " + "[x IN " * 30 + "[1]" + " | x]" * 30, "nested over 50 deep"),
        ("RETURN " + "tail(" * 30 + "[1]" + ")" * 30, "50,000"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(tga.Error, match=message):
        understood(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CREATE (a)", "CREATE is not supported.*create_edges"),
        ("MATCH (a) SET a.country = 'x' RETURN a", "SET is not supported.*map_vertices"),
        ("MATCH (a) DETACH DELETE a", "DETACH is not supported"),
        ("CALL db.labels()", "CALL is not supported.*COUNT {"),
        ("MATCH (a) CALL { RETURN 1 AS x } RETURN x", "CALL is not supported"),
        ("LOAD CSV FROM 'f' AS row RETURN row", "LOAD CSV is not supported.*read_events"),
        ("EXPLAIN MATCH (a) RETURN a", "explain_match"),
        ("MATCH (a) RETURN a OFFSET 1", "Write SKIP"),
        ("MATCH (a) RETURN a.id, count(*) GROUP BY a.id", "GROUP BY is not needed"),
        ("MATCH (a) WHERE a.id BETWEEN 1 AND 2 RETURN a", "low <= x <= high"),
        ("MATCH (a:A:B) RETURN a", "one label at a time"),
        ("MATCH (a:!A) RETURN a", "WHERE NOT a:A"),
        ("MATCH (a)-[*2]->{1,3}(b) RETURN a", "two lengths"),
        ("MATCH (a)-->{3,1}(b) RETURN a", "least length is greater"),
        ("MATCH ((a)-->(b))+ RETURN a", "Paths in brackets"),
        ("MATCH p = ANY SHORTEST (a)-->(b) RETURN p", "Write shortestPath"),
        ("MATCH (a) RETURN a {.country}", "Map projections.*properties"),
        ("MATCH (a) RETURN apoc.coll.sum([1])", "Functions in namespaces"),
        ("MATCH (a $p) RETURN a", r"Write {name: \$name}"),
        ("RETURN COUNT { MATCH (a) RETURN a UNION MATCH (a) RETURN a }", "UNION in a subquery"),
        ("MATCH p = shortestPath((a)-[*]->(b)) RETURN 1 OVER TIME", r"min\(length\(p\)\)"),
        ("MATCH (a) WITH a LIMIT 1 RETURN a.id OVER TIME", "collect"),
        ("MATCH WITHIN 1 MONTH (a)-->(b) RETURN 1", "WITHIN"),
    ],
    ids=lambda text: text[:40],
)
def test_what_is_not_supported_is_named_with_another_way(text, message):
    with pytest.raises(tga.QueryError, match=message):
        understood(text)


def test_what_lies_within_the_limits():
    assert understood("MATCH (a) RETURN " + "abs(" * 49 + "a.id" + ")" * 49).parts
    ((matching, _),) = understood(
        "MATCH (a) WHERE " + "a.id <> 1 AND " * 1000 + "true RETURN 1"
    ).parts
    assert len(matching.match.conditions) == 1001


@pytest.mark.parametrize(
    ("quantifier", "hops"),
    [
        ("{1,3}", (1, 3)),
        (" { 2 } ", (2, 2)),
        ("{,3}", (0, 3)),
        ("{2,}", (2, None)),
        ("+", (1, None)),
        ("*", (0, None)),
    ],
)
def test_a_quantifier_after_an_edge(quantifier, hops):
    for edge in ("-[e:pays WHERE e.n > 1]->", "-->", "<-[e]-"):
        pattern = f"(a){edge}{quantifier}(b)"
        (match, _), *_ = parse(f"MATCH {pattern} RETURN a", {}).parts
        assert match.paths[0].elements[1].hops == hops
        (match, _), *_ = parse(f"MATCH (a), (b) WHERE {pattern} RETURN a", {}).parts
        assert match.where.clauses[0].paths[0].elements[1].hops == hops
