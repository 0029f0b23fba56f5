"""What a file says of itself is heeded, unless an argument says otherwise."""

import random
from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning
from tga.cli import main

CHAIN = "5 6 1 1400000000", "7 6 1 1400000100", "8 7 1 1400000200"


def test_konect_directions(file):
    path = file("% sym positive", "% 3 4 4", *CHAIN, name="out.chain")
    with no_warning():
        reached = tga.read_events(path).earliest_arrival([5])
        assert sorted(row.id for row in reached.collect()) == [6, 7, 8]
        assert tga.read_events(path, directed=True).directed is True
        assert tga.read_events(file("% asym positive", *CHAIN)).directed is True
    with pytest.raises(tga.ReadError, match="KONECT network without times"):
        tga.read_events(file("% sym positive", "1 2 5"))


def test_konect_numbers_each_side_from_one(file):
    path = file("% bip unweighted", "1 1 1 1400000000", "2 1 1 1400000100")
    g = tga.read_events(path)
    assert [row[:2] for row in tuples(g.edges)] == [("left:1", "right:1"), ("left:2", "right:1")]
    assert not g.directed
    assert tuples(tga.read_events(path, bipartite=False).edges)[0][:2] == (1, 1)


def test_konect_adds_and_removes(file, tmp_path):
    path = file("% sym dynamic", "4 5 +1 1400000000", "5 6 +1 1400000100", "5 4 -1 1400000200")
    expected = [(4, 5, 1400000000, 1400000200), (5, 6, 1400000100, None)]
    assert tuples(tga.read_changes(path).edges) == expected
    with pytest.raises(SystemExit, match="0"):
        main(["import", str(path), str(tmp_path / "g")])
    assert tuples(tga.load(tmp_path / "g").edges) == expected
    with pytest.raises(tga.ReadError, match="add and remove edges. Read it with read_changes"):
        tga.read_events(path, src=0, dst=1, time=3)
    net = tga.read_events(path, duration="forever", edge_agg={"net": ("column_2", "sum")})
    assert [row[-1] for row in tuples(net.edges)] == [1, 0, 1]


def test_gephi_types(file):
    header, row = "Source,Target,Type,Start,End", "y,x,Undirected,1,5"
    path = file(header, row)
    assert [tga.read_edges(path).directed, tga.read_edges(path, directed=True).directed] == [
        False,
        True,
    ]
    with pytest.warns(tga.DataWarning, match="one in each direction"):
        g = tga.read_edges(file(header, *[row] * 1100, "y,z,Directed,1,5"))
    assert [row[:2] for row in tuples(g.edges)] == [("x", "y"), ("y", "x"), ("y", "z")]
    assert tga.read_edges(file(header, "y,x,Transfer,1,5")).directed


def test_gephi_timesets_include_their_ends(file):
    edges = file(
        "Source,Target,timeset",
        'x,y,"<[2022-05-01, 2022-05-04]; [2022-05-10, Infinity]>"',
        'y,z,"[2022-05-02, 2022-05-06]"',
    )
    nodes = file(
        "Id,Label,timeset",
        "x,X,",
        "y,Y,",
        'z,Z,"<[2022-05-02, 2022-05-06]>"',
        name="nodes.csv",
    )
    with pytest.warns(tga.DataWarning, match="2 period.* begin with the first time"):
        g = tga.read_edges(edges, nodes)

    def may(day):
        return date(2022, 5, day)

    assert tuples(g.edges) == [
        ("x", "y", may(1), may(5)),
        ("x", "y", may(10), None),
        ("y", "z", may(2), may(7)),
    ]
    assert [row[1:3] for row in tuples(g.vertices)] == [
        (may(1), None),
        (may(1), None),
        (may(2), may(7)),
    ]


def test_random_timesets(file):
    rng, lines, expected = random.Random(0), [], set()
    for src in range(200):
        brackets = []
        for _ in range(rng.randint(1, 4)):
            first, opening, closing = rng.randrange(20), rng.choice("[[("), rng.choice("]])")
            last = first + rng.randint(2, 5)
            brackets.append(f"{opening}{first:.{src % 2}f},{' ' * (src % 3)}{last}{closing}")
            times = range(first + (opening == "("), last + (closing == "]"))
            expected |= {(src, time) for time in times}
        lines.append(f'{src},0,"<{"; ".join(brackets)}>"')
    edges = tuples(tga.read_edges(file("Source,Target,timeset", *lines)).edges)
    assert {(src, t) for src, _, start, end in edges for t in range(start, end)} == expected


def test_timesets_of_instants_and_broken_ones(file):
    path = file("Source,Target,timeset", '1,2,"<[3.0, 7.0]>"', '2,3,"<[1.0, 2.0, 9.0]>"')
    assert tuples(tga.read_edges(path).edges) == [
        (1, 2, 3, 4),
        (1, 2, 7, 8),
        (2, 3, 1, 3),
        (2, 3, 9, 10),
    ]
    path = file(
        "Source,Target,timeset", '1,2,"[3, 7]"', '2,3,"[1, 2"', f'3,4,"{"[1, 2];" * 200_000}[1, 2]"'
    )
    with pytest.raises(tga.IntegrityError, match="(?s)2 row.*unreadable timeset"):
        tga.read_edges(path)


def test_periods_that_include_their_ends(file):
    path = file("ACCOUNT_ID,COUNTER_PARTY_ACCOUNT_NUM,start,end", "7,8,1,1", "8,9,2,4", "9,7,3,")
    with pytest.raises(tga.IntegrityError, match="closed='both'"):
        tga.read_edges(path)
    assert tuples(tga.read_edges(path, closed="both").edges) == [
        (7, 8, 1, 2),
        (8, 9, 2, 5),
        (9, 7, 3, None),
    ]


def test_closed_tables(spark):
    day = date(2024, 2, 29)
    edges = pd.DataFrame({"src": [1], "dst": [2], "start": [day], "end": [day]})
    vertices = pd.DataFrame({"id": [1, 2], "start": day, "end": [day, date.max]})
    g = tga.TGraph(vertices, edges, closed="both")
    assert tuples(g.edges) == [(1, 2, day, date(2024, 3, 1))]
    assert [row[2] for row in tuples(g.vertices)] == [date(2024, 3, 1), None]
    forever = pa.table(
        {
            "src": [1],
            "dst": [2],
            "start": [datetime(2024, 1, 1)],
            "end": [datetime(9999, 12, 31, 1)],
        }
    )
    assert tuples(tga.TGraph(None, forever, closed="both").edges)[0][3] is None
    stamped = edges.astype({"start": "datetime64[ns]", "end": "datetime64[ns]"})
    with pytest.raises(tga.ArgumentError, match="cast the times to dates"):
        tga.TGraph(None, stamped, closed="both", timezone="Asia/Tokyo")
