import random
from collections import Counter

import pandas as pd
import pyarrow as pa
import pytest

import tga
from tests.support.compare import tuples
from tga import primitives

POINTS = range(14)


def random_table(seed, value):
    rng = random.Random(seed)
    starts = [rng.randrange(10) for _ in range(25)]
    return pa.table(
        {
            "k": [rng.choice([1, 2, 3, None]) for _ in starts],
            "start": starts,
            "end": [rng.choice([None, start + 1, start + 2, start + 3]) for start in starts],
            value: [rng.choice("ab") for _ in starts],
        }
    )


def at(rows, time):
    """The bag of rows, given as (k, start, end, ...), that hold at a time."""
    return Counter((r[0], *r[3:]) for r in rows if r[1] <= time and (r[2] is None or time < r[2]))


def rows_of(table):
    return [tuple(row.values()) for row in table.to_pylist()]


LEFT, RIGHT = random_table(1, "v"), random_table(2, "v")


def test_coalesce():
    rows = tuples(primitives.coalesce(LEFT))
    assert all(at(rows, t) == Counter(set(at(rows_of(LEFT), t))) for t in POINTS)
    assert not {(k, s, v) for k, s, _, v in rows} & {(k, e, v) for k, _, e, v in rows}


def test_resolve_without_keys():
    rows = tuples(primitives.resolve(LEFT, [], {"n": ("*", "count")}, default="drop"))
    for t in POINTS:
        count = at(rows_of(LEFT), t).total()
        assert list(at([(0, *row) for row in rows], t)) == [(0, count)] * bool(count)


@pytest.mark.parametrize("how", ["inner", "left", "semi", "anti"])
def test_temporal_join(how):
    joined = primitives.temporal_join(LEFT, RIGHT, "k", how)
    assert joined.columns == ["k", "start", "end", "v", *["v_right"] * (how in ("inner", "left"))]
    rows = tuples(joined)
    for t in POINTS:
        expected = []
        for k, v in at(rows_of(LEFT), t).elements():
            matches = [(k, v, w) for j, w in at(rows_of(RIGHT), t).elements() if j == k and k]
            expected += {
                "inner": matches,
                "left": matches or [(k, v, None)],
                "semi": [(k, v)] * bool(matches),
                "anti": [(k, v)] * (not matches),
            }[how]
        assert at(rows, t) == Counter(expected)


def test_constrain_matches_columns_of_different_names_and_widths():
    edges = pd.DataFrame({"src": [1, 2], "start": [0, 0], "end": [9, 9]})
    vertices = pd.DataFrame({"id": [1, 1], "start": [2, 7], "end": [4, None]}).astype(
        {"id": "int32"}
    )
    assert tuples(primitives.constrain(edges, vertices, {"src": "id"})) == [(1, 2, 4), (1, 7, 9)]


def test_normalize():
    rows = tuples(primitives.normalize(LEFT, RIGHT, "k"))
    expected = []
    for k, start, end, v in rows_of(LEFT):
        cuts = {t for row in rows_of(RIGHT) if k and row[0] == k for t in row[1:3] if t is not None}
        inside = sorted(t for t in cuts if start < t and (end is None or t < end))
        expected += [(k, s, e, v) for s, e in zip([start, *inside], [*inside, end], strict=True)]
    assert Counter(rows) == Counter(expected)


def test_split_leaves_the_last_piece_of_an_open_row_open():
    rows = pd.DataFrame({"k": [1, 2], "start": [1, 2], "end": [None, 6]})
    assert tuples(primitives.split(rows, 3)) == [
        (1, 1, 4),
        (1, 4, 7),
        (1, 7, None),
        (2, 2, 4),
        (2, 4, 6),
    ]


def test_a_malformed_period_fails_the_query_and_is_named():
    with pytest.raises(Exception, match='start >= end: {"start":3,"end":3}'):
        primitives.coalesce(pd.DataFrame({"start": [3], "end": [3]})).collect()


def test_keys_that_cannot_match_are_refused():
    with pytest.raises(tga.Error, match="Cannot match 'k', which is bigint, with 'v'"):
        primitives.temporal_join(LEFT, RIGHT, {"k": "v"})


def test_a_join_has_the_wider_of_two_integer_times(spark):
    left = spark.createDataFrame([(0, None)], "start int, end int")
    right = pd.DataFrame({"start": [1], "end": [2**40]})
    assert tuples(primitives.temporal_join(left, right)) == [(1, 2**40)]


def test_counting_rows_differs_from_counting_a_column_named_none():
    rows = pd.DataFrame({"k": 1, "start": 0, "end": 1, "None": [None, "x"]})
    counts = {"rows": ("*", "count"), "values": ("None", "count")}
    assert tuples(primitives.resolve(rows, "k", counts).select("rows", "values")) == [(2, 1)]
