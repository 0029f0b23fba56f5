"""Properties of every type, and columns of any name."""

import math
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from tests.support.compare import frozen, tuples
from tga import TGraph

NO_EDGES = pa.table({name: pa.array([], pa.int64()) for name in ("src", "dst", "start", "end")})
# Each has a value, the same value once more, and another.
VALUES = {
    "double": ([math.nan, math.nan, None], pa.float64()),
    "nulls": ([None, None, 0], pa.int32()),
    "array": ([[1, None], [1, None], [1]], pa.list_(pa.int64())),
    "empty": ([[], [], None], pa.list_(pa.string())),
    "map": ([{"a": 1, "b": 2}, {"b": 2, "a": 1}, {"a": 1}], pa.map_(pa.string(), pa.int64())),
    "struct": (
        [{"x y": [1.5]}, {"x y": [1.5]}, {"x y": None}],
        pa.struct({"x y": pa.list_(pa.float64())}),
    ),
    "decimal": ([Decimal("1.10"), Decimal("1.1"), Decimal("1.11")], pa.decimal128(10, 2)),
    "binary": ([b"\0", b"\0", b""], pa.binary()),
    "date": ([date(1, 1, 1), date(1, 1, 1), date(9999, 1, 1)], pa.date32()),
}


def test_values_of_every_type_coalesce_by_value():
    count = len(VALUES)
    columns = {
        "id": [v for v in range(count) for _ in range(3)],
        "start": [0, 1, 2] * count,
        "end": [1, 2, 3] * count,
    }
    for i, (name, (values, kind)) in enumerate(VALUES.items()):
        columns[name] = pa.array([None] * 3 * i + values + [None] * 3 * (count - i - 1), kind)
    g = TGraph(pa.table(columns), NO_EDGES)
    rows = tuples(g.vertices)
    assert [row[:3] for row in rows] == [(v, *p) for v in range(count) for p in [(0, 2), (2, 3)]]
    summary = tuples(g.window("lifetime", default="first").vertices)
    for i, (values, kind) in enumerate(VALUES.values()):
        first, _, other = map(frozen, pa.array(values, kind).to_pylist())
        assert [row[3 + i] for row in rows[2 * i : 2 * i + 2]] == [first, other]
        assert summary[i][3 + i] == (other if first is None else first)


def test_any_column_name_works():
    names = ["a b", "a.b", "a`b", "é*", "self"]
    vertices = pd.DataFrame(
        [(1, 0, 4, *"vwxyz"), (2, 0, 4, *"vwxyq")], columns=["id", "start", "end", *names]
    )
    edges = pd.DataFrame({"src": [1], "dst": [2], "start": [1], "end": [3], "x.y z": [2]})
    g = (
        TGraph(vertices, edges)
        .filter_triplets("src.`a.b` = dst.`a.b` and edge.`x.y z` > 1")
        .aggregate("in.`sum`", "concat(neighbor.`a``b`, edge.`x.y z`)", "max")
        .map_vertices(**{"c.d": F.upper("`é*`"), "a b": None, "self": "`a.b`"})
        .group_by("a.b", "a`b", default="max")
        .window(4, default="last")
    )
    assert g.vertices.columns == [
        "id",
        "start",
        "end",
        "a.b",
        "a`b",
        "é*",
        "self",
        "in.`sum`",
        "c.d",
    ]
    assert tuples(g.vertices) == [('["w","x"]', 0, 4, "w", "x", "y", "w", "x2", "Y")]
    assert tuples(g.edges) == [('["w","x"]', '["w","x"]', 0, 4, 2)]


def test_sums_are_exact_and_do_not_depend_on_order():
    vertices = pa.table(
        {
            "id": [1, 2, 3],
            "start": [0, 0, 0],
            "end": [1, 1, 1],
            "real": [1e100, 1.0, -1e100],
            "whole": [2**62, 2**62, -(2**62) - 1],
            "money": [Decimal("0.10"), Decimal("-0.35"), None],
        }
    )
    total = TGraph(vertices, NO_EDGES).group_by(default="sum")
    assert tuples(total.vertices) == [(0, 0, 1, 1.0, 2**62 - 1, Decimal("-0.25"))]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("true", "true"),
        ("-0.0d", "0.0"),
        ("date '2020-02-03'", "2020-02-03"),
        ("array(1, 2)", "[1,2]"),
        ("7y", 7),
        ("1.000000000000000001", "1.000000000000000001"),
    ],
)
def test_the_id_of_a_group(value, expected):
    g = TGraph(
        None, pa.table({"src": [1], "dst": [2], "start": [0], "end": [1]}), on_invalid="trust"
    )
    assert tuples(g.map_vertices(v=value).group_by("v").edges) == [(expected, expected, 0, 1)]


def test_groups_by_long_decimals_stay_apart():
    accounts = [Decimal(10**20), Decimal(10**20 + 1)]
    vertices = pa.table(
        {"id": [1, 2], "start": [0, 0], "end": [1, 1], "bank": ["x", "x"], "account": accounts}
    )
    groups = TGraph(vertices, NO_EDGES).group_by("bank", "account").vertices
    assert tuples(groups.select("id")) == [(f'["x",{account}]',) for account in accounts]


def test_edges_with_long_decimal_keys_stay_apart():
    refs = [Decimal(10**20), Decimal(10**20 + 1)]
    log = pa.table({"src": [1, 1], "dst": [2, 2], "time": [1, 1], "ref": refs, "amount": [5, 7]})
    g = TGraph.from_events(log, key="ref")
    assert g.event_graph().vertices.select("id").distinct().count() == 2
    summary = g.map_vertices(v="id").summarize(
        supervertices="v", superedges=True, edge_agg={"amount": "sum"}
    )
    assert tuples(summary.edges.select("amount")) == [(12,)]


def test_time_comes_back_in_its_type_whatever_the_sessions_zone(spark, setting):
    setting("spark.sql.session.timeZone", "Europe/Oslo")
    missing_in_oslo = "timestamp_ntz '2020-03-29 02:30:00.000001'"
    edges = spark.sql(f"select 1 src, 2 dst, {missing_in_oslo} as start, null as `end`")
    g = TGraph(None, edges, timezone="UTC")
    assert dict(g.edges.dtypes)["end"] == "timestamp_ntz"
    assert tuples(g.edges) == [(1, 2, datetime(2020, 3, 29, 2, 30, 0, 1), None)]
    assert (g.timezone, g.lifetime.start) == ("UTC", datetime(2020, 3, 29, 2, 30, 0, 1))
    narrow = TGraph(None, spark.sql("select 1 src, 2 dst, 3 as start, 4 as `end`"))
    assert narrow.vertices.dtypes == [("id", "bigint"), ("start", "int"), ("end", "int")]
