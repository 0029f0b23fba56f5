"""Public data sets, against counts that pandas makes from the same files."""

from collections import Counter

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.data import data_set
from tests.support.logs import no_warning


@pytest.mark.stress
def test_two_spellings_of_collegemsg_give_one_graph(collegemsg):
    with no_warning():
        snap = tga.read_events(data_set("CollegeMsg.txt"), resolution="1 day")
    typed = tga.read_events(collegemsg, resolution="1 day")
    edges = tuples(snap.edges)
    assert edges == tuples(typed.edges)
    assert tuples(snap.vertices) == tuples(typed.vertices)
    log = pd.read_csv(data_set("CollegeMsg.txt"), sep=" ")
    days = len(log.assign(time=log.time // 86_400).drop_duplicates())
    assert sum((end - start).days for _, _, start, end in edges) == days


def test_bitcoin():
    path = data_set("soc-sign-bitcoinotc.csv")
    with no_warning():
        g = tga.read_events(path, resolution="1 day")
    log = pd.read_csv(path, names=["src", "dst", "rating", "time"])
    days = pd.to_datetime(log.time, unit="s", utc=True).dt.floor("D")
    expected = sorted(zip(log.src, log.dst, days, log.rating, strict=True))
    assert [(*row[:3], *row[4]) for row in tuples(g.edges)] == expected
    assert g.vertices.select("id").distinct().count() == len({*log.src, *log.dst})


def labels(frame):
    return Counter(dict(frame.groupBy("label").count().collect()))


def test_ldbc_interactive():
    folder, expected = data_set("ldbc-interactive"), {1: Counter(), 3: Counter()}
    for path in folder.glob("*/*.csv"):
        name = path.stem.removesuffix("_0_0").split("_")
        label = name[1] if name[1:] else name[0].title().replace("class", "Class")
        expected[len(name)][label] += len(pd.read_csv(path, sep="|", quoting=3))
    g = tga.read_ldbc(folder)
    assert labels(g.vertices) == expected[1]
    assert labels(g.edges) == expected[3]


def test_ldbc_raw():
    folder = data_set("ldbc-raw")
    tables = {path.stem: pd.read_csv(path, sep="|") for path in folder.glob("*/*.csv")}
    edges = Counter()
    for name, rows in tables.items():
        if "_" in name:
            edges[name.split("_")[1]] += len(rows)
    for label, columns in {
        "hasCreator": "Post.creator Comment.creator",
        "hasModerator": "Forum.moderator",
        "containerOf": "Post.Forum.id",
        "replyOf": "Comment.replyOfPost Comment.replyOfComment",
        "isLocatedIn": "Person.city Post.country Comment.country Organisation.place",
        "isPartOf": "Place.isPartOf",
        "hasType": "Tag.hasType",
        "isSubclassOf": "TagClass.isSubclassOf",
    }.items():
        for table, _, column in (each.partition(".") for each in columns.split()):
            edges[label] += tables[table][column].count()
    g = tga.read_ldbc(folder)
    assert labels(g.vertices) == {
        name: len(rows) for name, rows in tables.items() if "_" not in name
    }
    assert labels(g.edges) == edges
    knows = g.edges.where("label = 'knows' AND src = 'Person:1'")
    deleted = pd.Timestamp(tables["Person"].set_index("id").deletionDate[1])
    assert {row[3] for row in tuples(knows)} == {deleted}
