"""The examples of Granite (Ramesh, Baranawal, Simmhan), and its templates on LDBC's data."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import duckdb
import pandas as pd
import pytest
from pyspark.sql import functions as F

import tga
from jobs.benchmark.templates import TEMPLATES
from tests.support.compare import tuples
from tests.support.data import data_set


@pytest.fixture(scope="module")
def community(spark):
    vertices = [
        (1, 0, 50, "Person", "Alice", "US", []),
        (2, 0, 50, "Person", "Bob", "FR", ["Hiking"]),
        (3, 0, 10, "Person", "Cleo", "UK", []),
        (3, 10, 50, "Person", "Cleo", "US", []),
        (4, 0, 50, "Person", "Don", "FR", ["Hiking"]),
        (5, 20, 50, "Post", "PicPost", None, ["Vacation"]),
    ]
    edges = [
        (3, 1, 10, 40, "follows"),
        (1, 2, 25, 50, "follows"),
        (2, 4, 5, 25, "follows"),
        (1, 4, 15, 35, "follows"),
        (2, 5, 22, 50, "likes"),
        (4, 5, 30, 50, "likes"),
    ]
    graph = tga.TGraph(
        pd.DataFrame(vertices, columns=["id", "start", "end", "label", "name", "country", "tags"]),
        pd.DataFrame(edges, columns=["src", "dst", "start", "end", "label"]),
        on_invalid="trust",
    )
    yield graph.cache()
    graph.unpersist()


def test_eq1_needs_the_country_while_following(community):
    query = """MATCH (a:Person {country: 'UK'})-[:follows]->(b:Person)-[:follows]->(c:Person)
        WHERE 'Hiking' IN c.tags RETURN a.name, b.name, c.name"""
    assert tuples(community.match(query)) == []
    timeless = community.window("lifetime", default="first")
    assert ("Cleo", "Alice", "Bob") in tuples(timeless.match(query))


def test_eq2(community):
    query = """MATCH (a:Person)-[e:likes]->(p:Post)<-[f:likes]-(b:Person {name: 'Don'})
        WHERE 'Hiking' IN a.tags AND 'Vacation' IN p.tags AND e STARTS BEFORE f
        RETURN a.name, p.name, b.name"""
    assert tuples(community.match(query)) == [("Bob", "PicPost", "Don")]


def test_eq3(community):
    query = """MATCH (a:Person)-[e:follows]->(b:Person)-[f:follows]->(c:Person {name: 'Don'})
        WHERE e SUCCEEDS f RETURN a.name, b.name, c.name"""
    assert tuples(community.match(query)) == [("Alice", "Bob", "Don")]


def test_followers_over_time(community):
    query = "MATCH (a:Person)-[:follows]->(b {name: 'Don'}) RETURN b.name, count(a) OVER TIME"
    assert tuples(community.match(query)) == [
        ("Don", 1, 5, 15),
        ("Don", 1, 25, 35),
        ("Don", 2, 15, 25),
    ]


@pytest.fixture(scope="module")
def network(spark):
    """With tags, countries and companies as properties, as Granite has them."""
    g = tga.read_ldbc(data_set("ldbc-interactive"), on_invalid="trust")
    vertices, edges = (frame.localCheckpoint() for frame in (g.vertices, g.edges))
    named = edges.join(vertices.selectExpr("id dst", "name", "type"), "dst")
    cities = named.where("label = 'isPartOf' AND type = 'country'").selectExpr(
        "src dst", "name land"
    )
    values = named.join(cities, "dst", "left").groupBy(F.col("src").alias("id")).agg(
        F.expr("collect_set(name) FILTER (WHERE label IN ('hasTag', 'hasInterest')) AS tags"),
        F.expr("min(nvl(land, name)) FILTER (WHERE label = 'isLocatedIn') AS country"),
        F.expr("min(name) FILTER (WHERE label = 'workAt') AS company"),
    )  # fmt: skip
    vertices = vertices.select("id", "start", "end", "label", "gender").join(values, "id", "left")
    graph = tga.TGraph(vertices, edges.select(edges.columns[:5]), on_invalid="trust")
    yield graph.cache()
    graph.unpersist()


VIEWS = """
CREATE VIEW who AS SELECT p.id, gender, creationDate AS born, land.name AS country,
    (SELECT min(name) FROM person_workAt_organisation w JOIN organisation o ON o.id = w.b
     WHERE w.a = p.id) AS company
  FROM person p JOIN person_isLocatedIn_place l ON l.a = p.id
  JOIN place_isPartOf_place up ON up.a = l.b JOIN place land ON land.id = up.b;
CREATE VIEW posts AS SELECT p.id, creationDate AS born, c.b AS author, f.a AS forum, name AS country
  FROM post p JOIN post_hasCreator_person c ON c.a = p.id
  JOIN forum_containerOf_post f ON f.b = p.id
  JOIN post_isLocatedIn_place l ON l.a = p.id JOIN place ON place.id = l.b;
