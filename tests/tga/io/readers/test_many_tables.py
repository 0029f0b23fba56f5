"""One graph from a table for each label."""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning
from tga import TGraph


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


PEOPLE = table("person_id name", (1, "Ada"), (2, "Bo"))
ACCOUNTS = table("account_id valid_from risk", (1, 0, "low"), (1, 6, "high"), (2, 2, "low"))
OWNERS = table("account owner valid_from", (1, 1, 0), (2, 1, 2), (1, 2, 5))
PAYMENTS = table("from_account to_account time amount", (1, 2, 3, 10), (1, 2, 3, 10), (2, 9, 7, 4))


def bank(**changes):
    vertices = {
        "Person": changes.pop("people", PEOPLE),
        "Account": changes.pop("accounts", ACCOUNTS),
    }
    edges = {
        "owns": (tga.table(OWNERS, per="account"), "Person", "Account"),
        "pays": (PAYMENTS, "Account", "Account"),
    }
    return TGraph.from_tables(vertices=vertices, edges=edges | changes)


@pytest.fixture(scope="module")
def g(spark):
    with no_warning():
        yield (graph := bank().cache())
    graph.unpersist()


def test_each_kind_of_table_gives_its_periods(g):
    assert tuples(g.vertices.select("id", "start", "end", "label", "name", "risk")) == [
        ("Account:1", 0, 6, "Account", None, "low"),
        ("Account:1", 6, None, "Account", None, "high"),
        ("Account:2", 2, None, "Account", None, "low"),
        ("Account:9", 7, None, "Account", None, None),
        ("Person:1", 0, None, "Person", "Ada", None),
        ("Person:2", 0, None, "Person", "Bo", None),
    ]
    assert tuples(g.edges) == [
        *[("Account:1", "Account:2", 3, 4, "pays", 10)] * 2,
        ("Account:2", "Account:9", 7, 8, "pays", 4),
        ("Person:1", "Account:1", 0, 5, "owns", None),
        ("Person:1", "Account:2", 2, None, "owns", None),
        ("Person:2", "Account:1", 5, None, "owns", None),
    ]


def test_a_query_goes_by_the_given_ids_also_when_stored(g, tmp_path):
    query = """MATCH CONTINUOUS (p:Person {id: 1})-[:owns]->(a:Account)-[x:pays]->(b)
        RETURN p.id, a.id, b.id, id(b), sum(x.amount)"""
    expected = [(1, 1, 2, "Account:2", 20), (1, 2, 9, "Account:9", 4)]
    g.save(tmp_path / "bank")
    assert tuples(g.match(query)) == tuples(tga.load(tmp_path / "bank").match(query)) == expected
    paths = "MATCH p = (a:Person)-[*2]->(b) WHERE a.id = 1 RETURN DISTINCT [n IN nodes(p) | n.id]"
    assert tuples(g.match(paths)) == [((1, 1, 2),), ((1, 2, 9),)]


def test_a_list_of_ids_needs_their_labels(g):
    assert tuples(g.earliest_arrival(["Person:2"]).select("id")) == [("Account:1",)]
    with pytest.raises(tga.ArgumentError, match="'Person:2' or 'Account:2'"):
        g.earliest_arrival(["2"])


def test_files_with_their_own_names_ids_and_times(file):
    staff = file("Nr;Name;Eintritt;Austritt", "7;Ada;13.01.2024;31.01.2024", name="staff.csv")
    rooms = file("room,floor", "007,low", "A2,high", name="rooms.csv")
    visits = file(
        '{"badge": 7, "room": "007", "ts": "2024-01-31T23:30:00+01:00"}', name="log.jsonl"
    )
    g = TGraph.from_tables(
        {
            "Staff": tga.table(staff, id="Nr", start="Eintritt", end="Austritt", closed="both"),
            "Room": rooms,
            "Wing": None,
        },
        {
            "enters": (tga.table(visits, src="badge"), "Staff", "Room"),
            "in": [
                (file("wing,room", "east,007", name="wings.csv"), "Room", "Wing"),
                (table("staff_id wing", (7, "west")), "Staff", "Wing"),
            ],
        },
        timezone="Europe/Berlin",
    )
    hired, left = (datetime(2024, 1, day, 23, tzinfo=UTC) for day in (12, 31))
    assert [row[:2] for row in tuples(g.edges)][1] == ("Staff:7", "Room:007")
    assert tuples(g.edges.where("label = 'in'").drop("label")) == [
        ("Room:007", "Wing:east", hired, None),
        ("Staff:7", "Wing:west", hired, left),
    ]
    assert tuples(g.match("MATCH (s:Staff)-->(r:Room) RETURN s.id, r.id")) == [(7, "007")]
    assert tuples(g.match("MATCH (x)-->(:Wing {id: 'west'}) RETURN x.id")) == [("7",)]
    for query in ("MATCH (a)-->(b) WHERE a.id < b.id RETURN a", "MATCH (a) RETURN max(a.id)"):
        with pytest.raises(tga.QueryError, match="may be a number or text"):
            g.match(query)


def test_rows_with_only_a_start():
    with pytest.raises(tga.ArgumentError, match="per='account' if each account has one owner"):
        bank(owns=(OWNERS, "Person", "Account"))
    since = OWNERS.rename(columns={"valid_from": "since"})
    ends = bank(owns=(since, "Person", "Account")).edges.where("label = 'owns'").select("end")
    assert tuples(ends) == [(None,)] * 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pays": PAYMENTS}, "a table with the labels of its two ends"),
        ({"pays": (PAYMENTS, "Account", "Acount")}, "Did you mean 'Account'"),
        ({"a:b": (PAYMENTS, "Account", "Account")}, "without ':'"),
        ({"people": PEOPLE.assign(risk=1)}, "'risk' is bigint in the table of Person"),
        ({"people": PEOPLE.assign(w="$1.10"), "accounts": ACCOUNTS.assign(w=0.5)}, "exact='w'"),
        ({"people": PEOPLE.assign(person_id=[7, 8])}, "is among the ids"),
        ({"pays": (PAYMENTS.assign(time=1), "Account", "Account")}, "outside the life of an end"),
        (
            {"pays": (PAYMENTS.assign(time=date(2024, 1, 1)), "Account", "Account")},
            "unit is unknown",
        ),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(tga.Error, match=message):
        bank(**changes)
