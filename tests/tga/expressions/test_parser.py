"""The SQL that a tree gives back means what the user wrote, and its parts are Spark's parts."""

import random
from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest
from pyspark.sql import functions as F

import tga
from physical.backends.detection import backend_of
from tests.support.compare import tuples
from tests.support.platforms import PLATFORM
from tga.expressions import trees
from tga.expressions.parser import tree_of, tree_of_column

compares_plans = pytest.mark.skipif(PLATFORM == "sail", reason="Sail cannot compare plans")
WRITTEN = [
    "1.5BD + .9D * 1e3 - 2L + .5",
    r"""concat('it\'s', "a" 'b', r'\d', '\\', text) || `a b`""",
    "day(start) + datediff(start, DATE '2024-01-01') + extract(HOUR FROM start)",
    "start - INTERVAL 1 DAY 2 HOURS + INTERVAL '1 2:03' DAY TO MINUTE - INTERVAL -1 MONTH",
    "start + INTERVAL '1 day' - INTERVAL 1 DAY * 2",
    "CASE WHEN end > 1 THEN end ELSE order END + CASE n WHEN 1 THEN 2 END",
    "n > 1 IS NOT TRUE AND n IS DISTINCT FROM end AND (n IS NULL) = (end IS NOT NULL)",
    "text NOT LIKE 'a!%' ESCAPE '!' OR text NOT RLIKE 'b' OR text LIKE ANY ('a', 'b')",
    "n NOT BETWEEN .5 AND 2 AND NOT n IN (1, 2) AND !(n == 3) AND n <> 4",
    "transform(array(n), x -> x + 1)[0] + named_struct('a', n).a + struct(n AS b).b",
    "trim(LEADING 'x' FROM text) || substr(text FROM n + 1 FOR 2) || char(65)",
    "cast(n AS decimal(10, 2)) + try_cast(text AS long) + n::short + cast(n AS byte)",
    "struct(cast(start AS timestamp_ntz), cast(array(n) AS array<float>), cast(text AS binary))",
    "n & 1 | end ^ 2 << 1 + ~n /* a comment */ div 2",
]


@pytest.fixture
def rows(spark):
    columns = "id AS n", "id AS end", "id AS `order`", "'x' AS text", "'y' AS `a b`"
    return spark.range(1).selectExpr(*columns, "timestamp_seconds(id) AS start")


def is_same(rows, *texts):
    one, other = (rows.select(F.expr(text).alias("x")) for text in texts)
    return one.sameSemantics(other) or (one.dtypes, tuples(one)) == (other.dtypes, tuples(other))


@compares_plans
def test_a_tree_gives_back_what_was_written(rows):
    for text in WRITTEN:
        assert tree_of(text).name != trees.UNPARSED, text
        assert is_same(rows, text, tree_of(text).sql), text


@compares_plans
def test_operators_bind_as_in_spark(rows):
    def bracketed(node):
        texts = "\0".join(node.texts)
        return replace(node.with_operands(bracketed), texts=tuple(f"({texts})".split("\0")))

    def number():
        signs = rng.choices(["+", "-", "*", "%", "div"], k=rng.randrange(4))
        return " ".join(["n", *(f"{sign} {rng.choice(['end', '-end', '7'])}" for sign in signs)])

    def condition():
        test = rng.choice(["< {}", "= {} IS NULL", "BETWEEN {} AND {}", "NOT IN ({}, {})"])
        return rng.choice(["", "NOT "]) + f"{{}} {test}".format(number(), number(), number())

    rng = random.Random(0)
    for _ in range(25):
        text = f"{condition()} {rng.choice(['AND', 'OR'])} {condition()} AND {condition()}"
        one, other = (F.expr(each).alias("x") for each in (text, bracketed(tree_of(text)).sql))
        assert rows.select(one).sameSemantics(rows.select(other)), text


def test_what_a_column_does(spark):
    def parts(column):
        tree = tree_of_column(backend_of(spark).text_of(column), ["a b"])
        return {".".join(node.path) or node.name for node in tree.walk()}

    start = F.col("edge.start")
    assert parts((F.col("a b") + 1 > 2) & start.isNull()) >= {"and", ">", "+", "a b", "edge.start"}
    assert parts(start < datetime(2024, 1, 1, 3)) >= {"<", "timestamp_micros"}
    assert parts(start < date(2024, 1, 1)) >= {"<", "cast"}
    assert parts(start + timedelta(hours=3)) >= {"+", trees.INTERVAL}
    assert parts(F.udf(lambda value: value)(start)) >= {"edge.start", "python_function"}


def test_a_subquery_is_not_parsed():
    assert tree_of("n > (SELECT max(id) FROM range(3))").name == trees.UNPARSED


def test_a_number_without_a_leading_zero_after_between():
    where = "edge.amount between .9 * previous.amount and 90"
    assert tuples(tga.examples.tiny().cycles(3, where=where).select("edges.amount")) == [
        ((10, 20, 30),)
    ]