CREATE VIEW tagged AS SELECT posts.*, name
  FROM posts JOIN post_hasTag_tag t ON t.a = posts.id JOIN tag ON tag.id = t.b;
CREATE VIEW replies AS SELECT r.b AS post, creationDate AS born, w.b AS author
  FROM comment c JOIN comment_replyOf_post r ON r.a = c.id
  JOIN comment_hasCreator_person w ON w.a = c.id;
CREATE VIEW friends AS SELECT a, b, creationDate AS born FROM person_knows_person
  UNION ALL SELECT b, a, creationDate FROM person_knows_person;
"""
# Each gives its parameters, as p and q, beside the rows that they select.
SQL = {
    "Q1": (
        ("tag", "other_tag"),
        """SELECT m.name p, n.name q, 'Post:' || m.id, 'Forum:' || m.forum, 'Post:' || n.id
        FROM tagged m JOIN tagged n USING (forum) WHERE m.born < n.born AND m.name <> n.name""",
    ),
    "Q2": (
        ("tag", "unused"),
        """SELECT name p, 0 q, 'Person:' || author, message FROM (
            SELECT name, author, born, 'Post:' || id AS message FROM tagged UNION ALL
            SELECT name, w.b, creationDate, 'Comment:' || c.id FROM comment c
            JOIN comment_hasCreator_person w ON w.a = c.id
            JOIN comment_hasTag_tag t ON t.a = c.id JOIN tag ON tag.id = t.b)
        JOIN tag USING (name) JOIN person_hasInterest_tag i ON i.a = author AND i.b = tag.id
        WHERE born > {date}""",
    ),
    "Q3": (
        ("country", "other_country"),
        """SELECT x.country p, y.country q, 'Person:' || x.id, 'Post:' || e.b, 'Person:' || y.id
        FROM person_likes_post e JOIN person_likes_post f ON e.b = f.b, who x, who y
        WHERE x.id = e.a AND y.id = f.a AND e.creationDate < f.creationDate""",
    ),
    "Q4": (
        ("unused", "idle"),
        """SELECT 0 p, 0 q, 'Person:' || e.a, 'Person:' || f.a, 'Person:' || g.a
        FROM friends e JOIN friends f ON f.a = e.b JOIN friends g ON g.a = f.b AND g.b = e.a
        WHERE {date} < e.born AND e.born < f.born AND f.born < g.born""",
    ),
    "Q5": (
        ("tag", "other_tag"),
        """SELECT m.name p, n.name q, 'Person:' || m.author, 'Post:' || m.id, 'Post:' || n.id
        FROM tagged m JOIN tagged n USING (forum, author) WHERE n.born - m.born > {offset}""",
    ),
    "Q6": (
        ("gender", "unused"),
        """SELECT gender p, 0 q, 'Person:' || c.author, 'Post:' || c.post, 'Person:' || d.author
        FROM replies c JOIN replies d USING (post), posts, who
        WHERE posts.id = c.post AND who.id = c.author AND posts.born > {date}
            AND c.born > d.born AND c.author <> d.author""",
    ),
    "Q7": (
        ("country", "unused"),
        """SELECT x.country p, 0 q, 'Post:' || m.id, 'Person:' || a, 'Person:' || b, 'Post:' || n.id
        FROM friends f, who x, who y, posts m, posts n
        WHERE x.id = a AND y.id = b AND m.author = a AND n.author = b AND m.country <> x.country
            AND n.country <> y.country
            AND {date} < m.born AND m.born < f.born AND f.born < n.born""",
    ),
    "Q8": (
        ("company", "other_company"),
        """SELECT x.company p, y.company q, 'Person:' || x.id, 'Person:' || e.b, 'Person:' || y.id
        FROM friends e JOIN friends f ON f.a = e.b, who x, who y
        WHERE x.id = e.a AND y.id = f.b AND x.company <> y.company""",
    ),
}


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as connection:
        for path in data_set("ldbc-interactive").glob("*/*.csv"):
            rows, name = pd.read_csv(path, sep="|", quoting=3), path.stem.removesuffix("_0_0")
            if "_" in name:
                rows.columns = ["a", "b", *rows.columns[2:]]
            connection.from_df(rows).create(name)
        yield connection.execute(VIEWS)


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_agrees_with_sql(network, database, name):
    date, offset = datetime(2010, 3, 1, tzinfo=UTC), timedelta(days=3)
    keys, sql = SQL[name]
    sql = sql.format(date=int(date.timestamp() * 1000), offset=int(offset.total_seconds() * 1000))
    rows = database.execute(sql).fetchall()
    busiest = Counter(sorted(row[:2] for row in rows)).most_common(1)[0][0]
    parameters = dict(zip(keys, busiest, strict=True), date=date, offset=offset)
    found = tuples(network.match(TEMPLATES[name].query, **parameters))
    assert found == sorted(row[2:] for row in rows if row[:2] == busiest)
