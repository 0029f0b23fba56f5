"""Files with periods, and logs of changes."""

import random
from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples


def test_both_files_decide_ids_and_dates_together(file):
    edges = file(
        "Source;Target;From;To;Weight", "1;2;01.02.2020;03.04.2020;1,5", "2;2;01.02.2020;;"
    )
    rows = ["1,01.01.2020,31.12.2020,a", "2,01.01.2020,NULL,b", "007,01.01.2020,present,c"]
    vertices = file("Node,From,To,Name", *rows, name="vertices.csv")
    g = tga.read_edges(edges, vertices, directed=False)
    assert tuples(g.edges) == [
        ("1", "2", date(2020, 2, 1), date(2020, 4, 3), 1.5),
        ("2", "2", date(2020, 2, 1), None, None),
    ]
    assert tuples(g.vertices)[:2] == [
        ("007", date(2020, 1, 1), None, "c"),
        ("1", date(2020, 1, 1), date(2020, 12, 31), "a"),
    ]


def test_pandas_open_ends_and_vertices_without_periods(file, tmp_path):
    table = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "start": [0, 1], "end": [5, None]})
    table.to_csv(tmp_path / "edges.csv", index=False)
    table.to_parquet(tmp_path / "edges.parquet")
    g = tga.read_edges(tmp_path / "edges.csv", file("id", "1", "2", "3", name="ids.txt"))
    assert tuples(g.vertices) == [(v, 0, None) for v in (1, 2, 3)]
    expected = [(1, 2, 0, 5), (2, 3, 1, None)]
    assert tuples(g.edges) == tuples(tga.read_edges(tmp_path / "edges.parquet").edges) == expected


def test_an_unreadable_end_is_not_an_open_one(file):
    with pytest.raises(tga.IntegrityError, match="end=soon"):
        tga.read_edges(file("src,dst,start,end", "1,2,0,5", "1,2,6,soon"))
    with pytest.raises(tga.IntegrityError, match="(?s)events.csv.*start >= end"):
        tga.read_edges(file("src,dst,start,end", "1,2,5,5"))


def test_what_a_change_means(file):
    log = file(
        "time,action,src,dst,w",
        *["1,add,1,2,5", "3,ADD,2,1,6", "4,delete,1,2,", "5,delete,1,2,"],
        *["1,+,1,3,5", "2,+,1,3,7", "2,-,1,3,"],
        *["1,+,1,4,5", "1,-,1,4,"],
        *["0,-,1,5,", "1,+,1,5,5"],
        "1,rename,1,6,",
    )
    with pytest.warns(tga.DataWarning) as warned:
        g = tga.read_changes(log, directed=False, on_invalid="repair")
    assert "Ignored 2 deletion(s)" in str(warned.pop(tga.DataWarning).message)
    assert "1 change(s)" in str(warned.pop(tga.DataWarning).message)
    assert tuples(g.edges) == [
        (1, 2, 1, 3, 5),
        (1, 2, 3, 4, 6),
        (1, 3, 1, 2, 5),
        (1, 3, 2, None, 7),
        (1, 5, 1, None, 5),
    ]


def test_a_shuffled_log_agrees_with_replaying_it(file):
    rng = random.Random(0)
    log = [(rng.randrange(40), rng.randrange(12), rng.choice("+-")) for _ in range(400)]
    with pytest.warns(tga.DataWarning, match="Ignored"):
        g = tga.read_changes(file("src,dst,time,op", *(f"{v},0,{t},{op}" for v, t, op in log)))
    edges, present = tuples(g.edges), set()
    for time in range(13):
        added, deleted = ({v for v, t, op in log if (t, op) == (time, sign)} for sign in "+-")
        present = (present | (added - deleted)) - (deleted - added)
        assert {v for v, _, start, end in edges if start <= time < (end or 99)} == present


def test_portal(tmp_path):
    period = {"estart": [0, 0], "eend": [86_400, 60]}
    pd.DataFrame({"vid": [1, 2], **period, "name": ["a", "b"]}).to_parquet(
        tmp_path / "nodes.parquet"
    )
    (tmp_path / "edges_t.parquet").mkdir()
    edges = pd.DataFrame({"eid": [8, 9], "vid1": 1, "vid2": 2, "estart": 0, "eend": [30, 60]})
    edges.to_parquet(tmp_path / "edges_t.parquet" / "part-0.parquet")
    g, dawn = tga.read_portal(tmp_path), datetime(1970, 1, 1, tzinfo=UTC)
    assert tuples(g.vertices)[0] == (1, dawn, dawn.replace(day=2), "a")
    assert tuples(g.edges) == [
        (1, 2, dawn, dawn.replace(second=30), 8),
        (1, 2, dawn, dawn.replace(minute=1), 9),
    ]
    with pytest.raises(tga.Error, match="has no nodes*"):
        tga.read_portal(tmp_path / "edges_t.parquet")


def test_ldbc_names_a_missing_id(file, tmp_path):
    file("Person.id|name", "1|x", name="dynamic/Person/part-0.csv")
    with pytest.raises(tga.ReadError, match="Person have no column 'id', but 'Person.id', 'name'"):
        tga.read_ldbc(tmp_path)


def test_ldbc_keeps_edges_within_the_life_of_their_ends(file, tmp_path):
    people = "creationDate|deletionDate|id|LocationCityId", "1000|9000|1|7", "2000|5000|2|"
    file(*people, name="dynamic/Person/part-0.csv")
    knows = "creationDate|deletionDate|Person1Id|Person2Id", "0|8000|1|2", "0|8000|1|3"
    file(*knows, name="dynamic/Person_knows_Person/part-0.csv")
    file("id|name", '7|"Oslo', name="static/Place/part-0.csv")
    with pytest.warns(tga.DataWarning, match="1 edge.s. of no vertex"):
        g = tga.read_ldbc(tmp_path, on_invalid="repair")
    assert [(*row[:2], row[2].second, row[3].second, row[4]) for row in tuples(g.edges)] == [
        ("Person:1", "Person:2", 2, 5, "knows"),
        ("Person:1", "Place:7", 1, 9, "isLocatedIn"),
    ]
    assert tuples(g.vertices)[2][2:] == (None, "Place", '"Oslo')
