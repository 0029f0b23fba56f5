import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tga import TGraph

VERTICES = pd.DataFrame(
    [
        (1, 0, 9, "a"),
        (1, 3, 5, "b"),
        (2, 2, None, "c"),
        (2, 2, 4, "d"),
        (3, 4, 4, "e"),
        (None, 0, 1, "f"),
    ],
    columns=["id", "start", "end", "name"],
).astype({"id": "Int64"})
EDGES = pd.DataFrame(
    [(1, 2, 0, 12, 1), (1, 2, 6, 7, 2), (1, 7, 0, 1, 1), (2, 2, None, 5, 1)],
    columns=["src", "dst", "start", "end", "w"],
).astype({"start": "Int64"})


def test_every_kind_of_fault_is_counted_and_shown():
    with pytest.raises(tga.IntegrityError) as raised:
        TGraph(VERTICES, EDGES)
    for line in (
        "1 vertex row(s) with a null id, such as:\n  id=null, start=0, end=1, name=f",
        "1 vertex row(s) with start >= end",
        "4 vertex row(s) with conflicting values",
        "1 edge row(s) with a null start",
        "2 edge row(s) with conflicting values",
        "2 edge period(s) outside the life of an end",
    ):
        assert line in str(raised.value)
    assert raised.value.count == len(raised.value.samples) == 11


def test_repair_clips_drops_and_lets_the_later_row_win():
    with pytest.warns(tga.DataWarning, match="2 edge period.*: clipped") as warned:
        g = TGraph(VERTICES, EDGES, on_invalid="repair")
    assert warned.pop(tga.DataWarning).filename == __file__
    vertices = [(1, 0, 3, "a"), (1, 3, 5, "b"), (1, 5, 9, "a"), (2, 2, 4, "d"), (2, 4, None, "c")]
    assert tuples(g.vertices) == [*vertices, (7, 0, None, None)]
    assert tuples(g.edges) == [(1, 2, 2, 6, 1), (1, 2, 6, 7, 2), (1, 2, 7, 9, 1), (1, 7, 0, 1, 1)]
    assert tuples(g.slice(4, 5).vertices) == [(1, 4, 5, "b"), (2, 4, 5, "c"), (7, 4, 5, None)]


def test_the_two_directions_of_an_undirected_edge_can_conflict():
    edges = pd.DataFrame(
        {"src": [1, 2], "dst": [2, 1], "start": [0, 0], "end": [1, 1], "w": [1, 2]}
    )
    assert TGraph(None, edges).edges.count() == 2
    with pytest.raises(tga.IntegrityError, match="2 edge row.*conflicting"):
        TGraph(None, edges, directed=False)
